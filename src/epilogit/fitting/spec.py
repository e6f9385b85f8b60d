"""`ModelSpec`: all that defines a model but its data. Every model in the library is made from one.

A new option is a new field, with the name that it has in the public functions. `from_arguments`
then carries it from each function that accepts it to every fit that the function makes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, Literal, Self

from epilogit.data.detection_limits import indicator_advice
from epilogit.data.foreign import is_dask
from epilogit.data.frames import Frame, column_names
from epilogit.data.nested import Nested, nested_columns, read_risk_sets
from epilogit.data.studies.designs import (
    StudyDesign,
    TwoPhase,
    design_columns,
    sampling_columns,
    whole_design,
)
from epilogit.design.formula import Formula
from epilogit.errors import EpilogitError
from epilogit.fitting.fit import EmpiricalModel, LogisticModel
from epilogit.fitting.imputation_options import Imputation
from epilogit.models.base import Model
from epilogit.models.conditional import ConditionalLogit
from epilogit.models.empirical import EmpiricalLogit
from epilogit.models.polytomous import read_polytomous
from epilogit.models.random_intercept import RandomInterceptLogit, check_centres
from epilogit.models.reading import read_formula, read_sample
from epilogit.models.retrospective import read_retrospective
from epilogit.models.sets import check_sets, warn_of_sets
from epilogit.models.two_phase import TWO_PHASE_MODELS
from epilogit.models.unconditional import Logit
from epilogit.options import Engine, Missing, check_unused
from epilogit.results import Results

ModelKind = Literal["unconditional", "conditional", "polytomous", "retrospective", "empirical"]

# A role names columns of the data. A fit option is an argument of the model's fit().
_ROLE = {"use": "role"}
_FIT_OPTION = {"use": "fit option"}


@dataclass(frozen=True)
class ModelSpec:
    """A model's kind, formula, roles and options. The fields are as in the public constructors.

    Use `dataclasses.replace` for the same model with another formula. A fit option that is None
    takes the default of ``fit()``.
    """

    kind: ModelKind
    formula: str
    _: KW_ONLY
    case: Any = None
    control: Any = None
    disease: str = ""
    reference: Mapping[str, Any] | None = None
    missing: Missing | Imputation = "drop"
    engine: Engine = "formulaic"
    strata: str | Sequence[str] | None = field(default=None, metadata=_ROLE)
    freq: str | None = field(default=None, metadata=_ROLE)
    set_freq: str | None = field(default=None, metadata=_ROLE)
    weights: str | None = field(default=None, metadata=_ROLE)
    offset: str | None = field(default=None, metadata=_ROLE)
    cluster: str | None = field(default=None, metadata=_ROLE)
    random: str | None = field(default=None, metadata=_ROLE)
    design: Any = None
    method: str | None = field(default=None, metadata=_FIT_OPTION)
    cov_type: str | None = field(default=None, metadata=_FIT_OPTION)
    prior: Any = field(default=None, metadata=_FIT_OPTION)
    weighting: str | None = field(default=None, metadata=_FIT_OPTION)

    @classmethod
    def from_arguments(cls, kind: ModelKind, arguments: Mapping[str, Any]) -> Self:
        """The specification in a public function's ``locals()``: those that are named as fields."""
        names = {one.name for one in fields(cls)} - {"kind"}
        return cls(kind, **{name: value for name, value in arguments.items() if name in names})

    @classmethod
    def matched_or_not(cls, arguments: Mapping[str, Any]) -> Self:
        """As `from_arguments`, for a function whose models are conditional if it has ``strata``."""
        if arguments.get("strata") is None:
            check_unused("without strata=", {"set_freq": arguments.get("set_freq")})
            return cls.from_arguments("unconditional", arguments)
        check_unused("with strata=", {"weights": arguments.get("weights")})
        check_unused("with strata=", {"random": arguments.get("random")})
        return cls.from_arguments("conditional", arguments)

    @property
    def roles(self) -> dict[str, Any]:
        """Each role that is given, with its column or columns."""
        return self._given(_ROLE)

    @property
    def role_columns(self) -> list[str]:
        """The columns that have a role."""
        columns = [name for role, names in self.roles.items() for name in column_names(names, role)]
        if isinstance(self.design, StudyDesign):
            columns += sampling_columns(self.design)
        return columns + self._nested_columns

    @property
    def _nested_columns(self) -> list[str]:
        return nested_columns(self.design) if isinstance(self.design, Nested) else []

    @property
    def columns_beside_formula(self) -> list[str]:
        """The `role_columns`, and those of a design that may also be variables of the model."""
        if not isinstance(self.design, StudyDesign):
            return self.role_columns
        return list(dict.fromkeys([*self.role_columns, *design_columns(self.design)]))

    def parse(self, frame: Frame) -> Formula:
        """The formula, read against the columns of a frame."""
        roles = self._roles_and_design
        return read_formula(self.formula, frame, self.engine, roles, self._nested_columns)

    def model(self, data: Any) -> LogisticModel | EmpiricalModel:
        """The unfitted model of some data, as a public constructor returns it."""
        if self.random is not None:
            self._check_random(data)
        if isinstance(self.design, Nested):
            self._check_nested(data)
        elif self.design is not None and self.kind == "conditional":
            raise EpilogitError(
                "With strata=, design must be el.Nested(...); got "
                f"{type(self.design).__name__}. The other designs are for logit."
            )
        elif self.design is not None:
            self.check_study(data)
        if self.kind == "empirical":
            return EmpiricalModel(self._read(data))
        if self.kind == "retrospective":
            return LogisticModel(self._read(data))
        if self.missing is Imputation or _starts_with(self.missing, "imput"):
            raise EpilogitError("To impute, pass missing=el.Imputation().")
        if isinstance(self.missing, Imputation):
            return self._imputed_model(data, self.missing)
        return LogisticModel(self._read(data))

    def fit(self, data: Any) -> Results:
        """Fit the model to some data."""
        return self.fit_model(self.model(data))

    def fit_model(self, model: LogisticModel | EmpiricalModel) -> Results:
        """Fit what `model` returned, with these fit options."""
        return model.fit(**self._given(_FIT_OPTION))

    def _given(self, use: Mapping[str, str]) -> dict[str, Any]:
        values = {one.name: getattr(self, one.name) for one in fields(self) if one.metadata == use}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def _roles_and_design(self) -> dict[str, Any]:
        """The `roles`, with a design that decides which rows are fitted."""
        if isinstance(self.design, Nested | None):
            return self.roles
        return self.roles | {"design": self.design}

    def check_study(self, data: Any) -> None:
        """Refuse what a survey or a two-phase study cannot be combined with."""
        if is_dask(data):
            raise EpilogitError(
                "design= needs the data in memory, and these are a Dask DataFrame. Pass the "
                "columns in use, with .compute()."
            )
        if isinstance(self.missing, Imputation):
            remedy = "Leave out missing=: incomplete rows stay in the design."
            if self.missing.below or self.missing.above:
                remedy = indicator_advice(self.missing.below or {}, self.missing.above or {})
            raise EpilogitError(
                "design= cannot be used with an Imputation, whose draws would ignore how the "
                f"subjects were sampled. {remedy}"
            )
        if self.kind == "polytomous" and isinstance(self.design, TwoPhase):
            raise EpilogitError(
                "A TwoPhase design has cells for two outcomes, so polytomous_logit takes only a "
                "Survey. Fit logit to each group of cases and the controls."
            )

    def _check_random(self, data: Any) -> None:
        """Refuse what a random intercept cannot be combined with."""
        if is_dask(data):
            raise EpilogitError(
                "random= needs the data in memory. Pass the columns in use, with .compute()."
            )
        if self.design is not None:
            raise EpilogitError(
                "random= cannot be used with design=: a random intercept rests on the likelihood "
                "of unweighted subjects in independent centres. Leave out random=."
            )
        if isinstance(self.missing, Imputation):
            raise EpilogitError(
                "random= cannot be used with an Imputation, which would ignore the centres. Impute "
                "with conditional_logit and the centre as strata=, or with the centre as a factor; "
                "or pool() the fits to data that a multilevel method has imputed."
            )

    def _check_nested(self, data: Any) -> None:
        """Refuse what risk sets cannot be combined with."""
        if self.kind != "conditional":
            raise EpilogitError(
                "Risk sets are matched on time, so design=el.Nested() needs their column in "
                "strata=, and conditional_logit."
            )
        counts = {"freq": self.freq, "set_freq": self.set_freq}
        check_unused("with design=el.Nested(), in which each row is one subject", counts)
        if is_dask(data):
            raise EpilogitError(
                "design=el.Nested() needs the data in memory. Pass the columns in use, with "
                ".compute(); or leave it out, and report with measure='rate ratio'."
            )

    def _imputed_model(self, data: Any, settings: Imputation) -> LogisticModel:
        from epilogit.fitting.imputing import imputed_model  # Most fits never need it.

        if is_dask(data):
            raise EpilogitError(
                "An Imputation needs the data in memory. Pass the columns in use, with .compute()."
            )
        frame = Frame(data)
        read = replace(self, missing="drop")._read  # noqa: SLF001
        return imputed_model(read, self.parse(frame), frame, self.roles, self.reference, settings)

    def _read(self, data: Any) -> Model:
        """The inner model of the complete rows. Each reader refuses a ``missing`` it cannot do."""
        missing: Any = self.missing
        formula = self.formula
        engine = self.engine
        reference = self.reference
        if self.kind == "polytomous":
            columns = dict.fromkeys(["strata", "freq", "weights", "cluster"])
            columns |= self._roles_and_design
            return read_polytomous(
                formula, data, engine, self.control, self.case, missing, reference, columns
            )
        if self.kind == "retrospective":
            return read_retrospective(
                formula, data, self.disease, self.case, reference, self.freq, missing, engine
            )
        if self.kind != "empirical" and is_dask(data):
            from epilogit.partitioned import partitioned_model  # Dask is optional.

            return partitioned_model(
                formula, data, engine, self.case, missing, reference, self.roles
            )
        roles = self._roles_and_design
        parsed, sample = read_sample(
            formula, data, engine, self.case, missing, self._nested_columns, **roles
        )
        if self.kind == "empirical":
            return EmpiricalLogit.learn(parsed, sample, reference)
        if self.random is not None:
            check_centres(sample)
            return RandomInterceptLogit.learn(parsed, sample, reference)
        if isinstance(design := whole_design(self.design), TwoPhase):
            return TWO_PHASE_MODELS[design.method].learn(parsed, sample, reference)
        if self.kind == "unconditional":
            return Logit.learn(parsed, sample, reference)
        warn_of_sets(sample.roles, check_sets(sample))
        model = ConditionalLogit.learn(parsed, sample, reference)
        if isinstance(self.design, Nested):
            model.risk_sets = read_risk_sets(self.design, sample, data)
        return model


def _starts_with(value: Any, start: str) -> bool:
    return isinstance(value, str) and value.startswith(start)
