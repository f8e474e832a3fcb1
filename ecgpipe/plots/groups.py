"""A study's groups."""

import textwrap
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ecgpipe.groups.measures import FURTHER_MEASURES
from ecgpipe.plots.charts.description import Axis, Cell, Chart, Layer, Line, Marks, Panel, vertical_bars
from ecgpipe.plots.charts.matplotlib_figure import as_figure
from ecgpipe.plots.style import GREY, INK, PALETTE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ecgpipe.groups.tables import Study

_PAPER_MEASURES = {
    "ppi_mean_ms": "PPI (ms)", "ptai_mean_ms": "PTaI (ms)", "tapi_mean_ms": "TaPI (ms)", "sdnn_ms": "SDNN (ms)",
    "rmssd_ms": "RMSSD (ms)", "m_min_mean": "Mmin", "m_max_mean": "Mmax", "nus": "Nus",
}  # fmt: skip
_COLUMNS = 4
# The fractional parts of its multiples spread any number of dots evenly.
_GOLDEN_RATIO = 1.618034
# The groups stand at 0, 1, 2 and so on. From there: where the dots begin, how far they spread, and where the mean is.
_DOTS_FROM, _DOTS_SPREAD, _MEAN_AT = -0.25, 0.35, 0.25
# Longer names are wrapped, under an axis and in a legend.
_LETTERS_UNDER_AXIS, _LETTERS_IN_LEGEND = 14, 24


def _mean_and_sd_layers(x: float, values: pd.Series) -> list[Layer]:
    low, high = values.mean() - values.std(), values.mean() + values.std()
    return [
        vertical_bars([x], [low], [high], INK),
        Marks([x, x], [low, high], "_", INK),
        Marks([x], [values.mean()], "_", INK, size=12),
    ]


def _measure_panel(subjects: pd.DataFrame, groups: list[str], measure: str, label: str) -> Panel:
    # A subject keeps one offset in every group, and a line joins their values.
    offsets = _DOTS_FROM + _DOTS_SPREAD * (subjects["subject_number"] * _GOLDEN_RATIO % 1)
    x, values = subjects["group"].map(groups.index) + offsets, subjects[measure].astype(float)
    layers: list[Layer] = []
    for rows in subjects.groupby("subject_number").groups.values():
        if len(rows) > 1:
            left_to_right = x[rows].sort_values().index
            layers.append(Line(x[left_to_right], values[left_to_right], GREY, width=0.5))
    for place, (group, colour) in enumerate(zip(groups, cycle(PALETTE))):
        of_group = values[subjects["group"] == group].dropna()
        layers.append(Marks(x[of_group.index], of_group, "o", colour, size=4.5, opacity=0.7))
        if len(of_group) > 1:
            layers += _mean_and_sd_layers(place + _MEAN_AT, of_group)
    names = [textwrap.fill(group, _LETTERS_UNDER_AXIS) for group in groups]
    x_axis = Axis(limits=(-0.6, len(groups) - 0.4), names=names)
    if values.isna().all():
        return Panel(layers, x_axis, Axis(label, names=[]), message="No subject has one")
    return Panel(layers, x_axis, Axis(label))


def _subjects_chart(study: "Study", labels: dict[str, str]) -> Chart:
    groups = list(study.segment_counts["group"])
    cells = []
    for index, (measure, label) in enumerate(labels.items()):
        row, column = divmod(index, _COLUMNS)
        cells.append(Cell(_measure_panel(study.subjects, groups, measure, label), row, column))
    return Chart(cells, size_inches=(12, 6), column_widths=[1] * _COLUMNS)


def groups_chart(study: "Study") -> Chart:
    """What `plot_groups` shows."""
    return _subjects_chart(study, _PAPER_MEASURES)


def plot_groups(study: "Study") -> "Figure":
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
    return as_figure(groups_chart(study))


def group_dynamics_chart(study: "Study") -> Chart:
    """What `plot_group_dynamics` shows."""
    return _subjects_chart(study, FURTHER_MEASURES["dynamics"])


def plot_group_dynamics(study: "Study") -> "Figure":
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
    return as_figure(group_dynamics_chart(study))


def premature_against_nus_chart(study: "Study") -> Chart:
    """What `plot_premature_against_nus` shows."""
    layers = []
    for group, colour in zip(study.segment_counts["group"], cycle(PALETTE)):
        subjects = study.subjects[study.subjects["group"] == group]
        label = textwrap.fill(group, _LETTERS_IN_LEGEND)
        layers.append(Marks(subjects["premature_per_minute"], subjects["nus"], "o", colour, opacity=0.6, label=label))
    highest_nus = np.fmax(study.subjects["nus"].max(), 1)
    y_axis = Axis("Nus (unstable segments)", limits=(-0.3, highest_nus + 0.3), whole_numbers=True)
    panel = Panel(layers, Axis("Premature activations per minute"), y_axis)
    return Chart([Cell(panel)], size_inches=(8, 3.8), legend="beside")


def plot_premature_against_nus(study: "Study") -> "Figure":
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
    return as_figure(premature_against_nus_chart(study))
