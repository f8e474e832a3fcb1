"""A study's results as text, the same in the terminal and on its page."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgpipe.config import Config
from ecgpipe.report.wording import counted, number

if TYPE_CHECKING:
    from ecgpipe.groups.tables import Study

_LEVEL = 0.05


def _p(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, 3)


def _described(row: Any, side: int) -> str:
    mean, sd, count = (getattr(row, f"{name}_{side}") for name in ("mean", "sd", "n"))
    return f"{mean:.1f} ± {number(sd, 1)} ({count})" if count else "– (0)"


def _comparison_rows(study: "Study", table: str) -> list[dict[str, str]]:
    rows, groups = [], len(study.segment_counts)
    for row in study.comparisons[study.comparisons["table"] == table].itertuples():
        # A space keeps a group's name apart from a fixed heading that is spelt the same.
        described = {f"{row.group_1} ": _described(row, 1)} | (
            {f"{row.group_2} ": _described(row, 2)} if groups > 1 else {}
        )
        if groups > 2:
            described = {
                "Groups": f"{row.group_1} / {row.group_2}",
                "First": _described(row, 1),
                "Second": _described(row, 2),
            }
        tests = {
            "p": _p(row.p_student),
            "Holm": _p(row.p_student_holm),
            "Welch": _p(row.p_welch),
            "M–W": _p(row.p_mann_whitney),
        }
        effects = {"g": number(row.hedges_g, 2), "r": number(row.rank_biserial, 2)}
        rows.append({"Measure": row.measure} | described | (tests | effects if groups > 1 else {}))
    return rows


def study_tables(study: "Study") -> dict[str, list[dict[str, str]]]:
    counts = [
        {
            "Group": row.group,
            "Subjects": str(row.subjects),
            "Judged": f"{row.segments_judged} of {row.segments}",
            "Published: stable / unstable": f"{row.published_stable} / {row.published_unstable}",
            "Calibrated: stable / unstable / inconclusive": (
                f"{row.calibrated_stable} / {row.calibrated_unstable} / {row.calibrated_inconclusive}"
            ),
        }
        for row in study.segment_counts.itertuples()
    ]
    correlations = [
        {
            "Group": row.group,
            "Subjects": str(row.subjects),
            "Pearson r": number(row.pearson_r, 2) if pd.notna(row.pearson_r) else "– (too few, or no spread)",
            "p (Pearson)": _p(row.p_pearson),
            "Spearman rho": number(row.spearman_rho, 2),
            "p (Spearman)": _p(row.p_spearman),
        }
        for row in study.correlations.itertuples()
    ]
    return {
        "Table 1. Ages": _comparison_rows(study, "ages"),
        "Table 2. Intervals": _comparison_rows(study, "intervals"),
        "Table 3. Mmin, Mmax and Nus": _comparison_rows(study, "orders"),
        "Table 4. Stable and unstable segments": counts,
        "Table 5. Heart rate variability": _comparison_rows(study, "hrv"),
        "Premature activations": _comparison_rows(study, "premature"),
        "Premature activations against Nus": correlations,
    }


def study_conclusions(study: "Study") -> list[str]:
    sentences = [
        f"{row.group} ({counted(row.subjects, 'subject')}): {row.calibrated_unstable} of"
        f" {counted(row.segments_judged, 'judged segment')} unstable and {row.calibrated_inconclusive} inconclusive;"
        f" the published procedure calls {row.published_unstable} unstable."
        for row in study.segment_counts.itertuples()
    ]
    if study.comparisons["p_student_holm"].notna().any():
        differing = study.comparisons["measure"][study.comparisons["p_student_holm"] < _LEVEL].unique()
        names = ", ".join(measure.split(" (")[0] for measure in differing) or "no measure"
        sentences.append(f"After Holm's correction, the t-test finds a difference (p < {_LEVEL:g}) in: {names}.")
    return sentences


def simulated_groups(config: Config) -> str:
    """A sentence that names the simulated groups; empty if there are none."""
    names = [name for name, group in config.groups.items() if group.simulate]
    return f"No person's ECG is in: {', '.join(names)}." * bool(names)
