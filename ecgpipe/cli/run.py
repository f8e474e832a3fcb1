"""ecgpipe run"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgpipe.cli.terminal import SOME_INPUT_FAILED, complain, say, show_table
from ecgpipe.errors import ConfigError

if TYPE_CHECKING:
    from ecgpipe.config import Config
    from ecgpipe.study.batch import Outcome

ConfigOption = Annotated[Path | None, typer.Option("--config", "-c", help="YAML file of settings.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one setting; may be repeated.")
]
_SEGMENTS_SHOWN = 12


def _show(outcome: "Outcome") -> None:
    from ecgpipe.report import wording

    if outcome.summary is None or outcome.segments is None:
        complain(outcome.error)
        return
    say(f"{outcome.name}: {wording.signal_line(outcome.summary)}", "bold")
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


def run_and_show(config: "Config", output: Path, report: bool = True, jobs: int = 1) -> None:
    from ecgpipe.study.batch import run_batch

    failures = []
    for outcome in run_batch(config, output, report, jobs):
        _show(outcome)
        failures.append(bool(outcome.error))
    counts = f"{failures.count(False)} of {len(failures)} recordings done"
    say(f"{counts}. See {output / ('index.html' if report else 'records.csv')}")
    if any(failures):
        raise typer.Exit(SOME_INPUT_FAILED)


def run(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="INPUT...", help="WFDB, EDF or CSV recordings, or one YAML file that names them.", readable=False
        ),
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Folder for the results.")] = None,
    config: ConfigOption = None,
    overrides: SetOption = None,
    lead: Annotated[str | None, typer.Option(help="Lead to analyse; lead II by default.")] = None,
    fs: Annotated[float | None, typer.Option(metavar="HZ", help="Sampling rate of files that do not state it.")] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no figure and no page.")] = False,
    jobs: Annotated[int, typer.Option(min=1, help="Recordings to work on at once.")] = 1,
) -> None:
    """Find the atrial intervals of recordings and judge their stability."""
    from ecgpipe.config import Config, load_config
    from ecgpipe.config.validation import validated

    inputs = inputs or []
    if named_configs := [path for path in inputs if path.suffix.lower() in (".yaml", ".yml")]:
        if config or len(inputs) > 1:
            raise ConfigError(f"{named_configs[0]}: give a config alone, or with -c beside the recordings")
        config, inputs = inputs[0], []
    given = {"inputs": inputs or None, "output": output, "lead": lead, "fs": fs}
    from_file = load_config(config, overrides or []).model_dump()
    settings = validated(
        Config, from_file | {key: value for key, value in given.items() if value is not None}, "command line"
    )
    if not settings.inputs:
        raise ConfigError("no recording to run: name one, or list them under 'inputs' in the config")
    if settings.output is None:
        raise ConfigError("no folder for the results: give -o FOLDER, or 'output' in the config")
    run_and_show(settings, settings.output, not no_report, jobs)
