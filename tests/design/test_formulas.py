"""What a formula means under both engines, and the spellings that are refused."""

import pickle
import subprocess
import sys

import formulaic
import numpy as np
import pandas as pd
import patsy
import pytest

import epilogit as el
from epilogit.wrapper import unwrap
from tests.studies import ninefold, odds_ratio, random_study

STUDY = random_study(1).assign(age=np.random.default_rng(0).uniform(20, 80, 900).round())
STUDY["sex"] = np.where(STUDY["set"] % 2, "f", "m")


@pytest.fixture(params=["formulaic", "patsy"])
def engine(request):
    return request.param


def design(terms, data=STUDY, **options):
    model = el.logit(f"y ~ {terms}", data, **options)
    matrix = unwrap(model).recipe.encode(unwrap(model).sample.columns, len(unwrap(model).sample)).T
    return pd.DataFrame(matrix, columns=model.exog_names)


@pytest.mark.parametrize(
    "terms",
    [
        "group * sex",
        "group:sex",
        "0 + group:sex",
        "group + sex - 1",
        "group / age",
        "age:group + sex",
        "group * sex * age",
        "(group + sex + age)**2",
        "group * sex - group",
        "group:sex:C(dose) + sex",
        "C(group, Sum) * sex",
        "C(group, Helmert) + C(sex, Treatment('m'))",
        "C(dose, Poly) + C(sex, Diff)",
        "bs(age, df=5) * sex",
        "center(age) + np.log(dose) + standardize(set)",
        "cr(age, df=3, constraints='center')",
    ],
)
def test_the_columns_are_the_engines_own(terms, engine):
    data = STUDY.astype({"group": object, "sex": object, "dose": int})
    if engine == "patsy":
        theirs = patsy.dmatrix(terms, data, return_type="dataframe")
    else:
        theirs = pd.DataFrame(formulaic.model_matrix(terms, data))
    ours = design(terms, engine=engine)
    assert sorted(ours) == sorted(theirs)
    np.testing.assert_allclose(ours, theirs[ours.columns].astype(float), atol=1e-12)


def test_a_basis_that_sums_to_one_is_not_aliased_with_the_intercept(engine):
    fit = el.logit("y ~ cr(age, df=4)", STUDY, engine=engine).fit()
    assert fit.llf == pytest.approx(el.logit("y ~ 0 + cr(age, df=4)", STUDY).fit().llf)
    assert len(fit.params) == 4


@pytest.mark.parametrize("name", ["body mass", "class", "dose_µg", "C", "il-1", "a.b", "np", "2nd"])
def test_awkward_names(name, engine):
    study = ninefold().rename(columns={"x": name})
    for term in (f"`{name}`", f"I(`{name}` * 1)", f"C(`{name}`)", f"Q('{name}')"):
        fit = el.logit(f"y ~ {term}", study, engine=engine).fit()
        assert odds_ratio(fit, name) == pytest.approx(9)
    if name.replace(".", "").isidentifier():
        assert odds_ratio(
            el.logit(f"y ~ {name}", study, engine=engine).fit(), name
        ) == pytest.approx(9)


