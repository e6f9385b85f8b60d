"""The analysis of deviance: submodels of one fit, measured on that fit's own objective."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epilogit.design.recipe import Term
from epilogit.estimates import TestResult, chi_square_test
from epilogit.inference.batch import Batch
from epilogit.inference.fit import MaximumEstimates
from epilogit.progress import progress_bar
from epilogit.result_frames import ResultFrame
from epilogit.solver.maximum import Maximum

COLUMNS = ["term", "df", "statistic", "pvalue", "df_resid", "deviance", "aic"]


class Submodel(NamedTuple):
    """A maximised submodel.

    ``loss`` is twice the fall from the fit's maximum. ``peak`` can start a neighbour's fit.
    """

    rank: int
    loss: float
    peak: Maximum | None


@dataclass
class Submodels:
    """The submodels of a fit, each maximised once.

    ``saturated`` is the log-likelihood and the number of parameters that deviances are measured
    from. ``span`` gives the basis of the model that has some of the terms.
    """

    fit: MaximumEstimates
    saturated: tuple[float, int]
    span: Callable[[list[Term]], np.ndarray]
    _known: dict[frozenset[Term], Submodel] = field(default_factory=dict)

    @property
    def terms(self) -> list[Term]:
        """The terms that can be left out: all but the intercept."""
        return [term for term in self.fit.terms if term.factors]

    def basis(self, terms: Collection[Term]) -> np.ndarray:
        """The span of these terms and the intercept."""
        return self.span([term for term in self.fit.terms if term in terms or not term.factors])

    def having(self, terms: Iterable[Term]) -> Submodel:
        """The model with these terms and the intercept."""
        return self.each_having([terms])[0]

    def each_having(
        self,
        choices: Sequence[Iterable[Term]],
        near: Submodel | None = None,
        finished: Callable[[int], object] = int,
    ) -> list[Submodel]:
        """The model of each choice of terms. ``finished`` is told how many more are fitted."""
        keys = list(map(frozenset, choices))
        new = [key for key in dict.fromkeys(keys) if key not in self._known]
        bases = [self.basis(key) for key in new]
        for key, basis, model in zip(new, bases, self._together(bases, finished), strict=True):
            self._known[key] = model or self._alone(basis, near, finished)
        return [self._known[key] for key in keys]

    def chain(self, bases: Sequence[np.ndarray]) -> list[Submodel]:
        """Nested models, simplest first. One that is fitted alone is started from the next."""
        found: list[Submodel] = []
        with progress_bar("Analysis of deviance", len(bases)) as bar:
            models = self._together(bases, bar.update)
            for basis, model in zip(reversed(bases), reversed(models), strict=True):
                found.append(model or self._alone(basis, found[-1] if found else None, bar.update))
        return found[::-1]

    def _together(
        self, bases: Sequence[np.ndarray], finished: Callable[[int], object]
    ) -> list[Submodel | None]:
        """The models that one batch settles, and None for the others."""
        found: list[Submodel | None] = [None] * len(bases)
        smaller = [at for at, basis in enumerate(bases) if basis.shape[1] < self.fit.rank]
        if smaller and Batch.suits(self.fit):
            heights = Batch(self.fit, finished).heights([bases[at] for at in smaller])
            for at, height in zip(smaller, heights, strict=True):
                if height is not None:
                    found[at] = Submodel(bases[at].shape[1], self._loss(height), None)
        return found

    def _alone(
        self, basis: np.ndarray, near: Submodel | None, finished: Callable[[int], object]
    ) -> Submodel:
        peak = self.fit.maximum
        if basis.shape[1] < peak.rank:
            peak = self.fit.restricted(basis, near.peak if near else None)
        finished(1)
        # A separated maximum is no use as a start, and holds its own copy of the counts.
        start = peak if peak.cone is None else None
        return Submodel(peak.rank, self._loss(peak.evaluation.height), start)

    def _loss(self, height: float) -> float:
        return max(2 * float(self.fit.maximum.evaluation.height - height), 0.0)

    def criterion(self, model: Submodel, price: float = 2.0) -> float:
        """``-2 llf`` plus a price for each coefficient; by default, the AIC."""
        parameters = model.rank + self.fit.other_parameters
        return model.loss - 2 * float(self.fit.maximum.evaluation.loglik) + price * parameters

    def row(self, label: str, model: Submodel, other: Submodel | None = None) -> dict[str, Any]:
        """A model's line of a table, with its test against another that is nested either way."""
        test = None if other is None else lr_test(model, other)
        return {
            "term": label,
            "df": test.df if test else 0,
            "statistic": test.statistic if test else math.nan,
            "pvalue": test.pvalue if test else math.nan,
            "df_resid": self.saturated[1] - model.rank - self.fit.other_parameters,
            "deviance": max(self.criterion(model, 0) + 2 * self.saturated[0], 0.0),
            "aic": self.criterion(model),
        }


def lr_test(one: Submodel, other: Submodel) -> TestResult:
    """The likelihood-ratio test between two nested models, in either order."""
    small, large = (one, other) if one.rank < other.rank else (other, one)
    df = large.rank - small.rank
    return chi_square_test(small.loss - large.loss if df else 0.0, df, "lr")


def outermost(terms: Sequence[Term]) -> list[Term]:
    """The terms that no interaction among them contains."""
    return [term for term in terms if not any(term.is_marginal_to(other) for other in terms)]


def nested_table(
    models: Submodels, labels: Sequence[str], chain: Sequence[Submodel]
) -> pd.DataFrame:
    """The analysis of deviance of nested models, each tested against the one before."""
    return ResultFrame(map(models.row, labels, chain, [None, *chain]), columns=COLUMNS)


def sequential_table(models: Submodels) -> pd.DataFrame:
    """The terms added one by one, in the formula's order."""
    terms = models.terms
    chain = models.chain([models.basis(terms[:count]) for count in range(len(terms) + 1)])
    return nested_table(models, ["(null)", *(term.label for term in terms)], chain)


def deletion_table(models: Submodels) -> pd.DataFrame:
    """The whole model, then the model without each term that can be dropped."""
    terms = models.terms
    whole = models.having(terms)
    candidates = outermost(terms)
    with progress_bar("Dropping terms", len(candidates)) as bar:
        without = models.each_having([set(terms) - {term} for term in candidates], None, bar.update)
    rows = [models.row(t.label, model, whole) for t, model in zip(candidates, without, strict=True)]
    return ResultFrame([models.row("(none)", whole), *rows], columns=COLUMNS)
