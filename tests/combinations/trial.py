"""One draw put to the library, and the rule that judges each of its answers.

A number that is given must be right, whatever was warned. One that the data do not determine must
be NaN or refused. Any other may be withheld only from an awkward study, and only with an error or
a warning. A well-behaved study gets every number, and no warning.
"""

import warnings
from functools import cached_property

import numpy as np
from scipy import special

import epilogit as el
from tests.combinations import plain

TOLERANCE = 2e-5
# The log of a ratio beyond this is 0 or infinity to a float.
_LARGEST_LOG = 700


class Refused(Exception):
    """The library declined, as it may, so the check has nothing more to compare."""


class Truth:
    """The plain fit of a study, and what kind of study it is."""

    def __init__(self, study):
        self.study, self.design = study, plain.Design(study, study.terms)

    @cached_property
    def is_degenerate(self):
        """Whether there is no model to fit: one outcome, one level, or nothing in the sets."""
        study = self.study
        if any(len(study.levels(name)) < 2 for name in ["case", *study.factors]):
            return True
        return not self.design.likelihood.rows.any()

    @cached_property
    def fit(self):
        return plain.Fit(self.design)

    @cached_property
    def is_aliased(self):
        """Whether the data determine less than they would if every cell were filled."""
        study, rng = self.study, np.random.default_rng(0)
        filled = {
            name: rng.choice(study.subjects[name], 600) for name in ["case", *study.variables]
        }
        rows = self.design.matrix(filled)
        if study.model == "retrospective":
            rows -= self.design.matrix(filled | {"dose": rng.permutation(filled["dose"])})
        elif study.model == "conditional":
            # A matching variable that modifies another's effect is no fault of the data.
            held = ["site"] if ("dose", "site") in study.terms else []
            others = {v: x if v in held else rng.permutation(x) for v, x in filled.items()}
            rows -= self.design.matrix(others)
        return self.fit.rank < plain.row_space(rows).shape[1]

    @cached_property
    def is_well_behaved(self):
        study, subjects = self.study, self.study.subjects
        if study.hazards or self.is_degenerate or self.is_aliased:
            return False
        crossed = [[v for v in {"dose", *term} if v in study.factors] for term in study.terms]
        for names in [list(study.factors)] if study.model == "empirical" else crossed:
            sizes = [2, *map(study.factors.get, names)]
            cells = np.ravel_multi_index([subjects[v].astype(int) for v in ["case", *names]], sizes)
            if np.bincount(cells, minlength=np.prod(sizes)).min() < 3:
                return False
        if "cluster" in study.roles and len(set(subjects["cluster"])) < self.fit.rank + 15:
            return False
        return self.fit.peak.cone is None and self.fit.peak.flatness > 1

    @property
    def shares_subjects(self):
        """Whether a set lies in several clusters, so that most pairs of sets can be dependent."""
        sets, clusters = map(self.study.subjects.get, ["set", "cluster"])
        is_spanning = len(set(zip(sets, clusters, strict=True))) > len(set(sets))
        return self.study.model == "conditional" and "cluster" in self.study.roles and is_spanning

    @property
    def is_flat(self):
        """Whether the peak is so flat that rounding decides where it is."""
        return self.fit.peak.flatness < 1e-6


class Trial:
    """``answers`` keeps what the library said, in terms that no presentation changes."""

    def __init__(self, truth, shown):
        self.truth, self.study, self.shown = truth, truth.study, shown
        self.answers, self.compared = {}, 0
        self.fit_warnings, self.warnings = [], []
        self.fit = self.ask(
            shown.fit, may_warn="pairs of sets share" if truth.shares_subjects else None
        )
        self.fit_warnings = self.warnings

    def ask(self, call, *, may_refuse=False, may_warn=None):
        """The library's answer. ``may_warn`` is a part of the one warning that is in order."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("always", el.EpilogitWarning)
            try:
                answer = call()
            except el.EpilogitError as error:
                assert may_refuse or not self.truth.is_well_behaved, f"needless refusal: {error}"
                raise Refused(str(error)) from error
        self.warnings = [w for w in caught if issubclass(w.category, el.EpilogitWarning)]
        for message in (str(warning.message) for warning in self.warnings):
            is_due = may_warn is not None and may_warn in message
            assert is_due or not self.truth.is_well_behaved, f"needless warning: {message}"
        return answer

    def agree(self, what, given, right, tolerance=TOLERANCE):
        given, right = (np.atleast_1d(np.asarray(x, float)) for x in (given, right))
        self.answers[what] = given, tolerance
        withheld = np.isnan(given) & ~np.isnan(right)
        if withheld.any():
            assert not self.truth.is_well_behaved, f"withheld: {what} is {given}, not {right}"
            is_flagged = self.fit_warnings or self.warnings
            assert is_flagged, f"withheld in silence: {what} is {given}, not {right}"
        is_right = np.isclose(given, right, tolerance, tolerance, equal_nan=True) | withheld
        kind = "undetermined" if np.isnan(right[~is_right]).all() else "wrong"
        assert is_right.all(), f"{kind} number: {what} is {given}, not {right}"
        self.compared += np.isfinite(given).sum()

    def agree_ratio(self, what, given, value, variance, tolerance=TOLERANCE):
        """An estimate, its Wald limits and perhaps its p-value, from the log and its variance."""
        error, z = np.sqrt(np.maximum(variance, 0)), special.ndtri(1 - self.study.alpha / 2)
        logs, tolerance = logarithm(given[:3]), tolerance * (1 + np.nan_to_num(error))
        if np.isinf(value):  # Limits that exclude nothing are as good as none.
            logs[1:][logs[1:] == [-np.inf, np.inf]] = np.nan
        right = _overflowed(np.array([value, value - z * error, value + z * error]))
        self.agree(what, logs, right, tolerance)
        if len(given) > 3 and not error < 1e-5:  # A sandwich can be 0 but for rounding.
            self.agree(f"p of {what}", given[3], 2 * special.ndtr(-abs(value) / error), tolerance)

    def agree_test(self, what, given, statistic, df):
        if df == 0:
            assert not given.pvalue < 1, f"undetermined number: {what} is {given}"
            return
        right = [statistic, df, special.chdtrc(df, np.maximum(statistic, 0))]
        self.agree(what, [given.statistic, given.df, given.pvalue], right, 10 * TOLERANCE)


def logarithm(ratios):
    with np.errstate(divide="ignore"):
        return _overflowed(np.log(np.asarray(ratios, float)))


def numbers(estimate):
    return [estimate.estimate, estimate.ci_low, estimate.ci_high, estimate.pvalue]


def _overflowed(logs):
    return np.where(np.abs(logs) > _LARGEST_LOG, np.copysign(np.inf, logs), logs)
