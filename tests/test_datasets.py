"""The bundled studies."""

import pandas as pd
import pytest

import epilogit as el


def test_the_endometrial_study_with_doses_extends_the_released_one():
    released = el.datasets.load("bdendo")
    pd.testing.assert_frame_equal(el.datasets.load("bdendo_dose")[released.columns], released)


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        # R 4.2, with Epi 2.47: exp(coef(clogit(d ~ cest + strata(set), bdendo))), and with dur.
        ("dose", [4.248702562, 4.664431145, 10.891771829]),
        ("duration_group", [2.664686390, 4.175853175, 8.134479282, 10.409434856]),
    ],
)
def test_the_doses_give_the_odds_ratios_of_r(column, expected):
    fit = el.conditional_logit(f"d ~ {column}", el.datasets.load("bdendo_dose"), strata="set").fit()
    assert fit.odds_ratios()["odds_ratio"].to_numpy() == pytest.approx(expected, rel=1e-7)
