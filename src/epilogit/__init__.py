"""Logistic models and classical methods for case-control studies.

The public interface is the names in ``__all__``, here and in the subpackages listed there.
Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epilogit.errors import ConvergenceError, EpilogitError, EpilogitWarning, SeparationWarning

if TYPE_CHECKING:
    from epilogit import bias, datasets, diagnostic, measures, plot, sampling, serology
    from epilogit.analyses import meta_analysis, scan, subgroups
    from epilogit.data.categories import categorise
    from epilogit.data.nested import Nested
    from epilogit.data.studies.designs import Survey, TwoPhase
    from epilogit.estimates import Estimate, TestResult
    from epilogit.files import read_data
    from epilogit.fitting import (
        Imputation,
        conditional_logit,
        empirical_logit,
        logit,
        polytomous_logit,
        pool,
        retrospective_logit,
    )
    from epilogit.publication import Style, report, table_one
    from epilogit.results import Results, compare, select
    from epilogit.tables import MatchedTable, StratifiedTable, Table2x2, Table2xK

__version__ = "0.3.0"

__all__ = [
    "ConvergenceError",
    "EpilogitError",
    "EpilogitWarning",
    "Estimate",
    "Imputation",
    "MatchedTable",
    "Nested",
    "Results",
    "SeparationWarning",
    "StratifiedTable",
    "Style",
    "Survey",
    "Table2x2",
    "Table2xK",
    "TestResult",
    "TwoPhase",
    "bias",
    "categorise",
    "compare",
    "conditional_logit",
    "datasets",
    "diagnostic",
    "empirical_logit",
    "logit",
    "measures",
    "meta_analysis",
    "plot",
    "polytomous_logit",
    "pool",
    "read_data",
    "report",
    "retrospective_logit",
    "sampling",
    "scan",
    "select",
    "serology",
    "subgroups",
    "table_one",
]

# Loaded on first use, so that a 2x2 table does not wait for the formula engines.
_HOMES = {
    "Estimate": "estimates",
    "TestResult": "estimates",
    "Imputation": "fitting",
    "MatchedTable": "tables",
    "Nested": "data.nested",
    "Results": "results",
    "StratifiedTable": "tables",
    "Style": "publication",
    "Survey": "data.studies.designs",
    "Table2x2": "tables",
    "Table2xK": "tables",
    "TwoPhase": "data.studies.designs",
    "categorise": "data.categories",
    "compare": "results",
    "conditional_logit": "fitting",
    "empirical_logit": "fitting",
    "logit": "fitting",
    "meta_analysis": "analyses",
    "polytomous_logit": "fitting",
    "pool": "fitting",
    "read_data": "files",
    "report": "publication",
    "table_one": "publication",
    "retrospective_logit": "fitting",
    "scan": "analyses",
    "select": "results",
    "subgroups": "analyses",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"epilogit.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"epilogit.{name}")
    raise AttributeError(f"module 'epilogit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
