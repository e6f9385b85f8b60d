"""The p-values of a variable that enters as a curve: overall, and for non-linearity."""

import contextlib
from collections.abc import Iterable

from epilogit.errors import EpilogitError
from epilogit.estimates import TestResult
from epilogit.inference.nonlinearity import nonlinearity_test, rises_and_bends
from epilogit.publication.outline import Key, Kind
from epilogit.results.fitted import FittedModel


def curve_tests(fit: FittedModel, keys: Iterable[Key]) -> dict[Key, TestResult]:
    """The tests of each variable that is compared at values. A line has none."""
    estimates, profiles, tests = fit.estimates, fit.profiles, {}
    for name in dict.fromkeys(key.variable for key in keys if key.kind is Kind.PAIR):
        # A test that does not exist, as of log(x) against a line, does not cost the table.
        with contextlib.suppress(EpilogitError):
            rises, bends = rises_and_bends(profiles, profiles.variables[name])
            if (
                len(bends)
                and estimates.rank_of(flat := estimates.span_where_zero(rises)) < estimates.rank
            ):
                tests[Key(name, (), Kind.OVERALL)] = estimates.test(flat, estimates.default_test)
                tests[Key(name, (), Kind.NONLINEAR)] = nonlinearity_test(
                    estimates, profiles, name, None
                )
    return tests
