"""The p for interaction of ``subgroups``: a test that the odds ratios shown are equal."""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd
from scipy import linalg

from epilogit.analyses.subgroup_cautions import NoInteractionTest, TooLargeToCompare
from epilogit.cautions import collected_cautions, issue
from epilogit.data.frames import column_names
from epilogit.data.spelling import quoted
from epilogit.data.studies.designs import Subpopulation
from epilogit.errors import ConvergenceError, EpilogitError
from epilogit.estimates import TestResult, chi_square_test
from epilogit.fitting.spec import ModelSpec
from epilogit.inference import rubin
from epilogit.inference.design_variances import DesignVariance, joined_variance
from epilogit.inference.fit import MaximumEstimates
from epilogit.inference.protocol import Estimates
from epilogit.inference.wald import wald_test
from epilogit.likelihood.normal import NormalLogDensity
from epilogit.likelihood.penalty import split_penalty, with_penalty
from epilogit.likelihood.protocol import Evaluation
from epilogit.results.fitted import FittedModel
from epilogit.size_caps import check_size
from epilogit.solver.coordinates import null_basis
from epilogit.solver.maximum import maximise
from epilogit.solver.newton import ascend, nearest
from epilogit.wrapper import unwrap

_MOST_ITERATIONS = 100


class GroupFit(NamedTuple):
    """The fit to one group's rows alone.

    ``contrasts`` has the contrast of each odds ratio that the group shows, under the position of
    that comparison among those of the overall model.
    """

    fitted: FittedModel
    contrasts: dict[int, np.ndarray]

    @property
    def matrix(self) -> np.ndarray:
        """The contrasts, one a row."""
        return np.array(list(self.contrasts.values()))


class InteractionTest(NamedTuple):
    """A test of ``df`` differences between log odds ratios."""

    result: TestResult
    df: int


def product_test(crossed: FittedModel, exposure: str, by: str) -> InteractionTest | None:
    """Test the product ``exposure:by`` in a model that has it. None if there is no test."""
    terms = [term for term in crossed.model.terms_of([exposure]) if by in term.variables]
    columns = [column for term in terms for column in term.columns]
    span = np.delete(np.eye(crossed.estimates.width), columns, axis=1)
    return _submodel_test(crossed.estimates, span, by)


def separate_fits_test(
    spec: ModelSpec, groups: Sequence[GroupFit], by: str
) -> InteractionTest | None:
    """Test that separate fits have equal odds ratios, while each keeps its own adjustment.

    The definition is `_test_in_joined_model`. Its design grows with the square of the number of
    groups, so independent groups are compared from their own fits where that gives the same test.
    """
    groups = [group for group in groups if group.contrasts]
    differences = _differences_between_groups(groups)
    if not len(differences):
        return None
    about = groups[0].fitted.description
    if isinstance(about.roles.design, Subpopulation):
        return _test_in_whole_design(groups, differences, by)
    if about.imputed or about.variance.code in ("robust", "two_phase"):
        return _wald_test(groups, differences, by)
    if about.variance.code == "model" and (test := _likelihood_ratio_test(groups, differences)):
        return test
    return _test_in_joined_model(spec, groups, differences, by)


def _test_in_joined_model(
    spec: ModelSpec, groups: Sequence[GroupFit], differences: np.ndarray, by: str
) -> InteractionTest | None:
    """Test the differences in one model, in which each group has its own copy of every column.

    Its estimates are those of the separate fits. It allows for separation, and for clusters that
    span groups.
    """
    try:
        joined = _joined_fit(spec, groups)
    except ConvergenceError:
        raise
    except EpilogitError:
        issue(TooLargeToCompare(by))
        return None
    blocks = [group.matrix[:, _estimated(group)] for group in groups]
    span = joined.span_where_zero(differences @ linalg.block_diag(*blocks))
    return _submodel_test(joined, span, by)


