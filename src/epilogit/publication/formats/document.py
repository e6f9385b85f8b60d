"""The result of ``report``, and its formats."""

import os
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from epilogit.errors import EpilogitError, listing
from epilogit.formatting.escape import one_line
from epilogit.publication.formats.excel import write_excel
from epilogit.publication.formats.markup import as_html, as_latex, as_page
from epilogit.publication.formats.table import Column, TextTable
from epilogit.publication.formats.text import as_csv, as_markdown, as_text
from epilogit.publication.formats.word import write_word

_TEXT: dict[str, Callable[[TextTable], str]] = {
    ".csv": as_csv,
    ".html": as_page,
    ".md": as_markdown,
    ".tex": as_latex,
    ".txt": lambda table: as_text(table) + "\n",
}
_OFFICE = {".docx": write_word, ".xlsx": write_excel}


class Report:
    """A table for a paper, from `report`. Print it, show it in a notebook, or save it.

    Examples
    --------
    >>> import epilogit as el
    >>> table = el.report(el.logit("low ~ smoke", el.datasets.load("birthwt")).fit())
    >>> print(table.to_markdown().splitlines()[6])
    | &emsp;1 | 30 (50.8) | 44 (33.8) | 2.02 (1.08 to 3.78) |
    """

    def __init__(self, table: TextTable) -> None:
        self._table = TextTable(
            one_line(table.title),
            [Column(*map(one_line, column)) for column in table.columns],
            [row._replace(cells=list(map(one_line, row.cells))) for row in table.rows],
            [one_line(note) for note in table.notes if note],
            table.labels,
        )

    def __repr__(self) -> str:
        return as_text(self._table)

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
        frame = pd.DataFrame([row.cells for row in self._table.rows], columns=names)
        frame.attrs = {"title": self.title, "notes": list(self.notes)}
        return frame

    def to_markdown(self) -> str:
        """The title, a pipe table and the notes."""
        return as_markdown(self._table)

    def to_html(self) -> str:
        """One ``<table>`` element, with inline styles."""
        return as_html(self._table)

    def to_latex(self) -> str:
        """A ``table`` that needs booktabs and graphicx; past 40 rows, a ``longtable``."""
        return as_latex(self._table)

    def to_csv(self) -> str:
        """The rows, then the title and the notes. An apostrophe disarms a would-be formula."""
        return as_csv(self._table)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write an ``.xlsx`` file, with every cell as text. Needs the ``io`` extra."""
        self.save(_checked(path, [".xlsx"]))

    def to_word(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.docx`` file with an editable table. Needs the ``io`` extra."""
        self.save(_checked(path, [".docx"]))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table, replacing the file if there is one.

        Parameters
        ----------
        path : str or path
            Its ending picks the format: ``.docx``, ``.xlsx``, ``.tex``, ``.html``, ``.md``,
            ``.csv`` or ``.txt``. Text is UTF-8.
        """
        file = _checked(path, sorted([*_TEXT, *_OFFICE]))
        suffix = file.suffix.lower()
        if suffix in _OFFICE:
            _OFFICE[suffix](self._table, file)
        else:
            # Excel reads a CSV file as UTF-8 only if it starts with a byte-order mark.
            file.write_text(
                _TEXT[suffix](self._table), "utf-8-sig" if suffix == ".csv" else "utf-8"
            )


def _checked(path: str | os.PathLike[str], suffixes: list[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in suffixes:
        choice = "one of " * (len(suffixes) > 1) + listing(suffixes)
        raise EpilogitError(f"The file's name must end in {choice}; got {path!r}.")
    file = Path(path).expanduser()
    if not file.parent.is_dir():
        raise EpilogitError(f"There is no folder {str(file.parent)!r}. Create it first.")
    return file
