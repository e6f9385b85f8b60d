"""Refuse a design that cannot be fitted on this machine, before any of it is allocated."""

import contextlib
import math
import os
import sys
from collections.abc import Mapping
from pathlib import Path

from epilogit.errors import EpilogitError

# Each Newton step costs the cube of this.
MOST_COEFFICIENTS = 5_000

_DESIGN_COPIES, _SQUARE_COPIES = 2, 12
_ALWAYS_FITS = 2**26
_CGROUP_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> float:
    """The bytes that this process may take: the least of the machine's, its group's and its own."""
    limits = [math.inf]
    if sys.platform != "win32":
        import resource

        page = os.sysconf("SC_PAGE_SIZE")
        limits.append(page * os.sysconf("SC_PHYS_PAGES"))
        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            with contextlib.suppress(OSError):
                cap -= page * int(Path("/proc/self/statm").read_text().split()[0])
            limits.append(cap)
    for name in _CGROUP_FILES:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    return min(limits)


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
