"""The loop that `ecgpipe pvc` and `ecgpipe alternans` share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ecgpipe.cli.terminal import SOME_INPUT_FAILED, complain, say
from ecgpipe.errors import ConfigError, InputError

if TYPE_CHECKING:
    from ecgpipe.config import Config


def for_each_input(config: "Config", work: Callable[[Path, Path], None]) -> None:
    """Call `work` with each input and the folder for its results. A failure costs that input only."""
    from ecgpipe.readers.discovery import find_inputs
    from ecgpipe.study.batch import folder_names

    if not config.inputs or config.output is None:
        raise ConfigError("name at least one input, and a folder for the results with -o")
    paths, failed = find_inputs(config.inputs, skip=config.output), False
    for path, name in zip(paths, folder_names(paths), strict=True):
        try:
            work(path, config.output / name)
            say(f"  See {config.output / name}\n")
        except InputError as error:
            complain(str(error))
            failed = True
    if failed:
        raise typer.Exit(SOME_INPUT_FAILED)
