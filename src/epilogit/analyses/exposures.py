"""The fits of a scan: plain numeric exposures many at a time, and the others one by one."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epilogit.cautions import Caution, collected_cautions, warn
from epilogit.data.frames import Frame, column_names, is_missing
from epilogit.data.levels import is_wordy
from epilogit.data.spelling import quoted
from epilogit.design.formula import parse_formula
from epilogit.design.tokens import no_such_column
from epilogit.errors import EpilogitError, SeparationWarning, listing
from epilogit.fitting.constructors import conditional_logit, logit
from epilogit.fitting.fit import LogisticModel
from epilogit.inference.intervals import RATIO_COLUMNS
from epilogit.inference.protocol import Linear
from epilogit.inference.round_figures import round_comparisons
from epilogit.inference.units import unit_of
from epilogit.inference.wald import wald_ratios
from epilogit.models.added_columns import Added, AddedColumns
from epilogit.models.covariate_checks import missing_value_codes
from epilogit.models.exact_patterns import check_exact
from epilogit.models.reading import read_formula
from epilogit.options import Limits, as_list, is_exact
from epilogit.results import Results
from epilogit.results.fitted import FittedModel
from epilogit.wrapper import unwrap

COUNTS = ["cases", "controls", "exposed_cases", "exposed_controls"]
SEPARATED = (
    "Separated: some outcomes are predicted perfectly.",
    "Its limits and p-value are by profile likelihood.",
)
_BLANK = {"level": "", "reference": "", "at": "", "cases": 0, "controls": 0}
_BLANK |= dict.fromkeys([*RATIO_COLUMNS, *COUNTS[2:]], math.nan)


class Exposure(NamedTuple):
    """``text`` spells it in a formula, and ``columns`` are those that it is made from."""

    name: str
    text: str
    columns: Sequence[str]


@dataclass
class Finding:
    """An exposure's rows of the table, and the one p-value that its q-value comes from."""

    rows: list[dict[str, Any]]
    pvalue: float = math.nan
    notes: list[str] = field(default_factory=list)
    has_codes: bool = False
    unit: str = "per 1"


@dataclass(frozen=True)
class Settings:
    """The model's arguments: the ``roles`` of columns, its other ``options``, and its fit's."""

    roles: Mapping[str, Any]
    options: Mapping[str, Any]
    reference: Mapping[str, Any]
    fitting: Mapping[str, Any]
    limits: Limits
    alpha: float


