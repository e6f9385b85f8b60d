"""What users see of a model, before it is fitted and as a fit's ``model``."""

from typing import TYPE_CHECKING, Any

import numpy as np

from epilogit.models.base import Model
from epilogit.results.other_names import OF_MODELS, missing_attribute
from epilogit.streams import printable
from epilogit.wrapper import Wrapper


class PublicModel(Wrapper[Model]):
    def __init__(self, model: Model) -> None:
        self._inner = model

    def __repr__(self) -> str:
        return printable(f"<{self._inner.title}: {self.formula}. Call .fit() for the results.>")

    if not TYPE_CHECKING:  # A type checker would take it to mean that every name exists.

        def __getattr__(self, name: str) -> Any:
            return missing_attribute(self, name, OF_MODELS)

    @property
    def formula(self) -> str:
        return self._inner.formula

    @property
    def exog_names(self) -> list[str]:
        """The names of the coefficients."""
        return self._inner.exog_names

    @property
    def endog_names(self) -> str:
        """The response."""
        return " + ".join(self._inner.recipe.formula.response)

    @property
    def exog(self) -> np.ndarray:
        """A copy of the design matrix, with a row for each row of the data that is used.

        A polytomous model without sets has the columns of one equation.
        """
        return self._inner.design()

    @property
    def endog(self) -> np.ndarray:
        """The response of those rows: 1 for a case, and 0 for a control.

        A response with more levels is numbered from its baseline. A response of counts has a
        column of cases, and then one of controls.
        """
        model = self._inner
        if len(model.recipe.formula.response) > 1:
            return model.outcomes[:, ::-1].astype(float)
        codes = model.outcome_codes() if model.compared else model.outcomes.argmax(axis=1)
        return np.asarray(codes, float)