def _test_in_whole_design(
    groups: Sequence[GroupFit], differences: np.ndarray, by: str
) -> InteractionTest | None:
    """Wald's test between the domains of one design, which share its PSUs or its cells.

    The covariance is the design's variance of all the groups' influence functions side by side.
    """
    fits = [group.fitted.solution.estimates for group in groups]
    values = np.concatenate(
        [fit.effects(g.matrix).values for fit, g in zip(fits, groups, strict=True)]
    )
    variances = [cast(DesignVariance, fit.variance) for fit in fits]
    influences = []
    for fit, variance, group in zip(fits, variances, groups, strict=True):
        levers = fit.maximum.inverse_information @ fit.coordinates.contrasts(group.matrix).T
        influences.append(variance.influences(fit.maximum, levers))
    whole = joined_variance(variances)
    of_case, of_control = (linalg.block_diag(*side) for side in zip(*influences, strict=True))
    covariance = whole.variance_of_total(of_case @ differences.T, of_control @ differences.T)
    if np.isfinite(values).all():
        with contextlib.suppress(EpilogitError):  # Too few PSUs make the covariance singular.
            result = wald_test(differences @ values, covariance, df_denom=whole.degrees_of_freedom)
            return InteractionTest(result, len(differences))
    issue(NoInteractionTest(by))
    return None


def _submodel_test(estimates: Estimates, span: np.ndarray, by: str) -> InteractionTest | None:
    df = estimates.rank - estimates.rank_of(span)
    if not df:
        return None
    try:
        return InteractionTest(estimates.test(span, None), df)
    except ConvergenceError:
        raise
    except EpilogitError:
        issue(NoInteractionTest(by))
        return None


def _differences_between_groups(groups: Sequence[GroupFit]) -> np.ndarray:
    """A row for each odds ratio less the same one in the last group before that shows it.

    The columns are all the odds ratios, group by group.
    """
    comparisons = np.array([position for group in groups for position in group.contrasts])
    axes = np.eye(len(comparisons))
    return np.array(
        [
            later - earlier
            for comparison in np.unique(comparisons)
            for earlier, later in itertools.pairwise(axes[comparisons == comparison])
        ]
    )


def _estimated(group: GroupFit) -> np.ndarray:
    """Marks the columns of a group's design that are not aliased."""
    return group.fitted.solution.estimates.kept


def _joined_fit(spec: ModelSpec, groups: Sequence[GroupFit]) -> Estimates:
    """Fit the groups' design matrices as the blocks of one, so that splines keep their knots."""
    samples = [group.fitted.model.sample for group in groups]
    response = samples[0].roles.response
    data = {}
    for name in [*response, *spec.role_columns]:
        sources = [sample.source for sample in samples if sample.source is not None]
        data[name] = pd.concat([one.frame.series(name).iloc[one.rows] for one in sources]).array
    prefix = "x" + "_" * max(map(len, data))  # Longer than the name of any column above.
    designs = [
        group.fitted.model.recipe.encode(sample.columns, len(sample))[_estimated(group)]
        for group, sample in zip(groups, samples, strict=True)
    ]
    check_size(sum(map(len, samples)), {"groups": sum(map(len, designs))})
    columns = {f"{prefix}{k}": column for k, column in enumerate(linalg.block_diag(*designs))}
    formula = f"{' + '.join(map(quoted, response))} ~ 0 + {' + '.join(columns)}"
    spec = replace(spec, formula=formula, reference=None, engine="formulaic", prior=None)
    if spec.strata is not None:  # A set that spans groups was cut in two by the separate fits.
        columns[prefix] = np.repeat(np.arange(len(groups)), [len(one) for one in samples])
        spec = replace(spec, strata=[*column_names(spec.strata, "strata"), prefix])
    with collected_cautions():  # The separate fits have given them.
        joined = unwrap(spec.fit(data | columns)).solution.estimates
    return _with_priors_of(groups, joined)


