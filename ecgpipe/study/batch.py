"""Run recordings into one output folder. A failure costs that recording only."""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from ecgpipe.config import Config, config_yaml
from ecgpipe.delineation.network import load_weights
from ecgpipe.errors import InputError
from ecgpipe.pipeline import analyze
from ecgpipe.readers import main_file
from ecgpipe.results.atomic import staged
from ecgpipe.results.record_folder import write_result
from ecgpipe.results.tables import write_csv

_RUN_FILES = ("records.csv", "config.yaml", "index.html")
_STORED_CONFIG_HEADING = "# Written by ecgpipe with its results. To repeat the run: ecgpipe run config.yaml\n"


@dataclass(frozen=True, eq=False)
class Outcome:
    """What became of one input: its summary and segments, or the error. `name` is its folder's."""

    name: str
    summary: dict[str, Any] | None = None
    segments: pd.DataFrame | None = None
    error: str = ""


def folder_names(inputs: Sequence[Path]) -> dict[Path, str]:
    """Each recording once, with a folder name that is safe and its own, also where case is ignored."""
    names: dict[Path, str] = {}
    seen, taken = set(), set(_RUN_FILES)
    for path in map(main_file, inputs):
        if path.absolute() in seen:
            continue
        seen.add(path.absolute())
        stem = re.sub(r"[^\w.+ -]", "_", path.stem).strip(". ")[:100] or "recording"
        name, copy = stem, 1
        while name.casefold() in taken:
            copy += 1
            name = f"{stem}-{copy}"
        taken.add(name.casefold())
        names[path] = name
    return names


def _run_one(path: Path, name: str, config: Config, output: Path, report: bool) -> Outcome:
    try:
        # The matrices are small: more threads only get in each other's way.
        with threadpool_limits(1):
            result = analyze(path, config)
        write_result(result, output / name, report)
        return Outcome(name, result.summary, result.segments)
    except InputError as fault:
        error = str(fault)
    except OSError as fault:
        error = f"{path}: its results cannot be written to {output / name}: {fault.strerror}"
    except Exception as fault:  # a defect of ours must not cost the rest of the batch
        error = f"{path}: ecgpipe failed unexpectedly ({type(fault).__name__}: {fault}); please report this"
    return Outcome(name, error=error)


def _outcomes(names: dict[Path, str], config: Config, output: Path, report: bool, jobs: int) -> Iterator[Outcome]:
    run = partial(_run_one, config=config, output=output, report=report)
    if jobs == 1 or len(names) == 1:
        yield from map(run, names, names.values())
        return
    with ProcessPoolExecutor(min(jobs, len(names)), mp_context=get_context("spawn")) as pool:
        yield from pool.map(run, names, names.values())


def records_table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    rows = []
    for outcome in outcomes:
        summary = dict(outcome.summary or {})
        summary |= {"record": outcome.name, "notes": " ".join(summary.get("notes", []))}
        rows.append(
            {"record": outcome.name, "status": "failed" if outcome.error else "done", "error": outcome.error} | summary
        )
    return pd.DataFrame(rows).convert_dtypes()


def _refuse_foreign_files(output: Path) -> None:
    """A user's own config.yaml, say, in the folder that they chose for the results."""
    stored = output / "config.yaml"
    if stored.is_file() and stored.read_text("utf-8", "replace").startswith(_STORED_CONFIG_HEADING):
        return
    for name in _RUN_FILES:
        if (output / name).exists():
            raise InputError(
                f"{output / name}: was not written by ecgpipe and would be replaced; choose another output folder"
            )


def run_batch(config: Config, output: Path, report: bool = True, jobs: int = 1) -> Iterator[Outcome]:
    """Analyse `config.inputs`, yielding each outcome as it comes. records.csv is written when all are done."""
    load_weights(config.delineation.weights)  # a wrong path is the config's fault, not each recording's
    _refuse_foreign_files(output)
    with staged(output) as scratch:
        stored = config_yaml(config.model_copy(update={"output": output}), output)
        (scratch / "config.yaml").write_text(_STORED_CONFIG_HEADING + stored, "utf-8")
        for name in ("records.csv", "index.html"):
            (output / name).unlink(missing_ok=True)
    outcomes = []
    for outcome in _outcomes(folder_names(config.inputs), config, output, report, jobs):
        outcomes.append(outcome)
        yield outcome
    with staged(output, seal="records.csv") as scratch:
        write_csv(records_table(outcomes), scratch / "records.csv")
        if report:
            from ecgpipe.report.pages import index_page

            (scratch / "index.html").write_text(index_page(records_table(outcomes)), "utf-8", "replace")
