"""The commands' arguments. A flag has the name of the library's option, and its default.

So that ``--help`` is quick, nothing here may load numpy or pandas: choices come from `options`.
"""

import argparse
import re
from typing import Any, Literal, NoReturn, get_args

from epilogit import __version__
from epilogit.options import (
    CovType,
    Design,
    Duplicates,
    Engine,
    FitMethod,
    LetterCase,
    Limits,
    Measure,
    Missing,
    Totals,
    TwoPhaseMethod,
    Weighting,
)

MODELS = {
    "logit": "logit",
    "conditional": "conditional_logit",
    "retrospective": "retrospective_logit",
    "polytomous": "polytomous_logit",
    "empirical": "empirical_logit",
}

Format = Literal["text", "csv", "json"]
_Flags = dict[str, dict[str, Any]]


def _flag(metavar: str, description: str, **extra: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": description, **extra}


def _repeatable(metavar: str, description: str, **extra: Any) -> dict[str, Any]:
    return _flag(metavar, f"{description}; may be repeated", action="append", **extra)


class _DatesAction(argparse.Action):
    """Gathers each ``--dates`` into `read_data`'s option: True, or the formats by column."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, "dates", None)
        if earlier is True or (earlier and values is None):
            raise UsageError("Give every --dates a column, or give --dates once with none.")
        if values is None:
            namespace.dates = True
        else:
            column, _, form = values.partition("=")
            namespace.dates = {**(earlier or {}), column: form or None}


class _PriorAction(argparse.Action):
    """Gathers each ``--prior`` into ``fit()``'s option: a pair of limits, or the pairs by term."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        earlier = getattr(namespace, "prior", {})
        term, _, pair = values.rpartition("=")
        try:
            low, high = map(float, pair.split(","))
        except ValueError:
            raise UsageError(
                f"--prior takes LOW,HIGH or COL=LOW,HIGH, such as dose=0.25,4; got {values!r}."
            ) from None
        if isinstance(earlier, tuple) or term in earlier or (earlier and not term):
            raise UsageError("Give each --prior its own column, or give --prior once with none.")
        namespace.prior = {**earlier, term: (low, high)} if term else (low, high)


def _one_of(choices: Any, description: str) -> dict[str, Any]:
    return {"choices": get_args(choices) or list(choices), "help": description}


def _delimiter(text: str) -> str:
    return {"tab": "\t", r"\t": "\t", "space": " "}.get(text, text)


def _with_spaces(text: str) -> str:
    return text.replace("-", " ")


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number, 0 or more; got {text!r}")
    return int(text)


MODEL_FLAGS: _Flags = {
    "strata": _repeatable("COL", "the matched sets or strata of a conditional model"),
    "disease": _flag("COL", "the disease column of a retrospective model"),
    "case": _flag("VALUE", "the value that marks a case"),
    "control": _flag("VALUE", "the one group of controls of a polytomous model"),
    "reference": _repeatable("COL=LEVEL", "a reference level"),
    "freq": _flag("COL", "the subjects that each row stands for"),
    "set_freq": _flag("COL", "the copies of each matched set"),
    "weights": _flag("COL", "sampling weights"),
    "offset": _flag("COL", "an offset on the log-odds scale"),
    "cluster": _flag("COL", "clusters, for a robust variance"),
    "random": _flag("COL", "centres, each with a random intercept"),
    "missing": _one_of(Missing, "what to do with incomplete rows (default: drop)"),
    "engine": _one_of(Engine, "the formula engine (default: formulaic)"),
}
SURVEY_FLAGS: _Flags = {
    "survey_strata": _repeatable("COL", "the sampling strata of a survey, with --weights"),
    "psu": _flag("COL", "its primary sampling units"),
    "fpc": _flag("COL", "the number of those in each stratum's population"),
    "domain": _flag("COL", "a yes/no column: the part of the survey to analyse"),
}
TWO_PHASE_FLAGS: _Flags = {
    "sampled": _flag("COL", "a yes/no column: the second phase of a two-phase study"),
    "phase_strata": _repeatable("COL", "what it was stratified by, beside the outcome"),
    "phase_method": _one_of(TwoPhaseMethod, "default: ml; calibrated also takes --auxiliary"),
}
NESTED_FLAGS: _Flags = {
    "nested": _flag("COL", "the time of each set, if the sets are risk sets of a cohort"),
    "id": _flag("COL", "with --nested, the person, so that people are counted beside rows"),
}
IMPUTATION_FLAGS: _Flags = {
    "impute": _flag("M", "impute the missing covariates M times, and pool the fits", type=_count),
    "auxiliary": _repeatable("COL", "a column that helps to impute, or to calibrate phase two"),
    "below": _repeatable("COL=LIMIT", "its gaps are below this number, or column of limits"),
    "above": _repeatable("COL=LIMIT", "its gaps are above this number, or column of limits"),
    "iterations": _flag("N", "the iterations of each imputation (default: 10)", type=_count),
    "seed": _flag("N", "the seed of the imputations (default: 0)", type=_count),
}
FIT_FLAGS: _Flags = {
    "method": _flag(
        "NAME", "ml (default) or firth; if empirical, haldane (default), raw, gart-zweifel or cox"
    ),
    "cov_type": _one_of(CovType, "the variance (default: nonrobust)"),
    "prior": _repeatable("[COL=]LOW,HIGH", "95%% prior limits of odds ratios, for all or for one")
    | {"action": _PriorAction},
    "weighting": _one_of(Weighting, "the weights of an empirical model"),
}
FILE_FLAGS: _Flags = {
    "sheet": _flag("SHEET", "the name of the sheet, or its number from 1"),
    "header_row": _flag("ROW", "the row of column names, counted from 1", type=int),
    "skip_rows": _repeatable("ROW", "a row to leave out", type=int),
    "encoding": _flag("NAME", "the character encoding, such as cp1252"),
    "delimiter": _flag("CHAR", "the character between cells, or tab, or space", type=_delimiter),
    "decimal": _flag("MARK", "the decimal mark: a point or a comma"),
    "na_values": _repeatable("[COL=]VALUE", "a missing code, for all columns or for one"),
    "text": _repeatable("COL", "a column to keep as typed"),
    "numeric": _repeatable("COL", "a column confirmed as numbers, where 07 is 7"),
    "dates": _repeatable(
        "COL[=FORMAT]", "a column of dates, or with none all stored and ISO dates", nargs="?"
    )
    | {"action": _DatesAction},
    "totals": _one_of(Totals, "what to do with rows that look like totals"),
    "duplicates": _one_of(Duplicates, "read repeated column names as age, age_2"),
    "letter_case": _one_of(LetterCase, "whether Yes and yes are one level or two"),
    "labels": {"action": "store_false", "help": "read codes instead of their value labels"},
    "catalog": _flag("FILE", "the .sas7bcat file of a SAS file's value labels"),
}
REPORT_FLAGS: _Flags = {
    "language": _flag("TAG", "print the table for a paper, in en (English) or es (Spanish)"),
    "suppress": _flag("N", "print the table for a paper, with counts below N hidden", type=int),
    "measure": {"type": _with_spaces}
    | _one_of(Measure, "print the table for a paper, with this in place of the odds ratio"),
}
_OF_A_SCAN = (
    *("strata", "case", "reference", "freq", "set_freq", "weights", "offset", "cluster"),
    *("missing", "engine"),
)
_ALPHA = _flag("ALPHA", "one minus the confidence level (default: 0.05)", type=float, default=0.05)


class UsageError(Exception):
    """Arguments that make no command."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if re.match(r"unrecognized arguments: (?!--)", message) and re.search(r"[~+/]", message):
            message += ". Put the formula in quotes"
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def flag_of(option: str) -> str:
    """``--set-freq`` for ``set_freq``."""
    return "--no-labels" if option == "labels" else f"--{option.replace('_', '-')}"


def build_parser() -> argparse.ArgumentParser:
    """The parser. It leaves out the options that were not given."""
    parser = _Parser(
        prog="epilogit", description="Odds ratios for case-control studies.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"epilogit {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{fit,scan,table}")

    def command(name: str, purpose: str, example: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name,
            help=purpose,
            description=f"{purpose.capitalize()}.",
            epilog=f"example: epilogit {name} {example}",
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )

    _add_fit(command("fit", "fit a logistic model to a file", 'esoph "case ~ age + alcohol"'))
    example = """salmonella "case ~ 1" --strata set --exposures beef pork 'v*'"""
    _add_scan(command("scan", "fit many exposures, one at a time", example))
    _add_table(command("table", "analyse a 2x2 table", "96 109 104 666"))
    return parser


def _add_fit(fit: argparse.ArgumentParser) -> None:
    fit.usage = "epilogit fit FILE FORMULA [options]"
    model = _one_of(MODELS, "default: as --control, --strata or --disease implies, else logit")
    output = _one_of(Format, "the summary as text (default), or the odds ratios alone")
    _add_groups(
        fit,
        {"model": model, **MODEL_FLAGS, **NESTED_FLAGS, **IMPUTATION_FLAGS, **FIT_FLAGS},
        {"format": output},
    )


def _add_scan(scan: argparse.ArgumentParser) -> None:
    scan.usage = "epilogit scan FILE FORMULA --exposures COL [COL ...] [options]"
    names = "the columns to add to the formula in turn; in quotes, * matches any text"
    model = {"exposures": _flag("COL", names, nargs="+", action="extend", required=True)}
    model |= {n: flag for n, flag in MODEL_FLAGS.items() if n in _OF_A_SCAN}
    model |= NESTED_FLAGS
    model["method"] = _one_of(FitMethod, "default: ml")
    model["auxiliary"] = _repeatable("COL", "a column that helps to calibrate phase two")
    model["cov_type"] = FIT_FLAGS["cov_type"]
    model["prior"] = FIT_FLAGS["prior"]
    output = {"format": _one_of(Format, "the table as text (default), or its numbers in full")}
    output["sort"] = {"action": "store_true", "help": "put the smallest q-value first"}
    _add_groups(scan, model, output)


def _add_groups(parser: argparse.ArgumentParser, model: _Flags, output: _Flags) -> None:
    parser.add_argument("file", metavar="FILE", help="a data file, or a bundled dataset's name")
    parser.add_argument("formula", metavar="FORMULA", help='in quotes, such as "case ~ age + sex"')
    limits = _one_of(Limits, "the confidence limits (default: wald)")
    grouped = {"action": "store_true", "help": "load a bundled dataset as cases + controls counts"}
    groups: dict[str, _Flags] = {
        "model": model,
        "surveys and two-phase studies": SURVEY_FLAGS | TWO_PHASE_FLAGS,
        "output": {**output, "limits": limits, "alpha": _ALPHA, **REPORT_FLAGS},
        "reading the file": {**FILE_FLAGS, "grouped": grouped},
    }
    for title, flags in groups.items():
        group = parser.add_argument_group(title)
        for option, settings in flags.items():
            group.add_argument(flag_of(option), dest=option, **settings)


def _add_table(table: argparse.ArgumentParser) -> None:
    cells = ("exposed cases", "exposed non-cases", "unexposed cases", "unexposed non-cases")
    for letter, meaning in zip("ABCD", cells, strict=True):
        table.add_argument(letter, type=_count, help=meaning)
    designs = _one_of(Design, "default: case-control")
    table.add_argument("--design", default="case-control", **designs)
    table.add_argument("--alpha", **_ALPHA)
    for option, settings in REPORT_FLAGS.items():
        table.add_argument(flag_of(option), **settings)
