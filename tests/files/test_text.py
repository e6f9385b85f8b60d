"""Text files: what is read without asking, and what must be asked."""

import bz2
import gzip
import io
import lzma
import re
import zipfile

import pytest

import epilogit as el
from epilogit.files import splitting

COUNTS = "age,cases,controls\nyoung,2,30\nmiddle,5,20\nold,9,10\n"
PERCENTAGES = [f"{number}%" for number in range(10)]
TABLE = {"age": ["young", "middle", "old"], "cases": [2, 5, 9], "controls": [30, 20, 10]}


def zipped(content, *names):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in names or ("study.csv", "__MACOSX/._study.csv"):
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "study.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        data = el.read_data(path, **options)
        return data.astype(object).where(data.notna(), None).to_dict("list")

    return read


@pytest.mark.parametrize(
    ("content", "x"),
    [
        ("x,y\nNone,1\nNA,2\nNa,3\n", ["None", None, "Na"]),
        ("x,y\nNone,1\n1,2\n2,3\n", ["None", "1", "2"]),
        ("x,y\n1,1\n.a,2\nna,3\n#N/A,4\n", [1, None, None, None]),
        ("x,y\n1.234,1\n2.500,2\n", [1.234, 2.5]),
        ('x,y\n"1,234",1.5\n950,2\n', [1234, 950]),
        ('x,y\n"1,234,567",1\n"1,234",2\n', [1234567, 1234]),
        ("x;y\n1,234;0,5\n2,5;1\n", [1.234, 2.5]),
        ("x;y\n1.234;0,5\n950;1\n", [1234, 950]),
        ("x;y\n0,123;1\n1,234;2\n", [0.123, 1.234]),
        ("x;y\n1.234,5;1\n1\u202f234,5;2\n−1,5E-2;3\n", [1234.5, 1234.5, -0.015]),
        ("x,y\n１２,1\n+3,2\n", [12, 3]),
        ("x,y\n9007199254740993,1\n,2\n", [9007199254740993, None]),
        (f"x,y\n{10**20},1\n{10**20 + 1},2\n", [str(10**20), str(10**20 + 1)]),
        ("x,y\na;b,1\nc;d,2\n", ["a;b", "c;d"]),
        ('x, y\n"a, b" , 1\n "c\nd", 2\n', ["a, b", "c\nd"]),
        ("x,y\nSi\u0301,1\nSí\u200b,2\n", ["Sí", "Sí"]),
        ("x\ty\n\t1\na b\t2\n", [None, "a b"]),
        ("  x    y\n1.5    2\n 10    3\n", [1.5, 10]),
        ("x y\n1,5 2\n2,5 3\n", [1.5, 2.5]),
        ('"x" "y"\n"1" 5 "a b"\n"2" 6 "c"\n', [5, 6]),
        (",x,case\n0,x,case\n1,no,control\n", ["x", "no"]),
        (",x,y\n0,5,1\n1,6,2\n", [5, 6]),
        ("x\nlow dose\nhigh dose\n", ["low dose", "high dose"]),
        ("x,y\n1,2,\n3,4,\n", [1, 3]),
        ("x,y\n007,1\n010,0\n007,0\n", [7, 10, 7]),
        ("x,y\n4.5E+12,1\n4.5E+12,0\n", [4.5e12, 4.5e12]),
        ("x,y\n0%,1\n5%,0\n", ["0%", "5%"]),
        ("x,y\nAA,1\nNA,0\nAG,1\n", ["AA", None, "AG"]),
        ("ID,x\n1,5\n2,6\n", [5, 6]),
        ("x,y,z\nP1,0,3\nP2,1,4\nP3,,\n", ["P1", "P2", "P3"]),
        ("x,y\n*1/*1,0\n*1/*2,1\n", ["*1/*1", "*1/*2"]),
        ('w,x,y\n1,"High St\nLeeds,York,UK",1\n2,b,0\n', ["High St\nLeeds,York,UK", "b"]),
        ('w,x\n1,"a\nb, c"\n2,d\n', ["a\nb, c", "d"]),
        (",Exposure,,Outcome\nid,x,z,y\n1,5,1,0\n2,6,0,1\n", [5, 6]),
        ("x,y\nTotal,1\nPartial,1\nNone,0\nTotal,1\n", ["Total", "Partial", "None", "Total"]),
    ],
)
def test_read_without_asking(read, content, x):
    assert read(content)["x"] == x


