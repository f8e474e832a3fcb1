from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ecgpipe
from ecgpipe.groups.statistics import compare, correlate, holm
from ecgpipe.simulation.interval_series import interval_series
from ecgpipe.study.cohort import study_members
from tests.conftest import ROOT


def test_effect_sizes_and_tests_have_their_closed_forms():
    result = compare(np.array([2.0, 4, 6]), np.array([0.0, 1, 3, 4]))
    pooled_sd = np.sqrt(18 / 5)
    assert result["hedges_g"] == pytest.approx(2 / pooled_sd * (1 - 3 / 19))
    assert result["p_student"] == pytest.approx(2 * stats.t.sf(2 / pooled_sd / np.sqrt(7 / 12), 5))
    assert result["rank_biserial"] == pytest.approx((9 - 2) / 12)


def test_holm_steps_down():
    assert holm(np.array([0.04, np.nan, 0.01, 0.03, 0.5])) == pytest.approx(
        [0.09, np.nan, 0.04, 0.09, 0.5], nan_ok=True
    )


def test_what_cannot_be_tested_is_missing():
    assert np.isnan(compare(np.ones(4), np.ones(4))["p_student"])
    assert np.isnan(compare(np.ones(1), np.arange(4.0))["p_mann_whitney"])
    assert np.isnan(correlate(np.arange(5.0), np.zeros(5))["pearson_r"])


@pytest.fixture
def sheet(cli):
    """Seven subjects, the first with two recordings, and one recording that is missing."""
    Path("study/data").mkdir(parents=True)
    for index in range(8):
        ptai_ms, ppi_ms = interval_series(
            0.5, 1 + index / 2, np.random.default_rng(index), premature_share=0.02 * index
        )
        pd.DataFrame({"PTaI": ptai_ms - 3 * index, "PPI": ppi_ms}).to_csv(f"study/data/r{index}.csv", index=False)
    rows = {
        "File": [f"data/r{index}.csv" for index in range(9)],
        "Group": ["=Sinus", "=Sinus", "=sinus", "=Sinus", "=Sinus", "AT", "AT", "AT", "AT"],
        "Age": [30, 30, 41, 25, 52, 60, 44, 71, 50],
        "Patient ID": ["MRN1", *(f"MRN{index}" for index in range(1, 9))],
    }
    pd.DataFrame(rows).to_csv("study/subjects.csv", index=False, sep=";", encoding="utf-16")
    Path("study/study.yaml").write_text("subjects: subjects.csv\noutput: out\nreport: {figure_formats: [svg, pdf]}")
    return Path("study/study.yaml")


def test_a_study_from_a_subject_sheet(cli, sheet):
    result = cli("run", sheet, "--no-report")
    records, subjects = pd.read_csv("study/out/records.csv"), pd.read_csv("study/out/study/subjects.csv")
    assert (result.exit_code, "1 of 9 recordings failed" in result.stdout) == (1, True)
    assert list(subjects["recordings"]) == [2, 1, 1, 1, 1, 1, 1]
    assert subjects["ptai_mean_ms"][0] == pytest.approx(records["ptai_mean_ms"][:2].mean(), abs=1e-3)

    first, second = subjects["ptai_mean_ms"][:4], subjects["ptai_mean_ms"][4:]
    row = pd.read_csv("study/out/study/table2_intervals.csv", index_col="measure").loc["PTaI (ms)"]
    theirs = [
        stats.ttest_ind(first, second),
        stats.ttest_ind(first, second, equal_var=False),
        stats.mannwhitneyu(first, second),
    ]
    assert list(row[["p_student", "p_welch", "p_mann_whitney"]]) == pytest.approx(
        [each.pvalue for each in theirs], rel=2e-3
    )
    assert (row["group_1"], row["n_1"], row["n_2"]) == ("'=Sinus", 4, 3)
    assert pd.read_csv("study/out/study/table1_ages.csv")["mean_1"].item() == 37
    assert pd.read_csv("study/out/study/table4_segments.csv")["published_unstable"].sum() == records["nus"].sum() > 0
    assert pd.read_csv("study/out/study/premature_against_nus.csv")["pearson_r"].iloc[-1] == pytest.approx(
        stats.pearsonr(subjects["premature_per_minute"], subjects["nus"])[0], abs=1e-4
    )
    written = [path for path in Path("study/out").rglob("*") if path.is_file()]
    assert written and not [path for path in written if b"MRN" in path.read_bytes().upper()]


def test_groups_by_pattern_and_the_study_page(cli, sheet):
    Path("study/study.yaml").write_text(
        "groups: {<i>A: 'data/r[01].csv', B: [data/r2.csv, data/none.csv]}\noutput: out\n"
        "stability: {error_limit_ms2: 7.5}\nreport: {figure_formats: [svg, pdf]}"
    )
    assert cli("run", sheet).exit_code == 1
    page = Path("study/out/index.html").read_text("utf-8")
    for expected in ("Table 5", "&lt;i&gt;A", 'href="./r2/report.html"', "none.csv: no such file", "under 7.5 ms²"):
        assert expected in page
    assert Path("study/out/study/figures/groups.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("study/out/r0/figures/segment_1.svg").read_text("utf-8")
    assert "kept from the last run" in cli("run", "study/out/config.yaml").stdout


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("groups: {A: data/r0.csv, B: 'data/*.csv'}", "in both 'A' and 'B'"),
        ("groups: {A: 'data/*.edf'}", "no recording is there"),
        ("groups: {A: {fils: data}}", "Did you mean 'groups.A.files'"),
        ("groups: {A: {simulate: {subjects: 2, settings: {rythm: sinus}}}}", "Did you mean 'rhythm'"),
        ("subjects: data/r0.csv", "needs columns named file and group"),
    ],
)
def test_a_wrong_study_is_refused_before_anything_runs(cli, sheet, config, message):
    sheet.write_text(config)
    result = cli("run", sheet, "-o", "out")
    assert (result.exit_code, message in result.stderr, Path("out").exists()) == (2, True, False)


def test_a_simulated_cohort_runs_and_says_what_it_is(cli):
    Path("s.yaml").write_text("groups: {A: {simulate: {subjects: 2, settings: {duration_s: 60, ptai_ms: 170}}}}")
    result = cli("run", "s.yaml", "-o", "out", "--no-report")
    assert (result.exit_code, "Simulated data" in result.stdout) == (0, True)
    assert list(pd.read_csv("out/study/subjects.csv")["ptai_mean_ms"]) == pytest.approx([170, 170], abs=8)


def test_the_shipped_studies_name_their_cohorts(data, tmp_path):
    simulated, _ = study_members(ecgpipe.load_config(ROOT / "configs/study-simulated.yaml"), tmp_path)
    assert list(pd.Series([member.group for member in simulated]).value_counts()) == [25, 10]
    real, _ = study_members(ecgpipe.load_config(ROOT / "configs/study-ptb.yaml"), tmp_path)
    assert [("Healthy control" in member.path.read_text()) for member in real] == [
        member.group == "Healthy" for member in real
    ]
    assert (len(real), real[3].age_years) == (12, 58)
