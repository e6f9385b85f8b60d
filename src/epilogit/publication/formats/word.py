"""A table as a Word document."""

import os
from typing import Any

from epilogit.errors import import_extra
from epilogit.publication.formats.table import TextTable

_FONT, _LARGEST, _SMALLEST = "Times New Roman", 10.0, 7.0
# In points: an A4 page, its margins, and the padding of a cell.
_PAGE, _MARGIN, _PADDING = (595, 842), 57, 12
_CHARACTER = 0.45  # The mean width of a character, as a share of the font size.


def write_word(table: TextTable, path: str | os.PathLike[str]) -> None:
    """An editable table with three rules. A wide one turns the page, and then shrinks its type."""
    document = import_extra("docx", "io").Document()
    from docx.enum.section import WD_ORIENT
    from docx.shared import Pt

    page, size, widths = _measure(table)
    section, style = document.sections[0], document.styles["Normal"]
    section.orientation = WD_ORIENT.PORTRAIT if page == _PAGE else WD_ORIENT.LANDSCAPE
    section.page_width, section.page_height = map(Pt, page)
    section.left_margin = section.right_margin = Pt(_MARGIN)
    section.top_margin = section.bottom_margin = Pt(_MARGIN)
    style.font.name, style.font.size = _FONT, Pt(size)
    spacing = style.paragraph_format
    spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(1.5), Pt(1.5), 1
    if table.title:
        title = document.add_paragraph()
        title.add_run(table.title).bold = True
        title.paragraph_format.space_after, title.paragraph_format.keep_with_next = Pt(6), True
    grid = document.add_table(0, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width)
    _fill(grid, table)
    for note in table.notes:
        document.add_paragraph().add_run(note).font.size = Pt(max(size - 1.5, _SMALLEST))
    document.core_properties.author = document.core_properties.comments = ""
    document.save(os.fspath(path))


def _measure(table: TextTable) -> tuple[tuple[int, int], float, list[float]]:
    """The page, the font size and the widths of the columns, in points."""
    characters = [width + 1 for width in table.widths]

    def size_on(width: int) -> float:
        room = width - 2 * _MARGIN - _PADDING * len(characters)
        return min(int(2 * room / (_CHARACTER * sum(characters))) / 2, _LARGEST)

    page = _PAGE if size_on(_PAGE[0]) >= _LARGEST - 1.5 else _PAGE[::-1]
    size = max(size_on(page[0]), _SMALLEST)
    needs = [_CHARACTER * size * count + _PADDING for count in characters]
    return page, size, [need * (page[0] - 2 * _MARGIN) / sum(needs) for need in needs]


def _fill(grid: Any, table: TextTable) -> None:
    from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    def put(cell: Any, text: str, place: int, depth: int = 0) -> Any:
        paragraph = cell.paragraphs[0]
        paragraph.paragraph_format.left_indent = Pt(10 * depth)
        if place >= table.labels:
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        return paragraph.add_run(text)

    if table.groups:
        cells = _new_row(grid, "top", is_header=True)
        for title, start, length in table.groups:
            if title:
                cell = cells[start].merge(cells[start + length - 1])
                put(cell, title, start).bold = True
                cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER
                # The paragraph's rule, unlike the cell's, leaves a gap between two groups.
                properties = cell.paragraphs[0]._p.get_or_add_pPr()
                properties.insert(0, _rules("pBdr", ["bottom"]))
    cells = _new_row(grid, *["top"] * (not table.groups), "bottom", is_header=True)
    for place, (cell, column) in enumerate(zip(cells, table.columns, strict=True)):
        put(cell, "\n".join(column.lines), place).bold = True
        cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
    for number, row in enumerate(table.rows, 1):
        cells = _new_row(grid, *["bottom"] * (number == len(table.rows)))
        if row.is_heading:
            cell = cells[0].merge(cells[-1])
            run = put(cell, row.cells[0], 0, row.depth)
            run.bold, run.italic = not row.depth, bool(row.depth)
            cell.paragraphs[0].paragraph_format.keep_with_next = True
        else:
            for place, (cell, text) in enumerate(zip(cells, row.cells, strict=True)):
                run = put(cell, text, place, row.depth * (place == 0))
                run.bold = (place == 0 and table.is_bold(row)) or None
            if number < len(table.rows) and table.rows[number].depth > row.depth:
                cells[0].paragraphs[0].paragraph_format.keep_with_next = True


def _new_row(grid: Any, *sides: str, is_header: bool = False) -> Any:
    """The cells of a row that stays on one page. A header is repeated on each."""
    from docx.oxml import OxmlElement

    row = grid.add_row()
    for name in ["cantSplit", "tblHeader"][: 1 + is_header]:
        row._tr.get_or_add_trPr().append(OxmlElement(f"w:{name}"))
    cells = row.cells
    for cell in cells if sides else ():
        cell._tc.get_or_add_tcPr().append(_rules("tcBorders", list(sides)))
    return cells


def _rules(container: str, sides: list[str]) -> Any:
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    rules = "".join(f'<w:{side} w:val="single" w:sz="6" w:color="000000"/>' for side in sides)
    return parse_xml(f"<w:{container} {nsdecls('w')}>{rules}</w:{container}>")
