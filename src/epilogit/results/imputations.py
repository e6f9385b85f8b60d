"""What a pooled fit shows of its imputations."""

import numpy as np
import pandas as pd

from epilogit.data.filling import filled_frame
from epilogit.errors import EpilogitError
from epilogit.formatting.notebook import frame_html
from epilogit.results.fitted import FittedModel
from epilogit.results.pooled import PooledFittedModel
from epilogit.wrapper import Wrapper


class Imputations(Wrapper[PooledFittedModel]):
    """The imputations behind a pooled fit, as its ``imputation``.

    Examples
    --------
    >>> import epilogit as el
    >>> d = el.datasets.load("birthwt")
    >>> fit = el.pool([el.logit("low ~ lwt", d.assign(lwt=d["lwt"] + k)).fit() for k in (0, 1)])
    >>> fit.imputation
    <2 imputations. See .diagnostics and .completed().>
    """

    def __init__(self, fitted: FittedModel) -> None:
        if not isinstance(fitted, PooledFittedModel):
            raise EpilogitError(
                "This fit has no imputations. Pass missing=el.Imputation() to the model, or pool "
                "fits with el.pool."
            )
        self._inner = fitted

    def _repr_html_(self) -> str:
        return frame_html(f"{len(self._inner.solutions)} imputations", self.diagnostics)

    def __repr__(self) -> str:
        return f"<{len(self._inner.solutions)} imputations. See .diagnostics and .completed().>"

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A row for each coefficient, with ``df``, ``fmi`` and ``monte_carlo_se``.

        With ``B`` the variance between ``m`` imputations, ``T`` the total variance and
        ``L = (1 + 1/m) B / T``, these are Rubin's degrees of freedom ``(m - 1) / L^2``, the
        fraction of missing information ``L + 2 (1 - L) / (df + 3)``, and ``sqrt(B / m)``.
        """
        return self._inner.diagnostics.copy()

    def completed(self) -> list[pd.DataFrame]:
        """The data with the gaps filled, once for each imputation.

        Returns
        -------
        list of pandas.DataFrame
            With all the rows and columns of the data. Only the model's variables and the auxiliary
            ones are filled, and not in a row that the fit left out.

        Examples
        --------
        >>> import epilogit as el
        >>> d = el.datasets.load("birthwt")
        >>> fit = el.pool([el.logit("low ~ lwt", d.assign(lwt=d["lwt"] + k)).fit() for k in (0, 1)])
        >>> [int(each["lwt"].min()) for each in fit.imputation.completed()]
        [80, 81]
        """
        return [
            filled_frame(
                one.frame, np.arange(len(one.frame))[one.rows], {**one.columns, **one.filled}
            )
            for one in self._inner.sources()
        ]
