"""Dates, times and durations: as each format stores them, and as ``dates=`` asks for them."""

import datetime
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest

import epilogit as el

DAY = datetime.date(2020, 3, 15)
SINCE_1960 = (DAY - datetime.date(1960, 1, 1)).days
SPSS_SECONDS = (DAY - datetime.date(1582, 10, 14)).days * 86_400
HOUR = datetime.timedelta(hours=1)


def days(series):
    assert series.dtype.kind == "M"
    return [None if pd.isna(value) else str(value).removesuffix(" 00:00:00") for value in series]


@pytest.fixture
def stored(tmp_path):
    def stored(kind, form, counts):
        data = pd.DataFrame({"n": 1, "x": counts}, dtype=float)
        path = tmp_path / "study"
        getattr(pyreadstat, f"write_{kind}")(data, path, variable_format={"x": form})
        return path

    return stored


@pytest.fixture
def text(tmp_path):
    def text(*cells):
        (tmp_path / "study.csv").write_text("case;x\n" + "".join(f"1;{c}\n" for c in cells))
        return tmp_path / "study.csv"

    return text


@pytest.fixture
def workbook(tmp_path):
    def workbook(values, form=None):
        book = openpyxl.Workbook()
        book.active.append(["case", "x"])
        for value in values:
            book.active.append([1, value])
            if form:
                book.active.cell(book.active.max_row, 2).number_format = form
        book.save(tmp_path / "study.xlsx")
        return tmp_path / "study.xlsx"

    return workbook


@pytest.mark.parametrize(
    ("kind", "form", "count"),
    [
        *(("dta", form, SINCE_1960) for form in ("%td", "%tdDD/NN/CCYY", "%-td", "%dM_d,_CY")),
        *(("sav", form, SPSS_SECONDS) for form in ("EDATE10", "MOYR8", "QYR8")),
        *(("xport", form, SINCE_1960) for form in ("DDMMYY10.", "MONYY7.", "WORDDATE18.")),
    ],
)
def test_a_date_is_a_date_in_any_display_format(stored, kind, form, count):
    path = stored(kind, form, [count, None])
    assert el.read_data(path)["x"][0] == DAY
    assert days(el.read_data(path, dates=True)["x"]) == ["2020-03-15", None]
    assert el.read_data(path, numeric="x")["x"][0] == count


@pytest.mark.parametrize(
    ("kind", "form", "count"),
    [
        ("dta", "%tcDD/NN/CCYY_HH:MM", (SINCE_1960 * 86_400 + 3600) * 1000),
        ("dta", "%tcHH:MM", (SINCE_1960 * 86_400 + 3600) * 1000),
        ("dta", "%tC", (SINCE_1960 * 86_400 + 3600 + 27) * 1000),  # With 27 leap seconds.
        ("xport", "DTDATE9.", SINCE_1960 * 86_400 + 3600),
        ("sav", "DATETIME20", SPSS_SECONDS + 3600),
    ],
)
def test_a_moment_keeps_its_day_and_its_hour(stored, kind, form, count):
    assert days(el.read_data(stored(kind, form, [count, None]))["x"]) == [
        "2020-03-15 01:00:00",
        None,
    ]


@pytest.mark.parametrize(
    ("form", "count", "first"),
    [
        ("%tw", 3121, "2020-01-08"),
        ("%tm", 722, "2020-03-01"),
        ("%tq", -1, "1959-10-01"),
        ("%th", 121, "2020-07-01"),
    ],
)
def test_statas_periods_stay_numbers_until_asked_for(stored, form, count, first):
    path = stored("dta", form, [count])
    with pytest.warns(el.EpilogitWarning, match="since 1960.*dates='x'.*numeric='x'"):
        assert el.read_data(path)["x"][0] == count
    assert el.read_data(path, numeric="x")["x"][0] == count
    assert days(el.read_data(path, dates="x")["x"]) == [first]
    assert days(el.read_data(path, dates=True)["x"]) == [first]


@pytest.mark.parametrize(
    ("kind", "form", "hour"),
    [
        ("sav", "TIME8", 3600),
        ("sav", "DTIME11", 3600),
        ("xport", "TIME8.", 3600),
        ("dta", "%tcHH:MM:SS", 3_600_000),
    ],
)
def test_a_stored_duration_keeps_its_days(stored, kind, form, hour):
    for hours in ([2, 26, 50], [2, -3]):
        read = el.read_data(stored(kind, form, [hour * one for one in hours]))
        assert read["x"].tolist() == [HOUR * one for one in hours]
    assert el.read_data(stored(kind, form, [2 * hour]))["x"][0] == datetime.time(2)


@pytest.mark.parametrize("form", ["h:mm", "[h]:mm:ss", 'hh"h"mm'])
def test_a_duration_in_a_workbook_keeps_its_days(workbook, form):
    hours = [2, 26, 50, -3]
    read = el.read_data(workbook([one / 24 for one in hours], form))
    assert read["x"].tolist() == [HOUR * one for one in hours]


def test_a_workbook_keeps_dates_before_1900(workbook, tmp_path):
    born = [datetime.datetime(1895, 3, 3, 6), datetime.date(1921, 5, 6), None]
    path = workbook(born)
    assert days(el.read_data(path)["x"]) == ["1895-03-03 06:00:00", "1921-05-06", None]
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "unsigned.xlsx", "w") as new:
        for name in old.namelist():
            if not name.startswith("docProps"):
                new.writestr(name, old.read(name))
    with pytest.warns(el.EpilogitWarning, match="B2.*1895-03-04.*the day before"):
        el.read_data(tmp_path / "unsigned.xlsx")


