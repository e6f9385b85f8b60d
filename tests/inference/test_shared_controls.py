"""Clusters that cut across matched sets, as when a control serves in several."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit.inference import shared_sets
from epilogit.models import conditional
from epilogit.partitioned import clusters
from tests.partitioned.support import assert_same_fit, fit_both, split
from tests.shared_sets import shared_spread

R = json.loads((Path(__file__).parents[1] / "fixtures" / "shared_controls.json").read_text())
SETS = el.datasets.load("bdendo")
SETS = SETS.assign(person=SETS.index % 200, shift=SETS.index % 7 / 10, family=SETS.index // 3)


def fit(data, cluster="person", **options):
    return el.conditional_logit(
        "d ~ est + gall", data, strata="set", cluster=cluster, **options
    ).fit()


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        ("person", SETS, {"cluster": "person"}),
        ("family", SETS, {"cluster": "family", "offset": "shift"}),
        ("uneven", SETS[SETS.index % 23 != 0], {"cluster": "person"}),
    ],
)
def test_the_sum_of_residuals_by_cluster_is_that_of_survival(name, data, options, monkeypatch):
    monkeypatch.setattr(conditional, "NEGLIGIBLE_LOSS", 1)  # As if the sets were large.
    result, count = fit(data, **options), data[options["cluster"]].nunique()
    np.testing.assert_allclose(result.params, R[name]["params"], 1e-7)
    expected = np.array(R[name]["covariance"]) * count / (count - 1)
    np.testing.assert_allclose(result.cov_params(), expected, 1e-6)


def test_cases_and_controls_can_change_places():
    np.testing.assert_allclose(fit(SETS.assign(d=1 - SETS.d)).bse, fit(SETS).bse, 1e-8)


def test_counts_equal_repeated_rows():
    counted = SETS.assign(n=1 + SETS.index % 3)
    repeated = counted.loc[counted.index.repeat(counted.n)]
    np.testing.assert_allclose(fit(counted, freq="n").bse, fit(repeated).bse, 1e-8)


def test_copies_equal_repeated_sets():
    counted = SETS.assign(n=1 + SETS.set % 3)
    repeated = counted.loc[counted.index.repeat(counted.n)]
    repeated = repeated.assign(set=repeated.set * 3 + repeated.groupby(level=0).cumcount())
    np.testing.assert_allclose(fit(counted, set_freq="n").bse, fit(repeated).bse, 1e-8)


def test_large_strata_agree_with_an_intercept_for_each():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"set": np.arange(3000) % 3, "person": np.arange(3000) // 5})
    data["x"] = rng.normal(size=600)[data.person] + 5 * data.set
    data["y"] = rng.random(3000) < 1 / (1 + np.exp(5 * data.set + 1 - data.x))
    within = el.conditional_logit("y ~ x", data, strata="set", cluster="person").fit()
    plain = el.logit("y ~ x + C(set)", data, cluster="person").fit()
    assert within.bse["x"] == pytest.approx(plain.bse["x"], rel=2e-3)


def reused(cases, candidates, controls, seed=0):
    """A sample of `match`, with the column that its warning asks for."""
    rng = np.random.default_rng(seed)
    y = np.repeat([1, 0], [cases, candidates])
    people = pd.DataFrame({"y": y, "x": rng.normal(y / 2), "z": rng.normal(size=len(y))})
    advice = r"Set sample\['person'\] = sample.index, and fit with cluster='person'"
    with pytest.warns(el.EpilogitWarning, match=advice):
        sample = el.sampling.match(people, outcome="y", controls=controls, replace=True)
    sample["person"] = sample.index
    return sample


def fit_reused(sample, **options):
    return el.conditional_logit("y ~ x + z", sample, strata="set", **options).fit()


def residuals_and_bread(sample):
    plain, x = fit_reused(sample), sample[["x", "z"]]
    p = plain.fittedvalues.to_numpy()[:, None]
    centred = x - (x * p).groupby(sample["set"].to_numpy()).transform("sum").to_numpy()
    return (sample[["y"]].to_numpy() - p) * centred.to_numpy(), plain.cov_params().to_numpy()


@pytest.mark.parametrize("design", [(100, 100, 1), (100, 50, 4)])
def test_the_advice_of_match_gives_the_sum_over_pairs_that_share_a_person(design):
    sample = reused(*design)
    residuals, bread = residuals_and_bread(sample)
    scores = pd.DataFrame(residuals).groupby(sample["set"].to_numpy()).sum().to_numpy()
    members = pd.crosstab(sample["set"].to_numpy(), sample["person"].to_numpy()).to_numpy()
    dependent = members @ members.T > 0
    meat = scores.T @ dependent @ scores / (1 - dependent.mean())
    found = fit_reused(sample, cluster="person")
    np.testing.assert_allclose(found.cov_params(), bread @ meat @ bread, 1e-8)
    assert found.cov_type == "cluster"
    assert "robust to shared people" in str(found.summary())


def test_match_is_quiet_if_nobody_is_reused_and_does_not_trust_a_repeated_index():
    people = pd.DataFrame({"y": [1, 1, 0, 0], "sex": [0, 1, 0, 1]}, index=[0, 1, 0, 1])
    assert len(el.sampling.match(people, outcome="y", exact="sex", replace=True)) == 4
    with pytest.warns(el.EpilogitWarning, match="2 of 2 controls .* Number the rows"):
        el.sampling.match(people, outcome="y", controls=2, replace=True)


def test_people_who_serve_once_give_the_sandwich_over_sets():
    robust = el.conditional_logit("d ~ est + gall", SETS, strata="set").fit(cov_type="HC0")
    found = fit(SETS.assign(person=SETS.index))
    np.testing.assert_allclose(found.cov_params(), robust.cov_params() * 63 / 62, 1e-9)


@pytest.mark.filterwarnings("ignore:.*pairs of sets share")
@pytest.mark.parametrize("design", [(20, 20, 4), (60, 300, 10), (40, 6, 4)])
def test_a_doubtful_sum_over_pairs_is_raised_to_a_positive_definite_floor(design):
    for seed in range(3):
        sample = reused(*design, seed)
        residuals, bread = residuals_and_bread(sample)
        totals = pd.DataFrame(residuals).groupby(sample["person"].to_numpy()).sum().to_numpy()
        by_person = totals.T @ totals * len(totals) / (len(totals) - 1)
        meat = shared_spread(residuals, sample["set"], sample["person"], sample["y"], by_person)
        found = fit_reused(sample, cluster="person").cov_params()
        np.testing.assert_allclose(found, bread @ meat @ bread, 1e-7)
        assert np.linalg.eigvalsh(found).min() > 0


def test_sets_that_nearly_all_overlap_warn():
    with pytest.warns(el.EpilogitWarning, match="100% of all pairs of sets share"):
        fit_reused(reused(40, 6, 4), cluster="person")


@pytest.mark.parametrize("setting", [("_COST_OF_A_SUBSET", 1e-9), ("_PAIRS_AT_ONCE", 50)])
def test_each_way_to_sum_over_overlapping_sets_is_exact(setting, monkeypatch):
    monkeypatch.setattr(shared_sets, *setting)
    rng = np.random.default_rng(0)
    sets, people = np.repeat(np.arange(80), rng.integers(1, 7, 80)), rng.integers(150, size=500)
    people, values = people[: len(sets)], rng.normal(size=(80, 2))
    members = pd.crosstab(sets, people).to_numpy()
    ones = np.ones(len(sets))
    found = shared_sets.SetOverlaps(sets, people, ones, ones > 0).neighbour_sums(values)
    np.testing.assert_allclose(found, (members @ members.T > 0) @ values, atol=1e-12)


def test_matched_subtypes_have_the_variance_of_each_subtypes_own_products():
    sample = reused(120, 60, 2)
    is_b = sample["set"] % 2 == 0
    sample = sample.assign(kind=np.where(sample.y == 0, "control", np.where(is_b, "b", "a")))
    sample = sample.assign(xa=sample.x * ~is_b, xb=sample.x * is_b)
    options = {"strata": "set", "cluster": "person"}
    subtypes = el.polytomous_logit("kind ~ x", sample, control="control", **options).fit()
    products = el.conditional_logit("y ~ xa + xb", sample, **options).fit()
    np.testing.assert_allclose(subtypes.cov_params(), products.cov_params(), 1e-8)


@pytest.mark.parametrize("as_text", [False, True])
def test_clusters_are_merged_across_partitions(as_text, monkeypatch):
    monkeypatch.setattr(clusters, "_MOST_NUMBERS_MERGED", 250)
    person = ("P" + SETS.person.astype(str)) if as_text else SETS.person
    data = SETS.assign(person=person.mask(SETS.index % 31 == 2))
    assert_same_fit(*fit_both("d ~ est + gall", data, strata="set", cluster="person"))


@pytest.mark.parametrize("wrap", [lambda data: data, lambda data: split(data, 6)])
def test_an_exposure_in_two_clusters_warns_though_they_span_partitions(wrap):
    data = SETS.assign(person="clinic " + (SETS.set % 15).astype(str))
    data["gall"] = (data.set % 15 < 2) & (data.index % 2 == 0)
    with pytest.warns(el.EpilogitWarning, match="'gall' is confined"):
        fit(wrap(data))
