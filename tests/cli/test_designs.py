"""The flags of surveys and two-phase studies."""

import json

import pytest

import epilogit as el
from epilogit.cli import main

SURVEY = "--weights weight --survey-strata stratum --psu psu --domain female"
PHASES = "--sampled sampled --phase-strata local --phase-method calibrated --auxiliary stage"
STUDIES = {
    "nhanes": (
        "high_cholesterol",
        "race",
        SURVEY,
        el.Survey(weights="weight", strata="stratum", psu="psu", domain="female"),
    ),
    "wilms": (
        "case",
        "central",
        PHASES,
        el.TwoPhase(sampled="sampled", strata="local", method="calibrated", auxiliary="stage"),
    ),
}


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("command", ["fit", "scan"])
def test_the_flags_give_the_design(command, name, capsys):
    outcome, exposure, flags, design = STUDIES[name]
    formula = f"{outcome} ~ {exposure}"
    model = [formula] if command == "fit" else [f"{outcome} ~ 1", "--exposures", exposure]
    assert main([command, name, *model, *flags.split(), "--format", "json"]) == 0
    expected = el.logit(formula, el.datasets.load(name), design=design).fit().odds_ratios()
    found = [row["ci_low"] for row in json.loads(capsys.readouterr().out)]
    assert found == pytest.approx(expected["ci_low"].tolist())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--psu stage", "--psu needs --weights"),
        ("--phase-strata local", "needs --sampled"),
        ("--psu stage --sampled sampled", "Remove one"),
        ("--sampled sampled --auxiliary local", "--auxiliary is for --phase-method 'calibrated'"),
        ("--sampled sampled --model empirical", "cannot follow"),
        ("--sampled sampled --method firth", "with the design lacks"),
    ],
)
def test_flags_that_make_no_design(flags, message, capsys):
    assert main(["fit", "wilms", "case ~ central", *flags.split()]) != 0
    assert message in " ".join(capsys.readouterr().err.split())
