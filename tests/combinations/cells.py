"""The columns of the matrix of features: what each call must answer, from the plain fit.

Each function takes a `Kind`, and gives the library's answer and then the right one.
"""

import re

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special, stats

import epilogit as el
from tests.combinations.kinds import STUDY, TERMS

CELLS = {}
CURVE = ("x", "z", "I(z ** 2)")
PRODUCT = ("x", "w", "z", "x:w")
RATIO = ["odds_ratio", "ci_low", "ci_high"]


def cell(function):
    CELLS[function.__name__] = function
    return function


def attribute(right):
    """A cell that reads an attribute of the fit. ``right`` takes the plain fit."""
    CELLS[right.__name__] = lambda kind: (getattr(kind.fit(), right.__name__), right(kind.plain()))
    return right


def marks(plain, term):
    return (plain.owners == term) & plain.is_first_equation


def limits(plain):
    margins = stats.t.isf(0.025, np.minimum(plain.df, 1e12)) * bse(plain)
    return plain.b[:, None] + margins[:, None] * [-1, 1]


def ratio(plain, term="x"):
    return np.exp(np.column_stack([plain.b, limits(plain)])[marks(plain, term)][0])


def statistic(plain, term, method):
    if method == "lr":
        return plain.fall(marks(plain, term))
    return tvalues(plain)[marks(plain, term)][0] ** 2


def parameters(plain):
    return len(plain.b) + plain.other_parameters


def numbers(estimate):
    return [estimate.estimate, estimate.ci_low, estimate.ci_high]


def printed(text, right):
    """The three neighbouring numbers of a text that are nearest to the right ones, rounded."""
    found = np.array(re.findall(r"\d+\.\d+", text), float)
    runs = np.lib.stride_tricks.sliding_window_view(found, 3)
    return np.abs(runs - right).max(axis=1).min() <= 0.00501, True


@attribute
def params(plain):
    return plain.b


@attribute
def bse(plain):
    return np.sqrt(plain.covariance.diagonal())


@attribute
def tvalues(plain):
    return plain.b / bse(plain)


@attribute
def pvalues(plain):
    return 2 * stats.t.sf(np.abs(tvalues(plain)), np.minimum(plain.df, 1e12))


@attribute
def use_t(plain):
    return np.isfinite(plain.df).any()


@attribute
def converged(plain):
    return True


@attribute
def method(plain):
    return plain.kind.options.get("method", "haldane" if hasattr(plain, "logits") else "ml")


@attribute
def cov_type(plain):
    if isinstance(plain.kind.design, el.Survey | el.TwoPhase):
        return "survey" if plain.kind.is_weighted else "two-phase"
    if "cluster" in plain.kind.roles:
        return "cluster"
    return "HC0" if plain.kind.is_sandwich else "nonrobust"


@attribute
def nobs(plain):
    return len(STUDY)


@attribute
def df_model(plain):
    return (plain.owners != "1").sum()


@attribute
def df_resid(plain):
    return len(getattr(plain, "logits", STUDY)) - parameters(plain)


@attribute
def llf(plain):
    return plain.loglik(plain.b)


@attribute
def llnull(plain):
    return plain.loglik(plain.peak(plain.owners == "1", is_penalised=False))


@attribute
def llr(plain):
    return plain.fall(plain.owners != "1")


@attribute
def llr_pvalue(plain):
    return stats.chi2.sf(llr(plain), df_model(plain))


@attribute
def aic(plain):
    return 2 * parameters(plain) - 2 * llf(plain)


@attribute
def bic(plain):
    return np.log(len(STUDY)) * parameters(plain) - 2 * llf(plain)


@attribute
def deviance(plain):
    return -2 * llf(plain)


@attribute
def prsquared(plain):
    return 1 - llf(plain) / llnull(plain)


@attribute
def fittedvalues(plain):
    return plain.fitted[:, 1] if plain.fitted.shape[1] == 2 else plain.fitted


@attribute
def c_statistic(plain):
    if plain.kind.is_matched:
        sets = plain.fitted[:, 1].reshape(-1, 4).round(10)
        return (np.sign(sets[:, :1] - sets[:, 1:]).mean() + 1) / 2
    score, y = plain.fitted[:, 1].round(10), plain.response == 1
    wins = (np.sign(score[y][:, None] - score[~y]) + 1) / 2
    return np.average(wins, weights=np.outer(plain.weights[y], plain.weights[~y]))


