"""The command line. Each command imports what it needs when it runs, so that --help is instant."""

import gc
import os
from collections.abc import Callable
from typing import Annotated

import typer

import ecgpipe
from ecgpipe.cli import alternans, benchmark, info, pvc, review, run, simulate
from ecgpipe.cli.terminal import with_clear_errors

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_COMMANDS: tuple[Callable[..., None], ...] = (
    run.run,
    review.review,
    simulate.demo,
    info.info,
    pvc.pvc,
    alternans.alternans,
    simulate.simulate,
    benchmark.benchmark,
    benchmark.fetch,
)
for command in _COMMANDS:
    app.command()(with_clear_errors(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"ecgpipe {ecgpipe.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Atrial intervals and their stability, from raw ECG. Research software, not a medical device."""


def main() -> None:
    # Before numpy loads: its idle threads would only cost start-up time and compete with the workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage. Looking through them, then and at exit, slows a short run.
    gc.set_threshold(100_000)
    try:
        app(prog_name="ecgpipe")
    finally:
        gc.freeze()
