"""The notes that a scan adds to those of a fit: why an exposure has no ordinary odds ratio."""

from dataclasses import dataclass

from epilogit.cautions import Caution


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
    """A conditional model absorbs the exposure. If it ``has_other_terms``, they may be why."""

    code = "constant_within_sets"
    has_other_terms: bool

    def message(self) -> str:
        if self.has_other_terms:
            return "Constant within sets, or determined by the other terms."
        return "Constant within sets."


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
    """The test of an exposure's whole term was refused. ``reason`` is the text of the error."""

    code = "no_qvalue"
    reason: str

    def message(self) -> str:
        return f"There is no q-value. {self.reason}"