class Scanner:
    """The model without any exposure is fitted first. Its errors and warnings are the scan's."""

    def __init__(self, formula: str, data: Any, exposures: Any, settings: Settings) -> None:
        self.frame, self._settings = Frame(data), settings
        roles = {role: names for role, names in settings.roles.items() if names is not None}
        self._formula = read_formula(formula, self.frame, settings.options["engine"], roles)
        self._reserved = [*self._formula.response]
        self._reserved += [n for role, names in roles.items() for n in column_names(names, role)]
        self.exposures = self._read_exposures(exposures)
        scanned = {name for one in self.exposures for name in (one.name, *one.columns)}
        scanned -= set(self._formula.variables)
        self._shared = {n: level for n, level in settings.reference.items() if n not in scanned}
        with collected_cautions() as caught:
            self.base = unwrap(self._model(formula, data, {}).fit(**settings.fitting))
        if is_exact(settings.limits):
            check_exact(self.base.model)
        elif settings.limits != "wald":
            what = f"limits={settings.limits!r}"
            self.base.solution.estimates.require_likelihood(what, "Use limits='wald'.")
        for one in filter(self._is_relevant, caught):
            warn(one.message(), one.category)
        self._said = {_without_counts(one.message()) for one in caught}

    def findings(self, finished: Callable[[int], object]) -> list[Finding]:
        """One for each exposure. ``finished`` is told how many more are done."""
        found = self._fit_together(finished)
        for exposure in self.exposures:
            if exposure.name not in found:
                found[exposure.name] = self._fit_alone(exposure)
                finished(1)
        return [found[exposure.name] for exposure in self.exposures]

    def _model(self, formula: str, data: Any, reference: Mapping[str, Any]) -> LogisticModel:
        roles, options = self._settings.roles, self._settings.options
        build: Callable[..., LogisticModel] = conditional_logit if "strata" in roles else logit
        return build(formula, data, reference={**self._shared, **reference}, **roles, **options)

    def _read_exposures(self, given: Any) -> list[Exposure]:
        names = [] if isinstance(given, pd.DataFrame | Mapping | set) else as_list(given)
        if not names or not all(isinstance(name, str) for name in names):
            raise EpilogitError("exposures must be a list of column names, with at least one.")
        columns = set(self.frame.names)
        exposures = [
            Exposure(name, quoted(name), [name]) if name in columns else self._read_term(name)
            for name in map(str, names)
        ]
        if twice := [n for n, count in Counter(one.name for one in exposures).items() if count > 1]:
            raise EpilogitError(f"exposures names {listing(twice)} more than once. List each once.")
        used = list(dict.fromkeys(name for one in exposures for name in one.columns))
        if taken := [name for name in used if name in self._reserved]:
            raise EpilogitError(
                f"{listing(taken)} cannot be an exposure: it is the outcome, or has another role "
                "in the model. Take it out of the exposures."
            )
        if self._settings.options["missing"] == "raise" and (
            incomplete := [name for name in used if is_missing(self.frame.column(name)).any()]
        ):
            raise EpilogitError(
                f"Values are missing in {listing(incomplete)}. Fill them in, or pass "
                "missing='drop' to fit each exposure on its own complete rows."
            )
        return exposures

    def _read_term(self, text: str) -> Exposure:
        if "(" not in text and "`" not in text:
            raise no_such_column(text, self.frame.names)
        response = " + ".join(map(quoted, self._formula.response))
        parsed = parse_formula(f"{response} ~ {text}", self.frame, self._settings.options["engine"])
        if len(parsed.factors) != 1 or not parsed.intercept:
            raise EpilogitError(f"The exposure {text!r} must be one column, or one term in it.")
        return Exposure(next(iter(parsed.factors)), text, parsed.variables)

    def _fit_together(self, finished: Callable[[int], object]) -> dict[str, Finding]:
        """The numeric columns whose fits are uneventful."""
        solution, found = self.base.solution, dict[str, Finding]()
        if self._settings.limits != "wald" or not AddedColumns.suits(solution):
            return found
        batch, source = AddedColumns(solution), solution.model.sample.source
        assert source is not None
        special = {*self._formula.variables, *self._settings.reference}
        plain = {e.name: e for e in self.exposures if e.name in e.columns and e.name not in special}
        names = list(plain)
        for start in range(0, len(names), batch.at_once):
            read = {name: self._numbers(name) for name in names[start : start + batch.at_once]}
            columns = {name: v[source.rows] for name, v in read.items() if v is not None}
            if not columns:
                continue
            added = batch.fit(np.array([*columns.values()]))
            new = _findings_of(list(columns), added, self._settings.alpha)
            # Some cautions, such as that of dummies for sets, arise once any term is added.
            if new and not found and self._fit_alone(plain[next(iter(new))]).notes:
                break
            found |= new
            finished(len(new))
        return found

    def _numbers(self, name: str) -> np.ndarray | None:
        try:
            column = self.frame.column(name)
        except EpilogitError:
            return None
        return column if isinstance(column, np.ndarray) else None

    def _fit_alone(self, exposure: Exposure) -> Finding:
        """What a user would get from this one fit, with its warnings or its refusal as notes."""
        needed = [*self._reserved, *self._formula.variables, *exposure.columns]
        data = {name: self.frame.series(name) for name in needed}
        formula = f"{self._formula.with_terms(self._formula.terms).text} + {exposure.text}"
        named = (exposure.name, *exposure.columns)
        own = {name: level for name, level in self._settings.reference.items() if name in named}
        blank, model = _BLANK | {"variable": exposure.name}, None
        with collected_cautions() as caught:
            try:
                self._check_few_texts(exposure)
                model = self._model(formula, data, {})
                model = self._model(formula, data, own) if own else model
                cases, controls = unwrap(model).sample.usable_counts()
                blank |= {"cases": cases.sum(), "controls": controls.sum()}
                result = model.fit(**self._settings.fitting)
                finding = self._read_fit(result, exposure, blank)
            except EpilogitError as error:
                if model is not None and not blank["cases"] and own:
                    raise  # The fault is in reference=, and not in the data.
                return Finding([blank], notes=[self._why_refused(exposure, error)])
        fitted = unwrap(result)
        said = {one.message(): one.category for one in caught if self._is_relevant(one)}
        if verdict := self._verdict(fitted, exposure):
            finding.notes.append(verdict)
            said = {
                message: category
                for message, category in said.items()
                if category is not SeparationWarning and not message.startswith("Aliased")
            }
        new = [message for message in said if _without_counts(message) not in self._said]
        has_codes = any(one.message() in new for one in missing_value_codes(fitted.model))
        return replace(finding, notes=[*finding.notes, *new], has_codes=has_codes)

    def _check_few_texts(self, exposure: Exposure) -> None:
        """An identifier caught up among the exposures would take long, and fill the table."""
        name = exposure.name
        is_text = name in exposure.columns and self.frame.stored_type(name) == "text"
        column = self.frame.column(name) if is_text else None
        if isinstance(column, pd.Categorical) and is_wordy(list(column.categories)):
            raise EpilogitError(
                f"Not fitted: it is text with {len(column.categories):,} values. If each is a "
                f"level, write C({exposure.text})."
            )

    def _is_relevant(self, caught: Caution) -> bool:
        """Separation does no harm to exact results."""
        return not (is_exact(self._settings.limits) and caught.category is SeparationWarning)

    def _why_refused(self, exposure: Exposure, error: EpilogitError) -> str:
        is_empty = any(self.frame.series(name).isna().all() for name in exposure.columns)
        return "All missing." if is_empty else str(error)

    def _read_fit(self, result: Results, exposure: Exposure, blank: dict[str, Any]) -> Finding:
        fitted, limits = unwrap(result), self._settings.limits
        asked = {"alpha": self._settings.alpha, **_round_values(fitted, exposure)}
        table = result.odds_ratios(exposure.name, method=limits, **asked)
        is_unbounded = table["odds_ratio"].isin([0, np.inf])
        if self._falls_back(fitted) and is_unbounded.any():
            profile = result.odds_ratios(exposure.name, method="profile", **asked)
            table.loc[is_unbounded, RATIO_COLUMNS] = profile.loc[is_unbounded, RATIO_COLUMNS]
        rows = [blank | row for row in table.to_dict("records")]
        counts = {
            (variable.name, *level): sides
            for variable in fitted.profiles.exposures_of(exposure.name)
            if variable.levels is not None
            for level, sides in fitted.level_counts([variable]).items()
        }
        for row in rows:
            if not row["at"] and (sides := counts.get((row["variable"], row["level"]))):
                row |= zip(COUNTS[2:], map(float, sides), strict=True)
        finding = Finding(rows or [blank])
        if rows and rows[0]["reference"] == "":
            finding.unit = unit_of(fitted.profiles, rows[0]["variable"], None)
        columns = _columns_of(fitted, exposure)
        if len(rows) == len(columns) == 1:
            finding.pvalue = rows[0]["pvalue"]
        elif table["odds_ratio"].notna().any():
            finding.pvalue = _joint_pvalue(fitted, columns, limits)
        if set(exposure.columns) <= set(self._formula.variables):
            finding.notes.append("Also in the formula.")
        return finding

    def _falls_back(self, fitted: FittedModel) -> bool:
        """Whether the profile likelihood stands in where Wald has no limits and no p-value.

        Without it, the food that every case ate would have no q-value, and would not be ranked.
        """
        return self._settings.limits == "wald" and fitted.solution.estimates.meat is None

    def _verdict(self, fitted: FittedModel, exposure: Exposure) -> str:
        """In a few words, why an exposure has no finite maximum; empty if it has."""
        fit = fitted.solution.estimates
        columns = [at for at in _columns_of(fitted, exposure) if fit.coordinates.kept[at]]
        if not columns:
            variables = fitted.profiles.exposures_of(exposure.name)
            if all(len(pd.unique(variable.column)) == 1 for variable in variables):
                return "Constant."
            if "strata" not in self._settings.roles:
                return "Determined by the other terms."
            return f"Constant within sets{', or determined by the other terms' * bool(fit.rank)}."
        if not np.isfinite(fit.all_coefficients.values[columns]).all():
            return " ".join(SEPARATED[: 1 + self._falls_back(fitted)])
        return ""


