"""Labelled inputs about the same things, paired by label and never by position."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from epilogit.data.levels import as_python, word_key
from epilogit.errors import EpilogitError, listing


def labels_of(values: Any) -> pd.Index | None:
    """The keys of a dict or the index of a Series. Anything else has no labels."""
    if isinstance(values, Mapping):
        return pd.Index(list(values))
    return values.index if isinstance(values, pd.Series) else None


def matching_order(labels: Iterable[Any], wanted: Iterable[Any]) -> list[int] | None:
    """The positions that put labels in the wanted order, or None unless they are the same labels.

    Letter case, accents and padding count only where they tell two labels apart.
    """
    given = list(labels)
    sought = list(wanted)
    for key in (as_python, word_key):
        places = {key(label): place for place, label in enumerate(given)}
        order = [places.get(key(label), -1) for label in sought]
        if sorted(order) == list(range(len(given))):
            return order
    return None


def in_label_order(values: Any, wanted: Iterable[Any]) -> Any:
    """A dict or Series with the wanted labels, as a list in their order. Anything else as it is."""
    labels = labels_of(values)
    if labels is None or isinstance(labels, pd.RangeIndex):
        return values
    listed = list(values.values() if isinstance(values, Mapping) else values)
    order = matching_order(labels, wanted)
    return values if order is None else [listed[position] for position in order]


def pair_by_label(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments about the same things, with each dict or Series in the order of the first.

    Those come back as Series on one index. Lists and numbers come back as they are; a list beside
    labels in two orders is refused, since it could follow either.
    """
    paired = dict(arguments)
    indexes = {n: index for n, v in arguments.items() if (index := labels_of(v)) is not None}
    if not indexes:
        return paired
    leader, wanted = next(iter(indexes.items()))
    lists = [n for n, v in arguments.items() if n not in indexes and pd.api.types.is_list_like(v)]
    for name, index in indexes.items():
        values = arguments[name]
        series = pd.Series(list(values.values()), index) if isinstance(values, Mapping) else values
        if not index.equals(wanted):
            if (order := matching_order(index, wanted)) is None:
                raise EpilogitError(
                    f"{leader} and {name} are paired by label, but their indexes differ: "
                    f"{listing(wanted)} against {listing(index)}. Give both the same labels, each "
                    "once, or pass lists in one order."
                )
            if lists and order != sorted(order):
                raise EpilogitError(
                    f"{leader} and {name} have different indexes, the same labels in two orders, "
                    f"and {lists[0]} has none, so it could follow either. Label it too, or use "
                    "one order."
                )
            series = series.iloc[order].set_axis(wanted)
        paired[name] = series
    return paired
