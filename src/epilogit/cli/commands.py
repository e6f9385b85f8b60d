"""What each command does: options in, text out."""

import inspect
import json
import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

import epilogit as el
from epilogit.cautions import collected_cautions, issue
from epilogit.cli.arguments import (
    FILE_FLAGS,
    FIT_FLAGS,
    IMPUTATION_FLAGS,
    MODEL_FLAGS,
    MODELS,
    REPORT_FLAGS,
    UsageError,
    flag_of,
)
from epilogit.cli.designs import with_design
from epilogit.cli.output import Output
from epilogit.cli.remedies import with_flags
from epilogit.data.frames import Frame
from epilogit.data.levels import as_python
from epilogit.data.studies.columns import read_marks
from epilogit.errors import EpilogitError, listing
from epilogit.formatting.escape import escape_csv
from epilogit.models.cautions import for_limits
from epilogit.options import check_alpha
from epilogit.results.wording import imputation_note
from epilogit.wrapper import unwrap

Options = dict[str, Any]

_GAPS_NAMED = 10
_IMPLIED_MODELS = {"strata": "conditional", "disease": "retrospective"}


def fit(options: Options) -> Output:
    """Fit a model, and give its summary or its odds ratios."""
    from epilogit.fitting.spec import ModelSpec  # A table needs no formula engine.

    check_alpha(options["alpha"])
    _check_order(options)
    options = with_design(options)
    wording = _wording(options)
    implied = [model for option, model in _IMPLIED_MODELS.items() if option in options]
    implied = ["polytomous"] if "control" in options else implied
    name = options.get("model", implied[0] if implied else "logit")
    arguments = _model_arguments(getattr(el, MODELS[name]), options, name)
    for option, model in _IMPLIED_MODELS.items():
        if name == model and option not in arguments:
            raise UsageError(f"The {name} model needs {flag_of(option)}.")
    arguments |= _imputation(options, name)
    spec = ModelSpec("unconditional" if name == "logit" else name, options["formula"], **arguments)
    unfitted = spec.model(_load(options))
    spec = replace(spec, **_accepted(unfitted.fit, options, FIT_FLAGS, name))
    with collected_cautions() as caught:
        result = spec.fit_model(unfitted)
    for caution in for_limits(caught, options.get("limits", "wald")):
        issue(caution)
    limits = {"alpha": options["alpha"]}
    if "limits" in options:
        limits["method"] = options["limits"]
    left_out = unwrap(unfitted).sample.exclusions
    notes = left_out.notes() if left_out.missing_rows else []
    if wording:
        return _as_report(el.report(result, **limits, **wording), options, notes)
    if options.get("format", "text") == "text":
        return Output(result.summary(**limits).as_text(), notes)
    if imputed := unwrap(result).description.imputed:
        notes.append(imputation_note(imputed))
    write = _as_csv if options["format"] == "csv" else _as_json
    return Output(write(result.odds_ratios(**limits)), notes, "utf-8")


def scan(options: Options) -> Output:
    """Fit each exposure in turn, and give the table for a paper or its numbers."""
    check_alpha(options["alpha"])
    _check_order(options)
    options = with_design(options)
    if "auxiliary" in options:
        raise UsageError("--auxiliary needs --sampled COL and --phase-method calibrated.")
    wording = _wording(options)
    arguments = _model_arguments(el.scan, options, "scanned")
    arguments |= {
        n: options[n] for n in ("method", "cov_type", "prior", "limits", "alpha") if n in options
    }
    data = _load(options)
    exposures = _exposures(options, data)
    found = el.scan(options["formula"], data, exposures=exposures, **arguments)
    if options.get("sort", False):
        found = found.sort_values(["qvalue", "pvalue"], kind="stable")
    analysed = data
    if isinstance(design := options.get("design"), el.TwoPhase):
        analysed = data[read_marks(Frame(data), design.sampled, "sampled") == 1]
    notes = _gaps_notes(_gaps(options, analysed, exposures))
    if wording or options.get("format", "text") == "text":
        return _as_report(el.report(found, **wording), options, notes)
    found = found.assign(note=found["note"].map(with_flags))
    found = found.astype({"exposed_cases": "Int64", "exposed_controls": "Int64"})
    write = _as_csv if options["format"] == "csv" else _as_json
    return Output(write(found), notes, "utf-8")


