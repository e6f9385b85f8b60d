"""The ``exposures=`` of a scan: columns, or terms made from columns."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from epilogit.data.frames import Frame, is_missing
from epilogit.data.spelling import quoted
from epilogit.design.formula import Formula, parse_formula
from epilogit.design.tokens import no_such_column
from epilogit.errors import EpilogitError, listing
from epilogit.fitting.spec import ModelSpec
from epilogit.options import as_list


class Exposure(NamedTuple):
    """One exposure. ``text`` spells it in a formula, and it is made from the ``columns``.

    ``scope`` has the caller's functions and constants that a term uses.
    """

    name: str
    text: str
    columns: Sequence[str]
    scope: Mapping[str, Any] = {}

    @property
    def is_column(self) -> bool:
        """Whether it is a column as it stands, and not a term such as ``log(dose)``."""
        return self.name in self.columns


def read_exposures(given: Any, frame: Frame, spec: ModelSpec, formula: Formula) -> list[Exposure]:
    """The exposures, checked against the data and against the model that each will be added to."""
    names = [] if isinstance(given, pd.DataFrame | Mapping | set) else as_list(given)
    if not names or not all(isinstance(name, str) for name in names):
        raise EpilogitError("exposures must be a list of column names, with at least one.")
    columns = set(frame.names)
    exposures = []
    for name in map(str, names):
        if name in columns:
            exposures.append(Exposure(name, quoted(name), [name]))
        else:
            exposures.append(_read_term(name, frame, formula, spec.engine))
    uses = Counter(exposure.name for exposure in exposures)
    if repeated := [name for name, count in uses.items() if count > 1]:
        raise EpilogitError(f"exposures names {listing(repeated)} more than once. List each once.")
    used = list(dict.fromkeys(name for exposure in exposures for name in exposure.columns))
    reserved = {*formula.response, *spec.role_columns}
    if taken := [name for name in used if name in reserved]:
        raise EpilogitError(
            f"{listing(taken)} cannot be an exposure: it is the outcome, or has another role "
            "in the model. Take it out of the exposures."
        )
    if spec.missing == "raise":
        check_complete(used, frame)
    return exposures


def _read_term(text: str, frame: Frame, formula: Formula, engine: str) -> Exposure:
    if "(" not in text and "`" not in text:
        raise no_such_column(text, frame.names)
    response = " + ".join(map(quoted, formula.response))
    parsed = parse_formula(f"{response} ~ {text}", frame, engine)
    if len(parsed.factors) != 1 or not parsed.intercept:
        raise EpilogitError(f"The exposure {text!r} must be one column, or one term in it.")
    return Exposure(next(iter(parsed.factors)), text, parsed.variables, parsed.scope)


def check_complete(names: list[str], frame: Frame) -> None:
    """Refuse gaps in these columns, as ``missing="raise"`` asks."""
    frame = frame.without_attrs()
    if incomplete := [name for name in names if is_missing(frame.column(name)).any()]:
        raise EpilogitError(
            f"Values are missing in {listing(incomplete)}. Fill them in, or pass "
            "missing='drop' to fit each exposure on its own complete rows."
        )
