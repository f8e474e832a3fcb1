"""Run an output folder's stored config again, in the background, so that its tables and pages take in the review."""

import threading
from dataclasses import dataclass, replace
from pathlib import Path

from ecgpipe.errors import InputError
from ecgpipe.study.batch import Batch
from ecgpipe.study.run_folder import CONFIG_FILE


@dataclass(frozen=True)
class Progress:
    """`number` counts the rebuilds that were started. `faults` and `warnings` are sentences that may name files."""

    number: int = 0
    running: bool = False
    done: int = 0
    total: int = 0
    faults: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Rebuilder:
    def __init__(self, output: Path) -> None:
        self._output, self._lock = output, threading.Lock()
        self.progress = Progress()

    def start(self) -> None:
        """Does nothing while one is running."""
        with self._lock:
            if not self.progress.running:
                self.progress = Progress(self.progress.number + 1, running=True)
                # Each file is replaced in one step, so the program may end while this runs.
                threading.Thread(target=self._run, daemon=True).start()

    def _rebuild(self) -> None:
        batch = Batch(self._output / CONFIG_FILE, self._output, report=True)
        self.progress = replace(self.progress, total=len(batch.tasks))
        for outcome in batch.run():
            faults = (*self.progress.faults, outcome.error) if outcome.error else self.progress.faults
            self.progress = replace(self.progress, done=self.progress.done + 1, faults=faults)
        self.progress = replace(self.progress, warnings=tuple(batch.warnings))

    def _run(self) -> None:
        faults: tuple[str, ...] = ()
        try:
            self._rebuild()
        except (InputError, OSError) as error:
            faults = (str(error),)
        except Exception as error:  # the page would otherwise wait for ever
            faults = (f"ecgpipe failed unexpectedly ({type(error).__name__}: {error}); please report this",)
        self.progress = replace(self.progress, running=False, faults=self.progress.faults + faults)
