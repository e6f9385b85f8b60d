import inspect
import io
import json
import os
import shlex
import subprocess
import sys

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epilogit as el
from epilogit.cli import arguments, commands, main, remedies
from epilogit.wrapper import unwrap

NUMBERS = ["odds_ratio", "ci_low", "ci_high", "pvalue"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "a.csv": "x,y,n\n1,1,6\n1,0,2\n0,1,3\n0,0,9\n",
        "coded.csv": "x;y;n\n=1+1;2;6\n=1+1;1;2\n0-9;2;3\n0-9;1;9\n?;1;4\nTotal;;24\n",
        "separated.csv": "x,y,n\n1,1,5\n0,1,3\n0,0,9\n",
        "pairs.csv": "pair,x,y,n\n1,1,1,6\n1,0,0,6\n2,0,1,2\n2,1,0,2\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)

    def run(command):
        code = main(shlex.split(command))
        return (code, *capsys.readouterr())

    return run


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_text_is_the_summary(run):
    fit = el.logit("case ~ age + alcohol + tobacco", el.datasets.load("esoph")).fit()
    assert run('fit esoph "case ~ age + alcohol + tobacco"') == (0, f"{fit.summary()}\n", "")


def test_csv_holds_the_odds_ratios_in_full(run):
    data = el.datasets.load("birthwt")
    fit = el.logit("low ~ C(race) + lwt", data, reference={"race": 2}).fit(method="firth")
    flags = "--reference race=2 --method firth --limits profile --alpha 0.1 --format csv"
    printed = pd.read_csv(io.StringIO(run(f'fit birthwt "low ~ C(race) + lwt" {flags}')[1]))
    expected = fit.odds_ratios(method="profile", alpha=0.1)
    assert list(printed) == list(expected)
    assert_allclose(printed[NUMBERS], expected[NUMBERS], rtol=1e-12)


@pytest.mark.parametrize(
    ("command", "odds_ratio"),
    [
        ("a.csv y~x --freq n", 9),
        ("a.csv y~x --freq n --case 0", 1 / 9),
        ("a.csv y~x --freq n --engine patsy --cov-type HC0 --missing raise", 9),
        ("a.csv y~x --weights n", 9),
        ("a.csv x~y --freq n --disease y", 9),
        ("a.csv y~x --freq n --model empirical --method raw --weighting equal", 9),
        ("a.csv y~x --freq n --model empirical", 6.5 * 9.5 / (2.5 * 3.5)),
        ("pairs.csv y~x --strata pair --set-freq n", 3),
        ("pairs.csv y~x --strata pair --strata n --set-freq n --method firth", 2.6),
        ("coded.csv y~x --freq n --case 2 --totals drop --na-values x=?", 9),
        ("coded.csv y~x --freq n --case 2 --skip-rows 7 --na-values ? --reference x==1+1", 1 / 9),
    ],
)
def test_options_reach_the_library(run, command, odds_ratio):
    code, out, err = run(f"fit {command} --format json")
    assert code == 0, err
    assert strict_json(out)[-1]["odds_ratio"] == pytest.approx(odds_ratio, rel=1e-6)


def test_grouped_dataset(run):
    counts = run('fit esoph "cases + controls ~ alcohol" --grouped --format json')[1]
    subjects = run('fit esoph "case ~ alcohol" --format json')[1]
    assert_allclose(*(pd.DataFrame(strict_json(out))[NUMBERS] for out in (counts, subjects)), 1e-6)


def test_infinite_limits_are_valid_json_and_the_warning_is_one_line(run):
    code, out, err = run("fit separated.csv y~x --freq n --limits profile --format json")
    (row,) = strict_json(out)
    assert (code, row["odds_ratio"], row["ci_high"]) == (0, "Infinity", "Infinity")
    assert row["ci_low"] == pytest.approx(4.75762, rel=1e-5)
    assert err.startswith("epilogit: warning: ") and err.count("\n") == 1


def test_csv_holds_no_formula(run):
    out = run("fit coded.csv y~x --freq n --case 2 --totals drop --na-values ? --format csv")[1]
    assert ",'=1+1," in out


def test_a_file_comes_before_a_dataset_of_its_name(run):
    os.rename("a.csv", "esoph")
    (row,) = strict_json(run("fit esoph y~x --freq n --format json")[1])
    assert row["odds_ratio"] == pytest.approx(9)


def test_every_option_of_the_library_has_a_flag():
    def options(*functions):
        parameters = [p for f in functions for p in inspect.signature(f).parameters.values()]
        return {p.name for p in parameters if p.kind is p.KEYWORD_ONLY}

    assert options(el.read_data) == set(arguments.FILE_FLAGS)
    models = [getattr(el, name) for name in arguments.MODELS.values()]
    # A design is an object, which the command builds from the flags of its own arguments.
    assert options(*models) == {*arguments.MODEL_FLAGS, "design"}


def test_table(run):
    summary = el.Table2x2([[6, 2], [3, 9]], design="cohort").summary(alpha=0.1)
    assert run("table 6 2 3 9 --design cohort --alpha 0.1") == (0, f"{summary}\n", "")


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("", 2, "required"),
        ("fit a.csv", 2, "FORMULA"),
        ("fit a.csv y ~ x", 2, "in quotes"),
        ("fit a.csv y~x --stratum s", 2, "--stratum"),
        ("fit a.csv y~x --format xml", 2, "invalid choice"),
        ("fit a.csv y~x --model conditional", 2, "needs --strata"),
        ("fit a.csv y~x --set-freq n", 2, "--set-freq does not apply to the logit model"),
        ("fit a.csv y~x --weighting equal", 2, "--weighting does not apply"),
        ("fit a.csv y~x --reference x", 2, "COL=LEVEL"),
        ("fit a.csv y~x --na-values 9 --na-values x=9", 2, "a column, or none"),
        ("fit a.csv y~x --grouped", 2, "bundled dataset"),
        ("fit esoph case~age --sheet 1", 2, "--sheet does not apply"),
        ("fit a.csv y~x --sheet 1", 1, "--sheet does not apply to a text file"),
        ("fit b.csv y~x", 1, "no file 'b.csv'"),
        ("fit esof y~x", 1, "'esoph'"),
        ("fit . y~x", 1, "folder"),
        ("fit esoph case~alcohl", 1, "'alcohol'"),
        ("fit esoph 'case ~ (age'", 1, "formula"),
        ("fit esoph ''", 1, "formula"),
        ("fit a.csv 'y ~ nothing(x)'", 1, "nothing"),
        ("fit a.csv y~x --method best", 1, "'firth'"),
        ("fit a.csv y~x --alpha 95", 1, "--alpha 0.05"),
        ("fit coded.csv y~x", 1, "--totals 'drop'"),
        ("fit coded.csv y~x --totals drop", 1, "--case 2"),
        ("table 1 2 3", 2, "required: D"),
        ("table 1 2 3 -4", 2, "whole number"),
        ("table 1 2 3 4.5", 2, "whole number"),
    ],
)
def test_a_mistake_is_one_line(run, command, code, message):
    returned, out, err = run(command)
    assert (returned, out, err.count("\n")) == (code, "", 1), err
    assert err.startswith("epilogit: error: ") and message in err