def table(options: Options) -> Output:
    """The summary of a 2x2 table, or its table for a paper."""
    cells = [[options["A"], options["B"]], [options["C"], options["D"]]]
    counts = el.Table2x2(cells, design=options["design"])
    if wording := _wording(options):
        return _as_report(el.report(counts, alpha=options["alpha"], **wording), options, [])
    return Output(counts.summary(alpha=options["alpha"]).as_text())


COMMANDS = {"fit": fit, "scan": scan, "table": table}


def _wording(options: Options) -> Options:
    """The arguments of `report` that the flags ask for. A summary is only ever in English."""
    given = [option for option in REPORT_FLAGS if option in options]
    if given and options.get("format") == "json":
        raise UsageError(
            f"{flag_of(given[0])} words a table for a paper, and JSON holds plain odds ratios. "
            "Remove it, or use --format text or csv."
        )
    arguments: Options = {}
    if style := {name: options[name] for name in ("language", "suppress") if name in options}:
        arguments["style"] = el.Style(**style)
    if "measure" in options:
        arguments["measure"] = options["measure"]
    return arguments


def _as_report(report: Any, options: Options, notes: Sequence[str]) -> Output:
    if options.get("format") == "csv":
        return Output(report.to_csv().removesuffix("\n"), notes, "utf-8")
    return Output(str(report), notes)


def _check_order(options: Options) -> None:
    if "~" not in options["formula"] and "~" in options["file"] and _exists(options["formula"]):
        raise UsageError("Give the file first, and then the formula.")


def _model_arguments(function: Callable[..., Any], options: Options, model: str) -> Options:
    arguments = _accepted(function, options, MODEL_FLAGS, model)
    if "design" in options:
        if "design" not in inspect.signature(function).parameters:
            raise UsageError(f"The {model} model cannot follow a survey or a two-phase design.")
        arguments["design"] = options["design"]
    if len(arguments.get("strata", ())) == 1:
        (arguments["strata"],) = arguments["strata"]
    if "reference" in arguments:
        arguments["reference"] = _references(arguments["reference"])
    if "nested" in options:
        if "strata" not in arguments or model not in ("conditional", "scanned"):
            raise UsageError("--nested is for a conditional model. Name the sets with --strata.")
        arguments["design"] = el.Nested(time=options["nested"], id=options.get("id"))
    elif "id" in options:
        raise UsageError(
            "--id is for risk sets. Add --nested; or for a robust variance, --cluster."
        )
    return arguments


def _columns_used(options: Options, data: pd.DataFrame, terms: Sequence[str] = ()) -> list[str]:
    """The columns of the formula, of these further terms and of the roles."""
    from epilogit.fitting.spec import ModelSpec  # Not needed for --help.

    text = " + ".join([options["formula"], *terms])
    spec = ModelSpec.matched_or_not(options | {"formula": text})
    formula = spec.parse(Frame(data))
    return [*formula.response, *formula.variables, *spec.columns_beside_formula]


def _gaps(options: Options, data: pd.DataFrame, exposures: list[str]) -> list[tuple[str, int]]:
    """The columns of a scan that have missing values, and how many."""
    used = _columns_used(options, data, [name for name in exposures if name not in data])
    used += [name for name in exposures if name in data]
    counts = data[list(dict.fromkeys(used))].isna().sum()
    return [(str(name), int(count)) for name, count in counts.items() if count]


def _gaps_notes(gaps: list[tuple[str, int]]) -> list[str]:
    if not gaps:
        return []
    counts = ", ".join(f"{name}: {count:,}" for name, count in gaps[:_GAPS_NAMED])
    if len(gaps) > _GAPS_NAMED:
        counts += f", and {len(gaps) - _GAPS_NAMED:,} more"
    return [f"Each fit drops the rows that lack a value it needs ({counts})."]


def _exposures(options: Options, data: pd.DataFrame) -> list[str]:
    """The names given, split at commas. A ``*`` matches columns that the model does not use."""
    taken = set(_columns_used(options, data))
    names = []
    for given in options["exposures"]:
        is_whole = given in data or "(" in given
        for name in [given] if is_whole else filter(None, map(str.strip, given.split(","))):
            if is_whole or name in data or "*" not in name:
                names.append(name)
            elif matches := [c for c in data if fnmatchcase(c, name) and c not in taken]:
                names += matches
            else:
                raise EpilogitError(f"No column outside the model matches {name!r}.")
    return list(dict.fromkeys(names))


