"""The numbers on a linear axis, with another decimal mark. Importing this loads matplotlib."""

from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from epilogit.publication.wording.numbers import Numbers


class LocalFormatter(ScalarFormatter):
    """Matplotlib's default format, without a change to the process's locale."""

    def __init__(self, numbers: Numbers) -> None:
        super().__init__(useMathText=False, useLocale=False)
        self._numbers = numbers

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._numbers.localised(super().__call__(x, pos))

    def get_offset(self) -> str:
        return self._numbers.localised(super().get_offset())


def localise(ax: Axes, numbers: Numbers) -> None:
    """Give the decimal mark to each axis that has the default format."""
    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_formatter(LocalFormatter(numbers))
