"""The public interface as data: names, signatures, table columns, flags and level orders.

At a release, ``python -m tests.interface > tests/fixtures/released_<version>.json`` records it.
"""

import dataclasses
import inspect
import json
import warnings
from importlib import import_module

import pandas as pd

import epilogit as el
from epilogit.cli.arguments import build_parser

PACKAGES = ["tables", "measures", "diagnostic", "serology", "plot", "datasets", "publication"]
PACKAGES += ["sampling", "bias"]
MODEL_MEMBERS = ["exog", "endog", "fit", "formula", "exog_names", "endog_names"]
LEVELS = [
    ["Less", "Same", "Greater"],
    ["0-39", "120+", "40-79", "unknown"],
    ["25-34", "<25", "35+"],
    ["0-5 months", "6-11 months", "1-4 years", "5+ years"],
    ["never", "former", "current"],
    ["high", "low", "medium"],
    ["Yes", "No"],
    ["sí", "no"],
    ["exposed", "unexposed"],
    ["positive", "negative"],
    ["male", "female"],
    ["II", "I", "IV", "III"],
    ["b10", "b2", "B1"],
    ["De 20 a 39", "60 y más", "Menores de 20", "De 40 a 59"],
    ["From 10 to 19", "From 0 to 9", "From 100 to 199"],
    ["Checked", "Unchecked"],
    ["Detected", "Not detected"],
    ["Presente", "Ausente"],
    ["Fumador", "No fumador"],
    ["Vaccinated", "Unvaccinated"],
    ["oui", "non"],
    ["ja", "nein"],
    ["sim", "não"],
    ["TRUE", "FALSE"],
]


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [
        " ".join([p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)])
        for p in found
        if p.name != "self"
    ]


def members(owner, names=None):
    """Each public member's parameters; None for one that is not called."""
    kind = owner if inspect.isclass(owner) else type(owner)
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = {}
    for name in names or sorted({*dir(owner), *fields}):
        if not name.startswith("_"):
            member = getattr(kind, name, None)
            found[name] = parameters(member) if callable(member) else None
    return found


def examples():
    births, sets = el.datasets.load("birthwt"), el.datasets.load("infert")
    models = {
        "logit": el.logit("low ~ smoke * ui + C(race) + age", births),
        "conditional": el.conditional_logit("case ~ spontaneous + induced", sets, strata="stratum"),
        "retrospective": el.retrospective_logit("smoke ~ low + race", births, disease="low"),
        "empirical": el.empirical_logit("low ~ smoke + race", births),
    }
    fit, simple = models["logit"].fit(), el.logit("low ~ smoke + C(race) + age", births).fit()
    returned = {
        "fit": fit,
        "interaction": fit.interaction("smoke", "ui"),
        "trend": simple.trend("race", scores=[0, 1, 2]),
        "selection": fit.stepwise(),
        "hosmer-lemeshow": simple.goodness_of_fit(method="hosmer-lemeshow", groups=4),
        "report": el.report(simple),
    }
    gaps = births.assign(lwt=births["lwt"].mask(births.index % 20 == 0))
    pooled = el.logit("low ~ smoke + lwt", gaps, missing=el.Imputation(m=3)).fit()
    returned["imputation"] = pooled.imputation
    returned["estimate"] = simple.contrast({"smoke": 1}, vs={"smoke": 0})
    returned["e-value"] = el.bias.e_value(returned["estimate"], rare=True)
    return models, returned, simple


def signatures(models, returned):
    found = {}
    for module in [el, *(import_module(f"epilogit.{name}") for name in PACKAGES)]:
        for name in module.__all__:
            path, value = f"{module.__name__}.{name}", getattr(module, name)
            is_built_by_users = inspect.isfunction(value) or hasattr(value, "from_data")
            found[path] = parameters(value) if is_built_by_users else None
            if inspect.isclass(value) and not issubclass(value, Exception):
                found |= {f"{path}.{member}": own for member, own in members(value).items()}
    for label, owner in (models | returned).items():
        own = members(owner, MODEL_MEMBERS if label in models else None)
        found |= {f"<{label}>.{member}": listed for member, listed in own.items()}
    return found


def columns(returned, simple):
    fit, interaction = returned["fit"], returned["interaction"]
    strata = el.StratifiedTable([[[6, 2], [3, 9]], [[4, 3], [2, 5]]])
    square = el.Table2x2([[60, 20], [30, 90]])
    births = el.datasets.load("birthwt")
    tables = {
        "scan": el.scan("low ~ age", births, exposures=["smoke", "C(race)"]),
        "subgroups": el.subgroups("low ~ smoke", births, exposure="smoke", by="ui"),
        "table_one": el.table_one(births, outcome="low", variables=["age", "smoke"]).to_frame(),
        "e_value": el.bias.e_value(simple.odds_ratios(), rare=True),
        "imputation.diagnostics": returned["imputation"].diagnostics,
        "odds_ratios": fit.odds_ratios(),
        "conf_int": fit.conf_int(),
        "anova": fit.anova(),
        "drop1": fit.drop1(),
        "steps": returned["selection"].steps,
        "confounding": simple.confounding("smoke"),
        "influence": fit.influence(),
        "population_risk": simple.population_risk(
            {"smoke": [1], "race": [1], "age": [25]}, prevalence=0.1
        ),
        "compare": el.compare(simple, fit),
        "interaction.joint": interaction.joint,
        "interaction.within": interaction.within,
        "interaction.additive": interaction.additive,
        "Table2x2.to_frame": square.to_frame(),
        "Table2x2.equivalences": square.equivalences(),
        "StratifiedTable.odds_ratios": strata.odds_ratios(),
        "Table2xK.odds_ratios": el.Table2xK.from_data(
            el.datasets.load("esoph"), exposure="alcohol", outcome="case"
        ).odds_ratios(),
    }
    return {name: [str(column) for column in table.columns] for name, table in tables.items()}


def flags():
    (commands,) = build_parser()._subparsers._group_actions
    return {
        f"{name} {action.option_strings[-1] if action.option_strings else action.dest}": {
            "choices": list(action.choices or []),
            "default": repr(action.default),
        }
        for name, command in commands.choices.items()
        for action in command._actions
    }


def level_orders():
    """The coefficients of each set of levels, which show the order and the reference."""
    found = {}
    for levels in LEVELS:
        counts = pd.DataFrame({"x": levels, "cases": 20, "controls": 30})
        found[", ".join(levels)] = el.logit("cases + controls ~ x", counts).exog_names
    return found


def describe():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        models, returned, simple = examples()
        return {
            "signatures": signatures(models, returned),
            "columns": columns(returned, simple),
            "flags": flags(),
            "levels": level_orders(),
            "datasets": {name: list(el.datasets.load(name)) for name in el.datasets.names()},
        }


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1, ensure_ascii=False))
