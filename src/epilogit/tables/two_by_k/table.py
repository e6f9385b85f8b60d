"""An exposure with several levels, in one table or within strata."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from epilogit.data.order import check_band_order, is_declared_ordered
from epilogit.errors import EpilogitError
from epilogit.formatting.notebook import frame_html
from epilogit.formatting.numbers import format_count
from epilogit.formatting.summary import SummaryBuilder
from epilogit.options import Missing
from epilogit.streams import printable
from epilogit.tables.reading.cells import COLUMNS, as_counts, read_counts, shape_error, with_totals
from epilogit.tables.reading.crosstab import MOST_LEVELS, cross_tabulate, sorted_strata
from epilogit.tables.reading.labels import read_labels, rows_in_order, split_labels
from epilogit.tables.reading.orientation import frames_in
from epilogit.tables.reading.trend_scores import is_typed_order, left_out_note, scores_as_list
from epilogit.tables.shared import modelling
from epilogit.tables.shared.base import strata_facts, subject_facts
from epilogit.tables.shared.cautions import LEAST_EXPECTED
from epilogit.tables.shared.modelling import (
    MOST_EXACT_SUBJECTS,
    MOST_INTERCEPTS,
    Equivalence,
    ModelKind,
    ModelMethod,
    equivalence_table,
    score_statistic,
)
from epilogit.tables.shared.origin import Origin
from epilogit.tables.stratified.table import StratifiedTable
from epilogit.tables.two_by_k.methods import (
    NO_COMPARISON,
    GlobalTest,
    TrendTest,
    TwoByKMethods,
    is_informative,
)
from epilogit.tables.two_by_two.table import Table2x2

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from epilogit.results import Results

_LAYOUT = "a row [cases, non-cases] for each level, or a list of such tables"


class Table2xK(TwoByKMethods):
    """An exposure with several levels against a binary outcome, with or without strata.

    Parameters
    ----------
    cells : array_like, DataFrame or dict
        A row ``[cases, non-cases]`` for each level; the first is the default reference. A list of
        such tables is stratified. The keys of a dict name its rows, or its tables.
    levels : list, optional
        The names of the levels. By default the index of a DataFrame, or positions from 0.
        The labels of that index, in another order, move the rows with them.
    labels : list, optional
        The names of the strata.

    Attributes
    ----------
    cells : numpy.ndarray
        The counts, read-only.
    levels : list
        The names of the levels.
    notes : tuple of str
        How `from_data` coded the outcome, and which rows it dropped.

    References
    ----------
    - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 4.

    Examples
    --------
    >>> import epilogit as el
    >>> el.Table2xK({"none": [10, 40], "some": [15, 30], "much": [20, 15]})
    Table2xK
           cases  non_cases  total
    none      10         40     50
    some      15         30     45
    much      20         15     35
    total     45         85    130
    """

    def __init__(self, cells: Any, *, levels: Any = None, labels: Any = None) -> None:
        tables, keys = split_labels(cells, labels)
        counts = read_counts(tables, _LAYOUT, "2xK")
        if counts.ndim not in (2, 3) or counts.shape[-1] != 2 or not counts.size:
            raise shape_error(counts, _LAYOUT, "If the levels are in columns, transpose it.")
        if not 2 <= counts.shape[-2] <= MOST_LEVELS:
            raise shape_error(counts, _LAYOUT, f"There must be from 2 to {MOST_LEVELS:,} levels.")
        if counts.ndim == 2 and keys is not None:
            if labels is not None or levels is not None:
                raise EpilogitError(
                    "Name the rows of a single table with a dict or with levels=, not both; "
                    "labels= is for strata."
                )
            levels = keys
        self._is_ordered = True
        if frames := frames_in(tables):
            if any(not frame.index.equals(frames[0].index) for frame in frames):
                raise EpilogitError("The tables have different rows. Give them the same index.")
            if levels is None:
                levels = frames[0].index
                self._is_ordered = is_typed_order(frames[0].index)
            elif pd.api.types.is_list_like(levels):
                levels = levels if isinstance(levels, pd.Index) else list(levels)
                counts = rows_in_order(levels, counts, frames[0].index)
        self._counts = counts.reshape(-1, *counts.shape[-2:])
        self._counts.flags.writeable = False
        self._levels = read_labels(levels, counts.shape[-2], "levels", "level")
        self._labels = (
            None if counts.ndim == 2 else read_labels(keys, len(counts), "labels", "stratum")
        )
        self.notes: tuple[str, ...] = ()
        self._origin: Origin | None = None

    @classmethod
    def from_data(
        cls,
        data: Any,
        *,
        exposure: str,
        outcome: str | Sequence[str],
        strata: str | Sequence[str] | None = None,
        case: Any = None,
        freq: str | None = None,
        missing: Missing = "drop",
    ) -> Self:
        """Count cases and non-cases at each level of ``exposure``, within ``strata`` if given.

        The levels are ordered as in the models. The other options are those of
        `Table2x2.from_data`.

        Examples
        --------
        >>> import epilogit as el
        >>> d = el.datasets.load("esoph")
        >>> el.Table2xK.from_data(d, exposure="alcohol", outcome="case", strata="age").levels
        ['0-39', '40-79', '80-119', '120+']
        """
        crosstab = cross_tabulate(
            data,
            exposure,
            outcome,
            case=case,
            freq=freq,
            missing=missing,
            strata=strata,
            binary=False,
        )
        counts, labels = sorted_strata(crosstab)
        table = cls(counts[0] if labels is None else counts, levels=crosstab.levels, labels=labels)
        table.notes = crosstab.notes
        table._origin = crosstab.origin
        table._is_ordered = is_declared_ordered(crosstab.sample.columns[exposure])
        if not table._is_ordered:
            check_band_order(exposure, table.levels)
        return table

    @property
    def cells(self) -> np.ndarray:
        return self._counts if self._stratified else self._counts[0]

    @property
    def crude(self) -> "Table2xK":
        """The table of all subjects, with any strata ignored."""
        table = Table2xK(self._counts.sum(axis=0), levels=self._levels)
        table._is_ordered = self._is_ordered
        return table

    @property
    def skipped(self) -> int:
        """How many strata lack cases, non-cases or a second level."""
        return int(np.count_nonzero(~is_informative(self._counts)))

    def _repr_html_(self) -> str:
        return frame_html("Table2xK", self.to_frame(), self.notes)

    def __repr__(self) -> str:
        return printable("\n".join(["Table2xK", repr(self.to_frame()), *self.notes]))

    def to_frame(self) -> pd.DataFrame:
        """The counts with their labels: with totals, or with a row a stratum and level."""
        if self._labels is None:
            return with_totals(self.cells, self.levels)
        index = pd.MultiIndex.from_product(
            [self._labels.to_flat_index(), self._levels],
            names=[self._labels.name or "stratum", self._levels.name],
        )
        return pd.DataFrame(as_counts(self._counts.reshape(-1, 2)), index, COLUMNS)

    def pair(self, level: Any, *, reference: Any = None) -> Table2x2 | StratifiedTable:
        """The case-control table of one level, as the exposed, against the reference.

        Examples
        --------
        >>> import epilogit as el
        >>> d = el.datasets.load("esoph")
        >>> table = el.Table2xK.from_data(d, exposure="alcohol", outcome="case", strata="age")
        >>> table.pair("120+").homogeneity().df
        5
        """
        rows = [self._position(level), self._position(reference)]
        if rows[0] == rows[1]:
            raise EpilogitError(f"{level!r} is the reference. Choose another level or reference.")
        if self._stratified:
            return StratifiedTable(self._counts[:, rows], labels=self._labels)
        return Table2x2(self.cells[rows])

    def summary(
        self, *, reference: Any = None, scores: Any = None, alpha: float = 0.05
    ) -> "Summary":
        """The counts, the odds ratios (crude beside adjusted, with strata) and the tests.

        Examples
        --------
        >>> import epilogit as el
        >>> "5.333" in str(el.Table2xK([[10, 40], [15, 30], [20, 15]]).summary())
        True
        """
        reference = self.levels[self._position(reference)]
        summary = SummaryBuilder(self.notes, alpha)
        crude = self.crude
        scores = summary.call(self._scores, scores)
        used = scores[~np.isnan(scores)]
        summary.counts("Counts", crude.to_frame())
        facts = [("Levels", format_count(len(scores))), *subject_facts(*crude.cells.sum(axis=0))]
        ratios = summary.call(crude.odds_ratios, reference, alpha=alpha)
        summary.ratios(f"Crude odds ratios against {reference} (woolf)", ratios["level"], ratios)
        if self.cells.ndim == 3:
            facts += strata_facts(summary, len(self.cells), self.skipped)
            homogeneity = {}
            for level in ratios["level"]:
                pair = cast(StratifiedTable, self.pair(level, reference=reference))
                homogeneity[str(level)] = summary.call(pair.homogeneity)
            summary.tests("Homogeneity over strata (breslow-day)", homogeneity)
            ratios = summary.call(self.odds_ratios, reference, alpha=alpha)
            title = f"Adjusted odds ratios against {reference} (mantel-haenszel)"
            summary.ratios(title, ratios["level"], ratios)
        elif crude.cells.any():
            totals = crude.cells.sum(axis=1)
            least = totals[totals > 0].min() * crude.cells.sum(axis=0).min() / totals.sum()
            if least < LEAST_EXPECTED:
                summary.notes.append(
                    f"An expected count is below {LEAST_EXPECTED:g}, so the tests are rough."
                )
        tests = {
            "Any difference": summary.try_call(self.test),
            "Trend": summary.try_call(self.trend, scores_as_list(scores)),
        }
        if len(used) > 2:
            tests["Departure from trend"] = summary.try_call(self.departure, scores_as_list(scores))
        named = {f"{name} ({t.method.partition(',')[0]})": t for name, t in tests.items() if t}
        summary.tests("Tests", named)
        summary.notes.append(f"Trend scores: {', '.join(f'{score:g}' for score in used)}.")
        summary.notes += filter(None, [left_out_note(scores, self._levels)])
        return summary.finish("2xK table", facts)

    def as_model(
        self,
        kind: ModelKind = "unconditional",
        *,
        method: ModelMethod | None = None,
        scores: Any = None,
    ) -> "Results":
        """The fitted model of ``level``, or of ``score`` if ``scores`` are given.

        The other options are those of `Table2x2.as_model`. Only the conditional model keeps the
        skipped strata; the others warn that they leave them out.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.Table2xK([[10, 40], [15, 30], [20, 15]]).as_model(scores=[0, 1, 2])
        >>> round(fit.test("score", method="score").statistic, 2)
        12.25
        """
        counts = self._counts
        if scores is not None:
            scores = self._scores(scores)
            counts = counts * ~np.isnan(scores)[:, None]
        kept = is_informative(counts)
        if not kept.any():
            raise EpilogitError(NO_COMPARISON)
        if scores is None:
            term = "level"
            values = modelling.as_factor(self._levels, self._is_ordered)
        elif kind == "retrospective":
            raise EpilogitError("The retrospective model takes levels, not scores. Remove scores=.")
        else:
            term = "score"
            values = scores
        unscored = (self._counts - counts).sum(axis=(0, 1))
        missing = modelling.missing_subjects(self._origin) + unscored
        return modelling.exposure_model(
            counts, kept, self._labels, kind, method, term, values, missing=missing
        )

    def equivalences(self, *, scores: Any = None) -> pd.DataFrame:
        """Each classical figure beside the model's figure, as in `Table2x2.equivalences`.

        Examples
        --------
        >>> import epilogit as el
        >>> table = el.Table2xK([[10, 40], [15, 30], [20, 15]])
        >>> print(*table.equivalences().round(2).iloc[0], sep=" | ")
        Mantel-Haenszel chi-square | Conditional score test | 12.5 | 12.5
        """
        return equivalence_table(self._equivalences(scores_as_list(self._scores(scores))))

    def _equivalences(self, scores: list[float | None]) -> Iterator[Equivalence]:
        single = self.cells.ndim == 2
        kinds: list[tuple[ModelKind, GlobalTest, str, TrendTest, str]]
        kinds = [("conditional", "mantel-haenszel", "Mantel-Haenszel", "mantel", "Mantel's")]
        if single or len(self.cells) - self.skipped <= MOST_INTERCEPTS:
            name = "Pearson's" if single else "Cochran's"
            kinds.append(("unconditional", "pearson", name, "cochran-armitage", "Cochran-Armitage"))
        for kind, test, test_name, trend, trend_name in kinds:
            fit = self.as_model(kind)
            model = f"{kind.capitalize()} score test"
            chi_square = self.test(test).statistic
            yield f"{test_name} chi-square", model, chi_square, score_statistic(fit, "level")
            line = score_statistic(self.as_model(kind, scores=scores), "score")
            slope = self.trend(scores, method=trend).statistic
            yield f"{trend_name} trend", f"{model} for scores", slope, line
        if single:
            fall = fit.test("level", method="lr").statistic
            yield "G-squared", "Likelihood-ratio test", self.test("lr").statistic, fall
        if single and self.cells.all():
            ratios = self.odds_ratios()
            for kind in ("unconditional", "retrospective"):
                fitted = self.as_model(kind).odds_ratios("level")["odds_ratio"]
                for level, ratio, value in zip(
                    ratios["level"], ratios["odds_ratio"], fitted, strict=True
                ):
                    yield f"Cross-product ratio, {level}", f"{kind.capitalize()} fit", ratio, value
        if self.cells.sum() <= MOST_EXACT_SUBJECTS:
            with contextlib.suppress(EpilogitError):  # Scores with no common step have no test.
                table = self.trend(scores, method="exact").pvalue
                exact = self.as_model("conditional", scores=scores).test("score", method="exact")
                yield "Exact trend test, p", "Exact conditional score test", table, exact.pvalue
