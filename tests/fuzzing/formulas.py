"""Random formulas, sound and damaged, fitted to a small study with every type of column."""

import numpy as np
import pandas as pd

import epilogit as el

RNG = np.random.default_rng(0)
ROWS = 60
DATA = pd.DataFrame(
    {
        "y": np.arange(ROWS) % 2,
        "x": RNG.normal(size=ROWS),
        "n": RNG.integers(5, size=ROWS),
        "flag": RNG.random(ROWS) < 0.5,
        "ate": RNG.choice(["TRUE", "FALSE"], ROWS),
        "site": RNG.choice(["a", "b", "c"], ROWS),
        "day": pd.Timestamp("2024-01-01") + pd.to_timedelta(RNG.integers(90, size=ROWS), "D"),
        "il-1": np.where(RNG.random(ROWS) < 0.1, np.nan, RNG.random(ROWS)),
    }
)
COLUMNS = ["x", "n", "flag", "ate", "site", "day", "`il-1`", "Q('x')"]
CONSTANTS = [
    "0",
    "1",
    "3",
    "-1",
    "2.5",
    "1e9",
    "True",
    "None",
    "'a'",
    "[1, 2, 3]",
    "[]",
    "'2024-02-01'",
]
CALLS = [
    *(f"{name}({{0}})" for name in ("I", "C", "log", "center", "scale", "np.sign", "np.array")),
    *(f"{name}({{0}}, {{1}})" for name in ("bs", "cr", "cc", "ns", "rcs", "poly", "C", "te")),
    *("bs({0}, knots={1})", "C({0}, levels={1})", "C({0}, Treatment({1}))", "C({0}, Poly)"),
    *(
        "I({0} == {1})",
        "I({0} > {1})",
        "I({0} + {1})",
        "I({0} * {1})",
        "I(~{0} & {1})",
        "{{{0} - {1}}}",
    ),
    *(
        "{0}.astype(bool)",
        "{0}.isin({1})",
        "{0}.dt.month",
        "{0}.map({1})",
        "{0}.mean()",
        "{0}[{1}]",
    ),
    *("np.where({0}, {1}, 0)", "pd.cut({0}, {1})", "I([{0}, {1}])", "I(lambda: {0})"),
]
OPERATORS = [" + ", " + ", " + ", " * ", ":", " - ", " / ", " %in% "]
DAMAGE = [
    *"()[]{}+-*:/^~.,`'\"=|#\\\n\0 01é",
    "**",
    "**2",
    "%in%",
    "if",
    "lambda",
    "__column9__",
    "factor0",
]


def _value(rng, depth):
    if depth and rng.random() < 0.6:
        other = rng.choice(CONSTANTS) if rng.random() < 0.7 else _value(rng, depth - 1)
        return rng.choice(CALLS).format(_value(rng, depth - 1), other)
    return rng.choice(COLUMNS)


def _terms(rng, depth):
    text = _value(rng, rng.randrange(3))
    while rng.random() < 0.4:
        is_nested = depth and rng.random() < 0.3
        operand = f"({_terms(rng, depth - 1)})" if is_nested else _value(rng, 1)
        text += rng.choice(OPERATORS) + operand
    return f"({text})**{rng.choice([2, 3, 0])}" if rng.random() < 0.05 else text


def draw(rng):
    """A formula, and its engine."""
    formula = f"y ~ {_terms(rng, 2)}"
    while rng.random() < 0.35:
        place = rng.randrange(len(formula) + 1)
        formula = formula[:place] + rng.choice(["", *DAMAGE]) + formula[place + rng.randrange(3) :]
    return formula, rng.choice(["formulaic", "patsy"])


def run(case, folder):
    formula, engine = case
    fit = el.logit(formula, DATA, engine=engine).fit()
    fit.predict(DATA[:2])
    fit.odds_ratios()
