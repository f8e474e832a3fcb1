"""The name of a segment's rhythm, and the verdict that it withholds."""

import numpy as np
import pytest
import wfdb

import ecgpipe
from ecgpipe.intervals.rhythm import AV_DISSOCIATION, NO_MEASURABLE_P, ONE_TO_ONE, SECOND_DEGREE_BLOCK, rhythm_of


@pytest.mark.parametrize(
    ("settings", "rhythm"),
    [
        ({}, ONE_TO_ONE),
        ({"rhythm": "tachycardia"}, ONE_TO_ONE),
        ({"premature_atrial": 0.15}, ONE_TO_ONE),
        ({"premature_ventricular": 0.3}, ONE_TO_ONE),
        ({"ptai_poles": [-1.1]}, ONE_TO_ONE),
        ({"rhythm": "wenckebach", "p_waves_per_drop": 3}, SECOND_DEGREE_BLOCK),
        ({"rhythm": "wenckebach", "p_waves_per_drop": 12}, SECOND_DEGREE_BLOCK),
        ({"rhythm": "second-degree-block", "p_waves_per_drop": 2}, SECOND_DEGREE_BLOCK),
        ({"rhythm": "av-block"}, AV_DISSOCIATION),
        ({"rhythm": "av-block", "escape_rr_ms": 830, "pacing": "ventricular"}, AV_DISSOCIATION),
        ({"rhythm": "fibrillation"}, NO_MEASURABLE_P),
        ({"rhythm": "junctional"}, NO_MEASURABLE_P),
    ],
)
def test_simulated_rhythms_are_named(settings, rhythm):
    result = ecgpipe.analyze(ecgpipe.simulate(duration_s=60, fs=500, seed=2, **settings).recording)
    assert result.segments["rhythm"][0] == result.summary["rhythm"] == rhythm
    if rhythm != ONE_TO_ONE:
        assert not result.segments["judged"][0]
        assert result.segments["reason"][0].startswith(rhythm)


def test_wenckebach_is_named_where_its_blocked_p_waves_are_hidden():
    beats = ecgpipe.delineate(ecgpipe.simulate("wenckebach", duration_s=60, fs=500).recording)
    assert rhythm_of(beats[beats["r_peak_s"].notna()]) == SECOND_DEGREE_BLOCK


def test_a_missed_beat_or_a_gap_is_no_block(sinus):
    signal = sinus.recording.signal.copy()
    for start in (10_000, 25_100, 40_300):
        signal[start : start + 700] = np.nan
    assert ecgpipe.analyze(ecgpipe.Recording(signal, 1000)).segments["rhythm"][0] == ONE_TO_ONE


def test_complete_block_yields_no_ptai_from_chance_pairs(data):
    result = ecgpipe.analyze(data / "mitdb/107.hea")
    assert result.summary["usable_beats"] == 0
    assert result.summary["ptai_mean_ms"] is None
    # Most P waves are hidden, and no PPI may span one. Those that cancellation uncovers give the true cycle.
    assert result.summary["ppi_mean_ms"] == pytest.approx(result.whole_ta.beats["ppi_ms"].mean(), rel=0.03)
    assert (result.segments["rhythm"] == AV_DISSOCIATION).mean() > 0.9


def test_second_degree_block_is_named_where_the_experts_marked_it(data):
    marks = wfdb.rdann(str(data / "mitdb/231"), "atr")
    changes = [
        (sample / 360, note) for sample, note in zip(marks.sample, marks.aux_note, strict=True) if note[:1] == "("
    ]
    in_block = np.zeros(1806)
    for time_s, note in changes:
        in_block[round(time_s) :] = note.startswith("(BII")
    # The last minute drops two beats, at 1758 and 1796 s, outside the marked episodes.
    segments = ecgpipe.analyze(data / "mitdb/231.hea").segments[:29]
    shares = np.array([in_block[round(each.start_s) : round(each.end_s)].mean() for each in segments.itertuples()])
    assert set(segments["rhythm"][shares == 0]) == {ONE_TO_ONE}
    assert set(segments["rhythm"][shares > 0.2]) == {SECOND_DEGREE_BLOCK}


@pytest.mark.parametrize("record", ["220", "119"])
def test_real_premature_beats_are_no_block(data, record):
    assert set(ecgpipe.analyze(data / f"mitdb/{record}.hea", {"stop_s": 600}).segments["rhythm"]) == {ONE_TO_ONE}


def test_a_table_of_intervals_has_no_rhythm(tmp_path):
    (tmp_path / "intervals.csv").write_text("PTaI,PPI\n" + "200,800\n201,790\n" * 40)
    assert ecgpipe.analyze(tmp_path / "intervals.csv").summary["rhythm"] is None
