"""How long the command takes to answer a question that needs no data, beside a bare Python."""

import subprocess
import sys
import time

RUNS = 7


def _best(*arguments):
    times = []
    for _ in range(RUNS):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], capture_output=True, check=True)
        times.append(time.perf_counter() - start)
    return min(times)


def rows():
    """For each flag: its time, that of starting Python, and their ratio."""
    bare = _best("-c", "pass")
    for flag in ("--version", "--help"):
        ours = _best("-m", "epilogit", flag)
        yield f"epilogit {flag}", f"{ours:.3f} s", f"{bare:.3f} s", f"{ours / bare:.1f}x"
