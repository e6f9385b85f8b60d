"""The kinds of result that `report` and `plot.forest` take. A new kind is one line of `SOURCES`."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from epilogit.analyses.meta_analyses import MetaAnalysis
from epilogit.bias import Correction, EValue
from epilogit.errors import EpilogitError
from epilogit.options import check_unused
from epilogit.publication.effect_table import ODDS_RATIO, EffectTable
from epilogit.publication.options import OPTIONAL, Options
from epilogit.publication.privacy.hiding import hide_small_counts
from epilogit.publication.sources import (
    bias,
    classical,
    cumulative_risks,
    estimates,
    fits,
    flows,
    frames,
    interactions,
    meta_analyses,
    risks,
    scans,
    strata,
    subgroups,
)
from epilogit.results.interaction import Interaction
from epilogit.results.selection import Selection
from epilogit.sampling import Flow
from epilogit.tables import MatchedTable, StratifiedTable, Table2x2, Table2xK


class Source(NamedTuple):
    """How to recognise a kind of result, its adapter, and the options that it takes.

    ``name`` completes the refusal of any other option: "per= cannot be used with ...".
    """

    recognises: Callable[[Any], bool]
    adapter: Callable[[Any, Options], EffectTable]
    options: Collection[str]
    name: str


def _is(kind: type) -> Callable[[Any], bool]:
    return lambda source: isinstance(source, kind)


_DISPLAY = ("labels", "levels", "counts", "pvalues")
_OF_COUNTS = (*_DISPLAY, "method", "alpha")
_OF_LEVELS = (*_OF_COUNTS, "reference", "trend")
_OF_FITS = (*_OF_LEVELS, "variables", "per", "at", "crude", "values", "compact", "layout")
_COMPUTED = "a table that is already computed"

# The first that recognises a result reads it.
SOURCES = [
    Source(
        subgroups.is_subgroups,
        subgroups.subgroups_table,
        _DISPLAY,
        "subgroups, which are already computed",
    ),
    Source(scans.is_scan, scans.scan_table, _DISPLAY, "a scan, which is already computed"),
    Source(risks.is_standardised, risks.standardised_table, ["labels", "levels"], _COMPUTED),
    Source(
        cumulative_risks.is_cumulative,
        cumulative_risks.cumulative_table,
        ["labels", "levels"],
        _COMPUTED,
    ),
    Source(_is(pd.DataFrame), frames.frame_table, ["labels"], _COMPUTED),
    Source(_is(Flow), flows.flow_table, [], "a flow of subjects"),
    Source(_is(Selection), frames.selection_table, ["labels"], _COMPUTED),
    Source(
        _is(Interaction),
        interactions.interaction_table,
        _DISPLAY,
        "an interaction, which fit.interaction() has already computed",
    ),
    Source(
        _is(MetaAnalysis),
        meta_analyses.meta_analysis_table,
        _DISPLAY,
        "a meta-analysis, which is already computed",
    ),
    Source(_is(Correction), bias.correction_table, ["pvalues"], "a bias analysis"),
    Source(_is(EValue), bias.e_value_table, ["pvalues"], "a bias analysis"),
    Source(
        estimates.is_estimates,
        estimates.estimates_table,
        ["pvalues"],
        "an estimate or a test, which is already computed",
    ),
    Source(_is(Table2x2), classical.two_by_two_table, _OF_COUNTS, "a Table2x2"),
    Source(_is(Table2xK), classical.two_by_k_table, _OF_LEVELS, "a Table2xK"),
    Source(_is(MatchedTable), strata.matched_table, _OF_COUNTS, "a MatchedTable"),
    Source(_is(StratifiedTable), strata.strata_table, (*_OF_COUNTS, "pooled"), "a StratifiedTable"),
    Source(fits.is_fits, fits.fits_table, _OF_FITS, "a fit"),
]


def effect_table(source: Any, options: Options) -> EffectTable:
    """Read any result. An option that does not apply to it is refused."""
    for kind in SOURCES:
        if kind.recognises(source):
            unused = {name: getattr(options, name) for name in OPTIONAL if name not in kind.options}
            check_unused(f"with {kind.name}", unused)
            table = kind.adapter(source, options)
            _check_measure(table, options)
            # Before any counts are left out, since a crude odds ratio would still tell of them.
            table = hide_small_counts(table)
            if options.has_counts:
                return table
            return replace(table, columns=[one for one in table.columns if one.role != "count"])
    raise EpilogitError(
        f"{'This plot' if options.is_figure else 'report'} takes a fit, a list or dict of fits, an "
        "interaction, a selection, a table of counts, an estimate, a test or a DataFrame; got "
        f"{type(source).__name__}."
    )


def _check_measure(table: EffectTable, options: Options) -> None:
    if options.measure != ODDS_RATIO and all(one.measure != ODDS_RATIO for one in table.effects()):
        raise EpilogitError(
            f"measure={options.measure!r} takes the place of odds ratios with limits, and this "
            "result has none. Leave it out; or give an Estimate of your own measure='odds ratio'."
        )
