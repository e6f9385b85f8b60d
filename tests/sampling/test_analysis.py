"""A sample repeats index labels, and must be analysed as it would be with a fresh index."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import epilogit as el


@pytest.fixture(scope="module")
def samples():
    cohort = el.datasets.load("nwtco").head(500)
    sample = el.sampling.risk_sets(cohort, exit="edrel", event="rel")
    assert not sample.index.is_unique
    return sample, sample.reset_index(drop=True)


@pytest.mark.parametrize("cluster", [None, "seqno"])
def test_a_fit_does_not_depend_on_the_index(samples, cluster):
    found, fresh = (
        el.conditional_logit("case ~ histol + age", d, strata="set", cluster=cluster).fit()
        for d in samples
    )
    pd.testing.assert_frame_equal(found.odds_ratios(), fresh.odds_ratios())
    assert str(el.report(found)) == str(el.report(fresh))
    np.testing.assert_array_equal(found.influence(), fresh.influence())
    predicted = found.predict(samples[0])
    assert predicted.index.equals(samples[0].index)
    np.testing.assert_array_equal(predicted, fresh.predict(samples[1]))
    el.plot.forest(found)
    plt.close("all")


def test_a_scan_does_not_depend_on_the_index(samples):
    scans = (el.scan("case ~ 1", d, exposures=["histol", "age"], strata="set") for d in samples)
    pd.testing.assert_frame_equal(*scans)


def test_table_one_does_not_depend_on_the_index(samples):
    options = {"outcome": "case", "variables": ["stage", "age"], "strata": "set", "compare": "p"}
    found, fresh = (str(el.table_one(d, **options)) for d in samples)
    assert found == fresh
