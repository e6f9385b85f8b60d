"""Work on large arrays, shared among threads. No result depends on how many there are."""

import os
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")

# Below this many values, starting threads costs more than they save.
_WORTH_THREADS = 2**21
# The work is bound by memory and by Python's lock, so more would only wait.
_MOST_THREADS = 4


def thread_count() -> int:
    """The cores that this process may use, within any limit that ``OMP_NUM_THREADS`` sets."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return max(min(cores, _MOST_THREADS, int(limit) if limit.isdecimal() else cores), 1)


def map_in_order(
    function: Callable[[Item], Result], items: Sequence[Item], values: int
) -> list[Result]:
    """``function`` of each item, in threads if the whole job touches many ``values``."""
    if values < _WORTH_THREADS or (threads := min(thread_count(), len(items))) < 2:
        return [function(item) for item in items]
    handling: Any = np.geterr()  # A new thread does not inherit it.

    def call(item: Item) -> Result:
        with np.errstate(**handling):
            return function(item)

    with ThreadPoolExecutor(threads) as pool:
        # In a copy of the caller's context, so that cautions reach the caller's collector.
        futures = [pool.submit(copy_context().run, call, item) for item in items]
        try:
            return [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)


def sum_in_order(
    function: Callable[[Item], Sequence[Any]], items: Sequence[Item], values: int
) -> Sequence[Any]:
    """The sums over some items of each of the things that ``function`` returns.

    The items are added in the same runs whatever the number of threads, and so rounded alike.
    """
    if values < _WORTH_THREADS:
        return _total(function, items)
    step = -(-len(items) // _MOST_THREADS)
    runs = [items[start : start + step] for start in range(0, len(items), step)]
    return reduce(_added, map_in_order(partial(_total, function), runs, values))


def _total(function: Callable[[Item], Sequence[Any]], items: Sequence[Item]) -> Sequence[Any]:
    return reduce(_added, map(function, items))


def _added(these: Sequence[Any], those: Sequence[Any]) -> Sequence[Any]:
    return [this + that for this, that in zip(these, those, strict=True)]


def read_ahead(items: Iterable[Item]) -> Generator[Item, None, None]:
    """The items, none of them None, each made in a thread while the one before it is in use."""
    source = iter(items)
    if thread_count() < 2:
        yield from source
        return
    context = copy_context()  # Cautions must reach the caller's collector.

    def make_next() -> Item | None:
        return context.run(lambda: next(source, None))

    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(make_next)
        while (item := coming.result()) is not None:
            coming = pool.submit(make_next)
            yield item
