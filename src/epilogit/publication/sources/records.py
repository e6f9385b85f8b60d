"""Reading a DataFrame of results, which a user may have edited, joined or saved."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from epilogit.analyses.one_sided import model_fallback
from epilogit.errors import EpilogitError
from epilogit.inference.odds_ratios import per_step
from epilogit.options import as_list, is_exact
from epilogit.phrases import glossary_of, recalled
from epilogit.publication.effect_table import Cell, EffectColumn, Note, Number
from epilogit.publication.options import Options
from epilogit.publication.wording import Wording
from epilogit.publication.wording.footnotes import EValueNote, LimitsNote
from epilogit.result_frames import RecordState, record_state
from epilogit.results.facts import ModelFacts

Row = dict[Any, Any]
_TEXTS = ("by", "group", "level", "reference", "at", "note", "note_codes", "unit")


@dataclass(frozen=True)
class StoredTable:
    """A table's rows, with what is left of its record in ``attrs``."""

    rows: list[Row]
    attrs: Mapping[Any, Any]
    state: RecordState
    model: ModelFacts | None

    @classmethod
    def read(cls, frame: pd.DataFrame) -> Self:
        """A file gives empty text back as missing. Here it is empty again."""
        if frame.empty:
            raise EpilogitError("The table is empty, so there is nothing to show.")
        columns = {name: column.tolist() for name, column in frame.items()}
        for name in _TEXTS:
            values = columns.get(name, [""] * len(frame))
            gaps = pd.isna(pd.Series(values, dtype=object))
            columns[name] = ["" if is_gap else v for v, is_gap in zip(values, gaps, strict=True)]
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        stored = frame.attrs.get("model")
        model = ModelFacts.from_dict(stored) if stored else None
        return cls(rows, frame.attrs, record_state(frame), model)

    def wording(self, levels: Mapping[str, Sequence[Any]], options: Options) -> Wording:
        """Names for the variables that have these ``levels``, and for those of the model."""
        known: dict[str, list[Any]] = {}
        if self.model:
            known = {name: [] for name in self.model.columns}
        known |= {name: list(dict.fromkeys(values)) for name, values in levels.items()}
        return options.wording(known, self.attrs.get("labels"))

    def state_note(self, wording: Wording) -> str:
        """What the footnote must say if an edit has lost or outdated the record."""
        if self.model is None:
            return wording.say("record.joined" if self.state == "joined" else "record.lost")
        return wording.say("record.edited") if self.state == "edited" else ""

    def unit(self, row: Row, wording: Wording) -> str:
        """The unit of a row's slope."""
        unit = row["unit"] or self.attrs.get("unit") or row["level"]
        return str(wording.worded(stored_phrase(unit, self.attrs)))

    def limits_note(self, has_pvalues: bool) -> Iterator[Note]:
        """The method of the limits, if it is still known."""
        if method := self.attrs.get("method"):
            yield LimitsNote(method, model_fallback(method), has_pvalues, is_exact(method))

    def ratio_column(self, options: Options) -> EffectColumn:
        """The column of odds ratios, which are called adjusted only if that is known."""
        return options.effect_column(self.ratio_title, self.attrs.get("alpha"))

    @property
    def ratio_title(self) -> str:
        return "adjusted" if self.model and self.model.covariates else "ratio"

    def e_value_columns(self, wording: Wording) -> dict[str, EffectColumn]:
        """The columns that ``bias.e_value`` added, by name."""
        names = [name for name in ("e_value", "e_value_limit") if name in self.rows[0]]
        return {name: EffectColumn("other", wording.say(f"frames.{name}")) for name in names}


def stored_phrase(text: Any, attrs: Mapping[Any, Any]) -> Any:
    """The phrase behind a text of a table. What the user wrote or rewrote stays as it is."""
    # The commonest unit is known even if the record is lost.
    return recalled(text, attrs.get("phrases") or glossary_of([per_step(1)]))


def stored_notes(frame: pd.DataFrame) -> list[str | Note]:
    """The notes that any table of results carries, and that on its E-values if it has them."""
    given = frame.attrs.get("notes", ())
    notes: list[str | Note] = [stored_phrase(note, frame.attrs) for note in as_list(given)]
    if "e_values" in frame.attrs and ("e_value" in frame or "e_value_limit" in frame):
        notes.append(EValueNote(**frame.attrs["e_values"]))
    return notes


def numbers_in(row: Row, columns: Mapping[str, EffectColumn]) -> dict[EffectColumn, Cell]:
    """The cells of a row in these named columns."""
    return {column: Number(row[name]) for name, column in columns.items()}
