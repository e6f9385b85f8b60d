"""Several groups of cases against one of controls, or one of cases against several of controls."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from epilogit.data.frames import Column, Frame, column_names
from epilogit.data.levels import as_python, check_text_levels, strays_among_numbers
from epilogit.data.roles import Roles
from epilogit.data.sample import Sample
from epilogit.data.studies.reading import draw_sample
from epilogit.design.factors import level_position
from epilogit.design.profiles import CovariateProfiles
from epilogit.design.recipe import Recipe, learn_recipe
from epilogit.errors import EpilogitError, counted, listing
from epilogit.inference.fit import MaximumEstimates
from epilogit.models.base import Problem, Solution
from epilogit.models.conditional import ConditionalLogit
from epilogit.models.description import Description, Outcomes
from epilogit.models.equations import MOST_LEVELS, Multinomial, SeveralEquations, in_equations
from epilogit.models.groups import GroupCoding
from epilogit.models.matching import (
    absorbed_columns,
    interacting_names,
    varies_within_sets,
    with_their_sources,
)
from epilogit.models.reading import check_clusters, read_formula
from epilogit.models.sets import check_sets, encode_sets, warn_of_sets
from epilogit.solver.coordinates import standardise


class OutcomeProfiles(CovariateProfiles):
    """Rows in the equation of one outcome. With none chosen, there are variables and no rows."""

    def __init__(self, model: "Polytomous") -> None:
        super().__init__(model.recipe, model.sample.columns, model.sample.subjects)
        self.matched = model.matched
        self._compared = model.compared
        self._outcome = model.outcome

    def encode(self, columns: Mapping[str, Column], rows: int) -> np.ndarray:
        if self._outcome is None:
            raise EpilogitError(
                f"A polytomous fit has odds ratios for each of {listing(self._compared)}. Say "
                f"which, as in outcome={self._compared[0]!r}."
            )
        equation = self._compared.index(self._outcome)
        return in_equations(super().encode(columns, rows), equation, len(self._compared))


class Polytomous(SeveralEquations):
    """An equation for each level that is compared with the baseline.

    ``group`` is each row's position among the coding's levels.
    """

    has_exact_inference = False

    def __init__(self, sample: Sample, recipe: Recipe, group: np.ndarray) -> None:
        super().__init__(sample, recipe)
        self.group = group
        self.coding = cast(GroupCoding, sample.coding)

    @property
    def compared(self) -> tuple[Any, ...]:
        return self.coding.levels[1:]

    @property
    def equation_names(self) -> list[str]:
        return [f"{self.coding.name}[{level}]" for level in self.compared]

    @cached_property
    def profiles(self) -> CovariateProfiles:
        return OutcomeProfiles(self)

    def for_outcome(self, outcome: Any) -> Self:
        position = level_position(outcome, self.coding.levels, self.coding.name)
        if not position:
            raise EpilogitError(
                f"outcome={outcome!r} is the group that the others are compared with. Name one of "
                f"{listing(self.compared)}."
            )
        view = copy.copy(self)
        view.outcome = self.coding.levels[position]
        for name in ("profiles", "matched"):
            vars(view).pop(name, None)
        return view

    def outcome_codes(self) -> np.ndarray:
        return self.group.astype(np.intp)

    def rows_of(self, outcome: Any) -> np.ndarray:
        """Marks the rows that an outcome's odds ratios compare."""
        return np.isin(self.group, (0, self.coding.levels.index(outcome)))

    def usable_counts(self) -> tuple[np.ndarray, np.ndarray]:
        cases, controls = super().usable_counts()
        own = True if self.outcome is None else self.rows_of(self.outcome)
        return cases * own, controls * own

    def describe(self, solution: Solution) -> Description:
        cases, controls = self.sample.usable_counts()
        sizes = {
            level: (int(cases @ self.rows_of(level)), int(controls @ self.rows_of(level)))
            for level in self.compared
        }
        return replace(super().describe(solution), outcomes=Outcomes(self.coding, sizes))


