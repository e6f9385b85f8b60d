"""The table of an interaction, with the parts that Knol and VanderWeele ask a paper to give."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from epilogit.analyses.one_sided import with_one_sided
from epilogit.errors import EpilogitError
from epilogit.options import is_exact
from epilogit.publication import cells, footnotes
from epilogit.publication.formats.table import Column, Row, TextTable, heading
from epilogit.publication.wording import Wording
from epilogit.results.interaction import Interaction
from epilogit.results.outcomes import compared_groups
from epilogit.wrapper import unwrap

_MEASURES = {
    "RERI": "Relative excess risk due to interaction",
    "AP": "Proportion attributable to interaction",
    "S": "Synergy index",
}


def interaction_table(
    result: Interaction, wording: Wording, counts: bool | None, pvalues: bool, digits: int
) -> TextTable:
    """Joint odds ratios, those within levels, and the interaction on both scales."""
    crossing, a, b = unwrap(result).crossing, result.a, result.b
    tallies = unwrap(result).counts if counts is None or counts else None
    if counts and not tallies:
        raise EpilogitError(
            "counts=True needs joint odds ratios of two factors, with no other modifier. Leave it "
            "out."
        )
    columns = [Column(wording.variable(a)), Column(wording.variable(b))]
    columns += [Column("Cases"), Column("Controls")] * bool(tallies)
    columns += [Column("Estimate", cells.limits_title(result.alpha)), *[Column("p")] * pvalues]
    rows: list[Row] = []
    signs: list[str] = []
    profiled = Interaction(unwrap(result)._replace(limits="profile"), result.alpha)

    def add(texts: list[str], numbers: Sequence[float] | None, cell: Any = None) -> None:
        shown = [cells.reference(digits), ""]
        if numbers is not None:
            shown = [cells.with_limits(numbers, digits), cells.pvalue(numbers[3])]
        sides = [f"{n:,.0f}" for n in tallies[cell]] if tallies and cell else ["", ""]
        signs.extend(shown[: 1 + pvalues])
        rows.append(Row([*texts, *sides * bool(tallies), *shown[: 1 + pvalues]], 1))

    def bounded(part: str) -> np.ndarray:
        """A table of the result, with profile limits where Wald's do not exist."""
        table = getattr(result, part).to_numpy(object, copy=True)
        table[:, -4:] = with_one_sided(
            table[:, -4:], lambda lacking: getattr(profiled, part).to_numpy()[lacking, -4:]
        )
        return table

    def both(x: Any, y: Any) -> list[str]:
        return [wording.level(a, x), wording.level(b, y)]

    if crossing.is_comparable:
        rows.append(heading("Joint odds ratios", len(columns)))
        for place, (x, y, *numbers) in enumerate(bounded("joint")):
            add(both(x, y), numbers if place else None, (x, y))
    for name, other, places in ((a, b, crossing.values_b), (b, a, crossing.values_a)):
        own = bounded("within")[result.within["variable"] == name]
        if len(own):
            title = f"Odds ratios of {wording.variable(name)}, by {wording.variable(other)}"
            rows.append(heading(title, len(columns)))
        for place, (_, level, against, _, *numbers) in enumerate(own):
            pair = f"{wording.level(name, level)} vs {wording.level(name, against)}"
            at = wording.level(other, places[place * len(places) // len(own)])
            add([pair, at] if name == a else [at, pair], numbers)
    rows.append(heading("Ratio of odds ratios", len(columns)))
    for x, y, *numbers in bounded("multiplicative"):
        add(both(x, y), numbers)
    for measure, title in _MEASURES.items() if crossing.is_comparable else ():
        rows.append(heading(title, len(columns)))
        for _, x, y, *numbers in result.additive[result.additive["measure"] == measure].to_numpy():
            add(both(x, y), numbers)
    title = f"Interaction of {wording.variable(a)} and {wording.variable(b)}"
    if compared := compared_groups(unwrap(result).fitted, wording.level):
        title += f": {compared}"
    notes = [
        _model_note(result, wording),
        " ".join(_notes(result, signs) + cells.explanations(signs)),
    ]
    return TextTable(title, columns, rows, notes, labels=2)


def _model_note(result: Interaction, wording: Wording) -> str:
    at = unwrap(result).crossing.at
    held = f" Estimates are at {wording.setting(at.items())}." if at else ""
    if compared := compared_groups(unwrap(result).fitted, wording.level):
        held += f" The table is of {compared}."
    return footnotes.describe_fit(unwrap(result).fitted, wording, unwrap(result).limits) + held


def _notes(result: Interaction, signs: list[str]) -> list[str]:
    crossing, notes = unwrap(result).crossing, []
    for scale in ("multiplicative", "additive"):
        # A test that the fit cannot give is left out; asking for it says why.
        with contextlib.suppress(EpilogitError):
            test = result.test(scale=scale)
            notes.append(
                f"Test of no {scale} interaction ({footnotes.name_of_test(test.method)}, "
                f"{test.df} df): {cells.p_in_words(test.pvalue)}."
            )
    limits = unwrap(result).limits
    notes.append(
        cells.describe_limits(limits, signs, False, cells.LIMITS["profile"] * (limits == "wald"))
    )
    if is_exact(limits):
        notes.append(cells.describe_exact_estimates(signs))
        notes.append("The tests and any additive measures are those of the ordinary fit.")
    if not crossing.is_comparable:
        return [*notes, "CI, confidence interval."]
    mover = "MOVER, or for the synergy index by the delta method"
    notes.append(
        "The last three measures are additive, and take odds ratios for risk ratios; their limits "
        f"are by {'the delta method' if unwrap(result).method == 'delta' else mover}."
    )
    if crossing.protective_note():
        notes.append("A level is protective, so the additive measures can mislead.")
    return [*notes, "CI, confidence interval."]
