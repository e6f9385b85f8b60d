"""Bands with words: their order is read, and a default order that contradicts it is kept, aloud."""

import ast
import re

import pandas as pd
import pytest

import epilogit as el
from epilogit.advice import advising_the_command
from epilogit.data.order import find_bands_out_of_order, order_by_bands, read_order

RISING = [
    ["De 20 a 39", "De 40 a 59", "60 y más"],
    ["Menores de 5", "De 5 a 14", "Mayores de 14"],
    ["Menos de 1 año", "De 1 a 4 años", "5 años y más"],
    ["Hasta 19", "Entre 20 y 39", "40 o más"],
    ["19 o menos", "Del 20 al 39", "De 40 en adelante"],
    ["Inferior a 1,5", "1,5 a 3", "Superior a 3"],
    ["Menor o igual a 9", "10 a 19", "Mayor o igual a 20"],
    ["0 a 9", "10 a 19", "A partir de 20"],
    ["From 0 to 9", "From 10 to 19", "20 or more"],
    ["Younger than 20", "Between 20 and 39", "40 and older"],
    ["No more than 9", "10 through 19", "At least 20"],
    ["Under 20", "Aged 20 to 39", "40+"],
    ["Moins de 20 ans", "De 20 à 39 ans", "40 ans et plus"],
    ["unter 20", "20 bis 39", "ab 40"],
    ["Até 19", "De 20 a 39", "40 ou mais"],
    ["Ate 1", "Ate 2-3", "Ate 4+"],
    ["Before 1990", "1990-1999", "2000 onwards"],
]


def counts(levels):
    return pd.DataFrame({"x": levels, "cases": [10, 20, 40], "controls": [50, 50, 50]})


@pytest.mark.parametrize("levels", RISING, ids=lambda levels: levels[0])
def test_bands_with_words_are_read(levels):
    assert order_by_bands(levels[::-1]) == levels
    order = read_order("x", levels, is_given=False)
    assert order.source == "sure" and order.is_banded


def test_units_of_time_and_levels_that_are_no_band():
    levels = ["Ninguno", "De 6 a 11 meses", "De 1 a 4 años", "5 años y más", "No sabe"]
    assert order_by_bands(sorted(levels)) == levels


@pytest.mark.parametrize(
    "levels",
    [
        ["2", "Ward 1"],
        ["1-5 kg", "6-9 m"],
        ["0-10", "5-20"],
        ["1-2/month", "1-2/week"],
        ["1-2 al mes", "3-4 al día"],
        ["60 y más", "De 40 a 59", "De 20 a 39"],
    ],
)
def test_names_overlaps_and_a_chosen_order_are_left_alone(levels):
    assert find_bands_out_of_order("x", levels) is None


def test_the_default_reference_stays_and_the_remedy_puts_it_right():
    data = counts(RISING[0])
    with pytest.warns(el.EpilogitWarning, match="reference is '60 y más'") as caught:
        fit = el.logit("cases + controls ~ x", data).fit()
    assert fit.odds_ratios()["reference"].iloc[0] == "60 y más"
    with pytest.warns(el.EpilogitWarning, match="reference is '60 y más'"):
        el.Table2xK.from_data(data, exposure="x", outcome=["cases", "controls"])
    advised = ast.literal_eval(re.search(r"\[.*\]", str(caught[0].message))[0])
    data["x"] = pd.Categorical(data["x"], advised, ordered=True)
    fit = el.logit("cases + controls ~ x", data).fit()
    assert fit.odds_ratios()["odds_ratio"].tolist() == pytest.approx([2, 4])
    assert fit.trend("x").odds_ratio.estimate == pytest.approx(2)


def test_a_chosen_reference_is_not_questioned():
    fit = el.logit("cases + controls ~ x", counts(RISING[0]), reference={"x": "De 20 a 39"}).fit()
    assert sorted(fit.odds_ratios()["odds_ratio"]) == pytest.approx([2, 4])


def test_ordering_the_alphabet_does_not_confirm_it():
    data = counts(pd.Categorical(RISING[1], ordered=True))
    with pytest.warns(el.EpilogitWarning) as caught:
        el.logit("cases + controls ~ x", data).fit().trend("x")
    assert f"they rise as {RISING[1]}" in str(caught[-1].message)


def test_spanish_rising_bands_get_a_p_for_trend():
    data = counts(["0 a 9", "10 a 19", "20 y más"])
    assert "p for trend" in str(el.report(el.logit("cases + controls ~ x", data).fit()))
    table = el.Table2xK.from_data(data, exposure="x", outcome=["cases", "controls"])
    assert "trend" in str(el.report(table))


@pytest.mark.parametrize(
    "call",
    [
        lambda data: el.table_one(data, outcome="y", variables=["x"], freq="n"),
        lambda data: el.scan("y ~ 1", data, exposures=["x"], freq="n"),
        lambda data: el.retrospective_logit("x ~ y", data, disease="y", freq="n").fit(),
    ],
    ids=["table_one", "scan", "retrospective"],
)
def test_other_calls_warn_of_the_order_until_it_is_set(call):
    data = pd.DataFrame({"x": RISING[0] * 2, "y": [1, 1, 1, 0, 0, 0], "n": [10, 20, 40] * 2})
    with pytest.warns(el.EpilogitWarning, match="their numbers contradict"):
        call(data)
    call(data.assign(x=pd.Categorical(data["x"], RISING[0], ordered=True)))


def test_the_command_is_given_a_term_that_puts_the_bands_in_order():
    data = counts(RISING[0])
    with advising_the_command(), pytest.warns(el.EpilogitWarning) as caught:
        el.scan("cases + controls ~ 1", data, exposures=["x"])
    term = re.search(r"write (C\(.*\)) for it", str(caught[0].message))[1]
    found = el.scan("cases + controls ~ 1", data, exposures=[term])
    assert found["odds_ratio"].tolist() == pytest.approx([2, 4])
