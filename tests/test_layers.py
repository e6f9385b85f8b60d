"""Imports run one way through the layers, and the slow libraries load only when they are used."""

import ast
import graphlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import epilogit as el

SOURCE = Path(__file__).parents[1] / "src"
# Each may import from itself and from those before it.
LAYERS = [
    *("errors", "streams", "phrases"),
    *("options", "estimates", "progress", "memory", "size_caps", "concordance", "wrapper"),
    *("threads", "result_frames", "advice", "cautions"),
    *("formatting", "data", "files", "datasets", "design", "likelihood", "solver", "inference"),
    *("models", "imputation", "partitioned", "results", "fitting"),
    *("tables", "measures", "diagnostic", "serology", "bias", "sampling", "analyses"),
    *("publication", "plot", "__init__", "cli", "__main__"),
]
SLOW = ("scipy.stats", "statsmodels", "matplotlib")
# These subclass statsmodels' Summary and matplotlib's formatter, so they count as slow themselves.
SUBCLASSING = ("epilogit.formatting.rendering", "epilogit.plot.ticks")


def imports(node, package, at_load=True):
    """Each dotted name that is imported, and whether that happens as the module loads."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, at_load) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package)
        yield from ((f"{module}.{alias.name}", at_load) for alias in node.names)
    is_for_types = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    is_deferred = is_for_types or isinstance(node, ast.FunctionDef)
    for child in ast.iter_child_nodes(node):
        yield from imports(child, package, at_load and not is_deferred)


def layer_of(name):
    part = [*name.split("."), "__init__"][1]
    return part if part in LAYERS or part not in dir(el) else "__init__"


def is_within(name, packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


@pytest.fixture(scope="module")
def found():
    """The importing module, the name imported, and whether at load, for the whole library."""
    edges = []
    for path in sorted(SOURCE.rglob("*.py")):
        module = ".".join(path.relative_to(SOURCE).with_suffix("").parts)
        tree = ast.parse(path.read_text(encoding="utf-8"))
        edges += [(module, *edge) for edge in imports(tree, module.rpartition(".")[0])]
    return edges


def test_every_kind_of_import_is_seen():
    code = "import a.b\nfrom ..c import d\nif TYPE_CHECKING: import e\ndef f(): from g import h"
    expected = [("a.b", True), ("top.c.d", True), ("e", False), ("g.h", False)]
    assert list(imports(ast.parse(code), "top.inner")) == expected


def test_every_module_has_a_layer(found):
    assert {layer_of(module) for module, _, _ in found} == set(LAYERS)


def test_imports_run_one_way(found):
    upward = [
        (module, name)
        for module, name, _ in found
        if is_within(name, ["epilogit"])
        and LAYERS.index(layer_of(name)) > LAYERS.index(layer_of(module))
    ]
    assert upward == []


def test_no_files_import_one_another_in_a_circle(found):
    """Imports inside a function, or for type checking only, count too."""
    graph = {module: set() for module, _, _ in found}
    for module, name, _ in found:
        parent = name.rpartition(".")[0]
        homes = [name, f"{name}.__init__", parent, f"{parent}.__init__"]
        graph[module].update([home for home in homes if home in graph][:1])
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_only_partitioned_imports_dask(found):
    users = {layer_of(module) for module, name, _ in found if is_within(name, ["dask"])}
    assert users == {"partitioned"}


def test_only_design_imports_the_formula_engines(found):
    users = {
        layer_of(module) for module, name, _ in found if is_within(name, ["formulaic", "patsy"])
    }
    assert users == {"design"}


def test_no_module_imports_a_slow_library_as_it_loads(found):
    slow = [*SLOW, *SUBCLASSING]
    eager = {module for module, name, at_load in found if at_load and is_within(name, slow)}
    assert eager == set(SUBCLASSING)


def test_importing_epilogit_loads_no_slow_library():
    code = "import sys, epilogit; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = run.stdout.split()
    assert "epilogit" in loaded
    assert not [name for name in loaded if is_within(name, SLOW)]
