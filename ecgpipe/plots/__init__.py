"""Every figure of the reports. Each function returns a plain matplotlib Figure, for `savefig` or further change."""

from ecgpipe.plots.alternans import (
    plot_action_potential,
    plot_duration_by_level,
    plot_eigenvalues,
    plot_restitution,
    plot_surface_eigenvalues,
    plot_traces,
)
from ecgpipe.plots.beats import plot_average_complex, plot_beats
from ecgpipe.plots.calibrated import plot_calibrated_model
from ecgpipe.plots.groups import plot_group_dynamics, plot_groups, plot_premature_against_nus
from ecgpipe.plots.leads import plot_leads
from ecgpipe.plots.models import plot_error_by_order, plot_pole_zero, plot_prediction, plot_segment
from ecgpipe.plots.series import plot_intervals, plot_trends
from ecgpipe.plots.synchronisation import plot_decision, plot_root_locus
from ecgpipe.plots.whole_ta import plot_whole_ta

__all__ = [
    "plot_action_potential",
    "plot_average_complex",
    "plot_beats",
    "plot_calibrated_model",
    "plot_decision",
    "plot_duration_by_level",
    "plot_eigenvalues",
    "plot_error_by_order",
    "plot_group_dynamics",
    "plot_groups",
    "plot_intervals",
    "plot_leads",
    "plot_pole_zero",
    "plot_prediction",
    "plot_premature_against_nus",
    "plot_restitution",
    "plot_root_locus",
    "plot_segment",
    "plot_surface_eigenvalues",
    "plot_traces",
    "plot_trends",
    "plot_whole_ta",
]
