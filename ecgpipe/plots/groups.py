"""A study's groups."""

import textwrap
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ecgpipe.plots.style import INK, PALETTE, literal, new_figure

if TYPE_CHECKING:
    from ecgpipe.groups.tables import Study

_SHOWN = {
    "ppi_mean_ms": "PPI (ms)", "ptai_mean_ms": "PTaI (ms)", "tapi_mean_ms": "TaPI (ms)", "sdnn_ms": "SDNN (ms)",
    "rmssd_ms": "RMSSD (ms)", "m_min_mean": "Mmin", "m_max_mean": "Mmax", "nus": "Nus",
}  # fmt: skip


def plot_groups(study: "Study") -> Figure:
    """Each subject as a dot, beside the group's mean and SD."""
    groups = list(study.segment_counts["group"])
    figure = new_figure(12, 6)
    for axes, (key, label) in zip(figure.subplots(2, 4).flat, _SHOWN.items(), strict=True):
        for place, (group, colour) in enumerate(zip(groups, cycle(PALETTE))):
            values = study.subjects[key][study.subjects["group"] == group].dropna()
            axes.plot(place + np.linspace(-0.25, 0.1, len(values)), values, "o", color=colour, alpha=0.7, markersize=4)
            if len(values) > 1:
                axes.errorbar(place + 0.25, values.mean(), values.std(), fmt="_", color=INK, capsize=3, markersize=12)
        if study.subjects[key].isna().all():
            axes.text(0.5, 0.5, "No subject has one", ha="center", transform=axes.transAxes)
            axes.set_yticks([])
        axes.set_xticks(range(len(groups)), [literal(textwrap.fill(group, 14)) for group in groups], fontsize=8)
        axes.set(ylabel=label, xlim=(-0.6, len(groups) - 0.4))
    return figure


def plot_premature_against_nus(study: "Study") -> Figure:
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
