"""Rules that combine several tests, and what their errors cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from epilogit.cautions import warn
from epilogit.data.pairing import in_label_order, labels_of, matching_order
from epilogit.diagnostic.inputs import ROUNDING, read_accuracy
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import Estimate, estimator_of, with_measure
from epilogit.measures.inputs import (
    POSITIVE,
    REPEATS,
    SHARE,
    SIZE,
    check_within,
    is_list,
    read_pair,
)


@dataclass(frozen=True)
class Rule:
    """The result of `k_of_r` or `sequential_rule`.

    Attributes
    ----------
    sensitivity, specificity : Estimate
        Those of the rule as a whole.
    tests_if_diseased, tests_if_healthy : float
        The mean number of tests, if testing stops once the verdict is certain.
    """

    sensitivity: Estimate
    specificity: Estimate
    tests_if_diseased: float
    tests_if_healthy: float

    def __post_init__(self) -> None:
        for name in ("sensitivity", "specificity"):
            object.__setattr__(self, name, with_measure(getattr(self, name), name))

    @estimator_of("expected number of tests")
    def expected_tests(self, prevalence: float) -> Estimate:
        """The mean number of tests a subject at this prevalence.

        References
        ----------
        - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 1.
        """
        p = SHARE.one(prevalence, "prevalence")
        return Estimate(p * self.tests_if_diseased + (1 - p) * self.tests_if_healthy)


def k_of_r(k: int, r: int, *, sensitivity: float, specificity: float) -> Rule:
    """Repeat a test ``r`` times, and call a subject positive on ``k`` or more positive results.

    The repeats must err independently given the true status, so that the number of positive
    results is binomial.

    Parameters
    ----------
    k, r : int
        The positive results required, and the repeats.
    sensitivity, specificity : float
        Those of a single test, taken as known.

    Returns
    -------
    Rule

    References
    ----------
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 1.

    Examples
    --------
    >>> import epilogit as el
    >>> rule = el.diagnostic.k_of_r(2, 3, sensitivity=0.8, specificity=0.7)
    >>> rule.sensitivity, rule.specificity, rule.expected_tests(0.1)
    (0.896, 0.784, 2.41)
    """
    k, r = int(SIZE.one(k, "k")), int(REPEATS.one(r, "r"))
    check_within(k, r, "k", "r")
    se, sp = read_accuracy(sensitivity, specificity)

    def tests(chance: float) -> float:
        # Another test is made while fewer than k are positive and at most r - k are negative.
        done = np.arange(r)
        undecided = special.bdtr(np.minimum(k - 1, done), done, chance)
        lost = special.bdtr(np.maximum(done - (r - k) - 1, 0), done, chance) * (done > r - k)
        return float((undecided - lost).sum())

    accuracy = special.bdtrc(k - 1, r, se), special.bdtrc(r - k, r, sp)
    return Rule(Estimate(accuracy[0]), Estimate(accuracy[1]), tests(se), tests(1 - sp))


def sequential_rule(positive: str | Sequence[str], *, sensitivity: Any, specificity: Any) -> Rule:
    """Test in stages, and call a subject positive on any of the listed runs of results.

    The stages must err independently given the true status.

    Parameters
    ----------
    positive : str or list of str
        The runs of ``+`` and ``-`` that end in a positive verdict. ``"++"`` confirms a positive
        result (tests in series); ``["+", "-+"]`` retests a negative one (in parallel);
        ``["++", "+-+"]`` confirms, and breaks a tie with a third test.
    sensitivity, specificity : float, list or dict
        One value for every stage, or one for each; taken as known. Two dicts or Series are
        paired by label, and the stages run in the order of ``sensitivity``.

    Returns
    -------
    Rule

    References
    ----------
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 1.

    Examples
    --------
    >>> import epilogit as el
    >>> rule = el.diagnostic.sequential_rule(["++", "+-+"], sensitivity=0.8, specificity=0.7)
    >>> rule.sensitivity, rule.specificity
    (0.768, 0.847)
    """
    runs = _read_runs(positive)
    stages = max(map(len, runs))
    specificity = _by_stage_label(specificity, sensitivity)
    given = (
        _by_stage(sensitivity, "sensitivity", stages),
        _by_stage(specificity, "specificity", stages),
    )
    se, sp = np.array([read_accuracy(*stage) for stage in zip(*given, strict=True)]).T
    beginnings = {run[:length] for run in runs for length in range(len(run))}

    def settled(run: str) -> bool:
        return run in runs or (run in beginnings and settled(run + "+") and settled(run + "-"))

    def chance(of: Sequence[str], positives: np.ndarray) -> float:
        return math.fsum(
            math.prod(p if sign == "+" else 1 - p for sign, p in zip(run, positives, strict=False))
            for run in of
        )

    undecided = [run for run in beginnings if not settled(run)]
    tests = chance(undecided, se), chance(undecided, 1 - sp)
    return Rule(Estimate(chance(runs, se)), Estimate(1 - chance(runs, 1 - sp)), *tests)


def _read_runs(positive: Any) -> list[str]:
    runs = list(positive) if is_list(positive) else [positive]
    if not runs or not all(isinstance(run, str) and run and not run.strip("+-") for run in runs):
        raise EpilogitError(
            f"positive must list runs of + and -, such as ['++', '+-+']; got {positive!r}."
        )
    ordered = sorted(runs)
    for run, following in zip(ordered, ordered[1:], strict=False):
        if following.startswith(run):
            raise EpilogitError(
                f"The runs {listing([run, following])} overlap: testing ends at the first. "
                "Remove one."
            )
    return runs


def _by_stage_label(specificity: Any, sensitivity: Any) -> Any:
    """The specificities in the order of the sensitivities, if both are labelled."""
    one = labels_of(sensitivity)
    other = labels_of(specificity)
    if one is None or other is None or one.equals(other):
        return specificity
    if matching_order(other, one) is not None:
        return in_label_order(dict(specificity), one)
    if len(one) == len(other):
        warn(
            f"sensitivity is labelled {listing(one)} and specificity {listing(other)}, so the "
            "stages are paired in the order given. Use the same labels, or pass lists."
        )
    return specificity


def _by_stage(values: Any, name: str, stages: int) -> np.ndarray:
    shares = SHARE.many(values, name)
    if is_list(values) and len(shares) != stages:
        raise EpilogitError(f"The rule has {stages} stages, but {name} lists {len(shares)}.")
    return np.broadcast_to(shares, stages)


def misclassification_cost(se: Any, sp: Any, prevalence: Any, cost_ratio: Any) -> Any:
    """The mean cost a subject, in false positives, of one accuracy or of arrays of them."""
    p = SHARE.one(prevalence, "prevalence")
    ratio = POSITIVE.one(cost_ratio, "cost_ratio")
    return ratio * p * (1 - se) + (1 - p) * (1 - sp)


def crossing_prevalence(se_gain: float, sp_gain: float, cost_ratio: float) -> float:
    """The prevalence at which two testing strategies have the same expected cost."""
    return float(sp_gain / (sp_gain - cost_ratio * se_gain))


def read_strategy(strategy: Any, name: str) -> tuple[float, float]:
    """The sensitivity and specificity of a result that has both, or of a pair."""
    if hasattr(strategy, "sensitivity") and hasattr(strategy, "specificity"):
        se, sp = strategy.sensitivity, strategy.specificity
        return SHARE.one(se, "sensitivity"), SHARE.one(sp, "specificity")
    return read_accuracy(
        *read_pair(strategy, name, "(sensitivity, specificity), or a result with both")
    )


@estimator_of("expected cost")
def expected_cost(strategy: Any, *, prevalence: float, cost_ratio: float = 1) -> Estimate:
    """The mean cost of misclassification a subject, ``cost_ratio p (1 - Se) + (1 - p) (1 - Sp)``.

    The unit is the cost of one false positive. At equal costs this is one minus the validity.

    Parameters
    ----------
    strategy : Rule, Accuracy or tuple
        Any result with a sensitivity and a specificity, or that pair; taken as known.
    prevalence : float
        The prevalence ``p``.
    cost_ratio : float
        The cost of a false negative over that of a false positive.

    Returns
    -------
    Estimate

    References
    ----------
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 1.

    Examples
    --------
    >>> import epilogit as el
    >>> el.diagnostic.expected_cost((0.8, 0.7), prevalence=0.1, cost_ratio=5)
    0.37
    """
    se, sp = read_strategy(strategy, "strategy")
    return Estimate(misclassification_cost(se, sp, prevalence, cost_ratio))


@estimator_of("break-even prevalence")
def break_even_prevalence(first: Any, second: Any, *, cost_ratio: float = 1) -> Estimate:
    """The prevalence at which two strategies have the same `expected_cost`.

    It is ``dSp / (dSp - cost_ratio dSe)``, for differences ``dSe`` and ``dSp`` between them. The
    more specific strategy is the cheaper below it.

    Parameters
    ----------
    first, second, cost_ratio
        The two strategies and the ratio of costs, as in `expected_cost`.

    Returns
    -------
    Estimate
        Its ``method`` says which strategy is the cheaper at lower prevalences.

    References
    ----------
    - Silva (1988), Métodos estadísticos para la investigación epidemiológica: chapter 1.

    Examples
    --------
    >>> import epilogit as el
    >>> twice = el.diagnostic.k_of_r(2, 2, sensitivity=0.8, specificity=0.7)
    >>> el.diagnostic.break_even_prevalence((0.8, 0.7), twice, cost_ratio=5)
    0.2079 [second is cheaper below]
    """
    ratio = POSITIVE.one(cost_ratio, "cost_ratio")
    gains = np.subtract(read_strategy(first, "first"), read_strategy(second, "second"))
    se_gain, sp_gain = np.where(np.abs(gains) < ROUNDING, 0, gains)
    if not (se_gain or sp_gain):
        raise EpilogitError("The two strategies have one accuracy, so they always cost the same.")
    if se_gain * sp_gain >= 0:
        better = "first" if se_gain + sp_gain > 0 else "second"
        raise EpilogitError(
            f"The {better} strategy is at least as sensitive and as specific as the other, so it "
            "is the cheaper at every prevalence."
        )
    cheaper = "first" if sp_gain > 0 else "second"
    return Estimate(
        crossing_prevalence(se_gain, sp_gain, ratio), method=f"{cheaper} is cheaper below"
    )
