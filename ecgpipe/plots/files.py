"""A matplotlib figure as a file for print."""

import warnings
from io import BytesIO
from typing import TYPE_CHECKING, Any

from ecgpipe.plots.fonts import use_fonts_for_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without a date, the same run gives the same file.
_NO_DATE: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
# matplotlib's code for TrueType fonts. They keep a PDF's text editable, which journals ask for.
_TRUETYPE = 42


def file_content(figure: "Figure", file_format: str, dpi: int) -> bytes:
    """`file_format` is "svg", "pdf" or "png"."""
    from matplotlib import rc_context

    style: dict[Any, Any] = {"svg.hashsalt": "ecgpipe", "pdf.fonttype": _TRUETYPE}
    if not use_fonts_for_names(figure):
        # No installed font has some name's script, so an SVG leaves its text to the viewer's fonts.
        style["svg.fonttype"] = "none"
    content = BytesIO()
    with warnings.catch_warnings(), rc_context(style):
        # The page shows such a name whole, so the warning would only alarm.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(content, format=file_format, dpi=dpi, metadata=_NO_DATE[file_format])
    return content.getvalue()
