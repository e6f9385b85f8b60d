"""The notes that a scan adds to those of a fit: why an exposure has no ordinary odds ratio."""

from dataclasses import dataclass

from epilogit.cautions import Caution, issue
from epilogit.data.labels import positive_level
from epilogit.design.variables import Variable


@dataclass(frozen=True)
class Separated(Caution):
    """The odds ratio is zero or infinite. ``by_profile`` if its limits stand in for Wald's."""

    code = "separated_exposure"
    by_profile: bool

    def message(self) -> str:
        text = "Separated: some outcomes are predicted perfectly."
        if self.by_profile:
            text += " Its limits and p-value are by profile likelihood."
        return text


@dataclass(frozen=True)
class Constant(Caution):
    """The exposure has one value."""

    code = "constant"

    def message(self) -> str:
        return "Constant."


@dataclass(frozen=True)
class AllMissing(Caution):
    """The exposure has no value."""

    code = "all_missing"

    def message(self) -> str:
        return "All missing."


@dataclass(frozen=True)
class Determined(Caution):
    """The exposure is a combination of the formula's terms."""

    code = "determined"

    def message(self) -> str:
        return "Determined by the other terms."


@dataclass(frozen=True)
class ConstantWithinSets(Caution):
    """A conditional model with no other terms absorbs the exposure."""

    code = "constant_within_sets"

    def message(self) -> str:
        return "Constant within sets."


@dataclass(frozen=True)
class ConstantOrDetermined(Caution):
    """A conditional model absorbs the exposure, and its other terms may be why."""

    code = "constant_or_determined"

    def message(self) -> str:
        return "Constant within sets, or determined by the other terms."


@dataclass(frozen=True)
class AlsoInFormula(Caution):
    """The exposure is among the formula's own variables."""

    code = "also_in_formula"

    def message(self) -> str:
        return "Also in the formula."


@dataclass(frozen=True)
class TooManyTexts(Caution):
    """The exposure looks like an identifier. ``spelling`` is its name in a formula."""

    code = "too_many_texts"
    spelling: str
    values: int

    def message(self) -> str:
        return (
            f"Not fitted: it is text with {self.values:,} values. If each is a level, write "
            f"C({self.spelling})."
        )


@dataclass(frozen=True)
class NotFitted(Caution):
    """The exposure's own fit was refused. ``reason`` is the text of the error."""

    code = "not_fitted"
    reason: str

    def message(self) -> str:
        return self.reason


@dataclass(frozen=True)
class NoQValue(Caution):
    """The test of an exposure's whole term could not be made."""

    code = "no_qvalue"
    is_exact: bool

    def message(self) -> str:
        if self.is_exact:
            return (
                "There is no q-value: the exact test of the whole term is out of reach. Pass "
                "limits='profile' for the likelihood-ratio test."
            )
        return (
            "There is no q-value: Wald's test of the whole term needs finite estimates, and more "
            "clusters than coefficients. Merge the sparse levels."
        )


@dataclass(frozen=True)
class ReferenceIsExposed(Caution):
    """Of two labels, such as Yes and No, the one that means exposed is the ``reference``."""

    code = "reference_is_exposed"
    variable: str
    level: str
    reference: str

    def message(self) -> str:
        return (
            f"The reference level of {self.variable!r} is {self.reference!r}, so the odds ratio "
            f"and the counts of the exposed are those of {self.level!r}. For those of "
            f"{self.reference!r}, pass reference={ {self.variable: self.level}!r}."
        )


# An exposure with one of these notes has no fit.
REFUSALS = (AllMissing, TooManyTexts, NotFitted)


def check_reference(variable: Variable) -> None:
    """Issue `ReferenceIsExposed` if the first of an exposure's two labels means exposed."""
    if variable.levels is None or variable.reference or variable.is_reference_given:
        return
    levels = variable.levels
    if all(isinstance(level, str) for level in levels) and positive_level(levels) == 0:
        issue(ReferenceIsExposed(variable.name, level=levels[1], reference=levels[0]))
