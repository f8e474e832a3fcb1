"""Every figure of the reports. Each function returns a plain matplotlib Figure, for `savefig` or further change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ecgpipe.plots.alternans import (
        plot_action_potential,
        plot_duration_by_level,
        plot_eigenvalues,
        plot_restitution,
        plot_traces,
    )
    from ecgpipe.plots.beats import plot_average_complex, plot_beats
    from ecgpipe.plots.calibrated import plot_calibrated_model
    from ecgpipe.plots.groups import plot_group_dynamics, plot_groups, plot_premature_against_nus
    from ecgpipe.plots.leads import plot_leads
    from ecgpipe.plots.models import plot_error_by_order, plot_pole_zero, plot_prediction, plot_segment
    from ecgpipe.plots.series import plot_intervals, plot_surface_eigenvalues, plot_trends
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

# Loaded on first use, so that a report imports only the figures that it shows.
_MODULE_OF = {
    "plot_action_potential": "alternans",
    "plot_average_complex": "beats",
    "plot_beats": "beats",
    "plot_calibrated_model": "calibrated",
    "plot_decision": "synchronisation",
    "plot_duration_by_level": "alternans",
    "plot_eigenvalues": "alternans",
    "plot_error_by_order": "models",
    "plot_group_dynamics": "groups",
    "plot_groups": "groups",
    "plot_intervals": "series",
    "plot_leads": "leads",
    "plot_pole_zero": "models",
    "plot_prediction": "models",
    "plot_premature_against_nus": "groups",
    "plot_restitution": "alternans",
    "plot_root_locus": "synchronisation",
    "plot_segment": "models",
    "plot_surface_eigenvalues": "series",
    "plot_traces": "alternans",
    "plot_trends": "series",
    "plot_whole_ta": "whole_ta",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'ecgpipe.plots' has no attribute {name!r}")
    return getattr(import_module(f"ecgpipe.plots.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
