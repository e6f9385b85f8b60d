"""Whether the fits in one report are of the same subjects."""

import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit.wrapper import unwrap


def pairs(seed):
    """Matched pairs. Every sample has the same outcomes, sets and matching variable."""
    rng = np.random.default_rng(seed)
    rows = np.arange(200)
    d = pd.DataFrame({"set": rows // 2, "case": rows % 2, "born": 1900 + rows // 2})
    return d.assign(dose=rng.gamma(2, size=200), sex=rng.integers(0, 2, 200))


def fitted(data, cut):
    data = data.assign(use=data["dose"] > cut)
    return unwrap(el.conditional_logit("case ~ use", data, strata="set").fit())


@pytest.mark.parametrize("change", [lambda d: d, lambda d: d.assign(sex=d["sex"] + 1)])
def test_a_redefined_exposure_leaves_the_subjects_the_same(change):
    assert fitted(pairs(1), 1).has_subjects_of(fitted(change(pairs(1)), 2))


def test_another_sample_of_the_same_design_has_other_subjects():
    assert fitted(pairs(1), 1).has_subjects_of(fitted(pairs(2), 1)) is False
