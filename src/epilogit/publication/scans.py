"""The table of a scan: a line for each exposure, with its counts, odds ratio, p and q."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from epilogit.analyses.exposures import COUNTS, SEPARATED
from epilogit.data.labels import plain_positive_level
from epilogit.errors import EpilogitError, counted
from epilogit.inference.intervals import RATIO_COLUMNS
from epilogit.options import as_list
from epilogit.publication import cells
from epilogit.publication.footnotes import describe_variance
from epilogit.publication.formats.table import Column, Row, TextTable
from epilogit.publication.frames import E_VALUES
from epilogit.publication.wording import Wording

_COLUMNS = {"variable", "level", "reference", "at", *RATIO_COLUMNS, "qvalue", *COUNTS, "note"}


class ScanLine(NamedTuple):
    """``numbers`` are the odds ratio, its limits and its p-value; ``counts`` are text."""

    text: str
    numbers: list[float]
    qvalue: float
    counts: list[str]
    e_values: list[float]


def is_scan(source: Any) -> bool:
    """Whether this has the columns of `scan`. It may have been sorted, filtered or stored."""
    return isinstance(source, pd.DataFrame) and set(source.columns) >= _COLUMNS


def scan_lines(frame: pd.DataFrame, labels: Any, levels: Any = None) -> list[ScanLine]:
    """A line for each row, named so that it can stand alone in any order."""
    return list(_lines(frame, _wording(frame, labels, levels)))


def count_titles(frame: pd.DataFrame) -> list[Column]:
    """The titles of the lines' counts."""
    detail = "exposed/all (%)" if frame["exposed_cases"].notna().any() else ""
    return [Column("Cases", detail), Column("Controls", detail)]


def scan_table(
    frame: pd.DataFrame,
    labels: Any,
    levels: Any,
    counts: bool | None,
    pvalues: bool | None,
    digits: int,
) -> TextTable:
    """The counts and the p-values are shown unless they are turned off."""
    facts, wording = frame.attrs.get("scan", {}), _wording(frame, labels, levels)
    lines, alpha = list(_lines(frame, wording)), frame.attrs.get("alpha")
    has_counts, has_pvalues = (given is None or bool(given) for given in (counts, pvalues))
    is_adjusted = bool(facts.get("adjusted"))
    ratio = Column("Adjusted " * is_adjusted + "OR", cells.limits_title(alpha) if alpha else "(CI)")
    columns = [Column("Exposure"), *count_titles(frame) * has_counts, ratio]
    columns += [Column("p"), Column("q")] * has_pvalues
    columns += [column for name, column in E_VALUES.items() if name in frame]
    ratios = [cells.with_limits(line.numbers, digits) for line in lines]
    rows = [
        Row(
            [line.text, *line.counts * has_counts, text]
            + [cells.pvalue(line.numbers[3]), cells.pvalue(line.qvalue)] * has_pvalues
            + [cells.decimal(value, digits) for value in line.e_values]
        )
        for line, text in zip(lines, ratios, strict=True)
    ]
    methods = _method_notes(frame, ratios, has_pvalues)
    notes = [
        " ".join(filter(None, _model_notes(facts, wording))),
        " ".join([*_remarks(frame, wording), *frame.attrs.get("notes", ())]),
        " ".join([*methods, *cells.explanations(c for row in rows for c in row.cells[1:])]),
    ]
    title = "Adjusted odds ratios" if is_adjusted else "Odds ratios"
    return TextTable(f"{title} of each exposure", columns, rows, [note for note in notes if note])


def _filled(frame: pd.DataFrame) -> pd.DataFrame:
    """With empty text again where a file has given it back as missing."""
    texts = ["level", "reference", "at", "note"]
    return frame.assign(**{n: frame[n].astype(object).where(frame[n].notna(), "") for n in texts})


def _wording(frame: pd.DataFrame, labels: Any, levels: Any) -> Wording:
    if frame.empty:
        raise EpilogitError("The table is empty, so there is nothing to show.")
    facts = frame.attrs.get("scan", {})
    known: dict[str, list[Any]] = {name: [] for name in facts.get("adjusted", ())}
    known |= {name: [] for name in as_list(facts.get("cluster") or [])}
    for name, level, reference in _filled(frame)[["variable", "level", "reference"]].to_numpy():
        found = [*known.get(name, []), *([reference, level] if reference != "" else [])]
        known[name] = list(dict.fromkeys(found))
    own = {name: text for name, text in facts.get("labels", {}).items() if name in known}
    return Wording(
        known, own | dict(labels) if isinstance(labels, Mapping) else labels or own, levels
    )


