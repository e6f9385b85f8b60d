"""One 2x2 table: how it is built, its summary, and its models."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from epilogit.data.complete_cases import shares_kept
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import Estimate
from epilogit.formatting.notebook import frame_html
from epilogit.formatting.numbers import format_defined, format_defined_pvalue
from epilogit.formatting.summary import SummaryBuilder
from epilogit.options import Design, Missing, check_choice, read_sampling_fractions
from epilogit.streams import printable
from epilogit.tables.reading.cells import read_2x2
from epilogit.tables.reading.crosstab import cross_tabulate
from epilogit.tables.shared import cautions, modelling
from epilogit.tables.shared.base import odds_ratio_rows, subject_facts
from epilogit.tables.shared.cautions import LEAST_EXPECTED
from epilogit.tables.shared.modelling import (
    Equivalence,
    ModelKind,
    ModelMethod,
    conditional_rows,
    equivalence_table,
    exact_rows,
    fitted_ratio,
    score_statistic,
)
from epilogit.tables.shared.odds import woolf
from epilogit.tables.shared.origin import Origin
from epilogit.tables.shared.strata import Strata
from epilogit.tables.two_by_two.impact import AMONG
from epilogit.tables.two_by_two.methods import Margin
from epilogit.tables.two_by_two.population import Population, source_population
from epilogit.tables.two_by_two.risk_methods import TwoByTwoRiskMethods
from epilogit.tables.two_by_two.risks import number_needed

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from epilogit.results import Results


class Table2x2(TwoByTwoRiskMethods):
    """A binary exposure against a binary outcome.

    Parameters
    ----------
    cells : array_like
        ``[[a, b], [c, d]]``: exposed cases and non-cases, then unexposed cases and non-cases.
    design : {"case-control", "cohort", "cross-sectional"}
        A case-control table gives no risks, unless one of the next two options is passed.
    sampling_fractions : pair or dict, optional
        The shares of the population's cases and of its non-cases that were sampled; a dict has the
        keys ``"cases"`` and ``"controls"``.
    prevalence : float, optional
        The share of cases in the population, taken as known.

    Attributes
    ----------
    cells : numpy.ndarray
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
    >>> el.Table2x2([[6, 2], [3, 9]])
    Table2x2, case-control
               cases  non_cases  total
    exposed        6          2      8
    unexposed      3          9     12
    total          9         11     20
    """

    def __init__(
        self,
        cells: Any,
        *,
        design: Design = "case-control",
        sampling_fractions: Sequence[float] | Mapping[str, float] | None = None,
        prevalence: float | None = None,
    ) -> None:
        check_choice("design", design, Design)
        counts = read_2x2(cells, "Use Table2xK for more levels, and StratifiedTable for strata.")
        self._strata = Strata.of(counts)
        self._design = design
        self._population = source_population(counts, design, sampling_fractions, prevalence)
        self.notes: tuple[str, ...] = ()
        self._origin: Origin | None = None

    @classmethod
    def from_data(
        cls,
        data: Any,
        *,
        exposure: str,
        outcome: str | Sequence[str],
        exposed: Any = None,
        case: Any = None,
        freq: str | None = None,
        missing: Missing = "drop",
        design: Design = "case-control",
        sampling_fractions: Sequence[float] | Mapping[str, float] | None = None,
        prevalence: float | None = None,
    ) -> Self:
        """Cross-tabulate two columns, with the exposed cases top left.

        Parameters
        ----------
        data : DataFrame, pyarrow Table or dict of columns
        exposure : str
            A column with two values.
        outcome : str or (str, str)
            A column with two values, or the columns that count cases and non-cases.
        exposed, case : optional
            The values that mark exposure and a case, where they are not plain (1, yes, case).
        freq : str, optional
            The column of subjects that each row stands for.
        missing : {"drop", "raise"}
            Dropped rows are counted in `notes` and in the summary.
        design, sampling_fractions, prevalence
            As for the class. The fractions include the rows that are dropped for missing values:
            each is multiplied by the share of its group that is kept.

        Examples
        --------
        >>> import epilogit as el
        >>> births = el.datasets.load("birthwt")
        >>> el.Table2x2.from_data(births, exposure="smoke", outcome="low").cells
        array([[30., 44.],
               [29., 86.]])
        """
        crosstab = cross_tabulate(
            data, exposure, outcome, exposed=exposed, case=case, freq=freq, missing=missing
        )
        if sampling_fractions is not None and design == "case-control" and prevalence is None:
            of_cases, of_controls = read_sampling_fractions(sampling_fractions)
            cases_kept, controls_kept = shares_kept(crosstab.sample)
            sampling_fractions = (of_cases * cases_kept, of_controls * controls_kept)
        table = cls(
            crosstab.counts[0],
            design=design,
            sampling_fractions=sampling_fractions,
            prevalence=prevalence,
        )
        table.notes = crosstab.notes
        table._origin = crosstab.origin
        table._unexposed = f"{exposure} = {listing([crosstab.levels[1]])}"
        return table

    def _repr_html_(self) -> str:
        return frame_html(f"Table2x2, {self.design}", self.to_frame(), self.notes)

    def __repr__(self) -> str:
        return printable(
            "\n".join([f"Table2x2, {self.design}", self.to_frame().to_string(), *self.notes])
        )

    def summary(self, *, alpha: float = 0.05) -> "Summary":
        """The counts, the tests, and every measure that the design allows.

        Examples
        --------
        >>> import epilogit as el
        >>> "exact" in str(el.Table2x2([[6, 2], [3, 9]]).summary())
        True
        """
        summary = SummaryBuilder(self.notes, alpha)
        _counts_and_shares(summary, self)
        _sided_tests(summary, self)
        methods = {
            "Sample": ("woolf", "cornfield", "test-based"),
            "1/2 added": ("haldane",),
            "Conditional MLE": ("exact", "mid-p"),
        }
        summary.estimates("Odds ratio", odds_ratio_rows(summary, self.odds_ratio, methods, alpha))
        if self._population is not None:
            _risks(summary, self, self._population, alpha)
        _impact(summary, self, self._population is not None, self._unexposed, alpha)
        least, _, passed = summary.call(self.checks, alpha=alpha).loc["expected-count"]
        if not passed:
            summary.notes.append(
                f"An expected count is below {LEAST_EXPECTED:g}: use the exact results."
            )
        facts = [("Design", self.design), ("Least expected count", format_defined(least))]
        return summary.finish("2x2 table", facts + subject_facts(*self.cells.sum(axis=0)))

    def as_model(
        self, kind: ModelKind = "unconditional", *, method: ModelMethod | None = None
    ) -> "Results":
        """The fitted model that this table is a special case of. Its term is ``exposed``.

        Parameters
        ----------
        kind : {"unconditional", "conditional", "retrospective", "empirical"}
        method : str, optional
            The model's fitting method, such as ``"firth"``, or ``"raw"`` for the empirical logit.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.Table2x2([[6, 2], [3, 9]]).as_model()
        >>> round(float(fit.bse["exposed"]), 6)
        1.054093
        """
        if group := cautions.empty_group(self._strata):
            raise EpilogitError(f"There are no {group}, so there is no model to fit.")
        missing = modelling.missing_subjects(self._origin)
        return modelling.exposure_model(
            self._strata.cells, self._strata.is_informative, None, kind, method, missing=missing
        )

    def equivalences(self) -> pd.DataFrame:
        """Each classical figure beside the model's figure that it equals.

        Returns
        -------
        pandas.DataFrame
            Columns ``classical, model, classical_value, model_value``.

        Examples
        --------
        >>> import epilogit as el
        >>> print(*el.Table2x2([[6, 2], [3, 9]]).equivalences().round(6).iloc[0], sep=" | ")
        Cross-product ratio | Unconditional fit | 9.0 | 9.0
        """
        return equivalence_table(self._equivalences())

    def _equivalences(self) -> Iterator[Equivalence]:
        strata = self._strata
        fit = self.as_model()
        reverse = self.as_model("retrospective")
        sample = self.odds_ratio().estimate
        yield "Cross-product ratio", "Unconditional fit", sample, fitted_ratio(fit)
        yield "Cross-product ratio", "Retrospective fit", sample, fitted_ratio(reverse)
        if self.cells.all():
            se = np.sqrt(woolf(strata, "woolf")[1])
            yield "Woolf's SE", "Unconditional fit", se, fit.bse["exposed"]
            yield "Woolf's SE", "Retrospective fit", se, reverse.bse.iloc[-1]
        pearson = self.test().statistic
        yield "Pearson's chi-square", "Unconditional score test", pearson, score_statistic(fit)
        ratio_test = fit.test("exposed", method="lr")
        yield "G-squared", "Likelihood-ratio test", self.test("lr").statistic, ratio_test.statistic
        haldane = self.odds_ratio("haldane").estimate
        fits = {
            "Empirical logit": self.as_model("empirical"),
            "Firth's fit": self.as_model(method="firth"),
        }
        for name, fit in fits.items():
            yield "Haldane's odds ratio", name, haldane, fitted_ratio(fit)
        fit = self.as_model("conditional")
        yield from conditional_rows(strata, fit, self.test("mantel-haenszel").statistic)
        yield from exact_rows(strata, fit, "Fisher's exact test", "Cornfield's exact limit")


def _counts_and_shares(summary: SummaryBuilder, table: Table2x2) -> None:
    summary.counts("Counts", table.to_frame())
    margins: list[Margin] = ["column"] if table.design == "case-control" else ["column", "row"]
    for by in margins:
        shares = table.proportions(by).itertuples()
        rows = [[row[0], *("" if math.isnan(s) else f"{s:.2%}" for s in row[1:])] for row in shares]
        summary.add(f"{by.capitalize()} percentages", ["", "cases", "non-cases", "total"], rows)


def _sided_tests(summary: SummaryBuilder, table: Table2x2) -> None:
    (a, b), (c, d) = table.cells
    side = "greater" if a * d >= b * c else "less"
    rows = []
    for method in ("pearson", "yates", "mantel-haenszel", "lr", "fisher", "mid-p"):
        if both := summary.try_call(table.test, method):
            one = summary.call(table.test, method, alternative=side)
            statistic = "" if math.isnan(both.df) else format_defined(both.statistic)
            pvalues = [format_defined_pvalue(test.pvalue) for test in (one, both)]
            rows.append([method, statistic, *pvalues])
    header = ["", "chi-square", f"p, OR {'>' if side == 'greater' else '<'} 1", "p, two-sided"]
    summary.add("Tests of no association", header, rows)


def _risks(summary: SummaryBuilder, table: Table2x2, population: Population, alpha: float) -> None:
    method = population.choose("risk", None)
    results: list[tuple[str, Estimate]] = [
        (f"Risk, {group}", Estimate(risk, low, high, alpha=alpha, method=method))
        for group, risk, low, high in summary.call(table.risks, alpha=alpha).itertuples()
    ]
    difference = summary.call(table.risk_difference, alpha=alpha)
    needed = number_needed(difference)
    results += [("Risk ratio", summary.call(table.risk_ratio, alpha=alpha))]
    results += [("Risk difference", difference), (f"NNT to {needed.direction}", needed)]
    summary.estimates("Risks", results)
    if not math.isnan(needed.ci_opposite):
        summary.notes.append(
            "The interval of the NNT spans no effect: it also holds "
            f"{format_defined(needed.ci_opposite)} to inf in the other direction."
        )
    if population.weights is not None:
        cases, noncases = population.cells.sum(axis=0)
        share = format_defined(cases / (cases + noncases)) if cases + noncases else "undefined"
        summary.notes.append(
            f"Risks are for the source population, whose share of cases is {share}."
        )


def _impact(
    summary: SummaryBuilder, table: Table2x2, has_risks: bool, unexposed: str, alpha: float
) -> None:
    (a, b), (c, d) = table.cells
    harmful = a * d >= b * c
    fraction = table.attributable_fraction if harmful else table.prevented_fraction
    results = []
    for measure in ("risk-ratio", "odds-ratio") if has_risks else ("odds-ratio",):
        for among in ("exposed", "population"):
            result = summary.call(fraction, among, measure=measure, alpha=alpha)
            name = f"{among.capitalize()}, by {measure.replace('-', ' ')}"
            results.append((name, replace(result, method=result.method.partition(", ")[2])))
    kind = "Attributable" if harmful else "Prevented"
    summary.estimates(f"{kind} fraction", results)
    summary.notes.append(
        f"{kind} fractions are among {AMONG[kind]['exposed']} (Exposed) or "
        f"{AMONG[kind]['population']} (Population), against {unexposed}."
    )
    summary.notes.append(
        "Fractions assume a causal effect; by the odds ratio, a rare outcome; and in the "
        "population, a sample not chosen by exposure."
    )
