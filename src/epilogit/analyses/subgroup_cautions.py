"""The cautions of ``subgroups``. It makes several fits, so each caution says which it is about."""

from dataclasses import dataclass

from epilogit.cautions import Caution
from epilogit.errors import EpilogitWarning


@dataclass(frozen=True)
class InSubgroups(Caution):
    """A ``caution`` about the model for the modifier ``by``, or about one ``group`` of it."""

    code = "in_subgroups"
    caution: Caution
    by: str
    group: str | None = None

    @property
    def category(self) -> type[EpilogitWarning]:
        return self.caution.category

    def message(self) -> str:
        if self.group is None:
            return f"In the model for {self.by}: {self.caution.message()}"
        return f"In the group where {self.by} is {self.group}: {self.caution.message()}"


@dataclass(frozen=True)
class NoOddsRatio(Caution):
    """A group's own fit was refused. ``reason`` is the text of the error."""

    code = "no_odds_ratio"
    reason: str

    def message(self) -> str:
        return f"There is no odds ratio. {self.reason}"


@dataclass(frozen=True)
class NoInteractionTest(Caution):
    """The odds ratios in the groups of ``by`` could not be compared."""

    code = "no_interaction_test"
    by: str

    def message(self) -> str:
        return (
            f"There is no p for interaction with {self.by}: Wald's test needs finite estimates, "
            "and more clusters than odds ratios. Merge the sparse groups."
        )


@dataclass(frozen=True)
class TooLargeToCompare(Caution):
    """The separate fits of the groups of ``by`` could not be joined in one model."""

    code = "too_large_to_compare"
    by: str

    def message(self) -> str:
        return (
            f"There is no p for interaction with {self.by}: the groups' models are too large to "
            "fit as one. Merge some groups, or leave out separate=True."
        )