class PolytomousLogit(Polytomous, Multinomial):
    """The model behind `polytomous_logit`, without sets."""

    title = "Polytomous logistic regression"
    no_risks = "a polytomous fit has a probability for each of several groups"

    def __init__(self, sample: Sample, recipe: Recipe, group: np.ndarray) -> None:
        super().__init__(sample, recipe, group)
        # Each equation is the log odds of being a case, whichever side the baseline is on.
        self.sign = -1 if self.coding.is_baseline_case else 1

    @cached_property
    def outcomes(self) -> np.ndarray:  # type: ignore[override]
        chosen = self.group[:, None] == np.arange(len(self.coding.levels))
        return chosen * self.sample.subjects[:, None]

    @property
    def outcome_names(self) -> dict[int, Any]:
        return dict(enumerate(self.coding.levels))


class MatchedSubtypes(Polytomous, ConditionalLogit):
    """The model behind `polytomous_logit` with sets. A set takes its cases' subtype's equation."""

    title = "Conditional polytomous logistic regression"
    remedy_for_many_rows = "Or fit conditional_logit to the sets of each subtype in turn."

    @property
    def shared_equations(self) -> int:
        return 1

    @cached_property
    def row_equations(self) -> np.ndarray:
        """The equation of each row's set."""
        return equations_of_sets(self.group, self.strata, self.coding, self.sample.roles)

    def rows_of(self, outcome: Any) -> np.ndarray:
        return np.asarray(self.row_equations == self.compared.index(outcome))

    @cached_property
    def matched(self) -> frozenset[str]:
        """The interacting variables that are constant within the sets of the outcome in view."""
        if not (names := interacting_names(self.recipe)):
            return frozenset()
        own = replace(self.sample, cases=self.usable_counts()[0])
        varies = varies_within_sets(self.recipe, names, own)
        constant = {name for name, does in zip(names, varies, strict=True) if not does}
        return with_their_sources(self.recipe, constant)

    def build_problem(self) -> Problem:
        self.check_size(len(self.sample))
        encoded = encode_sets(self.recipe, self.sample)
        assert encoded is not None
        likelihood, rows, sizes = encoded
        # The last place takes the uninformative rows. A padding slot is zero in any equation.
        equation = np.zeros(len(likelihood.cases) + 1, np.intp)
        equation[rows.slot] = self.row_equations
        z = in_equations(likelihood.z.T, equation[:-1], self.equations).T
        likelihood = replace(likelihood, z=np.ascontiguousarray(z))
        return Problem(likelihood, standardise(likelihood, np.tile(sizes, self.equations)), rows)

    def design(self, rows: np.ndarray | None = None) -> np.ndarray:
        equation = self.row_equations if rows is None else self.row_equations[rows]
        return in_equations(super().design(rows), equation, self.equations)

    def aliased(self, fit: MaximumEstimates) -> np.ndarray:
        kept = fit.coordinates.kept
        if kept.all():
            return ~kept
        absorbed = [
            absorbed_columns(self.recipe, self.for_outcome(level).matched, own)
            for level, own in zip(self.compared, kept.reshape(self.equations, -1), strict=True)
        ]
        return ~kept & ~np.concatenate(absorbed)


def equations_of_sets(
    group: np.ndarray, strata: np.ndarray, coding: GroupCoding, roles: Roles
) -> np.ndarray:
    """For each row, the equation of its set's cases. A set with none takes the first."""
    is_case = group > 0
    subtype = np.ones(strata.max(initial=0) + 1, np.intp)
    subtype[strata[is_case]] = group[is_case]
    if len(mixed := np.unique(strata[is_case & (subtype[strata] != group)])):
        found = [coding.levels[k] for k in np.unique(group[is_case & (strata == mixed[0])])]
        raise EpilogitError(
            f"The cases of a set must be of one subtype, but {listing(found)} share a set of "
            f"{listing(column_names(roles.strata, 'strata'))} ({counted(len(mixed), 'such set')}). "
            "If these are large strata, leave out strata= and add them to the formula as a factor."
        )
    return subtype[strata] - 1


