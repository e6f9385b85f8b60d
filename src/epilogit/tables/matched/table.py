"""Individually matched sets."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from epilogit.data.frames import column_names
from epilogit.errors import EpilogitError
from epilogit.formatting.notebook import frame_html
from epilogit.formatting.numbers import format_count
from epilogit.formatting.summary import SummaryBuilder
from epilogit.options import FitMethod, Missing
from epilogit.streams import printable
from epilogit.tables.matched.methods import MatchedMethods
from epilogit.tables.matched.sets import MatchedSets, sets_from_cells, sets_from_rows
from epilogit.tables.reading.crosstab import cross_tabulate
from epilogit.tables.shared import cautions, modelling
from epilogit.tables.shared.base import odds_ratio_rows, subject_facts
from epilogit.tables.shared.modelling import (
    Equivalence,
    MatchedModelKind,
    are_pairs,
    conditional_rows,
    equivalence_table,
    exact_rows,
    fitted_ratio,
    score_statistic,
)
from epilogit.tables.shared.origin import Origin

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

    from epilogit.results import Results


class MatchedTable(MatchedMethods):
    """A binary exposure in matched sets of one case and M controls.

    Parameters
    ----------
    cells : array_like or dict
        Counts of sets. Rows: the case exposed, then not. Columns: M, ..., 1, 0 controls exposed.
        Pairs thus read ``[[both, case only], [control only, neither]]``. A list or dict of such
        tables gives subgroups.
    labels : list, optional
        The names of the subgroups. By default the keys of a dict, or positions from 0.

    Attributes
    ----------
    notes : tuple of str
        How `from_data` coded the columns, and which rows and sets it dropped.

    References
    ----------
    - Breslow and Day (1980), Statistical Methods in Cancer Research, Volume I: chapter 5.
    - Ducoing Watty (n.d.), Descripción de diversos métodos de análisis estadístico para los
      estudios de casos y controles: chapter III.

    Examples
    --------
    >>> import epilogit as el
    >>> el.MatchedTable([[1, 6], [2, 1]])
    MatchedTable
    controls exposed  1  0
    case exposed      1  6
    case unexposed    2  1
    """

    def __init__(self, cells: Any, *, labels: Any = None) -> None:
        self._sets = cells if isinstance(cells, MatchedSets) else sets_from_cells(cells, labels)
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
        by: str | None = None,
        exposed: Any = None,
        case: Any = None,
        freq: str | None = None,
        set_freq: str | None = None,
        missing: Missing = "drop",
    ) -> Self:
        """Count matched sets, which may differ in their numbers of cases and controls.

        The options not listed here are those of `Table2x2.from_data`.

        Parameters
        ----------
        strata : str or list of str
            The columns that identify a set.
        by : str, optional
            A column of subgroups, the same for all members of a set.
        set_freq : str, optional
            The column of copies that each whole set stands for.

        Examples
        --------
        >>> import epilogit as el
        >>> d = el.datasets.load("bdendo")
        >>> el.MatchedTable.from_data(d, exposure="est", outcome="d", strata="set")
        MatchedTable
        controls exposed  4   3   2   1  0
        case exposed      5  15  16  17  3
        case unexposed    1   1   1   4  0
        Case: d = 1; non-case: 0.
        Exposed: est = 'Yes'; unexposed: 'No'.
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
            set_freq=set_freq,
            also=[] if by is None else [by],
        )
        sets, notes = sets_from_rows(crosstab, by)
        table = cls(sets)
        table.notes = notes
        table._origin = crosstab.origin
        return table

    @property
    def cells(self) -> np.ndarray:
        """The counts as the constructor takes them. Sets of unequal size have only `patterns`."""
        if (controls := self._sets.controls) is None:
            raise EpilogitError("The sets are not all 1:M, so they fit no one table. Use patterns.")
        counts = self._sets.layout(controls)
        return counts[0] if self._sets.labels is None else counts

    @property
    def patterns(self) -> pd.DataFrame:
        """A row for each kind of set, and any ``subgroup``.

        The columns are ``cases, controls, exposed_cases, exposed_controls, sets, informative``.
        """
        sets = self._sets
        patterns = self._sets.patterns
        columns = np.column_stack([*patterns.margins[2:], *patterns.abcd[:2], patterns.copies])
        names = ["cases", "controls", "exposed_cases", "exposed_controls", "sets"]
        table = pd.DataFrame(columns.astype(np.int64), columns=names)
        if sets.labels is not None:
            table.insert(0, "subgroup", list(sets.labels[sets.groups]))
        table["informative"] = patterns.is_informative
        return table[patterns.copies > 0].reset_index(drop=True)

    def _repr_html_(self) -> str:
        return frame_html("MatchedTable", self.to_frame(), self.notes)

    def __repr__(self) -> str:
        return printable("\n".join(["MatchedTable", repr(self.to_frame()), *self.notes]))

    def to_frame(self) -> pd.DataFrame:
        """The labelled counts of sets over all subgroups; `patterns` if they are not all 1:M."""
        if (controls := self._sets.controls) is None:
            return self.patterns
        counts = self._sets.layout(controls).sum(axis=0).astype(np.int64)
        columns = pd.Index(range(controls, -1, -1), name="controls exposed")
        return pd.DataFrame(counts, ["case exposed", "case unexposed"], columns)

    def summary(self, *, alpha: float = 0.05) -> "Summary":
        """The sets, any subgroups with their homogeneity, the odds ratio and the tests.

        Examples
        --------
        >>> import epilogit as el
        >>> "mcnemar" in str(el.MatchedTable([[1, 6], [2, 1]]).summary())
        True
        """
        sets = self._sets
        summary = SummaryBuilder(self.notes, alpha)
        patterns = sets.patterns
        if sets.controls is not None and sets.controls <= 10:
            summary.counts("Sets, by the number of controls exposed", self.to_frame())
        else:
            names = ["cases", "controls", "exposed_cases", "exposed_controls"]
            kinds = self.patterns.groupby(names, as_index=False)["sets"].sum()
            rows = [
                list(map(format_count, row))
                for row in summary.head(kinds, "kinds of set").to_numpy()
            ]
            summary.add("Sets", [name.replace("_", " ") for name in kinds], rows, labels=0)
        if sets.labels is not None:
            ratios = summary.head(summary.call(self.odds_ratios, alpha=alpha), "subgroups")
            summary.ratios("Subgroups", ratios.index, ratios)
            summary.tests("Homogeneity of the odds ratio", [summary.try_call(self.homogeneity)])
        methods = {
            "Conditional MLE": ("conditional", "score", "exact", "mid-p"),
            "Mantel-Haenszel": ("mantel-haenszel",),
        }
        summary.estimates("Odds ratio", odds_ratio_rows(summary, self.odds_ratio, methods, alpha))
        tests = [self.test(), self.test(correction=True)]
        exact = [summary.try_call(self.test, method) for method in ("exact", "mid-p")]
        summary.tests("Tests of no association", [*tests, *exact])
        facts = [
            ("Matching", "varies" if sets.controls is None else f"1:{sets.controls}"),
            ("Sets", format_count(patterns.copies.sum())),
            ("Discordant sets", format_count(patterns.informative.copies.sum())),
        ]
        return summary.finish(
            "Matched sets", facts + subject_facts(*patterns.margins[2:] @ patterns.copies)
        )

    def as_model(
        self, kind: MatchedModelKind = "conditional", *, method: FitMethod | None = None
    ) -> "Results":
        """The fitted model of ``exposed``, on all the sets, concordant ones included.

        Parameters
        ----------
        kind : {"conditional", "differences", "unconditional"}
            ``"differences"`` is for pairs: a logit with no intercept on the case's exposure less
            the control's, whose ``nobs`` counts pairs. ``"unconditional"`` gives each set an
            intercept, and is biased: for pairs it squares the odds ratio. Like sets share theirs,
            which changes no estimate.
        method : str, optional
            The model's fitting method, such as ``"firth"``.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.MatchedTable([[1, 6], [2, 1]]).as_model("unconditional")
        >>> fit.odds_ratios("exposed")["odds_ratio"].round(6).tolist()
        [9.0]
        """
        patterns = self._sets.patterns
        if not len(patterns.informative):
            raise EpilogitError(cautions.why_undefined(patterns, "set"))
        return modelling.matched_model(patterns, kind, method)

    def equivalences(self) -> pd.DataFrame:
        """Each classical figure beside the model's figure, as in `Table2x2.equivalences`.

        Examples
        --------
        >>> import epilogit as el
        >>> print(*el.MatchedTable([[1, 6], [2, 1]]).equivalences().round(6).iloc[0], sep=" | ")
        Discordant-pair ratio | Conditional fit | 3.0 | 3.0
        """
        return equivalence_table(self._equivalences())

    def _equivalences(self) -> Iterator[Equivalence]:
        patterns = self._sets.patterns.informative
        fit = self.as_model()
        mcnemar = self.test().statistic
        exact = partial(exact_rows, patterns, fit, limits="Exact matched limit")
        if not are_pairs(patterns):
            yield from conditional_rows(patterns, fit, mcnemar)
            yield from exact("Exact test of association")
            return
        ratio = self.odds_ratio("mantel-haenszel").estimate
        yield "Discordant-pair ratio", "Conditional fit", ratio, fitted_ratio(fit)
        yield "McNemar's chi-square", "Conditional score test", mcnemar, score_statistic(fit)
        if patterns.copies.sum() > 1:  # A logit needs both outcomes, so two pairs.
            fit = self.as_model("differences")
            yield "Discordant-pair ratio", "Logit on differences", ratio, fitted_ratio(fit)
            yield "McNemar's chi-square", "Score test on differences", mcnemar, score_statistic(fit)
        biased = fitted_ratio(self.as_model("unconditional"))
        yield "Discordant-pair ratio squared", "Fit with an intercept a pair", ratio**2, biased
        yield from exact("Exact McNemar test")
