"""A variable's odds ratios with and without each of the other terms."""

from typing import Any

import numpy as np
import pandas as pd

from epilogit.cautions import warn
from epilogit.design.recipe import Term
from epilogit.errors import EpilogitError, SeparationWarning
from epilogit.inference.intervals import RATIO_COLUMNS
from epilogit.inference.odds_ratios import comparisons, odds_ratio_table
from epilogit.inference.protocol import Linear
from epilogit.inference.wald import wald_ratios
from epilogit.options import Limits, is_exact
from epilogit.phrases import Phrase
from epilogit.progress import progress_bar
from epilogit.result_frames import stamp
from epilogit.results.deviations import with_deviations
from epilogit.results.fitted import FittedModel
from epilogit.results.submodels import effects_in_submodels


def confounding_table(
    fitted: FittedModel, variable: str, per: Any, method: Limits, alpha: float
) -> pd.DataFrame:
    """The table of `Results.confounding`."""
    fitted.model.require_marginal_fits("A table of confounding")
    profiles = fitted.profiles
    names = [exposure.name for exposure in profiles.exposures_of(variable)]
    if modifiers := profiles.modifiers(names):
        raise EpilogitError(
            f"The odds ratio of {variable!r} differs by {modifiers[0]!r}, so there is no one "
            "value to compare. Fit the model without that interaction."
        )
    terms = [term for term in fitted.estimates.terms if term.factors]
    own = fitted.model.terms_of(names)
    kept: dict[str, list[Term]] = {"crude": own}
    for term in terms:
        if term not in own:
            others = [one for one in terms if one != term and not term.is_marginal_to(one)]
            kept[Phrase("frames.values.model.without", term=term.label)] = others
    per = with_deviations([fitted], per, variable)
    found = comparisons(profiles, variable, per)
    adjusted = odds_ratio_table(fitted.estimates, found, alpha, method)
    tables = {"adjusted": adjusted}
    with progress_bar("Confounding", len(kept)) as bar:
        together: list[Linear | None] = [None] * len(kept)
        if method == "wald":
            rows = [np.array([one.row for one in found])] * len(kept)
            together = effects_in_submodels(fitted, [*kept.values()], rows, bar.update)
        for (name, rest), linear in zip(kept.items(), together, strict=True):
            if linear is None:
                fit = fitted.with_terms(rest)
                own_rows = comparisons(fit.profiles, variable, per)
                tables[name] = odds_ratio_table(fit.estimates, own_rows, alpha, method)
                if not is_exact(method):
                    _warn_of_separation(name, fit, fitted)
                bar.update()
            else:
                tables[name] = adjusted.copy()
                tables[name][RATIO_COLUMNS] = wald_ratios(linear, alpha)
    for table in tables.values():
        table["change"] = table["odds_ratio"] / tables["adjusted"]["odds_ratio"] - 1
    models = list(map(str, tables))
    stacked = pd.concat(tables.values(), keys=models, names=["model"]).reset_index(level=0)
    stacked = stacked.drop(columns=["variable", "at"]).reset_index(drop=True)
    return stamp(stacked, "confounding", phrases=tables)


def _warn_of_separation(name: str, smaller: FittedModel, whole: FittedModel) -> None:
    if (found := smaller.separation()) and not whole.separation():
        warn(f"In the model {name}: {found.message()}", SeparationWarning)
