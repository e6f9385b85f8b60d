import inspect
import subprocess
import sys
from dataclasses import fields, replace

import pytest

import epilogit as el
from epilogit.fitting.spec import ModelSpec

CONSTRUCTORS = ["conditional", "polytomous", "retrospective", "empirical"]
OWN_ARGUMENTS = {"data", "exposures", "exposure", "by", "separate", "per", "limits", "alpha"}


@pytest.mark.parametrize(
    "name", ["logit", "scan", "subgroups", *(f"{kind}_logit" for kind in CONSTRUCTORS)]
)
def test_every_option_of_a_model_is_a_field(name):
    """An argument with no field of its name would be ignored in silence."""
    arguments = inspect.signature(getattr(el, name)).parameters
    assert set(arguments) - OWN_ARGUMENTS <= {one.name for one in fields(ModelSpec)}


def test_one_specification_serves_other_formulas_and_rows():
    sets = el.datasets.load("infert")
    spec = ModelSpec("conditional", "case ~ induced", strata="stratum", method="firth")
    found = replace(spec, formula="case ~ spontaneous").fit(sets[sets["age"] > 30])
    model = el.conditional_logit("case ~ spontaneous", sets[sets["age"] > 30], strata="stratum")
    assert found.params.equals(model.fit(method="firth").params)


def test_an_ordinary_fit_loads_no_imputation_code():
    code = (
        "import sys, epilogit as el;"
        "el.logit('low ~ smoke', el.datasets.load('birthwt')).fit();"
        "print(*sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = set(run.stdout.split())
    assert "epilogit.fitting.spec" in loaded
    assert not loaded & {"epilogit.imputation", "epilogit.fitting.imputing"}