def test_a_fault_of_the_program_is_told_apart_from_a_mistake(run, monkeypatch):
    monkeypatch.setitem(commands.COMMANDS, "table", lambda options: options["absent"])
    assert run("table 1 2 3 4") == (70, "", "epilogit: internal error: KeyError: 'absent'\n")


@pytest.mark.parametrize(
    ("message", "respelt"),
    [
        (
            "Say which with case=, such as case='ill'.",
            "Say which with --case, such as --case 'ill'.",
        ),
        ('Use fit(method="firth").', 'Use --method "firth".'),
        ("Use method='profile' or labels=False.", "Use --limits 'profile' or --no-labels."),
        ("Pass conditional_logit(..., strata='set') instead.", "Pass --strata 'set' instead."),
        ("It holds 'case=1' and uppercase=2.", "It holds 'case=1' and uppercase=2."),
    ],
)
def test_advice_is_spelt_as_flags(message, respelt):
    assert remedies.with_flags(message) == respelt


def test_help_and_version(run):
    assert run("--version") == (0, f"epilogit {el.__version__}\n", "")
    code, out, _ = run("fit --help")
    assert code == 0 and "--strata COL" in out


def test_as_a_program_on_an_ascii_terminal(tmp_path):
    path = tmp_path / "study.csv"
    path.write_text("x,y,n\n≥80,1,6\n≥80,0,2\n<80,1,3\n<80,0,9\n", encoding="utf-8")
    command = [sys.executable, "-m", "epilogit", "fit", path, "y~x", "--freq", "n"]
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert r"x[T.\u226580]" in done.stdout


