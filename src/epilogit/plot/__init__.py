"""Figures for a paper, drawn with matplotlib (the ``plot`` extra).

Each function draws on ``ax``, or on a new figure, and returns the axes. All are in black and grey,
and tell series apart by marker and line style.
"""

from epilogit.plot.bias import bias_distribution, bias_range
from epilogit.plot.diagnostics import influence, residuals
from epilogit.plot.effects import dose_response, interaction
from epilogit.plot.flows import flow
from epilogit.plot.forests import forest
from epilogit.plot.imputed import imputation
from epilogit.plot.likelihood import profile
from epilogit.plot.scans import volcano
from epilogit.plot.screening import roc, titres, validity

__all__ = [
    "bias_distribution",
    "bias_range",
    "dose_response",
    "flow",
    "forest",
    "imputation",
    "influence",
    "interaction",
    "profile",
    "residuals",
    "roc",
    "titres",
    "validity",
    "volcano",
]
