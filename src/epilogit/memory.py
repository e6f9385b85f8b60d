"""The memory that this process may take: the machine's, or less under a limit."""

import contextlib
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def memory_limit() -> float:
    """The least of the bytes of the machine, and of any limit on the process, job or group."""
    own = _windows_limits() if sys.platform == "win32" else _posix_limits()
    return min([math.inf, *own, *_control_group_limits(), *_slurm_limits()])


def _posix_limits() -> Iterator[int]:
    """The machine's memory, and what ``ulimit -v`` and ``ulimit -d`` still allow."""
    import resource

    page = resource.getpagesize()
    with contextlib.suppress(OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            yield page * pages
    # In statm, field 0 is the pages of the address space, and field 5 those of data.
    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        cap = resource.getrlimit(kind)[0]
        if cap != resource.RLIM_INFINITY:
            with contextlib.suppress(OSError):
                cap -= page * int((_ROOT / "proc/self/statm").read_text().split()[field])
            yield cap


def _windows_limits() -> Iterator[int]:
    """The machine's memory, and the address space of the process."""
    import ctypes

    class MemoryStatus(ctypes.Structure):  # MEMORYSTATUSEX
        _fields_ = [
            ("length", ctypes.c_uint32),
            ("load", ctypes.c_uint32),
            ("total_physical", ctypes.c_uint64),
            ("free_physical", ctypes.c_uint64),
            ("total_page_file", ctypes.c_uint64),
            ("free_page_file", ctypes.c_uint64),
            ("total_virtual", ctypes.c_uint64),
            ("free_virtual", ctypes.c_uint64),
            ("free_extended_virtual", ctypes.c_uint64),
        ]

    status = MemoryStatus(length=ctypes.sizeof(MemoryStatus))
    windows = getattr(ctypes, "windll", None)
    if windows and windows.kernel32.GlobalMemoryStatusEx(ctypes.byref(status)):
        yield from filter(None, [status.total_physical, status.free_virtual])


def _control_group_limits() -> Iterator[int]:
    """The limits of the process's cgroup, of version 1 or 2, and of every group above it.

    A container sets its limit at the top. SLURM and systemd set theirs on a group part way down.
    """
    version_2 = version_1 = "/"
    with contextlib.suppress(OSError, ValueError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:
                version_2 = group
            elif "memory" in controllers.split(","):
                version_1 = group
    places = [
        ("sys/fs/cgroup", version_2, "memory.max"),
        ("sys/fs/cgroup/memory", version_1, "memory.limit_in_bytes"),
    ]
    for mount, group, name in places:
        own = PurePosixPath(group.lstrip("/"))
        for folder in [own, *own.parents]:
            with contextlib.suppress(OSError, ValueError):  # With no limit, the file reads "max".
                yield int((_ROOT / mount / folder / name).read_text())


def _slurm_limits() -> Iterator[int]:
    """The memory of a SLURM job, which some clusters enforce without a cgroup. 0 means all."""

    def number(name: str) -> int:
        text = os.environ.get(name, "")
        return int(text) if re.fullmatch("[0-9]+", text) else 0

    per_cpu = number("SLURM_MEM_PER_CPU") * number("SLURM_CPUS_ON_NODE")
    if megabytes := number("SLURM_MEM_PER_NODE") or per_cpu:
        yield megabytes * 2**20
