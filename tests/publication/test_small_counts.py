"""Small counts are hidden, as a reader who tries other tables against the printed one finds."""

import itertools
import re
import zipfile

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit.cli import commands
from epilogit.publication.effect_table import Count, EffectColumn, EffectRow, EffectTable
from epilogit.publication.options import Options
from epilogit.publication.privacy.hiding import hide_small_counts

pytestmark = pytest.mark.filterwarnings("ignore::epilogit.EpilogitWarning")

HIDING = el.Style(suppress=5)
FIGURE = re.compile(r"\*|<5\b|\d[\d,]*(?:\.\d+)?|∞")


def people(counts, **columns):
    """Subjects with every combination of the columns' values, so many of each."""
    rows = pd.DataFrame(itertools.product(*columns.values()), columns=list(columns))
    return rows.loc[rows.index.repeat(counts)].reset_index(drop=True)


def by_level(n):
    return people(n, x=["a", "b", "c"], y=[1, 0])


def by_two(n):
    return people(n, z=["u", "v"], x=[1, 0], y=[1, 0])


def two_fits(n, layout):
    data = by_two(n)
    fits = {"All": data, "Part": data[data["z"] == "u"]}
    fits = {title: el.logit("y ~ x", rows).fit() for title, rows in fits.items()}
    return lambda style: el.report(fits, layout=layout, style=style)


def of(source, **options):
    return lambda style: el.report(source, style=style, **options)


def first_table(n, **options):
    data = people(n, x=["a", "b", "c", None], y=[1, 0])
    return lambda style: el.table_one(data, outcome="y", style=style, **options)


def strata(n):
    return el.StratifiedTable(n.reshape(2, 2, 2))


# The number of counts that determine each kind of table, and how to make it from them.
KINDS = {
    "2x2": (4, lambda n: of(el.Table2x2(n.reshape(2, 2), design="cohort"), pvalues=True)),
    "2xK": (6, lambda n: of(el.Table2xK(n.reshape(3, 2), levels=list("abc")), trend=True)),
    "strata": (8, lambda n: of(strata(n))),
    "meta-analysis": (8, lambda n: of(el.meta_analysis(strata(n), method="fixed"))),
    "pairs": (4, lambda n: of(el.MatchedTable(n.reshape(2, 2)))),
    "Table 1": (8, lambda n: first_table(n, compare="p")),
    "fit": (6, lambda n: of(el.logit("y ~ x", by_level(n)).fit(), pvalues=True)),
    "two factors": (8, lambda n: of(el.logit("y ~ x * z", by_two(n)).fit())),
    "interaction": (8, lambda n: of(el.logit("y ~ x * z", by_two(n)).fit().interaction("x", "z"))),
    "subgroups": (8, lambda n: of(el.subgroups("y ~ x", by_two(n), exposure="x", by="z"))),
    "fits in columns": (8, lambda n: two_fits(n, "columns")),
    "fits in rows": (8, lambda n: two_fits(n, "rows")),
}


def figures(report):
    """Each printed figure by its place, with the totals in the titles as a row of their own."""
    frame = report.to_frame()
    rows = [("", *(name.partition("N =")[2] for name in frame.columns[1:]))]
    rows += frame.itertuples(index=False)
    found = {}
    for line, row in enumerate(rows):
        for column, cell in enumerate(row[1:]):
            for place, figure in enumerate(FIGURE.findall(cell)):
                found[line, column, place] = figure
    return found


def footnote_figures(report):
    notes = [note for note in report.notes if "hidden" not in note]
    return set(FIGURE.findall(" ".join(notes))) - {"*", "<5"}


def looks_the_same(hidden, other):
    shown = figures(other)
    for place, figure in figures(hidden).items():
        if figure == "<5" and shown.get(place) not in ("1", "2", "3", "4"):
            return False
        if figure not in ("*", "<5", shown.get(place)):
            return False
    return footnote_figures(hidden) <= footnote_figures(other)


