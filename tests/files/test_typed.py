"""Files that declare their own types and labels."""

import datetime
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

import epilogit as el


def cells(series):
    return series.astype(object).where(series.notna(), None).tolist()


@pytest.fixture
def spss(tmp_path):
    def spss(x, labels, **options):
        path = tmp_path / "study.sav"
        data = pd.DataFrame({"x": x})
        pyreadstat.write_sav(data, path, variable_value_labels={"x": labels}, **options)
        return path

    return spss


def test_labels_follow_their_codes_not_the_alphabet(spss):
    x = el.read_data(spss([10, 2, 1, np.nan], {10: "A lot", 2: "Some", 1: "None", 5: "Unused"})).x
    assert x.cat.ordered and list(x.cat.categories) == ["None", "Some", "A lot"]
    assert cells(x) == ["A lot", "Some", "None", None]


def test_labels_of_text_codes(spss):
    assert cells(el.read_data(spss(["m", "f", ""], {"m": "Man", "f": "Woman"})).x) == [
        "Man",
        "Woman",
        None,
    ]


def test_codes_that_share_a_label_stay_apart(spss):
    assert cells(el.read_data(spss([1, 2], {1: "Other", 2: "Other"})).x) == [
        "Other (1)",
        "Other (2)",
    ]


def test_a_declared_range_is_missing(spss):
    path = spss([31, 97, 99], {99: "Refused"}, missing_ranges={"x": [{"lo": 97, "hi": 99}]})
    assert cells(el.read_data(path).x) == [31, None, None]


def test_a_labelled_code_among_measurements_is_reported(spss):
    path = spss([31, 45, 99], {99: "Refused"})
    with pytest.warns(el.EpilogitWarning, match="99 = Refused.*na_values="):
        assert cells(el.read_data(path).x) == [31, 45, 99]
    for code in (99, "99", "Refused"):
        assert cells(el.read_data(path, na_values={"x": code}).x) == [31, 45, None]


def test_old_stata_files(tmp_path):
    data = pd.DataFrame(
        {"x": pd.Categorical(["Sí", "No", None], ["No", "Sí"]), "y": [" a", "", "b"]}
    )
    data.to_stata(tmp_path / "study.dta", version=114, write_index=False)
    read = el.read_data(tmp_path / "study.dta")
    assert (cells(read.x), cells(read.y)) == (["Sí", "No", None], ["a", None, "b"])


