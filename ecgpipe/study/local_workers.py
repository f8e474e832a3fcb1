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
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from ecgpipe.study.task import Outcome, Task, run_task


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(run_task(pipe.recv()))


def _start_worker() -> tuple[Connection, BaseProcess]:
    # A fork has the libraries loaded already, but is safe only on Linux and without other threads.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    context: Any = multiprocessing.get_context("fork" if can_fork else "spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    process.start()
    theirs.close()
    return ours, process


def run_locally(tasks: Sequence[Task], jobs: int) -> Iterator[Outcome]:
    """Yield the outcomes as they come."""
    if jobs == 1 or len(tasks) == 1:
        yield from map(run_task, tasks)
        return
    waiting, workers = deque(tasks), dict[Connection, BaseProcess]()
    busy: dict[Any, Task] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                if len(workers) == len(busy):
                    workers.update([_start_worker()])
                pipe = next(pipe for pipe in workers if pipe not in busy)
                busy[pipe] = waiting.popleft()
                with suppress(OSError):  # a dead worker shows when its answer is awaited
                    pipe.send(busy[pipe])
            ready = wait(list(busy))
            for pipe in [pipe for pipe in workers if pipe in ready]:
                task = busy.pop(pipe)
                try:
                    outcome = pipe.recv()
                except (EOFError, OSError):
                    workers.pop(pipe).join()
                    pipe.close()
                    outcome = task.failed("its worker process died, perhaps for lack of memory; run again to retry it")
                yield outcome
    finally:
        for pipe, process in workers.items():
            process.terminate()
            process.join()
            pipe.close()