def _lines(frame: pd.DataFrame, wording: Wording) -> Iterator[ScanLine]:
    facts = frame.attrs.get("scan", {})
    variables = frame["variable"]
    # A factor's other rows may have been filtered out.
    several = {*facts.get("several", ()), *variables[variables.duplicated()]}
    for row in _filled(frame).to_dict("records"):
        numbers = [float(row[name]) for name in RATIO_COLUMNS]
        counts = [_count(row[f"exposed_{side}"], row[side]) for side in ("cases", "controls")]
        if row["level"] == "per 1":
            row["level"] = facts.get("units", {}).get(row["variable"], row["level"])
        name = _name(row, wording, row["variable"] in several)
        e_values = [row[column] for column in E_VALUES if column in row]
        yield ScanLine(name, numbers, row["qvalue"], counts, e_values)


def _name(row: Mapping[Any, Any], wording: Wording, has_several: bool) -> str:
    """``Beer`` for yes against no; otherwise ``Sex (M vs F)``, or ``Age, per 1``."""
    name, at = row["variable"], f" at {row['at']}" * bool(row["at"])
    label, level = wording.variable(name), wording.level(name, row["level"])
    if row["reference"] == "":
        return label + f", {level}" * bool(level) + at
    against = wording.level(name, row["reference"])
    is_plain = plain_positive_level([against, level]) == 1 and not has_several
    return label + f" ({level} vs {against})" * (not is_plain) + at


def _count(exposed: float, total: float) -> str:
    if pd.isna(exposed):
        return f"{total:,.0f}"
    count, _, percent = cells.share(exposed, total).partition(" ")
    return f"{count}/{total:,.0f} {percent}".strip()


def _model_notes(facts: Mapping[str, Any], wording: Wording) -> Iterator[str]:
    if not facts:
        return
    adjusted = [wording.in_sentence(name) for name in facts["adjusted"]]
    yield (
        facts["model"]
        + " with Firth's penalty" * facts["is_firth"]
        + " of each exposure in turn, among the subjects with complete data for it"
        + (f", adjusted for {cells.in_words(adjusted)}." if adjusted else ".")
    )
    if facts["is_matched"]:
        yield "Only matched sets with a case and a control are counted."
    if facts["is_weighted"]:
        yield "Odds ratios are weighted; counts are unweighted."
    yield describe_variance(facts["cluster"], facts["is_robust"], wording)


def _remarks(frame: pd.DataFrame, wording: Wording) -> Iterator[str]:
    """Each note once, after the exposures that have it. Separation is explained with the signs."""
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for name, note in zip(frame["variable"], _filled(frame)["note"], strict=True):
        for sentence in SEPARATED:
            note = note.replace(sentence, "").strip()
        if note:
            names[note][wording.in_sentence(name)] = None
    for note, having in names.items():
        text = note[0].lower() + note[1:] if note[1:2].islower() else note
        is_named = note.startswith(tuple(map(repr, having)))
        yield note if is_named else f"{cells.in_words(having)}: {text}"


def _method_notes(frame: pd.DataFrame, ratios: list[str], has_pvalues: bool) -> Iterator[str]:
    if method := frame.attrs.get("method"):
        fallback = cells.LIMITS["profile"] * (method == "wald")
        yield cells.describe_limits(method, ratios, has_pvalues, fallback)
    if "estimator" in frame:
        yield cells.describe_exact_estimates(ratios)
    if has_pvalues:
        tested = frame.attrs.get("scan", {}).get("tested")
        over = f", over {counted(tested, 'exposure')}" if tested else ""
        yield f"q: p adjusted for the false discovery rate (Benjamini-Hochberg){over}."
        if frame["variable"].duplicated().any():
            yield "An exposure with several lines has one q, from the test of all of them."
    yield "CI, confidence interval; OR, odds ratio."
