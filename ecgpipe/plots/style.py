"""What the figures share."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.patches import Circle

from ecgpipe._helpers.arrays import Floats

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, SKY, GREEN, RED, ORANGE, PINK = "#0072B2", "#56B4E9", "#009E73", "#D55E00", "#E69F00", "#CC79A7"
GREY, INK = "#999999", "#222222"
PALETTE = (BLUE, RED, GREEN, ORANGE, PINK, SKY)
VERDICT_COLOURS = {"stable": GREEN, "inconclusive": GREY, "unstable": RED}


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def fixed_figure(rows: int, width_ratios: tuple[float, ...]) -> tuple[Figure, GridSpec]:
    """A page-wide figure with set margins. A report has many, and an automatic layout doubles the time of each."""
    height = 2.8 * rows
    figure = Figure(figsize=(12, height))
    margins = {"left": 0.065, "right": 0.99, "bottom": 0.5 / height, "top": 1 - 0.3 / height}
    return figure, GridSpec(
        rows, len(width_ratios), figure, **margins, wspace=0.3, hspace=0.42, width_ratios=width_ratios
    )


def few_ticks(axes: Axes) -> None:
    """Whole numbers along x, and few ticks on either axis: they are most of the time that a figure takes."""
    axes.locator_params(axis="x", nbins=4, integer=True, steps=[1, 2, 5, 10])
    axes.locator_params(axis="y", nbins=4)


def draw_prediction(axes: Axes, measured_ms: Floats, predicted_ms: Floats, name: str) -> None:
    beats = np.arange(1, len(measured_ms) + 1)
    axes.plot(beats, measured_ms, ".-", color=INK, linewidth=0.6, markersize=3, label="Measured")
    axes.plot(beats, predicted_ms, ".-", color=BLUE, linewidth=1.2, markersize=1.5, label="Predicted")
    axes.set(xlabel="Beat", ylabel=f"{name} (ms)", xmargin=0.01, ymargin=0.2)
    few_ticks(axes)
    axes.legend(ncols=4, frameon=False, fontsize=8, loc="upper right", borderaxespad=0)


def axes_or_new(axes: Axes | None, width: float = 6, height: float = 3.5) -> tuple[Figure, Axes]:
    axes = axes or new_figure(width, height).subplots()
    figure = axes.get_figure(root=True)
    assert isinstance(figure, Figure)
    return figure, axes


def literal(text: str) -> str:
    """A user's text as matplotlib will show it letter for letter, and not as a formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def draw_unit_circle(axes: Axes, reach: float) -> None:
    axes.add_artist(Circle((0, 0), 1, fill=False, color=GREY, linewidth=0.8))
    axes.plot([-reach, reach, np.nan, 0, 0], [0, 0, np.nan, -reach, reach], color="#dddddd", linewidth=0.6, zorder=0)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="Real", ylabel="Imaginary")
    axes.locator_params(nbins=3)
