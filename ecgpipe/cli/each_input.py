"""The loop that `ecgpipe pvc` and `ecgpipe alternans` share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ecgpipe.cli.terminal import SOME_INPUT_FAILED, complain, say
from ecgpipe.errors import ConfigError, InputError

if TYPE_CHECKING:
    from ecgpipe.config import Config


def inputs_and_output(config: "Config", command: str) -> tuple[list[Path], Path]:
    from ecgpipe.readers.discovery import find_inputs
    from ecgpipe.study.default_folder import default_output

    if not config.inputs:
        raise ConfigError("name at least one input")
    output = config.output or default_output(config, suffix=command)
    return find_inputs(config.inputs, skip=output), output


def for_each(
    paths: list[Path], output: Path, work: Callable[[Path, Path], None], names: list[str] | None = None
) -> None:
    """Call `work` with each input and the folder for its results. A failure costs that input only."""
    from ecgpipe.results.lock import sole_writer
    from ecgpipe.study.folder_names import FolderNames

    failed = False
    with sole_writer(output):
        folders = FolderNames(paths, output, names)
        folders.store()
        for path, name in zip(paths, folders.names, strict=True):
            try:
                work(path, output / name)
                say(f"  See {output / name}\n")
            except InputError as error:
                complain(str(error))
                failed = True
    if failed:
        raise typer.Exit(SOME_INPUT_FAILED)
