"""Every kind of source that report and forest take, for the test of their text.

To write the fixture again after a deliberate change: python tests/publication/frozen_sources.py
"""

import json
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import epilogit as el

FIXTURE = Path(__file__).parents[1] / "fixtures" / "report_text.json"
FOREST_OPTIONS = {"variables", "labels", "levels", "per", "at", "values", "compact", "method"}


def sources():
    """Each name, with a source, the options of its report, and whether its forest is drawn."""
    load = el.datasets.load
    esoph, births, sets = load("esoph"), load("birthwt"), load("bdendo")
    esoph["heavy"] = esoph["alcohol"] >= "80-119"
    births["clinic"] = np.arange(len(births)) % 40
    births["weight"] = 1.0 + births["ui"]
    births["shift"] = np.log(births["lwt"] / 100)
    births["twin"] = births["smoke"]
    births["tiny"] = (births["bwt"] < 1500) * 1
    gaps = births.assign(age=births["age"].mask(births.index % 9 == 0))
    named = {"labels": {"smoke": "Smoking", "age": "Age, y"}}
    named["levels"] = {"smoke": {0: "No", 1: "Yes"}}

    def logit(terms, data=births, method="ml", **roles):
        return el.logit(f"low ~ {terms}", data, **roles).fit(method=method)

    def matched(terms):
        return el.conditional_logit(f"d ~ {terms}", sets, strata="set").fit()

    fit = el.logit("case ~ age + alcohol + tobacco", esoph).fit()
    small, plain = logit("smoke"), logit("smoke + age + C(race)")
    yield "fit", fit, {"pvalues": True}, True
    yield "scores", fit, {"variables": "tobacco", "trend": {"tobacco": [5, 15, 25, 40]}}, False
    yield "alone", small, {"method": "profile", "alpha": 0.1, "digits": 3}, False
    yield "compact", plain, {"compact": True, "per": {"age": 10}, **named}, True
    yield "curves", logit("rcs(age, 3) + np.log(lwt) + ftv + I(ftv**2)"), {}, False
    yield "values", logit("bs(lwt, df=4)"), {"values": [100, 150], "reference": 120}, False
    yield "scaled", logit("scale(lwt) + age"), {"variables": ["scale(lwt)", "lwt"]}, False
    yield "modified", logit("smoke * ui + age * ht"), named, True
    yield "aliased", logit("smoke + twin + age", gaps, offset="shift"), {}, False
    yield "weighted", logit("smoke + age", weights="weight"), {"crude": False}, False
    yield "clustered", logit("smoke + tiny", cluster="clinic"), {"counts": False}, False
    yield "separated", logit("tiny + smoke"), {"pvalues": True}, True
    yield "firth", logit("tiny + smoke", method="firth"), {"method": "profile"}, False
    yield "exact", logit("tiny + ht"), {"method": "exact"}, False
    yield "matched", matched("est + gall + ob"), {}, False
    yield "imputed", logit("smoke + age", gaps, missing=el.Imputation(m=3, seed=1)), {}, False
    yield "empirical", el.empirical_logit("case ~ alcohol + tobacco", esoph).fit(), {}, False
    backwards = el.retrospective_logit("smoke ~ low * ui + age", births, disease="low").fit()
    yield "retrospective", backwards, {}, False
    yield "several", {"One": small, "More": plain}, {"crude": True}, True
    yield "other rows", [small, logit("smoke + age", gaps)], {"crude": True}, False
    outcomes = el.polytomous_logit("outc ~ hia + gravi", load("ectopic"), control="Deli").fit()
    yield "polytomous", outcomes, {"crude": True}, True
    yield "polytomous compact", outcomes, {"compact": True}, False
    yield "interaction", matched("gall * est").interaction("gall", "est"), {"pvalues": True}, False
    yield "sparse interaction", logit("tiny * smoke").interaction("tiny", "smoke"), {}, False
    yield "exposure's interaction", backwards.interaction("smoke", "ui"), {}, False

    exposures = ["smoke", "C(race)", "tiny", "np.log2(lwt)", "ftv"]
    scan = el.scan("low ~ age", births, exposures=exposures)
    yield "scan", scan, named, True
    yield "scan with E-values", el.bias.e_value(scan, rare=True), {"counts": False}, False
    yield "matched scan", el.scan("d ~ 1", sets, exposures=["est", "ob"], strata="set"), {}, False
    groups = el.subgroups("low ~ smoke + age", gaps, exposure="smoke", by=["ui", "ht"])
    yield "subgroups", groups, named, True
    by_level = el.subgroups("case ~ tobacco", esoph, exposure="tobacco", by="heavy")
    yield "subgroups of levels", by_level, {"pvalues": True}, True
    sparse = el.subgroups("low ~ tiny", births, exposure="tiny", by="smoke")
    yield "sparse subgroups", sparse, {}, False

    yield "odds ratios", plain.odds_ratios(), {"labels": {"smoke": "Smoking"}}, True
    yield "confounding", plain.confounding("smoke"), {}, True
    yield "anova", plain.anova(), {"labels": {"race": "Race"}}, False
    yield "compare", el.compare([small, plain]), {}, False
    yield "stepwise", plain.stepwise(), {}, False
    estimate = plain.contrast({"smoke": 1}, vs={"smoke": 0})
    yield "estimates", {"Smoking": estimate, "Race": plain.test("C(race)")}, {}, False
    yield "trend", fit.trend("alcohol"), {}, False
    yield "accuracy", el.diagnostic.accuracy(tp=90, fp=20, fn=10, tn=80), {}, False

    square = el.Table2x2([[126, 71], [92, 224]])
    yield "2x2", square, {"pvalues": True}, False
    yield "cohort", el.Table2x2([[5, 0], [3, 9]], design="cohort"), {}, False
    yield "corrected", el.bias.correct(square, sensitivity=0.94, specificity=0.97), {}, False
    yield "E-value", el.bias.e_value(square.odds_ratio(), rare=True), {}, False
    doses = el.Table2xK.from_data(esoph, exposure="alcohol", outcome="case", strata="age")
    yield "2xK", doses, {"pvalues": True}, False
    yield "2xK scored", doses.crude, {"trend": [0, 1, 3, 6], "reference": "40-79"}, False
    strata = el.StratifiedTable.from_data(esoph, exposure="heavy", outcome="case", strata="age")
    yield "strata", strata, {}, True
    yield (
        "sets",
        el.MatchedTable.from_data(sets, exposure="ob", outcome="d", strata="set"),
        {},
        False,
    )
    pairs = el.MatchedTable([[[1, 6], [2, 1]], [[0, 4], [4, 3]]], labels=["men", "women"])
    yield "pairs", pairs, {}, False

    flow = el.sampling.flow(gaps, exclude={"Under 18": "age < 18", "Light": "lwt < 90"})
    yield "flow", flow, {}, False
    cohort = load("nwtco").head(150)
    whole = el.sampling.risk_sets(cohort, exit="edrel", event="rel", controls=None, at_risk="n")
    design = el.Nested(id="seqno", at_risk="n")
    nested = el.conditional_logit("case ~ histol + age", whole, strata="set", design=design).fit()
    yield "nested", nested, {}, False
    profiles = {"histol": [2, 1], "age": [24, 60]}
    risks = nested.cumulative_risk(profiles, until=730, vs={"histol": 1, "age": 24})
    yield "cumulative risks", risks, {}, False


def forest_text(source, options):
    ax = el.plot.forest(source, **{n: v for n, v in options.items() if n in FOREST_OPTIONS})
    plt.close(ax.figure)
    return [" | ".join(text.get_text() for text in ax.texts), ax.get_xlabel()]


def texts():
    """For each source its title, rows and notes; and for some, the text of its forest."""
    found = {}
    with warnings.catch_warnings(action="ignore", category=el.EpilogitWarning):
        for name, source, options, is_drawn in sources():
            report = el.report(source, **options)
            lines = [" ".join(line.split()) for line in report.to_markdown().splitlines()]
            found[name] = [line for line in lines if line.strip("|-: ")]
            if name == "imputed":  # Its figures depend on the random draws.
                found[name] = [line for line in found[name] if not line.startswith("|")]
            if is_drawn:
                found[f"{name}: forest"] = forest_text(source, options)
    return found


if __name__ == "__main__":
    FIXTURE.write_text(json.dumps(texts(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
