"""ecgpipe alternans"""

from pathlib import Path
from typing import Annotated

import typer

from ecgpipe.cli.each_input import for_each_input
from ecgpipe.cli.options import (
    ConfigOption,
    LeadOption,
    NoReportOption,
    OutputOption,
    RateOption,
    SetOption,
    config_from,
)
from ecgpipe.cli.terminal import say, show_table
from ecgpipe.errors import ConfigError


def alternans(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="INPUT...", help="Voltage traces, or tables with columns APD40 to APD90 and BCL.", readable=False
        ),
    ] = None,
    output: OutputOption = None,
    stimuli: Annotated[Path | None, typer.Option(help="Table of the trace's stimulus times.")] = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    lead: LeadOption = None,
    fs: RateOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Estimate the eigenvalues of repolarisation and predict the onset of alternans.

    For a surface ECG, use: ecgpipe run INPUT --set alternans.surface=t
    """
    settings = config_from(config, overrides, inputs=inputs or None, output=output, lead=lead, fs=fs)
    if stimuli and len(settings.inputs) > 1:
        raise ConfigError("--stimuli belongs to one trace; run the traces one at a time")

    def work(path: Path, folder: Path) -> None:
        from ecgpipe.alternans import analyze_file
        from ecgpipe.report.method_wording import alternans_conclusion, alternans_rows
        from ecgpipe.results.method_folders import write_alternans_result

        result = analyze_file(path, stimuli, settings)
        write_alternans_result(result, settings, folder, not no_report)
        say(f"{folder.name}: {alternans_conclusion(result.summary)}\n", "bold")
        show_table(alternans_rows(result.runs))
        for note in result.summary["notes"]:
            say(f"  - {note}")

    for_each_input(settings, work)
