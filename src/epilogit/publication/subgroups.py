"""The table of ``subgroups``, and the lines that it shares with its forest plot."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from epilogit.data.roles import Roles
from epilogit.data.sample import Exclusions
from epilogit.errors import EpilogitError
from epilogit.inference.intervals import RATIO_COLUMNS
from epilogit.publication import cells
from epilogit.publication.exclusions import describe_exclusions
from epilogit.publication.footnotes import describe_variance, name_of_test
from epilogit.publication.formats.table import Column, Row, TextTable, heading
from epilogit.publication.frames import E_VALUES
from epilogit.publication.wording import Wording

_COLUMNS = {"by", "group", "variable", "level", "reference", "p_interaction", "cases", "controls"}
Record = Mapping[Any, Any]


class SubgroupLine(NamedTuple):
    """A heading has no ``numbers``. Only a modifier's has the p for ``interaction``."""

    text: str
    depth: int
    numbers: Sequence[float] = ()
    counts: Sequence[str] = ()
    interaction: str = ""
    e_values: Sequence[float] = ()


def is_subgroups(source: Any) -> bool:
    """Whether it is a table from `subgroups`, or some of its rows."""
    return isinstance(source, pd.DataFrame) and _COLUMNS | set(RATIO_COLUMNS) <= set(source)


class Subgroups:
    """That table in the reader's words. One that has lost its ``attrs`` has fewer of them."""

    def __init__(self, frame: pd.DataFrame, labels: Any, levels: Any) -> None:
        if frame.empty or frame["variable"].nunique() > 1:
            raise EpilogitError("A table of subgroups must have rows, all of one exposure.")
        self.facts = frame.attrs.get("subgroups", {})
        blanks = dict.fromkeys(["by", "group", "reference"], "")
        self._records = frame.astype(dict.fromkeys(blanks, object)).to_dict("records")
        for record in self._records:
            record |= {name: "" for name in blanks if pd.isna(record[name])}
        self.exposure = self._records[0]["variable"]
        known: dict[str, list[Any]] = {name: [] for name in self.facts.get("adjusted", ())}
        known |= (
            {name: [] for name in Roles(**self.facts["roles"]).identifiers()} if self.facts else {}
        )
        for record in self._records:
            known.setdefault(record["by"], []).append(record["group"])
            known.setdefault(self.exposure, []).extend([record["level"], record["reference"]])
        known = {name: list(dict.fromkeys(values)) for name, values in known.items() if name}
        of_data = {n: text for n, text in self.facts.get("labels", {}).items() if n in known}
        Wording(known, labels, levels)  # Checked alone, or the data's labels would hide a slip.
        self.wording = Wording(known, of_data | dict(labels or {}), levels)
        self._is_single = len({(one["level"], one["reference"]) for one in self._records}) == 1
        exposed = self.facts.get("exposed", {})
        self.has_exposed = all(_key(record) in exposed for record in self._records)

    @property
    def comparison(self) -> str:
        """``Smoking, Yes vs No``; or the name alone, where each row says what it compares."""
        name = self.wording.in_sentence(self.exposure)
        first = self._records[0]
        is_plain = (first["level"], first["reference"]) == (1, 0) and self._pair(first) == "1 vs 0"
        return f"{name}, {self._pair(first)}" if self._is_single and not is_plain else name

    @property
    def count_titles(self) -> list[Column]:
        detail = "exposed/all" * self.has_exposed
        return [Column("Cases", detail), Column("Controls", detail)]

    def lines(self) -> Iterator[SubgroupLine]:
        for by, of_modifier in groupby(self._records, lambda record: record["by"]):
            records, depth = list(of_modifier), int(bool(by))
            if by:
                pvalue = cells.pvalue(records[0]["p_interaction"])
                yield SubgroupLine(self.wording.variable(by), 0, interaction=pvalue)
            for group, of_group in groupby(records, lambda record: record["group"]):
                text = self.wording.level(by, group) if by else "Overall"
                if self._is_single:
                    yield from (self._line(text, depth, record) for record in of_group)
                else:
                    yield SubgroupLine(text, depth)
                    yield from (self._line(self._pair(one), depth + 1, one) for one in of_group)

    def footnote(self) -> list[str]:
        facts, name = self.facts, self.wording.in_sentence
        if not facts:
            return []
        roles, tests = Roles(**facts["roles"]), " or ".join(map(name_of_test, facts["tests"]))
        adjusted = list(map(name, facts["adjusted"]))
        product = f"the modifier and its product with {name(self.exposure)}"
        return [
            facts["model"]
            + " with Firth's penalty" * facts["is_firth"]
            + (f", adjusted for {cells.in_words(adjusted)}." if adjusted else ", unadjusted."),
            f"Each subgroup was fitted alone; p for interaction is from a model with {product}."
            if facts["is_separate"]
            else f"The subgroups of each modifier are from one model, which adds {product}.",
            f"p for interaction: {tests} test." * bool(tests),
            "Odds ratios are weighted; counts are unweighted." * (roles.weights is not None),
            describe_variance(roles.cluster, facts["is_robust"], self.wording),
            describe_exclusions(Exclusions(**facts["exclusions"]), roles, facts["unmatched"], name),
            f"Missing values were imputed {facts['imputations']} times for each model, and the "
            "fits pooled by Rubin's rules; counts are of the observed values."
            * bool(facts["imputations"]),
            self._fewer_subjects(roles) * (facts["is_separate"] or not facts["imputations"]),
        ]

    def _fewer_subjects(self, roles: Roles) -> str:
        shown = {record["by"] for record in self._records}
        fewer = [
            # Under imputation, the counts also leave out those who lack the exposure.
            f"{count:,.0f} for " * (not self.facts["imputations"]) + self.wording.in_sentence(by)
            for by, size in self.facts["sizes"].items()
            if (count := self.facts["sizes"][""] - size) > 0 and by in shown
        ]
        if not fewer:
            return ""
        lost = ", or left with no case or no control in their set," * (roles.strata is not None)
        return (
            f"Subjects with no value of a modifier{lost} are left out of its subgroups: "
            f"{cells.in_words(fewer)}."
        )

    def _pair(self, record: Record) -> str:
        if record["reference"] == "":
            return str(self.facts.get("unit", record["level"]))
        sides = record["level"], record["reference"]
        return " vs ".join(self.wording.level(self.exposure, side) for side in sides)

    def _line(self, text: str, depth: int, record: Record) -> SubgroupLine:
        numbers = [record[name] for name in RATIO_COLUMNS]
        if numbers[0] in (0, math.inf):
            numbers = self.facts.get("one_sided", {}).get(_key(record), numbers)
        counts = [f"{record[side]:,.0f}" for side in ("cases", "controls")]
        if self.has_exposed:
            exposed = self.facts["exposed"][_key(record)]
            counts = [f"{some:,.0f}/{total}" for some, total in zip(exposed, counts, strict=True)]
        e_values = [record[name] for name in E_VALUES if name in record]
        return SubgroupLine(text, depth, numbers, counts, e_values=e_values)