@pytest.mark.parametrize(
    "terms", ["I(age^2)", "age^2", "age**2", "x + age ** 2", "age*age", "{age^2}"]
)
def test_a_square_is_never_misread(terms, engine):
    with pytest.raises(el.EpilogitError, match=r"Write I\(age\*\*2\)"):
        el.logit(f"y ~ {terms}", STUDY, engine=engine)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ agee", "no column 'agee'. Did you mean 'age'"),
        ("y ~ np.log(agee)", "Did you mean 'age'"),
        ("yy ~ age", "no column 'yy'"),
        ("y ~ lg(age)", "Did you mean 'log'"),
        ("y ~ age - 30", r"inside I\(\)"),
        ("y ~ age > 30", r"inside I\(\)"),
        ("y ~ 2 * age", r"inside I\(\)"),
        ("y ~ age - dose", r"I\(\.\.\. - dose\)"),
        ("y ~ x | set", "strata="),
        ("y ~ x + strata(set)", "strata="),
        ("y ~ x + offset(age)", "offset="),
        ("y ~ x + y", "both sides"),
        ("cbind(y, x) ~ age", r"cases \+ controls"),
        ("~ age", "left of the ~"),
        ("y", "must be text such as"),
        ("y ~", "cannot be read"),
        ("y ~ x +", "cannot be read"),
        ("y ~ np.log(age", "cannot be read"),
        ("y ~ np.log(x)", "undefined or infinite"),
        ("y ~ np.log(group)", "cannot be computed"),
        ("y ~ pd.cut(age, [30, 50, 80])", "outside the bins"),
        ("y ~ pd.qcut(age, 4)", "Make it a column"),
        ("y ~ age.rank()", "Make it a column"),
        ("y ~ np.cumsum(age)", "Make it a column"),
        ("y ~ np.mean(age)", "one value for each row"),
        ("y ~ C(group, Treatment('z'))", "does not suit the levels"),
        ("y ~ C(group, levels=['a', 'b'])", "must list each"),
    ],
)
def test_refusals(formula, message, engine):
    with pytest.raises(el.EpilogitError, match=message):
        el.logit(formula, STUDY, engine=engine)


def test_functions_and_settings_come_from_the_caller_but_data_does_not(engine):
    def decades(years):
        return years / 10

    cut, knots, outside = 50, [40, 60], STUDY["age"].to_numpy()
    ours = el.logit(
        "y ~ decades(age) + I(age > cut) + bs(set, knots=knots, degree=1)", STUDY, engine=engine
    )
    assert ours.exog_names[1:3] == ["decades(age)", "I(age > cut)"]
    spelt = f"y ~ I(age / 10) + I(age > {cut}) + bs(set, knots={knots}, degree=1)"
    np.testing.assert_allclose(ours.fit().params, el.logit(spelt, STUDY).fit().params)
    assert decades(outside).max() <= 8
    for terms in ("outside", "I(outside * age)"):
        with pytest.raises(el.EpilogitError, match="outside"):
            el.logit(f"y ~ {terms}", STUDY, engine=engine)


def test_small_integers_and_flags_do_arithmetic_as_numbers(engine):
    data = pd.DataFrame(
        {"age": np.array([10, 20, 60], "int8"), "y": [0, 1, 1], "b": [True, False, True]}
    )
    terms = "0 + I(age**2) + I((age > 5) + (age > 15)) + I(b & (age > 15)) + I(~b)"
    expected = [[100, 1, 0, 0], [400, 2, 0, 1], [3600, 2, 1, 0]]
    assert design(terms, data, engine=engine).to_numpy().tolist() == expected


def test_a_missing_value_is_dropped_before_any_transform(engine):
    data = {"v": [1, 2, np.nan, 4], "y": [0, 1, 0, 1]}
    columns = design("0 + center(v) + I(v > 1.5)", data, engine=engine).to_numpy().T
    np.testing.assert_allclose(columns, [[-4 / 3, -1 / 3, 5 / 3], [0, 1, 1]])


@pytest.mark.parametrize(
    "terms",
    [
        "center(age)",
        "poly(age, 2)",
        "bs(age, df=5)",
        "I(age - age.mean())",
        "I(age > np.median(age))",
    ],
)
def test_what_is_learnt_is_kept_for_new_rows_and_counts_subjects(terms, engine):
    fit = el.logit(f"y ~ {terms}", STUDY, engine=engine).fit()
    np.testing.assert_allclose(fit.predict(STUDY[:3]), fit.fittedvalues[:3])
    counts = STUDY.value_counts(["age", "y"]).reset_index()
    grouped = el.logit(f"y ~ {terms}", counts, freq="count", engine=engine).fit()
    np.testing.assert_allclose(grouped.params, fit.params, rtol=1e-7)


def test_pooling_patterns_changes_nothing():
    some = STUDY[:400]
    many = pd.concat([some] * 4, ignore_index=True)
    formula = "y ~ group + center(dose) + x"
    pooled, plain = el.logit(formula, many).fit(), el.logit(formula, some).fit()
    assert [len(unwrap(fit).solution.problem.likelihood.cases) for fit in (pooled, plain)] == [
        18,
        400,
    ]
    np.testing.assert_allclose(pooled.params, plain.params, rtol=1e-8)
    np.testing.assert_allclose(pooled.resid_pearson[:400], plain.resid_pearson, rtol=1e-7)


