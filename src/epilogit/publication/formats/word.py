"""A table as a Word document."""

import io
from typing import Any

from epilogit.errors import import_extra
from epilogit.formatting.table import Row, TextTable
from epilogit.publication.formats.word_page import (
    INDENT,
    MARGIN,
    PORTRAIT,
    SMALLEST_TYPE,
    Page,
    choose_page,
    column_widths,
)

_FONT = "Times New Roman"


def as_word(table: TextTable, language_tag: str) -> bytes:
    """A document that holds an editable table with three rules, under its title."""
    document = import_extra("docx", "io").Document()
    from docx.shared import Pt

    page = choose_page(table)
    _set_up(document, page)
    _set_language(document, language_tag)
    if table.title:
        title = document.add_paragraph()
        title.add_run(table.title).bold = True
        title.paragraph_format.space_after = Pt(6)
        title.paragraph_format.keep_with_next = True
    for number, panel in enumerate(page.panels):
        if number:
            document.add_paragraph()  # Word would join two tables that touch.
        _add_table(document, panel, column_widths(panel, page))
    for note in table.notes:
        run = document.add_paragraph().add_run(note)
        run.font.size = Pt(max(page.type_size - 1.5, SMALLEST_TYPE))
    document.core_properties.author = ""
    document.core_properties.comments = ""
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _set_up(document: Any, page: Page) -> None:
    from docx.enum.section import WD_ORIENT
    from docx.shared import Pt

    section = document.sections[0]
    section.orientation = WD_ORIENT.PORTRAIT if page.paper == PORTRAIT else WD_ORIENT.LANDSCAPE
    section.page_width, section.page_height = map(Pt, page.paper)
    for side in ("left", "right", "top", "bottom"):
        setattr(section, f"{side}_margin", Pt(MARGIN))
    style = document.styles["Normal"]
    style.font.name = _FONT
    style.font.size = Pt(page.type_size)
    style.paragraph_format.space_before = Pt(1.5)
    style.paragraph_format.space_after = Pt(1.5)
    style.paragraph_format.line_spacing = 1


def _set_language(document: Any, tag: str) -> None:
    """Name the language in which Word checks the spelling and breaks the words."""
    from docx.oxml.ns import qn

    for language in document.styles.element.iter(qn("w:lang")):
        if not language.get(qn("w:val"), "").startswith(tag):
            language.set(qn("w:val"), tag)


def _add_table(document: Any, table: TextTable, widths: list[float]) -> None:
    from docx.shared import Pt

    grid = document.add_table(0, len(widths))
    grid.autofit = False
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Pt(width)
    _add_header(grid, table)
    for number, row in enumerate(table.rows, 1):
        is_last = number == len(table.rows)
        cells = _new_row(grid, ["bottom"] if is_last else [])
        _fill_row(cells, row, table)
        if row.is_heading or (not is_last and table.rows[number].depth > row.depth):
            cells[0].paragraphs[0].paragraph_format.keep_with_next = True


def _add_header(grid: Any, table: TextTable) -> None:
    from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
    from docx.enum.text import WD_ALIGN_PARAGRAPH

    if table.groups:
        cells = _new_row(grid, ["top"], is_header=True)
        for group in table.groups:
            if group.title:
                cell = cells[group.start].merge(cells[group.places[-1]])
                cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
                _put(cell, group.title).bold = True
                cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.CENTER
                # The paragraph's rule, unlike the cell's, leaves a gap between two groups.
                properties = cell.paragraphs[0]._p.get_or_add_pPr()
                properties.insert(0, _rules("pBdr", ["bottom"]))
    cells = _new_row(grid, ["bottom"] if table.groups else ["top", "bottom"], is_header=True)
    for place, (cell, column) in enumerate(zip(cells, table.columns, strict=True)):
        _put(cell, "\n".join(column.lines), is_number=place >= table.labels).bold = True
        cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM


def _fill_row(cells: Any, row: Row, table: TextTable) -> None:
    if row.is_heading:
        label = _put(cells[0].merge(cells[-1]), row.cells[0], depth=row.depth)
        label.bold = not row.depth
        label.italic = bool(row.depth)
        return
    label = _put(cells[0], row.cells[0], depth=row.depth, is_number=not table.labels)
    if table.is_bold(row):
        label.bold = True
    for place in range(1, len(cells)):
        _put(cells[place], row.cells[place], is_number=place >= table.labels)


def _put(cell: Any, text: str, *, depth: int = 0, is_number: bool = False) -> Any:
    """Write in a cell, and return the run of text."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    paragraph = cell.paragraphs[0]
    paragraph.paragraph_format.left_indent = Pt(INDENT * depth)
    if is_number:
        paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    return paragraph.add_run(text)


def _new_row(grid: Any, ruled_sides: list[str], *, is_header: bool = False) -> Any:
    """The cells of a new row, which stays on one page. A header is repeated on each page."""
    from docx.oxml import OxmlElement

    row = grid.add_row()
    properties = row._tr.get_or_add_trPr()
    properties.append(OxmlElement("w:cantSplit"))
    if is_header:
        properties.append(OxmlElement("w:tblHeader"))
    cells = row.cells
    if ruled_sides:
        for cell in cells:
            cell._tc.get_or_add_tcPr().append(_rules("tcBorders", ruled_sides))
    return cells


def _rules(container: str, sides: list[str]) -> Any:
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    rules = "".join(f'<w:{side} w:val="single" w:sz="6" w:color="000000"/>' for side in sides)
    return parse_xml(f"<w:{container} {nsdecls('w')}>{rules}</w:{container}>")
