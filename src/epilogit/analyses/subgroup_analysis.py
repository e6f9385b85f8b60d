"""The fits behind ``subgroups``, and the rows of the table that each gives."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from epilogit.analyses import notes, subgroup_models
from epilogit.analyses.limit_cautions import check_limits, warn_of_wald_limits
from epilogit.analyses.one_sided import with_one_sided
from epilogit.analyses.subgroup_cautions import InSubgroups, NoOddsRatio
from epilogit.analyses.subgroup_tests import (
    GroupFit,
    InteractionTest,
    product_test,
    separate_fits_test,
)
from epilogit.cautions import Caution, collected_cautions, issue
from epilogit.data.levels import find_level
from epilogit.errors import ConvergenceError, EpilogitError
from epilogit.fitting.spec import ModelSpec
from epilogit.inference.intervals import ratios
from epilogit.inference.odds_ratios import Comparison, compare_values, comparisons, shown
from epilogit.inference.prior import NormalPrior
from epilogit.inference.round_figures import round_comparisons
from epilogit.models.cautions import AliasedColumns, for_limits
from epilogit.options import Limits
from epilogit.results.deviations import unit_in
from epilogit.results.fitted import FittedModel
from epilogit.wrapper import unwrap


class Group(NamedTuple):
    """The results in one group. Each array has a row for each comparison of the exposure.

    ``figures`` are odds ratios with their limits and p-values. ``one_sided`` are the same, with
    profile limits where Wald has none. ``subjects`` and ``exposed`` are cases, then controls.
    """

    value: Any
    figures: np.ndarray
    one_sided: np.ndarray
    subjects: np.ndarray
    exposed: np.ndarray


class Modifier(NamedTuple):
    """The groups of one column, and the test that their odds ratios are equal."""

    name: str
    groups: list[Group]
    test: InteractionTest | None


class SubgroupAnalysis:
    """Fits the ``overall`` model, and then each modifier's. All make the same comparisons."""

    def __init__(
        self, spec: ModelSpec, data: Any, exposure: str, per: Any, limits: Limits, alpha: float
    ) -> None:
        self._data = data
        self._limits = limits
        self._alpha = alpha
        # The comparisons name their own reference, which some group may lack.
        self._spec = replace(spec, reference=None)
        with collected_cautions() as caught:
            self.overall = unwrap(spec.fit(data))
        cautions = for_limits(caught, limits, "limits")
        for caution in cautions:
            issue(caution)
        self._overall_topics = {caution.topic for caution in cautions}
        check_limits(self.overall, limits)
        self.exposure = subgroup_models.read_exposure(self.overall, exposure)
        if isinstance(prior := self.overall.description.penalty, NormalPrior):
            prior = prior.for_subgroups(self.overall.profiles, self.exposure.name)
            self._spec = replace(self._spec, prior=prior)
        self.per = unit_in([self.overall], self.exposure.name, per)
        self.compared = round_comparisons(self.overall.profiles, self.exposure.name, self.per)
        if not self.compared:
            raise EpilogitError(
                f"{exposure!r} has one value, so it has no odds ratio. Name another."
            )
        notes.check_reference(self.exposure)

    def everyone(self) -> Modifier:
        """The overall result, as the one group of a modifier with no name."""
        return Modifier("", [self._group("", self.overall, {})], None)

    def modifier(self, by: str, separate: bool) -> Modifier:
        """The groups of a column: from one model with a product, or each from its own fit."""
        response = self.overall.description.roles.response
        if by in (*response, *self.overall.profiles.sources(self.exposure.name)):
            raise EpilogitError(f"by= names {by!r}, the outcome or the exposure. Leave it out.")
        if not separate:
            return self._from_one_model(by)
        if self.overall.model.is_partitioned:
            raise EpilogitError("separate=True needs the data in memory. On Dask, leave it out.")
        subgroup_models.check_separable(self._spec.design, self._data, by)
        return self._from_separate_fits(by)

    def _from_one_model(self, by: str) -> Modifier:
        is_partitioned = self.overall.model.is_partitioned
        values = [] if is_partitioned else list(subgroup_models.groups_of(self._data, by))
        with collected_cautions() as caught:
            crossed = self._crossed_fit(by)
        self._warn_about(caught, by)
        test = product_test(crossed, self.exposure.name, by)
        if is_partitioned:
            values = list(crossed.profiles.variables[by].levels or ())
            if crossed.profiles.recipe.dtypes[by] is None:
                subgroup_models.check_few_values(by, len(values))
        groups = []
        for value in values:
            at = _setting(crossed, by, value)
            with collected_cautions() as caught:
                groups.append(self._group(value, crossed, at) if at else self._blank_group(value))
            self._warn_about(caught, by, shown(value))
        return Modifier(by, groups, test)

    def _from_separate_fits(self, by: str) -> Modifier:
        formula = subgroup_models.formula_within(self.overall.profiles.recipe.formula, by)
        spec = replace(self._spec, formula=formula)
        if by == spec.random:  # Each fit is of one centre, and has its own intercept.
            spec = replace(spec, random=None)
        groups = []
        fits = []
        lacks_a_ratio = False
        for value, marks in subgroup_models.groups_of(self._data, by).items():
            with collected_cautions() as caught:
                fitted = self._fit_alone(spec, by, marks) if marks.any() else None
                group = self._group(value, fitted, {}) if fitted else self._blank_group(value)
            self._warn_about(caught, by, shown(value))
            groups.append(group)
            is_shown = ~np.isnan(group.figures[:, 0])
            if marks.any() and not is_shown.all():
                lacks_a_ratio = True
            if fitted:
                found = self._comparisons_in(fitted, {})
                fits.append(GroupFit(fitted, {k: found[k].row for k in found if is_shown[k]}))
        if lacks_a_ratio:
            groups = self._with_gaps_explained(by, groups)
        return Modifier(by, groups, separate_fits_test(spec, fits, by))

    def _fit_alone(self, spec: ModelSpec, by: str, marks: np.ndarray) -> FittedModel | None:
        variables = self.overall.profiles.recipe.formula.variables
        spec, data = subgroup_models.group_alone(spec, self._data, by, marks, variables)
        try:
            return unwrap(spec.fit(data))
        except ConvergenceError:
            raise
        except EpilogitError as error:
            issue(NoOddsRatio(str(error)))
            return None

    def _with_gaps_explained(self, by: str, groups: list[Group]) -> list[Group]:
        """Name the empty cells, and count the groups with no fit, from the model of all groups."""
        with collected_cautions() as caught:
            crossed = self._crossed_fit(by)
        self._warn_about([one for one in caught if isinstance(one, AliasedColumns)], by)
        if self._spec.strata is not None:  # A group with no fit has no set that would count.
            return groups
        counted = []
        for group in groups:
            at = _setting(crossed, by, group.value)
            if at and not group.subjects.any():
                subjects, exposed = self._counts(crossed, at)
                counted.append(group._replace(subjects=subjects, exposed=exposed))
            else:
                counted.append(group)
        return counted

    def _crossed_fit(self, by: str) -> FittedModel:
        formula = subgroup_models.crossed_formula(self.overall, self.exposure, by)
        return unwrap(replace(self._spec, formula=formula).fit(self._data))

    def _warn_about(self, caught: list[Caution], by: str, group: str | None = None) -> None:
        """Issue cautions with the fit that they are about. The overall fit's are not repeated."""
        for caution in dict.fromkeys(for_limits(caught, self._limits, "limits")):
            if caution.topic not in self._overall_topics:
                issue(InSubgroups(caution, by, group))

    def _blank_group(self, value: Any) -> Group:
        figures = np.full((len(self.compared), 4), np.nan)
        return Group(value, figures, figures, np.zeros(2), self._exposed({}))

    def _group(self, value: Any, fitted: FittedModel, at: dict[str, Any]) -> Group:
        """The odds ratios and the counts of a fit, where its modifier is ``at`` a value."""
        found = self._comparisons_in(fitted, at)
        contrasts = np.reshape([one.row for one in found.values()], (-1, fitted.estimates.width))
        figures, one_sided = np.full((2, len(self.compared), 4), np.nan)
        if found:
            asked = ratios(fitted.estimates, contrasts, self._alpha, self._limits)
            figures[list(found)] = asked
            one_sided[list(found)] = with_one_sided(
                asked,
                lambda lacking: ratios(
                    fitted.estimates, contrasts[lacking], self._alpha, "profile"
                ),
            )
            warn_of_wald_limits(fitted, found.values(), self._limits, "limits")
        return Group(value, figures, one_sided, *self._counts(fitted, at))

    def _comparisons_in(self, fitted: FittedModel, at: dict[str, Any]) -> dict[int, Comparison]:
        """Those of the overall comparisons whose levels a fit has, by their positions."""
        profiles = fitted.profiles
        variable = profiles.variables[self.exposure.name]
        found = {}
        for position, one in enumerate(self.compared):
            pair = (one.level, one.reference)
            if one.reference == "":
                found[position] = comparisons(profiles, variable.name, self.per or 1, at)[0]
            elif variable.is_number or set(pair) <= set(variable.levels or ()):
                found[position] = compare_values(profiles, variable.name, [pair], [at])[0]
        return found

    def _counts(self, fitted: FittedModel, at: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        """A group's cases and controls: in all, and at the level of each comparison."""
        variables = [fitted.profiles.variables[name] for name in at]
        if self.exposure.levels is not None:
            own = fitted.profiles.variables[self.exposure.name]
            # A 0/1 number that is constant in a group has no levels of its own there.
            variables.append(own if own.levels else replace(own, levels=self.exposure.levels))
        if not variables:
            about = fitted.description
            return np.array([about.cases, about.controls]), self._exposed({})
        in_group = {
            cell[-1]: sides
            for cell, sides in fitted.level_counts(variables).items()
            if list(cell[: len(at)]) == list(at.values())
        }
        return np.sum(list(in_group.values()), axis=0), self._exposed(in_group)

    def _exposed(self, by_level: Mapping[Any, tuple[float, float]]) -> np.ndarray:
        """The cases and the controls at each comparison's level. A measurement has NaN."""
        if self.exposure.levels is None or self.per is not None:
            return np.full((len(self.compared), 2), math.nan)
        return np.array([by_level.get(one.level, (0, 0)) for one in self.compared], float)


def _setting(crossed: FittedModel, by: str, value: Any) -> dict[str, Any]:
    """``{by: level}`` for a group, or nothing if none of its rows is in the model."""
    levels = crossed.profiles.variables[by].levels or ()
    position = find_level(value, levels)
    return {} if position is None else {by: levels[position]}
