"""Models whose coefficients repeat the design in several equations."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from epilogit.design.patterns import find_patterns
from epilogit.design.recipe import Term
from epilogit.inference.observations import Observations
from epilogit.likelihood.multinomial import multinomial
from epilogit.likelihood.rows import Rows
from epilogit.models.base import Problem
from epilogit.models.likelihood import LikelihoodModel
from epilogit.models.unconditional import binomial_problem, centre_and_scale
from epilogit.size_caps import check_size

MOST_LEVELS = 20


def in_equations(rows: np.ndarray, equation: np.ndarray | int, equations: int) -> np.ndarray:
    """Rows of the design, each in the columns of its own equation and zero in the others'."""
    placed = np.zeros((len(rows), equations, rows.shape[1]))
    placed[np.arange(len(rows)), equation] = rows
    return placed.reshape(len(rows), equations * rows.shape[1])


class SeveralEquations(LikelihoodModel):
    """All the columns of the first equation, then those of the next. A term spans them all."""

    @property
    @abstractmethod
    def equation_names(self) -> list[str]:
        """The prefix of the coefficients' names in each equation."""

    @property
    def equations(self) -> int:
        return len(self.equation_names)

    @property
    def exog_names(self) -> list[str]:
        if self.equations == 1:
            return list(self.recipe.names)
        return [f"{prefix}:{name}" for prefix in self.equation_names for name in self.recipe.names]

    @property
    def terms(self) -> list[Term]:
        shifts = len(self.recipe.names) * np.arange(self.equations)[:, None]
        return [
            replace(term, columns=tuple((shifts + term.columns).ravel().tolist()))
            for term in self.recipe.terms
        ]

    @property
    def constant(self) -> np.ndarray:
        return np.kron(np.eye(self.equations, dtype=bool), super().constant)

    def check_size(self, rows: int) -> None:
        """Refuse a likelihood of so many rows if all the equations would not fit in memory."""
        check_size(rows, {label: self.equations * n for label, n in self.recipe.widths.items()})


class Multinomial(SeveralEquations):
    """Baseline-category logits of the `outcomes`, whose first column is the baseline.

    The log odds of each other level against it are ``sign`` times that level's equation.
    """

    @cached_property
    def patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's covariate pattern, and a row of each pattern."""
        columns = [self.sample.columns[name] for name in self.recipe.formula.variables]
        return find_patterns(columns, len(self.sample))

    def pattern_counts(self) -> np.ndarray:
        """The weight of each pattern at each level. Each one above 0 is one stratum."""
        weights = self._weights()
        levels = self.outcomes.T if weights is None else self.outcomes.T * weights
        return np.column_stack([np.bincount(self.patterns[0], level) for level in levels])

    def build_problem(self) -> Problem:
        if self.equations == 1:
            rows = Observations(self.outcomes[:, 1].copy(), self.outcomes[:, 0].copy())
            return binomial_problem(self.recipe, self.sample.columns, rows, None)
        pattern, example = self.patterns
        counts = self.pattern_counts()
        self.check_size(int(np.count_nonzero(counts)))
        design = Rows(self.recipe.encode(self.sample.columns, len(pattern), example))
        coordinates = centre_and_scale(design, self.recipe)
        likelihood, layout = multinomial(self.sign * design.z, counts)
        coordinates = coordinates.repeated(self.equations, likelihood)
        return Problem(likelihood, coordinates, self._choices(counts, layout.slot))

    @property
    def has_own_units(self) -> bool:
        """Whether a sandwich must tell apart the rows of one pattern."""
        return self.sample.weights is not None or self.sample.clusters is not None

    def _weights(self) -> np.ndarray | None:
        weights = self.sample.weights
        if weights is None:
            return None
        return weights / np.average(weights, weights=self.sample.subjects)

    def _choices(self, counts: np.ndarray, slot: np.ndarray) -> Observations:
        """The subjects as matched sets, in each of which one level of the response is chosen."""
        levels = counts.shape[1]
        subjects = self.outcomes if self.has_own_units else counts
        row, level = np.nonzero(subjects)
        weights = clusters = None
        if self.has_own_units:
            self.check_size(len(row) * levels)
            stratum = (np.cumsum(counts > 0) - 1).reshape(counts.shape)
            slot = slot.reshape(-1, levels)[stratum[self.patterns[0][row], level]].ravel()
            weights, clusters = (
                None if values is None else values[row].repeat(levels)
                for values in (self._weights(), self.sample.clusters)
            )
        chosen = (level[:, None] == np.arange(levels)).ravel() * 1.0
        strata = np.arange(len(row)).repeat(levels)
        copies = subjects[row, level][strata]
        return Observations(chosen, 1 - chosen, slot, weights, copies, strata, clusters)
