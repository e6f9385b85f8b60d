"""Excel and OpenDocument workbooks, as various programs write them."""

import datetime
import re
import sys
import zipfile

import openpyxl
import pytest

import epilogit as el

ROWS = [["x", "y"], [1, 50], [0, 41]]
SHEET = "xl/worksheets/sheet1.xml"


def cells(series):
    return series.astype(object).where(series.notna(), None).tolist()


@pytest.fixture
def workbook(tmp_path):
    def workbook(merge=None, hide=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
        if hide:
            book[hide].sheet_state = "hidden"
        book.save(tmp_path / "study.xlsx")
        return tmp_path / "study.xlsx"

    return workbook


def test_several_sheets_need_a_choice(workbook):
    sheets = {"first": [["x"], [1]], "second": [["x"], [2]]}
    path = workbook(**sheets)
    with pytest.raises(el.EpilogitError, match="'first', 'second'.*sheet="):
        el.read_data(path)
    assert [el.read_data(path, sheet=sheet).x[0] for sheet in ("second", 2, 1)] == [2, 2, 1]
    for sheet in (0, 3, "Second"):
        with pytest.raises(el.EpilogitError, match="no sheet"):
            el.read_data(path, sheet=sheet)
    assert el.read_data(workbook(hide="second", **sheets)).x[0] == 1


def test_cells_of_mixed_types(workbook):
    day = datetime.datetime(2020, 1, 2)
    rows = [
        ["number", "level", "flag", "day"],
        [1.234, 0, True, day],
        [" 2,5", "1+", False, "NA"],
        ["#N/A", "0", True, day],
    ]
    data = el.read_data(workbook(data=rows))
    assert cells(data.number) == [1.234, 2.5, None]
    assert cells(data.level) == ["0", "1+", "0"]
    assert cells(data.flag) == ["TRUE", "FALSE", "TRUE"]
    assert cells(data.day) == [day, None, day]


def test_a_merged_identifier_holds_for_its_rows(workbook):
    path = workbook(merge="A2:A3", data=[["set", "d"], [7, 1], [None, 0], [None, 0]])
    assert cells(el.read_data(path)["set"]) == [7, 7, None]


def test_a_formula_without_its_result_is_not_missing(workbook):
    with pytest.raises(el.EpilogitError, match="Cell B2"):
        el.read_data(workbook(data=[["x", "y"], [1, "=A2*2"]]))


def test_a_range_turned_into_a_date_is_reported(workbook):
    path = workbook(data=[["x", "y"], ["0-9", 1], [datetime.datetime(2019, 10, 1), 0]])
    with pytest.warns(el.EpilogitWarning, match="into a date"):
        el.read_data(path)


def test_a_missing_reader_says_how_to_install_it(workbook, monkeypatch):
    path = workbook(data=[["x"], [1]])
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(el.EpilogitError, match=r"python-calamine.*\[io\]"):
        el.read_data(path)


def rewritten(path, change):
    """Apply ``change`` to the dictionary of a workbook's parts."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in change(parts).items():
            archive.writestr(name, xml)
    return path


def with_cell(path, cell, prefix=""):
    """Put raw XML in the place of cell B2, and a prefix on each element's name."""

    def change(parts):
        xml = re.sub(r'<c r="B2".*?</c>', cell, parts[SHEET])
        if prefix:
            xml = re.sub(r"(</?)(?=\w)", rf"\1{prefix}:", xml).replace("xmlns=", f"xmlns:{prefix}=")
        return {**parts, SHEET: xml}

    return rewritten(path, change)


def dangling_drawing(parts):
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/drawing"
    link = f'<Relationship Id="rId1" Type="{kind}" Target="../drawings/drawing1.xml"/>'
    return {
        **parts,
        "xl/worksheets/_rels/sheet1.xml.rels": f"<Relationships>{link}</Relationships>",
    }


def strict_open_xml(parts):
    usual = r"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
    return {name: re.sub(usual, r"purl.oclc.org/ooxml/\1", xml) for name, xml in parts.items()}


def far_cell(cell):
    row = f'<row r="1048576">{cell}</row></sheetData>'
    return lambda parts: {**parts, SHEET: parts[SHEET].replace("</sheetData>", row)}


@pytest.mark.parametrize(
    "change", [dangling_drawing, strict_open_xml, far_cell('<c r="XFD1048576" s="0"/>')]
)
def test_what_other_programs_add_changes_nothing(workbook, change):
    data = el.read_data(rewritten(workbook(data=ROWS), change))
    assert data.to_dict("list") == {"x": [1, 0], "y": [50, 41]}


def test_a_value_in_the_far_corner_is_refused_at_once(workbook):
    change = far_cell('<c r="XFD1048576"><v>1</v></c>')
    path = rewritten(workbook(data=ROWS, other=ROWS), change)
    with pytest.raises(el.EpilogitError, match="far to the right"):
        el.read_data(path, sheet="data")
    assert len(el.read_data(path, sheet="other")) == 2


@pytest.mark.parametrize("prefix", ["", "x"])
@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ('<c r="B2"><f>A2*2</f><v>2</v></c>', 2),
        ('<c r="B2"><f t="shared" si="0"/><v>2</v></c>', 2),
        ('<c r="B2" t="str"><f>""</f><v></v></c>', None),
        ('<c r="B2" t="e"><f>NA()</f><v>#N/A</v></c>', None),
        ('<c r="B2"><v>12345678901234567</v></c>', 12345678901234567),
    ],
)
def test_saved_results_and_long_identifiers(workbook, cell, value, prefix):
    assert cells(el.read_data(with_cell(workbook(data=ROWS), cell, prefix)).y) == [value, 41]


