"""ecgpipe run"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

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
from ecgpipe.cli.terminal import INTERRUPTED, SOME_INPUT_FAILED, complain, progress_bar, say, show_table, warn
from ecgpipe.errors import ConfigError

if TYPE_CHECKING:
    from ecgpipe.config import Config
    from ecgpipe.groups.tables import Study
    from ecgpipe.study.task import Outcome

_SEGMENTS_SHOWN = 12
_RECORDINGS_SHOWN_IN_FULL = 4


def _show(outcome: "Outcome", place: str, in_full: bool) -> None:
    from ecgpipe.report import wording
    from ecgpipe.report.signal_wording import signal_line

    if outcome.summary is None or outcome.segments is None:
        complain(outcome.error)
        return
    name = f"{outcome.name} (kept from the last run)" if outcome.reused else outcome.name
    if not in_full:
        say(f"{place} {name}: {wording.conclusion(outcome.summary)}")
        return
    say(f"{name}: {signal_line(outcome.summary)}", "bold")
    for heading, line in wording.findings(outcome.summary).items():
        say(f"  {heading:8} {line}")
    say()
    show_table(wording.segment_rows(outcome.segments[:_SEGMENTS_SHOWN]))
    if len(outcome.segments) > _SEGMENTS_SHOWN:
        say(f"  and {len(outcome.segments) - _SEGMENTS_SHOWN} more in segments.csv")
    say(f"\n  {wording.conclusion(outcome.summary)}", "bold")
    for note in outcome.summary["notes"]:
        say(f"  - {note}")
    say()


def _show_study(study: "Study", config: "Config") -> None:
    from ecgpipe.report.study_wording import simulated_groups, study_conclusions, study_tables

    for heading, rows in study_tables(study).items():
        say(f"\n{heading}", "bold")
        show_table(rows)
    say()
    simulated = simulated_groups(config)
    if simulated:
        say(f"Simulated data. {simulated}", "bold")
    for sentence in (*study_conclusions(study), *study.notes):
        say(sentence)


def run_and_show(
    config: "Config", output: Path, report: bool = True, jobs: int | None = None, scheduler: str | None = None
) -> None:
    from ecgpipe.study.batch import Batch

    batch = Batch(config, output, report)
    total, finished, failed = len(batch.tasks), 0, 0
    try:
        with progress_bar(total) as advance:
            for outcome in batch.run(jobs, scheduler):
                finished += 1
                if outcome.error:
                    failed += 1
                _show(outcome, f"{finished}/{total}", in_full=total <= _RECORDINGS_SHOWN_IN_FULL)
                advance(outcome.name)
    except KeyboardInterrupt:
        complain(f"interrupted after {finished} of {total} recordings; run the same command again to resume")
        raise typer.Exit(INTERRUPTED) from None
    if batch.study:
        _show_study(batch.study, config)
    for warning in batch.warnings:
        warn(warning)
    caveats = " for each one's caveats" if total > _RECORDINGS_SHOWN_IN_FULL else ""
    overview = output / ("index.html" if report else "records.csv")
    say(f"{total - failed} of {total} recordings done. See {overview}{caveats}")
    if failed:
        raise typer.Exit(SOME_INPUT_FAILED)


def _warn_of_corrections_left_behind(config_folder: Path, output: Path) -> None:
    """Corrections belong to an output folder, so a stored config that is run into another one goes without them."""
    from ecgpipe.results.corrections_folder import CorrectionsFolder

    theirs, ours = (CorrectionsFolder(folder).folder for folder in (config_folder, output))
    if any(theirs.glob("*.csv")) and not ours.exists():
        warn(f"{theirs}: these corrections are not applied in {output}; to apply them, copy that folder there")


def run(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="INPUT...",
            help="Recordings, interval tables or folders; or one YAML file that names them.",
            readable=False,
        ),
    ] = None,
    output: OutputOption = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    lead: LeadOption = None,
    supporting_leads: Annotated[
        str | None, typer.Option(metavar="LEADS", help="Leads that help the main one: all, or names with commas.")
    ] = None,
    fs: RateOption = None,
    start: StartOption = None,
    stop: StopOption = None,
    no_report: NoReportOption = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Recordings to work on at once; one per core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Find the atrial intervals of recordings and judge their stability."""
    from ecgpipe.study.default_folder import default_output, is_config_file

    named_configs = [path for path in inputs or [] if is_config_file(path)]
    if named_configs:
        if config or inputs != named_configs[:1]:
            raise ConfigError(f"{named_configs[0]}: give a config alone, or with -c beside the recordings")
        config, inputs = named_configs[0], None
    settings = config_from(
        config,
        overrides,
        inputs=inputs or None,
        output=output,
        lead=lead,
        supporting_leads=supporting_leads,
        fs=fs,
        start_s=start,
        stop_s=stop,
    )
    output = settings.output or default_output(settings, None if inputs else config)
    if settings.output is None and (settings.inputs or settings.groups or settings.subjects):
        say(f"The results go into {output}; -o chooses another folder.")
    if config:
        _warn_of_corrections_left_behind(config.parent, output)
    run_and_show(settings, output, not no_report, jobs, scheduler)
