"""The reader's names for variables and levels."""

import difflib
import itertools
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from epilogit.analyses.variable_options import by_variable, own_names
from epilogit.data.labels import plain_positive_level
from epilogit.data.levels import find_level
from epilogit.design.profiles import CovariateProfiles
from epilogit.errors import EpilogitError, listing, suggestion
from epilogit.publication.wording.language import Language, english
from epilogit.results.fitted import FittedModel

# How `categorise` names its bands: <18.5, 18.5 to <25.0, ≥25.0.
_BAND = re.compile(r"[<≥]-?[\d.]+|-?\d[\d.-]* to <?-?\d[\d.-]*")
_PERHAPS_THOUSANDS = re.compile(r"[1-9]\d*\.\d{3}\b")


class Wording:
    """``labels=`` and ``levels=``, checked against the ``known`` variables and their levels.

    ``of_data`` are the labels that the data came with. `say`, `worded`, `join` and `numbers` are
    those of the ``language``.
    """

    def __init__(
        self,
        known: Mapping[str, Sequence[Any]],
        labels: Any,
        levels: Any,
        of_data: Mapping[str, str] | None = None,
        language: Language | None = None,
    ) -> None:
        self.language = language or english()
        self.say = self.language.say
        self.worded = self.language.worded
        self.join = self.language.join
        self.numbers = self.language.numbers
        self._labels = by_variable(_relevant(labels, known), known, "labels", "{'age': 'Age, y'}")
        self._labels = {**(of_data or {}), **self._labels}
        self._transformed: set[str] = set()
        self._levels: dict[tuple[str, Any], str] = {}
        if self.language.style:
            for name, values in known.items():
                self._levels |= {(name, old): new for old, new in self._bands(values).items()}
        if isinstance(levels, Mapping) and isinstance(labels, Mapping):
            # A name that labels= has too is that of another table's variable, and no slip.
            levels = {n: texts for n, texts in levels.items() if n in known or n not in labels}
        example = "{'smoke': {0: 'No', 1: 'Yes'}}"
        for name, texts in by_variable(_relevant(levels, known), known, "levels", example).items():
            if not isinstance(texts, Mapping):
                raise EpilogitError(f"levels must be a dict such as {example}.")
            for level, text in texts.items():
                position = find_level(level, known[name])
                if position is None:  # A table that was saved has its levels as text.
                    position = find_level(str(level), known[name])
                if position is None:
                    raise EpilogitError(
                        f"levels= names {listing([level])}, which is not a level of {name!r}. "
                        f"{suggestion(level, known[name])}"
                    )
                self._levels[name, known[name][position]] = str(text)

    @classmethod
    def of(
        cls, fits: Sequence[FittedModel], labels: Any, levels: Any, language: Language | None = None
    ) -> "Wording":
        """For the variables of some models, which a term such as ``C(race)`` may also name.

        A variable that ``labels`` leaves out keeps the label that it has in the data.
        """
        every = [fit.profiles for fit in fits]
        known: dict[str, list[Any]] = {}
        for profiles in every:
            for name, variable in profiles.variables.items():
                known[name] = list(dict.fromkeys([*known.get(name, []), *(variable.levels or ())]))
        for outcomes in filter(None, (fit.description.outcomes for fit in fits)):
            name = outcomes.coding.name
            known[name] = list(dict.fromkeys([*known.get(name, []), *outcomes.coding.levels]))
        for centres in filter(None, (fit.description.roles.random for fit in fits)):
            known.setdefault(centres, [])
        of_data = {n: text for fit in fits[::-1] for n, text in fit.description.labels.items()}
        wording = cls(known, own_names(labels, every), own_names(levels, every), of_data, language)
        for fit in fits:
            wording._transformed |= _transformed_columns(fit.profiles)
            wording.name_flags(_flag_columns(fit))
        return wording

    def name_flags(self, names: Iterable[str]) -> None:
        """With a style, the 1 and 0 of these columns of True and False read Yes and No."""
        if self.language.style:
            for name, level in itertools.product(names, (False, True)):
                self._levels.setdefault((name, level), self.numbers.value(level))

    def _bands(self, levels: Sequence[Any]) -> dict[str, str]:
        """Levels that `categorise` named, with the language's word and decimal mark."""
        bands = [level for level in levels if isinstance(level, str) and _BAND.fullmatch(level)]
        is_english = any(" to " in band for band in bands)
        if not is_english and any(map(_PERHAPS_THOUSANDS.search, bands)):
            return {}
        numbers = self.numbers
        return {band: numbers.localised(band).replace(" to ", numbers.interval) for band in bands}

    def variable(self, name: str) -> str:
        return str(self._labels.get(name, name))

    def in_sentence(self, name: str, remark: str = "") -> str:
        """A label with its unit and any remark in brackets. A comma would read as the next item."""
        text = self.variable(name)
        asides = [remark] if remark else []
        label, comma, unit = text.partition(", ")
        if comma and name in self._labels and "(" not in text and "," not in unit:
            text = label
            asides.insert(0, unit)
        return f"{text} ({'; '.join(asides)})" if asides else text

    def level(self, name: str, level: Any, default: str = "") -> str:
        """A level's name in ``levels=``; or else the ``default``, or the level itself."""
        return self._levels.get((name, level), default or self.numbers.value(level))

    def unit(self, name: str, text: str) -> str:
        """A slope's unit, which must not pass for that of a term such as ``scale(x)``."""
        if name in self._transformed:
            return self.say("rows.original_units", unit=text)
        return str(self.worded(text))

    def pair(self, name: str, level: Any, reference: Any) -> str:
        """``Yes vs No``."""
        sides = {"level": self.level(name, level), "reference": self.level(name, reference)}
        return self.say("rows.versus", **sides)

    def exposure(self, name: str, level: Any, reference: Any) -> str:
        """A binary exposure: ``Smoking`` for yes against no, and otherwise ``Sex (M vs F)``."""
        texts = [self.level(name, reference), self.level(name, level)]
        if plain_positive_level(texts) == 1:
            return self.variable(name)
        return f"{self.variable(name)} ({self.pair(name, level, reference)})"

    def compared_groups(self, fit: FittedModel) -> str:
        """``EP vs Deli`` for one outcome of a polytomous fit; for any other fit, nothing."""
        if (outcomes := fit.description.outcomes) is None:
            return ""
        return self.pair(outcomes.coding.name, *outcomes.coding.contrast(fit.model.outcome))

    def setting(self, at: Iterable[tuple[str, Any]]) -> str:
        """``Sex: F; Age: 50``. An equals sign would read badly before a level such as ``<25``."""
        return "; ".join(f"{self.variable(name)}: {self.level(name, value)}" for name, value in at)


def _relevant(given: Any, known: Collection[str]) -> Any:
    """Without the names of other tables' variables, so that one dict serves a whole paper.

    What looks like a slip is kept, to be refused: a near miss, or a dict with no known name.
    """
    if not isinstance(given, Mapping) or not given.keys() & set(known):
        return given
    unnamed = [str(name).casefold() for name in known if name not in given]
    return {
        name: value
        for name, value in given.items()
        if name in known or difflib.get_close_matches(str(name).casefold(), unnamed, cutoff=0.8)
    }


def _flag_columns(fit: FittedModel) -> list[str]:
    """The columns of True and False, which a model reads as 1 and 0."""
    if fit.model.is_partitioned or fit.model.sample.source is None:
        return []
    frame = fit.model.sample.source.frame
    names = [name for name in fit.profiles.variables if name in frame.names]
    return [name for name in names if frame.stored_type(name) == "flag"]


def _transformed_columns(profiles: CovariateProfiles) -> set[str]:
    """The numeric columns that enter the model through a function."""
    return {
        name
        for name in profiles.fitted_columns()
        if profiles.variables[name].is_number and not profiles.variables[name].is_plain
    }
