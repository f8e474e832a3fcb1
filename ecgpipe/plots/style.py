"""What the figures share. Importing this does not import matplotlib."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, GREEN, RED, ORANGE, PINK = "#0072B2", "#56B4E9", "#009E73", "#D55E00", "#E69F00", "#CC79A7"
LIGHT_GREY, GREY, INK = "#dddddd", "#999999", "#222222"
PALETTE = (BLUE, RED, GREEN, ORANGE, PINK, SKY)
VERDICT_COLOURS = {"stable": GREEN, "inconclusive": GREY, "unstable": RED}

# What XML forbids: most control characters, and what is left of a file name's bytes that were not UTF-8.
_NOT_SHOWABLE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def new_figure(width_inches: float, height_inches: float) -> "Figure":
    from ecgpipe.plots.notebook_figure import NotebookFigure

    return NotebookFigure(figsize=(width_inches, height_inches), layout="constrained")


def showable(text: str) -> str:
    """A user's text, with a question mark for each character that no figure can hold."""
    return _NOT_SHOWABLE.sub("?", text)


def literal(text: str) -> str:
    """A user's text as matplotlib will show it letter for letter, and not as a formula."""
    return showable(text).replace("$", r"\$")
