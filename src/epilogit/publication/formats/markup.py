"""A table as HTML and as LaTeX, with the three rules of a journal."""

from epilogit.formatting.escape import escape_html, escape_latex
from epilogit.publication.formats.table import WIDEST_LABEL, Row, TextTable

_RULE = "solid currentColor"
_WRAPPING = {"left": "max-width: 24em", "right": "white-space: nowrap"}
# A float cannot break across pages, so a longer table becomes a longtable.
_MOST_FLOATING_ROWS = 40
# The characters that fit on a line of about 15 cm at each size.
_SIZES = {105: r"\small", 115: r"\footnotesize", 10**9: r"\scriptsize"}


def as_html(table: TextTable) -> str:
    """One ``<table>``. Its styles are inline, so they survive a notebook and pasting."""
    aligns = ["left" if k < table.labels else "right" for k in range(len(table.columns))]
    style = "border-collapse: collapse; font-variant-numeric: tabular-nums; min-width: 32em"
    lines = [f'<table style="{style}">']
    if table.title:
        style = "caption-side: top; text-align: left; font-weight: bold; padding: 0.4em 0"
        lines.append(f'<caption style="{style}">{escape_html(table.title)}</caption>')
    lines.append(f'<thead style="border-top: 2px {_RULE}; border-bottom: 1px {_RULE}">')
    if table.groups:
        lines.append(_html_row([_html_group(title, length) for title, _, length in table.groups]))
    titles = [
        _html_cell(
            'th scope="col"',
            "<br>".join(map(escape_html, column.lines)),
            f"text-align: {align}; vertical-align: bottom; {_WRAPPING[align]}",
        )
        for column, align in zip(table.columns, aligns, strict=True)
    ]
    lines += [_html_row(titles), "</thead>", f'<tbody style="border-bottom: 2px {_RULE}">']
    lines += [_html_row(_html_cells(row, aligns, table.is_bold(row))) for row in table.rows]
    lines.append("</tbody>")
    if table.notes:
        # With no width of their own, the notes wrap to the table instead of stretching it.
        style = "width: 0; min-width: 100%; margin: 0.3em 0; font-size: 0.85em"
        notes = "".join(f'<p style="{style}">{escape_html(note)}</p>' for note in table.notes)
        cell = f'<td colspan="{len(aligns)}" style="text-align: left; padding: 0">{notes}</td>'
        lines.append(f"<tfoot>{_html_row([cell])}</tfoot>")
    return "\n".join([*lines, "</table>"]) + "\n"


def as_page(table: TextTable) -> str:
    """A whole HTML document, which names its encoding."""
    title = escape_html(table.title.replace("$", "") or "Table")
    head = f'<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n<title>{title}</title>'
    return f"{head}\n<body>\n{as_html(table)}</body>\n</html>\n"


def as_latex(table: TextTable) -> str:
    """A float that shrinks to the line if it must, or for many rows a longtable."""
    widths = table.widths
    aligns = "".join(
        "r" if k >= table.labels else "l" if width < WIDEST_LABEL else "p{16em}"
        for k, width in enumerate(widths)
    )
    head = [r"\toprule", *_latex_header(table), r"\midrule"]
    body = []
    for place, row in enumerate(table.rows):
        body += [r"\addlinespace"] * bool(place and table.is_bold(row))
        body.append(_latex_row(row, widths, table.labels, table.is_bold(row)))
    caption = rf"\caption{{{escape_latex(table.title)}}}" if table.title else ""
    notes = "\n\\par ".join(map(escape_latex, table.notes))
    if len(table.rows) > _MOST_FLOATING_ROWS:
        size = next(size for most, size in _SIZES.items() if sum(widths) + 2 * len(widths) <= most)
        lines = [r"% Needs \usepackage{booktabs,longtable}", rf"\begingroup{size}"]
        lines += [r"\setlength{\tabcolsep}{4pt}", rf"\begin{{longtable}}{{@{{}}{aligns}@{{}}}}"]
        lines += [caption + r" \\" * bool(caption), *head, r"\endfirsthead", *head, r"\endhead"]
        lines += [r"\bottomrule", r"\endfoot", *body, r"\end{longtable}"]
        lines += [rf"{{\footnotesize\setlength{{\parindent}}{{0pt}}{notes}\par}}", r"\endgroup"]
    else:
        lines = [r"% Needs \usepackage{booktabs,graphicx}", r"\begin{table}[htbp]"]
        lines += [r"\centering", caption, r"\small\smallskip"]
        lines += [rf"\sbox0{{\begin{{tabular}}{{@{{}}{aligns}@{{}}}}", *head, *body]
        lines += [r"\bottomrule", r"\end{tabular}}%"]
        lines += [r"\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi"]
        lines += [r"\usebox0\par\smallskip"]
        lines += [rf"\parbox{{\wd0}}{{\footnotesize\raggedright {notes}}}", r"\end{table}"]
    return "\n".join(filter(None, lines)) + "\n"


