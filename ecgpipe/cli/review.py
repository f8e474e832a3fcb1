"""ecgpipe review"""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ecgpipe.cli.terminal import say


def _has_desktop() -> bool:
    """Without one, Python would start a text browser in this very terminal."""
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _wait_while(holds: Callable[[], bool]) -> None:
    """Or until Ctrl-C."""
    with suppress(KeyboardInterrupt):
        while holds():
            time.sleep(0.2)


def review(
    output: Annotated[Path, typer.Argument(metavar="OUT", help="The output folder of a run.")],
    blind: Annotated[bool, typer.Option("--blind", help="Hide names, groups and verdicts.")] = False,
    port: Annotated[int, typer.Option(min=0, max=65_535, help="The port to listen on; by default a free one.")] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Check and correct a run's points in the browser."""
    import webbrowser

    from ecgpipe.review.server import ReviewServer

    with ReviewServer(output, blind, port) as server:
        say(f"Open this address, which works on this computer only:\n\n  {server.address}\n")
        say(f"Each change is saved at once in {output / 'corrections'}. Press Ctrl-C to stop.")
        if not no_browser and _has_desktop():
            webbrowser.open(server.address)
        _wait_while(lambda: server.is_serving)
        if server.is_rebuilding:
            say("Waiting for the rebuild to end. Ctrl-C gives it up; the next rebuild or run then resumes it.")
            _wait_while(lambda: server.is_rebuilding)
