"""The rows of one variable in a Table 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epilogit.data.labels import plain_positive_level
from epilogit.publication import cells
from epilogit.publication.characteristics.subjects import Characteristic, Subjects
from epilogit.publication.characteristics.summaries import mean_and_variance, quartiles
from epilogit.publication.formats.table import Row
from epilogit.publication.wording import Wording

Part = tuple[np.ndarray, Subjects]


@dataclass(frozen=True)
class Style:
    """How the variables are summarised and worded. ``digits`` of None suits each variable."""

    wording: Wording
    has_means: bool
    compact: bool
    digits: int | None


def variable_rows(
    variable: Characteristic, subjects: Subjects, comparison: Sequence[str], style: Style
) -> list[Row]:
    """Its name beside the ``comparison``, any levels, and the missing if there are any."""
    is_known, name, wording = ~np.isnan(variable.values), variable.name, style.wording
    sides = [is_known & (subjects.groups == group) for group in range(subjects.n_groups)]
    parts = [(variable.values[side], subjects.only(side)) for side in sides]
    label, first = wording.variable(name), [""] * len(parts)
    below: list[tuple[str, list[str]]] = []
    if variable.levels is None:
        label += ", days" * variable.is_duration
        first = _measurements(variable, parts, style)
    else:
        shares = zip(
            *(_shares(part, len(variable.levels), style.digits) for part in parts), strict=True
        )
        texts = [wording.level(name, level) for level in variable.levels]
        below = list(zip(texts, map(list, shares), strict=True))
        if style.compact and len(below) == 2:
            positive = plain_positive_level(texts)
            label += f" ({texts[1]})" * (positive is None)
            first, below = below[1 if positive is None else positive][1], []
    if not is_known.all():
        is_taken = "missing" in (text.casefold() for text, _ in below)
        missing = [f"{n:,.0f}" for n in subjects.only(~is_known).totals()]
        below.append(("Missing (no value)" if is_taken else "Missing", missing))
    blank = [""] * len(comparison)
    return [Row([label, *first, *comparison]), *(Row([t, *row, *blank], 1) for t, row in below)]


def _shares(part: Part, levels: int, digits: int | None) -> list[str]:
    codes, subjects = part[0].astype(np.intp), part[1]
    counts, masses = (np.bincount(codes, n, levels) for n in (subjects.counts, subjects.masses))
    if not len(codes):
        return ["0"] * levels
    return [
        f"{count:,.0f} ({cells.percentage(mass, masses.sum(), 1 if digits is None else digits)})"
        for count, mass in zip(counts, masses, strict=True)
    ]


def _measurements(variable: Characteristic, parts: list[Part], style: Style) -> list[str]:
    """A median and its quartiles, or a mean and its SD, in each group. Dates have no SD."""
    if not style.has_means or variable.is_date:
        numbers = np.array([quartiles(*part) for part in parts], float)
        texts = _dates(numbers) if variable.is_date else _texts(numbers, numbers, style.digits)
        return [
            cells.ABSENT if median == cells.UNDEFINED else f"{median} ({low} to {high})"
            for low, median, high in texts
        ]
    means, variances = np.array([mean_and_variance(*part) for part in parts]).T
    deviations = np.sqrt(variances)
    scale = np.append(deviations, 0) if (deviations > 0).any() else means
    texts = _texts(np.column_stack([means, deviations]), scale, style.digits, is_exact=False)
    return [cells.ABSENT if mean == cells.UNDEFINED else f"{mean} ({sd})" for mean, sd in texts]


def _texts(
    numbers: np.ndarray, scale: np.ndarray, digits: int | None, *, is_exact: bool = True
) -> list[list[str]]:
    """With the decimals that ``scale`` needs. Zeros that all end ``exact`` values are left off."""
    known = [float(value) for value in scale[~np.isnan(scale)]]
    if digits is None:
        digits = cells.decimals_for(known or [0], trim=is_exact)
    return [
        [cells.UNDEFINED if math.isnan(x) else cells.fixed(x, digits) for x in row]
        for row in numbers
    ]


def _dates(days: np.ndarray) -> list[list[str]]:
    return [
        [cells.UNDEFINED if math.isnan(x) else str(np.datetime64(math.floor(x), "D")) for x in row]
        for row in days
    ]
