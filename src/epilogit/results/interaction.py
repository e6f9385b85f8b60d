"""The result of ``interaction()``, and the table that a paper prints from it."""

import contextlib
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult
from epilogit.formatting.sections import describe_test, estimate_cells, estimate_header
from epilogit.formatting.summary import Section, build_summary
from epilogit.inference.additive import AdditiveLimits
from epilogit.inference.interaction import Crossing
from epilogit.inference.odds_ratios import describe_setting, shown
from epilogit.options import LIMIT_NAMES, AnyTest, Limits, check_choice, is_exact
from epilogit.results.fitted import FittedModel
from epilogit.results.outcomes import compared_groups
from epilogit.wrapper import Wrapper

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary


Scale = Literal["multiplicative", "additive"]


class Crossed(NamedTuple):
    """Two variables of a fit, the counts of their cells, and the kinds of limits asked for."""

    fitted: FittedModel
    crossing: Crossing
    counts: dict[tuple[Any, ...], tuple[float, float]] | None
    method: AdditiveLimits
    limits: Limits


class Interaction(Wrapper[Crossed]):
    """How two variables act together. ``OR_ij`` is against both references.

    A model with no product of the two has `joint` and `within`, under the assumption that the odds
    ratios multiply. It refuses the measures and the tests of interaction.

    Attributes
    ----------
    a, b : str
        The variables.
    alpha : float
        One minus the confidence level.
    """

    def __init__(self, crossed: Crossed, alpha: float) -> None:
        self._inner = crossed
        self._fitted, self._crossing, self._counts, self._method, self._limits = crossed
        self.a = self._crossing.a.name
        self.b = self._crossing.b.name
        self.alpha = alpha

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @cached_property
    def joint(self) -> pd.DataFrame:
        """``OR_ij``: columns ``level_a, level_b, odds_ratio, ci_low, ci_high, pvalue``.

        The first row is the common reference. A retrospective fit has no joint odds ratios.
        """
        return self._crossing.joint(self.alpha, self._limits)

    @cached_property
    def within(self) -> pd.DataFrame:
        """Each variable at each level of the other, in the columns of ``odds_ratios()``."""
        return self._crossing.within(self.alpha, self._limits)

    @cached_property
    def multiplicative(self) -> pd.DataFrame:
        """The ratios of odds ratios, ``OR_ij / (OR_i0 OR_0j)``.

        Columns ``level_a, level_b, estimate, ci_low, ci_high, pvalue``.
        """
        return self._crossing.multiplicative(self.alpha, self._limits)

    @cached_property
    def additive(self) -> pd.DataFrame:
        """Columns ``measure, level_a, level_b, estimate, ci_low, ci_high, pvalue``.

        ``RERI = OR_ij - OR_i0 - OR_0j + 1``, ``AP = RERI / OR_ij`` and
        ``S = (OR_ij - 1) / (OR_i0 + OR_0j - 2)``. The limits of ``S`` are found on the log scale
        by the delta method, under either method. All three take odds ratios for risk ratios.
        """
        return self._crossing.additive(self.alpha, self._method)

    def test(self, *, scale: Scale = "multiplicative", method: AnyTest | None = None) -> TestResult:
        """The joint test of no interaction.

        Parameters
        ----------
        scale : {"multiplicative", "additive"}
            That every ratio of odds ratios is 1, or that every RERI is 0.
        method : {"lr", "wald", "score", "exact", "mid-p"}, optional
            By default the likelihood ratio, or Wald's if the variance is a sandwich. The additive
            test is always Wald's, of ``log((OR_ij + 1) / (OR_i0 + OR_0j)) = 0``, which holds its
            size where a test of RERI itself hardly ever rejects.

        Returns
        -------
        TestResult

        References
        ----------
        - Knol and VanderWeele (2012), International Journal of Epidemiology: the two scales.
        - Wald (1943), Transactions of the American Mathematical Society.

        Examples
        --------
        >>> import epilogit as el
        >>> sets = el.datasets.load("bdendo")
        >>> fit = el.conditional_logit("d ~ gall * est", sets, strata="set").fit()
        >>> fit.interaction("gall", "est").test().df
        1
        """
        check_choice("scale", scale, Scale)
        if scale == "multiplicative":
            return self._crossing.multiplicative_test(method)
        check_choice("For the additive test, method", method or "wald", ("wald",))
        return self._crossing.additive_test()

    def summary(self) -> "Summary":
        """The joint and within-level odds ratios, and the interaction on both scales.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        crossing = self._crossing
        sections = []
        facts = [
            (f"Reference of {self.a}", shown(crossing.values_a[0])),
            (f"Reference of {self.b}", shown(crossing.values_b[0])),
        ]
        if compared := compared_groups(self._fitted):
            facts.append(("Outcome", compared))
        facts += [("At", describe_setting(crossing.at))] if crossing.at else []
        least_squares = self._fitted.description.is_least_squares
        for scale in get_args(Scale):
            # A test that the fit cannot give is left out; asking for it says why.
            with contextlib.suppress(EpilogitError):
                test = describe_test(self.test(scale=scale), least_squares=least_squares)
                facts.append((f"Test of {scale} interaction", test))
        names = [self.a, self.b]
        ratio = estimate_header("OR", self.alpha)
        measure = estimate_header("Estimate", self.alpha)
        if crossing.is_comparable:
            sections.append(self._joint_section())
        if not crossing.has_product:
            notes = [
                "The model has no product of the two, so it assumes that their odds ratios "
                f"multiply. Limits: {LIMIT_NAMES[self._limits]}."
            ]
            title = f"Joint odds ratios of {self.a} and {self.b}"
            return build_summary(title, facts, sections, notes)
        within = [
            [row[0], f"{shown(row[1])} vs {shown(row[2])}", row[3], *estimate_cells(row[4:])]
            for row in self.within.to_numpy()
        ]
        sections += [
            Section("Odds ratios within levels", ["", "", "At", *ratio], within, labels=3),
            Section(
                "Ratios of odds ratios", names + measure, _cells(self.multiplicative), labels=2
            ),
        ]
        limits_note = f"Limits of odds ratios: {LIMIT_NAMES[self._limits]}."
        if is_exact(self._limits):
            limits_note += (
                " Their estimates are conditional, and median-unbiased where a limit is 0 or inf. "
                "The tests and the additive measures are those of the ordinary fit."
            )
        notes = [limits_note]
        if crossing.is_comparable:
            sections.append(
                Section(
                    "Additive interaction", ["", *names, *measure], _cells(self.additive), labels=3
                )
            )
            notes.append(
                "RERI: relative excess risk due to interaction. AP: attributable proportion. S: "
                f"synergy index. Limits: {'delta method' if self._method == 'delta' else 'MOVER'}."
            )
        notes += filter(None, [crossing.protective_note()])
        if self.within["odds_ratio"].isna().any():
            notes.append(
                "nan: the data cannot estimate it, as with an empty cell or a variable that is "
                "constant within sets."
            )
        return build_summary(f"Interaction of {self.a} and {self.b}", facts, sections, notes)

    def _joint_section(self) -> Section:
        rows = _cells(self.joint)
        header = [self.a, self.b, *estimate_header("OR", self.alpha)]
        rows[0][2:] = ["1", "reference", ""]
        if self._counts is not None:
            header[2:2] = ["Cases", "Controls"]
            for row, cell in zip(rows, self.joint[["level_a", "level_b"]].to_numpy(), strict=True):
                row[2:2] = [f"{count:,.0f}" for count in self._counts[tuple(cell)]]
        return Section("Joint odds ratios", header, rows, labels=2)


def _cells(table: pd.DataFrame) -> list[list[str]]:
    return [[*map(shown, row[:-4]), *estimate_cells(row[-4:])] for row in table.to_numpy()]