def subgroups_table(
    frame: pd.DataFrame, labels: Any, levels: Any, counts: bool, pvalues: bool, digits: int
) -> TextTable:
    """A modifier's p for interaction stands beside its name, since it is of no one group."""
    groups, alpha = Subgroups(frame, labels, levels), frame.attrs.get("alpha")
    columns = [
        Column("Subgroup"),
        *groups.count_titles * counts,
        Column(
            "Adjusted " * bool(groups.facts.get("adjusted")) + "OR",
            "(CI)" if alpha is None else cells.limits_title(alpha),
        ),
        *[Column("p")] * pvalues,
        *(column for name, column in E_VALUES.items() if name in frame),
        Column("p for interaction"),
    ]
    rows, estimates = [], []
    for line in groups.lines():
        if not line.numbers:
            tested = Row([line.text, *[""] * (len(columns) - 2), line.interaction], line.depth)
            rows.append(
                tested if line.interaction else heading(line.text, len(columns), line.depth)
            )
            continue
        estimates.append(cells.with_limits(line.numbers, digits))
        figures = [*list(line.counts) * counts, estimates[-1]]
        figures += [cells.pvalue(line.numbers[3])] * pvalues
        figures += [cells.decimal(value, digits) for value in line.e_values]
        rows.append(Row([line.text, *figures, ""], line.depth))
    notes = [*groups.footnote(), *frame.attrs.get("notes", ())]
    if method := frame.attrs.get("method"):
        fallback = cells.LIMITS["profile"] * bool(groups.facts.get("one_sided"))
        notes.append(cells.describe_limits(method, estimates, pvalues, fallback))
    if "estimator" in frame:
        notes.append(cells.describe_exact_estimates(estimates))
    notes += cells.explanations([*estimates, *(row.cells[-1] for row in rows)])
    notes.append("CI, confidence interval; OR, odds ratio.")
    title = f"Odds ratios for {groups.comparison}{',' * (', ' in groups.comparison)} by subgroup"
    return TextTable(title, columns, rows, [" ".join(filter(None, notes))])


def _key(record: Record) -> tuple[Any, ...]:
    return record["by"], record["group"], record["level"]
