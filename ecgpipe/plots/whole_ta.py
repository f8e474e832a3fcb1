"""The whole Ta wave: the signal before and after cancellation, and the averaged complex."""

import numpy as np
from matplotlib.figure import Figure

from ecgpipe.errors import InputError
from ecgpipe.pipeline import Result
from ecgpipe.plots.style import BLUE, GREY, INK, RED, SKY, new_figure


def plot_whole_ta(result: Result) -> Figure:
    """Some seconds before and after the QRS and T were subtracted, and the averaged P-Ta complex with its band.

    Args:
        result: Of a recording in which atria and ventricles beat apart.

    Returns:
        A figure of three panels.

    Raises:
        InputError: If no complex could be averaged. The message says why.

    Example:
        >>> import ecgpipe
        >>> len(plot_whole_ta(ecgpipe.analyze(ecgpipe.simulate("av-block", duration_s=60, fs=250).recording)).axes)
        3
    """
    whole, summary = result.whole_ta, result.summary
    if whole is None or whole.example is None or isinstance(whole.averaged, str):
        raise InputError(f"{summary['record']}: has no whole Ta wave to draw: {summary['whole_ta_reason']}")
    example, averaged, in_mv = whole.example, whole.averaged, summary["units"] == "mV"
    figure = new_figure(12, 5)
    grid = figure.add_gridspec(2, 2, width_ratios=(3, 2))
    before = figure.add_subplot(grid[0, 0])
    after = figure.add_subplot(grid[1, 0], sharex=before)
    for axes, signal in ((before, example.before_mv), (after, example.after_mv)):
        axes.plot(example.time_s, signal, color=INK, linewidth=0.7)
        axes.plot(
            example.p_middles_s,
            np.full(example.p_middles_s.size, 0.95),
            "v",
            color=BLUE,
            transform=axes.get_xaxis_transform(),
        )
        axes.set(ylabel="mV" if in_mv else "Signal", xmargin=0, ymargin=0.15)
    before.set_title("As recorded, with the P waves that were found", fontsize=10)
    after.set_title("With the QRS and T subtracted", fontsize=10)
    after.set_xlabel("Time (s)")

    axes, scale = figure.add_subplot(grid[:, 1]), 1 if in_mv else 0.001
    band = scale * averaged.low_uv, scale * averaged.high_uv
    axes.fill_between(averaged.time_ms, *band, color=SKY, alpha=0.5, linewidth=0, label="95% band")
    axes.plot(averaged.time_ms, scale * averaged.mean_uv, color=INK, linewidth=1, label="Mean")
    axes.axhline(0, color=GREY, linestyle="--", linewidth=0.8)
    if averaged.measures:
        end = averaged.measures.pta_ms
        axes.axvspan(end.low, end.high, color=RED, alpha=0.15, linewidth=0)
        axes.axvline(end.value, color=RED, label=f"End of Ta, {end.value:.0f} ms")
    axes.set(xlabel="Time from Pbegin (ms)", ylabel="µV" if in_mv else "Signal", xmargin=0)
    axes.set_title("Averaged P–Ta complex", fontsize=10)
    axes.legend(frameon=False)
    return figure
