"""A 2x2 table in each stratum of a confounder."""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from epilogit.data.frames import column_names
from epilogit.data.order import is_declared_ordered
from epilogit.errors import EpilogitError
from epilogit.formatting.notebook import frame_html
from epilogit.formatting.numbers import format_count, format_defined
from epilogit.formatting.summary import SummaryBuilder, interval_cells, label_text
from epilogit.inference.two_stage import WeightedMean
from epilogit.options import Design, LogitMethod, Missing, check_choice
from epilogit.streams import printable
from epilogit.tables.reading import cells
from epilogit.tables.reading.crosstab import cross_tabulate, sorted_strata
from epilogit.tables.reading.labels import read_labels, split_labels
from epilogit.tables.reading.trend_scores import is_typed_order
from epilogit.tables.shared import cautions, modelling
from epilogit.tables.shared.base import odds_ratio_rows, strata_facts, subject_facts
from epilogit.tables.shared.cautions import LEAST_EXPECTED, separate_odds_ratios
from epilogit.tables.shared.fitted_counts import asymptotic_mle, fitted_cells
from epilogit.tables.shared.modelling import (
    MOST_INTERCEPTS,
    Equivalence,
    ModelKind,
    ModelMethod,
    conditional_rows,
    equivalence_table,
    exact_rows,
    fitted_ratio,
    score_statistic,
)
from epilogit.tables.shared.odds import empirical_logits, mantel_haenszel
from epilogit.tables.shared.origin import Origin
from epilogit.tables.shared.strata import Strata
from epilogit.tables.stratified.methods import StratifiedMethods

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from epilogit.results import Results

_LAYOUT = f"a list of tables, each {cells.LAYOUT}"
# Each of Woolf's methods, the empirical logit that equals it, and the end of its name.
_EMPIRICAL: list[tuple[Literal["woolf", "haldane"], LogitMethod, str]] = [
    ("woolf", "raw", ""),
    ("haldane", "haldane", ", 1/2 added"),
]


