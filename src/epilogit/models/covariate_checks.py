"""Signs that a model's covariates do not suit it: codes, dummies for sets, too few clusters."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy import linalg

from epilogit.cautions import Caution
from epilogit.data.frames import Column
from epilogit.data.missing_codes import (
    MissingValueCodes,
    condensed_counts,
    find_missing_codes,
    is_usual_code,
    may_hold_codes,
)
from epilogit.data.order import BandsOutOfOrder, find_bands_out_of_order
from epilogit.data.sample import Sample
from epilogit.design.recipe import Recipe
from epilogit.errors import listing
from epilogit.inference.fit import MaximumEstimates
from epilogit.models.base import Model

# With a dummy for each set of n subjects, a log odds ratio is too large by about 1 / (n - 1).
_SMALL_SET = 12
_FEWEST_SETS = 5
_FEW_CLUSTERS = 3
_LARGE_CLUSTER = 5


def missing_value_codes(model: Model) -> Iterator[MissingValueCodes]:
    """A caution for each number in the formula, or offset, that seems to hold a code like 999."""
    for name, named in _columns_in_arithmetic(model.recipe).items():
        if model.is_partitioned:
            # The examples have each column's extremes, so most columns need no pass.
            examples = cast(Any, model).examples[name]
            if isinstance(examples, pd.Categorical) or not may_hold_codes(examples):
                continue
            values, subjects = np.transpose(model.sum_over_rows(_condensed_counts, name))
        else:
            values = _observed_values(model.sample, name)
            if isinstance(values, pd.Categorical) or not may_hold_codes(values):
                continue
            subjects = model.sample.subjects
        caution = find_missing_codes(name, values, subjects, "term")
        if caution and not _names_a_code(named, caution):
            yield caution
    if (offset := model.sample.roles.offset) is not None:
        values, subjects = np.transpose(model.sum_over_rows(_condensed_offsets))
        if caution := find_missing_codes(offset, values, subjects):
            yield caution


def bands_out_of_order(model: Model) -> Iterator[BandsOutOfOrder]:
    """A caution for each factor whose bands were sorted against their numbers."""
    for factor in model.recipe.factors.values():
        is_chosen = factor.is_ordered or factor.is_reference_given
        if factor.levels and not is_chosen:
            caution = find_bands_out_of_order(factor.name, factor.levels)
            if caution:
                yield caution


@dataclass(frozen=True)
class DummiesForSets(Caution):
    """A ``term`` has a coefficient for each of many ``groups``, of about this mean ``size``."""

    code = "dummies_for_sets"
    term: str
    groups: int
    size: float

    def message(self) -> str:
        return (
            f"{self.term!r} has a coefficient for each of about {self.groups:,} groups, with only "
            f"{self.size:.2g} subjects in each. That biases the other odds ratios, and with pairs "
            "it squares them. For matched sets or small strata, use conditional_logit, and name "
            "the column of sets in strata=."
        )


def dummies_for_small_sets(model: Model, fit: MaximumEstimates) -> Iterator[DummiesForSets]:
    """A caution for each factor with so few subjects a level that the other terms are biased."""
    if model.absorbs_constant or model.no_likelihood:
        return
    subjects = model.sample.n_cases + model.sample.n_controls
    kept = fit.kept
    covariates = sum(len(term.columns) for term in model.recipe.terms if term.factors)
    for name, columns in _groups_of_dummies(model):
        sets = int(kept[columns].sum()) + model.recipe.formula.intercept
        is_small = sets >= _FEWEST_SETS and subjects / sets <= min(sets, _SMALL_SET)
        if is_small and len(columns) < covariates and _are_exclusive(model, columns):
            yield DummiesForSets(name, sets, float(subjects / sets))


@dataclass(frozen=True)
class TermsInFewClusters(Caution):
    """Some ``terms`` have an effect that lies in too few clusters for the sandwich to measure."""

    code = "terms_in_few_clusters"
    terms: tuple[str, ...]

    def message(self) -> str:
        return (
            f"A level or an effect of {listing(self.terms)} is confined to one cluster, or to two "
            "or three. The sandwich variance cannot tell it from the differences between clusters, "
            "so its limits and p-value are far too small. Merge levels, or do not report them."
        )


def terms_in_few_clusters(model: Model, fit: MaximumEstimates) -> Iterator[TermsInFewClusters]:
    """A caution if some coefficient rests on so few clusters that the sandwich misses it."""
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
        yield TermsInFewClusters(tuple(labels))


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


def _columns_in_arithmetic(recipe: Recipe) -> dict[str, list[float]]:
    """The columns that some term computes with, each with the usual codes named beside it.

    A column is left out if the formula heeds its codes, by ``I(x)`` or by a test of equality.
    """
    used: dict[str, list[float]] = {}
    heeded: set[str] = set()
    for factor in recipe.factors.values():
        expression = factor.expression
        if expression.bare_column and factor.levels is not None:
            continue
        for clause in re.split(r"[&|]", expression.code):
            numbers = np.array(re.findall(r"(?<![\w.])\d+(?:\.\d+)?", clause), float)
            picks_values = re.search(r"==|!=|\.(isin|replace|map|eq|ne)\(", clause)
            for mark, name in expression.columns.items():
                if not re.search(rf"{re.escape(mark)}(?!\d)", clause):
                    continue
                if picks_values or f"I({mark})" in clause.replace(" ", ""):
                    heeded.add(name)
                elif name not in expression.dates:
                    used.setdefault(name, []).extend(numbers[is_usual_code(numbers)])
    return {name: named for name, named in used.items() if name not in heeded}


def _names_a_code(named: list[float], caution: MissingValueCodes) -> bool:
    """Whether a term sets the codes apart, as ``I(age < 999)`` does, unlike ``I(age > 77)``."""
    return any(number > caution.highest or -number in caution.codes for number in named)


def _observed_values(sample: Sample, name: str) -> Column:
    """A column of the sample with NaN where it was imputed, since draws can mask a code."""
    source = sample.source
    if source is not None and name in source.filled:
        return source.frame.column(name)[source.rows]
    return sample.columns[name]


def _condensed_counts(name: str, sample: Sample) -> list[tuple[float, float]]:
    return condensed_counts(np.asarray(sample.columns[name]), sample.subjects)


def _condensed_offsets(sample: Sample) -> list[tuple[float, float]]:
    return condensed_counts(np.asarray(sample.offset), sample.subjects)


def _clusters_by_level(recipe: Recipe, sample: Sample) -> tuple[list[Any], np.ndarray]:
    """The (level, cluster) pairs that occur, over all factors, and each level's subjects.

    A number is 0, 1 or other. The clusters are named, since one may lie in several partitions, but
    only until there are more than a few.
    """
    clusters, names = pd.factorize(sample.clusters)
    seen: list[Any] = []
    subjects = np.empty(0)
    for factor in recipe.factors.values():
        codes = factor.values(sample.columns)
        levels = len(factor.levels or range(3))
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
    peak = fit.maximum
    coordinates = fit.coordinates
    if not peak.finite.size:
        return np.zeros(fit.width, bool)
    pull = peak.evaluation.information @ peak.finite
    ratios, directions = linalg.eigh(pull.T @ fit.covariance @ pull, peak.finite.T @ pull)
    blind = coordinates.contrasts(np.eye(fit.width)) @ peak.finite @ directions[:, ratios < 1e-9]
    moves = np.abs(blind) * coordinates.sizes[:, None]
    return np.asarray((moves > 1e-5 * moves.max(axis=0, initial=0)).any(axis=1))
