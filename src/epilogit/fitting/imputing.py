"""The model of data with gaps, which an `Imputation` fills. Only such a model loads this file."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

from epilogit.data.frames import Frame
from epilogit.design.formula import Formula
from epilogit.fitting.fit import LogisticModel
from epilogit.fitting.imputation_options import Imputation
from epilogit.fitting.pooling import PooledModel
from epilogit.imputation.checks import check_memory, check_roles, never_imputed
from epilogit.imputation.imputer import Imputer
from epilogit.models.base import Model
from epilogit.models.description import BeyondLimit, FitOptions, Imputed
from epilogit.results import Results


class ImputedModel(LogisticModel):
    """A model of data with gaps. They are imputed once, at the first ``fit()``."""

    def __init__(self, imputer: Imputer, settings: Imputation) -> None:
        super().__init__(imputer.template)
        check_memory(imputer.problem, int(settings.m))
        self._imputer = imputer
        self._settings = settings

    @cached_property
    def _completed(self) -> PooledModel:
        """The fit keeps this and not the imputer, since it must pickle without all the data."""
        imputer = self._imputer
        m = int(self._settings.m)
        iterations = int(self._settings.iterations)
        models, traces = imputer.impute(m, iterations, self._settings.seed)
        gaps = imputer.gaps
        filled = {name: int(marks.sum()) for name, marks in gaps.items() if marks.any()}
        auxiliary = tuple(imputer.problem.auxiliary)
        imputed = Imputed(m, iterations, auxiliary, filled, traces, tuple(self._beyond_limits()))
        return PooledModel(models, imputed, gaps)

    exog = PooledModel.exog

    def _beyond_limits(self) -> Iterator[BeyondLimit]:
        settings = self._settings
        for name, censoring in self._imputer.problem.censoring.items():
            if settings.below and (count := int((censoring.side < 0).sum())):
                yield BeyondLimit(name, "below", settings.below[name], count)
            if settings.above and (count := int((censoring.side > 0).sum())):
                yield BeyondLimit(name, "above", settings.above[name], count)

    def _fitted(self, options: FitOptions) -> Results:
        return self._completed._fitted(options)  # noqa: SLF001


def imputed_model(
    read: Callable[[Any], Model],
    formula: Formula,
    frame: Frame,
    roles: Mapping[str, Any],
    reference: Mapping[str, Any] | None,
    settings: Imputation,
) -> ImputedModel:
    """The model of a frame with gaps. ``read`` makes the model of one completed data set."""
    auxiliary = [name for name in settings.auxiliary if name not in formula.variables]
    check_roles(formula, roles, auxiliary)
    fixed = never_imputed(formula, roles)
    below = settings.below or {}
    above = settings.above or {}
    imputer = Imputer(read, formula, frame, auxiliary, fixed, reference, below, above)
    return ImputedModel(imputer, settings)
