"""Following the advice of each message of a sampler gives the sample that was meant."""

import pandas as pd
import pytest

import epilogit as el
from epilogit.sampling import case_crossover, frequency_match, match, risk_sets

PEOPLE = pd.DataFrame(
    {"ill": [1, 1, 0, 0], "entry": 0.0, "exit": [2.0, 4, 5, 3], "sex": ["F", "M", "M", "F"]}
)
BORN = pd.to_datetime(["1950-01-01", "1960-01-01", "1960-06-01", "1950-06-01"])
PAIRS = [0, 3, 1, 2]


def nested(data, **options):
    options = {"exact": "sex", "controls": 1} | options
    return risk_sets(data, entry="entry", exit="exit", event="ill", **options).index.tolist()


@pytest.mark.parametrize(
    ("wrong", "words", "mended"),
    [
        ({"ill": [2, 2, 1, 1]}, "Make it 1 for the event", {}),
        ({"exit": [2, 4, None, 3]}, "time at which the study ends", {"exit": [2, 4, 9, 3]}),
        ({"entry": [2, 0, 0, 0]}, "a little earlier", {"entry": [1.99, 0, 0, 0]}),
        ({"entry": 10}, "not the length of follow-up", {"entry": 10, "exit": [12, 14, 15, 13]}),
        ({"exit": [0.1 + 0.2, 4, 5, 0.3]}, "Round the times", {"exit": [0.3, 4, 5, 0.3]}),
        ({"sex": ["F", "M", "M", "f"]}, "recode them", {}),
        ({"sex": ["F", "M", "M", None]}, "Fill them in", {}),
        ({"set": 1}, "Rename or drop", {}),
    ],
)
def test_a_mended_cohort(wrong, words, mended):
    with pytest.raises((el.EpilogitError, el.EpilogitWarning), match=words):
        nested(PEOPLE.assign(**wrong))
    assert nested(PEOPLE.assign(**mended)) == PAIRS


@pytest.mark.parametrize(
    ("caliper", "words", "options"),
    [
        ({"born": 1}, r"pd.Timedelta\(days=365\)", {"caliper": {"born": pd.Timedelta(days=365)}}),
        ({"sex": 0}, "use exact=", {"exact": "sex"}),
    ],
)
def test_a_mended_caliper(caliper, words, options):
    data = PEOPLE.assign(born=BORN)
    with pytest.raises(el.EpilogitError, match=words):
        match(data, outcome="ill", caliper=caliper)
    assert match(data, outcome="ill", **options).index.tolist() == PAIRS


def test_wider_strata_find_more():
    data = PEOPLE.assign(town=["A", "A", "B", "A"])
    with pytest.warns(el.EpilogitWarning, match="wider strata"):
        frequency_match(data, outcome="ill", exact=["sex", "town"])
    assert sorted(frequency_match(data, outcome="ill", exact="sex").index) == [0, 1, 2, 3]


def test_dates_in_another_layout_are_read_with_their_format(tmp_path):
    path = tmp_path / "cohort.csv"
    exits = [f"0{day:.0f}/0{7 - day:.0f}/2020" for day in 7 - PEOPLE["exit"]]
    PEOPLE.assign(entry="2020-01-01", exit=exits).to_csv(path, index=False)
    with pytest.raises(el.EpilogitError, match="read the file with dates="):
        nested(el.read_data(path))
    assert nested(el.read_data(path, dates={"exit": "%d/%m/%Y"})) == PAIRS


def test_events_in_another_zone_are_converted():
    days = pd.date_range("2024-02-01", "2024-02-29", tz="Europe/Madrid")
    air = {"day": days, "pm": days.day}
    events = pd.DataFrame({"day": pd.to_datetime(["2024-02-13 23:30Z"])})
    with pytest.raises(el.EpilogitError, match="tz_convert"):
        case_crossover(events, air, date="day")
    events["day"] = events["day"].dt.tz_convert("Europe/Madrid")
    assert case_crossover(events, air, date="day")["pm"].tolist() == [14, 7, 21, 28]