@pytest.mark.parametrize("source", ["a.csv", "esoph"])
def test_a_formula_before_the_file_is_named(run, source):
    code, _, error = run(f'fit "y ~ x" {source}')
    assert code == 2 and "file first" in error


@pytest.mark.parametrize("form", ["text", "csv", "json"])
def test_dropped_rows_are_counted_in_every_format(run, form):
    with open("a.csv", "a") as file:
        file.write(",1,4\n,0,1\n")
    code, _, err = run(f"fit a.csv y~x --freq n --format {form}")
    assert (code, err) == (0, "epilogit: note: 2 rows dropped for missing values (x: 2).\n")


def test_lack_of_memory_has_a_remedy(run, monkeypatch):
    monkeypatch.setitem(commands.COMMANDS, "table", lambda options: bytearray(2**62))
    code, _, err = run("table 1 2 3 4")
    assert code == 1 and "not enough memory" in err and "--freq" in err


@pytest.mark.parametrize(
    ("values", "flags", "remedy"),
    [
        ("1 2 3 4 ? 5", "y~x", "--na-values"),
        ("a b a b a b", "y~1 --offset x", "--na-values"),
        ("a A b b a A", "y~x --letter-case keep", "--letter-case merge"),
    ],
)
def test_remedies_are_flags_and_not_pandas_calls(run, values, flags, remedy):
    pd.DataFrame({"x": values.split(), "y": [0, 1, 0, 1, 1, 0]}).to_csv("b.csv", index=False)
    last = run(f"fit b.csv {flags}")[2].splitlines()[-1]
    assert remedy in last and "pd." not in last and "Categorical" not in last


def test_csv_is_utf_8_on_any_terminal(run, monkeypatch):
    with open("a.csv", "w", encoding="utf-8") as file:
        file.write("x,y,n\n≥80,1,6\n≥80,0,2\n<80,1,3\n<80,0,9\n")
    monkeypatch.setattr(sys, "stdout", terminal := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["fit", "a.csv", "y~x", "--freq", "n", "--format", "csv"]) == 0
    assert "x,≥80,<80" in terminal.buffer.getvalue().decode("utf-8")


def test_variable_labels_reach_the_model(run):
    pd.read_csv("a.csv").to_stata("a.dta", variable_labels={"x": "Smoker"})
    model = el.logit("y ~ x", commands._load({"file": "a.dta"}))
    assert unwrap(model).sample.labels == {"x": "Smoker"}


def test_dates_are_read_as_the_error_advises(run):
    days = pd.date_range("2024-01-01", periods=12).repeat(3)
    data = pd.DataFrame({"y": [0, 1, 0, 1, 1, 0, 1, 0, 0] * 4, "iso": days})
    data.assign(day=days.strftime("%d/%m/%Y")).to_csv("b.csv", index=False)
    assert "Read the file with --dates." in run("fit b.csv y~ns(iso,2)")[2]
    assert "--dates day=%d/%m/%Y" in run("fit b.csv y~ns(day,2) --dates day")[2]
    expected = run("fit b.csv y~ns(iso,2) --text day --format csv --dates")[1]
    assert "iso,2024-01-09" in expected
    out = run("fit b.csv y~ns(day,2) --dates iso --dates day=%d/%m/%Y --format csv")[1]
    assert out.replace("day,", "iso,") == expected
    assert '"2024-01-09' in run("fit b.csv y~ns(iso,2) --dates iso --format json")[1]
    assert run("fit b.csv y~ns(iso,2) --dates iso --dates")[0] == 2


def test_results_beyond_a_limit_are_imputed_as_the_error_advises(run):
    crp = pd.Series([0.2, 0.4, 1.5, 0.9, 2.5, 0.1, 0.7, 3.1, 0.5, 1.1] * 10)
    data = pd.DataFrame({"y": [0, 1, 1, 0] * 25, "crp": crp.astype(str).mask(crp < 0.3, "<0.3")})
    data.to_csv("b.csv", index=False)
    error = run("fit b.csv y~crp")[2]
    assert "--impute 20, with --below COL=LIMITS" in error and "--na-values" not in error
    data.assign(crp=crp.mask(crp < 0.3), lod=pd.Series(0.3, crp.index)[crp < 0.3]).to_csv("b.csv")
    code, out, _ = run("fit b.csv y~log(crp) --impute 20 --below crp=lod")
    assert code == 0 and "Rows dropped: 0 " in " ".join(out.split())
