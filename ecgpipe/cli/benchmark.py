"""ecgpipe benchmark and ecgpipe fetch"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ecgpipe.cli.options import ConfigOption, SetOption
from ecgpipe.cli.terminal import SOME_INPUT_FAILED, complain, say, show_table, with_progress
from ecgpipe.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from ecgpipe.benchmark.suite import Scores

_SUBJECTS = {"unseen": "subjects that the model never saw", "fitted": "subjects that the model was FITTED on"}
_HEADINGS = {
    "se_percent": "Se %", "ppv_percent": "PPV %", "f1_percent": "F1 %", "mean_ms": "Mean", "sd_ms": "SD",
    "within_record_sd_ms": "SD within", "beats_percent": "Beats %", "bias_ms": "Bias", "error_sd_ms": "Error SD",
    "estimated_noise_ms": "Own estimate", "rmssd_over_root2_ms": "RMSSD/√2",
}  # fmt: skip


def _show_section(title: str, table: "pd.DataFrame") -> None:
    from ecgpipe.report.wording import number

    say(f"\n{title}", "bold")
    show_table(
        [
            {
                _HEADINGS.get(key, key.capitalize()): number(cell, 2) if isinstance(cell, float) else str(cell)
                for key, cell in row.items()
            }
            for row in table.to_dict("records")
        ]
    )


def _show_scores(scores: "Scores") -> None:
    if scores.tallies:
        for (database, subjects), table in scores.pooled_table().groupby(["database", "subjects"], sort=False):
            title = f"{database.upper()}, {table['records'].max()} records of {_SUBJECTS[subjects]} (errors in ms)"
            _show_section(title, table.drop(columns=["database", "subjects", "records", "reference_points"]))
    if scores.two_leads:
        _show_section("PTB: PTaI of lead II (ms), and its correlation with lead vy's; medians", scores.two_lead_table())
    _show_section("Simulated modified limb lead: PTaI against the truth (ms)", scores.simulation_table())


def benchmark(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="DB_FOLDER", help="Holds LUDB, QTDB, MIT-BIH or PTB. Without it: simulation alone."),
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="Folder for the CSV files and plots.")] = Path(
        "ecgpipe-benchmark"
    ),
    config: ConfigOption = None,
    overrides: SetOption = None,
    no_peers: Annotated[
        bool, typer.Option("--no-peers", help="Leave out NeuroKit2, which takes most of the time.")
    ] = False,
    unseen_only: Annotated[
        bool, typer.Option("--unseen-only", help="Leave out subjects that the model was fitted on.")
    ] = False,
) -> None:
    """Score ecgpipe's delineation beside its peers, against experts' annotations and simulated truth."""
    from threadpoolctl import threadpool_limits

    from ecgpipe.benchmark.annotated import PEERS
    from ecgpipe.benchmark.outputs import write_scores
    from ecgpipe.benchmark.suite import Scores, tasks
    from ecgpipe.config import load_config

    todo = list(tasks(folder, () if no_peers else PEERS, load_config(config, overrides or []), unseen_only))
    output.mkdir(parents=True, exist_ok=True)
    scores, failed = Scores(), False
    with threadpool_limits(1):
        for _, task in with_progress(todo, lambda named: named[0]):
            try:
                task(scores)
            except InputError as error:
                complain(f"{error} (left out of the scores)")
                failed = True
    write_scores(scores, output)
    _show_scores(scores)
    say(f"\nCSV files and error plots are in {output}")
    if failed:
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
