"""A formula too large to fit is refused before it is expanded."""

import formulaic
import numpy as np
import pandas as pd
import pytest

import epilogit as el
from epilogit.design.engines import expand_terms

NAMES = list("abcdefghijklmnopqrst")
RNG = np.random.default_rng(0)
DATA = pd.DataFrame({name: RNG.choice(["no", "yes"], 300) for name in [*NAMES, "y"]})
DATA["x"] = RNG.normal(size=300)


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize(
    "terms",
    ["*".join(NAMES), ":".join(NAMES), f"({'+'.join(NAMES)})**20", f"({'+'.join(NAMES)})^999999"],
)
def test_a_product_of_twenty(terms, engine):
    with pytest.raises(el.EpilogitError, match="more than 5,000"):
        el.logit(f"y ~ {terms}", DATA, engine=engine)


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
def test_a_high_power_of_a_few_terms_is_their_product(engine):
    fit = el.logit("y ~ (a + b + c)**1000000000", DATA, engine=engine).fit()
    assert fit.llf == pytest.approx(el.logit("y ~ a * b * c", DATA).fit().llf)


@pytest.mark.parametrize(
    "algebra",
    ["( d + b + a:e + c ) ** 3", "e : ( c + a + b ) ** 4 - a : e", "- 1 + ( c * a + b / d ) ** 3"],
)
def test_a_power_keeps_formulaics_terms_and_their_order(algebra):
    algebra = algebra.replace("a:e", "a : e")
    terms = [[f.expr for f in term.factors if f.expr != "1"] for term in formulaic.Formula(algebra)]
    assert list(map(list, expand_terms(algebra, "formulaic"))) == terms


@pytest.mark.parametrize("engine", ["formulaic", "patsy"])
@pytest.mark.parametrize(
    "term",
    [
        *(
            "bs(x, df=10**9)",
            "bs(x, 5, degree=50)",
            "bs(x, knots=range(10**12))",
            "cr(x, 100000)",
        ),
        *("cc(x, df=1e9)", "ns(x, 10**400)", "rcs(x, 10**9)", "poly(x, 10**6)"),
    ],
)
def test_a_huge_spline(term, engine):
    with pytest.raises(el.EpilogitError, match="may be at most"):
        el.logit(f"y ~ {term}", DATA, engine=engine)