def _with_priors_of(groups: Sequence[GroupFit], joined: MaximumEstimates) -> MaximumEstimates:
    """The joined fit under each group's own prior, if the groups have one."""
    blocks = []
    means = []
    for group in groups:
        fit = group.fitted.solution.estimates
        prior = fit.maximum.penalty
        if not isinstance(prior, NormalLogDensity):
            return joined
        blocks.append(prior.contrasts @ fit.coordinates.loadings[:, _estimated(group)])
        means.append(prior.means)
    contrasts = joined.coordinates.contrasts(linalg.block_diag(*blocks))
    density = NormalLogDensity(contrasts, np.concatenate(means))
    objective = with_penalty(split_penalty(joined.objective)[0], density)
    return replace(joined, objective=objective, maximum=maximise(objective, joined.coordinates))


@dataclass(frozen=True)
class _SumOfObjectives:
    """The objectives of independent fits as one, with their coefficients end to end."""

    fits: Sequence[MaximumEstimates]
    can_separate: bool = False

    @property
    def mass(self) -> float:
        return sum(fit.objective.mass for fit in self.fits)

    def evaluate(self, theta: np.ndarray) -> Evaluation:
        ends = np.cumsum([len(fit.maximum.theta) for fit in self.fits])
        thetas = np.split(theta, ends[:-1])
        parts = [fit.objective.evaluate(own) for fit, own in zip(self.fits, thetas, strict=True)]
        score = np.concatenate([part.score for part in parts])
        gradient = np.concatenate([part.gradient for part in parts])
        return Evaluation(
            loglik=sum(part.loglik for part in parts),
            score=score,
            information=linalg.block_diag(*(part.information for part in parts)),
            penalty=sum(part.penalty for part in parts),
            penalty_score=gradient - score,
        )


def _likelihood_ratio_test(
    groups: Sequence[GroupFit], differences: np.ndarray
) -> InteractionTest | None:
    """The fall in the summed likelihoods when the differences are 0. None under separation."""
    fits = [group.fitted.solution.estimates for group in groups]
    if any(fit.is_separated for fit in fits):
        return None
    blocks = [fit.coordinates.contrasts(g.matrix) for fit, g in zip(fits, groups, strict=True)]
    peak = np.concatenate([fit.maximum.theta for fit in fits])
    basis = null_basis(differences @ linalg.block_diag(*blocks), np.eye(len(peak)))
    information = linalg.block_diag(*(fit.maximum.evaluation.information for fit in fits))
    start = nearest(peak, np.zeros(len(peak)), basis, information)
    null = ascend(_SumOfObjectives(fits), start, basis, _MOST_ITERATIONS)
    df = len(peak) - basis.shape[1]
    if not (df and null.converged):
        return None
    fall = sum(fit.maximum.evaluation.height for fit in fits) - null.evaluation.height
    return InteractionTest(chi_square_test(2 * fall, df, "lr"), df)


def _wald_test(
    groups: Sequence[GroupFit], differences: np.ndarray, by: str
) -> InteractionTest | None:
    """Wald's test of independent estimates.

    For pools it is D1, with the groups' k-th imputations taken as the k-th of all the rows.
    """
    values = []
    within = []
    deviations = []
    for group in groups:
        linear = group.fitted.estimates.effects(group.matrix)
        covariance = group.fitted.estimates.covariance_of(linear)
        if linear.deviations is not None:
            covariance = covariance - rubin.between_covariance(linear.deviations)
            deviations.append(linear.deviations)
        values.append(linear.values)
        within.append(covariance)
    estimates = np.concatenate(values)
    if np.isfinite(estimates).all():
        covariance = differences @ linalg.block_diag(*within) @ differences.T
        spread = np.hstack(deviations) @ differences.T if deviations else None
        if spread is not None:
            covariance += rubin.between_covariance(spread)
        with contextlib.suppress(EpilogitError):  # Too few sets make the sandwich singular.
            result = wald_test(differences @ estimates, covariance, spread)
            return InteractionTest(result, len(differences))
    issue(NoInteractionTest(by))
    return None
