"""Every kind of fit, crossed with every call: the right answer, or a refusal with its reason."""

import importlib
import inspect
import pkgutil
from pathlib import Path

import dask
import numpy as np
import pytest

import epilogit as el
from epilogit.inference.penalty import Penalty
from epilogit.inference.variance import Variance
from epilogit.models.base import Model
from epilogit.results.fitted import FittedModel
from epilogit.wrapper import unwrap
from tests.combinations.cells import CELLS
from tests.combinations.kinds import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::epilogit.EpilogitWarning")


def has_no_argument(kind, call):
    """Whether a scan, or subgroups, has no argument that asks for this kind of fit."""
    if kind.model in ("retrospective", "empirical"):
        return call in ("scan", "subgroups")
    return call == "scan" and "random" in kind.roles


WEIGHTED = ["weights", "survey", "two-phase weighted", "two-phase calibrated"]


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize(
    ("name", "call"),
    [(name, call) for name in KINDS for call in CELLS if not has_no_argument(KINDS[name], call)],
)
def test_each_cell_is_right_or_refused(name, call):
    kind = KINDS[name]
    if call in kind.refuses:
        with pytest.raises(el.EpilogitError, match=kind.refuses[call]):
            CELLS[call](kind)
        return
    given, right = CELLS[call](kind)
    if isinstance(right, str):
        assert given == right
    else:
        np.testing.assert_allclose(np.array(given, float), np.array(right, float), 1e-6, 1e-9)


def test_every_member_of_the_results_is_a_column():
    members = {name for name in dir(el.Results) if not name.startswith("_")}
    assert members | {"report", "forest", "scan", "subgroups"} == set(CELLS)
    assert all(set(kind.refuses) <= set(CELLS) for kind in KINDS.values())


def subclasses(base):
    return {one for own in base.__subclasses__() for one in (own, *subclasses(own))}


def test_every_model_penalty_and_variance_is_in_a_row():
    for module in pkgutil.walk_packages(el.__path__, "epilogit."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    covered = set()
    for kind in KINDS.values():
        fitted = unwrap(kind.fit())
        parts = (fitted, fitted.model, fitted.description.penalty, fitted.description.variance)
        covered |= {base for part in parts for base in type(part).__mro__}
    defined = {one for base in (Model, FittedModel, Penalty, Variance) for one in subclasses(base)}
    undecided = {
        one.__name__
        for one in defined - covered
        if one.__module__.startswith("epilogit.") and not inspect.isabstract(one)
        # These compute a variance that has a row, and tests/partitioned holds them to it.
        if one.__module__ != "epilogit.partitioned.variances"
    }
    assert not undecided, f"Add a row to KINDS, and decide its cells, for {undecided}"


def test_the_manual_shows_the_matrix():
    page = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
    lines = page.partition("## What each fit gives")[2].partition("\n## ")[0].splitlines()
    header, _, *rows = (line.strip("| ").split(" | ") for line in lines if line.startswith("|"))
    shown = [["logit", "Firth", "prior", "HC0"], ["cluster"], WEIGHTED, ["imputed"], ["Dask"]]
    shown += [["random"]]
    shown += [["conditional"], ["polytomous", "matched subtypes"], ["retrospective"], ["empirical"]]
    for names, row in zip(shown, rows, strict=True):
        for call, mark in zip((name.strip("`") for name in header[1:]), row[1:], strict=True):
            for kind in map(KINDS.get, names):
                answer = "no" if call in kind.refuses else "yes"
                assert mark == ("-" if has_no_argument(kind, call) else answer), (row, call)
