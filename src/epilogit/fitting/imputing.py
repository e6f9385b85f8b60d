"""The model of data with gaps, which an `Imputation` fills. Only such a model loads this file."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from epilogit.data.frames import Frame
from epilogit.design.formula import Formula
from epilogit.fitting.fit import LogisticModel
from epilogit.fitting.imputation_options import Imputation
from epilogit.fitting.pooling import PooledModel
from epilogit.imputation.checks import check_roles, never_imputed
from epilogit.imputation.imputer import Imputer
from epilogit.models.base import Model
from epilogit.models.description import FitOptions, Imputed
from epilogit.results import Results


class ImputedModel(LogisticModel):
    """A model of data with gaps. They are imputed once, at the first ``fit()``."""

    def __init__(self, imputer: Imputer, settings: Imputation) -> None:
        super().__init__(imputer.template)
        self._imputer, self._settings = imputer, settings

    @cached_property
    def _completed(self) -> PooledModel:
        """The fit keeps this and not the imputer, since it must pickle without all the data."""
        imputer, m, iterations = self._imputer, int(self._settings.m), self._settings.iterations
        models, traces = imputer.impute(m, iterations, self._settings.seed)
        filled = {name: len(rows) for name, rows in imputer.problem.gaps.items()}
        imputed = Imputed(m, iterations, tuple(imputer.problem.auxiliary), filled, traces)
        return PooledModel(models, imputed, imputer.gaps)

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
    return ImputedModel(Imputer(read, formula, frame, auxiliary, fixed, reference), settings)
