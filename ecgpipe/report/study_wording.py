"""A study's results as text, the same in the terminal and on its page."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from ecgpipe._helpers.plural import counted
from ecgpipe.config import Config
from ecgpipe.report.wording import number

if TYPE_CHECKING:
    from ecgpipe.groups.tables import Study

_SIGNIFICANCE_LEVEL = 0.05
# Other measures are shown with one decimal.
_DIGITS = {"Pole radius": 2, "Steady-state gain (ms per ms)": 3, "Variability without noise (ms)": 2}


def _p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, 3)


def _mean_and_sd(row: Any, side: int) -> str:
    """Of the first or the second group that a row compares: `side` is 1 or 2."""
    mean, sd, count = (getattr(row, f"{name}_{side}") for name in ("mean", "sd", "n"))
    digits = _DIGITS.get(getattr(row, "measure", ""), 1)
    return f"{mean:.{digits}f} ± {number(sd, digits)} ({count})" if count else "– (0)"


def _group_cells(row: Any, groups: int) -> dict[str, str]:
    if groups > 2:
        names = f"{row.group_1} / {row.group_2}"
        return {
            "Groups": f"{names} (paired)" if row.paired else names,
            "First": _mean_and_sd(row, 1),
            "Second": _mean_and_sd(row, 2),
        }
    # A space keeps a group's name apart from a fixed heading that is spelt the same.
    return {f"{getattr(row, f'group_{side}')} ": _mean_and_sd(row, side) for side in range(1, groups + 1)}


def _comparison_rows(study: "Study", table: str) -> list[dict[str, str]]:
    compared, groups = study.comparisons[study.comparisons["table"] == table], len(study.segment_counts)
    rows = []
    for row in compared.itertuples():
        cells = {"Measure": row.measure} | _group_cells(row, groups)
        if groups > 1:
            cells |= {"p": _p_value(row.p_student), "Holm": _p_value(row.p_student_holm)}
            if not compared["paired"].all():
                cells |= {"Welch": _p_value(row.p_welch), "M–W": _p_value(row.p_mann_whitney)}
            if compared["paired"].any():
                cells["Wilcoxon"] = _p_value(row.p_wilcoxon)
            cells |= {"g": number(row.hedges_g, 2), "r": number(row.rank_biserial, 2)}
        if compared["caution"].any():
            cells["Caution"] = row.caution
        rows.append(cells)
    return rows


def _comparability_rows(study: "Study") -> list[dict[str, str]]:
    groups, rows = len(study.segment_counts), []
    for row in study.comparability.itertuples():
        cells = {"Possible source of bias": f"{row.confounder.capitalize()} ({row.unit})"} | _group_cells(row, groups)
        if groups > 1:
            cells["Differs"] = "yes" if row.differs else "no"
        rows.append(cells)
    return rows


def _verdict_count_rows(study: "Study") -> list[dict[str, str]]:
    return [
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


def _correlation_rows(study: "Study") -> list[dict[str, str]]:
    return [
        {
            "Group": row.group,
            "Subjects": str(row.subjects),
            "Pearson r": number(row.pearson_r, 2) if pd.notna(row.pearson_r) else "– (too few, or no spread)",
            "p (Pearson)": _p_value(row.p_pearson),
            "Spearman rho": number(row.spearman_rho, 2),
            "p (Spearman)": _p_value(row.p_spearman),
        }
        for row in study.correlations.itertuples()
    ]


def study_tables(study: "Study") -> dict[str, list[dict[str, str]]]:
    """The rows of each table, under its title. The first five are those of the paper."""
    whole_ta = {}
    if study.subjects["whole_pta_ms"].notna().any():
        whole_ta = {"Table 7. The whole Ta wave": _comparison_rows(study, "whole_ta")}
    return {
        "Table 1. Ages": _comparison_rows(study, "ages"),
        "Table 2. Intervals": _comparison_rows(study, "intervals"),
        "Table 3. Mmin, Mmax and Nus": _comparison_rows(study, "orders"),
        "Table 4. Stable and unstable segments": _verdict_count_rows(study),
        "Table 5. Heart rate variability": _comparison_rows(study, "hrv"),
        "Table 6. Dynamics, Ta amplitude and normal-to-normal variability": _comparison_rows(study, "dynamics"),
        **whole_ta,
        "How alike the recordings are": _comparability_rows(study),
        "Premature activations": _comparison_rows(study, "premature"),
        "Premature activations against Nus": _correlation_rows(study),
    }


def _measure_names(rows: pd.DataFrame) -> str:
    """Each measure once, without its unit."""
    return "; ".join(rows["measure"].str.partition(" (")[0].unique())


def _difference_sentences(compared: pd.DataFrame) -> list[str]:
    """A difference that a confounder could explain is not announced as a finding."""
    differing = compared[compared["p_student_holm"] < _SIGNIFICANCE_LEVEL]
    clear, doubtful = differing[differing["caution"] == ""], differing[differing["caution"] != ""]
    test = "paired t-test" if compared["paired"].all() else "t-test"
    finding = f"After Holm's correction for multiple tests, the {test} finds"
    level = f"(p < {_SIGNIFICANCE_LEVEL:g})"
    if len(clear):
        sentences = [f"{finding} a difference {level} in: {_measure_names(clear)}."]
    elif len(doubtful):
        sentences = [f"{finding} differences {level} only in measures that may be biased."]
    else:
        sentences = [f"{finding} no difference {level} in any measure."]
    for caution, rows in doubtful.groupby("caution", sort=False):
        sentences.append(f"Caution: the {caution}, which alone may explain the difference in: {_measure_names(rows)}.")
    return sentences


def study_conclusions(study: "Study") -> list[str]:
    """A sentence on each group's verdicts, and then the differences between the groups."""
    sentences = [
        f"{row.group} ({counted(row.subjects, 'subject')}): {row.calibrated_unstable} of"
        f" {counted(row.segments_judged, 'judged segment')} unstable and {row.calibrated_inconclusive} inconclusive;"
        f" the published procedure calls {row.published_unstable} unstable."
        for row in study.segment_counts.itertuples()
    ]
    if study.comparisons["p_student_holm"].notna().any():
        sentences += _difference_sentences(study.comparisons)
    return sentences


def simulated_groups(config: Config) -> str:
    """A sentence that names the simulated groups; empty if there are none."""
    names = [name for name, group in config.groups.items() if group.simulate]
    return f"These groups hold no real recordings: {', '.join(names)}." if names else ""
