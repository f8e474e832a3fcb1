"""Each lead's averaged P-Ta complex."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ecgpipe.errors import InputError
from ecgpipe.pipeline import Result
from ecgpipe.plots.charts.description import Axis, Cell, Chart, HorizontalLine, Layer, Line, Panel, Span
from ecgpipe.plots.charts.matplotlib_figure import as_figure
from ecgpipe.plots.style import BLUE, GREY, INK, RED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_COLUMNS = 4
_ROLE_COLOURS = {"main": INK, "supporting": BLUE, "left out": GREY}
# How much of the QRS is drawn.
_INTO_QRS_MS = 30
# The scale is set by what comes earlier than this before the QRS, since the QRS begins sooner in some leads.
_CLEAR_OF_QRS_MS = 10
_HEADROOM = 1.2


def leads_chart(result: Result) -> Chart:
    """What `plot_leads` shows."""
    if result.leads is None or result.lead_complexes is None:
        raise InputError(f"{result.summary['record']}: was analysed on one lead; set supporting_leads to see them all")
    beats, time_ms = result.beats, result.lead_complexes["time_ms"].to_numpy()
    p_end_ms = 1000 * (beats["ta_begin_s"] - beats["p_begin_s"]).median()
    qrs_ms = 1000 * (beats["qrs_begin_s"] - beats["p_begin_s"]).median()
    if np.isnan(qrs_ms):
        qrs_ms = time_ms[-1]
    shown = time_ms <= qrs_ms + _INTO_QRS_MS
    # A column for each lead, after that of the times.
    complexes = result.lead_complexes.to_numpy()[:, 1:]
    has_units = result.leads["noise_uv"].notna().to_numpy()
    heights = np.abs(np.nan_to_num(complexes[time_ms < qrs_ms - _CLEAR_OF_QRS_MS])).max(axis=0)
    heights[has_units] = heights[has_units].max(initial=0)

    lead_count = len(result.leads)
    columns = min(lead_count, _MOST_COLUMNS)
    cells = []
    for index, lead in enumerate(result.leads.itertuples()):
        row, column = divmod(index, columns)
        layers: list[Layer] = [
            Line(time_ms[shown], complexes[shown, index], _ROLE_COLOURS[lead.role], width=1),
            HorizontalLine(0, GREY, width=0.6, dashed=True),
        ]
        if np.isfinite(p_end_ms):
            layers.append(Span(p_end_ms, qrs_ms, RED, opacity=0.08))
        is_lowest = index + columns >= lead_count
        x_axis = Axis("Time from Pbegin (ms)" if is_lowest else "", limits=(time_ms[0], time_ms[shown][-1]))
        reach = _HEADROOM * heights[index] if heights[index] > 0 else 1
        y_axis = Axis("µV" if has_units[index] else "Unknown units", limits=(-reach, reach))
        cells.append(Cell(Panel(layers, x_axis, y_axis, title=f"{lead.lead} ({lead.role})"), row, column))
    rows = math.ceil(lead_count / columns)
    return Chart(cells, size_inches=(12, 0.6 + 1.9 * rows), column_widths=[1] * columns)


def plot_leads(result: Result) -> "Figure":
    """One panel for each lead, with its median complex above its isoelectric line, up to the QRS.

    Args:
        result: What `analyze` returned with `supporting_leads`.

    Returns:
        The figure. Time is in ms from Pbegin. Leads whose units are known are in µV, on one scale.

    Raises:
        InputError: If the analysis had no supporting leads.

    Example:
        >>> import ecgpipe
        >>> main, other = (ecgpipe.simulate(duration_s=15, fs=250, p_uv=uv).recording for uv in (110, -80))
        >>> len(plot_leads(ecgpipe.analyze([main, other])).axes)
        2
    """
    return as_figure(leads_chart(result))
