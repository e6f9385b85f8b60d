"""The fits that a scan makes together, against those that it makes one by one."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epilogit as el
from epilogit.analyses import scanning
from epilogit.analyses.exposure_fits import ExposureFitter
from epilogit.likelihood.added import Moments, OwnDesigns, SharedColumns
from epilogit.likelihood.added_series import Series
from epilogit.models.added_columns import AddedColumns
from epilogit.models.added_layout import BaseModel
from epilogit.wrapper import unwrap

NUMBERS = ["odds_ratio", "ci_low", "ci_high", "pvalue", "qvalue"]
ROWS = 1_600
TOGETHER = ["few", "one_case", "controls", "strong", "gaps", "alleles", "common"]
FIRTH = {"method": "firth", "limits": "profile"}


@pytest.fixture(scope="module")
def study():
    """Sets of two or six, with one case or one control, and flags of every kind."""
    rng = np.random.default_rng(5)
    sets = np.repeat(np.arange(ROWS // 4), np.tile([2, 6], ROWS // 8))
    case = ((np.diff(sets, prepend=-1) == 1) ^ (sets % 5 == 0)).astype(int)
    d = pd.DataFrame({"set": sets, "case": case, "age": rng.normal(0.6 * case)})
    d["visits"] = rng.poisson(3, ROWS)
    d["copies"] = 1 + sets % 3
    d["shift"] = rng.normal(0, 0.3, ROWS)

    def flag(cases, controls):
        rows = [rng.choice(d.index[case == k], n, False) for k, n in ((1, cases), (0, controls))]
        return d.index.isin(np.concatenate(rows)).astype("int8")

    d["few"] = flag(2, 3)
    d["one_case"] = flag(1, 0)
    d["controls"] = flag(0, 6)
    d["strong"] = flag(25, 5)
    d["gaps"] = np.where(flag(3, 3), np.nan, flag(4, 4))
    d["alleles"] = rng.binomial(2, 0.3, ROWS).astype("int8")
    d["common"] = 1 - flag(0, 3)
    d.loc[rng.choice(ROWS, 30), "age"] = np.nan
    return d


@pytest.fixture
def alone(monkeypatch):
    """The names of the exposures that get a fit of their own."""
    names = []
    fit = ExposureFitter._fit_alone

    def spy(fitter, frame, exposure):
        names.append(exposure.name)
        return fit(fitter, frame, exposure)

    monkeypatch.setattr(ExposureFitter, "_fit_alone", spy)
    return names


def assert_as_one_by_one(table, formula, data, **options):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(AddedColumns, "of", lambda *_: None)
        plain = el.scan(formula, data, exposures=list(table["variable"]), **options)
    assert_allclose(table[NUMBERS], plain[NUMBERS], rtol=5e-7)
    pd.testing.assert_frame_equal(table.drop(columns=NUMBERS), plain.drop(columns=NUMBERS))


@pytest.mark.parametrize(
    "options",
    [
        {"freq": "copies", "offset": "shift"},
        {"method": "firth"},
        FIRTH,
        {"strata": "set", "set_freq": "copies", "offset": "shift", "limits": "profile"},
        {"strata": "set", **FIRTH},
    ],
)
def test_flags_fitted_together_equal_their_own_fits(study, options, alone):
    table = el.scan("case ~ age + visits", study, exposures=TOGETHER, **options)
    assert len(alone) == 1  # The one that is fitted both ways, to compare the notes.
    assert_as_one_by_one(table, "case ~ age + visits", study, **options)


def test_what_needs_a_note_is_left_to_its_own_fit(study, alone):
    d = study.assign(
        none=0,
        nor=False,
        loses_zero=study["alleles"].where(study["visits"] > 0),
        loses_one=np.where(study["age"].isna(), 1, 2 * study["common"] * study["alleles"]),
        endless=np.where(study["age"].notna(), study["few"], np.inf),
        copy=2 * study["visits"],
    )
    names = ["none", "nor", "loses_zero", "loses_one", "endless", "copy"]
    with pytest.warns(el.EpilogitWarning, match="No subject with 'loses_one'"):
        table = el.scan("case ~ age + visits", d, exposures=names)
    assert table["variable"].tolist() == names and (table["note"] != "").all()
    assert alone == [name for name in names if name != "nor"]


def test_a_flag_with_two_peaks_is_left_to_its_own_fit(study, alone):
    d = study.assign(flag=0, shift=0.0)
    carriers = d.index[:2]
    d.loc[carriers, ["case", "flag", "shift"]] = [[1, 1, -5], [0, 1, 3]]
    table = el.scan("case ~ 1", d, exposures=["few", "flag"], offset="shift", method="firth")
    assert alone == ["few", "flag"]
    assert_as_one_by_one(table, "case ~ 1", d, offset="shift", method="firth")


@pytest.mark.parametrize("options", [{}, {"strata": "set"}])
def test_the_series_is_within_its_bound(study, options):
    build = el.conditional_logit if options else el.logit
    base = BaseModel(unwrap(build("case ~ age + visits", study, **options).fit()).solution)
    units = base.parts[-1].units
    series = Series([units], base.width)
    thetas = np.random.default_rng(0).normal(0, 0.1, (3, base.width + 1))
    added = np.zeros((3, *units.offset.shape))
    own = np.concatenate([np.broadcast_to(units.z, (3, *units.z.shape)), added[:, None]], axis=1)
    inverses = np.tile(np.eye(base.width + 1), (3, 1, 1))
    bounds = series.errors(thetas, np.ones(3), is_firth=False)
    assert bounds.max() < 1e-4
    for designs in (SharedColumns(units.z, added), OwnDesigns(own)):
        exact = Moments(units, designs, thetas)
        for found, right in zip(series.stack(thetas), exact.stack(), strict=True):
            assert (np.abs(found - right).reshape(3, -1).max(axis=1) < bounds).all()
        assert_allclose(series.skewness(thetas, inverses), exact.skewness(inverses), atol=1e-5)


def test_a_wide_base_model_has_no_shared_products(study, alone):
    extra = pd.DataFrame(np.random.default_rng(1).normal(size=(ROWS, 41))).add_prefix("x")
    formula = "case ~ " + " + ".join(extra)
    table = el.scan(formula, study.join(extra), exposures=["alleles", "controls"])
    assert len(alone) == 1
    assert_as_one_by_one(table, formula, study.join(extra))


@pytest.mark.parametrize(
    "dtype",
    [bool, "boolean", "float32", "int8[pyarrow]", "Sparse[bool]", "Sparse[int8]", "Sparse[float]"]
    + [pd.SparseDtype("int8", 1), pd.SparseDtype(bool, np.nan)],
)
def test_flags_of_any_type(study, dtype, alone):
    names = ["few", "controls", "common"]
    stored = study.astype(dict.fromkeys(names, dtype))
    table = el.scan("case ~ age", stored, exposures=names)
    assert len(alone) == 1
    pd.testing.assert_frame_equal(table, el.scan("case ~ age", study, exposures=names))


def test_memory_does_not_grow_with_the_exposures(study):
    counts = np.random.default_rng(2).integers(0, 3, (ROWS, 500), "int8")
    d = study[["case"]].join(pd.DataFrame(counts).add_prefix("g"))
    peaks = []
    for count in (100, 500):
        tracemalloc.start()
        el.scan("case ~ 1", d, exposures=list(d)[1 : count + 1])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 400 * ROWS * 8 / 3


def test_an_interrupt_stops_a_scan_at_its_next_step(study, monkeypatch):
    steps = []
    bar = scanning.progress_bar("", 1)

    def interrupt(count):
        steps.append(count)
        raise KeyboardInterrupt

    monkeypatch.setattr(bar, "update", interrupt)
    monkeypatch.setattr(scanning, "progress_bar", lambda *_: bar)
    with pytest.raises(KeyboardInterrupt):
        el.scan("case ~ age", study, exposures=TOGETHER)
    assert len(steps) == 1 and 0 < steps[0] < len(TOGETHER)
