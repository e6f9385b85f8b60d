"""The result of ``report``, and its formats."""

import os
import re
from pathlib import Path

import pandas as pd

from epilogit.errors import EpilogitError, listing
from epilogit.formatting.escape import csv_text, escape_html, one_line
from epilogit.formatting.html import as_html, as_printable_html
from epilogit.formatting.latex import as_latex
from epilogit.formatting.table import NumberText, TextTable
from epilogit.formatting.text import as_text
from epilogit.publication.formats.excel import as_excel
from epilogit.publication.formats.markdown import as_markdown
from epilogit.publication.formats.saving import replace_file
from epilogit.publication.formats.word import as_word
from epilogit.publication.wording import Language, english
from epilogit.streams import printable

_SUFFIXES = [".csv", ".docx", ".html", ".md", ".tex", ".txt", ".xlsx"]
_LATEX_LABEL = re.compile(r"[A-Za-z0-9:_.-]+")


class Report:
    """A table for a paper, from `report`. Print it, show it in a notebook, or save it.

    Examples
    --------
    >>> import epilogit as el
    >>> table = el.report(el.logit("low ~ smoke", el.datasets.load("birthwt")).fit())
    >>> print(table.to_markdown().splitlines()[6])
    | &emsp;1 | 30 (50.8) | 44 (33.8) | 2.02 (1.08 to 3.78) |
    """

    def __init__(self, table: TextTable, language: Language | None = None) -> None:
        self._language = language or english()
        self._table = table.with_text(_cleaned)

    def __repr__(self) -> str:
        return as_text(self._table.with_text(printable))

    def _repr_html_(self) -> str:
        return self.to_html()

    @property
    def title(self) -> str:
        """The caption."""
        return self._table.title

    @property
    def notes(self) -> tuple[str, ...]:
        """The paragraphs of the footnote."""
        return tuple(self._table.notes)

    def to_frame(self) -> pd.DataFrame:
        """The cells as they are printed, as text. ``attrs`` holds the title and the notes."""
        names = [column.name for column in self._table.columns]
        frame = pd.DataFrame([list(map(str, row.cells)) for row in self._table.rows], columns=names)
        frame.attrs = {"title": self.title, "notes": list(self.notes)}
        return frame

    def to_markdown(self) -> str:
        """The title, a pipe table and the notes."""
        return as_markdown(self._table)

    def to_html(self) -> str:
        """One ``<table>`` element, with inline styles."""
        return as_html(self._table)

    def to_latex(self, *, label: str | None = None) -> str:
        r"""A ``table`` that needs booktabs and graphicx; past 40 lines, a ``longtable``.

        Parameters
        ----------
        label : str, optional
            The key of the caption's ``\label``. By default it is made from the title, as
            ``tab:adjusted-odds-ratios``.
        """
        if label is not None and not (isinstance(label, str) and _LATEX_LABEL.fullmatch(label)):
            raise EpilogitError(
                f"label must be letters, digits and : _ . -, such as 'tab:main'; got {label!r}."
            )
        return as_latex(self._table, label or "")

    def to_csv(self) -> str:
        """The rows, then the title and the notes. An apostrophe disarms a would-be formula.

        With a decimal comma the cells are separated by semicolons, as a spreadsheet then expects.
        """
        table = self._table
        rows = [[column.name for column in table.columns], *(row.cells for row in table.rows)]
        below = ["", table.title, *table.notes] if table.title else ["", *table.notes]
        blank = [""] * (len(table.columns) - 1)
        delimiter = ";" if self._language.numbers.point == "," else ","
        return csv_text([*rows, *([text, *blank] for text in below)], delimiter)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write an ``.xlsx`` file. Needs the ``io`` extra.

        With a `Style`, a cell that is one number is stored as one. All other cells are text.
        """
        self.save(_checked(path, [".xlsx"]))

    def to_word(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.docx`` file with an editable table. Needs the ``io`` extra."""
        self.save(_checked(path, [".docx"]))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table, replacing the file if there is one. If that fails, the old file stays.

        Parameters
        ----------
        path : str or path
            Its ending picks the format: ``.docx``, ``.xlsx``, ``.tex``, ``.html``, ``.md``,
            ``.csv`` or ``.txt``. Text is UTF-8.
        """
        file = _checked(path, _SUFFIXES)
        replace_file(file, self._content(file.suffix.lower()))

    def _content(self, suffix: str) -> bytes:
        say = self._language.say
        if suffix == ".docx":
            return as_word(self._table, say("formats.language_tag"))
        if suffix == ".xlsx":
            return as_excel(self._table, say("formats.untitled"), self._language.style is not None)
        writers = {
            ".csv": self.to_csv,
            ".html": self._web_page,
            ".md": self.to_markdown,
            ".tex": self.to_latex,
            ".txt": lambda: as_text(self._table) + "\n",
        }
        text = writers[suffix]().replace("\n", os.linesep)
        # Excel reads a CSV file as UTF-8 only if it starts with a byte-order mark.
        return text.encode("utf-8-sig" if suffix == ".csv" else "utf-8")

    def _web_page(self) -> str:
        title = escape_html(self.title.replace("$", "") or self._language.say("formats.untitled"))
        tag = self._language.say("formats.language_tag")
        head = (
            f'<!DOCTYPE html>\n<html lang="{tag}">\n<meta charset="utf-8">\n<title>{title}</title>'
        )
        rules, tables = as_printable_html(self._table)
        return f"{head}\n<style>\n{rules}\n</style>\n<body>\n{tables}</body>\n</html>\n"


def _cleaned(text: str) -> str:
    return text if isinstance(text, NumberText) else one_line(text)


def _checked(path: str | os.PathLike[str], suffixes: list[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in suffixes:
        choice = f"one of {listing(suffixes)}" if len(suffixes) > 1 else listing(suffixes)
        raise EpilogitError(f"The file's name must end in {choice}; got {path!r}.")
    file = Path(path).expanduser()
    if not file.parent.is_dir():
        raise EpilogitError(f"There is no folder {str(file.parent)!r}. Create it first.")
    return file
