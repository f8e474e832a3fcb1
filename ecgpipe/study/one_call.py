"""A whole batch or study from Python, in one call."""

import logging
import os
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ecgpipe.config import Config, ConfigLike, load_config
from ecgpipe.errors import ConfigError, InputError
from ecgpipe.pipeline import Result
from ecgpipe.study.batch import Batch
from ecgpipe.study.default_folder import default_output, is_config_file
from ecgpipe.study.loading import load

if TYPE_CHECKING:
    from ecgpipe.groups.tables import Study

PathLike = str | os.PathLike[str]
_ROWS_SHOWN = 20
_OVERVIEW = ["record", "group", "status", "usable_beats", "ptai_mean_ms", "ppi_mean_ms", "segments_stable", "error"]


@dataclass(frozen=True, eq=False, repr=False)
class RunResult:
    """The tables of a batch or a study, as `ecgpipe.run` returns them.

    Attributes:
        records: One row per recording, as in records.csv: its summary, or its `error` if it failed.
        segments: The segments of all recordings, with the name of each in `record`.
        study: The subjects and the comparisons of groups; None if the config has no groups.
        output: The folder that holds the results.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = Path(folder, "a.csv").write_text("PTaI,PPI\\n200,800\\n202,810\\n")
        ...     tables = run(Path(folder, "a.csv"), Path(folder, "out"), report=False)
        >>> tables.records["ptai_mean_ms"].tolist()
        [201]
    """

    records: pd.DataFrame
    segments: pd.DataFrame
    study: "Study | None"
    output: Path

    def result(self, record: str) -> Result:
        """Load one recording's whole result, with its beats.

        Args:
            record: Its name, as in the `record` column.

        Returns:
            What `ecgpipe.load` gives for it.

        Example:
            >>> import tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     _ = Path(folder, "a.csv").write_text("PTaI,PPI\\n200,800\\n202,810\\n")
            ...     len(run(Path(folder, "a.csv"), Path(folder, "out"), report=False).result("a").beats)
            2
        """
        return load(self.output, record)

    def _overview(self) -> pd.DataFrame:
        return self.records[[column for column in _OVERVIEW if column in self.records]]

    def __repr__(self) -> str:
        done = int((self.records["status"] == "done").sum())
        tables = ".records, .segments and .study" if self.study else ".records and .segments"
        return f"RunResult: {done} of {len(self.records)} recordings done, in {self.output}. See {tables}."

    def _repr_html_(self) -> str:
        table = self._overview().round(1).astype(object).fillna("").to_html(index=False, max_rows=_ROWS_SHOWN)
        return f"<p>{escape(repr(self))}</p>{table}"


def _settings_and_file(
    inputs: PathLike | Iterable[PathLike] | ConfigLike, config: ConfigLike
) -> tuple[Config, Path | None]:
    """The config with the inputs in it, and its file if the call names only that."""
    names_config = isinstance(inputs, str | os.PathLike) and is_config_file(Path(inputs))
    if names_config or isinstance(inputs, Config | dict):
        if config is not None:
            raise ConfigError("give a config alone, or as `config` beside the recordings")
        return load_config(inputs), Path(inputs) if names_config else None  # type: ignore[arg-type]
    if inputs is None:
        return load_config(config), Path(config) if isinstance(config, str | os.PathLike) else None
    paths = list(inputs) if isinstance(inputs, Iterable) and not isinstance(inputs, str) else [inputs]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError(
            "ecgpipe.run takes paths; for a recording in memory, use ecgpipe.analyze(recording).save(folder)"
        )
    named: dict[str, object] = {
        "inputs": tuple(Path(os.fspath(path)) for path in paths),
        "groups": {},
        "subjects": None,
    }
    return load_config(config).model_copy(update=named), None


def run(
    inputs: PathLike | Iterable[PathLike] | ConfigLike = None,
    output: PathLike | None = None,
    config: ConfigLike = None,
    report: bool = True,
    jobs: int = 1,
) -> RunResult:
    """Do what `ecgpipe run` does, and return the tables. What is up to date in the output folder is not done again.

    A recording that fails costs only itself: it is logged, and its row of `records` has the `error`.

    Args:
        inputs: Files, folders or glob patterns. Or a whole config that names them or has a study's groups: the path
            of a YAML file, a `Config` or a dict.
        output: The folder for the results. By default the config's, or else one that is named after the input.
        config: The settings, if `inputs` are recordings.
        report: Whether to write the pages and figures.
        jobs: How many recordings to work on at once. With more than one, a script must make this call under
            `if __name__ == "__main__":`.

    Returns:
        The tables of the recordings, of their segments and, for a study, of its groups.

    Raises:
        InputError: If the config is wrong, names no recording, or another run is writing into the folder.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     for name in "ab":
        ...         _ = Path(folder, f"{name}.csv").write_text("PTaI,PPI\\n200,800\\n202,810\\n")
        ...     tables = run(f"{folder}/*.csv", f"{folder}/out", report=False)
        >>> tables.records["record"].tolist()
        ['a', 'b']
    """
    if not isinstance(jobs, int) or jobs < 1:
        raise ConfigError(f"jobs must be a whole number from 1; got {jobs!r}")
    settings, config_file = _settings_and_file(inputs, config)
    folder = Path(output) if output is not None else settings.output or default_output(settings, config_file)
    batch, log = Batch(settings, folder, report), logging.getLogger("ecgpipe")
    segments = {}
    for outcome in batch.run(jobs):
        if outcome.segments is None:
            log.warning(outcome.error)
        else:
            segments[outcome.name] = outcome.segments
    for warning in batch.warnings:
        log.warning(warning)
    in_order = {name: segments[name] for name in batch.records["record"] if name in segments}
    table = pd.concat(in_order, names=["record", None]).reset_index("record") if in_order else pd.DataFrame()
    return RunResult(batch.records, table.reset_index(drop=True), batch.study, folder)
