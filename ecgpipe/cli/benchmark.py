"""ecgpipe benchmark and ecgpipe fetch"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgpipe.cli.options import ConfigOption, SetOption, config_from
from ecgpipe.cli.terminal import SOME_INPUT_FAILED, complain, say, show_table, with_progress
from ecgpipe.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# Each part's module, and whether it runs when no part is named.
_PARTS = {
    "delineation": ("delineation", True),
    "stability": ("verdicts", True),
    "pvc": ("pvc", True),
    "alternans": ("alternans", True),
    "whole-ta": ("whole_ta", False),
    "leads": ("leads", False),
    "leads-speed": ("leads_speed", False),
    "pvc-search": ("pvc_search", False),
    "review": ("review", False),
    "review-speed": ("review_speed", False),
    "speed": ("speed", False),
}
_HEADINGS = {
    "se": "Se",
    "sp": "Sp",
    "ppv": "PPV",
    "f1": "F1",
    "sd": "SD",
    "percent": "%",
    "rmssd": "RMSSD",
    "mb": "MB",
    "hz": "Hz",
    "mv": "mV",
    "pvcs": "PVCs",
}


def _show_section(title: str, table: "pd.DataFrame") -> None:
    from ecgpipe.report.wording import number

    def heading(column: str) -> str:
        words = " ".join(_HEADINGS.get(word, word) for word in column.split("_"))
        return words[0].upper() + words[1:]

    def shown(cell: object) -> str:
        if not isinstance(cell, float):
            return str(cell)
        # Two digits would round these to 0 or to 1.
        needs_more_digits = 0 < abs(cell) < 0.01 or 0.99 < cell < 1
        return number(cell, 4 if needs_more_digits else 2)

    say(f"\n{title}", "bold")
    show_table([{heading(column): shown(cell) for column, cell in row.items()} for row in table.to_dict("records")])


def benchmark(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PART...] [DB_FOLDER]",
            help="Parts: delineation, stability, pvc, alternans (the default is these four), whole-ta, leads,"
            " leads-speed, pvc-search, review, review-speed, speed."
            " The folder holds LUDB, QTDB, MIT-BIH, RDB or PTB; without one, only simulations are scored.",
        ),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="Folder for the CSV files and plots.")] = Path(
        "ecgpipe-benchmark"
    ),
    config: ConfigOption = None,
    overrides: SetOption = None,
    runs: Annotated[int, typer.Option(min=1, help="Simulated series for each row of stability and alternans.")] = 100,
    no_peers: Annotated[bool, typer.Option("--no-peers", help="Leave NeuroKit2 out of the delineation part.")] = False,
    unseen_only: Annotated[
        bool, typer.Option("--unseen-only", help="Leave out subjects that the model was fitted on.")
    ] = False,
) -> None:
    """Score ecgpipe beside its peers, against experts' annotations and simulated truth."""
    from ecgpipe.benchmark.parts import Request

    folders = [Path(word) for word in words or [] if word not in _PARTS]
    parts = [word for word in words or [] if word in _PARTS] or [name for name, (_, usual) in _PARTS.items() if usual]
    request = Request(
        config_from(config, overrides), next(iter(folders), None), not no_peers, unseen_only, runs, with_progress
    )
    for folder in folders:
        if len(folders) > 1 or not folder.is_dir():
            raise InputError(
                f"{folder}: give parts from {', '.join(_PARTS)} and one existing folder; `ecgpipe fetch` makes one"
            )
        if not request.records("ludb", "qtdb", "mitdb", "rdb") and not request.ptb_headers():
            raise InputError(
                f"{folder}: holds no LUDB, QTDB, MIT-BIH, RDB or PTB record to score; try `ecgpipe fetch {folder}`"
            )
    output.mkdir(parents=True, exist_ok=True)
    for part in parts:
        findings = import_module(f"ecgpipe.benchmark.{_PARTS[part][0]}").run(request)
        findings.write(output)
        for title, table in findings.shown.items():
            _show_section(title, table)
        if not findings.shown:
            say(f"\n{part}: nothing to score without the records that it needs")
    for failure in dict.fromkeys(request.failures):
        complain(failure)
    say(f"\nCSV files and plots are in {output}")
    if request.failures:
        raise typer.Exit(SOME_INPUT_FAILED)


def fetch(
    folder: Annotated[Path, typer.Argument(metavar="DB_FOLDER", help="Where the databases go.")] = Path("physionet"),
    databases: Annotated[
        list[str] | None,
        typer.Option(
            "--database", "-d", help="ludb, qtdb, mitdb (the default is these three) or nstdb; may be repeated."
        ),
    ] = None,
    base_url: Annotated[str | None, typer.Option(help="A mirror of PhysioNet's files.")] = None,
) -> None:
    """Download the benchmark's databases from PhysioNet. Run it again to resume."""
    from ecgpipe.benchmark.fetch import PHYSIONET_URL, DownloadError, download, list_files

    try:
        for database in databases or ["ludb", "qtdb", "mitdb"]:
            files = list_files(database, folder, base_url or PHYSIONET_URL)
            fetched = sum(download(file) for file in with_progress(files, lambda file: file.path.name))
            say(f"{database}: {fetched} files fetched, {len(files) - fetched} already in {folder / database}")
    except DownloadError as error:
        complain(str(error))
        raise typer.Exit(SOME_INPUT_FAILED) from None