def read_polytomous(
    formula: str,
    data: Any,
    engine: str,
    control: Any,
    case: Any,
    missing: Any,
    reference: Mapping[str, Any] | None,
    columns: Mapping[str, Any],
) -> Polytomous:
    """The model, from the arguments of `polytomous_logit`. ``columns`` are those with roles."""
    frame = Frame(data)
    parsed = read_formula(formula, frame, engine, columns)
    if len(parsed.response) != 1:
        raise EpilogitError(
            "The response of polytomous_logit is one column, with a level for each group. For "
            "counts, give a row to each group and name the counts in freq=."
        )
    (name,) = parsed.response
    is_matched = columns["strata"] is not None
    coding = _read_groups(frame, name, control, case)
    _check_design(name, coding, reference, columns)
    roles = Roles(parsed.response, case, missing=missing, coding=coding, **columns)
    variables = [name, *parsed.variables]
    factors = {name, *parsed.declared_factors}
    sample = draw_sample(frame.with_dates(parsed.dates), roles, variables, factors)
    check_clusters(sample)
    group = coding.codes(sample.columns[name])
    sample = replace(sample, columns={n: sample.columns[n] for n in parsed.variables})
    _check_groups(sample, coding, group)
    recipe = learn_recipe(parsed, sample.columns, sample.subjects, reference, absorbed=is_matched)
    if sample.strata is None:
        return PolytomousLogit(sample, recipe, group)
    equations_of_sets(group, sample.strata, coding, roles)
    warn_of_sets(roles, check_sets(sample))
    return MatchedSubtypes(sample, recipe, group)


def _read_groups(frame: Frame, name: str, control: Any, case: Any) -> GroupCoding:
    column = frame.column(name, "The outcome")
    levels = [as_python(value) for value in pd.factorize(column, sort=True)[1]]
    if not 3 <= len(levels) <= MOST_LEVELS:
        remedy = "For two, use logit or conditional_logit." if len(levels) < 3 else "Merge some."
        raise EpilogitError(
            f"The outcome {name!r} must have from 3 to {MOST_LEVELS} levels, but holds "
            f"{listing(levels) or 'none'}. {remedy}"
        )
    is_text = isinstance(column, pd.Categorical) and not frame.is_categorical(name)
    # Groups may well be called 1, 2 and control.
    if is_text and strays_among_numbers(levels) is None:
        check_text_levels(name, levels)
    if (control is None) == (case is None):
        raise EpilogitError(
            f"{name!r} holds {listing(levels)}. Name either the one group of controls, with "
            "control=, or the one group of cases, with case=; not both."
        )
    given = control if case is None else case
    if np.ndim(given) or isinstance(given, set | Mapping):
        raise EpilogitError(
            f"{'control' if case is None else 'case'}= names one level of {name!r}; got {given!r}. "
            "For several groups of controls, name the cases with case=; for several of cases, "
            "name the controls with control=."
        )
    baseline = levels.pop(level_position(given, levels, name))
    return GroupCoding.of(name, (baseline, *levels), case is not None)


def _check_design(
    name: str, coding: GroupCoding, reference: Any, columns: Mapping[str, Any]
) -> None:
    if isinstance(reference, Mapping) and name in reference:
        raise EpilogitError(f"reference= is for covariates. For {name!r}, use control= or case=.")
    if columns["strata"] is not None and coding.is_baseline_case:
        raise EpilogitError(
            "case= cannot be used with strata=. For matched sets with several groups of controls, "
            "fit conditional_logit to the cases and each control group in turn."
        )
    if columns["strata"] is not None and columns["weights"] is not None:
        raise EpilogitError(
            "weights= cannot be used with strata=: the conditional likelihood takes no sampling "
            "weights. Leave out weights=: sampling by outcome within the sets needs none."
        )


def _check_groups(sample: Sample, coding: GroupCoding, group: np.ndarray) -> None:
    """Refuse a group that is left with nobody to compare."""
    sizes = np.bincount(group, np.add(*sample.usable_counts()), len(coding.levels))
    if empty := [level for level, size in zip(coding.levels, sizes, strict=True) if not size]:
        where = "is left" if sample.strata is None else "is in a set with a case and a control"
        remedy = "Remove those rows from the data"
        if sample.exclusions.missing_rows:
            remedy += ", or leave out any column that none of them has"
        if not sizes.any():
            remedy = "strata= must name the matched set, not the subject"
        sentences = [f"Nobody whose {coding.name!r} is {listing(empty)} {where}."]
        raise EpilogitError(" ".join([*sentences, *sample.exclusions.notes(), f"{remedy}."]))
