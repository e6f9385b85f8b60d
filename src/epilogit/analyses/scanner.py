"""The base model of a scan, and the way to its exposures: in memory, or in Dask's tasks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from epilogit.analyses.exposure_fits import ExposureFitter
from epilogit.analyses.exposures import Exposure, check_complete, read_exposures
from epilogit.analyses.findings import Finding
from epilogit.analyses.limit_cautions import check_limits
from epilogit.cautions import collected_cautions, issue
from epilogit.data.foreign import is_dask
from epilogit.data.frames import Frame
from epilogit.data.studies.designs import StudyDesign, TwoPhase
from epilogit.data.studies.two_phase import first_costly_column
from epilogit.design.formula import names_in_scope
from epilogit.fitting.spec import ModelSpec
from epilogit.inference.prior import NormalPrior
from epilogit.models.added_columns import AddedColumns
from epilogit.models.cautions import for_limits
from epilogit.models.two_phase import CostlyByDefault, StrataPredictOutcome
from epilogit.options import Limits
from epilogit.wrapper import unwrap


class Scanner:
    """Adds each exposure to one model.

    That ``base`` model is fitted first. Its errors and warnings are the scan's own, and those of
    an exposure's fit become the exposure's notes. Of a Dask frame, ``frame`` has only the header.
    """

    def __init__(
        self, spec: ModelSpec, data: Any, exposures: Any, limits: Limits, alpha: float
    ) -> None:
        self._blocks = None
        if is_dask(data):
            if isinstance(spec.design, StudyDesign):
                spec.check_study(data)
            from epilogit.partitioned.column_blocks import ColumnBlocks  # Dask is optional.

            self._blocks = ColumnBlocks(data)
        self.frame = Frame(data if self._blocks is None else self._blocks.header)
        formula = spec.parse(self.frame)
        self.exposures = read_exposures(exposures, self.frame, spec, formula)
        self._scope = formula.scope
        for exposure in self.exposures:
            self._scope |= exposure.scope
        references = spec.reference or {}
        scanned = {name for one in self.exposures for name in (one.name, *one.columns)}
        scanned -= set(formula.variables)
        shared = {name: level for name, level in references.items() if name not in scanned}
        prior = None if spec.prior is None else NormalPrior.read(spec.prior)
        spec = replace(spec, reference=shared, prior=prior)
        spelt_out = replace(spec, formula=formula.with_terms(formula.terms).text)
        needed = [*formula.response, *spec.columns_beside_formula, *formula.variables]
        if isinstance(spec.design, TwoPhase) and spec.design.method == "calibrated":
            needed += first_costly_column(self.frame, spec.design, self.frame.names)
        needed = list(dict.fromkeys(needed))
        if self._blocks is not None:
            for name in needed:
                self.frame.series(name)  # Refuses a name that the data lack.
            data = self._blocks.gather(needed)
            spec = spelt_out
        with collected_cautions() as caught:
            self.base = unwrap(spec.fit(data))
        if prior is not None:
            prior.check_keys(self.base.profiles, scanned)
        check_limits(self.base, limits)
        # These are about a model with no exposure, which the scan does not show.
        caught = [c for c in caught if not isinstance(c, StrataPredictOutcome | CostlyByDefault)]
        cautions = for_limits(caught, limits, "limits")
        for caution in cautions:
            issue(caution)
        self._fitter = ExposureFitter(
            spelt_out,
            needed,
            frozenset(formula.variables),
            references,
            limits,
            alpha,
            {caution.topic for caution in cautions},
            AddedColumns.of(self.base.solution, limits, alpha),
        )

    def findings(self, finished: Callable[[int], object]) -> list[Finding]:
        """A finding for each exposure. ``finished`` is told how many more are done."""
        if self._blocks is None:
            return self._fitter.findings(self.frame.without_attrs(), self.exposures, finished)
        if self._fitter.together is not None:
            self._fitter.together.prepare()
        fit_block = partial(_fit_block, self._fitter, self._scope)
        return self._blocks.map(fit_block, self.exposures, finished)


def _fit_block(
    fitter: ExposureFitter, scope: Mapping[str, Any], data: Any, exposures: Sequence[Exposure]
) -> list[Finding]:
    """One task's findings. A worker cannot see the caller's functions, so they are in ``scope``."""
    frame = Frame(data)
    if fitter.spec.missing == "raise":
        check_complete([name for exposure in exposures for name in exposure.columns], frame)
    with names_in_scope(scope):
        return fitter.findings(frame, exposures)
