"""The delineation benchmark's error plots."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgpipe.benchmark.scoring import Tally

_PLOTTED_POINTS = ("P onset", "P offset", "QRS onset", "T end")
_COLOURS = {"ecgpipe": "#0072B2", "NeuroKit2 prominence": "#E69F00", "NeuroKit2 dwt": "#CC79A7", "ecgpuwave": "#009E73"}
_ERROR_BINS_MS = np.arange(-102, 103, 4)


def plot_errors(tallies: dict[tuple[str, str, str, str], dict[str, Tally]], database: str) -> Figure:
    """Histograms of each method's error, with unseen subjects above fitted ones.

    `tallies` are each record's, by database, set of subjects, point and method.
    """
    sets = sorted({subjects for name, subjects, _, _ in tallies if name == database}, reverse=True)
    figure = Figure(figsize=(14, 0.6 + 3.2 * len(sets)), layout="constrained")
    grid = figure.subplots(len(sets), len(_PLOTTED_POINTS), squeeze=False, sharex=True)
    for (name, subjects, point, method), records in tallies.items():
        errors_ms = np.concatenate([tally.errors_ms for tally in records.values()])
        if name == database and point in _PLOTTED_POINTS and errors_ms.size > 1:
            axes = grid[sets.index(subjects), _PLOTTED_POINTS.index(point)]
            shares = 100 * np.histogram(errors_ms, _ERROR_BINS_MS)[0] / errors_ms.size
            label = f"{method}: {errors_ms.mean():.1f} ± {errors_ms.std(ddof=1):.1f}"
            axes.stairs(shares, _ERROR_BINS_MS, color=_COLOURS[method], linewidth=1.5, label=label)
            axes.set(title=f"{point}, {subjects} subjects", xlabel="Found minus expert (ms)", ylabel="Beats (%)")
            axes.margins(y=0.4)
            axes.legend(fontsize=8, loc="upper left", frameon=False)
    figure.suptitle(database.upper())
    return figure


def plot_simulation(table: pd.DataFrame) -> Figure:
    errors_ms = table.pivot(index="scenario", columns="method", values="error_sd_ms").loc[table["scenario"].unique()]
    figure = Figure(figsize=(8, 4), layout="constrained")
    axes = figure.subplots()
    for method in table["method"].unique():
        axes.plot(errors_ms[method], errors_ms.index, "o", color=_COLOURS[method], label=method)
    axes.set(xscale="log", xlabel="SD of the PTaI error (ms)", title="Simulated modified limb lead")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.invert_yaxis()
    axes.grid(which="both", color="#e5e5e5")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
