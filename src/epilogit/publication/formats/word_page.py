"""The page, the size of type and the widths of columns at which a table fits in Word.

A reader who lacks Times New Roman is shown a substitute, which may be a third wider. Word breaks
a number that is wider than its column, so no column is narrower than its longest number or word
in such a font. Room that is left over goes to keeping each cell on one line in that font too.
"""

from typing import NamedTuple

import numpy as np

from epilogit.formatting.layout import em_width
from epilogit.formatting.table import TextTable

# In points.
PORTRAIT = (595, 842)  # A4
LANDSCAPE = (842, 595)
MARGIN = 57
INDENT = 10
SMALLEST_TYPE = 7.0
_LARGEST_TYPE = 10.0
_COMFORTABLE_TYPE = 8.5
_PADDING = 12
# In ems.
_WIDEST_LABEL = 16.0
_SUBSTITUTE_FONT = 1.38


class Page(NamedTuple):
    """The paper and the type, in points, and the panels of the table that each fit across it."""

    paper: tuple[int, int]
    type_size: float
    panels: list[TextTable]

    @property
    def room(self) -> int:
        return self.paper[0] - 2 * MARGIN


def choose_page(table: TextTable) -> Page:
    """The largest type that fits. A wide table turns the page, then shrinks, then is split."""
    least, ample = _needs(table)
    choices = [
        (PORTRAIT, ample, _COMFORTABLE_TYPE),
        (PORTRAIT, least, _COMFORTABLE_TYPE),
        (LANDSCAPE, ample, _COMFORTABLE_TYPE - 1),
        (LANDSCAPE, least, SMALLEST_TYPE),
    ]
    for paper, ems, smallest in choices:
        for size in np.arange(_LARGEST_TYPE, smallest - 0.25, -0.5):
            page = Page(paper, float(size), [table])
            if (size * ems + _PADDING).sum() <= page.room:
                return page
    panels = table.panels((_COMFORTABLE_TYPE * ample + _PADDING).tolist(), page.room)
    return Page(LANDSCAPE, _COMFORTABLE_TYPE, panels)


def column_widths(panel: TextTable, page: Page) -> list[float]:
    """The points of each column of a panel, which together fill the line."""
    least, ample = page.type_size * _needs(panel) + _PADDING
    spare = page.room - least.sum()
    wanted = ample - least
    widths = least
    if spare > 0 and wanted.any():
        widths = least + wanted * min(spare / wanted.sum(), 1)
    return list(widths * page.room / widths.sum())


def _needs(table: TextTable) -> np.ndarray:
    """Two rows of ems by column: the least, and enough for whole cells in a substitute font."""
    needs = []
    for place, column in enumerate(table.columns):
        texts = {(line, True, 0) for line in column.lines}
        for row in table.rows:
            if not row.is_heading:
                is_bold = place == 0 and table.is_bold(row)
                texts.add((row.cells[place], is_bold, row.depth if place == 0 else 0))
        cell = 1.0
        word = 1.0
        for text, is_bold, depth in texts:
            indent = depth * INDENT / SMALLEST_TYPE
            cell = max(cell, em_width(text, bold=is_bold) + indent)
            for part in text.split():
                word = max(word, _SUBSTITUTE_FONT * em_width(part, bold=is_bold) + indent)
        least = max(cell, word)
        ample = max(_SUBSTITUTE_FONT * cell, word)
        if place < table.labels or cell > 1.5 * _WIDEST_LABEL:
            least = min(least, _WIDEST_LABEL)
            ample = min(ample, _WIDEST_LABEL)
        needs.append([least, ample])
    return np.array(needs).T
