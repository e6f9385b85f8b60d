"""A table as LaTeX that fits the page of whatever document it is put in.

The width of the page is known only to TeX, so TeX measures the table. A short one is scaled to
the line. A long one is a longtable, which cannot be scaled, and takes the largest type that fits.
Either is first split by columns if it would otherwise be too small to read.
"""

import heapq
import re
import textwrap
import unicodedata
from collections.abc import Sequence

from epilogit.formatting.escape import escape_latex
from epilogit.formatting.layout import em_width, wrap
from epilogit.formatting.table import WIDEST_LABEL, Row, TextTable

# A float cannot break across pages, so a table with more lines or notes becomes a longtable.
_MOST_FLOATING_LINES = 40
_MOST_FLOATING_NOTES = 3_000
# The characters of one panel. On a line of 15 cm, either is then set in about 6 or 7 points.
_WIDEST_FLOAT = 150
_WIDEST_LONGTABLE = 115
_STRETCH = 1.12
# Past this, a column of numbers must hold sentences, and is wrapped as labels are.
_WIDEST_NUMBERS = 48
_NARROWEST_GROUP_TITLE = 24
_SMALLER_POINTS = (9, 8, 7, 6, 5)
_ROWS_MEASURED = 3


def as_latex(table: TextTable, label: str = "") -> str:
    """A ``table`` float, or for many lines a ``longtable``, with its caption and its notes.

    The caption has the ``label``, or else one that is made from the title.
    """
    label = label or _label_for(table.title)
    if _is_long(table):
        packages = "booktabs,longtable"
        parts = [_longtable(panel, label) for panel in _panels(table, _WIDEST_LONGTABLE)]
    else:
        packages = "booktabs,graphicx"
        parts = [_float(panel, label) for panel in _panels(table, _WIDEST_FLOAT)]
    lines = [rf"% Needs \usepackage{{{packages}}}", *(line for part in parts for line in part)]
    return "\n".join(filter(None, lines)) + "\n"


def _label_for(title: str) -> str:
    """A key for ``\\ref``, of the letters and digits in a title.

    >>> _label_for("Características de los casos")
    'tab:caracteristicas-de-los-casos'
    """
    plain = unicodedata.normalize("NFD", title).encode("ascii", "ignore").decode()
    return "tab:" + ("-".join(re.findall(r"[a-z0-9]+", plain.lower())) or "table")


def as_tabular(table: TextTable) -> str:
    """The rows in the largest type that fits the line, with booktabs alone and no float.

    A long table is cut into pieces, between which a page can break.
    """
    lines = []
    for panel in _panels(table, _WIDEST_LONGTABLE):
        lines += [r"\begingroup", *_largest_type_that_fits(panel)]
        step = _MOST_FLOATING_LINES // 2 if _is_long(panel) else _MOST_FLOATING_LINES
        for start in range(0, max(len(panel.rows), 1), step):
            lines += [*_tabular(panel, panel.rows[start : start + step]), r"\par\medskip"]
        lines.append(r"\endgroup")
    return "\n".join(lines)


def _wrapped_places(table: TextTable) -> list[int]:
    """The columns that are set as paragraphs."""
    return [
        place
        for place, width in enumerate(table.widths)
        if width >= (WIDEST_LABEL if place < table.labels else _WIDEST_NUMBERS)
    ]


def _is_long(table: TextTable) -> bool:
    wrapped = _wrapped_places(table)
    lines = 0
    for row in table.rows:
        heights = [len(wrap(row.cells[place], width=WIDEST_LABEL)) for place in wrapped]
        lines += 1 if row.is_heading else max([1, *heights])
    return lines > _MOST_FLOATING_LINES or sum(map(len, table.notes)) > _MOST_FLOATING_NOTES


def _characters(table: TextTable) -> list[int]:
    """The characters that each column takes, with its gap."""
    wrapped = _wrapped_places(table)
    return [
        2 + (WIDEST_LABEL if place in wrapped else width)
        for place, width in enumerate(table.widths)
    ]


def _panels(table: TextTable, room: int) -> list[TextTable]:
    widths = _characters(table)
    panels = table.panels(widths, room)
    # One column alone in a panel is worse than slightly smaller type.
    is_orphan = len(panels[-1].columns) == panels[-1].labels + 1
    return [table] if is_orphan and sum(widths) <= _STRETCH * room else panels


def _caption(table: TextTable, label: str) -> str:
    return rf"\caption{{{escape_latex(table.title)}}}\label{{{label}}}" if table.title else ""


def _notes(table: TextTable) -> str:
    return "\n\\par ".join(map(escape_latex, table.notes))


def _float(table: TextTable, label: str) -> list[str]:
    """A float, scaled down if it is wider than the line or taller than the page."""
    return [
        r"\begin{table}[htbp]",
        r"\centering",
        _caption(table, label),
        r"\small\smallskip",
        r"\sbox0{%",
        *_tabular(table, table.rows),
        r"}\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi",
        # The notes of a narrow table are wider than it is.
        r"\dimen0=\wd0 \ifdim\dimen0<0.55\linewidth \dimen0=0.55\linewidth\fi",
        r"\sbox0{\parbox[b]{\dimen0}{\centerline{\usebox0}\par\smallskip",
        rf"\footnotesize\raggedright {_notes(table)}\par}}}}",
        r"\ifdim\ht0>0.88\textheight\sbox0{\resizebox{!}{0.88\textheight}{\usebox0}}\fi",
        r"\usebox0",
        r"\end{table}",
    ]