@pytest.mark.parametrize(
    ("content", "option", "value", "expected"),
    [
        ('x,y\n"1,234",1\n950,2\n', "decimal", ".", {"x": [1234, 950], "y": [1, 2]}),
        ("x;y\n1,234;1\n950;2\n", "decimal", ",", {"x": [1.234, 950], "y": [1, 2]}),
        ("x\ty\n1.234\t1\n950\t2\n", "decimal", ",", {"x": [1234, 950], "y": [1, 2]}),
        ("x;y\n1.5;1\n2,5;2\n", "text", "x", {"x": ["1.5", "2,5"], "y": [1, 2]}),
        (COUNTS + "Total,16,60\n", "totals", "drop", TABLE),
        (COUNTS + "Total,17,\n", "totals", "drop", TABLE),
        (COUNTS + ",16,60\n", "totals", "drop", TABLE),
        (COUNTS + "All ages,16,60\n", "totals", "drop", TABLE),
        (COUNTS + "Total,16,60\nMean,5.3,20\n", "totals", "drop", TABLE),
        (COUNTS.replace("young", "Total,16,60\nyoung"), "totals", "drop", TABLE),
        (COUNTS.replace("young", "All,16,60\nyoung"), "totals", "drop", TABLE),
        (COUNTS.replace("old", "Subtotal,7,50\nold"), "totals", "drop", TABLE),
        ("x,y\nPart,1\nTotal,0\n", "totals", "keep", {"x": ["Part", "Total"], "y": [1, 0]}),
        ("x,x,x_2\n1,2,3\n", "duplicates", "number", {"x": [1], "x_3": [2], "x_2": [3]}),
        (COUNTS.replace("young", "years,n,n\nyoung"), "skip_rows", 2, TABLE),
        ("Group,Ill,Well\n" + COUNTS, "header_row", 2, TABLE),
        ("x,2019\na,1\nb,2\n", "header_row", 1, {"x": ["a", "b"], "2019": [1, 2]}),
        ("x,y\nŤ,1\n".encode("cp1250"), "encoding", "cp1250", {"x": ["Ť"], "y": [1]}),
    ],
)
def test_an_error_names_the_option_that_settles_it(read, content, option, value, expected):
    with pytest.raises(el.EpilogitError, match=f"{option}="):
        read(content)
    assert read(content, **{option: value}) == expected


@pytest.mark.parametrize(
    ("content", "before", "option", "value", "after"),
    [
        ("x\nyes\nYes\nYes\n", ["yes", "Yes", "Yes"], "letter_case", "merge", ["Yes"] * 3),
        ("x\nAa\nAA\n", ["Aa", "AA"], "letter_case", "keep", ["Aa", "AA"]),
        ("x,y\n1,0\n2,0\n?,1\n", ["1", "2", "?"], "na_values", "?", [1, 2, None]),
        ("x,y\n1.1,0\n1.10,1\n", [1.1, 1.1], "text", "x", ["1.1", "1.10"]),
        ("x,y\n0-9,0\nOct-19,1\n", ["0-9", "Oct-19"], "text", "x", ["0-9", "Oct-19"]),
        ('x,y\n"1,2",0.5\n3,1\n', [1.2, 3], "text", "x", ["1,2", "3"]),
        ("x,y\nSí,1\n".encode("cp1252"), ["Sí"], "encoding", "cp1252", ["Sí"]),
        ("x,y\n1,0\n2,1\nSource: a registry\n", [1, 2], "skip_rows", 4, [1, 2]),
        ("x,y\n1,0\n2,1\nSource: registry, 2020\n", [1, 2], "skip_rows", 4, [1, 2]),
        ("x,y\na,u\nb,v\n* Adults only, alive\n", ["a", "b"], "skip_rows", 4, ["a", "b"]),
        ("x,y\n1,0\n2,1\n3,1\n\nFrom the registry, 2020\n", [1, 2, 3], "skip_rows", 6, [1, 2, 3]),
        ("x,y\n007,1\n7,0\n", [7, 7], "text", "x", ["007", "7"]),
        ("x,y\n1.23457E+11,1\n1.23457E+11,0\n", [123457e6] * 2, "text", "x", ["1.23457E+11"] * 2),
        ("x,y\nNA,1\nEU,0\n", [None, "EU"], "text", "x", ["NA", "EU"]),
        ("x,y\nNULL,1\nPRESENT,0\n", [None, "PRESENT"], "text", "x", ["NULL", "PRESENT"]),
        ("x,y\nN/A,1\n,0\nno,1\n", [None, None, "no"], "na_values", "N/A", [None, None, "no"]),
        ("x,y\n#DIV/0!,1\n2,0\n", ["#DIV/0!", "2"], "na_values", "#DIV/0!", [None, 2]),
        ("\n".join(["x", *PERCENTAGES]), PERCENTAGES, "text", "x", PERCENTAGES),
        ("x,y\n1,0\nx,y\n2,1\n", [1, 2], "skip_rows", [3], [1, 2]),
        ("x,y,z\n1,0,1\n2,1\n3,1,1\n", [1, 2, 3], "skip_rows", 3, [1, 3]),
    ],
)
def test_a_warning_names_the_option_that_settles_it(read, content, before, option, value, after):
    with pytest.warns(el.EpilogitWarning, match=f"{option}="):
        assert read(content)["x"] == before
    assert read(content, **{option: value})["x"] == after