@pytest.mark.parametrize("prefix", ["", "x"])
@pytest.mark.parametrize("inside", ["<f>A2</f>", "<f>A2</f><v></v>", '<f t="shared" si="0"/><v/>'])
def test_each_form_of_an_unsaved_result(workbook, inside, prefix):
    with pytest.raises(el.EpilogitError, match="Cell B2"):
        el.read_data(with_cell(workbook(data=ROWS), f'<c r="B2">{inside}</c>', prefix))


@pytest.mark.parametrize("error", ["#DIV/0!", "#SPILL!"])
def test_an_error_is_not_a_blank(workbook, error):
    path = with_cell(workbook(data=ROWS), f'<c r="B2" t="e"><f>1/0</f><v>{error}</v></c>')
    with pytest.warns(el.EpilogitWarning, match=f"{error}.*row 2"):
        assert cells(el.read_data(path).y) == [error, "41"]


def test_an_escaped_carriage_return_is_padding(workbook):
    path = workbook(data=[["x", "y"], ["yes_x000D_\n", 1], ["yes", 0]])
    assert cells(el.read_data(path).x) == ["yes", "yes"]


def test_a_date_in_the_year_9999(workbook):
    days = [datetime.datetime(2020, 1, 1, 8), datetime.datetime(9999, 12, 31)]
    data = el.read_data(workbook(data=[["x", "end"], [1, days[0]], [0, days[1]], [1, None]]))
    assert data["end"].dtype.kind == "M" and cells(data["end"]) == [*days, None]


@pytest.fixture
def open_document(tmp_path):
    def cell(value):
        if isinstance(value, int):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        text = f'<table:table-cell office:value-type="string"><text:p>{value}</text:p>'
        return value if value.startswith("<") else f"{text}</table:table-cell>"

    def open_document(*rows):
        body = "".join(f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in rows)
        names = " ".join(
            f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
            for name in ("office", "table", "text", "calcext")
        )
        with zipfile.ZipFile(path := tmp_path / "study", "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest/>")
            archive.writestr(
                "content.xml",
                f"<office:document-content {names}><office:body><office:spreadsheet>"
                f'<table:table table:name="data">{body}</table:table>'
                "</office:spreadsheet></office:body></office:document-content>",
            )
        return path

    return open_document


