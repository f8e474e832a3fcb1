"""Intervals that were measured elsewhere, and a beats.csv that was corrected."""

import numpy as np
import pandas as pd
import pytest
import xlwt

import ecgpipe
from ecgpipe.results.tables import write_csv
from ecgpipe.simulation.interval_series import interval_series

PTAI, PPI = (np.round(values, 1) for values in interval_series(0.5, 1, np.random.default_rng(0), beats=144))


@pytest.mark.parametrize(
    "columns",
    [
        {"PTaI": PTAI, "PPI": PPI},
        {"Beat": range(144), "ptai (s)": PTAI / 1000, "TaPI (s)": (PPI - PTAI) / 1000},
        {"PP interval": PPI, "PTa interval": PTAI, "Mean PTaI": 200},
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_one_series_is_cut_into_minutes(tmp_path, columns, suffix):
    path, table = tmp_path / f"a.{suffix}", pd.DataFrame(columns)
    table.to_csv(path, index=False, sep=";", decimal=",") if suffix == "csv" else table.to_excel(path, index=False)
    result = ecgpipe.analyze(path)
    assert result.beats["ptai_ms"].to_numpy() == pytest.approx(PTAI)
    assert result.beats["ppi_ms"].to_numpy() == pytest.approx(PPI)
    first_minute = np.cumsum(PPI) - PPI < 60_000
    alone = ecgpipe.assess_stability(PTAI[first_minute], PPI[first_minute])
    assert result.segments["pole_real"][0] == pytest.approx(alone.calibrated.pole.real, abs=1e-3)


def test_a_workbook_with_a_pair_per_minute_and_a_sheet_for_the_whole(tmp_path):
    book = xlwt.Workbook()
    for name, parts in (
        ("first", [slice(0, 48), slice(48, 96)]),
        ("second", [slice(96, 144)]),
        ("5 min", [slice(144)]),
    ):
        sheet = book.add_sheet(name)
        for pair, part in enumerate(parts):
            for column, (label, values) in enumerate((("PTaI", PTAI), ("PPI", PPI))):
                for row, cell in enumerate([f"minute {pair + 1}", label, *values[part].tolist()]):
                    sheet.write(row, 3 * pair + column, cell)
    book.save(tmp_path / "a.xls")
    result = ecgpipe.analyze(tmp_path / "a.xls")
    assert list(result.segments["beats"]) == [48, 48, 48]
    assert result.segments["judged"].all()
    assert result.series[3].output_ms == pytest.approx(PTAI[96:])


def test_qt_and_rr_columns(tmp_path):
    pd.DataFrame({"QT": PTAI + 180, "RR": PPI}).to_csv(tmp_path / "a.csv", index=False)
    assert ecgpipe.analyze(tmp_path / "a.csv", {"stability": {"series": "qt"}}).segments["verdict"][0] == "stable"
    with pytest.raises(ecgpipe.InputError, match=r"stability\.series=qt"):
        ecgpipe.analyze(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PTaI,PPI\n200,800\n-5,800\n200,800", "line 3: -5 under 'ptai'"),
        ("PTaI,PPI\n800,200\n800,200", "swapped"),
        ("PTaI,TaPI,PPI\n200,600,800\n200,600,900", "line 3: PTaI + TaPI is not PPI"),
        ("PTaI,PPI\n", "no values"),
    ],
)
def test_impossible_intervals_are_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ecgpipe.InputError) as error:
        ecgpipe.analyze(tmp_path / "a.csv")
    assert message in str(error.value)


@pytest.fixture
def rerun(tmp_path):
    def analyze(beats):
        write_csv(beats, tmp_path / "beats.csv")
        return ecgpipe.analyze(tmp_path / "beats.csv")

    return analyze


def test_an_untouched_beats_csv_gives_the_same_results(sinus_result, rerun):
    again = rerun(sinus_result.beats)
    columns = ["verdict", "m_max", "usable_beats", "ptai_mean_ms", "ptai_noise_ms", "rmssd_ms", "pole_radius"]
    pd.testing.assert_frame_equal(again.segments[columns][:2], sinus_result.segments[columns][:2], atol=0.01)
    assert "changed in 0 beats" in again.summary["notes"][0]


