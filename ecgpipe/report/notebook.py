"""A result as Jupyter shows it."""

import base64
import warnings
from contextlib import suppress
from html import escape
from io import BytesIO

from ecgpipe import plots
from ecgpipe.errors import InputError
from ecgpipe.pipeline import Result
from ecgpipe.pipeline.short_summary import source_line, summary_lines

# Wide enough to read, and small enough for a notebook that shows many.
_DOTS_PER_INCH = 80
_LEFT = 'style="text-align: left"'


def _image(result: Result) -> str:
    """The ECG with its points; without a signal, the intervals. Empty if there is neither."""
    figure = None
    if result.lead is not None:
        with suppress(InputError):
            figure, shows = plots.plot_beats(result), "The filtered ECG with its points"
    if figure is None and len(result.beats):
        figure, shows = plots.plot_intervals(result), "The intervals of each beat"
    if figure is None:
        return ""
    png = BytesIO()
    with warnings.catch_warnings():
        # A name may be in a script that the figure's font lacks. The heading shows it whole.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return f'<img alt="{shows}" style="max-width: 100%" src="{source}">'


def as_html(result: Result) -> str:
    """A result's summary, caveats and figure as a piece of HTML that needs nothing else. Jupyter shows this.

    Args:
        result: What `analyze` or `load` returned.

    Returns:
        One <div>, in which all names are escaped.

    Example:
        >>> import ecgpipe
        >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=10, fs=250).recording)
        >>> "<img" in as_html(result)
        True
    """
    summary = result.summary
    rows = [
        f"<tr><th {_LEFT}>{escape(heading)}</th><td {_LEFT}>{escape(line)}</td></tr>"
        for heading, line in summary_lines(summary).items()
    ]
    notes = [f"<li>{escape(note)}</li>" for note in summary["notes"]]
    return (
        f"<div><p><strong>{escape(summary['record'])}</strong>: {escape(source_line(summary))}</p>"
        f"<table>{''.join(rows)}</table><ul>{''.join(notes)}</ul>{_image(result)}</div>"
    )