@cell
def resid_pearson(kind):
    squares, plain = np.sum(np.square(kind.fit().resid_pearson.to_numpy())), kind.plain()
    if kind.model == "empirical":
        return squares, plain.precisions @ (plain.logits - plain.patterns @ plain.b) ** 2
    return squares, ((plain.observed - plain.fitted) ** 2 / plain.fitted).sum()


@cell
def resid_deviance(kind):
    squares, plain = (kind.fit().resid_deviance ** 2).sum(), kind.plain()
    if kind.is_weighted or "random" in kind.roles:
        return squares, -2 * (plain.observed * np.log(plain.fitted)).sum()
    return squares, deviance(plain)


@cell
def pseudo_rsquared(kind):
    return kind.fit().pseudo_rsquared(method="mcfadden"), prsquared(kind.plain())


@cell
def cov_params(kind):
    return kind.fit().cov_params(), kind.plain().covariance


@cell
def conf_int(kind):
    return kind.fit().conf_int(), limits(kind.plain())


@cell
def t_test(kind):
    plain = kind.plain()
    return np.ravel(kind.fit().t_test(np.eye(len(plain.b))).tvalue), tvalues(plain)


@cell
def wald_test(kind):
    found = kind.fit().wald_test(marks(kind.plain(), "x")[None] * 1.0)
    return found.statistic, statistic(kind.plain(), "x", "wald")


@cell
def wald_test_terms(kind):
    found, plain = kind.fit().wald_test_terms().table.loc[kind.written("x")], kind.plain()
    own = plain.owners == "x"
    right = plain.b[own] @ np.linalg.solve(plain.covariance[np.ix_(own, own)], plain.b[own])
    return found["statistic"] * (own.sum() if "df_denom" in found else 1), right


@cell
def pred_table(kind):
    found, plain = kind.fit().pred_table(), kind.plain()
    return found, plain.observed.T @ np.eye(len(found))[plain.fitted.argmax(axis=1)]


@cell
def get_prediction(kind):
    new = {"x": [0], "y": [0], "g": ["a"], "z": [0]}
    found, plain = kind.fit().get_prediction(new).summary_frame(), kind.plain()
    return found.drop(columns="se").iloc[0], special.expit(np.r_[plain.b[0], limits(plain)[0]])


@cell
def test(kind):
    found = kind.fit().test("x", **kind.outcome)
    return found.statistic, statistic(kind.plain(), "x", found.method)


@cell
def odds_ratios(kind):
    return kind.fit().odds_ratios("x", **kind.outcome)[RATIO].iloc[0], ratio(kind.plain())


@cell
def contrast(kind):
    return numbers(kind.fit().contrast({"x": 1}, vs={"x": 0}, **kind.outcome)), ratio(kind.plain())


@cell
def trend(kind):
    found = kind.fit().trend("x", scores={0: 0, 1: 2}, **kind.outcome)
    return numbers(found.odds_ratio), np.sqrt(ratio(kind.plain()))


@cell
def nonlinearity(kind):
    found = kind.fit(CURVE).nonlinearity("z", **kind.outcome)
    return found.statistic, statistic(kind.plain(CURVE), CURVE[-1], found.method)


@cell
def interaction(kind):
    found = kind.fit(PRODUCT).interaction("x", "w", **kind.outcome).multiplicative
    return found[["estimate", *RATIO[1:]]].iloc[0], ratio(kind.plain(PRODUCT), "x:w")


@cell
def confounding(kind):
    found = kind.fit().confounding("x", **kind.outcome).set_index("model")
    return found.loc["crude", RATIO], ratio(kind.plain(("x",)))


@cell
def heterogeneity(kind):
    found, plain = kind.fit().heterogeneity("x", method="wald"), kind.plain()
    difference = (plain.owners == "x") * np.where(plain.is_first_equation, 1, -1)
    variance = difference @ plain.covariance @ difference
    return found.statistic, (difference @ plain.b) ** 2 / variance


@cell
def drop1(kind):
    found, plain = kind.fit().drop1()["statistic"][1:], kind.plain()
    return found, [plain.fall(plain.owners == term) for term in TERMS]


@cell
def anova(kind):
    found, plain = kind.fit().anova()["statistic"][1:], kind.plain()
    return found[::-1].cumsum(), [plain.fall(np.isin(plain.owners, TERMS[k:])) for k in (2, 1, 0)]


@cell
def stepwise(kind):
    """Here g has no effect and goes first, if its fall is less than the AIC's price for it."""
    chosen, plain = (
        kind.fit().stepwise(direction="backward", keep=[kind.written("x"), "z"]),
        kind.plain(),
    )
    stays = plain.fall(plain.owners == "g") > 2 * (plain.owners == "g").sum()
    if kind.model == "empirical" and not stays:  # It keeps the groups of the largest model.
        return chosen.best.params, plain.peak(plain.owners != "g")[plain.owners != "g"]
    return chosen.best.params, kind.plain(TERMS if stays else ("x", "z")).b