def test_a_column_without_a_name_is_kept_and_reported(read):
    with pytest.warns(el.EpilogitWarning, match="'column_2'"):
        assert read("x,,y\n1,2,3\n4,5,6\n")["column_2"] == [2, 5]


def test_missing_codes_for_all_columns_or_for_one(read):
    content = "x;y\n99,0;99\n1,5;refused\n"
    assert read(content, na_values=[99, "refused"]) == {"x": [None, 1.5], "y": [None, None]}
    assert read(content, na_values={"x": "99"}) == {"x": [None, 1.5], "y": ["99", "refused"]}


def test_text_columns_stay_as_typed(read):
    assert read("x,y\n007,1\nNA,2\n,3\n", text=["x"])["x"] == ["007", "NA", None]


def test_a_row_longer_than_the_limit_of_one_cell(read):
    names = [f"{number:02}" * 700 + "x" for number in range(100)]
    assert list(read(f"{','.join(names)}\n{','.join('1' * 100)}\n")) == names


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_text(read, compress):
    assert read(compress(COUNTS.encode())) == TABLE


def test_an_unusual_delimiter(read):
    assert read(COUNTS.replace(",", ":"), delimiter=":") == TABLE


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "holds no data"),
        (",,\n,,\n", {}, "holds no data"),
        ("x,y\n", {}, "no data below"),
        ("1,5\n0,6\n1,7\n", {}, "looks like data"),
        ("no,yes\nno,yes\nno,yes\nyes,no\n", {}, "looks like data"),
        ("x,y\n1,2\n1,2,5\n3,4\n", {}, "Row 3 ('1', '2', '5') has 3 cells"),
        ("x,y\n1,2,5\n2,3,5\n", {}, "has 3 cells"),
        ("x y z\n1 2 3\n1 3\n4 5 6\n", {}, "Mark each missing value"),
        ('x,y\n1,"a\n2,b\n3,c\n', {}, "Row 2 opens a quotation mark"),
        ('x,y,z\n1,"a,1\n2,b",1\n3,c,1\n', {}, "Row 2 opens a quotation mark"),
        ("x,y\nSí,1\n".encode() + "Sí,2\n".encode("cp1252"), {}, "neither UTF-8"),
        ("x,y\nSí,1\n".encode("cp1252"), {"encoding": "utf-8"}, "Line 2 is not utf-8"),
        (b"\x89PNG\r\n\x1a\n\0\0", {}, "not delimited text"),
        ('[{"x": 1, "y": 2}]', {}, "not delimited text"),
        (b"PK\x03\x04broken", {}, "as an Excel workbook"),
        (gzip.compress(b"X\n\0\0\0\3"), {}, "haven::write_dta"),
        (lzma.compress(b"RDX3\nX\n"), {}, "haven::write_dta"),
        (b"ARROW1\0\0", {}, "is a Feather file"),
        (gzip.compress(b"<stata_dta>"), {}, "Unpack it first"),
        (gzip.compress(COUNTS.encode())[:-9], {}, "may be damaged"),
        (zipped(b"x\n1\n", "a.csv", "b.csv"), {}, "holds 2 files"),
        (b"<stata_dta>broken", {}, "as a Stata file"),
        ("x,y\n1.5,2\n", {"decimal": ","}, "'1.5' in row 2"),
        (COUNTS, {"sheet": 1}, "sheet= does not apply to a text file"),
        (COUNTS, {"labels": False}, "labels= does not apply"),
        (COUNTS, {"text": "Age"}, "Did you mean 'age'?"),
        (COUNTS, {"na_values": {"case": 9}}, "Did you mean 'cases'?"),
        (COUNTS, {"header_row": 0}, "counts rows from 1"),
        (COUNTS, {"header_row": 9}, "Row 9 is empty"),
        (COUNTS, {"skip_rows": 9}, "no row 9"),
        (COUNTS, {"totals": True}, "'drop', 'keep'"),
        (COUNTS, {"delimiter": "tab"}, "one character"),
        (COUNTS, {"encoding": "ansi-ish"}, "no encoding"),
    ],
    # Compressed bytes hold the time, which must not get into a test's name.
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,
)
def test_errors_name_the_cause(read, content, options, message):
    with pytest.raises(el.EpilogitError, match=re.escape(message)):
        read(content, **options)


