from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ecgpipe.groups.statistics import compare, compare_paired, correlate
from ecgpipe.groups.tables import summarise_study
from ecgpipe.report.study_wording import study_conclusions, study_tables
from ecgpipe.simulation.interval_series import interval_series, with_lost_beats

EVERY_ARRANGEMENT = stats.PermutationMethod(n_resamples=np.inf)


def study_of(groups, subjects=None, **measures):
    names = [f"r{index}" for index in range(len(groups))]
    people = {"record": names, "group": list(groups), "subject": list(subjects or names), "status": "done"}
    return summarise_study(pd.DataFrame(people | measures))


def test_small_and_tied_samples_get_exact_p_values():
    assert correlate(np.arange(3.0), np.arange(3.0) ** 2)["p_spearman"] == pytest.approx(2 / 6)
    # The four values above 0 all fall in one given group in C(8, 4) of C(16, 4) ways.
    assert compare(np.zeros(8), np.array([0.0, 0, 0, 0, 1, 1, 2, 2]))["p_mann_whitney"] == pytest.approx(2 * 70 / 1820)


@pytest.mark.parametrize("seed", range(4))
def test_rank_tests_with_ties_agree_with_trying_every_arrangement(seed):
    first, second = np.random.default_rng(seed).integers(0, 4, (2, 6)).astype(float)
    assert compare(first, second[:4])["p_mann_whitney"] == pytest.approx(
        stats.mannwhitneyu(first, second[:4], method=EVERY_ARRANGEMENT).pvalue
    )
    assert compare_paired(first, second)["p_wilcoxon"] == pytest.approx(
        stats.wilcoxon(first, second, method=EVERY_ARRANGEMENT).pvalue
    )
    products = np.array(list(permutations(stats.rankdata(first)))) @ stats.rankdata(second)
    tail = min(np.mean(products >= products[0]), np.mean(products <= products[0]))
    assert correlate(first, second)["p_spearman"] == pytest.approx(min(2 * tail, 1))


def test_large_samples_agree_with_the_normal_approximation():
    first, second = np.random.default_rng(0).normal([[0.2], [0]], 1, (2, 90))
    for rounded in (first, second), (first.round(), second.round()):
        assert compare(*rounded)["p_mann_whitney"] == pytest.approx(stats.mannwhitneyu(*rounded).pvalue, abs=0.01)


def test_subjects_in_two_groups_are_paired_in_whatever_order_they_are_listed():
    before, after = np.array([150.0, 170, 190, 210, 230]), np.array([153.0, 174, 192, 215, 233])
    study = study_of("AAAAAABBBBB", "123456" + "54321", ptai_mean_ms=[*before, 999, *after[::-1]])
    row = study.comparisons.set_index("measure").loc["PTaI (ms)"]
    assert (row["paired"], row["n_1"], row["mean_1"]) == (True, 5, 190)
    assert row["p_student"] == pytest.approx(stats.ttest_rel(before, after).pvalue)
    assert (row["p_wilcoxon"], np.isnan(row["p_mann_whitney"])) == (2 / 32, True)
    assert "only one of the two: 1" in study.notes[0]


def test_one_shared_subject_among_many_is_left_out_of_unpaired_tests():
    study = study_of("AAAABBBB", "12344567", ptai_mean_ms=[1, 2, 3, 50, 60, 4, 5, 7])
    row = study.comparisons.set_index("measure").loc["PTaI (ms)"]
    assert not row["paired"]
    assert row["p_student"] == pytest.approx(stats.ttest_ind([1, 2, 3], [4, 5, 7]).pvalue)


def test_each_pair_of_three_groups_has_its_own_design():
    study = study_of("AAABBBCCC", "123123456", ptai_mean_ms=[1, 2, 3, 2, 4, 4, 7, 9, 8])
    rows = [row for row in study_tables(study)["Table 2. Intervals"] if row["Measure"] == "PTaI (ms)"]
    assert [(row["Groups"], row["Welch"] == "–") for row in rows] == [
        ("A / B (paired)", True), ("A / C", False), ("B / C", False)
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("key", "low", "high", "name"),
    [("missing_beats_percent", 0, 6, "missing beats"), ("ptai_noise_ms", 1, 2, "noise"),
     ("atrial_rate_bpm", 70, 110, "rate"), ("duration_s", 120, 300, "length")],
)  # fmt: skip
def test_a_difference_that_a_confounder_could_explain_is_not_announced(key, low, high, name):
    m_max = [20, 21, 22, 21, 20, 12, 13, 12, 11, 13]
    alike = study_of("AAAAABBBBB", m_max_mean=m_max, **{key: [low] * 10})
    assert (study_conclusions(alike)[-1].endswith("in: Mmax."), alike.comparisons["caution"].any()) == (True, False)

    unlike = study_of("AAAAABBBBB", m_max_mean=m_max, **{key: [low] * 5 + [high] * 5})
    cautions = unlike.comparisons.set_index("measure")["caution"]
    assert (cautions["Mmax"], cautions["Age (years)"]) == (f"groups differ in {name}", "")
    announced, warning = study_conclusions(unlike)[-2:]
    assert ("Mmax" in announced, name in warning, "Mmax" in warning) == (False, True, True)


def test_the_further_measures_leave_the_correction_of_the_paper_s_tables_alone():
    values = [1, 2, 3, 7, 8, 10]
    compared = study_of("AAABBB", nus=values, pole_radius=values, steady_gain=values).comparisons.set_index("measure")
    assert compared["p_student_holm"]["Nus"] == compared["p_student"]["Nus"]
    assert compared["p_student_holm"]["Pole radius"] == 2 * compared["p_student"]["Pole radius"]


def test_a_paired_study_from_its_sheet_to_its_page(cli):
    rows = []
    for subject in range(4):
        for group, gain, lost_share in (("Before", 0.02, 0), ("After", 0.06, 0.05)):
            rng = np.random.default_rng([subject, len(group)])
            ptai_ms, ppi_ms = with_lost_beats(*interval_series(0.5, 0.5, rng, 70, gain), lost_share, rng)
            pd.DataFrame({"PTaI": ptai_ms, "PPI": ppi_ms, "Beat": range(70)}).to_csv(
                f"{group}{subject}.csv", index=False
            )
            rows.append({"file": f"{group}{subject}.csv", "group": group, "subject": f"MRN-{subject}"})
    pd.DataFrame(rows).to_csv("sheet.csv", index=False)
    Path("study.yaml").write_text("subjects: sheet.csv\noutput: out\nreport: {detailed_segments: [9]}")
    assert cli("run", "study.yaml", "--jobs", 1).exit_code == 0
    gain = pd.read_csv("out/study/table6_dynamics.csv", index_col="measure").loc["Steady-state gain (ms per ms)"]
    assert (gain["paired"], gain["p_student"] < 0.01) == (True, True)
    assert gain["difference"] == pytest.approx(-0.08, abs=0.015)
    page = Path("out/index.html").read_text("utf-8")
    assert page.index("Table 5") < page.index("Table 6. Dynamics")
    assert ("groups differ in missing beats" in page, "paired t and Wilcoxon" in page) == (True, True)
    assert "mrn-" not in page.lower()
