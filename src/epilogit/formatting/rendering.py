"""statsmodels' summary classes, drawn by the renderer that draws reports."""

from collections.abc import Iterable, Sequence

from statsmodels.iolib import summary, table

from epilogit.formatting import layout
from epilogit.formatting.escape import csv_text, escape_html, escape_latex, one_line
from epilogit.formatting.html import as_html
from epilogit.formatting.latex import as_tabular
from epilogit.formatting.table import Column, Row, TextTable
from epilogit.formatting.text import as_text
from epilogit.streams import printable


class SummaryTable(table.SimpleTable):
    """A `SimpleTable` of text cells, whose first ``labels`` columns are left-aligned."""

    def __init__(
        self, title: str, header: Sequence[str], rows: Iterable[Sequence[str]], labels: int
    ) -> None:
        cells = [[one_line(str(cell)) for cell in row] for row in rows]
        headers = [one_line(str(cell)) for cell in header]
        columns = max(map(len, [headers, *cells]))
        cells = [row + [""] * (columns - len(row)) for row in cells]
        if headers:
            headers += [""] * (columns - len(headers))
        super().__init__(cells, headers, title=one_line(title))
        self._has_header = bool(headers)
        self._labels = labels

    def __str__(self) -> str:
        return printable(self.as_text())

    def as_text(self) -> str:
        return as_text(self._text_table(), spread=True)

    def as_html(self) -> str:
        return as_html(self._text_table(), css_class="simpletable").rstrip()

    def as_latex_tabular(self, center: bool = True) -> str:
        lines = [rf"\textbf{{{escape_latex(self.title)}}}\par\nopagebreak\smallskip"]
        if self.data:
            lines.append(as_tabular(self._text_table()))
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self) -> str:
        return _csv([[self.title], *self.data] if self.title else self.data)

    def _text_table(self) -> TextTable:
        rows = list(self.data)
        header = rows.pop(0) if self._has_header else [""] * max(map(len, rows), default=0)
        columns = [Column(title) for title in header]
        return TextTable(self.title, columns, [Row(cells) for cells in rows], [], self._labels)


class FactsTable(SummaryTable):
    """Named values in two columns, under the title of the summary."""

    def __init__(self, title: str, facts: Sequence[tuple[str, str]]) -> None:
        rows = layout.fact_rows([(str(name), str(value)) for name, value in facts])
        super().__init__(title, (), rows, labels=4)

    def as_text(self) -> str:
        title = [line.center(layout.WIDTH).rstrip() for line in layout.wrap(self.title)]
        lines = layout.fact_lines(self.data)
        rule = "=" * layout.WIDTH
        return "\n".join([*title, rule, *lines, rule] if lines else title)


class Summary(summary.Summary):
    """A statsmodels `Summary`. Its LaTeX needs the booktabs package, as statsmodels' does."""

    def __str__(self) -> str:
        return printable(self.as_text())

    def __repr__(self) -> str:
        return str(self)

    def as_text(self) -> str:
        notes = "\n".join(line for note in self._notes() for line in layout.wrap(note, "  "))
        return "\n\n".join(filter(None, [*(part.as_text() for part in self.tables), notes]))

    def as_html(self) -> str:
        notes = (f"<p>{escape_html(note)}</p>" for note in self._notes())
        return "\n".join([*(part.as_html() for part in self.tables), *notes])

    def as_latex(self) -> str:
        notes = (rf"\noindent {escape_latex(note)}" for note in self._notes())
        return "\n\n".join([*(part.as_latex_tabular() for part in self.tables), *notes])

    def as_csv(self) -> str:
        notes = _csv([note] for note in self._notes())
        return "\n\n".join(filter(None, [*(part.as_csv() for part in self.tables), notes]))

    def _notes(self) -> list[str]:
        return self.extra_txt.splitlines() if self.extra_txt else []


def _csv(rows: Iterable[Sequence[str]]) -> str:
    return csv_text(rows).removesuffix("\n")