def test_open_document_with_a_title_and_a_merged_cell(open_document):
    merged = '<table:table-cell table:number-rows-spanned="2" office:value="7"/>'
    path = open_document(["Study"], ["set", "d"], [merged, 1], ["<table:covered-table-cell/>", 0])
    assert el.read_data(path).to_dict("list") == {"set": [7, 7], "d": [1, 0]}


@pytest.mark.parametrize("value", ['office:value="0"', 'office:string-value=""'])
def test_open_document_errors_and_unsaved_results(open_document, value):
    formula = '<table:table-cell table:formula="of:=1/0"'
    error = (
        f'{formula} {value} calcext:value-type="error"><text:p>#DIV/0!</text:p></table:table-cell>'
    )
    with pytest.warns(el.EpilogitWarning, match="#DIV/0!.*row 4"):
        el.read_data(open_document(*ROWS, [1, error]))
    with pytest.raises(el.EpilogitError, match="Cell B4"):
        el.read_data(open_document(*ROWS, [1, f"{formula}/>"]))


def with_formulas(workbook, *cells):
    """Raw cells from B2 down, in a workbook that asks to be recalculated, as openpyxl's do."""
    path = workbook(data=[["x", "y"], *([row**2, 7] for row in range(len(cells)))])
    raw = iter(cells)

    def change(parts):
        cell = r'(<c r="B\d")[^>]*><v>7</v>'
        return {**parts, SHEET: re.sub(cell, lambda found: found[1] + next(raw), parts[SHEET])}

    return rewritten(path, change)


@pytest.mark.parametrize(
    ("written", "values"),
    [
        (["><f>A2</f><v>0</v>", "><v>0</v>", "><f>A4</f><v>0</v>"], [None, 0, None]),
        (["><v>23</v>", ' t="str"><f>A3/2</f>'], [23, None]),
        ([' t="b"><f>A2=1</f>', "><v>23</v>"], [None, 23]),
    ],
)
def test_a_placeholder_is_not_the_result_of_a_formula(workbook, written, values):
    with pytest.warns(el.EpilogitWarning, match=r"From cell B\d down.*recalculate"):
        assert cells(el.read_data(with_formulas(workbook, *written)).y) == values


def test_a_zero_that_was_computed_is_a_result(workbook):
    path = with_formulas(workbook, "><f>A2</f><v>0</v>", "><f>A3</f><v>1</v>")
    assert cells(el.read_data(path).y) == [0, 1]
    path = with_formulas(workbook, "><f>A2</f><v>0</v>", "><f>A2</f><v>0</v>")
    rewritten(path, lambda p: {n: xml.replace(' fullCalcOnLoad="1"', "") for n, xml in p.items()})
    assert cells(el.read_data(path).y) == [0, 0]


@pytest.mark.parametrize("member", [b"xl/workbook.xml", b"xl/styles.xml", SHEET.encode()])
def test_time_stamps_that_differ_within_the_zip_are_no_damage(workbook, member):
    path = workbook(data=ROWS)
    content = bytearray(path.read_bytes())
    content[content.index(member) - 20] ^= 1  # The seconds in the member's own header.
    path.write_bytes(content)
    assert el.read_data(path).to_dict("list") == {"x": [1, 0], "y": [50, 41]}


def test_open_document_durations_keep_their_days(open_document):
    cell = '<table:table-cell office:value-type="time" office:time-value="{}"/>'
    times = ["PT02H30M00S", "PT30H00M00S", "-PT03H00M00S", "P2DT2H"]
    data = el.read_data(open_document(["x", "y"], *([1, cell.format(time)] for time in times)))
    assert (data["y"].dt.total_seconds() / 3600).tolist() == [2.5, 30, -3, 50]
