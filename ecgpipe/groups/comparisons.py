"""Compare each pair of groups in each measure, and say where something else could explain a difference."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Floats
from ecgpipe.groups.measures import CONFOUNDERS, FURTHER_MEASURES, PAPER_MEASURES, Confounder
from ecgpipe.groups.statistics import compare, compare_paired, holm

# A confounder need not be proved to differ before it is warned of, so this level is lenient.
_CONFOUNDER_LEVEL = 0.1
# With fewer subjects than this a test has no power, and the size of the difference alone decides.
_FEWEST_TO_TEST = 4


@dataclass(frozen=True, eq=False)
class GroupPair:
    """Two groups' rows of the table of subjects, by subject. If paired, both have the same subjects in one order."""

    names: tuple[str, str]
    first: pd.DataFrame
    second: pd.DataFrame
    paired: bool
    note: str

    def values(self, key: str) -> tuple[Floats, Floats]:
        """Each group's known values of a measure. If paired, only those of subjects who have it in both."""
        first, second = self.first[key].to_numpy(float), self.second[key].to_numpy(float)
        if self.paired:
            both = np.isfinite(first) & np.isfinite(second)
            return first[both], second[both]
        return first[np.isfinite(first)], second[np.isfinite(second)]

    def compared(self, key: str) -> dict[str, object]:
        """Both groups' size, mean and SD in a measure, and the tests of their difference."""
        row: dict[str, object] = {}
        values = self.values(key)
        for side, (name, own) in enumerate(zip(self.names, values, strict=True), 1):
            row[f"group_{side}"], row[f"n_{side}"] = name, own.size
            row[f"mean_{side}"] = own.mean() if own.size else np.nan
            row[f"sd_{side}"] = own.std(ddof=1) if own.size > 1 else np.nan
        tests = compare_paired(*values) if self.paired else compare(*values)
        return row | tests | {"paired": self.paired}


def _pair(subjects: pd.DataFrame, names: tuple[str, str]) -> GroupPair:
    """Paired if the shared subjects are at least half of the smaller group; either way, no subject counts twice."""
    first, second = (subjects[subjects["group"] == name].set_index("subject_number") for name in names)
    shared = first.index.intersection(second.index)
    if shared.empty:
        return GroupPair(names, first, second, False, "")
    both = f"{names[0]} and {names[1]} share {len(shared)} of their subjects"
    if 2 * len(shared) < min(len(first), len(second)):
        note = f"{both}, too few for paired tests. The tests are unpaired, and leave the shared subjects out."
        return GroupPair(names, first.drop(shared), second.drop(shared), False, note)
    note = f"{both}, so their tests are paired."
    unpaired = len(first) + len(second) - 2 * len(shared)
    if unpaired:
        note += f" Left out for being in only one of the two: {unpaired}."
    return GroupPair(names, first.loc[shared], second.loc[shared], True, note)


def group_pairs(subjects: pd.DataFrame, groups: list[str]) -> list[GroupPair]:
    """Every pair of groups. A study of one group has one pair, whose second group is empty."""
    if len(groups) == 1:
        return [_pair(subjects, (groups[0], ""))]
    return [_pair(subjects, names) for names in combinations(groups, 2)]


def _differs(confounder: Confounder, row: pd.Series) -> bool:
    low, high = sorted((row["mean_1"], row["mean_2"]))
    is_large_enough = high - low > confounder.least_difference and high > confounder.least_ratio * low
    if not is_large_enough:
        return False
    p_values = row[["p_student", "p_welch", "p_mann_whitney", "p_wilcoxon"]].astype(float)
    return bool(min(row["n_1"], row["n_2"]) < _FEWEST_TO_TEST or p_values.min() < _CONFOUNDER_LEVEL)


def comparability(pairs: list[GroupPair]) -> pd.DataFrame:
    """One row per confounder and pair of groups; `differs` says whether it is warned of."""
    rows = []
    for confounder in CONFOUNDERS:
        for pair in pairs:
            row = {"confounder": confounder.name, "unit": confounder.unit} | pair.compared(confounder.key)
            rows.append(row | {"differs": _differs(confounder, pd.Series(row))})
    return pd.DataFrame(rows)


def _with_holm(family: pd.DataFrame) -> pd.DataFrame:
    """A family of comparisons, with its p-values corrected for their number."""
    # AVNN and the mean PPI are one test, shown in two tables.
    identity = ["key", "group_1", "group_2"]
    tests = family.drop_duplicates(identity)
    # A comparison has one rank test or the other, so the two are corrected together.
    ranks = holm(tests["p_mann_whitney"].fillna(tests["p_wilcoxon"]).to_numpy(float))
    adjusted = tests[identity].assign(
        p_student_holm=holm(tests["p_student"].to_numpy(float)),
        p_welch_holm=holm(tests["p_welch"].to_numpy(float)),
        p_mann_whitney_holm=np.where(tests["paired"], np.nan, ranks),
        p_wilcoxon_holm=np.where(tests["paired"], ranks, np.nan),
    )
    return family.merge(adjusted, on=identity, how="left")


def comparisons(pairs: list[GroupPair], confounders: pd.DataFrame) -> pd.DataFrame:
    """One row per measure and pair of groups. The paper's tables are one family of tests, and the rest another."""
    warned_of = confounders[confounders["differs"]]
    differing = set(zip(warned_of["confounder"], warned_of["group_1"], warned_of["group_2"], strict=True))

    def row(table: str, key: str, measure: str, pair: GroupPair) -> dict[str, object]:
        causes = [each.name for each in CONFOUNDERS if key in each.biases and (each.name, *pair.names) in differing]
        caution = f"groups differ in {', '.join(causes)}" if causes else ""
        return {"table": table, "key": key, "measure": measure} | pair.compared(key) | {"caution": caution}

    families = []
    for family in (PAPER_MEASURES, FURTHER_MEASURES):
        rows = []
        for table, measures in family.items():
            for key, measure in measures.items():
                rows += [row(table, key, measure, pair) for pair in pairs]
        families.append(_with_holm(pd.DataFrame(rows)))
    return pd.concat(families, ignore_index=True).drop(columns="key")
