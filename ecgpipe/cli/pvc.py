"""ecgpipe pvc"""

from pathlib import Path
from typing import Annotated

import typer

from ecgpipe.cli.each_input import for_each, inputs_and_output
from ecgpipe.cli.options import (
    ConfigOption,
    LeadOption,
    NoReportOption,
    OutputOption,
    RateOption,
    SetOption,
    StartOption,
    StopOption,
    config_from,
)
from ecgpipe.cli.terminal import say


def pvc(
    inputs: Annotated[
        list[Path] | None, typer.Argument(metavar="INPUT...", help="Recordings or folders.", readable=False)
    ] = None,
    output: OutputOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    lead: LeadOption = None,
    fs: RateOption = None,
    start: StartOption = None,
    stop: StopOption = None,
    no_report: NoReportOption = False,
) -> None:
    """Label premature ventricular complexes, and run the published synchronisation detector beside that."""
    settings = config_from(
        config, overrides, inputs=inputs or None, output=output, lead=lead, fs=fs, start_s=start, stop_s=stop
    )

    def work(path: Path, folder: Path) -> None:
        from ecgpipe.pvc import detect_pvcs
        from ecgpipe.report.method_wording import pvc_conclusion
        from ecgpipe.results.method_folders import write_pvc_result

        result = detect_pvcs(path, settings)
        write_pvc_result(result, settings, folder, not no_report)
        say(f"{folder.name}: {pvc_conclusion(result.summary)}", "bold")
        for note in result.summary["notes"]:
            say(f"  - {note}")

    for_each(*inputs_and_output(settings, "pvc"), work)
