"""Signs that a model's covariates do not suit it: codes, dummies for sets, too few clusters."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from epilogit.data.sample import Sample
from epilogit.data.spelling import quoted
from epilogit.design.recipe import Recipe
from epilogit.errors import counted, listing
from epilogit.inference.fit import MaximumEstimates
from epilogit.models.base import Model

_ANSWERS = np.arange(11)
# These can be true counts, so they are suspect only beside the two values of a yes/no variable.
_SMALL_CODES = (7, 8, 9)
_CODES = (-9999, -999, -99, -88, -9, -8, -1, 77, 88, 97, 98, 99, 777, 888, 998, 999, 9999)
_VALUES = np.union1d(_ANSWERS, _CODES)
_KNOWN = frozenset(_VALUES.tolist())
# Above this share, -1 is more likely one end of a score.
_RARE = 0.05
# With a dummy for each set of n subjects, a log odds ratio is too large by about 1 / (n - 1).
_SMALL_SET, _FEWEST_SETS = 12, 5
_FEW_CLUSTERS, _LARGE_CLUSTER = 3, 5


def may_hold_codes(values: np.ndarray) -> bool:
    """Whether numbers are all small answers or usual codes for a missing value, with some code."""
    if len(values) and values[0] not in _KNOWN:  # Most measurements, at once.
        return False
    found = set(pd.unique(values).tolist())
    return found <= _KNOWN and not found.isdisjoint(_SMALL_CODES + _CODES)


def missing_value_codes(model: Model) -> Iterator[str]:
    """A message for each number that looks like a few answers, and a code such as 9 or 99."""
    recipe = model.recipe
    columns = {
        name: term.columns[0]
        for term in recipe.terms
        for name in term.variables
        if term.factors == (name,) and recipe.factors[name].levels is None
    }
    if not model.is_partitioned:  # A measurement mostly shows itself in the first row.
        data = model.sample.columns
        columns = {name: at for name, at in columns.items() if _may_reach_a_code(data[name])}
    examples = model.example_design() if columns else np.empty((0, 0))
    for name, column in columns.items():
        if not may_hold_codes(examples[:, column]):
            continue
        counts = model.sum_over_rows(_count_values, name)
        found = dict(zip(_VALUES.tolist(), counts[:-1], strict=True))
        if not counts[-1] and (codes := _codes_among({v: n for v, n in found.items() if n})):
            answers = [value for value, count in found.items() if count and value not in codes]
            yield (
                f"{name!r} holds {listing(answers, most=11)}, and also {listing(codes)} for "
                f"{counted(sum(found[code] for code in codes), 'subject')}. That looks like a code "
                "for a missing value, but is fitted as a number. Make it missing, or write "
                f"C({quoted(name)}) to give it a level of its own; if it is a true value, write "
                f"I({quoted(name)})."
            )


def dummies_for_small_sets(model: Model, fit: MaximumEstimates) -> Iterator[str]:
    """A message for each factor with so few subjects a level that the other terms are biased."""
    if model.absorbs_constant or model.no_likelihood:
        return
    subjects = model.sample.n_cases + model.sample.n_controls
    kept = fit.coordinates.kept
    covariates = sum(len(term.columns) for term in model.recipe.terms if term.factors)
    for name, columns in _groups_of_dummies(model):
        sets = int(kept[columns].sum()) + model.recipe.formula.intercept
        is_small = sets >= _FEWEST_SETS and subjects / sets <= min(sets, _SMALL_SET)
        if is_small and len(columns) < covariates and _are_exclusive(model, columns):
            yield (
                f"{name!r} has a coefficient for each of about {sets:,} groups, with only "
                f"{subjects / sets:.2g} subjects in each. That biases the other odds ratios, and "
                "with pairs it squares them. For matched sets or small strata, use "
                "conditional_logit, and name the column of sets in strata=."
            )


def terms_in_few_clusters(model: Model, fit: MaximumEstimates) -> Iterator[str]:
    """A message if some coefficient is told by so few clusters that the sandwich misses it."""
    recipe = model.recipe
    seen, subjects = model.sum_over_rows(_clusters_by_level, recipe)
    levels = np.array([level for level, _ in set(seen)], np.intp)
    counts = np.array([np.bincount(levels, minlength=len(subjects)), subjects])
    few = {
        label
        for label, (clusters, subjects) in zip(
            recipe.factors, _by_factor(recipe, counts), strict=True
        )
        if (
            (clusters > 0) & (clusters <= _FEW_CLUSTERS) & (subjects >= _LARGE_CLUSTER * clusters)
        ).any()
    }
    blind = _without_variance(fit)
    labels = [
        term.label
        for term in fit.terms
        if term.factors
        and fit.coordinates.kept[list(term.columns)].any()
        and (term.label in few or blind[list(term.columns)].any())
    ]
    if labels:
        yield (
            f"A level or an effect of {listing(labels)} is confined to one cluster, or to two or "
            "three. The sandwich variance cannot tell it from the differences between clusters, "
            "so its limits and p-value are far too small. Merge levels, or do not report them."
        )


def _groups_of_dummies(model: Model) -> Iterator[tuple[str, list[int]]]:
    """The columns of each factor, and of numbers named alike, as ``set_1, set_2, ...`` are."""
    recipe = model.recipe
    alike: dict[str, list[int]] = defaultdict(list)
    terms = [term for term in recipe.terms if term.factors]
    for term in terms:
        if all(recipe.factors[label].levels for label in term.factors):
            # An interaction with its margins makes small cells, but is no stand-in for sets.
            if not any(other.is_marginal_to(term) for other in terms):
                yield term.label, list(term.columns)
        elif len(term.factors) == len(term.columns) == 1:
            alike[re.sub(r"(_[^_]*|\d+)$", "*", term.label)] += term.columns
    yield from alike.items()


def _are_exclusive(model: Model, columns: list[int]) -> bool:
    """Whether columns are those of one term, or else 0/1 with at most one 1 in a row."""
    if any(set(columns) == set(term.columns) for term in model.recipe.terms):
        return True
    values = model.example_design()[:, columns]
    return bool(np.isin(values, (0, 1)).all() and values.sum(axis=1).max() <= 1)


def _may_reach_a_code(values: Any) -> bool:
    """Whether a column starts with an answer or a code, and goes beyond the smallest answers."""
    return values[0] in _KNOWN and (values.max() >= min(_SMALL_CODES) or values.min() < 0)


def _count_values(name: str, sample: Sample) -> np.ndarray:
    """The subjects at each of `_VALUES`, and then at any other value."""
    column = np.asarray(sample.columns[name])
    places = np.where(np.isin(column, _VALUES), np.searchsorted(_VALUES, column), len(_VALUES))
    return np.bincount(places, sample.subjects, len(_VALUES) + 1)


def _codes_among(counts: dict[int, float]) -> list[int]:
    subjects = sum(counts.values())
    is_yes_no = counts.keys() - {*_SMALL_CODES, *_CODES} in ({0, 1}, {1, 2})
    codes = [value for value in counts if value in _CODES + _SMALL_CODES * is_yes_no]
    if -1 in codes and not (is_yes_no and counts[-1] < _RARE * subjects):
        codes.remove(-1)
    answers = sorted(counts.keys() - codes)
    is_scale = len(answers) > 1 and answers[0] in (0, 1) and (np.diff(answers) == 1).all()
    return codes if is_scale and sum(counts[code] for code in codes) < subjects / 2 else []


def _clusters_by_level(recipe: Recipe, sample: Sample) -> tuple[list[Any], np.ndarray]:
    """For the levels of all factors in turn, pairs of a level and a cluster, and the subjects.

    A number is 0, 1 or other. The clusters are named, since one may lie in several partitions, but
    only until there are more than a few.
    """
    clusters, names = pd.factorize(sample.clusters)
    seen: list[Any] = []
    subjects = np.empty(0)
    for factor in recipe.factors.values():
        codes, levels = factor.values(sample.columns), len(factor.levels or range(3))
        if factor.levels is None:
            codes = np.where(codes[0] == 0, 0, np.where(codes[0] == 1, 1, 2))
        cells = pd.Series(pd.unique(clusters * levels + codes))
        first = cells.groupby(cells % levels).head(_FEW_CLUSTERS + 1).to_numpy()
        seen += zip(len(subjects) + first % levels, names[first // levels], strict=True)
        subjects = np.append(subjects, np.bincount(codes, sample.subjects, levels))
    return seen, subjects


def _by_factor(recipe: Recipe, counts: np.ndarray) -> Iterator[np.ndarray]:
    """Each factor's counts of clusters and of subjects; nothing for a number that is not 0/1."""
    for factor in recipe.factors.values():
        own, counts = np.hsplit(counts, [len(factor.levels or range(3))])
        yield own if factor.levels or not own[1, 2] else own[:, :0]


def _without_variance(fit: MaximumEstimates) -> np.ndarray:
    """Marks the coefficients of a direction in which every cluster's score is zero.

    The scores sum to zero, so that happens when only one cluster has any information on it.
    """
    peak, coordinates = fit.maximum, fit.coordinates
    if not peak.finite.size:
        return np.zeros(fit.width, bool)
    pull = peak.evaluation.information @ peak.finite
    ratios, directions = linalg.eigh(pull.T @ fit.covariance @ pull, peak.finite.T @ pull)
    blind = coordinates.contrasts(np.eye(fit.width)) @ peak.finite @ directions[:, ratios < 1e-9]
    moves = np.abs(blind) * coordinates.sizes[:, None]
    return np.asarray((moves > 1e-5 * moves.max(axis=0, initial=0)).any(axis=1))