def fixed_counts(make, counts):
    """The small counts that no neighbouring table changes while it prints the same figures."""
    hidden = make(counts)(HIDING)
    # Every whole number in a cell is a sum of the counts, and a large table shows of which.
    powers = 10 * 2 ** np.arange(len(counts))
    sums = figures(make(powers)(el.Style()))
    printed = figures(hidden)
    changes = np.array(list(itertools.product([0, 1, -1], repeat=len(counts))))
    changes = changes[(counts + changes > 0).all(axis=1)]
    for place, figure in printed.items():
        total = sums.get(place, ".").replace(",", "")
        if total.isdigit() and figure != "*":
            values = (counts + changes) @ (int(total) // powers % 2)
            changes = changes[values < 5 if figure == "<5" else values == int(figure)]
    changes = changes[np.argsort(np.abs(changes).sum(axis=1), kind="stable")]
    small = set(np.flatnonzero(counts < 5))
    tried = (change for change in changes if small & set(np.flatnonzero(change)))
    for change in itertools.islice(tried, 200):
        if looks_the_same(hidden, make(counts + change)(el.Style())):
            small -= set(np.flatnonzero(change))
    assert not {"1", "2", "3", "4"} & set(printed.values())
    return small


def random_counts(size, seed):
    random = np.random.default_rng([size, seed])
    counts = random.integers(5, 30, size)
    few = random.choice(size, random.integers(1, 4), replace=False)
    counts[few] = random.integers(1, 5, len(few))
    return counts


@pytest.mark.parametrize("kind", KINDS)
def test_no_small_count_is_fixed_by_what_is_printed(kind):
    size, make = KINDS[kind]
    assert not fixed_counts(make, random_counts(size, seed=len(kind)))


def test_the_reader_does_find_a_count_that_is_only_blanked():
    def careless(n):
        whole = el.report(el.Table2x2(n.reshape(2, 2)), style=el.Style())
        blanked = el.report(el.Table2x2(n.reshape(2, 2)), style=el.Style())
        blanked._table.rows[2].cells[1] = "<5"
        return lambda style: blanked if style.suppress else whole

    assert fixed_counts(careless, np.array([3, 20, 30, 40])) == {0}


def test_what_gives_nothing_away_is_kept(fit):
    whole, hidden = (el.report(fit, style=s).to_frame() for s in (el.Style(), HIDING))
    assert hidden.iloc[1:4, 1].tolist() == ["<5", "*", "46 (23.0)"]
    assert hidden.iloc[2:8, 3].tolist() == ["*"] * 6
    assert hidden.iloc[8:].equals(whole.iloc[8:])
    assert hidden.iloc[:, [2, 4]].equals(whole.iloc[:, [2, 4]])
    assert "hidden (<5)" in hidden.attrs["notes"][-1]
    shown = [str(el.report(fit, variables="alcohol", style=s)) for s in (el.Style(), HIDING)]
    assert shown[0] == shown[1]


def test_two_small_counts_do_not_give_away_their_small_sum():
    table = el.Table2xK([[50, 60], [20, 30], [1, 9], [2, 8]], levels=list("abcd"))
    cases = el.report(table, style=HIDING).to_frame().iloc[1:5, 1].tolist()
    assert cases == ["50 (68.5)", "*", "<5", "<5"]


def test_a_mark_that_would_tell_is_not_used():
    table = el.Table2x2([[1, 20], [30, 40]])
    assert el.report(table, style=el.Style(suppress=2)).to_frame().iloc[1:, 1].tolist() == ["*"] * 2


def test_a_crude_odds_ratio_is_hidden_even_without_the_counts():
    table = el.Table2x2([[3, 20], [30, 40]])
    assert el.report(table, counts=False, style=HIDING).to_frame().iloc[-1, -1] == "*"
    assert el.report(table.odds_ratio(), style=HIDING).to_frame().iloc[0, 2:].eq("*").all()
    accuracy = el.diagnostic.accuracy(tp=90, fp=20, fn=2, tn=80)
    assert el.report(accuracy, style=HIDING).to_frame().iloc[:, 2].eq("*").all()


def test_a_crude_matched_odds_ratio_does_not_give_away_the_pairs():
    for both, is_hidden in ((3, True), (12, False)):
        pairs = people([both, 20, 9, 30], case=[1, 0], control=[1, 0])
        data = pairs.reset_index().melt("index", var_name="y", value_name="x")
        report = el.report(el.conditional_logit("y ~ x", data, strata="index").fit(), style=HIDING)
        assert (report.to_frame().iloc[-1, -1] == "*") == is_hidden


def test_the_footnote_hides_its_counts(births):
    data = births.assign(age=births["age"].mask(births.index == 3))
    dropped = el.logit("low ~ age + smoke", data).fit()
    assert "Excluded: <5 subjects" in el.report(dropped, style=HIDING).notes[0]
    assert (
        "<5 rows dropped for missing values." in el.report(dropped.anova(), style=HIDING).notes[0]
    )
    imputed = el.logit("low ~ age + smoke", data, missing=el.Imputation(m=3, seed=1)).fit()
    assert "age (n = <5) were imputed 3 times" in el.report(imputed, style=HIDING).notes[0]
    both = el.report([el.logit("low ~ smoke", births).fit(), dropped], style=HIDING)
    assert not {"129", "130"} <= set(FIGURE.findall(str(both)))


def test_a_caution_hides_its_count(births):
    data = births.assign(
        sampled=births.index % 5 > 0, smoke=births["smoke"].mask(births.index == 1)
    )
    fit = el.logit("low ~ smoke", data, design=el.TwoPhase(sampled="sampled")).fit()
    assert "(n = <5)" in el.report(fit, style=HIDING).notes[0]


def test_a_scan_hides_its_rare_exposures_and_its_few_missing_values():
    data = people([30, 30, 30, 30, 2, 9, 0, 9], rare=[0, 1], common=[0, 1], y=[1, 0])
    data["gaps"] = data["common"].mask(data.index == 40)
    frame = el.report(el.scan("y ~ 1", data, exposures=["rare", "common", "gaps"]), style=HIDING)
    rare, common, gaps = (row for _, row in frame.to_frame().iterrows())
    assert rare.iloc[[1, 3, 4, 5]].tolist() == ["<5/62", "*", "*", "*"]
    assert common.iloc[1:3].tolist() == ["30/62 (48.4)", "39/78 (50.0)"]
    assert gaps.iloc[[2, 3]].tolist() == ["39/* (*)", "*"]


def test_the_size_of_matched_sets_does_not_give_away_a_lost_set(sets):
    fits = [
        el.conditional_logit("d ~ gall", rows, strata="set").fit() for rows in (sets, sets[10:])
    ]
    printed = set(FIGURE.findall(str(el.report(fits, style=HIDING))))
    assert not ({"63", "252"} & printed and {"61", "244"} & printed)


@pytest.mark.parametrize(
    ("gaps", "hidden"),
    [
        ([1, 6, 11], "249"),  # Three controls: 4 * 63 - 249.
        ([0, 6, 11, 16], "245"),  # A case too: 5 * 63 - 62 - 245 is 8, and so is twice 4.
        ([0, 6], None),  # Four and 2 could as well be 3 and 3.
    ],
)
def test_the_size_of_matched_sets_does_not_give_away_the_excluded(sets, gaps, hidden):
    data = sets.assign(age=sets["age"].mask(sets.index.isin(gaps)))
    fit = el.conditional_logit("d ~ gall + age", data, strata="set").fit()
    text = str(el.report(fit, variables="gall", style=HIDING))
    assert "Excluded: <5" in " ".join(text.split())
    assert ("* controls" in text) == (hidden is not None)
    assert hidden not in FIGURE.findall(text)


def test_table_one_hides_the_median_and_the_test_of_a_handful(births):
    data = births.assign(age=births["age"].where((births["low"] == 0) | (births.index > 185)))
    frame = el.table_one(data, outcome="low", variables="age", compare="p", style=HIDING).to_frame()
    assert frame.iloc[:, 1].tolist() == ["*", "*"]
    assert frame.iloc[0, 2:].tolist() == ["23 (19 to 28)", "*"]


def test_no_saved_file_holds_a_hidden_figure(tmp_path):
    report = el.report(el.Table2x2([[3, 20], [7777, 40]]), style=HIDING)
    for ending in ("csv", "docx", "html", "md", "tex", "txt", "xlsx"):
        report.save(path := tmp_path / f"table.{ending}")
        content = path.read_bytes()
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as parts:
                names = [name for name in parts.namelist() if "theme" not in name]
                content = b"".join(map(parts.read, names))
        assert not re.search(rb">7,?777|7,777", content)


def test_a_forest_neither_writes_nor_draws_what_is_hidden():
    tables = [[[3, 20], [30, 40]], [[20, 20], [30, 30]], [[9, 9], [8, 16]]]
    ax = el.plot.forest(el.StratifiedTable(tables), style=HIDING)
    texts = [text.get_text() for text in ax.texts]
    assert "<5/33" in texts
    assert texts.count("*") == 3
    assert "hidden" in texts[-1]
    markers = [line for line in ax.lines if line.get_marker() == "s"]
    assert [(line.get_xdata()[0], line.get_markersize()) for line in markers] == [(2, 5.5)]
    assert not ax.patches
    plt.close(ax.figure)


def test_other_figures_hide_refuse_or_warn():
    crude = el.logit("y ~ x", by_level([30, 30, 2, 20, 25, 15])).fit()
    assert "*" in [
        text.get_text() for text in el.plot.dose_response(crude, "x", style=HIDING).texts
    ]
    with pytest.raises(el.EpilogitError, match="forbids this figure"):
        el.plot.profile(crude, "x", level="b", style=HIDING)
    with pytest.warns(el.EpilogitWarning, match="single subjects"):
        el.plot.influence(crude, style=HIDING)
    survey = el.serology.titres([145, 112, 56, 21, 3], negatives=235, first=10)
    assert 3 not in [bar.get_height() for bar in el.plot.titres(survey, style=HIDING).patches]
    data = people([30, 30, 30, 30, 2, 9, 0, 9], rare=[0, 1], common=[0, 1], y=[1, 0])
    ax = el.plot.volcano(el.scan("y ~ 1", data, exposures=["rare", "common"]), style=HIDING)
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_marker() == "o") == 1
    plt.close("all")


def test_counts_whose_sums_are_unknown_are_refused():
    with pytest.raises(el.EpilogitError, match="cannot protect a DataFrame"):
        el.report(pd.DataFrame({"group": ["a", "b"], "n": [3, 40]}), style=HIDING)
    column = EffectColumn("count", "n")
    rows = [EffectRow(["a"], {column: Count(40)})]
    with pytest.raises(el.EpilogitError, match="how its counts add up"):
        hide_small_counts(EffectTable("", [""], [column], rows, Options(style=HIDING).wording({})))


def test_the_command_hides_small_counts():
    cells = {"A": 3, "B": 20, "C": 30, "D": 40}
    text = commands.table({**cells, "design": "case-control", "alpha": 0.05, "suppress": 5}).text
    assert "<5" in text
    assert "3" not in FIGURE.findall(text)
