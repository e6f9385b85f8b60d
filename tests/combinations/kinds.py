"""The rows of the matrix of features: every kind of fit, with what it refuses and why."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd

import epilogit as el
from tests.combinations.centres import Centres
from tests.combinations.choices import Choices, LeastSquares, Pool
from tests.partitioned.support import split

TERMS = ("x", "g", "z")


def _draw(seed=0, sets=100):
    """Sets of a case and three controls, which the unmatched kinds take as plain rows."""
    rng = np.random.default_rng(seed)
    y = np.tile([1, 0, 0, 0], sets)
    number = np.arange(len(y)) // 4
    columns = {"y": y, "set": number, "group": y * (1 + number % 2)}
    columns |= {name: (rng.random(len(y)) < 0.35 + 0.2 * y).astype(int) for name in "xw"}
    columns["g"] = pd.Categorical(rng.choice(list("abc"), len(y)))
    columns["z"] = rng.binomial(2, 0.45 + 0.1 * y).astype(float)
    columns["centre"] = np.where(y, np.minimum(number % 8, number // 8 % 8), number % 8)
    columns["wt"] = rng.choice([1.0, 2.5], len(y))
    columns |= {"index_time": number, "at_risk": 5_000 - number}
    return pd.DataFrame(columns).assign(person=rng.integers(300, size=len(y)))


STUDY = _draw().assign(everyone=True)
_CONSTRUCTORS = {
    "logit": el.logit,
    "conditional": el.conditional_logit,
    "retrospective": el.retrospective_logit,
    "empirical": el.empirical_logit,
    "polytomous": el.polytomous_logit,
}


@dataclass(frozen=True, eq=False)
class Kind:
    """``refuses`` maps the cells that raise an error to some words of its reason."""

    model: str
    refuses: dict
    roles: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    is_dask: bool = False

    def __post_init__(self):
        if "random" not in self.roles:
            object.__setattr__(self, "refuses", self.refuses | {"random": "no random intercept"})

    @property
    def is_matched(self):
        return "strata" in self.roles

    @property
    def is_firth(self):
        return self.options.get("method") == "firth"

    @property
    def design(self):
        return self.roles.get("design")

    @property
    def is_weighted(self):
        return "weights" in self.roles or isinstance(self.design, el.Survey)

    @property
    def is_clustered(self):
        return "cluster" in self.roles or isinstance(self.design, el.Survey)

    @property
    def is_sandwich(self):
        if isinstance(self.design, el.TwoPhase):
            return self.design.method != "ml"
        return self.is_weighted or bool(
            {"weights", "cluster", "cov_type"} & {*self.roles, *self.options}
        )

    @property
    def equations(self):
        return 2 if self.model == "polytomous" else 1

    @property
    def outcome(self):
        """The argument that picks the first equation."""
        return {"outcome": 1} if self.equations > 1 else {}

    @property
    def data(self):
        if "missing" in self.roles:
            return STUDY.assign(z=STUDY["z"].mask(STUDY.index % 10 == 3))
        return split(STUDY, 2) if self.is_dask else STUDY

    def written(self, term):
        return term.replace("x", "y") if self.model == "retrospective" else term

    @cache  # noqa: B019
    def fit(self, terms=TERMS):
        response = {"retrospective": "x", "polytomous": "group"}.get(self.model, "y")
        formula = f"{response} ~ {' + '.join(map(self.written, terms))}"
        return _CONSTRUCTORS[self.model](formula, self.data, **self.roles).fit(**self.options)

    @cache  # noqa: B019
    def plain(self, terms=TERMS):
        if "missing" in self.roles:
            imputed_for = terms if "z" in terms else TERMS
            return Pool(self, self.fit(imputed_for).imputation.completed(), terms)
        if "random" in self.roles:
            return Centres(self, STUDY, terms)
        return (LeastSquares if self.model == "empirical" else Choices)(self, STUDY, terms)


def because(reason, cells):
    return dict.fromkeys(cells.split(), reason)


LIKELIHOOD = "llr llr_pvalue llf llnull aic bic prsquared pseudo_rsquared"
SUBMODELS = "anova drop1 stepwise goodness_of_fit"
ROWS = "pred_table fittedvalues resid_pearson resid_deviance influence c_statistic"

NOT_NESTED = because("needs risk sets", "cumulative_risk")
ONE_FIT = NOT_NESTED | because("has no imputations", "imputation")
PLAIN = ONE_FIT | because("polytomous", "heterogeneity")
NO_RATIO = PLAIN | because("does not hold for this fit", f"{SUBMODELS} llr llr_pvalue")
WITHIN_SETS = because("has no intercept", "population_risk standardised_risks")
WITHIN_SETS |= because("no pred_table", "pred_table") | because("other members", "get_prediction")
POLYTOMOUS = ONE_FIT | because("no attributable fraction", "attributable_fraction")
POLYTOMOUS |= because("several outcomes", "get_prediction")
POLYTOMOUS |= because("use polytomous_logit", "scan subgroups")
EMPIRICAL = PLAIN | because("has no likelihood", LIKELIHOOD)
EMPIRICAL |= because("least-squares fit lacks", "standardised_risks")
ON_DASK = because("never gathered", f"{ROWS} goodness_of_fit attributable_fraction")
ON_DASK |= because("rows in memory", "standardised_risks")
NESTED = {call: why for call, why in (PLAIN | WITHIN_SETS).items() if call not in NOT_NESTED}
SETS = {"strata": "set"}
PRIOR = {"prior": {"x": (0.5, 2)}}
WEIGHTED = NO_RATIO | because("no likelihood", f"{LIKELIHOOD} deviance")
BY_DESIGN = because("already undoes the sampling", "population_risk")


def _everyone_sampled(method):
    """Each method is then an ordinary fit. tests/models/test_two_phase.py has a second phase."""
    return {"design": el.TwoPhase(sampled="everyone", strata="w", method=method)}


KINDS = {
    "logit": Kind("logit", PLAIN),
    "Firth": Kind("logit", PLAIN, options={"method": "firth"}),
    "prior": Kind("logit", PLAIN, options=PRIOR),
    "HC0": Kind("logit", PLAIN, options={"cov_type": "HC0"}),
    "cluster": Kind("logit", NO_RATIO, {"cluster": "person"}),
    "weights": Kind(
        "logit",
        NO_RATIO
        | because("no likelihood", f"{LIKELIHOOD} deviance")
        | because("already undo the sampling", "population_risk"),
        {"weights": "wt"},
    ),
    "random": Kind(
        "logit",
        PLAIN
        | because("are not", "goodness_of_fit influence attributable_fraction")
        | because("its own intercept", "population_risk standardised_risks c_statistic")
        | because("a centre's intercept", "get_prediction"),
        {"random": "centre"},
    ),
    "survey": Kind(
        "logit", WEIGHTED | BY_DESIGN, {"design": el.Survey(weights="wt", psu="person")}
    ),
    "two-phase": Kind("logit", PLAIN | BY_DESIGN, _everyone_sampled("ml")),
    "two-phase weighted": Kind("logit", WEIGHTED | BY_DESIGN, _everyone_sampled("weighted")),
    "two-phase calibrated": Kind("logit", WEIGHTED | BY_DESIGN, _everyone_sampled("calibrated")),
    "conditional": Kind("conditional", PLAIN | WITHIN_SETS, SETS),
    "conditional Firth": Kind("conditional", PLAIN | WITHIN_SETS, SETS, {"method": "firth"}),
    "conditional prior": Kind("conditional", PLAIN | WITHIN_SETS, SETS, PRIOR),
    "nested": Kind("conditional", NESTED, SETS | {"design": el.Nested(at_risk="at_risk")}),
    "shared controls": Kind("conditional", NO_RATIO | WITHIN_SETS, SETS | {"cluster": "person"}),
    "retrospective": Kind(
        "retrospective",
        PLAIN
        | because("models the exposure", "population_risk standardised_risks c_statistic")
        | because("for its exposure", "nonlinearity"),
        {"disease": "y"},
    ),
    "empirical": Kind("empirical", EMPIRICAL),
    "equal weights": Kind(
        "empirical",
        NO_RATIO | EMPIRICAL | because("reciprocals of the variances", "influence"),
        options={"weighting": "equal"},
    ),
    "polytomous": Kind(
        "polytomous",
        POLYTOMOUS | because("several groups", "population_risk standardised_risks c_statistic"),
        {"control": 0},
    ),
    "matched subtypes": Kind("polytomous", POLYTOMOUS | WITHIN_SETS, SETS | {"control": 0}),
    "imputed": Kind(
        "logit",
        NOT_NESTED
        | because("polytomous", "heterogeneity")
        | because("this is a pool", f"{LIKELIHOOD} {SUBMODELS} {ROWS} deviance df_resid")
        | because("this is a pool", "attributable_fraction")
        | because("its own complete rows", "scan"),
        {"missing": el.Imputation(3, iterations=1)},
    ),
    "Dask": Kind("logit", PLAIN | ON_DASK, is_dask=True),
    "Dask conditional": Kind("conditional", PLAIN | ON_DASK | WITHIN_SETS, SETS, is_dask=True),
}
