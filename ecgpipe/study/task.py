"""The work on one input, wherever it runs. A failure costs that recording only."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

import ecgpipe
from ecgpipe.config import Config
from ecgpipe.corrections import Correction
from ecgpipe.errors import InputError
from ecgpipe.pipeline import analyze
from ecgpipe.readers import checked_format, open_input
from ecgpipe.readers.archives import member_checksums, packed_sources
from ecgpipe.readers.companions import bids_sidecars, source_files
from ecgpipe.readers.limits import MAX_WHOLE_FILE_BYTES
from ecgpipe.results.corrections_folder import CorrectionsFolder
from ecgpipe.results.output_ledger import checksum
from ecgpipe.results.record_folder import NOT_ABOUT_ONE_RECORDING, SUMMARY_FILE, write_result
from ecgpipe.results.stored_record import stored_result

if TYPE_CHECKING:
    from ecgpipe.simulation import SimulationSettings


@dataclass(frozen=True)
class Task:
    """One input and the folder for its results. With `simulation`, the input is made first."""

    path: Path
    folder: Path
    config: Config
    report: bool
    version: str
    simulation: "SimulationSettings | None" = None

    def failed(self, cause: str) -> "Outcome":
        return Outcome(self.folder.name, error=f"{self.path}: {cause}")


@dataclass(frozen=True, eq=False)
class Outcome:
    """What became of one input: its summary and segments, or the error. `name` is its folder's."""

    name: str
    summary: dict[str, Any] | None = None
    segments: pd.DataFrame | None = None
    error: str = ""
    reused: bool = False


def _input_files(task: Task) -> list[Path]:
    """The files to hash. An input that will be refused for its format or its size is refused before that."""
    if checked_format(task.path) == "gzip":
        return [*packed_sources(task.path), *bids_sidecars(task.path)]
    files = [file for file in source_files(task.path) if file.is_file()]
    if sum(file.stat().st_size for file in files) > MAX_WHOLE_FILE_BYTES:
        # Such a file is read piece by piece, and its header tells whether it is too long.
        open_input(task.path, task.config)
    return files


def _fingerprint(task: Task, corrections: tuple[Correction, ...]) -> str:
    """Changes with the input's name and content, the settings, the corrections and the version.

    It does not change with where the files lie.
    """
    files = _input_files(task)
    if weights := task.config.delineation.weights:
        files.append(weights)
    settings = task.config.model_dump_json(exclude=NOT_ABOUT_ONE_RECORDING | {"delineation": {"weights"}})
    parts = [ecgpipe.__version__, task.path.name, settings, *map(checksum, files), *member_checksums(task.path)]
    parts += map(repr, corrections)
    return hashlib.sha256("\n".join(parts).encode(errors="replace")).hexdigest()


def _run(task: Task) -> Outcome:
    if task.simulation:
        from ecgpipe.results.simulated import write_generated

        write_generated(task.simulation, task.path)
    # Read once, since a reviewer may add to the file at any time.
    corrections = CorrectionsFolder(task.folder.parent).sheet(task.folder.name).corrections
    made_from = _fingerprint(task, corrections)
    if stored := stored_result(task.folder, made_from, task.report):
        return Outcome(task.folder.name, *stored, reused=True)
    result = analyze(task.path, task.config, corrections)
    write_result(result, task.folder, task.report, made_from)
    return Outcome(task.folder.name, result.summary, result.segments)


def run_task(task: Task) -> Outcome:
    if task.version != ecgpipe.__version__:
        return task.failed(
            f"a worker has ecgpipe {ecgpipe.__version__}, not {task.version}; install the same everywhere"
        )
    try:
        return _run(task)
    except InputError as fault:
        error = str(fault)
    except OSError as fault:
        if fault.filename == str(task.path):
            doing = "cannot be read"
        else:
            doing = f"its results cannot be written to {task.folder}"
        error = f"{task.path}: {doing}: {fault.strerror}"
    except MemoryError:
        error = f"{task.path}: there is not enough memory for it; try fewer --jobs"
    except Exception as fault:  # a defect of ours must not cost the rest of the batch
        error = f"{task.path}: ecgpipe failed unexpectedly ({type(fault).__name__}: {fault}); please report this"
    if any(task.folder.glob(SUMMARY_FILE)):
        error += f" (what is in {task.folder} is from an earlier run)"
    return Outcome(task.folder.name, error=error)
