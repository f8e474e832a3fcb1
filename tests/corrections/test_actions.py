import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import ecgpipe
from ecgpipe import Config, Correction
from ecgpipe.benchmark.databases import PVC_SYMBOLS, Record, read_beat_marks, read_wave_marks
from ecgpipe.corrections.applying import Corrector
from ecgpipe.corrections.editable import POINTS
from ecgpipe.intervals.doubts import beat_doubts
from ecgpipe.intervals.edited_table import edited_beats
from ecgpipe.recording import IntervalTable

INTERVALS = ["ptai_ms", "tapi_ms", "ppi_ms", "qt_ms", "rr_ms"]
TIMES = [f"{point}_s" for point in POINTS]


@pytest.fixture(scope="module")
def automatic(sinus_result):
    # The first beat's P wave is cut off.
    return sinus_result.beats[1:].reset_index(drop=True)


def corrected(beats, *rows, gaps_s=()):
    corrector = Corrector(beats, (0, beats["t_end_s"].max() + 1), np.reshape(gaps_s, (-1, 2)), Config())
    corrector.apply(rows)
    return corrector.result()


def move(beats, row, point, by_ms, action="move"):
    time_s = beats[f"{point}_s"][row]
    return Correction(action, time_s, point=point, to_s=time_s + by_ms / 1000)


def changes_ms(after, before):
    """Those that are not nothing, by row and interval."""
    change = (after[INTERVALS] - before[INTERVALS]).round(2).stack().dropna()
    return change[change != 0].to_dict()


def test_moving_pbegin_changes_its_ptai_and_the_two_cycles_that_meet_there(automatic):
    beats = corrected(automatic, move(automatic, 20, "p_begin", -12)).beats
    expected = {(19, "tapi_ms"): -12, (19, "ppi_ms"): -12, (20, "ptai_ms"): 12, (20, "ppi_ms"): 12}
    assert changes_ms(beats, automatic) == expected
    assert list(np.flatnonzero(beats["corrected"])) == [20]


@pytest.mark.parametrize("point", ["ta_end", "qrs_begin"])
def test_taend_and_the_qrs_onset_move_together_where_they_are_one_point(automatic, point):
    beats = corrected(automatic, move(automatic, 20, point, 5)).beats
    assert changes_ms(beats, automatic) == {(20, "ptai_ms"): 5, (20, "tapi_ms"): -5, (20, "qt_ms"): -5}
    assert beats["ptai_note"][20] == ""


def test_a_time_that_is_typed_roughly_finds_its_point(automatic):
    to_s = automatic["p_begin_s"][20] - 0.01
    beats = corrected(automatic, Correction("move", round(automatic["r_peak_s"][20], 1), None, "p_begin", to_s)).beats
    assert beats["p_begin_s"][20] == pytest.approx(to_s, abs=1e-6)


def test_moving_a_shape_keeps_its_fine_timing_and_spares_other_shapes_and_placed_points(automatic):
    two_shapes = automatic.assign(p_shape=np.where(automatic.index < 100, 1, 2))
    beats = corrected(
        two_shapes, move(automatic, 5, "p_begin", 3), move(automatic, 20, "p_begin", -8, "move_all")
    ).beats
    expected_ms = np.where(automatic.index < 100, 8.0, 0)
    expected_ms[5] = -3
    assert (beats["ptai_ms"] - automatic["ptai_ms"]).to_numpy() == pytest.approx(expected_ms, abs=0.002)
    assert beats["ptai_noise_ms"][20] == automatic["ptai_noise_ms"][20]


def test_a_shape_that_fits_only_some_beats_says_so(automatic):
    narrow = automatic.copy()
    narrow.loc[7, "p_peak_s"] = narrow["p_begin_s"][7] + 0.004
    outcome = corrected(narrow, move(narrow, 20, "p_begin", 8, "move_all")).outcomes.iloc[0]
    assert outcome["applied"]
    assert f"moved in {len(narrow) - 1} beats, but not in 1 " in outcome["reason"]


def test_a_stretch_that_is_left_out_gives_no_interval_and_none_reaches_into_it(automatic):
    beats = corrected(automatic, Correction("exclude", automatic["r_peak_s"][20], automatic["p_begin_s"][23])).beats
    assert list(np.flatnonzero(beats["excluded"])) == [20, 21, 22, 23]
    assert beats.loc[20:23, INTERVALS].isna().all(axis=None)
    assert set(beats.loc[20:23, "ptai_note"]) == {"left out in review"}
    assert beats.loc[19, INTERVALS].isna().tolist() == [False, True, True, False, True]
    assert changes_ms(beats, automatic) == {}


