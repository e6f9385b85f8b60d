"""What is done with one seed: the checks against the plain implementation, and the invariances."""

import contextlib
import zlib
from collections import Counter

import dask
import numpy as np

from tests.combinations import effects, fractions, hypotheses, reports
from tests.combinations.draws import draw_study, pick
from tests.combinations.presentations import draw_presentation, variations
from tests.combinations.trial import Refused, Trial, Truth

# Each check, and the share of the draws that get it.
CHECKS = {
    hypotheses.whole_fit: 1,
    effects.odds_ratios: 1,
    effects.contrast: 0.5,
    effects.profile_limits: 0.25,
    effects.interaction: 0.7,
    fractions.attributable_fraction: 0.4,
    effects.confounding: 0.12,
    hypotheses.terms_test: 0.5,
    hypotheses.trend: 0.5,
    hypotheses.deviance_tables: 0.15,
    hypotheses.predictions: 0.3,
    reports.summary: 0.1,
    reports.report: 0.3,
}
# The share of the draws that are also written in another way.
VARIED = 0.35
# Those that the test suite runs. At a profile limit of the last, Firth's objective has many peaks.
SEEDS = [*range(230), 8666]


def run_draw(seed):
    """Raise an AssertionError if the library is wrong. Else count what was compared."""
    study = draw_study(seed)
    truth, shown = Truth(study), draw_presentation(seed, study)
    rng, tally = np.random.default_rng([seed, 3]), Counter(draws=1)
    checks = [check for check, share in CHECKS.items() if rng.random() < share]
    with dask.config.set(scheduler="synchronous"):
        first = _run_checks(seed, truth, shown, checks, tally)
        if first is None:
            return tally
        tally["well-behaved"] += truth.is_well_behaved
        if rng.random() < VARIED:
            name, other = pick(rng, variations(seed, shown).items())
            second = _run_checks(seed, truth, other, checks, tally)
            with described(seed, other):
                _assert_invariant(name, first, second)
            tally[f"invariance: {name}"] += 1
    return tally


def _run_checks(seed, truth, shown, checks, tally):
    with described(seed, shown):
        try:
            trial = Trial(truth, shown)
        except Refused:
            tally["fits refused"] += 1
            return None
        if truth.is_degenerate or truth.is_flat:
            kinds = [warning.category for warning in trial.fit_warnings]
            assert kinds or truth.study.firth, "missing warning: the data determine too little"
            tally["fits only flagged"] += 1
            return None
        for check in checks:
            # A generator of its own, so that a new check leaves the others' questions alone.
            rng = np.random.default_rng([seed, zlib.crc32(check.__name__.encode())])
            before = trial.compared
            try:
                check(trial, rng)
            except Refused:
                tally["results refused"] += 1
            tally[f"numbers: {check.__name__}"] += int(trial.compared - before)
    return trial


def _assert_invariant(name, first, second):
    """Both agree with the plain fit where they answer, so this is mostly about what is withheld."""
    assert second is not None, f"not invariant: refused under another {name}"
    for what in first.answers.keys() & second.answers.keys():
        (one, tolerance), (other, _) = first.answers[what], second.answers[what]
        is_same = np.allclose(one, other, 2 * tolerance, 2 * tolerance, equal_nan=True)
        assert is_same, f"not invariant: {what} is {one}, but {other} under another {name}"


@contextlib.contextmanager
def described(seed, shown):
    try:
        yield
    except Exception as error:
        lines = [f"{type(error).__name__}: {error}", f"seed {seed}, {shown.study}", str(shown)]
        raise AssertionError("\n    ".join(lines)) from error