@pytest.mark.parametrize(
    "cells",
    [
        ("2020-03-15", "2020-01-02"),
        ("15/03/2020", "2/1/2020"),
        ("03/15/2020", "01/02/2020"),
        ("15.03.2020 00:00", "02.01.2020"),
        ("20200315", "20200102"),
        ("15mar2020", "02JAN2020"),
        ("March 15, 2020", "January 2, 2020"),
    ],
)
def test_a_named_column_that_shows_its_layout(text, cells):
    read = el.read_data(text(*cells, "NA", "99"), dates=["x"], na_values=99)
    assert days(read["x"]) == ["2020-03-15", "2020-01-02", None, None]


def test_day_or_month_first_must_be_said(text):
    path = text("01/02/2020", "03/04/2020")
    advice = r"dates=\{'x': '%d/%m/%Y'\} or dates=\{'x': '%m/%d/%Y'\}"
    with pytest.raises(el.EpilogitError, match=advice):
        el.read_data(path, dates=["x"])
    with pytest.warns(el.EpilogitWarning, match=advice):
        assert el.read_data(path, dates=True)["x"][0] == "01/02/2020"
    assert days(el.read_data(path, dates={"x": "%d/%m/%Y"})["x"]) == ["2020-02-01", "2020-04-03"]
    assert days(el.read_data(path, dates={"x": "%m/%d/%Y"})["x"]) == ["2020-01-02", "2020-03-04"]
    assert days(el.read_data(text("01022020"), dates={"x": "%d%m%Y"})["x"]) == ["2020-02-01"]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "dta", "parquet"])
def test_true_takes_iso_text_in_every_format(tmp_path, suffix):
    data = pd.DataFrame({"x": ["2020-03-15", "9999-12-31T10:30"], "n": [20200315, 20200316]})
    data["kept"] = data["x"]
    path = tmp_path / f"study.{suffix}"
    if suffix == "dta":
        data.to_stata(path, write_index=False)
    else:
        getattr(data, f"to_{suffix.replace('xlsx', 'excel')}")(path, index=False)
    assert el.read_data(path)["x"][0] == "2020-03-15"
    read = el.read_data(path, dates=True, text="kept")
    assert days(read["x"]) == ["2020-03-15", "9999-12-31 10:30:00"]
    assert (read["n"][0], read["kept"][0]) == (20200315, "2020-03-15")
    assert days(el.read_data(path, dates={"n": None})["n"]) == ["2020-03-15", "2020-03-16"]


def test_a_spreadsheets_day_numbers_are_converted_as_advised(text):
    with pytest.raises(el.EpilogitError, match="day numbers") as caught:
        el.read_data(text("43905"), dates="x")
    advice = str(caught.value).partition("and use ")[2].removesuffix(".")
    assert days(eval(advice, {"pd": pd, "data": el.read_data(text("43905"))})) == ["2020-03-15"]


def test_offsets_from_utc(text):
    read = el.read_data(text("2020-03-15T00:30+05:30"), dates=True)
    assert days(read["x"]) == ["2020-03-15 00:30:00+05:30"]
    with pytest.warns(el.EpilogitWarning, match="several offsets"):
        read = el.read_data(text("2020-01-15T00:30+01:00", "2020-07-15T02:30+0200"), dates=True)
    assert days(read["x"]) == ["2020-01-14 23:30:00+00:00", "2020-07-15 00:30:00+00:00"]


def test_doubtful_dates_warn(text, workbook):
    with pytest.warns(el.EpilogitWarning, match="'2020-02-30' in row 4.*read as text"):
        el.read_data(text("2020-02-01", "2020-02-02", "2020-02-30"), dates=True)
    with pytest.warns(el.EpilogitWarning, match="2068-03-15 is in the future"):
        el.read_data(text("15/03/68"), dates={"x": "%d/%m/%y"})
    with pytest.warns(el.EpilogitWarning, match="exchanged day and month"):
        el.read_data(workbook([datetime.date(2020, 1, 2), "15/03/2020"]), dates="x")


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["15/03/2020", "unknown"], {"dates": "x"}, "'unknown' in row 3.*na_values="),
        (["15/03/2020", "03/15/2020"], {"dates": "x"}, "day or the month"),
        (["15/03/20"], {"dates": "x"}, "'%d/%m/%y'"),
        (["March"], {"dates": "x"}, "Give its format"),
        (["2020-03-15"], {"dates": {"x": "%d/%m/%Y"}}, "row 2.*'%d/%m/%Y'"),
        (["2020-03-15"], {"dates": {"x": "dd/mm/yyyy"}}, "formats with a year"),
        (["2020-03-15"], {"dates": "y"}, "no column 'y' for dates="),
        (["2020-03-15"], {"dates": "x", "text": "x"}, "both text= and dates="),
        (["2020-03-15 10:00Z", "2020-03-15 10:00"], {"dates": "x"}, "offset from UTC"),
    ],
)
def test_errors_name_the_cause(text, cells, options, message):
    with pytest.raises(el.EpilogitError, match=message):
        el.read_data(text(*cells), **options)