def _imputation(options: Options, model: str) -> Options:
    given = {option: options[option] for option in IMPUTATION_FLAGS if option in options}
    if not given:
        return {}
    if "impute" not in given:
        raise UsageError(f"{flag_of(next(iter(given)))} needs --impute M.")
    if "missing" in options:
        raise UsageError("--impute and --missing both say what to do with gaps. Remove one.")
    if model in ("retrospective", "empirical"):
        raise UsageError(f"--impute does not apply to the {model} model. Remove it.")
    for side in given.keys() & {"below", "above"}:
        given[side] = _detection_limits(side, given[side])
    return {"missing": el.Imputation(given.pop("impute"), **given)}


def _detection_limits(side: str, pairs: list[str]) -> dict[str, float | str]:
    limits: dict[str, float | str] = {}
    for pair in pairs:
        column, _, limit = pair.partition("=")
        if not limit or column in limits:
            raise UsageError(f"--{side} takes COL=LIMIT, once for a column; got {pair!r}.")
        try:
            limits[column] = float(limit)
        except ValueError:
            limits[column] = limit
    return limits


def _accepted(
    function: Callable[..., Any], options: Options, flags: Iterable[str], model: str
) -> Options:
    given = {option: options[option] for option in flags if option in options}
    for option in given:
        if option not in inspect.signature(function).parameters:
            raise UsageError(f"{flag_of(option)} does not apply to the {model} model. Remove it.")
    return given


def _exists(source: str) -> bool:
    return os.path.isfile(source) or source in el.datasets.names()


def _load(options: Options) -> pd.DataFrame:
    source = options["file"]
    datasets = el.datasets.names()
    reading = {option: options[option] for option in FILE_FLAGS if option in options}
    if source in datasets and not os.path.isfile(source):
        if reading:
            raise UsageError(f"{flag_of(next(iter(reading)))} does not apply to a bundled dataset.")
        return el.datasets.load(source, grouped="grouped" in options)
    if source.isidentifier() and not os.path.exists(source):
        known = listing(datasets, most=len(datasets))
        raise EpilogitError(f"There is no file or dataset {source!r}. The datasets are {known}.")
    if "grouped" in options:
        raise UsageError("--grouped applies only to a bundled dataset. Remove it.")
    if "na_values" in reading:
        reading["na_values"] = _missing_codes(reading["na_values"])
    return el.read_data(source, **reading)


def _references(pairs: list[str]) -> dict[str, str]:
    levels: dict[str, str] = {}
    for pair in pairs:
        column, equals, level = pair.partition("=")
        if not equals or column in levels:
            raise UsageError(f"--reference takes COL=LEVEL, once for a column; got {pair!r}.")
        levels[column] = level
    return levels


def _missing_codes(codes: list[str]) -> list[str] | dict[str, list[str]]:
    if not any("=" in code for code in codes):
        return codes
    by_column: dict[str, list[str]] = {}
    for pair in codes:
        column, equals, code = pair.partition("=")
        if not equals:
            raise UsageError(f"Give every --na-values a column, or none; {pair!r} has none.")
        by_column.setdefault(column, []).append(code)
    return by_column


def _as_csv(odds_ratios: pd.DataFrame) -> str:
    # DataFrame.map would make floats of a column of levels that holds 1 and 27.5.
    rows = [
        [escape_csv(cell) if isinstance(cell, str) else cell for cell in row]
        for row in odds_ratios.itertuples(index=False)
    ]
    safe = pd.DataFrame(rows, columns=odds_ratios.columns, dtype=object)
    return safe.to_csv(index=False, lineterminator="\n").removesuffix("\n")


def _as_json(odds_ratios: pd.DataFrame) -> str:
    rows = [
        {column: _json_value(cell) for column, cell in row.items()}
        for row in odds_ratios.to_dict("records")
    ]
    return json.dumps(rows, indent=2, allow_nan=False, default=str)


def _json_value(cell: Any) -> Any:
    """JSON has no infinity. As text it stays apart from null, which means undefined."""
    if isinstance(cell, float) and math.isinf(cell):
        return "Infinity" if cell > 0 else "-Infinity"
    return None if pd.isna(cell) else cell if isinstance(cell, float) else as_python(cell)
