"""A study's tables, from the summaries of its recordings. The subject is the unit throughout."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ecgpipe.groups.comparisons import comparability, comparisons, group_pairs
from ecgpipe.groups.measures import CONFOUNDERS, MEASURES, OF_ONE_TAEND, OF_THE_MODEL
from ecgpipe.groups.statistics import correlate

# Reversed, so that a measure which is in two tables keeps the name that it has in the first.
_MEASURE_NAMES = {key: name for table in reversed(MEASURES.values()) for key, name in table.items()}
_MEASURE_KEYS = [key for table in MEASURES.values() for key in table]
# Over one subject's recordings, these columns are averaged (each is listed once), and the counts are added up.
_MEANS = list(dict.fromkeys([*_MEASURE_KEYS, "ptai_noise_ms", *(each.key for each in CONFOUNDERS)]))
_COUNTS = [
    "segments",
    "segments_judged",
    "published_unstable",
    "segments_stable",
    "segments_unstable",
    "segments_inconclusive",
    "segments_published",
]


@dataclass(frozen=True, eq=False)
class Study:
    """A study's results, as `Batch.study` holds them. docs/comparing-groups.md describes the columns.

    Attributes:
        subjects: One row per subject and group, named by their first recording there.
        comparisons: One row per measure and pair of groups; its `table` column is a key of MEASURES.
        segment_counts: One row per group, with both verdicts.
        correlations: Of the premature activation rate with Nus, per group and overall.
        notes: Caveats, as sentences.
        comparability: One row per confounder and pair of groups.

    Example:
        >>> records = pd.DataFrame({"record": list("abcd"), "group": list("AABB"), "subject": list("1234")})
        >>> study = summarise_study(records.assign(status="done", ptai_mean_ms=[200, 204, 160, 166]))
        >>> float(study.comparisons.set_index("measure").loc["PTaI (ms)", "difference"])
        39.0
    """

    subjects: pd.DataFrame
    comparisons: pd.DataFrame
    segment_counts: pd.DataFrame
    correlations: pd.DataFrame
    notes: tuple[str, ...]
    comparability: pd.DataFrame = field(default_factory=pd.DataFrame)


def _numbers(done: pd.DataFrame) -> pd.DataFrame:
    """Each recording's measures, confounders and counts."""
    numbers = done.reindex(columns=[*_MEANS, *_COUNTS, "model_noise_ms", "premature_atrial"]).astype(float)
    # The delineator's and the model's estimates of the noise are not alike, so all recordings must use the same one.
    # The delineator's is of PTaI alone, and a table of intervals has none.
    only_the_model_has_one = numbers["ptai_noise_ms"].isna() & numbers["model_noise_ms"].notna()
    on_qt = done.reindex(columns=["series"])["series"].isin(["qt"]).any()
    noise_column = "model_noise_ms" if on_qt or only_the_model_has_one.any() else "ptai_noise_ms"
    return numbers.assign(
        published_unstable=numbers["nus"],
        segments_published=numbers["segments_published"].fillna(numbers["segments_judged"]),
        noise_ms=numbers[noise_column],
        premature_atrial_per_minute=60 * numbers["premature_atrial"] / numbers["duration_s"],
    )


def _of_another_taend(done: pd.DataFrame) -> pd.DataFrame:
    """The recordings whose Taend is not of the commonest kind."""
    measured = done.reindex(columns=["ta_end_kind", "series"])
    measured = measured[measured["ta_end_kind"].isin(["qrs", "isoelectric"])]
    commonest = measured["ta_end_kind"].mode().max()  # "qrs" in a tie
    return measured[measured["ta_end_kind"] != commonest]


def _subjects(records: pd.DataFrame) -> pd.DataFrame:
    """One row for each subject in each group."""
    # The sheet's own subject column may be a patient identifier, so only a number for it goes further.
    records = records.assign(subject_number=pd.factorize(records["subject"])[0] + 1)
    by_subject = records.groupby([records["subject_number"].rename(None), records["group"].rename(None)], sort=False)
    parts = [
        by_subject[["record", "group"]].first(),
        by_subject.size().rename("recordings"),
        by_subject[_MEANS].mean(),
        by_subject[_COUNTS].sum().astype(int),
        by_subject["subject_number"].first(),
    ]
    return pd.concat(parts, axis=1).reset_index(drop=True)