def test_leaving_out_the_time_between_two_beats_drops_only_that_cycle(automatic):
    beats = corrected(automatic, Correction("exclude", automatic["t_end_s"][20], automatic["t_end_s"][20] + 0.05)).beats
    assert not beats["excluded"].any()
    assert list(np.flatnonzero(beats["ppi_ms"].isna() & automatic["ppi_ms"].notna())) == [20]


def added_again(beats, row, wave):
    begin, peak, end = ("p_begin", "p_peak", "ta_begin") if wave == "p" else ("qrs_begin", "r_peak", "qrs_end")
    return Correction("add", beats[f"{begin}_s"][row], beats[f"{end}_s"][row], wave, beats[f"{peak}_s"][row])


@pytest.mark.parametrize("waves", [["p"], ["qrs"], ["p", "qrs"], ["qrs", "p"]])
def test_waves_that_are_removed_and_added_again_give_the_same_intervals(automatic, waves):
    peaks_s = {"p": automatic["p_peak_s"][20], "qrs": automatic["r_peak_s"][20]}
    removals = [Correction("remove", peaks_s[wave], point=wave) for wave in waves]
    without = corrected(automatic, *removals)
    assert without.beats["ptai_ms"].count() == automatic["ptai_ms"].count() - 1
    assert without.removed_beats == len(waves) - 1

    t_end = Correction("add", automatic["t_end_s"][20], point="t_end")
    beats = corrected(automatic, *removals, *(added_again(automatic, 20, wave) for wave in waves), t_end).beats
    pd.testing.assert_frame_equal(beats[TIMES + INTERVALS], automatic[TIMES + INTERVALS], atol=0.002, rtol=0)
    assert beats["ptai_note"][20] == ""


def test_adding_a_wave_that_new_settings_have_found_replaces_it(automatic):
    begin_s = automatic["p_begin_s"][20] - 0.01
    beats = corrected(automatic, Correction("add", begin_s, automatic["ta_begin_s"][20], "p")).beats
    assert len(beats) == len(automatic)
    assert changes_ms(beats, automatic)[20, "ptai_ms"] == 10
    assert beats.loc[20, ["p_peak_s", "ta_amplitude_uv"]].isna().all()


def test_a_pvc_label_takes_the_ptai_away_and_its_removal_gives_it_back(automatic):
    at_s = automatic["r_peak_s"][20]
    beats = corrected(automatic, Correction("pvc", at_s)).beats
    assert beats.loc[beats["pvc"], "r_peak_s"].tolist() == [at_s]
    assert beats["ptai_ms"].count() == automatic["ptai_ms"].count() - 1
    beats = corrected(automatic, Correction("pvc", at_s), Correction("not_pvc", at_s)).beats
    pd.testing.assert_frame_equal(beats[[*INTERVALS, "ptai_note"]], automatic[[*INTERVALS, "ptai_note"]])


def test_a_taend_before_the_qrs_is_a_return_to_the_line(automatic):
    beats = corrected(automatic, Correction("add", automatic["qrs_begin_s"][20] - 0.03, point="ta_end")).beats
    assert changes_ms(beats, automatic) == {(20, "ptai_ms"): -30, (20, "tapi_ms"): 30}
    assert beats["ta_end_kind"][20] == "isoelectric"


@pytest.mark.parametrize("doubt", [{"p_probability": 0.3}, {"quality": 0.1}, {"ptai_noise_ms": 50}])
def test_accepting_a_beat_overrides_a_doubt_and_moving_its_t_end_does_not(automatic, doubt):
    doubted = automatic.copy()
    doubted.loc[[20, 30], list(doubt)] = list(doubt.values())
    beats = corrected(doubted, Correction("accept", automatic["r_peak_s"][20]), move(automatic, 30, "t_end", 4)).beats
    assert list(np.flatnonzero(beats["ptai_note"] != "")) == [30]
    assert list(np.flatnonzero(beat_doubts(beats) != "")) == [30]