@pytest.mark.parametrize(
    ("column", "change", "ptai_change_ms", "ppi_change_ms"),
    [
        ("p_begin_s", -0.01, 10, 10),
        ("ta_end_s", -0.01, -10, 0),
        ("qrs_begin_s", 0.01, 10, 0),
        ("ptai_ms", 7, 7, 0),
        ("ppi_ms", 7, 0, 7),
        ("ptai_ms", np.nan, np.nan, 0),
    ],
)
def test_a_corrected_cell_takes_effect(sinus_result, rerun, tmp_path, column, change, ptai_change_ms, ppi_change_ms):
    before = rerun(sinus_result.beats).beats
    edited = pd.read_csv(tmp_path / "beats.csv")
    edited.loc[20, column] += change
    edited.to_csv(tmp_path / "beats.csv", index=False)
    changes = (ecgpipe.analyze(tmp_path / "beats.csv").beats[["ptai_ms", "ppi_ms"]] - before[["ptai_ms", "ppi_ms"]])[
        18:23
    ]
    assert list(changes["ptai_ms"]) == pytest.approx([0, 0, ptai_change_ms, 0, 0], abs=0.01, nan_ok=True)
    assert changes["ppi_ms"][20] == pytest.approx(ppi_change_ms, abs=0.01)


def test_a_deleted_row_gives_no_doubled_ppi(sinus_result, rerun):
    assert np.isnan(rerun(sinus_result.beats.drop(index=20)).beats["ppi_ms"][19])


def test_points_put_out_of_order_are_refused(sinus_result, rerun):
    with pytest.raises(ecgpipe.InputError, match="out of order"):
        rerun(sinus_result.beats.assign(p_begin_s=sinus_result.beats["p_begin_s"] + 0.1))


def test_a_repeated_row_or_an_impossible_time_is_refused(sinus_result, rerun):
    with pytest.raises(ecgpipe.InputError, match="repeated"):
        rerun(sinus_result.beats.iloc[[1, 2, 2, 3]])
    with pytest.raises(ecgpipe.InputError, match="line 2: inf under t_end_s is impossible"):
        rerun(sinus_result.beats.assign(t_end_s=np.inf))


def test_beats_are_input_with_or_without_the_later_columns(sinus_result, rerun):
    fewest = sinus_result.beats.loc[:, :"pvc"]
    assert rerun(fewest).beats["ptai_ms"].to_numpy() == pytest.approx(fewest["ptai_ms"], abs=0.01, nan_ok=True)
    again = rerun(sinus_result.beats.assign(ta_note="a 0.5 Hz high-pass", p_probability=0.875, remark="seen")).beats
    assert (set(again["ta_note"]), set(again["p_probability"])) == ({"a 0.5 Hz high-pass"}, {0.875})


@pytest.mark.parametrize(
    "labels",
    [
        ["rest"] * 10 + ["max"] * 10 + ["recovery"] * 10,
        [f"min {1 + beat // 10}" for beat in range(30)],
        ["" if beat % 10 else f"Min {1 + beat // 10}" for beat in range(30)],
        ["" if beat != 10 else "max" for beat in range(30)],
    ],
    ids=["stage", "minute in every row", "minute in its first row", "stage in its first row"],
)
def test_a_label_such_as_max_or_min_1_marks_beats_and_a_summary_row_does_not(tmp_path, labels):
    beats = pd.DataFrame({"Stage": labels, "PTaI": PTAI[:30], "PPI": PPI[:30]})
    summaries = beats[["PTaI", "PPI"]].agg(["mean", "std", "min", "max"]).reset_index(names="Stage")
    pd.concat([beats, summaries]).to_csv(tmp_path / "a.csv", index=False)
    result = ecgpipe.analyze(tmp_path / "a.csv")
    assert result.beats["ptai_ms"].to_numpy() == pytest.approx(PTAI[:30])
    assert "not taken as beats: 4" in " ".join(result.summary["notes"])
