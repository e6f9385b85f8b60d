"""A Dask frame that is too wide for memory, taken a block of whole columns at a time."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import pandas as pd
from dask.dataframe import DataFrame
from dask.dataframe.utils import make_meta
from dask.delayed import delayed

from epilogit.errors import EpilogitError
from epilogit.partitioned.partitions import Scheduler
from epilogit.threads import thread_count

# The size of a block as stored. Its columns are limited too, so that the progress bar moves.
_BLOCK_BYTES = 2**26
_MOST_COLUMNS = 2_000
_BLOCKS_FOR_A_THREAD = 4


class MadeOfColumns(Protocol):
    @property
    def columns(self) -> Sequence[str]: ...


Item = TypeVar("Item", bound=MadeOfColumns)
Result = TypeVar("Result")


class ColumnBlocks:
    """Gathers a few shared columns, and then runs a task on each block of the others."""

    def __init__(self, data: DataFrame) -> None:
        self.header = make_meta(data)
        self._data = data
        self._scheduler = Scheduler.current()
        self._shared: list[str] = []
        self._rows = 0
        self._fingerprint = b""

    def gather(self, names: list[str]) -> pd.DataFrame:
        """These columns, in memory. Every block will have them too."""
        [frame] = self._scheduler.gather([self._whole(names)])
        self._shared = names
        self._rows = len(frame)
        self._fingerprint = _fingerprint(frame)
        return frame

    def map(
        self,
        function: Callable[[pd.DataFrame, Sequence[Item]], list[Result]],
        items: Sequence[Item],
        finished: Callable[[int], object],
    ) -> list[Result]:
        """A result for each item, from ``function`` of each block's frame and its items.

        The tasks go out in rounds. That bounds the graph and the memory, and leaves little to
        cancel on an interrupt. ``finished`` is told how many more items are done.
        """
        client = self._scheduler.client
        threads = thread_count() if client is None else max(sum(client.nthreads().values()), 1)
        shared = self._scheduler.share(_Task(function, self._shared, self._fingerprint))
        blocks = self._blocks(items, threads)

        def arrived(found: list[Result] | EpilogitError) -> None:
            if isinstance(found, EpilogitError):
                raise found
            finished(len(found))

        results: list[Result] = []
        step = _BLOCKS_FOR_A_THREAD * threads
        for start in range(0, len(blocks), step):
            tasks = [self._task(shared, block) for block in blocks[start : start + step]]
            for found in self._scheduler.gather(tasks, arrived):
                results += found
        return results

    def _blocks(self, items: Sequence[Item], threads: int) -> list[list[Item]]:
        """The items in runs, each of a size that one task can hold, and enough for every thread."""
        sizes = {name: getattr(dtype, "itemsize", 8) for name, dtype in self.header.dtypes.items()}
        most = min(_MOST_COLUMNS, -(-len(items) // threads))
        blocks: list[list[Item]] = [[]]
        held = 0
        for item in items:
            if held >= _BLOCK_BYTES or len(blocks[-1]) >= most:
                blocks.append([])
                held = 0
            blocks[-1].append(item)
            held += self._rows * sum(sizes[name] for name in item.columns)
        return blocks

    def _task(self, shared: Any, block: list[Item]) -> Any:
        names = [*self._shared, *(name for item in block for name in item.columns)]
        frame = self._whole(list(dict.fromkeys(names)))
        # Dask would search a list for tasks, and turn its named tuples into its own.
        return delayed(_run, pure=False)(shared, frame, _Held(block))

    def _whole(self, names: list[str]) -> Any:
        """The task that reads all the rows of these columns alone."""
        return self._data[names].repartition(npartitions=1).to_delayed()[0]


class _Held:
    """A value that Dask passes on as it is."""

    def __init__(self, value: Any) -> None:
        self.value = value


class _Task:
    """A function of a block, with the check that the block's rows are those first gathered."""

    def __init__(self, function: Callable[..., Any], shared: list[str], fingerprint: bytes) -> None:
        self._function = function
        self._shared = shared
        self._fingerprint = fingerprint

    def run(self, frame: pd.DataFrame, items: Sequence[Any]) -> Any:
        if _fingerprint(frame[self._shared]) != self._fingerprint:
            raise EpilogitError(
                "The Dask frame's rows change, or change their order, from one reading to the "
                "next, as they can after a merge or a shuffle. Save it with to_parquet, and scan "
                "what read_parquet gives."
            )
        return self._function(frame, items)


def _run(task: _Task, frame: pd.DataFrame, items: _Held) -> Any:
    try:
        return task.run(frame, items.value)
    except EpilogitError as error:
        # Bad input travels as a value: raised in a task, it would also fill the workers' logs.
        return type(error)(str(error))


def _fingerprint(frame: pd.DataFrame) -> bytes:
    hashes = pd.util.hash_pandas_object(frame, index=False)
    return hashlib.sha256(hashes.to_numpy().tobytes()).digest()
