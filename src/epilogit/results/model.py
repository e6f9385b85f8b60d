"""What users see of a model, before it is fitted and as a fit's ``model``."""

from epilogit.models.base import Model
from epilogit.streams import printable
from epilogit.wrapper import Wrapper


class PublicModel(Wrapper[Model]):
    def __init__(self, model: Model) -> None:
        self._inner = model

    def __repr__(self) -> str:
        return printable(f"<{self._inner.title}: {self.formula}. Call .fit() for the results.>")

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
