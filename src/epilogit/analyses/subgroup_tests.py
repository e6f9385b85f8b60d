"""The p for interaction of ``subgroups``: a test that the odds ratios shown are equal."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from epilogit.analyses.subgroup_cautions import NoInteractionTest, TooLargeToCompare
from epilogit.cautions import collected_cautions, issue
from epilogit.data.frames import column_names
from epilogit.data.spelling import quoted
from epilogit.errors import ConvergenceError, EpilogitError
from epilogit.estimates import TestResult
from epilogit.fitting.spec import ModelSpec
from epilogit.inference import rubin
from epilogit.inference.protocol import Estimates
from epilogit.inference.wald import wald_test
from epilogit.results.fitted import FittedModel
from epilogit.wrapper import unwrap


class GroupFit(NamedTuple):
    """The fit to one group's rows alone.

    ``contrasts`` has the contrast of each odds ratio that the group shows, under the position of
    that comparison among those of the overall model.
    """

    fitted: FittedModel
    contrasts: dict[int, np.ndarray]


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

    The fits are joined in one model, in which each group has its own copy of every column. Its
    estimates are those of the separate fits. It gives the likelihood ratio, or a sandwich that
    allows for clusters that span groups. Pools of imputations are compared by their estimates.
    """
    groups = [group for group in groups if group.contrasts]
    differences = _differences_between_groups(groups)
    if not len(differences):
        return None
    if groups[0].fitted.description.imputed:
        return _pooled_test(groups, differences, by)
    try:
        joined = _joined_fit(spec, groups)
    except ConvergenceError:
        raise
    except EpilogitError:
        issue(TooLargeToCompare(by))
        return None
    blocks = [np.array([*group.contrasts.values()])[:, _estimated(group)] for group in groups]
    span = joined.span_where_zero(differences @ linalg.block_diag(*blocks))
    return _submodel_test(joined, span, by)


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
    return group.fitted.solution.estimates.coordinates.kept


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
    columns = {f"{prefix}{k}": column for k, column in enumerate(linalg.block_diag(*designs))}
    formula = f"{' + '.join(map(quoted, response))} ~ 0 + {' + '.join(columns)}"
    spec = replace(spec, formula=formula, reference=None, engine="formulaic")
    if spec.strata is not None:  # A set that spans groups was cut in two by the separate fits.
        columns[prefix] = np.repeat(np.arange(len(groups)), [len(one) for one in samples])
        spec = replace(spec, strata=[*column_names(spec.strata, "strata"), prefix])
    with collected_cautions():  # The separate fits have given them.
        return unwrap(spec.fit(data | columns)).estimates


def _pooled_test(
    groups: Sequence[GroupFit], differences: np.ndarray, by: str
) -> InteractionTest | None:
    """The D1 test, with the groups' k-th imputations taken together as the k-th of all the rows."""
    values = []
    deviations = []
    within = []
    for group in groups:
        estimates = group.fitted.estimates
        linear = estimates.effects(np.array([*group.contrasts.values()]))
        assert linear.deviations is not None
        values.append(linear.values)
        deviations.append(linear.deviations)
        within.append(estimates.covariance_of(linear) - rubin.between_covariance(linear.deviations))
    if not np.isfinite(np.concatenate(values)).all():
        issue(NoInteractionTest(by))
        return None
    spread = np.hstack(deviations) @ differences.T
    covariance = differences @ linalg.block_diag(*within) @ differences.T
    covariance += rubin.between_covariance(spread)
    result = wald_test(differences @ np.concatenate(values), covariance, spread)
    return InteractionTest(result, len(differences))
