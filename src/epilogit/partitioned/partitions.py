"""One value for each partition, left where it is. The only module that runs Dask's tasks."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any

import dask
from dask.base import get_scheduler
from dask.delayed import delayed

from epilogit.errors import EpilogitError
from epilogit.progress import progress_bar
from epilogit.size_caps import memory_limit

_MERGED_AT_ONCE = 8
# Without a cluster nothing spills to disk, so values past this share of memory are made anew.
_KEPT_SHARE = 0.2


@dataclass
class Scheduler:
    """Where tasks run: on a distributed ``client``, or else by the local ``get``."""

    client: Any
    get: Any
    bar: Any = field(default=None, repr=False)

    @classmethod
    def current(cls) -> "Scheduler":
        """The scheduler that Dask itself would use now."""
        get = get_scheduler()
        owner = getattr(get, "__self__", None)
        return cls(owner, None) if hasattr(owner, "submit") else cls(None, get or "threads")

    @contextlib.contextmanager
    def progress(self, description: str, total: int | None = None) -> Iterator[Any]:
        """A bar that counts partitions. An outer bar also counts those of the work inside it."""
        if self.bar is not None:
            yield self.bar
            return
        with progress_bar(description, total, unit="partition") as bar:
            self.bar = bar
            try:
                yield bar
            finally:
                self.bar = None

    def compute(self, root: Any, leaves: list[Any], description: str) -> Any:
        """The value of ``root``, with a step of the bar for each of its ``leaves``."""
        with self.progress(description, len(leaves)) as bar:
            if self.client is not None:
                return self._compute_on_cluster(root, leaves, bar)
            keys = {leaf.key for leaf in leaves}

            def finished(key: Any, *_: Any) -> None:
                bar.update(key in keys)

            callbacks = [(None, None, None, finished, None)]
            return root.compute(scheduler=self.get, callbacks=callbacks, optimize_graph=False)

    def gather(self, tasks: list[Any], arrived: Callable[[Any], object] = id) -> list[Any]:
        """The values of some tasks, each also passed to ``arrived`` as soon as it is ready.

        On a cluster, an interrupt cancels the tasks that are left.
        """
        if self.client is not None:
            return self._gather_on_cluster(tasks, arrived)
        keys = {task.key for task in tasks}

        def finished(key: Any, value: Any, *_: Any) -> None:
            if key in keys:
                arrived(value)

        callbacks = [(None, None, None, finished, None)]
        options = {"scheduler": self.get, "callbacks": callbacks, "optimize_graph": False}
        return list(dask.compute(*tasks, **options))

    def share(self, value: Any) -> Any:
        """A value for many tasks to take, which is sent to a cluster only once."""
        if self.client is None:
            return delayed(value, traverse=False, pure=False)
        return self._open_client().scatter([value], broadcast=True, hash=False)[0]

    def persist(self, tasks: list[Any], size: float) -> list[Any]:
        """The tasks, with their results kept. A cluster remakes any result that it loses."""
        if self.client is not None:
            return self._open_client().persist(tasks)
        if size > _KEPT_SHARE * memory_limit():
            return tasks
        return list(dask.persist(*tasks, scheduler=self.get))

    def _compute_on_cluster(self, root: Any, leaves: list[Any], bar: Any) -> Any:
        from distributed import as_completed

        client = self._open_client()
        try:
            result, *steps = client.compute([root, *([] if bar.disable else leaves)])
            for _ in as_completed(steps, loop=client.loop):
                bar.update()
            return result.result()
        except CancelledError as error:
            raise _cluster_is_gone() from error

    def _gather_on_cluster(self, tasks: list[Any], arrived: Callable[[Any], object]) -> list[Any]:
        from distributed import as_completed

        client = self._open_client()
        futures = client.compute(tasks, optimize_graph=False)
        values = {}
        try:
            for future in as_completed(futures, loop=client.loop):
                values[future.key] = future.result()
                arrived(values[future.key])
        except CancelledError as error:
            raise _cluster_is_gone() from error
        finally:
            for future in futures:
                future.release()
        return [values[future.key] for future in futures]

    def _open_client(self) -> Any:
        if self.client.status != "running":
            raise _cluster_is_gone()
        return self.client


@dataclass(frozen=True)
class Partitions:
    """The results of Dask's ``tasks``, with ``steps`` still to be applied to each.

    A step must not change the value that it is given. A pickled copy has no tasks.
    """

    scheduler: Scheduler
    tasks: list[Any] | None
    steps: tuple[Callable[[Any], Any], ...] = ()

    @classmethod
    def of(cls, frame: Any) -> "Partitions":
        """The pandas frames of a Dask DataFrame."""
        return cls(Scheduler.current(), frame.to_delayed())

    def __reduce__(self) -> tuple[Any, ...]:
        return Partitions, (Scheduler(None, None), None)

    def map(self, function: Callable[..., Any], *args: Any) -> "Partitions":
        """``function(*args, value)`` of each value, not yet computed."""
        return replace(self, steps=(*self.steps, partial(function, *args)))

    def only(self, wanted: Sequence[Any]) -> "Partitions":
        """Without the partitions that are not wanted."""
        return replace(self, tasks=list(itertools.compress(self._tasks(), wanted)))

    def persist(self, size: float) -> "Partitions":
        """With the values kept for later passes. ``size`` is about their total, in bytes."""
        return Partitions(self.scheduler, self.scheduler.persist(self._leaves(), size))

    def fold(self, merge: Callable[[Any, Any], Any], description: str = "Summing") -> Any:
        """Merge the values in their order, on the workers, and fetch the one that results."""
        level = leaves = self._leaves()
        while len(level) > 1:
            task = delayed(partial(_merge_all, merge), name="merge", pure=False)
            starts = range(0, len(level), _MERGED_AT_ONCE)
            level = [task(*level[start : start + _MERGED_AT_ONCE]) for start in starts]
        result = self.scheduler.compute(level[0], leaves, description)
        if isinstance(result, EpilogitError):
            raise result
        return result

    def total(self, description: str = "Summing") -> Any:
        """The sum of the values: of tuples, mappings and dataclasses, entry by entry."""
        return self.fold(_add, description)

    def _tasks(self) -> list[Any]:
        if self.tasks is None:
            raise EpilogitError(
                "This needs another pass over the Dask DataFrame, which a pickled fit leaves "
                "behind. Ask for it before pickling, or fit the model again."
            )
        return self.tasks

    def _leaves(self) -> list[Any]:
        task = delayed(partial(_apply, self.steps), name="epilogit", pure=False)
        return [task(value) for value in self._tasks()]


def _add(first: Any, second: Any) -> Any:
    if isinstance(first, tuple):
        return tuple(map(_add, first, second))
    if isinstance(first, dict):
        shared = {key: _add(first[key], second[key]) for key in first.keys() & second.keys()}
        return first | second | shared
    if not hasattr(first, "__add__"):
        return replace(first, **_add(vars(first), vars(second)))
    return first + second


# Bad input travels as a value: raised in a task, it would also fill the workers' logs.
def _apply(steps: Sequence[Callable[[Any], Any]], value: Any) -> Any:
    if isinstance(value, EpilogitError):
        return value
    try:
        for step in steps:
            value = step(value)
    except EpilogitError as error:
        return type(error)(str(error))
    return value


def _merge_all(merge: Callable[[Any, Any], Any], *values: Any) -> Any:
    errors = [value for value in values if isinstance(value, EpilogitError)]
    return errors[0] if errors else _apply([partial(reduce, merge)], values)


def _cluster_is_gone() -> EpilogitError:
    return EpilogitError(
        "This needs another pass over the Dask DataFrame, but the client that held it has been "
        "closed or restarted. Keep it open while the fit is in use, or build the model again."
    )
