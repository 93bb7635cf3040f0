"""Running independent jobs here, in a pool, or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent import futures
from queue import SimpleQueue
from typing import Any, TypeVar

from bayescop._support.errors import SpecError
from bayescop._support.progress import progress_bar
from bayescop._support.threads import around_threads

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_unordered(
    function: Callable[[Item], Result], items: Iterable[Item], executor: Any = None
) -> Iterator[tuple[int, Result]]:
    """Yield ``(position of the item, function(item))`` as each job finishes.

    Without an executor the jobs run here, in order. With one, `function` and the items may have
    to be pickled. An error in a job is raised here, and jobs that have not started are cancelled.
    """
    check_executor(executor)
    if executor is None:
        return enumerate(map(function, items))
    return _submitted(function, items, executor)


def map_with_progress(
    function: Callable[[Item], Result], items: Sequence[Item], executor: Any, title: str, show: bool
) -> list[Result]:
    """Return the results of `map_unordered` in the items' order, behind a progress bar."""
    done: dict[int, Result] = {}
    with around_threads(), progress_bar(title, len(items), show) as report:
        for position, result in map_unordered(function, items, executor):
            done[position] = result
            report(len(done))
    return [done[position] for position in range(len(items))]


def check_executor(executor: Any) -> None:
    """Raise `SpecError` unless this is None, a `concurrent.futures` executor or a Dask client."""
    if executor is None or isinstance(executor, futures.Executor) or _is_dask(executor):
        return
    raise SpecError(
        "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(), or a "
        f"Dask client, such as Client(address), not {executor!r}."
    )


def _is_dask(executor: Any) -> bool:
    # By name, because Dask is optional and slow to import.
    return any(
        kind.__name__ == "Client" and kind.__module__.startswith("distributed")
        for kind in type(executor).__mro__
    )


def _submitted(
    function: Callable[[Item], Result], items: Iterable[Item], executor: Any
) -> Iterator[tuple[int, Result]]:
    if _is_dask(executor):
        # This view fetches each result as it finishes, and waits for the rerun if a worker dies.
        executor = executor.get_executor(pure=False)
    pending: dict[futures.Future[Result], int] = {}
    # Not futures.as_completed, which waits for ever on the jobs of a pool that was shut down.
    ended: SimpleQueue[futures.Future[Result]] = SimpleQueue()
    try:
        for position, item in enumerate(items):
            future = executor.submit(function, item)
            pending[future] = position
            future.add_done_callback(ended.put)
        while pending:
            future = ended.get()
            yield pending.pop(future), future.result()
    except futures.CancelledError as error:
        message = "The pool or the Dask scheduler closed before all its jobs were done."
        raise futures.CancelledError(message) from error
    finally:
        for unfinished in pending:
            unfinished.cancel()
