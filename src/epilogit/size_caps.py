"""Refuse a design that cannot be fitted on this machine, before any of it is allocated."""

from collections.abc import Mapping

from epilogit.errors import EpilogitError
from epilogit.memory import memory_limit

# Each Newton step costs the cube of this.
MOST_COEFFICIENTS = 5_000

_DESIGN_COPIES = 2
_SQUARE_COPIES = 12
_ALWAYS_FITS = 2**26


class TooManyRowsError(EpilogitError):
    """A design would fit in memory if it had fewer rows. A caller may know a further remedy."""


def check_size(rows: int, widths: Mapping[str, int]) -> None:
    """Check a design of ``rows`` rows whose terms have these numbers of columns."""
    width = sum(widths.values())
    needed = 8 * width * (_DESIGN_COPIES * rows + _SQUARE_COPIES * width)
    if needed <= _ALWAYS_FITS:
        return
    if width > MOST_COEFFICIENTS:
        cause = f"has {width:,} coefficients, and the limit is {MOST_COEFFICIENTS:,}"
    elif needed > (limit := memory_limit()):
        cause = (
            f"has {rows:,} rows and {width:,} coefficients, so it needs about "
            f"{needed / 1e9:.3g} GB of memory, and there is {limit / 1e9:.3g} GB"
        )
    else:
        return
    widest = max(widths, key=widths.__getitem__)
    culprit = (
        f" The term {widest} alone has {widths[widest]:,}. If it identifies subjects or matched "
        "sets, leave it out or pass it to conditional_logit as strata=."
        if widths[widest] > 50
        else ""
    )
    message = f"The model {cause}.{culprit} Use fewer terms, or merge levels."
    if width > MOST_COEFFICIENTS or 8 * _SQUARE_COPIES * width**2 > memory_limit():
        raise EpilogitError(message)
    raise TooManyRowsError(message)