def test_wrong_paths(tmp_path):
    (tmp_path / "study.csv").write_text(COUNTS)
    wrong = {tmp_path / "studi.csv": "Did you mean 'study.csv'", tmp_path: "folder", 3: "got int"}
    for path, message in wrong.items():
        with pytest.raises(el.EpilogitError, match=message):
            el.read_data(path)


@pytest.mark.parametrize("other_column", ["1", "22,5"])
@pytest.mark.parametrize(
    "codes", ["007 7", "250.0 250.00", "250 250.0", "1.01 1.010", "1E2 10E1", "1E2 100", "01.1 1.1"]
)
def test_two_codes_never_become_one_number_in_silence(read, codes, other_column):
    one, other = (codes.replace(".", ",") if "," in other_column else codes).split()
    content = f"x;y\n{one};{other_column}\n{other};0\n"
    with pytest.warns(el.EpilogitWarning, match="read as one number.*text='x'.*numeric='x'"):
        read(content)
    assert read(content, text="x")["x"] == [one, other]
    assert len(set(read(content, numeric="x")["x"])) == 1


@pytest.mark.parametrize("values", ["5 5.0 6.5", "0.0 -0.0 1.5", ".5 0.5", "+3 3", "1e-04 0.0001"])
def test_two_spellings_of_a_measurement_are_not_codes(read, values):
    assert read("\n".join(["x", *values.split()]))["x"] == list(map(float, values.split()))


def test_a_column_confirmed_as_numbers_must_hold_them(read):
    with pytest.raises(el.EpilogitError, match="'b' in row 3, which is not a number"):
        read("x,y\n1,0\nb,1\n", numeric="x")


@pytest.mark.parametrize(
    "content", ['x,y\n"1,2",1\n2,0\n"1,3",1\n3,0\n', "x;y\n1,2;22,5\n2;0\n1,3;1\n3;0\n"]
)
def test_several_answers_are_not_a_decimal_in_silence(read, content):
    with pytest.warns(el.EpilogitWarning, match="'1,2' in row 2.*several answers"):
        read(content)
    assert read(content, text="x")["x"] == ["1,2", "2", "1,3", "3"]
    assert read(content, decimal=",")["x"] == [1.2, 2, 1.3, 3]


@pytest.mark.parametrize("rows", ["yes,M,a,? no,F,a,51 yes,M,c,52", "P1,1,0,<5 P2,0,1,6 P3,1,1,7"])
def test_the_first_subject_is_not_the_header(read, rows):
    rows = rows.replace(" ", "\n")
    with pytest.warns(el.EpilogitWarning, match="no name"):
        data = read(f"id,sex,,age\n{rows}", text="age")
    assert list(data) == ["id", "sex", "column_3", "age"] and len(data["id"]) == 3
    with pytest.raises(el.EpilogitError, match="looks like data"):
        read(rows)


class TestLongFile:
    """Rows far beyond the sample, in a file of several blocks."""

    ROWS = 6_000

    @pytest.fixture(autouse=True)
    def small_blocks(self, monkeypatch):
        monkeypatch.setattr(splitting, "_BLOCK_BYTES", 4_096)
        monkeypatch.setattr(splitting, "_BLOCK_ROWS", 1)

    def content(self, last):
        rows = (f"{row},{'yes' if row % 3 else 'no'},{row % 7}.5\n" for row in range(self.ROWS))
        return f"id,flag,dose\n{''.join(rows)}{last}\n"

    @pytest.mark.parametrize("flag", ["yet", "no answer given", '"a,\nb"', ' "a, b"', "ñ"])
    def test_a_new_level_on_the_last_row(self, read, flag):
        data = read(self.content(f"-1,{flag},2"))
        usual = ["yes" if row % 3 else "no" for row in range(self.ROWS)]
        assert data["flag"] == [*usual, flag.strip(' "')]
        assert data["id"] == [*range(self.ROWS), -1]

    @pytest.mark.parametrize(
        ("last", "message"),
        [
            ("-1,no,?", "'\\?' among its values, first in row 6002"),
            ("007,no,1", "'007' and '7'"),
            ("-1,No,1", "letter case"),
            ("-1,no", "Row 6002 .* has 2 cells"),
            ("-1,no,1,1", "Row 6002 .* has 4 cells"),
            ('-1,no,"1,5"', "'1,5' in row 6002"),
            ("Total,,", "Row 6002|row 6002"),
            ('-1,"no,1\n-2,no,1', "Row 6002 opens a quotation mark"),
        ],
    )
    def test_an_oddity_on_the_last_row(self, read, last, message):
        with pytest.raises((el.EpilogitError, el.EpilogitWarning), match=message):
            read(self.content(last))

    def test_an_unclosed_quote_near_the_top(self, read):
        with pytest.raises(el.EpilogitError, match="Row 3 opens a quotation mark"):
            read(self.content("").replace("\n1,yes", '\n1,"yes') * 3)