def _html_row(cells: list[str]) -> str:
    return f'<tr style="background: none">{"".join(cells)}</tr>'


def _html_cell(tag: str, content: str, style: str) -> str:
    return f'<{tag} style="padding: 0.15em 0.6em; {style}">{content}</{tag.split()[0]}>'


def _html_group(title: str, length: int) -> str:
    ruled = f'<div style="border-bottom: 1px {_RULE}">{escape_html(title)}</div>'
    style = "text-align: center; vertical-align: bottom"
    return _html_cell(f'th colspan="{length}"', ruled * bool(title), style)


def _html_cells(row: Row, aligns: list[str], is_bold: bool) -> list[str]:
    indent = f"; padding-left: {0.6 + row.depth:g}em"
    if row.is_heading:
        font = "font-weight: normal; font-style: italic" if row.depth else "padding-top: 0.4em"
        tag = f'th colspan="{len(aligns)}"'
        return [_html_cell(tag, escape_html(row.cells[0]), f"text-align: left; {font}{indent}")]
    indent += "; font-weight: bold" * is_bold
    return [
        _html_cell(
            "td",
            escape_html(cell),
            f"text-align: {align}; vertical-align: top; {_WRAPPING[align]}" + indent * (place == 0),
        )
        for place, (cell, align) in enumerate(zip(row.cells, aligns, strict=True))
    ]


def _latex_header(table: TextTable) -> list[str]:
    lines = []
    if groups := table.groups:
        spans = (rf"\multicolumn{{{n}}}{{c}}{{{escape_latex(title)}}}" for title, _, n in groups)
        rules = (rf"\cmidrule(l){{{start + 1}-{start + n}}}" for title, start, n in groups if title)
        lines += [" & ".join(spans) + r" \\", " ".join(rules)]
    depth = max(len(column.lines) for column in table.columns)
    stacks = [[""] * (depth - len(column.lines)) + column.lines for column in table.columns]
    return lines + [
        " & ".join(map(escape_latex, line)) + r" \\" for line in zip(*stacks, strict=True)
    ]


def _latex_row(row: Row, widths: list[int], labels: int, is_bold: bool) -> str:
    first, *rest = map(escape_latex, row.cells)
    indent = rf"\hspace*{{{row.depth}em}}" * bool(row.depth)
    if row.is_heading:
        font = r"\textit" if row.depth else r"\textbf"
        room = sum(widths) + 2 * len(widths)
        align = "l" if len(row.cells[0]) < 0.8 * room else f"p{{{0.42 * room:.0f}em}}"
        return (
            rf"\multicolumn{{{len(widths)}}}{{@{{}}{align}@{{}}}}{{{indent}{font}{{{first}}}}} \\*"
        )
    cells = [rf"\textbf{{{first}}}" if is_bold else indent + first, *rest]
    wrapped = [place for place in range(labels) if widths[place] >= WIDEST_LABEL]
    for place in wrapped:
        cells[place] = rf"\raggedright\hangindent={row.depth + 1}em {cells[place]}"
    return " & ".join(cells) + (r" \tabularnewline" if wrapped else r" \\")