@cell
def goodness_of_fit(kind):
    found, plain = kind.fit(("x", "w")).goodness_of_fit(), kind.plain(("x", "w"))
    saturated = kind.plain(("x", "w", "x:w"))
    if (
        kind.is_firth or "prior" in kind.options
    ):  # Against the saturated model's likelihood, with no penalty.
        top = saturated.loglik(saturated.peak(saturated.owners != "", is_penalised=False))
        if kind.is_matched:
            return found.statistic, 2 * (
                top - plain.loglik(plain.peak(plain.owners != "", is_penalised=False))
            )
        return found.statistic, 2 * (top - llf(plain))
    return found.statistic, 2 * (llf(saturated) - llf(plain))


@cell
def influence(kind):
    found, plain = kind.fit().influence()["leverage"].sum(), kind.plain()
    return found, len(plain.b) - np.trace(plain.covariance @ plain.precision)


@cell
def predict(kind):
    new, plain = STUDY.head(8).assign(z=1.0), kind.plain()
    at_new = type(getattr(plain, "each", [plain])[0])(kind, STUDY.assign(z=1.0), TERMS)
    at_new.b = plain.b
    return kind.fit().predict(new), fittedvalues(at_new)[:8]


@cell
def population_risk(kind):
    new = {"x": [0], "g": ["a"], "z": [0]}
    found = kind.fit().population_risk(new, sampling_fractions=(1, 0.1))[["risk", *RATIO[1:]]]
    plain = kind.plain()
    return found.iloc[0], special.expit(np.r_[plain.b[0], limits(plain)[0]] - np.log(10))


@cell
def standardised_risks(kind):
    found = kind.fit().standardised_risks("x", cohort=True)["estimate"][1]
    each = getattr(kind.plain(), "each", [kind.plain()])
    exposed = [np.where(one.owners == "x", 1, one.design) @ one.b for one in each]
    return found, np.average(special.expit(exposed).mean(axis=0), weights=each[0].weights)


@cell
def cumulative_risk(kind):
    found = kind.fit().cumulative_risk(STUDY.head(1), until=99)["risk"].item()
    relative = np.exp(kind.plain().design @ kind.plain().b)
    means = relative.reshape(-1, 4).mean(axis=1)
    return found, 1 - np.exp(-relative[0] * (1 / (STUDY["at_risk"][::4] * means)).sum())


@cell
def attributable_fraction(kind):
    found, plain = kind.fit().attributable_fraction("x"), kind.plain()
    weights = STUDY["y"] * (STUDY["wt"] if kind.is_weighted else 1)
    return found.estimate, np.average(STUDY["x"], weights=weights) * (1 - 1 / ratio(plain)[0])


@cell
def imputation(kind):
    return kind.fit().imputation.diagnostics["df"], kind.plain().df


@cell
def random(kind):
    found = kind.fit().random
    return [found.sd.estimate, *found.intercepts], [kind.plain().sd, *kind.plain().intercepts]


@cell
def summary(kind):
    return printed(str(kind.fit().summary()), ratio(kind.plain()))


@cell
def report(kind):
    cells = el.report(kind.fit()).to_frame().astype(str).to_numpy().ravel()
    return printed(" ".join(cells), ratio(kind.plain()))


@cell
def forest(kind):
    axes = Figure().add_subplot()
    el.plot.forest(kind.fit(), ax=axes)
    texts = [text.get_text() for one in axes.figure.axes for text in one.texts]
    return printed(" ".join(texts), ratio(kind.plain()))


def _family(call, kind, formula, **arguments):
    """Scans and subgroups are of logit or conditional_logit, and take those models' arguments."""
    response = "group" if kind.equations > 1 else "y"
    options = {
        name: value for name, value in (kind.roles | kind.options).items() if name != "control"
    }
    return pd.DataFrame(call(f"{response} ~ {formula}", kind.data, **arguments, **options))


@cell
def scan(kind):
    found = _family(el.scan, kind, "g + z", exposures=["x"])
    return found[RATIO].iloc[0], ratio(kind.plain())


@cell
def subgroups(kind):
    found = _family(el.subgroups, kind, "x + z", exposure="x", by="w")
    return found[RATIO].iloc[-2], ratio(kind.plain(PRODUCT))
