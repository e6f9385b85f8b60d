"""What a result's odds ratios are called if the user does not say."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epilogit.analyses.meta_analyses import MetaAnalysis
from epilogit.publication.wording import Measure
from epilogit.results import Results
from epilogit.results.facts import is_nested
from epilogit.results.interaction import Interaction
from epilogit.wrapper import unwrap


def measure_of(source: Any, given: Measure | None = None) -> Measure:
    """The ``given`` measure; or else rate ratios if all come from risk sets, or odds ratios."""
    if given is not None:
        return given
    if isinstance(source, Mapping):
        source = list(source.values())
    parts = source if isinstance(source, list | tuple) else [source]
    return "rate ratio" if parts and all(map(_has_rate_ratios, parts)) else "odds ratio"


def _has_rate_ratios(source: Any) -> bool:
    if isinstance(source, Results):
        return is_nested(unwrap(source))
    if isinstance(source, MetaAnalysis):
        return _has_rate_ratios(unwrap(source).studies.source)
    if isinstance(source, Interaction):
        return is_nested(unwrap(source).fitted)
    if isinstance(source, pd.DataFrame) and {"odds_ratio", "ci_low", "ci_high"} <= set(source):
        model = source.attrs.get("model")
        record = model if isinstance(model, Mapping) else source.attrs
        return bool(record.get("is_nested"))
    return False
