"""The reports of `ecgpipe pvc` and `ecgpipe alternans`."""

from pathlib import Path
from typing import TYPE_CHECKING

from ecgpipe import plots
from ecgpipe.config import Config
from ecgpipe.report import method_wording
from ecgpipe.report.pages import Page

if TYPE_CHECKING:
    from ecgpipe.alternans import AlternansResult
    from ecgpipe.pvc import PvcResult

_MOST_PVCS_LISTED = 200


def write_pvc_report(result: "PvcResult", config: Config, path: Path) -> None:
    """Write the page of `ecgpipe pvc` to `path`."""
    page, pvcs = Page(path, config), result.beats[result.beats["pvc"]]
    page.write(
        "method.html",
        title=f"PVCs: {result.summary['record']}",
        conclusion=method_wording.pvc_conclusion(result.summary),
        notes=result.summary["notes"],
        images={
            "ECG, decision signal and exponents": page.figure_image("decision", plots.plot_decision(result)),
            "Root locus": page.figure_image("root_locus", plots.plot_root_locus(result)),
        },
        table_heading="PVCs" if len(pvcs) <= _MOST_PVCS_LISTED else f"The first {_MOST_PVCS_LISTED} PVCs",
        rows=[
            {
                "Time (s)": f"{beat.r_peak_s:.2f}",
                "Probability": f"{beat.pvc_probability:.2f}",
                "Alarm": "yes" if beat.synchronisation_alarm else "no",
            }
            for beat in pvcs[:_MOST_PVCS_LISTED].itertuples()
        ],
    )


def write_alternans_report(result: "AlternansResult", config: Config, path: Path) -> None:
    """Write the page of `ecgpipe alternans` to `path`."""
    page = Page(path, config)
    # Under each heading, the name of the figure's file and the function that draws it.
    figures = {}
    if result.runs["cycle_ms"].notna().any():
        is_protocol = "file" in result.runs
        shows_restitution = is_protocol or result.summary["alternating_runs"] > 0
        if shows_restitution:
            figures["Restitution and alternans"] = "restitution", plots.plot_restitution
        # A single eigenvalue makes no curve, and is drawn only where there is nothing better.
        if len(result.fits) > 1 or (result.fits and not shows_restitution):
            figures["Eigenvalue against cycle length"] = "eigenvalues", plots.plot_eigenvalues
    if result.trace or result.traces:
        figures["One action potential"] = "action_potential", plots.plot_action_potential
    figures["Duration against level"] = "duration_by_level", plots.plot_duration_by_level
    figures["Each cycle length"] = "traces", plots.plot_traces
    page.write(
        "method.html",
        title=f"Alternans: {result.summary['record']}",
        conclusion=method_wording.alternans_conclusion(result),
        notes=result.summary["notes"],
        images={heading: page.figure_image(name, plot(result)) for heading, (name, plot) in figures.items()},
        table_heading="Runs at one cycle length",
        rows=method_wording.alternans_rows(result),
    )
