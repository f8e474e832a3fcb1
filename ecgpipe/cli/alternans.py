"""ecgpipe alternans"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgpipe.cli.each_input import for_each, inputs_and_output
from ecgpipe.cli.options import (
    ConfigOption,
    LeadOption,
    NoReportOption,
    OutputOption,
    RateOption,
    SetOption,
    config_from,
)
from ecgpipe.cli.terminal import SOME_INPUT_FAILED, complain, say, show_table
from ecgpipe.errors import ConfigError, InputError

if TYPE_CHECKING:
    from ecgpipe.alternans import AlternansResult
    from ecgpipe.config import Config


def _write_and_show(result: "AlternansResult", config: "Config", folder: Path, report: bool) -> None:
    from ecgpipe.report.method_wording import alternans_conclusion, alternans_rows
    from ecgpipe.results.method_folders import write_alternans_result

    write_alternans_result(result, config, folder, report)
    say(f"{folder.name}: {alternans_conclusion(result)}\n", "bold")
    show_table(alternans_rows(result))
    for note in result.summary["notes"]:
        say(f"  - {note}")


def _run_protocol(paths: list[Path], output: Path, config: "Config", report: bool) -> None:
    from ecgpipe.alternans import analyze_protocol

    errors: list[InputError] = []

    def leave_out(error: InputError) -> None:
        errors.append(error)
        complain(str(error))

    def work(_: Path, folder: Path) -> None:
        _write_and_show(analyze_protocol(paths, config, leave_out), config, folder, report)

    # The start that the files' paths share stands for the protocol, so that another cell's gets a folder of its own.
    shared_start = os.path.commonprefix([str(path.absolute()) for path in paths])  # noqa: RUF071 (letters are meant)
    for_each([Path(shared_start.rstrip("0123456789") + "*")], output, work, ["protocol"])
    if errors:
        raise typer.Exit(SOME_INPUT_FAILED)


def alternans(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="INPUT...", help="Voltage traces, or tables with columns APD40 to APD90 and BCL.", readable=False
        ),
    ] = None,
    output: OutputOption = None,
    stimuli: Annotated[Path | None, typer.Option(help="Table of the trace's stimulus times.")] = None,
    protocol: Annotated[
        bool, typer.Option("--protocol", help="The files are one pacing protocol, such as one file per cycle length.")
    ] = False,
    config: ConfigOption = None,
    overrides: SetOption = None,
    lead: LeadOption = None,
    fs: RateOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Measure alternans in paced cells, estimate the eigenvalues of repolarisation, and predict the onset.

    For a surface ECG, use: ecgpipe run INPUT --set alternans.surface=t
    """
    settings = config_from(config, overrides, inputs=inputs or None, output=output, lead=lead, fs=fs)
    paths, results = inputs_and_output(settings, "alternans")
    if stimuli and (len(paths) > 1 or protocol):
        raise ConfigError("--stimuli belongs to one trace; run the traces one at a time, without --protocol")
    if protocol:
        _run_protocol(paths, results, settings, not no_report)
        return

    def work(path: Path, folder: Path) -> None:
        from ecgpipe.alternans import analyze_file

        _write_and_show(analyze_file(path, stimuli, settings), settings, folder, not no_report)

    for_each(paths, results, work)