@pytest.mark.parametrize("name", ["SEX", "SEX."])  # As pyreadstat 1.2.9 and 1.3.8 give it.
def test_sas_labels_come_from_the_catalog(tmp_path, monkeypatch, name):
    # No free program writes a catalog, so its reader is replaced.
    about = SimpleNamespace(value_labels={name: {1.0: "Man", 2.0: "Woman"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda path: (None, about))
    path, catalog = tmp_path / "study.xpt", tmp_path / "formats.sas7bcat"
    catalog.touch()
    pyreadstat.write_xport(pd.DataFrame({"x": [2, 1]}), path, variable_format={"x": "SEX8."})
    assert cells(el.read_data(path, catalog=catalog).x) == ["Woman", "Man"]


def test_parquet_keeps_its_index_order_and_long_identifiers(tmp_path):
    path = tmp_path / "study.parquet"
    levels = pd.Categorical(["b", "a", "?"], ["b", "?", "a"])
    pd.DataFrame({"x": levels, "n": [1, 9, 2]}, pd.Index([5, 6, 7], name="set")).to_parquet(path)
    data = el.read_data(path, na_values=["?", 9])
    assert list(data.x.cat.categories) == ["b", "a"]
    assert (cells(data["set"]), cells(data.n)) == ([5, 6, 7], [1, None, 2])
    ids = [2**60 + 1, None]
    pq.write_table(pa.table({"id": ids, "x": pa.array(["b", "a"]).dictionary_encode()}), path)
    data = el.read_data(path)
    assert cells(data.id) == ids and data.x.dtype != "category"


def test_parquet_decimals_lists_and_stored_text(tmp_path):
    path = tmp_path / "study.parquet"
    columns = {
        "dose": [Decimal("1.5"), None],
        "id": [Decimal(10**17 + 1), Decimal(10**17 + 2)],
        "visits": [[1], [2, 3]],
        "blood": ["NA", "O"],
    }
    pq.write_table(pa.table(columns), path)
    with pytest.warns(el.EpilogitWarning, match="text='blood'"):
        el.read_data(path)
    data = el.read_data(path, text="blood", na_values=99)
    assert data["dose"].dtype == float and cells(data["dose"]) == [1.5, None]
    assert cells(data["id"]) == [10**17 + 1, 10**17 + 2] and cells(data["blood"]) == ["NA", "O"]


@pytest.mark.parametrize("suffix", ["dta", "parquet"])
def test_a_missing_code_in_single_precision(tmp_path, suffix):
    path, data = tmp_path / f"study.{suffix}", pd.DataFrame({"x": np.float32([12.5, 99.9, 99.8])})
    data.to_stata(path) if suffix == "dta" else data.to_parquet(path)
    for code in (99.9, "99.9"):
        assert el.read_data(path, na_values=code).x.isna().tolist() == [False, True, False]


@pytest.mark.parametrize("dtype", ["Int64", "UInt8", "Float64", "int64[pyarrow]", "float[pyarrow]"])
def test_a_missing_code_among_nullable_numbers(tmp_path, dtype):
    pd.DataFrame({"x": pd.array([1, None, 99], dtype)}).to_parquet(path := tmp_path / "study")
    assert cells(el.read_data(path, na_values=99).x) == [1, None, None]


@pytest.mark.parametrize(
    ("kind", "form", "count"),
    [("sav", "DATE11", 13_797_302_400), ("dta", "%td", 21_916), ("xport", "DATE9.", 21_916)],
)
def test_an_impossible_date_costs_only_its_cell(tmp_path, kind, form, count):
    path = tmp_path / "study"
    data = pd.DataFrame(
        {"n": [1, 2], "born": [count] * 2, "seen": [count, count * 500]}, dtype=float
    )
    getattr(pyreadstat, f"write_{kind}")(data, path, variable_format={"born": form, "seen": form})
    with pytest.warns(el.EpilogitWarning, match="'seen' has 1 date outside.*row 2"):
        read = el.read_data(path)
    day = datetime.date(2020, 1, 2)
    assert [cells(read[name]) for name in read] == [[1, 2], [day, day], [day, None]]


@pytest.mark.parametrize("kind", ["sav", "dta", "xport"])
def test_variable_labels_are_kept(tmp_path, kind):
    write, data = getattr(pyreadstat, f"write_{kind}"), pd.DataFrame({"x": [1.0], "y": [2.0]})
    write(data, path := tmp_path / "study", column_labels={"x": "Age  (years) "})
    assert el.read_data(path).attrs == {"labels": {"x": "Age (years)"}}
    el.read_data(path).to_parquet(path)
    assert el.read_data(path).attrs == {"labels": {"x": "Age (years)"}}
    write(data, path)
    assert el.read_data(path).attrs == {}


@pytest.mark.parametrize("levels", [[1, 2, 3], [0.5, 1.0, 2.0]])
@pytest.mark.parametrize("ordered", [False, True])
def test_a_factor_of_numbers_in_parquet_stays_a_factor(tmp_path, levels, ordered):
    values = [*levels[::-1], None]
    path = tmp_path / "study.parquet"
    pd.DataFrame({"x": pd.Categorical(values, levels, ordered)}).to_parquet(path)
    x = el.read_data(path).x
    assert x.cat.categories.tolist() == levels and cells(x) == values
    assert el.read_data(path, na_values=2).x.cat.categories.size == 2
    assert el.read_data(path, numeric="x").x.dtype == float


def test_an_arrow_dictionary_of_integers_is_a_factor(tmp_path):
    path = tmp_path / "study.parquet"
    pq.write_table(pa.table({"x": pa.array([3, 1, 3]).dictionary_encode()}), path)
    assert el.read_data(path).x.cat.categories.tolist() == [1, 3]


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "L1", "iso8859_15", "windows-1252"])
def test_an_encoding_goes_by_any_of_pythons_names(tmp_path, encoding):
    pd.DataFrame({"x": ["é", "ñ"]}).to_stata(tmp_path / "study.dta", version=114)
    assert cells(el.read_data(tmp_path / "study.dta", encoding=encoding).x) == ["é", "ñ"]


def test_a_labelled_limit_of_detection_is_not_called_missing(spss):
    with pytest.warns(el.EpilogitWarning, match="limit of detection") as caught:
        el.read_data(spss([-1, 2.5], {-1: "Below LOD"}))
    assert "na_values" not in str(caught[0].message)
