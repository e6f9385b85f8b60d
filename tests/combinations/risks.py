"""Checks of predictions and of risks. Each takes a trial and a generator."""

import numpy as np
from scipy import special

from tests.combinations.draws import pick


def _new_rows(trial, rng):
    """Rows that may fall in a cell that the data left empty: plain, and as written."""
    study = trial.study
    new = {name: rng.choice(study.subjects[name], 3) for name in [*study.variables, "offset"]}
    return new, {name: [trial.shown.value(name, x) for x in values] for name, values in new.items()}


def get_prediction(trial, rng):
    study, fit = trial.study, trial.truth.fit
    if study.model != "logit" or fit.left_out:
        return
    new, written = _new_rows(trial, rng)
    prediction = trial.ask(lambda: trial.fit.get_prediction(written, which="linear"))
    given = trial.ask(lambda: prediction.summary_frame(alpha=study.alpha)).drop(columns="se")
    values, covariance = fit.estimates(fit.design.matrix(new))
    for k, row in enumerate(given.to_numpy()):
        with np.errstate(over="ignore"):
            odds = np.exp(row)
        trial.agree_ratio("prediction", odds, values[k] + new["offset"][k], covariance[k, k])


def standardised_risks(trial, rng):
    study, fit = trial.study, trial.truth.fit
    if study.model != "logit" or fit.left_out:
        return
    subjects = study.subjects
    is_cohort = "weights" in study.roles or rng.random() < 0.5
    fractions = (1, 1) if is_cohort else (0.8, pick(rng, [0.01, 0.3]))
    options = {"cohort": True} if is_cohort else {"sampling_fractions": fractions}
    table = trial.ask(
        lambda: trial.fit.standardised_risks("dose", **options), may_warn="reduced to match"
    )
    if not is_cohort:  # The fractions include those who were dropped for a gap.
        kept = [np.sum(subjects["case"] == y) / np.sum(study.repeated["case"] == y) for y in (1, 0)]
        fractions = np.multiply(fractions, kept)
    people = subjects["weights"] / np.where(subjects["case"] == 1, *fractions)
    risks = table[table["measure"] == "risk"]
    for level, given in zip(risks["level"], risks["estimate"], strict=True):
        dose = np.full(len(people), trial.shown.level("dose", level))
        rows = fit.design.matrix(subjects | {"dose": dose})
        if fit.peak.cone is not None and len(np.unique(rows, axis=0)) > 20:
            return  # Each infinite log odds costs a linear program.
        rows, pattern = np.unique(rows, axis=0, return_inverse=True)
        log_odds = np.array([fit.value(row) for row in rows])[pattern.ravel()] + subjects["offset"]
        right = special.expit(log_odds - np.log(fractions[0] / fractions[1]))
        trial.agree(f"risk at {dose[0]}", given, np.average(right, weights=people))


def cumulative_risk(trial, rng):
    """Each event adds its profile's rate over the cohort's total, as its set estimates that."""
    study, fit = trial.study, trial.truth.fit
    subjects, rows = study.subjects, study.repeated
    sets = rows["set"].to_numpy()
    is_whole = len(subjects["case"]) == len(rows) and np.bincount(sets)[sets].min() > 1
    if not is_whole or fit.peak.cone is not None or trial.truth.is_aliased or fit.left_out:
        return
    first = {name: subjects[name][:1] for name in [*study.variables, "offset"]}
    written = {name: [trial.shown.value(name, values[0])] for name, values in first.items()}
    until = pick(rng, subjects["index_time"])
    given = trial.ask(lambda: trial.fit.cumulative_risk(written, until=until), may_refuse=True)
    beta = fit.axes @ fit.peak.beta
    rates = rows.assign(rate=np.exp(fit.design.matrix(subjects) @ beta + subjects["offset"]))
    means = rates[rates["index_time"] <= until].groupby("set")[["rate", "at_risk"]].mean()
    hazard = (rates["rate"][0] / (means["rate"] * means["at_risk"])).sum()
    trial.agree("cumulative hazard", np.log(-np.log1p(-given["risk"])), np.log(hazard), 1e-4)
