"""The library changes nothing that belongs to the whole process, and can be called from threads."""

import ast
import contextlib
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import epilogit as el

BIRTHS = el.datasets.load("birthwt")
SEPARATED = {"y": [0, 0, 0, 1, 1, 1, 0, 1], "z": [0, 0, 0, 1, 1, 0, 0, 1]}
SETTERS = {
    *("catch_warnings", "simplefilter", "filterwarnings", "resetwarnings", "showwarning"),
    *("seterr", "seterrcall", "set_printoptions", "printoptions", "set_state"),
    *("set_option", "reset_option", "option_context", "rc_context", "switch_backend"),
    *("threadpool_limits", "set_cpu_count", "set_io_thread_count", "set_memory_pool"),
    *("setlocale", "setcontext", "setrecursionlimit", "setrlimit", "putenv", "chdir", "umask"),
    *("redirect_stdout", "redirect_stderr"),
}
SHARED = ("np.random.seed", "random.seed", "signal.signal", "dask.config.set", "gc.disable")
SETTINGS = ("os.environ", "rcParams", "pd.options", "sys.stdout", "sys.stderr", "sys.path")


def changes(tree):
    """The lines of some code that change a setting of the whole process."""
    for node in ast.walk(tree):
        name = getattr(node, "attr", None) or getattr(node, "id", None)
        is_setter = isinstance(node, ast.Global) or name in SETTERS
        if isinstance(node, ast.Call):
            is_setter = ast.unparse(node.func) in SHARED
        if isinstance(getattr(node, "ctx", None), ast.Store) and not isinstance(node, ast.Name):
            is_setter |= any(setting in ast.unparse(node) for setting in SETTINGS)
        if is_setter:
            yield node.lineno


@pytest.mark.parametrize(
    "code",
    ["with warnings.catch_warnings(): pass", "os.environ['A'] = '1'", "np.random.seed(1)"],
)
def test_a_change_is_seen(code):
    assert list(changes(ast.parse(code))) == [1]


def test_no_source_changes_a_setting_of_the_process():
    found = [
        f"{path.name}:{line}"
        for path in Path(el.__file__).parent.rglob("*.py")
        for line in changes(ast.parse(path.read_text(encoding="utf-8")))
    ]
    assert found == []


def test_a_progress_bar_leaves_no_thread_and_fixes_no_start_method():
    code = (
        "import multiprocessing, threading; from epilogit.progress import progress_bar;"
        "progress_bar('Counting').close(); multiprocessing.set_start_method('spawn');"
        "assert threading.active_count() == 1"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@contextlib.contextmanager
def paused_scan():
    """A scan in another thread, which waits inside an exposure's fit until it is finished."""
    inside, go = threading.Event(), threading.Event()

    def gate(values):
        inside.set()
        assert go.wait(60)
        return values

    def scan(gate):
        return el.scan("low ~ 1", BIRTHS, exposures=["gate(lwt)"])

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(scan, gate)
        assert inside.wait(60)
        try:
            yield lambda: go.set() or future.result()
        finally:
            go.set()


def test_overlapping_scans_take_no_warning_and_leave_the_filters():
    el.scan("low ~ 1", BIRTHS, exposures=["log(lwt)"])  # Libraries add filters as they load.
    filters = list(warnings.filters)
    with paused_scan() as first, paused_scan() as second:
        with pytest.warns(el.SeparationWarning):
            el.logit("y ~ z", SEPARATED).fit()
        assert [first()["note"][0], second()["note"][0]] == ["", ""]
    assert warnings.filters == filters


def test_threads_that_share_data_and_a_fit_get_the_answers_of_one():
    def calls():
        fit = el.logit("low ~ smoke + rcs(lwt, 3) + C(race)", BIRTHS).fit()
        return 2 * [
            lambda: fit.odds_ratios(method="profile"),
            fit.drop1,
            lambda: el.report(fit).to_frame(),
            lambda: el.scan("low ~ age", BIRTHS, exposures=["ht", "C(race)", "lwt"]),
            lambda: el.subgroups("low ~ smoke", BIRTHS, exposure="smoke", by="ui", separate=True),
        ]

    alone = [repr(call()) for call in calls()[:5]]
    width = pd.get_option("display.max_colwidth")
    # pandas itself sets filters for a moment, so those of this test are put back afterwards.
    with warnings.catch_warnings(), ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda call: repr(call()), calls()))
    assert together == 2 * alone
    assert pd.get_option("display.max_colwidth") == width


def test_the_help_and_the_version_load_no_numerical_library():
    code = (
        "import sys; from epilogit.cli import main;"
        "assert main(['--version']) == main(['--help']) == main(['fit', '--help']) == 0;"
        "loaded = {'numpy', 'pandas', 'scipy'} & set(sys.modules);"
        "assert not loaded, 'The parser must take its choices from epilogit.options.'"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
