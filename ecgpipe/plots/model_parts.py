"""What the figures of the calibrated and the published models share."""

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.plots.charts.description import Axis, Layer, Line, Panel
from ecgpipe.plots.style import BLUE, GREY, INK, LIGHT_GREY

ROW_HEIGHT_INCHES = 2.8
# A map of poles reaches at least this far from the origin, so that the unit circle has room around it.
LEAST_REACH = 1.3


def prediction_panel(measured_ms: Floats, predicted_ms: Floats, name: str) -> Panel:
    """An interval beat by beat, and a model's prediction of it. The wide margin leaves room for the legend."""
    beats = np.arange(1, len(measured_ms) + 1)
    layers = [
        Line(beats, measured_ms, INK, width=0.6, dot_size=2.5, label="Measured"),
        Line(beats, predicted_ms, BLUE, width=1.2, dot_size=1.8, label="Predicted"),
    ]
    return Panel(layers, Axis("Beat", margin=0.01, whole_numbers=True), Axis(f"{name} (ms)", margin=0.2), legend="row")


def complex_plane_panel(layers: list[Layer], reach: float) -> Panel:
    """The layers over the unit circle, out to `reach` from the origin."""
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 121))
    background = [
        Line([-reach, reach, np.nan, 0, 0], [0, 0, np.nan, -reach, reach], LIGHT_GREY, width=0.6),
        Line(circle.real, circle.imag, GREY),
    ]
    limits = (-reach, reach)
    return Panel([*background, *layers], Axis("Real", limits), Axis("Imaginary", limits), square=True)
