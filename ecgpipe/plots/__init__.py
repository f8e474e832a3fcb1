"""Every figure of the reports. Each function returns a plain matplotlib Figure, for `savefig` or further change."""

from ecgpipe.plots.beats import plot_average_complex, plot_beats
from ecgpipe.plots.groups import plot_groups, plot_premature_against_nus
from ecgpipe.plots.models import plot_error_by_order, plot_pole_zero, plot_prediction, plot_segment
from ecgpipe.plots.series import plot_intervals, plot_trends

__all__ = [
    "plot_average_complex",
    "plot_beats",
    "plot_error_by_order",
    "plot_groups",
    "plot_intervals",
    "plot_pole_zero",
    "plot_prediction",
    "plot_premature_against_nus",
    "plot_segment",
    "plot_trends",
]
