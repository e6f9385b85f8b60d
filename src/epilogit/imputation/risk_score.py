"""How a member's risk compares with that of the rest of its matched set.

If a set is drawn from few people, a control is seldom at far higher risk than the case, since it
would then have been the case. Means of the other members cannot say so when risk is a product.
"""

import numpy as np

from epilogit.imputation.choice import Block, ChoiceModel, Choices, Prior
from epilogit.imputation.problem import Incomplete, Numbers, Product

_MOST_LOG_ODDS = 30


class RiskScore:
    """The formula's log odds, by a rough fit to case-control pairs among these ``rows``."""

    def __init__(
        self, problem: Incomplete, numbers: Numbers, rows: np.ndarray, rng: np.random.Generator
    ) -> None:
        assert problem.sets is not None
        self._problem = problem
        self._sets = problem.sets
        products = [term.factors for term in problem.recipe.terms if term.factors]
        columns = [problem.encode(product, numbers) for product in products]
        design = np.vstack(columns)
        spreads = design.std(axis=1)
        spreads[spreads == 0] = 1
        is_case = (problem.group > 0).astype(np.intp)
        partners, shares = self._sets.partners(is_case, rng)
        rows = rows[np.isin(partners[rows], rows)]
        differences = (design[:, rows] - design[:, partners[rows]]) / spreads[:, None]
        choices = Choices([Block(np.eye(2)[1:], differences)], np.zeros((2, len(rows))))
        prior = Prior(np.eye(len(design)), np.zeros(len(design)))
        model = ChoiceModel()
        model.fit(choices, is_case[rows], shares[rows], prior)
        slopes = np.split(model.theta / spreads, np.cumsum([len(own) for own in columns])[:-1])
        self._slopes = dict(zip(products, slopes, strict=True))

    def dominance(
        self, name: str, numbers: Numbers, rows: np.ndarray, values: np.ndarray
    ) -> np.ndarray:
        """``log(1 + own odds / the others' odds)``, with each of the ``values`` for ``name``."""
        problem = self._problem
        present = self._score(list(self._slopes), numbers)
        centred = present - self._sets.totals(present[None])[0] / (self._sets.others + 1)
        odds = np.exp(np.clip(centred, -_MOST_LOG_ODDS, _MOST_LOG_ODDS))
        others = self._sets.totals(odds[None], rows)[0] - odds[rows]
        log_ratios = centred[rows] - np.log(np.maximum(others, 1e-9 * odds[rows]))
        products = [product for product in self._slopes if name in problem.variables_of(product)]
        used = set().union(*map(problem.variables_of, products))
        tiled = {other: np.tile(numbers[other][rows], len(values)) for other in used}
        changes = self._score(products, tiled | {name: values.ravel()})
        changes -= self._score(products, tiled)
        return np.logaddexp(0, log_ratios + changes.reshape(values.shape))

    def _score(self, products: list[Product], numbers: Numbers) -> np.ndarray:
        parts = [self._slopes[p] @ self._problem.encode(p, numbers) for p in products]
        return np.sum(parts, axis=0)
