"""The fits of a scan: plain numeric exposures many at a time, and the others one by one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epilogit.analyses import notes
from epilogit.analyses.exposures import Exposure
from epilogit.analyses.findings import Finding, blank_row, finding_of_added, finding_of_fit
from epilogit.cautions import Caution, collected_cautions, issue
from epilogit.data.frames import Frame
from epilogit.data.levels import is_wordy
from epilogit.errors import EpilogitError
from epilogit.fitting.spec import ModelSpec
from epilogit.models.added_columns import AddedColumns, Stored
from epilogit.models.cautions import AliasedColumns, SparseData, for_limits
from epilogit.options import Limits
from epilogit.wrapper import unwrap


@dataclass(frozen=True)
class ExposureFitter:
    """What is needed to add exposures to a base model. It has no frame, so a task can carry it.

    ``spec`` is the base model's, and reads the columns ``needed``; ``covariates`` are those of its
    terms. The scan has warned of the ``base_topics``. ``together`` is the fast path, if any.
    """

    spec: ModelSpec
    needed: Sequence[str]
    covariates: frozenset[str]
    references: Mapping[str, Any]
    limits: Limits
    alpha: float
    base_topics: set[tuple[object, ...]]
    together: AddedColumns | None

    def findings(
        self, frame: Frame, exposures: Sequence[Exposure], finished: Callable[[int], object] = int
    ) -> list[Finding]:
        """A finding for each exposure. ``finished`` is told how many more are done."""
        found = self._fit_together(frame, exposures, finished)
        of_zeros = None
        for exposure in exposures:
            if exposure.name in found:
                continue
            # Many codes have no carrier in a sample, and their fits differ only in the name.
            is_zero = self._is_plain(exposure) and _is_all_zero(frame, exposure.name)
            if is_zero and of_zeros is not None:
                rows = [row | {"variable": exposure.name} for row in of_zeros.rows]
                finding = replace(of_zeros, rows=rows)
            else:
                finding = self._fit_alone(frame, exposure)
            if is_zero and finding.notes == [notes.Constant()]:
                of_zeros = finding
            found[exposure.name] = finding
            finished(1)
        return [found[exposure.name] for exposure in exposures]

    def _is_plain(self, exposure: Exposure) -> bool:
        """Whether it is a column that neither the formula nor ``reference`` names."""
        name = exposure.name
        return exposure.is_column and name not in self.covariates and name not in self.references

    def _fit_together(
        self, frame: Frame, exposures: Sequence[Exposure], finished: Callable[[int], object]
    ) -> dict[str, Finding]:
        """The fast path: the findings of the numeric columns that need no careful fit."""
        found: dict[str, Finding] = {}
        if self.together is None:
            return found
        plain = {exposure.name: exposure for exposure in exposures if self._is_plain(exposure)}
        for group in self.together.fit(_numeric_columns(frame, list(plain))):
            new = {one.name: finding_of_added(one, self.limits) for one in group}
            # Some cautions, such as that of dummies for sets, arise once any term is added.
            if new and not found:
                name = group[0].name
                if self._fit_alone(frame, plain[name]).notes != new[name].notes:
                    break
            found |= new
            finished(len(new))
        return found

    def _fit_alone(self, frame: Frame, exposure: Exposure) -> Finding:
        """What a user would get from this one fit, with its warnings or its refusal as notes."""
        with collected_cautions() as caught:
            finding = self._try_fit(frame, exposure)
        if finding.notes and isinstance(finding.notes[0], notes.REFUSALS):
            return finding
        cautions = for_limits(dict.fromkeys(caught), self.limits, "limits")
        if finding.notes:  # The note says in a few words what these say at length.
            cautions = [one for one in cautions if not isinstance(one, AliasedColumns | SparseData)]
        if self.covariates.issuperset(exposure.columns):
            finding.notes.insert(0, notes.AlsoInFormula())
        finding.notes += [one for one in cautions if one.topic not in self.base_topics]
        return finding

    def _try_fit(self, frame: Frame, exposure: Exposure) -> Finding:
        spec = replace(self.spec, formula=f"{self.spec.formula} + {exposure.text}")
        data = {name: frame.series(name) for name in [*self.needed, *exposure.columns]}
        blank = blank_row(exposure.name)
        try:
            if refusal := _too_many_texts(frame, exposure):
                return Finding([blank], notes=[refusal])
            with collected_cautions() as of_reading:
                model = spec.model(data)
        except EpilogitError as error:
            return _refused(frame, exposure, blank, error)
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
            return finding_of_fit(fitted, exposure, blank, self.limits, self.alpha)
        except EpilogitError as error:
            return _refused(frame, exposure, blank, error)

    def _own_references(self, exposure: Exposure) -> dict[str, Any]:
        names = (exposure.name, *exposure.columns)
        return {name: self.references[name] for name in names if name in self.references}


def _numeric_columns(frame: Frame, names: list[str]) -> Iterator[tuple[str, Stored]]:
    """Those of the columns that are numbers, one at a time."""
    for name in names:
        try:
            stored = frame.stored_numbers(name)
        except EpilogitError:
            continue  # Its own fit will give the reason.
        if isinstance(stored, pd.arrays.SparseArray) and not _leaves_out_zeros(stored):
            stored = frame.column(name)
        if stored is not None:
            yield name, stored


def _leaves_out_zeros(column: pd.arrays.SparseArray) -> bool:
    return bool(pd.notna(column.fill_value) and column.fill_value == 0)


def _is_all_zero(frame: Frame, name: str) -> bool:
    return any(not np.asarray(stored).any() for _, stored in _numeric_columns(frame, [name]))


def _too_many_texts(frame: Frame, exposure: Exposure) -> Caution | None:
    """The note for an identifier, whose fit would be slow and would fill the table."""
    if not exposure.is_column or frame.stored_type(exposure.name) != "text":
        return None
    column = frame.column(exposure.name)
    if isinstance(column, pd.Categorical) and is_wordy(list(column.categories)):
        return notes.TooManyTexts(exposure.text, len(column.categories))
    return None


def _refused(
    frame: Frame, exposure: Exposure, blank: dict[str, Any], error: EpilogitError
) -> Finding:
    if any(frame.series(name).isna().all() for name in exposure.columns):
        return Finding([blank], notes=[notes.AllMissing()])
    return Finding([blank], notes=[notes.NotFitted(str(error))])