def _findings_of(names: list[str], added: Added, alpha: float) -> dict[str, Finding]:
    linear = Linear(np.empty(0), added.values, added.errors, np.isnan(added.values))
    exposed = np.where(added.is_binary[:, None], added.exposed, np.nan)
    numbers = np.hstack([wald_ratios(linear, alpha), added.subjects, exposed]).tolist()
    found = {}
    for at in np.flatnonzero(~linear.aliased):
        level, reference = (1, 0) if added.is_binary[at] else ("per 1", "")
        row = {"variable": names[at], "level": level, "reference": reference, "at": ""}
        row |= zip([*RATIO_COLUMNS, *COUNTS], numbers[at], strict=True)
        found[names[at]] = Finding([row], numbers[at][3])
    return found


def _round_values(fitted: FittedModel, exposure: Exposure) -> dict[str, Any]:
    """The options of ``odds_ratios`` that compare a curve as its report would."""
    values, reference = {}, {}
    for variable in fitted.profiles.exposures_of(exposure.name):
        if variable.levels is None and not variable.is_plain:
            for one in round_comparisons(fitted.profiles, variable.name):
                if one.reference != "":
                    values[one.variable], reference[one.variable] = [one.level], one.reference
    return {"values": values, "reference": reference}


def _columns_of(fitted: FittedModel, exposure: Exposure) -> list[int]:
    return [column for term in fitted.model.terms_of([exposure.name]) for column in term.columns]


def _joint_pvalue(fitted: FittedModel, columns: list[int], limits: Any) -> float:
    """The test of several coefficients: exact if the limits are, and else the fit's default."""
    others = np.delete(np.eye(fitted.estimates.width), columns, axis=1)
    span = np.hstack([others, fitted.model.constant.T])
    try:
        return float(fitted.estimates.test(span, limits if is_exact(limits) else None).pvalue)
    except EpilogitError as error:
        warn(f"There is no q-value. {error}")
        return math.nan


def _without_counts(message: str) -> str:
    """A caution about a covariate is the same one, whichever rows an exposure leaves."""
    return re.sub(r"(?<= )\d[\d,.]*", "", message)
