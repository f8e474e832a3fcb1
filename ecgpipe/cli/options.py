"""The options that several commands take, and the config that they add up to."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ecgpipe.config import Config

OutputOption = Annotated[
    Path | None, typer.Option("--output", "-o", help="Folder for the results; by default named after the input.")
]
ConfigOption = Annotated[Path | None, typer.Option("--config", "-c", help="YAML file of settings.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change one setting; may be repeated.")
]
LeadOption = Annotated[str | None, typer.Option(help="Lead to read, by name or number; lead II by default.")]
RateOption = Annotated[float | None, typer.Option(metavar="HZ", help="Sampling rate of files that do not state it.")]
StartOption = Annotated[str | None, typer.Option(metavar="TIME", help="Analyse from here: seconds, or h:mm:ss.")]
StopOption = Annotated[str | None, typer.Option(metavar="TIME", help="Analyse up to here.")]
NoReportOption = Annotated[bool, typer.Option("--no-report", help="Write no figure and no page.")]


def config_from(file: Path | None, overrides: list[str] | None, **flags: Any) -> "Config":
    """Flags that were given win over --set, which wins over the file."""
    from ecgpipe.config import Config, load_config
    from ecgpipe.config.validation import validated

    given = {key: value for key, value in flags.items() if value is not None}
    if "inputs" in given:
        given |= {"groups": {}, "subjects": None}
    return validated(Config, load_config(file, overrides or []).model_dump() | given, "command line")
