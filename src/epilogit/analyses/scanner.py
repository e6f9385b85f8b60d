"""The fits of a scan: plain numeric exposures many at a time, and the others one by one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from epilogit.analyses import notes
from epilogit.analyses.exposures import Exposure, read_exposures
from epilogit.analyses.findings import Finding, blank_row, finding_of_fit, findings_of_batch
from epilogit.analyses.limit_cautions import check_limits
from epilogit.cautions import Caution, collected_cautions, issue
from epilogit.data.frames import Frame
from epilogit.data.levels import is_wordy
from epilogit.errors import EpilogitError
from epilogit.fitting.spec import ModelSpec
from epilogit.models.added_columns import AddedColumns
from epilogit.models.cautions import AliasedColumns, SparseData, for_limits
from epilogit.options import Limits
from epilogit.wrapper import unwrap


class Scanner:
    """Adds each exposure to one model.

    That ``base`` model is fitted first. Its errors and warnings are the scan's own, and those of
    an exposure's fit become the exposure's notes.
    """

    def __init__(
        self, spec: ModelSpec, data: Any, exposures: Any, limits: Limits, alpha: float
    ) -> None:
        self.frame = Frame(data)
        self._limits = limits
        self._alpha = alpha
        self._formula = spec.parse(self.frame)
        self.exposures = read_exposures(exposures, self.frame, spec, self._formula)
        self._references = spec.reference or {}
        scanned = {name for one in self.exposures for name in (one.name, *one.columns)}
        scanned -= set(self._formula.variables)
        shared = {name: level for name, level in self._references.items() if name not in scanned}
        self._spec = replace(spec, reference=shared)
        with collected_cautions() as caught:
            self.base = unwrap(self._spec.fit(data))
        check_limits(self.base, limits)
        cautions = for_limits(caught, limits, "limits")
        for caution in cautions:
            issue(caution)
        self._base_topics = {caution.topic for caution in cautions}

    def findings(self, finished: Callable[[int], object]) -> list[Finding]:
        """A finding for each exposure. ``finished`` is told how many more are done."""
        found = self._fit_together(finished)
        for exposure in self.exposures:
            if exposure.name not in found:
                found[exposure.name] = self._fit_alone(exposure)
                finished(1)
        return [found[exposure.name] for exposure in self.exposures]

    def _fit_together(self, finished: Callable[[int], object]) -> dict[str, Finding]:
        """The fast path: the findings of the numeric columns whose fits need no note."""
        solution = self.base.solution
        if self._limits != "wald" or not AddedColumns.suits(solution):
            return {}
        batch = AddedColumns(solution)
        special = {*self._formula.variables, *self._references}
        plain = {e.name: e for e in self.exposures if e.is_column and e.name not in special}
        names = list(plain)
        found: dict[str, Finding] = {}
        for start in range(0, len(names), batch.at_once):
            columns = self._numeric_columns(names[start : start + batch.at_once])
            if not columns:
                continue
            added = batch.fit(np.array(list(columns.values())))
            new = findings_of_batch(list(columns), added, self._alpha)
            # Some cautions, such as that of dummies for sets, arise once any term is added.
            if new and not found and self._fit_alone(plain[next(iter(new))]).notes:
                break
            found |= new
            finished(len(new))
        return found

    def _numeric_columns(self, names: list[str]) -> dict[str, np.ndarray]:
        """Those of the columns that are numbers, on the rows of the base model."""
        source = self.base.model.sample.source
        assert source is not None
        columns = {}
        for name in names:
            try:
                column = self.frame.column(name)
            except EpilogitError:
                continue  # Its own fit will give the reason.
            if isinstance(column, np.ndarray):
                columns[name] = column[source.rows]
        return columns

    def _fit_alone(self, exposure: Exposure) -> Finding:
        """What a user would get from this one fit, with its warnings or its refusal as notes."""
        with collected_cautions() as caught:
            finding = self._try_fit(exposure)
        if finding.notes and isinstance(finding.notes[0], notes.REFUSALS):
            return finding
        cautions = for_limits(dict.fromkeys(caught), self._limits, "limits")
        if finding.notes:  # The note says in a few words what these say at length.
            cautions = [one for one in cautions if not isinstance(one, AliasedColumns | SparseData)]
        if set(exposure.columns) <= set(self._formula.variables):
            finding.notes.insert(0, notes.AlsoInFormula())
        finding.notes += [one for one in cautions if one.topic not in self._base_topics]
        return finding

    def _try_fit(self, exposure: Exposure) -> Finding:
        formula = f"{self._formula.with_terms(self._formula.terms).text} + {exposure.text}"
        spec = replace(self._spec, formula=formula)
        needed = [*self._formula.response, *spec.role_columns, *self._formula.variables]
        data = {name: self.frame.series(name) for name in [*needed, *exposure.columns]}
        blank = blank_row(exposure.name)
        try:
            if refusal := self._too_many_texts(exposure):
                return Finding([blank], notes=[refusal])
            with collected_cautions() as of_reading:
                model = spec.model(data)
        except EpilogitError as error:
            return self._refused(exposure, blank, error)
        if own := self._own_references(exposure):
            # An error here is in reference=, and not in the data, so it stops the scan.
            model = replace(spec, reference={**(spec.reference or {}), **own}).model(data)
        else:
            for caution in of_reading:
                issue(caution)
        cases, controls = unwrap(model).sample.usable_counts()
        blank = blank_row(exposure.name, cases.sum(), controls.sum())
        try:
            fitted = unwrap(spec.fit_model(model))
            return finding_of_fit(fitted, exposure, blank, self._limits, self._alpha)
        except EpilogitError as error:
            return self._refused(exposure, blank, error)

    def _own_references(self, exposure: Exposure) -> dict[str, Any]:
        names = (exposure.name, *exposure.columns)
        return {name: self._references[name] for name in names if name in self._references}

    def _too_many_texts(self, exposure: Exposure) -> Caution | None:
        """The note for an identifier, whose fit would be slow and would fill the table."""
        if not exposure.is_column or self.frame.stored_type(exposure.name) != "text":
            return None
        column = self.frame.column(exposure.name)
        if isinstance(column, pd.Categorical) and is_wordy(list(column.categories)):
            return notes.TooManyTexts(exposure.text, len(column.categories))
        return None

    def _refused(self, exposure: Exposure, blank: dict[str, Any], error: EpilogitError) -> Finding:
        if any(self.frame.series(name).isna().all() for name in exposure.columns):
            return Finding([blank], notes=[notes.AllMissing()])
        return Finding([blank], notes=[notes.NotFitted(str(error))])
