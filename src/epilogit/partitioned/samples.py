"""The analysed sample, left in partitions that hold whole sets or clusters, and its totals."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from dask.dataframe import DataFrame
from dask.dataframe.utils import make_meta
from dask.sizeof import sizeof
from dask.tokenize import tokenize

from epilogit.data.coding import BinaryCoding
from epilogit.data.complete_cases import (
    check_exclusions,
    keep_levels,
    unused_levels,
    variable_labels,
)
from epilogit.data.dates import to_days
from epilogit.data.foreign import as_series
from epilogit.data.frames import Frame, column_names
from epilogit.data.lost_levels import LevelSubjects, check_lost_levels, levels_left
from epilogit.data.roles import Roles
from epilogit.data.sample import Exclusions, Sample
from epilogit.design.formula import Formula
from epilogit.errors import EpilogitError
from epilogit.inference.observations import Observations
from epilogit.inference.residuals import saturated_loglik
from epilogit.models.reading import one_cluster_error
from epilogit.models.sets import (
    check_sets,
    count_compositions,
    variance_between_clusters,
    warn_of_sets,
)
from epilogit.partitioned.clusters import sum_over_clusters
from epilogit.partitioned.partitions import Partitions
from epilogit.partitioned.schema import Schema, infer_schema


def not_gathered_error() -> EpilogitError:
    """The error for whatever needs the fitted rows in one place."""
    return EpilogitError(
        "This needs each fitted row, and the rows of a Dask DataFrame are never gathered. Pass "
        "rows that fit in memory to predict(), or fit the model to data.compute() or to a sample."
    )


def _refuse(_: object) -> NoReturn:
    raise not_gathered_error()


NOT_GATHERED: Any = property(_refuse, doc="Refused: it needs the fitted rows in one place.")


@dataclass(frozen=True)
class Totals:
    """Sums over partitions. Each list has an entry for each partition; ``levels`` counts rows.

    ``units`` counts a cluster once for each partition that holds it.
    """

    rows: list[int]
    cases: int
    controls: int
    units: float
    weight: float
    offset: float
    saturated_loglik: float
    exclusions: Exclusions
    levels: Mapping[str, np.ndarray]
    compositions: dict[tuple[int, int], int]
    freq_signs: list[np.ndarray]
    split_variances: np.ndarray
    dropped_levels: LevelSubjects


@dataclass(frozen=True)
class PartitionedSample:
    """The `SampleTotals` of rows that are in ``parts``: a `Sample` for each partition.

    ``frame_name`` is Dask's name for the data, which changes with any operation on them.
    ``units`` counts the clusters, or else the sets, or else the subjects.
    """

    frame_name: str
    roles: Roles
    coding: BinaryCoding | None
    exclusions: Exclusions
    totals: Totals
    parts: Partitions
    labels: Mapping[str, str]
    units: float
    columns = cases = controls = subjects = index = offset = weights = copies = NOT_GATHERED
    clusters = strata = strata_labels = source = dropped_levels = NOT_GATHERED
    # Dask refuses a study design and a random intercept, so it has neither.
    study = centres = centre_labels = None
    informative_rows = usable_counts = other_column = NOT_GATHERED

    def __len__(self) -> int:
        return sum(self.totals.rows)

    @property
    def n_cases(self) -> int:
        return self.totals.cases

    @property
    def n_controls(self) -> int:
        return self.totals.controls


def bytes_in(values: Iterable[Any]) -> int:
    """The size of the arrays among some values."""
    return sum(getattr(value, "nbytes", 0) for value in values)


# Dask decides by size what to spill and what to move, and takes an unknown object to be tiny.
@sizeof.register(Sample)
def _sample_size(sample: Sample) -> int:
    return bytes_in([*vars(sample).values(), *sample.columns.values()])


def select_partitioned(
    data: DataFrame, names: list[str], formula: Formula, roles: Roles
) -> PartitionedSample:
    """Keep the complete rows of a Dask DataFrame, reading only the columns with these names."""
    selected = _select_columns(data, names, formula.dates)
    frames = Partitions.of(selected)
    schema = infer_schema(frames, formula, roles)
    if roles.strata is None and roles.cluster is None:
        tables = frames.map(schema.table)
    else:
        tables = Partitions.of(_shuffled(selected, schema))
    size = 8 * schema.rows * (len(names) + 3)
    parts = tables.map(_sample_of, schema).persist(size)
    totals: Totals = parts.map(_totals).total("Counting")
    used = {name: rows > 0 for name, rows in totals.levels.items()}
    parts = parts.only(totals.rows).map(keep_levels, used)
    missing = totals.exclusions.missing_by_column
    order = [roles.response[0], *formula.variables, roles.offset, *schema.identifiers]
    exclusions = replace(
        totals.exclusions,
        missing_by_column={name: missing[name] for name in order if name and name in missing},
        unused_levels=unused_levels(schema.dtypes, used),
        identifiers=tuple(column for column in schema.summaries.values() if column.notes()),
    )
    labels = variable_labels(Frame(make_meta(data)), roles, formula.variables)
    units = totals.units
    if roles.strata is not None and roles.cluster is not None and units:
        units = sum_over_clusters(parts.map(_rows_by_cluster), units, len)
    sample = PartitionedSample(
        tokenize(data), roles, schema.coding, exclusions, totals, parts, labels, units
    )
    check_exclusions(sample)
    dropped = totals.dropped_levels
    if dropped and (roles.strata is None or any(map(all, totals.compositions))):
        check_lost_levels(dropped, parts.map(levels_left, dropped).total(), sample)
    if roles.cluster is not None and units == 1:
        raise one_cluster_error(roles)
    warn_of_sets(roles, np.max(totals.freq_signs, axis=0))
    return sample


def _select_columns(data: DataFrame, names: list[str], dates: Mapping[str, Any]) -> DataFrame:
    """These columns only, so that no other is read, with ``dates`` as days."""
    selected = data[names]
    try:
        selected.optimize()
    except (ValueError, KeyError):
        # Dask fails to move a choice of columns ahead of categorize().
        selected = data.map_partitions(_selected, names, meta=make_meta(data)[names])
    if not dates:
        return selected
    return selected.map_partitions(_with_days, dates, meta=_with_days(make_meta(selected), dates))


def _selected(partition: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    return partition[names]


def _with_days(partition: pd.DataFrame, dates: Mapping[str, Any]) -> pd.DataFrame:
    days = {name: to_days(as_series(partition[name]), dtype, name) for name, dtype in dates.items()}
    return partition.assign(**days)


def _shuffled(data: DataFrame, schema: Schema) -> DataFrame:
    """The schema's tables, with each set, or else each cluster, in one partition."""
    roles = schema.roles
    meta = schema.table(make_meta(data))
    tables = data.map_partitions(schema.table, meta=meta).clear_divisions()
    if roles.strata is None:
        return tables.shuffle(roles.cluster, ignore_index=True)
    return tables.shuffle(column_names(roles.strata, "strata"), ignore_index=True)


