"""Each lead's averaged P-Ta complex."""

import numpy as np
from matplotlib.figure import Figure

from ecgpipe.errors import InputError
from ecgpipe.pipeline import Result
from ecgpipe.plots.style import BLUE, GREY, INK, RED, literal, new_figure

_COLUMNS = 4
_COLOURS = {"main": INK, "supporting": BLUE, "left out": GREY}
# How much of the QRS is drawn.
_INTO_QRS_MS = 30


def plot_leads(result: Result) -> Figure:
    """One panel for each lead, with its median complex above its isoelectric line, up to the QRS.

    Args:
        result: Of an analysis with `supporting_leads`.

    Returns:
        The figure. Leads in mV share one scale.

    Raises:
        InputError: If the analysis had no supporting leads.

    Example:
        >>> import ecgpipe
        >>> main, other = (ecgpipe.simulate(duration_s=30, fs=250, p_uv=uv).recording for uv in (110, -80))
        >>> len(plot_leads(ecgpipe.analyze([main, other])).axes)
        2
    """
    if result.leads is None or result.lead_complexes is None:
        raise InputError(f"{result.summary['record']}: was analysed on one lead; set supporting_leads to see them all")
    beats, time_ms = result.beats, result.lead_complexes["time_ms"].to_numpy()
    p_end_ms, qrs_ms = 1000 * beats[["ta_begin_s", "qrs_begin_s"]].sub(beats["p_begin_s"], axis=0).median()
    if np.isnan(qrs_ms):
        qrs_ms = time_ms[-1]
    shown = time_ms <= qrs_ms + _INTO_QRS_MS
    complexes = result.lead_complexes.to_numpy()[:, 1:]
    in_mv = result.leads["noise_uv"].notna().to_numpy()
    heights = np.abs(np.nan_to_num(complexes[time_ms < qrs_ms - _INTO_QRS_MS / 3])).max(axis=0)
    heights[in_mv] = heights[in_mv].max(initial=0)

    columns = min(len(result.leads), _COLUMNS)
    rows = -(-len(result.leads) // columns)
    figure = new_figure(12, 0.6 + 1.9 * rows)
    for index, lead in enumerate(result.leads.itertuples()):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.plot(time_ms[shown], complexes[shown, index], color=_COLOURS[lead.role], linewidth=1)
        axes.axhline(0, color=GREY, linestyle="--", linewidth=0.6)
        if np.isfinite(p_end_ms):
            axes.axvspan(p_end_ms, qrs_ms, color=RED, alpha=0.08, linewidth=0)
        reach = 1.2 * heights[index] or 1
        axes.set(ylim=(-reach, reach), xlim=(time_ms[0], time_ms[shown][-1]))
        axes.set_title(f"{literal(lead.lead)} ({lead.role})", fontsize=10)
        axes.locator_params(nbins=4)
    figure.supxlabel("Time from Pbegin (ms)", fontsize=10)
    figure.supylabel("µV" if in_mv.all() else "µV, where the units are known", fontsize=10)
    return figure
