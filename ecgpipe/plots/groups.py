"""A study's groups."""

import textwrap
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ecgpipe.groups.measures import FURTHER_MEASURES
from ecgpipe.plots.style import GREY, INK, PALETTE, literal, new_figure

if TYPE_CHECKING:
    from ecgpipe.groups.tables import Study

_SHOWN = {
    "ppi_mean_ms": "PPI (ms)", "ptai_mean_ms": "PTaI (ms)", "tapi_mean_ms": "TaPI (ms)", "sdnn_ms": "SDNN (ms)",
    "rmssd_ms": "RMSSD (ms)", "m_min_mean": "Mmin", "m_max_mean": "Mmax", "nus": "Nus",
}  # fmt: skip
# Its multiples spread any number of dots evenly.
_GOLDEN_RATIO = 1.618034


def _plot_subjects(study: "Study", shown: dict[str, str]) -> Figure:
    groups, subjects = list(study.segment_counts["group"]), study.subjects
    # A subject keeps one offset in every group, and a line joins their values.
    offsets = (subjects["subject_number"] * _GOLDEN_RATIO % 1) * 0.35 - 0.25
    places = subjects["group"].map(groups.index) + offsets
    repeated = subjects[subjects["subject_number"].duplicated(keep=False)].groupby("subject_number").groups.values()
    figure = new_figure(12, 6)
    for axes, (key, label) in zip(figure.subplots(2, 4).flat, shown.items(), strict=True):
        for rows in repeated:
            in_turn = places[rows].sort_values()
            axes.plot(in_turn, subjects[key][in_turn.index], color=GREY, linewidth=0.5)
        for place, (group, colour) in enumerate(zip(groups, cycle(PALETTE))):
            values = subjects[key][subjects["group"] == group].dropna()
            axes.plot(places[values.index], values, "o", color=colour, alpha=0.7, markersize=4)
            if len(values) > 1:
                axes.errorbar(place + 0.25, values.mean(), values.std(), fmt="_", color=INK, capsize=3, markersize=12)
        if subjects[key].isna().all():
            axes.text(0.5, 0.5, "No subject has one", ha="center", transform=axes.transAxes)
            axes.set_yticks([])
        axes.set_xticks(range(len(groups)), [literal(textwrap.fill(group, 14)) for group in groups], fontsize=8)
        axes.set(ylabel=label, xlim=(-0.6, len(groups) - 0.4))
    return figure


def plot_groups(study: "Study") -> Figure:
    """The paper's measures: each subject as a dot, beside the group's mean and SD. Lines join paired values.

    Args:
        study: The `study` of a batch that has run.

    Returns:
        A figure with a panel for each measure.

    Example:
        >>> import pandas as pd
        >>> from ecgpipe.groups.tables import summarise_study
        >>> records = pd.DataFrame({"record": list("abcd"), "group": list("AABB"), "subject": list("1234")})
        >>> study = summarise_study(records.assign(status="done", nus=[0, 1, 3, 2]))
        >>> plot_groups(study).axes[-1].get_ylabel()
        'Nus'
    """
    return _plot_subjects(study, _SHOWN)


def plot_group_dynamics(study: "Study") -> Figure:
    """As `plot_groups`, for the calibrated model's measures, the Ta amplitude and HRV over normal cycles.

    Args:
        study: The `study` of a batch that has run.

    Returns:
        A figure with a panel for each measure.

    Example:
        >>> import pandas as pd
        >>> from ecgpipe.groups.tables import summarise_study
        >>> records = pd.DataFrame({"record": list("abcd"), "group": list("AABB"), "subject": list("1234")})
        >>> study = summarise_study(records.assign(status="done", pole_radius=[0.4, 0.5, 0.8, 0.7]))
        >>> plot_group_dynamics(study).axes[0].get_ylabel()
        'Pole radius'
    """
    return _plot_subjects(study, FURTHER_MEASURES["dynamics"])


def plot_premature_against_nus(study: "Study") -> Figure:
    """Each subject's count of unstable segments against their premature activations per minute.

    Args:
        study: The `study` of a batch that has run.

    Returns:
        A figure of one panel, with a colour for each group.

    Example:
        >>> import pandas as pd
        >>> from ecgpipe.groups.tables import summarise_study
        >>> records = pd.DataFrame({"record": list("abcd"), "group": list("AABB"), "subject": list("1234")})
        >>> study = summarise_study(records.assign(status="done", nus=[0, 1, 3, 2], premature_per_minute=[0, 2, 5, 3]))
        >>> len(plot_premature_against_nus(study).axes[0].lines)
        2
    """
    figure = new_figure(8, 3.8)
    axes = figure.subplots()
    dots, labels = [], []
    for group, colour in zip(study.segment_counts["group"], cycle(PALETTE)):
        subjects = study.subjects[study.subjects["group"] == group]
        dots += axes.plot(subjects["premature_per_minute"], subjects["nus"], "o", color=colour, alpha=0.6)
        labels.append(literal(textwrap.fill(group, 24)))
    axes.set(xlabel="Premature activations per minute", ylabel="Nus (unstable segments)")
    axes.set_ylim(-0.3, np.fmax(study.subjects["nus"].max(), 1) + 0.3)
    axes.locator_params(axis="y", integer=True)
    figure.legend(dots, labels, loc="outside right center", frameon=False)
    return figure
