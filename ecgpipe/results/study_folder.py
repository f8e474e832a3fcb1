"""The folder of a study's tables."""

from pathlib import Path

from ecgpipe.groups.tables import Study
from ecgpipe.results.tables import write_csv


def write_tables(study: Study, folder: Path) -> None:
    """The paper's five tables under their numbers, then the further measures and what lies behind them."""
    folder.mkdir()
    compared = {name: table.drop(columns="table") for name, table in study.comparisons.groupby("table")}
    tables = {
        "table1_ages": compared["ages"],
        "table2_intervals": compared["intervals"],
        "table3_orders": compared["orders"],
        "table4_segments": study.segment_counts,
        "table5_hrv": compared["hrv"],
        "table6_dynamics": compared["dynamics"],
        "table7_whole_ta": compared["whole_ta"],
        "comparability": study.comparability,
        "premature_activations": compared["premature"],
        "premature_against_nus": study.correlations,
        "subjects": study.subjects,
    }
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
