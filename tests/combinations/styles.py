"""A report's language, measure and layout change none of its numbers."""

import re

import numpy as np

import epilogit as el

_NUMBER = re.compile(r"[-−]?∞|[-−]?\d+\.\d+(?:e[-+]?\d+)?")


def _numbers(report):
    """Those with decimals, in reading order, less the 1 of a reference level."""
    cells = report.to_frame().astype(str).to_numpy()[:, 1:]
    text = " ".join(cell for cell in cells.flat if "referenc" not in cell)
    text = re.sub(r"(?<=\d)[,\u00a0\u202f\u2009](?=\d{3})", "", text)
    found = (one.replace("−", "-").replace("∞", "inf") for one in _NUMBER.findall(text))
    return np.array([float(one) for one in found])


def style(trial, rng):
    options = {"variables": ["dose"], "counts": False, "crude": False, "trend": False}
    options |= {"pvalues": False, "digits": 5}

    def report(source=trial.fit, **more):
        made = trial.ask(lambda: el.report(source, **options, **more))
        assert not re.search(r"\{\w*\}|\bnan\b|\bNone\b", str(made)), f"unfilled text: {made}"
        return made

    usual = _numbers(report())
    spanish = report(style=el.Style(language="es", decimal="."), measure="rate ratio")
    assert not re.search(r"\b(the|and|with|of|were)\b", str(spanish)), f"English in: {spanish}"
    trial.agree("Spanish cells", _numbers(spanish), usual, 0)
    if trial.study.modifiers("dose"):
        return
    stacked = _numbers(report({"A": trial.fit, "B": trial.fit}, layout="rows"))
    trial.agree("rows", np.sort(stacked), np.sort(np.tile(usual, 2)), 0)
    if len(usual) == 3 * (len(trial.study.levels("dose")) - 1) and usual.max() < 1e4:
        right = 100 * (1 - usual.reshape(-1, 3)[:, [0, 2, 1]].ravel())
        trial.agree("effectiveness", _numbers(report(measure="effectiveness")), right, 1e-3)
