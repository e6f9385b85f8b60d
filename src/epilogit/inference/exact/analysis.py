"""Exact limits and tests for the contrasts and the submodels of one fit."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from epilogit.cautions import warn
from epilogit.design.patterns import find_patterns
from epilogit.design.recipe import Term
from epilogit.errors import EpilogitError, listing
from epilogit.estimates import TestResult, noted_test
from epilogit.inference.exact.choice import REMEDIES, TooLargeError
from epilogit.inference.exact.distribution import (
    SHARES,
    Distribution,
    joint_score_test,
)
from epilogit.inference.exact.lattice import (
    MOST_STEPS,
    Patterns,
    restate,
    term_cells,
    whole_numbers,
)
from epilogit.inference.exact.strata import DegenerateError, Strata
from epilogit.inference.protocol import Linear
from epilogit.phrases import Phrase
from epilogit.progress import progress_bar
from epilogit.solver.coordinates import Coordinates, null_basis

_MANY_VALUES = 10
_MOST_REMEMBERED = 200


class ExactAnalysis:
    """The exact inference of one design. ``read`` gives its patterns, or says why it has none.

    Contrasts and the bases of submodels are in the solver's ``coordinates``.
    """

    def __init__(
        self, read: Callable[[], Patterns], coordinates: Coordinates, terms: Sequence[Term]
    ) -> None:
        self._read = read
        self._coordinates = coordinates
        self._terms = terms
        self._known: dict[bytes, tuple[Distribution, float]] = {}

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self._read, self._coordinates, self._terms)

    @cached_property
    def _patterns(self) -> Patterns:
        return self._read()

    @cached_property
    def _cells(self) -> list[np.ndarray]:
        return term_cells(self._patterns.design, self._terms)

    @cached_property
    def _z(self) -> np.ndarray:
        design = self._patterns.design
        sets = self._patterns.sets
        if sets is not None:
            design = design - design[np.unique(sets, return_index=True)[1][sets]]
        return self._coordinates.contrasts(design)

    def intervals(
        self, linear: Linear, basis: np.ndarray, alpha: float, method: str, pvalues: bool
    ) -> np.ndarray:
        """A row for each function: its estimate, limits and p-value; NaN if it is degenerate."""
        _ = self._patterns  # A model that has no exact inference says so, even for no rows.
        table = np.full((len(linear.rows), 4), np.nan)
        share = SHARES[method]
        contrasts = self._coordinates.contrasts(linear.rows) @ basis
        is_null = ~linear.aliased & ~contrasts.any(axis=1)
        table[is_null, :3] = 0
        planned = {}
        degenerate = []
        # All are planned first, so that a refusal comes before any long work.
        for row in np.flatnonzero(~linear.aliased & ~is_null):
            try:
                with self._explained(linear.rows[row]):
                    planned[row] = self._distribution(basis, contrasts[row])
            except DegenerateError as error:
                degenerate.append(str(error))
        with progress_bar("Exact limits", len(planned), "interval") as bar:
            for row, (distribution, unit) in planned.items():
                try:
                    with self._explained(linear.rows[row]):
                        table[row, 0] = distribution.estimate() / unit
                        table[row, 1:3] = np.sort(
                            np.divide(distribution.limits(alpha, share), unit)
                        )
                        table[row, 3] = distribution.pvalue(share) if pvalues else np.nan
                except DegenerateError as error:
                    degenerate.append(str(error))
                bar.update()
        if degenerate and np.isnan(table[~is_null, 0]).all():
            raise EpilogitError(degenerate[0])
        for message in dict.fromkeys(degenerate):
            warn(message)
        return table

    def test(self, basis: np.ndarray, null: np.ndarray, method: str) -> TestResult:
        """The conditional score test of the submodel ``null`` within the model ``basis``."""
        _ = self._patterns
        tested = null_basis(null.T, basis)
        share = SHARES[method]
        if not tested.shape[1]:
            return TestResult(0.0, math.nan, math.nan, method)
        with self._explained(None):
            if tested.shape[1] == 1:
                distribution = self._distribution(basis, tested[:, 0] @ basis)[0]
                statistic, pvalue = distribution.score_test(share)
                is_bound = False
            else:
                strata = self._restated(null, tested)[0]
                statistic, pvalue, is_bound = joint_score_test(strata, share)
        note = ""
        if is_bound:
            note = Phrase("estimates.upper_bound")
        return noted_test(TestResult(statistic, math.nan, pvalue, method), note)

    def _distribution(self, basis: np.ndarray, contrast: np.ndarray) -> tuple[Distribution, float]:
        """A contrast's distribution, and the slope that a unit of it makes. Multiples share one."""
        size = float(np.linalg.norm(contrast))
        size *= np.sign(contrast[np.argmax(np.abs(contrast) > 1e-6 * size)])
        direction = basis @ contrast / size
        key = (np.round(direction, 12) + 0.0).tobytes() + basis.tobytes()
        if key not in self._known:
            strata, unit = self._restated(null_basis(direction[None], basis), direction[:, None])
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = Distribution(strata), unit
        distribution, unit = self._known[key]
        return distribution, unit / size

    def _restated(self, held: np.ndarray, tested: np.ndarray) -> tuple[Strata, float]:
        strata, unit = restate(self._patterns, self._cells, self._z @ held, self._z @ tested)
        if strata is None:
            terms = [t.label for t in self._terms if not self._has_steps(t)]
            raise EpilogitError(
                "Exact inference needs values that are whole multiples of some step, with at most "
                f"{MOST_STEPS:,} steps, and those of {listing(terms) or 'this comparison'} are "
                "not. The sum of a continuous covariate all but identifies the cases, so a "
                "distribution that holds it fixed is degenerate. Nothing is rounded for you: round "
                "the values (as float64, since float32 holds no tenths), group them as a factor, "
                "or fit with method='firth' and ask for method='profile' limits "
                "(limits='profile' in a scan or subgroups)."
            )
        return strata, unit

    def _has_steps(self, term: Term) -> bool:
        columns = self._patterns.design[:, list(term.columns)].T
        is_factor = len(find_patterns(columns, columns.shape[1])[1]) <= len(columns) + 1
        return is_factor or all(not np.ptp(c) or whole_numbers(c - c[0]) for c in columns)

    @contextlib.contextmanager
    def _explained(self, row: np.ndarray | None) -> Iterator[None]:
        """Word a refusal with the names of the terms."""
        own = [t.label for t in self._terms if row is not None and row[list(t.columns)].any()]
        subject = f"There is no exact result for {listing(own) or 'this test'}"
        try:
            yield
        except TooLargeError as error:
            raise TooLargeError(f"{subject}: {error} {REMEDIES}") from None
        except DegenerateError:
            design = self._patterns.design
            fine = [
                term.label
                for term in self._terms
                if term.label not in own
                and any(len(np.unique(design[:, c])) > _MANY_VALUES for c in term.columns)
            ]
            cause = ""
            if fine:
                cause = f" The likely cause is the many values of {listing(fine)}."
            raise DegenerateError(
                f"{subject}: the conditional distribution is degenerate. With the sums of the "
                f"other columns held fixed, only the observed value is possible.{cause} {REMEDIES}"
            ) from None