def test_a_dot_stands_for_the_columns_without_a_role(engine):
    study = STUDY[["y", "x", "age", "dose", "set"]]
    model = el.conditional_logit("y ~ . - dose", study, strata="set", engine=engine)
    assert model.exog_names == ["x", "age"]


def test_reference_levels(engine):
    model = el.logit(
        "y ~ group + C(dose)", STUDY, reference={"group": "c", "dose": 2}, engine=engine
    )
    assert model.exog_names[1:] == ["group[T.a]", "group[T.b]", "C(dose)[T.1]", "C(dose)[T.3]"]
    assert model.fit().odds_ratios()["reference"].tolist() == ["c", "c", 2, 2]


@pytest.mark.parametrize(
    ("terms", "reference", "message"),
    [
        ("group", {"group": "z"}, "no level 'z'"),
        ("group", {"grup": "a"}, "Did you mean 'group'"),
        ("dose", {"dose": 2}, r"Write C\(dose\)"),
        ("C(group, Treatment('b'))", {"group": "c"}, "Keep one"),
        ("group", "a", "must map"),
    ],
)
def test_bad_references(terms, reference, message):
    with pytest.raises(el.EpilogitError, match=message):
        el.logit(f"y ~ {terms}", STUDY, reference=reference)


def test_new_rows(engine):
    fit = el.logit("y ~ group + C(dose) + age", STUDY, engine=engine).fit()
    some = STUDY.query("group == 'c' and dose == 3")
    np.testing.assert_allclose(fit.predict(some), fit.fittedvalues[some.index])
    shuffled = some.astype({"group": pd.CategoricalDtype(["z", "c"])})
    np.testing.assert_allclose(fit.predict(shuffled), fit.fittedvalues[some.index])
    for change, message in (
        ({"group": "z"}, "no level 'z'"),
        ({"dose": 7}, "no level 7"),
        ({"age": "old"}, "'old'"),
    ):
        with pytest.raises(el.EpilogitError, match=message):
            fit.predict(some.assign(**change))
    with pytest.warns(el.EpilogitWarning, match="missing in 'age'"):
        assert fit.predict(some.assign(age=np.nan)).isna().all()


def test_a_pickled_fit_predicts_in_another_process_and_holds_no_other_column(tmp_path):
    study = STUDY.assign(surname="Confidential")
    fits = [
        el.logit("y ~ bs(age, df=4) + np.log(dose) + C(group, Sum)", study, engine=engine).fit()
        for engine in ("formulaic", "patsy")
    ]
    assert all(fit.summary() for fit in fits)
    stored = pickle.dumps(fits)
    assert b"Confidential" not in stored
    assert b"surname" not in stored
    (tmp_path / "fits").write_bytes(stored)
    new = {"age": [50], "dose": [2], "group": ["b"]}
    script = (
        f"import pickle; print(*(f.predict({new})[0] for f in pickle.load(open('fits', 'rb'))))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert list(map(float, printed.split())) == pytest.approx([fits[0].predict(new)[0]] * 2)


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
def test_a_b_spline_beyond_the_data_says_so(engine):
    fit = el.logit("low ~ bs(lwt, df=4)", el.datasets.load("birthwt"), engine=engine).fit()
    with pytest.raises(el.EpilogitError, match="range of the fitted data"):
        fit.contrast({"lwt": 400}, vs={"lwt": 120})


@pytest.mark.parametrize(
    "terms",
    [
        "I(__column1__)",
        "I(x.a__column9__)",
        "%in% x",
        "C(x, levels=True)",
        "I([x, 1])",
        "poly(x, 0)",
    ],
)
def test_nonsense_is_refused_and_raises_no_other_error(terms):
    with pytest.raises(el.EpilogitError):
        el.logit(f"y ~ {terms}", {"y": [0, 1, 0, 1], "x": [1, 2, 3, 4]}, engine="patsy")
