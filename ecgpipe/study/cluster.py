"""Run tasks on a Dask cluster whose workers see the same files under the same paths."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ecgpipe.errors import InputError
from ecgpipe.study.task import Outcome, Task, run_task

_CONNECT_S = 10
_WITHOUT_WORKERS_S = 60
_LOOK_FOR_WORKERS_EVERY_S = 1


def _with_absolute_paths(task: Task) -> Task:
    weights = task.config.delineation.weights
    delineation = task.config.delineation.model_copy(update={"weights": weights.absolute() if weights else None})
    config = task.config.model_copy(update={"delineation": delineation})
    return replace(task, path=task.path.absolute(), folder=task.folder.absolute(), config=config)


def _run_on_worker(task: Task, output: Path) -> Outcome:
    if not output.is_dir():
        return task.failed(f"a worker cannot see {output}; the workers need the same files under the same paths")
    return run_task(task)


def _outcome(future: Any, task: Task) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # KilledWorker, a lost scheduler, a worker without ecgpipe
        return task.failed(f"the cluster could not run it ({type(error).__name__}); run again to retry it")


class Cluster:
    """Connects at once, so that a wrong address is known before anything is written."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs Dask; install ecgpipe with its extra: pip install ".[distributed]"'
            ) from None
        self._address = address
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"{address}: no Dask scheduler answers there ({error}); start one with `dask scheduler`"
            ) from None

    def close(self) -> None:
        self._client.close()

    def run(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        """Yield the outcomes as they come. Dask hands a dead worker's task to another."""
        remote = map(_with_absolute_paths, tasks)
        pending = {
            self._client.submit(_run_on_worker, each, each.folder.parent, pure=False): task
            for each, task in zip(remote, tasks, strict=True)
        }
        finished: SimpleQueue[Any] = SimpleQueue()
        for future in pending:
            future.add_done_callback(finished.put)
        last_seen = time.monotonic()
        while pending:
            try:
                done = [finished.get(timeout=_LOOK_FOR_WORKERS_EVERY_S)]
            except Empty:
                # The callbacks do not come from a client that has lost its scheduler.
                done = [future for future in pending if future.done()]
            for future in done:
                if future in pending:
                    yield _outcome(future, pending.pop(future))
            if done or self._has_workers():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _WITHOUT_WORKERS_S:
                cause = f"{self._address} has had no workers for {_WITHOUT_WORKERS_S:g} s; start some and run again"
                yield from (task.failed(cause) for task in pending.values())
                return

    def _has_workers(self) -> bool:
        try:
            return bool(self._client.nthreads())
        except Exception:  # the scheduler is gone, with any of several errors
            return False