def _sample_of(schema: Schema, table: pd.DataFrame) -> Sample:
    """A partition's sample, without what only a fit in memory needs."""
    sample = schema.sample(table)
    roles = schema.roles
    if roles.cluster is not None:
        # Codes would not tell which cluster is which in another partition.
        sample = replace(sample, clusters=table[roles.cluster].iloc[sample.index].to_numpy())
    return replace(sample, index=pd.RangeIndex(len(sample)), strata_labels=None, source=None)


def _rows_by_cluster(sample: Sample) -> pd.DataFrame:
    return pd.Series(sample.clusters).value_counts(sort=False).to_frame()


def _totals(sample: Sample) -> Totals:
    levels = {
        name: np.bincount(column.codes, minlength=len(column.categories))
        for name, column in sample.columns.items()
        if isinstance(column, pd.Categorical)
    }
    has_sets = sample.strata is not None and len(sample)
    return Totals(
        [len(sample)],
        sample.n_cases,
        sample.n_controls,
        Observations.of(sample).units(),
        0.0 if sample.weights is None else float(sample.weights @ sample.subjects),
        0.0 if sample.offset is None else sample.offset.sum(),
        0.0 if sample.coding else saturated_loglik(np.c_[sample.controls, sample.cases]),
        replace(sample.exclusions, identifiers=()),
        levels,
        count_compositions(sample).to_dict() if has_sets else {},
        [check_sets(sample) if has_sets else np.zeros(3)],
        variance_between_clusters(sample),
        sample.dropped_levels,
    )
