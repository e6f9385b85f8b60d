"""What all the samplers share: dates as text, huge options, and the samples of a seed."""

import numpy as np
import pandas as pd
import pytest

import epilogit as el

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2024-01-01", periods=120).as_unit("us")
COHORT = pd.DataFrame({"entry": DAYS[RNG.integers(30, size=60)], "ill": np.arange(60) % 6 == 0})
COHORT["exit"] = COHORT["entry"] + pd.to_timedelta(RNG.integers(1, 60, size=60), "D")
COHORT["exit"] = COHORT["exit"].dt.as_unit("us")
AIR = pd.DataFrame({"exit": DAYS, "pm": range(120)})


def as_text(data, dtype="str"):
    return data.astype(dict.fromkeys(data.select_dtypes("datetime"), "str")).astype({"exit": dtype})


@pytest.mark.filterwarnings("ignore:.*got no control")
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_iso_text_is_dates(dtype):
    samples = []
    for change in (lambda data: data, lambda data: as_text(data, dtype)):
        cohort = change(COHORT)
        nested = el.sampling.risk_sets(cohort, entry="entry", exit="exit", event="ill", controls=1)
        matched = el.sampling.match(cohort, outcome="ill", caliper={"exit": pd.Timedelta(days=20)})
        crossed = el.sampling.case_crossover(cohort[["exit"]], change(AIR), date="exit")
        samples.append([nested[["set", "case", "index_time"]], matched[["set"]], crossed])
    for expected, sample in zip(*samples, strict=True):
        pd.testing.assert_frame_equal(sample, expected)


def test_an_event_with_an_offset_counts_on_its_local_day():
    events = {"exit": ["2024-02-14T00:30+01:00", "2024-04-10T00:30+02:00"]}
    sample = el.sampling.case_crossover(events, AIR, date="exit")
    assert sample.loc[sample["case"] == 1, "pm"].tolist() == [44, 100]


@pytest.mark.parametrize(
    ("exits", "message"),
    [(["2024-02-01", "2024-02-30"], "'2024-02-30' among"), (["01/02/2024"] * 2, "with dates=")],
)
def test_other_text_is_refused(exits, message):
    with pytest.raises(el.EpilogitError, match=message):
        el.sampling.risk_sets({"exit": exits, "ill": [1, 0]}, exit="exit", event="ill")


@pytest.mark.parametrize("lags", [10**30, [1, 2**62], range(10**15)])
def test_huge_lags_are_refused(lags):
    with pytest.raises(el.EpilogitError, match="lags may list at most"):
        el.sampling.case_crossover(COHORT, AIR, date="exit", lags=lags)


@pytest.mark.parametrize("controls", [10**12, 10**400])
def test_a_huge_number_of_controls_takes_everyone(controls):
    data = {"ill": [1, 0, 0, 0], "t": [1, 2, 3, 4], "sex": ["F"] * 4}
    near = {"caliper": {"t": 9}, "method": "optimal"}
    for sampler, options in [
        (el.sampling.risk_sets, {"event": "ill", "exit": "t"}),
        (el.sampling.frequency_match, {"outcome": "ill", "exact": "sex"}),
        (el.sampling.match, {"outcome": "ill"}),
        (el.sampling.match, {"outcome": "ill", **near}),
        (el.sampling.match, {"outcome": "ill", "replace": True, **near}),
    ]:
        with pytest.warns(el.EpilogitWarning, match="got fewer than"):
            assert len(sampler(data, controls=controls, **options)) == 4


def seeded_samples():
    """A checksum of the rows and sets that each way of drawing gives."""
    cohort = el.datasets.load("nwtco")
    nested = {"exit": "edrel", "event": "rel", "controls": 3, "seed": 7}
    matched = {"outcome": "rel", "controls": 2, "exact": "stage", "seed": 7}
    one, two = {"age": 6}, {"age": 6, "seqno": 500}
    samples = [
        el.sampling.risk_sets(cohort, **nested),
        el.sampling.risk_sets(cohort, exact="stage", caliper=two, **nested),
        el.sampling.frequency_match(cohort, **matched),
        *(
            el.sampling.match(cohort, caliper=caliper, method=method, replace=replace, **matched)
            for caliper in (one, two)
            for method in ("random", "optimal")
            for replace in (False, True)
        ),
    ]
    return [int((sample["seqno"] * sample["set"]).sum()) for sample in samples]


@pytest.mark.filterwarnings("ignore::epilogit.EpilogitWarning")
def test_a_seed_draws_the_controls_that_version_0_2_0_drew():
    assert seeded_samples() == [
        1247327173,
        1149714994,
        8626415,
        1021161335,
        1060439088,
        1053889714,
        1053834949,
        1079302343,
        1140713040,
        1107526020,
        1139166230,
    ]
