"""ecgpipe info"""

from pathlib import Path
from typing import Annotated

import typer

from ecgpipe.cli.options import ConfigOption, LeadOption, RateOption, SetOption, config_from
from ecgpipe.cli.terminal import SOME_INPUT_FAILED, complain, say, show_table
from ecgpipe.errors import InputError


def info(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Recordings, interval tables or folders.", readable=False)
    ],
    config: ConfigOption = None,
    overrides: SetOption = None,
    lead: LeadOption = None,
    fs: RateOption = None,
) -> None:
    """Show a file's format, leads, rate, length, units, high-pass and gaps."""
    from ecgpipe.readers.description import describe
    from ecgpipe.readers.discovery import find_inputs

    settings, failed = config_from(config, overrides, lead=lead, fs=fs), False
    for path in find_inputs(files):
        try:
            facts, rows = describe(path, settings)
        except InputError as error:
            complain(str(error))
            failed = True
            continue
        say(str(path), "bold")
        for heading, fact in facts.items():
            if fact:
                say(f"  {heading:10} {fact}")
        say()
        show_table(rows)
        say()
    if failed:
        raise typer.Exit(SOME_INPUT_FAILED)
