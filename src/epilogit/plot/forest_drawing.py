"""The drawing of a forest plot: labels, counts, intervals and figures, a row at a time."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from epilogit.errors import import_extra
from epilogit.plot.canvas import INK, Look, axes, legend, literal, marker_styles
from epilogit.plot.ratio_axis import Span, draw_interval, ratio_axis
from epilogit.publication.wording import Language
from epilogit.publication.wording.numbers import ABSENT

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In points.
_GAP = 12
_INDENT = 9
_PLOT_WIDTH = 200
_AXIS_HEIGHT = 48
_ROW_HEIGHT = 1.55  # In font sizes.
_DODGE = 0.5  # In rows: between the intervals of two models.
_LABEL_CHARACTERS = 34
_TITLE_CHARACTERS = 20
_AXIS_CHARACTERS = 70


class ForestRow(NamedTuple):
    """``counts`` stand left of the axis. Right of it are the ratio's ``figure``, then ``after``.

    ``weight`` scales the marker's area. An absent row is one that only other models have.
    """

    text: str
    depth: int
    kind: Literal["heading", "reference", "estimate", "pooled", "absent"]
    numbers: Sequence[float] = (np.nan, np.nan, np.nan)
    figure: str = ""
    counts: Sequence[str] = ()
    weight: float | None = None
    after: Sequence[str] = ()


class Titles(NamedTuple):
    """The titles of the axis, and of the columns of ratios, of ``counts`` and ``after``."""

    axis: str
    ratio: str
    counts: Sequence[str] = ()
    after: Sequence[str] = ()


def draw_forest(
    ax: "Axes | None",
    models: Mapping[str, list[ForestRow]],
    titles: Titles,
    span: Span,
    language: Language,
) -> "Axes":
    """The rows of one model, under an empty title; or the same rows of several, by title."""
    size = import_extra("matplotlib", "plot").rcParams["font.size"] * 0.9
    rows = next(iter(models.values()))
    names = [literal(row.text, _LABEL_CHARACTERS) for row in rows]
    has_headings = any(row.kind == "heading" for row in rows)
    is_bold = [row.kind in ("heading", "pooled") and not row.depth for row in rows]
    is_named = [
        bold or (has_headings and not row.depth) for row, bold in zip(rows, is_bold, strict=True)
    ]
    name_width = max(
        _width(name, size, bold) + _INDENT * row.depth
        for name, bold, row in zip(names, is_named, rows, strict=True)
    )
    columns = _columns(models, titles)
    widths = [
        _GAP + max(map(_width, column, [size] * len(column), [True, *is_bold]))
        for column in columns
    ]
    is_marked = np.array([[row.kind == "estimate" for row in own] for own in models.values()])
    heights = np.maximum(
        [1 + 0.75 * name.count("\n") for name in names], 1 + _DODGE * (is_marked.sum(axis=0) - 1)
    )
    bottoms = np.cumsum(heights + 0.35 * np.array([False, *is_named[1:]]))
    places = bottoms - heights / 2
    depth = bottoms[-1] + 0.3
    header = max(len(models), *(1 + column[0].count("\n") for column in columns))
    wide = name_width + sum(widths) + 2 * _GAP + _PLOT_WIDTH
    ax = axes(
        ax, language, (wide / 72, ((depth + header) * _ROW_HEIGHT * size + _AXIS_HEIGHT) / 72)
    )
    ratio_axis(ax, "x", span, language)
    ax.set(ylim=(depth, 0), yticks=[])
    ax.spines["left"].set_visible(False)
    ax.tick_params(labelsize=size)
    ax.set_xlabel(literal(titles.axis, _AXIS_CHARACTERS), fontsize=size)

    # Each column as the side of the axes that it hangs from, and its right edge's distance.
    left = len(titles.counts)
    edges = [(0, -sum(widths[k + 1 : left]) - _GAP) for k in range(left)]
    edges += [(1, sum(widths[left : k + 1])) for k in range(left, len(widths))]
    start = -name_width - sum(widths[:left]) - _GAP
    for column, edge in zip(columns, edges, strict=True):
        _write(ax, column[0], edge, 0, {"size": size, "weight": "bold", "va": "bottom"})
    for line, (row, name, place) in enumerate(zip(rows, names, places, strict=True)):
        slant = "italic" if row.kind == "heading" and row.depth else "normal"
        font = {"size": size, "weight": "bold" if is_named[line] else "normal"}
        _write(
            ax, name, (0, start + _INDENT * row.depth), place, font | {"ha": "left", "style": slant}
        )
        font["weight"] = "bold" if is_bold[line] and row.kind == "pooled" else "normal"
        for column, (side, right), width in zip(columns, edges, widths, strict=True):
            text = column[line + 1]
            # At its column's edge, a dash would read as the minus sign of the next figure.
            shift = (width - _GAP) / 2 if text == ABSENT else 0
            _write(ax, text, (side, right - shift), place, font)
    if len(models) > 1:
        _mark_models(ax, models, places, is_marked, span)
    else:
        heaviest = max(row.weight or 0 for row in rows) or 1
        for row, place in zip(rows, places, strict=True):
            _mark(ax, row, place, span, heaviest)
    return ax


def _columns(models: Mapping[str, list[ForestRow]], titles: Titles) -> list[list[str]]:
    """Each column of figures, from left to right: its title, and then a text for each row."""
    rows = next(iter(models.values()))

    def beside(names: Sequence[str], texts: list[Sequence[str]]) -> list[list[str]]:
        return [[name, *(t[k] if t else "" for t in texts)] for k, name in enumerate(names)]

    ratios = [
        [
            f"{literal(title, _TITLE_CHARACTERS)}\n{titles.ratio}".lstrip(),
            *(row.figure for row in own),
        ]
        for title, own in models.items()
    ]
    return [
        *beside(titles.counts, [row.counts for row in rows]),
        *ratios,
        *beside(titles.after, [row.after for row in rows]),
    ]


def _mark(ax: "Axes", row: ForestRow, place: float, span: Span, heaviest: float) -> None:
    estimate, low, high = row.numbers
    if row.kind == "pooled" and span[0] <= low <= high <= span[1]:
        ax.fill([low, estimate, high, estimate], place + np.array([0, 0.35, 0, -0.35]), color=INK)
    elif row.kind != "heading":
        side = 5.5 if row.weight is None else max(10 * math.sqrt(row.weight / heaviest), 2.5)
        style = {
            "marker": "D" if row.kind == "pooled" else "s",
            "markersize": side,
            "markerfacecolor": "white" if row.kind == "reference" else INK,
        }
        draw_interval(ax, "x", place, row.numbers, span, style)


def _mark_models(
    ax: "Axes",
    models: Mapping[str, list[ForestRow]],
    places: np.ndarray,
    is_marked: np.ndarray,
    span: Span,
) -> None:
    """Each model's intervals, one under another within a row, with a marker of its own."""
    from matplotlib.lines import Line2D

    shifts = _DODGE * (is_marked.cumsum(axis=0) - (is_marked.sum(axis=0) + 1) / 2)
    entries: list[tuple[Any, str]] = []
    for number, ((title, rows), marker) in enumerate(
        zip(models.items(), marker_styles(), strict=False)
    ):
        style: Look = marker | {"markersize": 5}
        for row, place in zip(rows, places + shifts[number], strict=True):
            if row.kind == "estimate":
                draw_interval(ax, "x", place, row.numbers, span, style)
        entries.append((Line2D([], [], color=INK, linewidth=1.1, **style), title))
    legend(ax, entries, where="above")


def _write(ax: "Axes", text: str, edge: tuple[int, float], y: float, font: dict[str, Any]) -> None:
    style: dict[str, Any] = {"ha": "right", "va": "center"} | font
    if text:
        ax.annotate(
            text,
            (edge[0], y),
            (edge[1], 0),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            annotation_clip=False,
            **style,
        )


def _width(text: str, size: float, is_bold: bool) -> float:
    """In points, without drawing."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=size, weight="bold" if is_bold else "normal")
    measure = text_to_path.get_text_width_height_descent
    return max(measure(line, font, False)[0] if line else 0.0 for line in text.split("\n"))