def _segment_counts(subjects: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    by_group = subjects.groupby("group")
    counts = by_group[_COUNTS].sum().assign(subjects=by_group.size()).reindex(groups, fill_value=0)
    counts["published_stable"] = counts["segments_published"] - counts["published_unstable"]
    counts = counts.rename(
        columns={f"segments_{name}": f"calibrated_{name}" for name in ("stable", "unstable", "inconclusive")}
    )
    first = ["subjects", "segments", "segments_judged", "published_stable"]
    return counts[first + [column for column in counts if column not in first]].reset_index()


def _correlations(subjects: pd.DataFrame, groups: list[str]) -> pd.DataFrame:
    sets = [(group, subjects[subjects["group"] == group]) for group in groups]
    if len(groups) > 1:
        # A subject who is in several groups counts once.
        sets.append(("All subjects", subjects.groupby("subject_number")[["premature_per_minute", "nus"]].mean()))
    return pd.DataFrame(
        {"group": name, **correlate(rows["premature_per_minute"].to_numpy(), rows["nus"].to_numpy())}
        for name, rows in sets
    )


def _bias_notes(confounders: pd.DataFrame) -> list[str]:
    biases = {each.name: each.biases for each in CONFOUNDERS}
    notes = []
    for row in confounders[confounders["differs"]].itertuples():
        names_without_units = [_MEASURE_NAMES[key].split(" (")[0] for key in biases[row.confounder]]
        notes.append(
            f"{row.group_1} and {row.group_2} differ in {row.confounder} ({row.mean_1:.1f} against {row.mean_2:.1f}"
            f" {row.unit}). That alone can make them differ in: {'; '.join(names_without_units)}."
        )
    return notes


def _omission_notes(recordings: int, numbers: pd.DataFrame, other_taend: int, subjects: pd.DataFrame) -> list[str]:
    failed = recordings - len(numbers)
    without_nus = subjects["nus"].isna().sum()
    without_adaptation = (subjects["adaptation_beats"].isna() & subjects["steady_gain"].notna()).sum()
    notes = []
    if failed:
        notes.append(f"{failed} of {recordings} recordings failed and are in no table.")
    if other_taend:
        notes.append(f"{other_taend} recordings have another kind of Taend; the measures that rest on it are left out.")
    if numbers["segments_published"][numbers["segments_published"] > 0].nunique() > 1:
        notes.append("Recordings differ in how many segments were judged, and Nus is a count: compare it with care.")
    if without_nus:
        notes.append(f"{without_nus} of {len(subjects)} subjects have no published verdict, and so no Nus.")
    if without_adaptation:
        notes.append(
            f"In {without_adaptation} of {len(subjects)} subjects the gain cannot be told from 0, so they have no"
            " beats to adapt."
        )
    return notes


def summarise_study(records: pd.DataFrame) -> Study:
    """Compare a study's groups.

    Args:
        records: A row per recording: its summary, with record, status, group, subject and age_years. Recordings of
            one subject in one group are averaged. A subject in two groups makes their tests paired.

    Returns:
        The tables and their caveats.

    Example:
        >>> records = pd.DataFrame({"record": list("abc"), "group": list("AAB"), "subject": list("112")})
        >>> summarise_study(records.assign(status="done")).subjects["recordings"].tolist()
        [2, 1]
    """
    groups = list(records["group"].unique())
    done = records[records["status"] == "done"]
    numbers, other_taend = _numbers(done), _of_another_taend(done)
    numbers.loc[other_taend.index, list(OF_ONE_TAEND)] = np.nan
    numbers.loc[other_taend.index[other_taend["series"] != "qt"], list(OF_THE_MODEL)] = np.nan
    subjects = _subjects(pd.concat([done[["record", "group", "subject"]], numbers], axis=1))
    pairs = group_pairs(subjects, groups)
    confounders = comparability(pairs)
    notes = (
        *(pair.note for pair in pairs if pair.note),
        *_bias_notes(confounders),
        *_omission_notes(len(records), numbers, len(other_taend), subjects),
    )
    return Study(
        subjects=subjects,
        comparisons=comparisons(pairs, confounders),
        segment_counts=_segment_counts(subjects, groups),
        correlations=_correlations(subjects, groups),
        notes=notes,
        comparability=confounders,
    )
