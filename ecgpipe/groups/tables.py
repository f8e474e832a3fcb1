"""The paper's tables, from the summaries of a study's recordings. The subject is the unit throughout."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from ecgpipe.groups.statistics import TESTS, compare, correlate, holm

# Each table's measures: the summary's key, and its name in the table.
MEASURES = {
    "ages": {"age_years": "Age (years)"},
    "intervals": {"ppi_mean_ms": "PPI (ms)", "ptai_mean_ms": "PTaI (ms)", "tapi_mean_ms": "TaPI (ms)"},
    "orders": {"m_min_mean": "Mmin", "m_max_mean": "Mmax", "nus": "Nus"},
    "hrv": {
        "atrial_rate_bpm": "Atrial rate (per minute)",
        "ppi_mean_ms": "AVNN (ms)",
        "ppi_max_ms": "Max PPI (ms)",
        "ppi_min_ms": "Min PPI (ms)",
        "sdnn_ms": "SDNN (ms)",
        "rmssd_ms": "RMSSD (ms)",
    },
    "premature": {"premature_per_minute": "Premature activations (per minute)"},
}
_MEANS = list(dict.fromkeys(key for measures in MEASURES.values() for key in measures))
_COUNTS = [
    "segments",
    "segments_judged",
    "published_unstable",
    "segments_stable",
    "segments_unstable",
    "segments_inconclusive",
]


@dataclass(frozen=True, eq=False)
class Study:
    """A study's results.

    Attributes:
        subjects: One row per subject, named by their first recording.
        comparisons: One row per measure and pair of groups; its `table` column is a key of MEASURES.
        segment_counts: One row per group, with both verdicts.
        correlations: Of the premature activation rate with Nus, per group and overall.
    """

    subjects: pd.DataFrame
    comparisons: pd.DataFrame
    segment_counts: pd.DataFrame
    correlations: pd.DataFrame
    notes: tuple[str, ...]


def _subjects(records: pd.DataFrame) -> pd.DataFrame:
    by_subject = records.groupby("subject", sort=False)
    parts = [by_subject[["record", "group"]].first(), by_subject.size().rename("recordings")]
    parts += [by_subject[[*_MEANS, "ptai_noise_ms"]].mean(), by_subject[_COUNTS].sum().astype(int)]
    # The sheet's own subject column may be a patient identifier, so it goes no further.
    return pd.concat(parts, axis=1).reset_index(drop=True)


def _described(values: np.ndarray, group: str, side: str) -> dict[str, object]:
    mean = values.mean() if values.size else np.nan
    sd = values.std(ddof=1) if values.size > 1 else np.nan
    return {f"group_{side}": group, f"n_{side}": values.size, f"mean_{side}": mean, f"sd_{side}": sd}


def _comparisons(subjects: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    rows = []
    for table, measures in MEASURES.items():
        for key, measure in measures.items():
            for pair in list(combinations(groups, 2)) or [(groups[0], "")]:
                first, second = (subjects[key][subjects["group"] == group].dropna().to_numpy() for group in pair)
                described = _described(first, pair[0], "1") | _described(second, pair[1], "2")
                rows.append({"table": table, "key": key, "measure": measure} | described | compare(first, second))
    comparisons = pd.DataFrame(rows)
    # AVNN and the mean PPI are one test, shown in two tables.
    identity = ["key", "group_1", "group_2"]
    family = comparisons.drop_duplicates(identity)
    adjusted = family[identity].assign(**{f"{test}_holm": holm(family[test].to_numpy(float)) for test in TESTS})
    return comparisons.merge(adjusted, on=identity, how="left").drop(columns="key")


def _segment_counts(subjects: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    by_group = subjects.groupby("group")
    counts = by_group[_COUNTS].sum().assign(subjects=by_group.size()).reindex(groups, fill_value=0)
    counts["published_stable"] = counts["segments_judged"] - counts["published_unstable"]
    counts = counts.rename(
        columns={f"segments_{name}": f"calibrated_{name}" for name in ("stable", "unstable", "inconclusive")}
    )
    first = ["subjects", "segments", "segments_judged", "published_stable"]
    return counts[first + [column for column in counts if column not in first]].reset_index()


def summarise_study(records: pd.DataFrame) -> Study:
    """`records` has a row per recording: its summary, with record, status, group, subject and age_years."""
    groups = list(records["group"].unique())
    done = records[records["status"] == "done"]
    numeric = done.reindex(columns=[*_MEANS, "ptai_noise_ms", *_COUNTS]).astype(float)
    numeric["published_unstable"] = numeric["nus"]
    kinds = done.get("ta_end_kind", pd.Series(index=done.index, dtype=object))
    known = kinds[kinds.isin(["qrs", "isoelectric"])]
    other_kind = known.index[known != known.mode().max()]
    numeric.loc[other_kind, ["ptai_mean_ms", "tapi_mean_ms"]] = np.nan
    subjects = _subjects(pd.concat([done[["record", "group", "subject"]], numeric], axis=1))

    def correlation(name: str, rows: pd.DataFrame) -> dict[str, object]:
        return {"group": name, **correlate(rows["premature_per_minute"].to_numpy(), rows["nus"].to_numpy())}

    correlations = [correlation(group, subjects[subjects["group"] == group]) for group in groups]
    notes = [
        (
            len(done) < len(records),
            f"{len(records) - len(done)} of {len(records)} recordings failed and are in no table.",
        ),
        (
            len(other_kind),
            f"{len(other_kind)} recordings have another kind of Taend; their PTaI and TaPI are left out.",
        ),
        (
            numeric["segments_judged"][numeric["segments_judged"] > 0].nunique() > 1,
            "Recordings differ in how many segments were judged, and Nus is a count: compare it with care.",
        ),
        (
            subjects["nus"].isna().any(),
            f"{subjects['nus'].isna().sum()} of {len(subjects)} subjects have no judged segment, and so no Nus.",
        ),
    ]
    return Study(
        subjects,
        _comparisons(subjects, groups),
        _segment_counts(subjects, groups),
        pd.DataFrame(correlations + [correlation("All subjects", subjects)] * (len(groups) > 1)),
        tuple(note for applies, note in notes if applies),
    )