def test_a_row_that_does_not_fit_changes_nothing_and_says_why(automatic):
    p_s, gap_s = automatic["p_begin_s"][20], automatic["t_end_s"][40] + np.array([0.02, 0.2])
    gone = Correction("remove", p_s, point="p")
    reasons = {
        Correction("move", 999, point="p_begin", to_s=999): "outside what was analysed",
        Correction("exclude", 999, 1000): "outside what was analysed",
        move(automatic, 30, "p_begin", 100): "out of order",
        move(automatic, 30, "t_end", 400): "moves by at most",
        # Its P wave is gone, and no neighbour's may stand in.
        move(automatic, 20, "p_begin", 5): "moves by at most",
        gone: "no P wave within",
        Correction("add", gap_s[0], gap_s[1], "p"): "in a gap",
        Correction("add", p_s, p_s + 0.6, "p"): "lasts at most",
        Correction("pvc", automatic["t_end_s"][30]): "no QRS within",
    }
    result = corrected(automatic, gone, *reasons, gaps_s=gap_s)
    for outcome, reason in zip(result.outcomes[1:].itertuples(), reasons.values(), strict=True):
        assert not outcome.applied
        assert reason in outcome.reason
    pd.testing.assert_frame_equal(result.beats, corrected(automatic, gone, gaps_s=gap_s).beats)


@st.composite
def any_correction(draw):
    time_s = draw(st.integers(500, 3500)) / 1000
    to_s, width_s = time_s + draw(st.integers(-200, 200)) / 1000, draw(st.integers(10, 200)) / 1000
    point, wave = draw(st.sampled_from(POINTS)), draw(st.sampled_from(["p", "qrs"]))
    single = draw(st.sampled_from(["ta_end", "qrs_begin", "qrs_end", "t_end"]))
    rows = [
        *(Correction(action, time_s) for action in ("exclude", "accept", "pvc", "not_pvc")),
        *(Correction(action, time_s, point=point, to_s=to_s) for action in ("move", "move_all")),
        *(Correction(action, time_s, point=single) for action in ("add", "remove")),
        Correction("remove", time_s, point=wave),
        Correction("add", time_s, time_s + width_s, wave, time_s + width_s / 2),
    ]
    return draw(st.sampled_from(rows))


# Shrinking a failure would take minutes.
@settings(phases=[Phase.generate])
@given(st.lists(any_correction(), min_size=5, max_size=30))
def test_any_corrections_leave_a_table_in_order_that_reads_back_as_input(automatic, rows):
    beats = corrected(automatic[:12], *rows).beats
    assert (beats["ptai_ms"].dropna() > 0).all()
    assert (beats["tapi_ms"].dropna() >= 0).all()
    assert (beats["ta_end_s"].notna() == beats["ta_end_kind"].notna()).all()
    again = edited_beats(IntervalTable("beats"), {name: beats[name].to_numpy() for name in beats}, Config()).beats
    columns = [*TIMES, "ptai_ms", "ppi_ms", "ptai_note", "excluded"]
    pd.testing.assert_frame_equal(again[columns], beats[columns])


@pytest.mark.parametrize("config", [{}, {"filter": {"lowpass_hz": 40}}, {"delineation": {"p_threshold": 0.9}}])
def test_an_experts_marks_as_corrections_give_the_experts_intervals_under_any_settings(data, config):
    marks = read_wave_marks(Record("ludb", data / "ludb/10"), "ii")
    onsets_s = [(p_s, marks.qrs[marks.qrs[:, 0] > p_s, 0][0]) for p_s in marks.p[:, 0]]
    found = ecgpipe.delineate(data / "ludb/10.hea")
    rows = []
    for p_s, qrs_s in onsets_s:
        beat = found.loc[(found["p_begin_s"] - p_s).abs().idxmin()]
        rows.append(Correction("move", beat["p_begin_s"], point="p_begin", to_s=p_s))
        rows.append(Correction("move", beat["qrs_begin_s"], point="qrs_begin", to_s=qrs_s))
    result = ecgpipe.analyze(data / "ludb/10.hea", config, rows)
    expert_ms = 1000 * np.diff(onsets_s).ravel()
    assert expert_ms.size > 5
    assert result.beats.loc[result.beats["corrected"], "ptai_ms"].to_numpy() == pytest.approx(expert_ms, abs=0.002)
    assert result.summary["corrections"] == len(rows)


def test_an_experts_labels_as_corrections_give_the_experts_count_of_pvcs(data):
    marks, config = read_beat_marks(Record("mitdb", data / "mitdb/119")), {"stop_s": 60}
    pvcs_s = marks.time_s[np.isin(marks.symbols, PVC_SYMBOLS) & (marks.time_s < 60)]
    # With this threshold next to no PVC is found.
    config |= {"delineation": {"pvc_threshold": 1 - 1e-12}}
    result = ecgpipe.analyze(data / "mitdb/119.hea", config, [Correction("pvc", time_s) for time_s in pvcs_s])
    assert result.automatic.summary["premature_ventricular"] < result.summary["premature_ventricular"] == pvcs_s.size
