"""Run tasks on this machine's cores.

Each worker has a pipe of its own, so one that dies takes only its own task with it. The standard process
pool then fails every task that is not yet done. A pool for each worker avoids that, but each pool runs a thread, so
its worker cannot be forked safely and spends over a second on loading the libraries again.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from ecgpipe.study.task import Outcome, Task, run_task


def usable_cores() -> int:
    """The cores that this process may run on, which on a cluster's node can be fewer than it has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _exit_with_parent() -> None:
    """Wait for the parent to end, so that killing it leaves no worker behind."""
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


def _serve(pipe: Connection) -> None:
    """A worker's life: run each task that comes, until the pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(run_task(pipe.recv()))


@dataclass(eq=False)
class _Worker:
    """A process, our end of its pipe, and the task that it is busy with."""

    process: BaseProcess
    pipe: Connection
    task: Task | None = None

    @classmethod
    def start(cls) -> "_Worker":
        # A fork has the libraries loaded already, but is safe only on Linux and without other threads.
        can_fork = sys.platform == "linux" and threading.active_count() == 1
        context: Any = multiprocessing.get_context("fork" if can_fork else "spawn")
        our_end, its_end = context.Pipe()
        process = context.Process(target=_serve, args=(its_end,), daemon=True)
        process.start()
        its_end.close()
        return cls(process, our_end)

    def give(self, task: Task) -> None:
        self.task = task
        with suppress(OSError):  # a dead worker is noticed when its answer is awaited
            self.pipe.send(task)

    def stop(self) -> None:
        self.process.terminate()
        self.process.join()
        self.pipe.close()


def run_locally(tasks: Sequence[Task], jobs: int) -> Iterator[Outcome]:
    """Run the tasks on up to `jobs` processes, and yield the outcomes as they come."""
    if jobs == 1 or len(tasks) == 1:
        yield from map(run_task, tasks)
        return
    waiting = deque(tasks)
    workers: list[_Worker] = []
    try:
        while waiting or any(worker.task for worker in workers):
            for worker in workers:
                if waiting and worker.task is None:
                    worker.give(waiting.popleft())
            # At the start, and to replace a worker that died.
            while waiting and len(workers) < jobs:
                workers.append(_Worker.start())
                workers[-1].give(waiting.popleft())

            busy = {worker: worker.task for worker in workers if worker.task is not None}
            answered = wait([worker.pipe for worker in busy])
            for worker, task in busy.items():
                if worker.pipe not in answered:
                    continue
                worker.task = None
                try:
                    outcome = worker.pipe.recv()
                except (EOFError, OSError):
                    worker.stop()
                    workers.remove(worker)
                    outcome = task.failed("its worker process died, perhaps for lack of memory; run again to retry it")
                yield outcome
    finally:
        for worker in workers:
            worker.stop()
