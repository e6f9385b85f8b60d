"""What a polytomous fit adds to the results: a table's first column, and heterogeneity."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult
from epilogit.inference.heterogeneity import heterogeneity_test
from epilogit.options import TestMethod, as_list
from epilogit.result_frames import stamp
from epilogit.results.coefficients import Coefficients
from epilogit.results.fitted import FittedModel


def by_outcome(
    fitted: FittedModel, outcome: Any, tabulate: Callable[[FittedModel], pd.DataFrame]
) -> pd.DataFrame:
    """A fit's table. Those of a polytomous fit are stacked, with a first column ``outcome``."""
    if outcome is None and not fitted.model.compared:
        return tabulate(fitted)
    wanted = fitted.model.compared if outcome is None else as_list(outcome)
    if not wanted or any(level is None for level in wanted):
        raise EpilogitError("outcome= must name a level, or several. Leave it out for all.")
    tables = []
    for view in map(fitted.for_outcome, wanted):
        table = tabulate(view)
        table.insert(0, "outcome", pd.Series(view.model.outcome, table.index, dtype=object))
        tables.append(table)
    return stamp(pd.concat(tables, ignore_index=True))


def compared_groups(fitted: FittedModel) -> str:
    """``EP vs Deli`` for one outcome of a polytomous fit; for any other fit, nothing."""
    if (outcomes := fitted.description.outcomes) is None:
        return ""
    coding = outcomes.coding
    sides = coding.contrast(fitted.model.outcome)
    return " vs ".join(map(str, sides))


def heterogeneity(
    fitted: FittedModel, variable: Any, method: TestMethod | None = None
) -> TestResult:
    """The test that a variable's odds ratios are the same for all the outcomes of a fit."""
    model = fitted.model
    if not model.compared:
        raise EpilogitError(
            "heterogeneity compares the outcomes of a polytomous_logit fit, and this fit has one. "
            "To compare odds ratios between subgroups, use interaction()."
        )
    columns = fitted.profiles.fitted_columns()
    return heterogeneity_test(fitted.estimates, fitted.profiles, columns, variable, method)


class Outcomes(Coefficients):
    """The part of `Results` that compares the outcomes of a polytomous fit."""

    def heterogeneity(
        self, variable: str | Sequence[str], *, method: TestMethod | None = None
    ) -> TestResult:
        """Test that a variable's odds ratios are the same for every outcome of a polytomous fit.

        The hypothesis is ``b_1 = ... = b_K`` for the variable's coefficients, with all others
        free. It covers every level of a factor, the whole of a curve, and every level of a
        modifier, so ``q`` coefficients in ``K`` equations give ``q (K - 1)`` degrees of freedom.

        Parameters
        ----------
        variable : str or list of str
            One variable, or several to test together.
        method : {"lr", "wald", "score"}, optional
            By default the likelihood ratio, or Wald's test where that does not hold, as with
            ``weights`` or ``cluster``.

        Returns
        -------
        TestResult

        References
        ----------
        - Begg et al. (2013), Statistics in Medicine.

        Examples
        --------
        >>> import epilogit as el
        >>> d = el.datasets.load("ectopic")
        >>> fit = el.polytomous_logit("outc ~ hia + gravi", d, control="Deli").fit()
        >>> fit.heterogeneity("hia").df
        1
        """
        return heterogeneity(self._inner, variable, method)
