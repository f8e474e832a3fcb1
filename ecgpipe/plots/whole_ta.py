"""The whole Ta wave: the signal before and after cancellation, and the averaged complex."""

from typing import TYPE_CHECKING

from ecgpipe.errors import InputError
from ecgpipe.pipeline import Result
from ecgpipe.plots.charts.description import (
    Axis,
    Band,
    Cell,
    Chart,
    EdgeMarks,
    HorizontalLine,
    Layer,
    Line,
    Panel,
    Span,
    VerticalLine,
)
from ecgpipe.plots.charts.matplotlib_figure import as_figure
from ecgpipe.plots.style import BLUE, GREY, RED, SKY

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def whole_ta_chart(result: Result) -> Chart:
    """What `plot_whole_ta` shows."""
    whole, summary = result.whole_ta, result.summary
    if whole is None or whole.example is None or isinstance(whole.averaged, str):
        raise InputError(f"{summary['record']}: has no whole Ta wave to draw: {summary['whole_ta_reason']}")
    example, averaged = whole.example, whole.averaged
    if summary["units"] == "mV":
        strip_unit, average_unit, scale = "mV", "µV", 1.0
    else:
        # The average was scaled as if from mV to µV, which is undone here.
        strip_unit, average_unit, scale = "Signal", "Signal", 0.001

    p_waves = EdgeMarks(example.p_middles_s, "top", "v", BLUE, label="P wave")
    strip_axis = Axis(strip_unit, margin=0.15)
    before = Panel(
        [Line(example.time_s, example.before_mv, width=0.7), p_waves],
        x=Axis(margin=0),
        y=strip_axis,
        title="As recorded, with the P waves that were found",
    )
    after = Panel(
        [Line(example.time_s, example.after_mv, width=0.7), p_waves],
        x=Axis("Time (s)", margin=0),
        y=strip_axis,
        title="With the QRS and T subtracted",
    )

    layers: list[Layer] = [
        Band(averaged.time_ms, scale * averaged.low_uv, scale * averaged.high_uv, SKY, opacity=0.5, label="95% band"),
        Line(averaged.time_ms, scale * averaged.mean_uv, width=1, label="Mean"),
        HorizontalLine(0, GREY, dashed=True),
    ]
    if averaged.measures:
        end_ms = averaged.measures.pta_ms
        layers.append(Span(end_ms.low, end_ms.high, RED, opacity=0.15))
        layers.append(VerticalLine(end_ms.value, RED, width=1.5, label=f"End of Ta, {end_ms.value:.0f} ms"))
    average = Panel(layers, Axis("Time from Pbegin (ms)", margin=0), Axis(average_unit), title="Averaged P–Ta complex")
    cells = [Cell(before), Cell(after, row=1), Cell(average, column=1, rows=2)]
    return Chart(cells, size_inches=(12, 5.3), column_widths=(3, 2), legend="below")


def plot_whole_ta(result: Result) -> "Figure":
    """Some seconds before and after the QRS and T were subtracted, and the averaged P-Ta complex with its band.

    Args:
        result: What `analyze` returned for a recording in which atria and ventricles beat independently.

    Returns:
        A figure of three panels: two strips in seconds and mV, and the average in ms and µV.

    Raises:
        InputError: If no complex could be averaged. The message says why.

    Example:
        >>> import ecgpipe
        >>> len(plot_whole_ta(ecgpipe.analyze(ecgpipe.simulate("av-block", duration_s=60, fs=250).recording)).axes)
        3
    """
    return as_figure(whole_ta_chart(result))