@pytest.mark.parametrize(
    ("content", "values"),
    [
        (",x\nP01,case\nP02,control\nP03,control\n", ["case", "control", "control"]),
        ('"","x"\n"1",61\n"2",47\n', [61, 47]),
        ('"";"x"\n"Ann";2,5\n"Bob";3\n', [2.5, 3]),
        (",,x\n1,1,61\n1,2,47\n", [61, 47]),
        (",A study\nid,x\n1,61\n2,47\n", [61, 47]),
        ("case\tx\n1\t1\t61\n2\t0\t47\n", [61, 47]),
        ("case x\n7 1 61\n3 0 47\n", [61, 47]),
        ("x\n1\t61\n2\t47\n", [61, 47]),
        ("x\n1 case\n2 control\n", ["case", "control"]),
        ("A study;2020\nname;sex;x\nAnn;F;61\nBob;M;47\n", [61, 47]),
    ],
)
@pytest.mark.filterwarnings("ignore:Some columns have no name")
def test_row_names_as_r_and_pandas_write_them(read, content, values):
    assert read(content)["x"] == values


@pytest.mark.parametrize(
    "content",
    ["y,x\n1,1,6\n2,0,4\n3,0,5\n", "y x\nAnn 1 6\nBob 0 4\nCy 0 5\n", "id x\n1 8 6\n2 9 4\n3 7 5"],
)
def test_doubtful_row_names_are_confirmed(read, content):
    with pytest.warns(el.EpilogitWarning, match="row name.*header_row=1"):
        assert read(content)["x"] == [6, 4, 5]
    assert read(content, header_row=1)["x"] == [6, 4, 5]


@pytest.mark.parametrize(
    ("code", "values"),
    [
        (9999, [1234.5, None, 99000, 9]),
        (99, [1234.5, 9999, 99000, 9]),
        (9, [1234.5, 9999, 99000, None]),
    ],
)
def test_a_missing_code_is_read_with_the_columns_decimal_mark(read, code, values):
    for cells in (["1.234,5", "9.999", "99.000", "9,000"], ["1,234.5", "9,999", "99,000", "9.000"]):
        content = "case;x\n" + "".join(f"1;{cell}\n" for cell in cells)
        assert read(content, na_values={"x": code})["x"] == values


@pytest.mark.parametrize("rows", [10**30, range(2, 10**15), range(10**15, 1, -1)])
def test_a_huge_skip_rows_is_refused(read, rows):
    with pytest.raises(el.EpilogitError, match="no row .* for skip_rows="):
        read(COUNTS, skip_rows=rows)


def test_the_advised_missing_code_is_for_its_own_column(read):
    content = "x,smoker\n61,unknown\n47,yes\n55,no\nunknown,no\n"
    with pytest.warns(el.EpilogitWarning) as caught:
        read(content)
    codes = eval(re.search(r"na_values=(\{.*\})", str(caught[0].message))[1])
    expected = {"x": [61, 47, 55, None], "smoker": ["unknown", "yes", "no", "no"]}
    assert read(content, na_values=codes) == expected


@pytest.mark.parametrize(("word", "advice"), [("never", "write 0"), ("90+", "with its limit")])
def test_a_word_that_gives_an_amount_is_not_called_missing(read, word, advice):
    with pytest.warns(el.EpilogitWarning, match=advice) as caught:
        data = read("\n".join(["x", *map(str, range(20, 30)), word]))
    assert "na_values" not in str(caught[0].message)
    with pytest.raises(el.EpilogitError, match="not missing"):
        el.logit("y ~ x", data | {"y": [1, 0] * 5 + [1]})
