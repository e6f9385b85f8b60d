"""statsmodels' summary classes, with output that escapes text and keeps titles and notes."""

from collections.abc import Iterable, Sequence

from statsmodels.iolib import summary, table

from epilogit.formatting import layout
from epilogit.formatting.escape import csv_text, escape_html, escape_latex, one_line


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
        self._aligns = ("l" * labels + "r" * columns)[:columns]

    def as_text(self) -> str:
        lines = layout.column_lines(self.data, self._labels)
        width = max([layout.WIDTH, *map(layout.display_width, lines)])
        if self._has_header:
            lines.insert(1, "-" * width)
        return "\n".join([*layout.wrap(self.title), "=" * width, *lines, "=" * width])

    def as_html(self) -> str:
        lines = ['<table class="simpletable">']
        if self.title:
            lines.append(f"<caption>{escape_html(self.title)}</caption>")
        for number, row in enumerate(self.data):
            tag = "th" if self._has_header and number == 0 else "td"
            cells = (
                f'<{tag} style="text-align: {"left" if align == "l" else "right"}">'
                f"{escape_html(cell)}</{tag}>"
                for cell, align in zip(row, self._aligns, strict=True)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def as_latex_tabular(self, center: bool = True) -> str:
        lines = [rf"\textbf{{{escape_latex(self.title)}}}\par\nopagebreak\smallskip"]
        if rows := self._latex_rows():
            if self._has_header:
                rows.insert(1, r"\midrule")
            lines += [rf"\begin{{tabular}}{{{self._aligns}}}", r"\toprule", *rows]
            lines += [r"\bottomrule", r"\end{tabular}"]
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_csv(self) -> str:
        return _csv([[self.title], *self.data] if self.title else self.data)

    def _latex_rows(self) -> list[str]:
        return [_latex_row(row) for row in self.data]


class FactsTable(SummaryTable):
    """Named values in two columns, under the title of the summary."""

    def __init__(self, title: str, facts: Sequence[tuple[str, str]]) -> None:
        rows = layout.fact_rows([(str(name), str(value)) for name, value in facts])
        super().__init__(title, (), rows, labels=0)
        self._aligns = "lrlr"

    def as_text(self) -> str:
        title = [line.center(layout.WIDTH).rstrip() for line in layout.wrap(self.title)]
        rule, lines = "=" * layout.WIDTH, layout.fact_lines(self.data)
        return "\n".join([*title, rule, *lines, rule] if lines else title)

    def _latex_rows(self) -> list[str]:
        # A long value, such as a formula, must wrap or it would push the table off the page.
        return [
            rf"\multicolumn{{4}}{{p{{0.9\linewidth}}}}{{\raggedright {_latex_fact(row)}}} \\"
            if layout.is_long(row[:2])
            else _latex_row(row)
            for row in self.data
        ]


class Summary(summary.Summary):
    """A statsmodels `Summary`. Its LaTeX needs the booktabs package, as statsmodels' does."""

    def __repr__(self) -> str:
        return self.as_text()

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


def _latex_row(row: Sequence[str]) -> str:
    return " & ".join(map(escape_latex, row)) + r" \\"


def _latex_fact(row: Sequence[str]) -> str:
    return escape_latex(f"{row[0]} {row[1]}")


def _csv(rows: Iterable[Sequence[str]]) -> str:
    return csv_text(rows).removesuffix("\n")