class StratifiedTable(StratifiedMethods):
    """A binary exposure against a binary outcome, within strata.

    A stratum with an empty row or column says nothing about the odds ratio. It is skipped, and
    counted in `skipped` and in the summary.

    Parameters
    ----------
    tables : list or dict of array_like
        One ``[[a, b], [c, d]]`` a stratum, as in `Table2x2`. In an array the strata run along
        the first axis.
    design : {"case-control", "cohort", "cross-sectional"}
        A case-control table gives no risk ratio or risk difference.
    labels : list, optional
        The names of the strata. By default the keys of a dict, or positions from 0.

    Attributes
    ----------
    tables : numpy.ndarray
        The counts, read-only.
    design : str
        The design.
    notes : tuple of str
        How `from_data` coded the columns, and which rows it dropped.

    References
    ----------
    - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 4.
    - Ducoing Watty (n.d.), Descripción de diversos métodos de análisis estadístico para los
      estudios de casos y controles: chapter III.

    Examples
    --------
    >>> import epilogit as el
    >>> el.StratifiedTable([[[6, 2], [3, 9]], [[4, 3], [2, 5]]]).odds_ratio()
    5.667 (95% CI 1.271 to 25.26), p = 0.0229 [mantel-haenszel]
    """

    def __init__(self, tables: Any, *, design: Design = "case-control", labels: Any = None) -> None:
        check_choice("design", design, Design)
        tables, labels = split_labels(tables, labels)
        counts = cells.read_counts(tables, _LAYOUT)
        if counts.shape[1:] != (2, 2) or not len(counts):
            raise cells.shape_error(
                counts, _LAYOUT, "The strata go on the first axis. For one table, use Table2x2."
            )
        self._strata = Strata.of(counts)
        self._design = design
        self._labels = read_labels(labels, len(counts), "labels", "stratum")
        self._is_ordered = is_typed_order(labels)
        self.notes: tuple[str, ...] = ()
        self._origin: Origin | None = None

    @classmethod
    def from_data(
        cls,
        data: Any,
        *,
        exposure: str,
        outcome: str | Sequence[str],
        strata: str | Sequence[str],
        exposed: Any = None,
        case: Any = None,
        freq: str | None = None,
        missing: Missing = "drop",
        design: Design = "case-control",
    ) -> Self:
        """Cross-tabulate two columns within the values of ``strata``, a column or several.

        The other options are those of `Table2x2.from_data`.

        Examples
        --------
        >>> import epilogit as el
        >>> births = el.datasets.load("birthwt")
        >>> el.StratifiedTable.from_data(
        ...     births, exposure="smoke", outcome="low", strata="race"
        ... ).odds_ratio()
        3.086 (95% CI 1.491 to 6.39), p = 0.0024 [mantel-haenszel]
        """
        crosstab = cross_tabulate(
            data,
            exposure,
            outcome,
            exposed=exposed,
            case=case,
            freq=freq,
            missing=missing,
            strata=column_names(strata, "strata"),
        )
        counts, labels = sorted_strata(crosstab)
        table = cls(counts, design=design, labels=labels)
        table.notes = crosstab.notes
        table._is_ordered = is_declared_ordered(labels)
        table._origin = crosstab.origin
        return table

    def _repr_html_(self) -> str:
        return frame_html(f"StratifiedTable, {self.design}", self.to_frame(), self.notes)

    def __repr__(self) -> str:
        return printable(
            "\n".join([f"StratifiedTable, {self.design}", repr(self.to_frame()), *self.notes])
        )

    def summary(self, *, alpha: float = 0.05) -> "Summary":
        """The strata, their homogeneity, the crude beside the adjusted measures, and the tests.

        Examples
        --------
        >>> import epilogit as el
        >>> table = el.StratifiedTable([[[6, 2], [3, 9]], [[4, 3], [2, 5]]])
        >>> "5.667" in str(table.summary())
        True
        """
        summary = SummaryBuilder(self.notes, alpha)
        strata = self._strata
        shown = summary.head(self.to_frame(), "strata")
        parts = [Strata.of(cells) for cells in self.tables[: len(shown)]]
        ratios = summary.call(
            separate_odds_ratios, parts, shown.index, "woolf", alpha, ""
        ).to_numpy()
        rows = [
            [str(label_text(label)), *map(format_count, counts), *interval_cells(*ratio[:3])]
            for (label, *counts), ratio in zip(shown.itertuples(), ratios, strict=True)
        ]
        header = ["", "a", "b", "c", "d", "odds ratio", summary.interval]
        summary.add("Strata (a, b: exposed cases, non-cases; c, d: unexposed)", header, rows)
        _homogeneity(summary, self, strata.informative, alpha)
        methods = {
            "Mantel-Haenszel": ("mantel-haenszel",),
            "Unconditional MLE": ("cornfield",),
            "Conditional MLE": ("conditional", "exact"),
        }
        crude = self.crude
        summary.estimates(
            "Crude and adjusted odds ratio",
            [("Crude", summary.call(crude.odds_ratio, alpha=alpha))]
            + odds_ratio_rows(summary, self.odds_ratio, methods, alpha),
        )
        if self.design != "case-control":
            for measure in ("risk_ratio", "risk_difference"):
                sides = {"Crude": getattr(crude, measure), "Adjusted": getattr(self, measure)}
                results = [(name, summary.call(call, alpha=alpha)) for name, call in sides.items()]
                summary.estimates(f"Crude and adjusted {measure.replace('_', ' ')}", results)
        tests = [
            summary.try_call(self.test, method)
            for method in ("mantel-haenszel", "cochran", "exact")
        ]
        summary.tests("Tests of no association", tests)
        distance, _, passed = self.checks(alpha=alpha).loc["mantel-fleiss"]
        if not passed:
            summary.notes.append(
                f"The Mantel-Fleiss check is below {LEAST_EXPECTED:g}: use the exact results."
            )
        facts = [("Design", self.design), *strata_facts(summary, len(strata), self.skipped)]
        facts += [
            ("Mantel-Fleiss check", format_defined(distance)),
            *subject_facts(*crude.cells.sum(axis=0)),
        ]
        return summary.finish("Stratified 2x2 tables", facts)

    def as_model(
        self, kind: ModelKind = "unconditional", *, method: ModelMethod | None = None
    ) -> "Results":
        """The fitted model of ``exposed`` and ``stratum``.

        The options are those of `Table2x2.as_model`. Only the conditional model keeps the skipped
        strata; the others warn that they leave them out.

        Examples
        --------
        >>> import epilogit as el
        >>> table = el.StratifiedTable([[[6, 2], [3, 9]], [[4, 3], [2, 5]]])
        >>> table.as_model("conditional").odds_ratios()["odds_ratio"].round(3).tolist()
        [5.177]
        """
        if not len(self._strata.informative):
            raise EpilogitError(cautions.why_undefined(self._strata))
        missing = modelling.missing_subjects(self._origin)
        return modelling.exposure_model(
            self.tables, self._strata.is_informative, self._labels, kind, method, missing=missing
        )

    def equivalences(self) -> pd.DataFrame:
        """Each classical figure beside the model's figure, as in `Table2x2.equivalences`.

        Examples
        --------
        >>> import epilogit as el
        >>> table = el.StratifiedTable([[[6, 2], [3, 9]], [[4, 3], [2, 5]]])
        >>> print(*table.equivalences().round(3).iloc[0], sep=" | ")
        Conditional MLE | Conditional fit | 5.177 | 5.177
        """
        return equivalence_table(self._equivalences())

    def _equivalences(self) -> Iterator[Equivalence]:
        strata = self._strata.informative
        fit = self.as_model("conditional")
        chi_square = self.test().statistic
        yield from conditional_rows(strata, fit, chi_square)
        if len(strata) <= MOST_INTERCEPTS:
            yield from self._unconditional_equivalences()
            yield from exact_rows(strata, fit, "Exact test of association", "Exact common limit")

    def _unconditional_equivalences(self) -> Iterator[Equivalence]:
        strata = self._strata.informative
        fit = self.as_model()
        cochran = self.test("cochran").statistic
        mle = np.exp(asymptotic_mle(strata))
        yield "Asymptotic MLE", "Unconditional fit", mle, fitted_ratio(fit)
        reverse = self.as_model("retrospective")
        yield "Asymptotic MLE", "Retrospective fit", mle, fitted_ratio(reverse)
        yield "Cochran's chi-square", "Unconditional score test", cochran, score_statistic(fit)
        if len(strata) > 1 and all(strata.distance_to_bounds):
            breslow_day = self.homogeneity(estimator="unconditional").statistic
            pearson = np.sum(np.square(fit.resid_pearson))
            yield (
                "Breslow-Day at that MLE",
                "Unconditional Pearson chi-square",
                breslow_day,
                pearson,
            )
            ratio_test = self.homogeneity("lr").statistic
            yield "Likelihood-ratio homogeneity", "Unconditional deviance", ratio_test, fit.deviance
        if len(strata) > 1 and not strata.has_zero.any():
            fixed = WeightedMean(*empirical_logits(strata))
            name = "Fixed-effect meta-analysis"
            pooled = self.odds_ratio("woolf").estimate
            yield "Woolf's pooled odds ratio", name, pooled, math.exp(fixed.mean)
            yield "Woolf's homogeneity", "Its Q", self.homogeneity("woolf").statistic, fixed.squares
        for method, fitting, added in _EMPIRICAL:
            if method == "woolf" and strata.has_zero.any():
                continue
            fit = self.as_model("empirical", method=fitting)
            pooled = self.odds_ratio(method).estimate
            yield f"Woolf's pooled odds ratio{added}", "Empirical logit", pooled, fitted_ratio(fit)
            if len(strata) > 1:
                spread = self.homogeneity(method).statistic
                yield (
                    f"Woolf's homogeneity{added}",
                    "Its residual sum of squares",
                    spread,
                    fit.deviance,
                )


def _homogeneity(
    summary: SummaryBuilder, table: StratifiedTable, strata: Strata, alpha: float
) -> None:
    zeros = strata.has_zero.any()
    methods = ("breslow-day", "tarone", "lr") + (() if zeros else ("woolf",))
    tests = [summary.call(table.homogeneity, method) for method in methods]
    summary.tests("Homogeneity of the odds ratio", tests)
    if math.isnan(tests[0].pvalue):
        return
    if np.mean(fitted_cells(strata, mantel_haenszel(strata)) < LEAST_EXPECTED) > 0.2:
        summary.notes.append(
            f"Over a fifth of the fitted counts are below {LEAST_EXPECTED:g}, so the tests of "
            "homogeneity are rough, and the unconditional MLE is biased away from 1."
        )
    if tests[1].pvalue < alpha:
        summary.notes.append("Tarone's test rejects a common odds ratio: look at each stratum.")
