"""The result of ``get_prediction()``: fitted values with their standard errors and limits."""

from typing import Literal

import numpy as np
import pandas as pd
from scipy import special

from epilogit.formatting.notebook import frame_html
from epilogit.inference.protocol import Linear
from epilogit.inference.wald import wald_intervals
from epilogit.options import check_alpha

Scale = Literal["mean", "linear"]


class Prediction:
    """Fitted probabilities, or their log odds, with Wald limits on the log odds.

    In a case-control study the probabilities are not risks. An incomplete row is NaN.
    """

    def __init__(self, index: pd.Index, complete: np.ndarray, linear: Linear, which: Scale) -> None:
        self._index = index
        self._complete = complete
        self._linear = linear._replace(rows=np.empty((len(linear.values), 0)))
        self._which = which

    def __repr__(self) -> str:
        return repr(self.summary_frame())

    def _repr_html_(self) -> str:
        return frame_html("Predictions", self.summary_frame())

    @property
    def predicted(self) -> np.ndarray:
        """The fitted values."""
        return self.summary_frame()["predicted"].to_numpy()

    @property
    def se(self) -> np.ndarray:
        """Their standard errors; that of a probability is ``p (1 - p)`` times its logit's."""
        return self.summary_frame()["se"].to_numpy()

    def conf_int(self, alpha: float = 0.05) -> np.ndarray:
        """The lower and the upper limit of each row, at the level ``1 - alpha``."""
        return self.summary_frame(alpha)[["ci_lower", "ci_upper"]].to_numpy()

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Columns ``predicted, se, ci_lower, ci_upper``, at the level ``1 - alpha``."""
        check_alpha(alpha)
        figures = wald_intervals(self._linear, alpha)[:, :3]
        errors = self._linear.errors
        if self._which == "mean":
            errors = errors * special.expit(figures[:, 0]) * special.expit(-figures[:, 0])
            figures = special.expit(figures)
        table = np.full((len(self._index), 4), np.nan)
        table[self._complete] = np.insert(figures, 1, errors, axis=1)
        return pd.DataFrame(table, self._index, ["predicted", "se", "ci_lower", "ci_upper"])
