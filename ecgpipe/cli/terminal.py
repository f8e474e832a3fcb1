"""What the commands share: printing, progress and exit statuses."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from ecgpipe.errors import InputError

SOME_INPUT_FAILED = 1
WRONG_CALL = 2
INTERRUPTED = 130

Arguments = ParamSpec("Arguments")
Item = TypeVar("Item")

# While a bar shows, text must go through its console, which keeps the bar below it.
_bar_consoles: list[Console] = []


def _console(stderr: bool = False) -> Console:
    if _bar_consoles:
        return _bar_consoles[-1]
    # No markup: names and messages from users' files stay text.
    stream = sys.stderr if stderr else sys.stdout
    return Console(file=stream, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 160)


def _printable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text).encode(encoding, "replace").decode(encoding)


def say(text: str = "", style: str | None = None) -> None:
    _console().print(_printable(text), style=style, soft_wrap=True)


def complain(text: str) -> None:
    _console(stderr=True).print(f"error: {_printable(text)}", style="red", soft_wrap=True)


def warn(text: str) -> None:
    _console(stderr=True).print(f"warning: {_printable(text)}", style="yellow", soft_wrap=True)


def show_table(rows: Sequence[dict[str, str]]) -> None:
    if not rows:
        return
    table = Table(*map(_printable, rows[0]), box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for row in rows:
        table.add_row(*map(_printable, row.values()))
    _console().print(table)


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[str], None]]:
    """Yield a function to call as each item is done. The bar shows only in a terminal."""
    if total < 2 or not (sys.stderr.isatty() and sys.stdout.isatty()):
        yield lambda _: None
        return
    columns = BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False)
    # No thread refreshes it: workers are forked.
    with Progress(*columns, console=_console(stderr=True), transient=True, auto_refresh=False) as progress:
        task = progress.add_task("", total=total)
        progress.refresh()
        _bar_consoles.append(progress.console)
        try:
            yield lambda label: progress.update(task, advance=1, description=_printable(label), refresh=True)
        finally:
            _bar_consoles.pop()


def with_progress(items: Sequence[Item], label: Callable[[Item], str]) -> Iterator[Item]:
    """Yield the items under a progress bar; in a log, with a line for every tenth of the way."""
    with progress_bar(len(items)) as advance:
        for done, item in enumerate(items):
            if not sys.stdout.isatty() and done % max(len(items) // 10, 1) == 0:
                _console(stderr=True).print(f"{done}/{len(items)} {_printable(label(item))}")
            yield item
            advance(label(item))


def with_clear_errors(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """A wrong call or config ends in one line and status 2, not in a traceback."""

    @wraps(command)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        try:
            command(*args, **kwargs)
        except InputError as error:
            complain(str(error))
            raise typer.Exit(WRONG_CALL) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            complain(f"{error.filename}: cannot be written: {error.strerror}" if error.filename else str(error))
            raise typer.Exit(SOME_INPUT_FAILED) from None

    return guarded
