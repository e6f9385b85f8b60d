"""A table as HTML, with the three rules of a journal."""

from epilogit.formatting.escape import escape_html
from epilogit.formatting.layout import em_width
from epilogit.formatting.table import ColumnGroup, Row, TextTable

_RULE = "solid currentColor"
_WRAPPING = {"left": "max-width: 24em", "right": "white-space: nowrap"}
# In points: the width of A4 between margins of 15 mm, upright and turned; and the sizes of type.
_UPRIGHT = 510
_TURNED = 757
_LARGEST_TYPE = 10
_SMALLEST_TYPE = 8
# In ems.
_PADDING = 1.3
_WIDEST_LABEL = 14
# A computer without Times may put a font this much wider in its place.
_WIDEST_FONT = 1.27


def as_printable_html(table: TextTable) -> tuple[str, str]:
    """A page's style sheet and its tables, which print on A4.

    A wide table turns the page, then takes smaller type, and then is split by columns.
    """
    widths = _widths(table)
    is_turned = sum(widths) * _SMALLEST_TYPE > _UPRIGHT
    room = _TURNED if is_turned else _UPRIGHT
    panels = table.panels(widths, room / _SMALLEST_TYPE)
    widest = max(sum(_widths(panel)) for panel in panels)
    size = min(_LARGEST_TYPE, room / widest)
    rules = [
        f"@page {{ size: A4{' landscape' if is_turned else ''}; margin: 15mm }}",
        "table + table { margin-top: 1.5em }",
        f"@media print {{ body {{ margin: 0; font: {size:.1f}pt 'Times New Roman', Times, serif }}",
        "  tr { break-inside: avoid } tfoot { display: table-row-group } }",
    ]
    return "\n".join(rules), "".join(map(as_html, panels))


def _widths(table: TextTable) -> list[float]:
    """The ems that each column needs. Labels can wrap, and figures cannot."""
    widths = []
    for place, column in enumerate(table.columns):
        cells = [em_width(row.cells[place]) for row in table.rows if not row.is_heading]
        width = max([1, *cells, *(em_width(line, bold=True) for line in column.lines)])
        if place < table.labels:
            width = min(width + 1, _WIDEST_LABEL)
        widths.append(_WIDEST_FONT * width + _PADDING)
    return widths


def as_html(table: TextTable, css_class: str = "") -> str:
    """One ``<table>``. Its styles are inline, so they survive a notebook and pasting."""
    aligns = ["left" if k < table.labels else "right" for k in range(len(table.columns))]
    style = "border-collapse: collapse; font-variant-numeric: tabular-nums; min-width: 32em"
    tag = f'table class="{css_class}"' if css_class else "table"
    lines = [f'<{tag} style="{style}">']
    if table.title:
        style = "caption-side: top; text-align: left; font-weight: bold; padding: 0.4em 0"
        lines.append(f'<caption style="{style}">{escape_html(table.title)}</caption>')
    if table.has_header:
        lines += _header(table, aligns)
    lines.append(f'<tbody style="border-bottom: 2px {_RULE}">')
    lines += [_row(_body_cells(row, aligns, table.is_bold(row))) for row in table.rows]
    lines.append("</tbody>")
    if table.notes:
        # With no width of their own, the notes wrap to the table instead of stretching it.
        style = "width: 0; min-width: 100%; margin: 0.3em 0; font-size: 0.85em"
        notes = "".join(f'<p style="{style}">{escape_html(note)}</p>' for note in table.notes)
        cell = f'<td colspan="{len(aligns)}" style="text-align: left; padding: 0">{notes}</td>'
        lines.append(f"<tfoot>{_row([cell])}</tfoot>")
    return "\n".join([*lines, "</table>"]) + "\n"


def _header(table: TextTable, aligns: list[str]) -> list[str]:
    lines = [f'<thead style="border-top: 2px {_RULE}; border-bottom: 1px {_RULE}">']
    if table.groups:
        lines.append(_row([_group_cell(group) for group in table.groups]))
    titles = [
        _cell(
            'th scope="col"',
            "<br>".join(map(escape_html, column.lines)),
            f"text-align: {align}; vertical-align: bottom; {_WRAPPING[align]}",
        )
        for column, align in zip(table.columns, aligns, strict=True)
    ]
    return [*lines, _row(titles), "</thead>"]


def _row(cells: list[str]) -> str:
    return f'<tr style="background: none">{"".join(cells)}</tr>'


def _cell(tag: str, content: str, style: str) -> str:
    return f'<{tag} style="padding: 0.15em 0.6em; {style}">{content}</{tag.split()[0]}>'


def _group_cell(group: ColumnGroup) -> str:
    content = ""
    if group.title:
        content = f'<div style="border-bottom: 1px {_RULE}">{escape_html(group.title)}</div>'
    style = "text-align: center; vertical-align: bottom"
    return _cell(f'th colspan="{group.length}"', content, style)


def _body_cells(row: Row, aligns: list[str], is_bold: bool) -> list[str]:
    indent = f"; padding-left: {0.6 + row.depth:g}em"
    if row.is_heading:
        font = "font-weight: normal; font-style: italic" if row.depth else "padding-top: 0.4em"
        tag = f'th colspan="{len(aligns)}"'
        return [_cell(tag, escape_html(row.cells[0]), f"text-align: left; {font}{indent}")]
    styles = [f"text-align: {align}; vertical-align: top; {_WRAPPING[align]}" for align in aligns]
    styles[0] += indent
    if is_bold:
        styles[0] += "; font-weight: bold"
    return [
        _cell("td", escape_html(text), style) for text, style in zip(row.cells, styles, strict=True)
    ]