def _longtable(table: TextTable, label: str) -> list[str]:
    caption = _caption(table, label)
    head = _head(table)
    lines = [r"\begingroup\small", *_largest_type_that_fits(table)]
    if not caption:
        # A longtable takes a number even without a caption.
        lines.append(r"\addtocounter{table}{-1}")
    lines.append(rf"\begin{{longtable}}{{{_column_types(table)}}}")
    if caption:
        lines.append(rf"{caption} \\")
    lines += [*head, r"\endfirsthead", *head, r"\endhead", r"\bottomrule", r"\endfoot"]
    lines += [*_body(table, table.rows), r"\end{longtable}"]
    if table.notes:
        lines.append(rf"{{\footnotesize\raggedright {_notes(table)}\par}}")
    return [*lines, r"\endgroup"]


def _largest_type_that_fits(table: TextTable) -> list[str]:
    """Commands that try smaller and smaller type until the widest rows fit the line."""
    widest: set[int] = set()
    for place in range(len(table.columns)):
        for is_heading in (False, True):
            sizes = [
                (em_width(row.cells[place], bold=table.is_bold(row)) + row.depth, number)
                for number, row in enumerate(table.rows)
                if row.is_heading == is_heading and row.cells[place]
            ]
            widest.update(number for _, number in heapq.nlargest(_ROWS_MEASURED, sizes))
    return [
        "% The widest rows are measured, to choose the size of the type.",
        r"\setlength{\tabcolsep}{0.45em}\def\widestrows{%",
        *_tabular(table, [table.rows[number] for number in sorted(widest)]),
        r"}\def\trysize#1{\sbox0{\widestrows}\ifdim\wd0>0.98\linewidth",
        r"\fontsize{#1}{\numexpr#1+2\relax}\selectfont\setlength{\tabcolsep}{0.45em}\fi}%",
        "".join(rf"\trysize{{{points}}}" for points in _SMALLER_POINTS) + "%",
    ]


def _tabular(table: TextTable, rows: Sequence[Row]) -> list[str]:
    opening = rf"\begin{{tabular}}{{{_column_types(table)}}}"
    return [opening, *_head(table), *_body(table, rows), r"\bottomrule", r"\end{tabular}%"]


def _column_types(table: TextTable) -> str:
    types = ["l" if place < table.labels else "r" for place in range(len(table.columns))]
    for place in _wrapped_places(table):
        types[place] = "p{16em}"
    return f"@{{}}{''.join(types)}@{{}}"


def _head(table: TextTable) -> list[str]:
    if not table.has_header:
        return [r"\toprule"]
    titles = _stacked([column.lines for column in table.columns])
    lines = [" & ".join(map(escape_latex, line)) + r" \\" for line in titles]
    return [r"\toprule", *_group_lines(table), *lines, r"\midrule"]


def _group_lines(table: TextTable) -> list[str]:
    """The titles over groups of columns, wrapped so as not to stretch them, and their rules."""
    groups = table.groups
    if not groups:
        return []
    characters = _characters(table)
    titles = []
    for group in groups:
        room = max(sum(characters[place] for place in group.places), _NARROWEST_GROUP_TITLE)
        titles.append(textwrap.wrap(group.title, room))
    lines = []
    for line in _stacked(titles):
        cells = [
            rf"\multicolumn{{{group.length}}}{{c}}{{{escape_latex(text)}}}"
            for group, text in zip(groups, line, strict=True)
        ]
        lines.append(" & ".join(cells) + r" \\")
    rules = [rf"\cmidrule(l){{{g.start + 1}-{g.start + g.length}}}" for g in groups if g.title]
    return [*lines, " ".join(rules)]


def _stacked(titles: Sequence[list[str]]) -> list[tuple[str, ...]]:
    """Titles of several lines each, as rows in which they all end on the last."""
    depth = max(map(len, titles))
    return list(zip(*([""] * (depth - len(lines)) + lines for lines in titles), strict=True))


def _body(table: TextTable, rows: Sequence[Row]) -> list[str]:
    wrapped = _wrapped_places(table)
    room = sum(_characters(table))
    lines: list[str] = []
    for row in rows:
        if lines and table.is_bold(row):
            lines.append(r"\addlinespace")
        if row.is_heading:
            lines.append(_heading_row(row, room))
        else:
            lines.append(_row(row, wrapped, table.is_bold(row)))
    return lines


def _indent(row: Row) -> str:
    return rf"\hspace*{{{row.depth}em}}" if row.depth else ""


def _heading_row(row: Row, room: int) -> str:
    font = r"\textit" if row.depth else r"\textbf"
    text = rf"{_indent(row)}{font}{{{escape_latex(row.cells[0])}}}"
    column = "l" if len(row.cells[0]) < 0.8 * room else f"p{{{0.42 * room:.0f}em}}"
    return rf"\multicolumn{{{len(row.cells)}}}{{@{{}}{column}@{{}}}}{{{text}}} \\*"


def _row(row: Row, wrapped: Sequence[int], is_bold: bool) -> str:
    cells = [escape_latex(cell) for cell in row.cells]
    cells[0] = rf"\textbf{{{cells[0]}}}" if is_bold else _indent(row) + cells[0]
    for place in wrapped:
        # A column's name may be one long word.
        text = cells[place].replace(r"\_", r"\_\allowbreak{}")
        cells[place] = rf"\raggedright\hangindent={row.depth + 1}em {text}"
    return " & ".join(cells) + (r" \tabularnewline" if wrapped else r" \\")
