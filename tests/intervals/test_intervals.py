import numpy as np
import pandas as pd
import pytest

from ecgpipe.config import IntervalSettings, load_config
from ecgpipe.intervals.beats import with_intervals
from ecgpipe.intervals.segments import Cut, cut_into_segments, even_bounds_s
from ecgpipe.intervals.statistics import heart_rate_variability, interval_statistics

NO_GAPS = np.empty((0, 2))
ATRIAL = ["p_begin_s", "p_peak_s", "ta_begin_s", "ta_end_s", "ta_end_kind"]


def points(cycles_ms):
    begin_s = 0.1 + np.r_[0, np.cumsum(cycles_ms)] / 1000
    offsets_s = {"p_begin_s": 0, "p_peak_s": 0.05, "ta_begin_s": 0.1, "ta_end_s": 0.2, "qrs_begin_s": 0.2}
    offsets_s |= {"r_peak_s": 0.24, "qrs_end_s": 0.29, "t_end_s": 0.55}
    return pd.DataFrame({column: begin_s + offset_s for column, offset_s in offsets_s.items()}).assign(
        ta_end_kind="qrs", pvc=False, ta_duration_ms=100.0, ta_amplitude_uv=-40.0, ta_visible=True, quality=1.0,
        ptai_noise_ms=0.5, pvc_probability=0.0, clipped=False, av_dissociation=False,
    )  # fmt: skip


def beats_of(table, gaps_s=NO_GAPS):
    return with_intervals(table, gaps_s, IntervalSettings())


def segments_of(table, duration_s, *overrides):
    config = load_config(None, overrides)
    return cut_into_segments(beats_of(table), Cut(even_bounds_s(0, duration_s, config.intervals.segment_s)), config)


def test_the_intervals_follow_their_definitions():
    beats = beats_of(points([800, 810.3]))
    assert list(beats["ptai_ms"]) == pytest.approx([200] * 3)
    assert list(beats["ppi_ms"]) == pytest.approx([800, 810.3, np.nan], nan_ok=True)
    assert list(beats["tapi_ms"]) == pytest.approx([600, 610.3, np.nan], nan_ok=True)
    assert list(beats["qt_ms"]) == pytest.approx([350] * 3)


def test_ppi_is_exactly_ptai_plus_tapi(sinus_result):
    beats = sinus_result.beats.dropna(subset="tapi_ms")
    assert len(beats) > 150
    assert (beats["ptai_ms"] + beats["tapi_ms"] == beats["ppi_ms"]).all()


def test_the_beat_that_comes_at_least_100_ms_early_is_premature():
    assert list(np.flatnonzero(beats_of(points([800, 701, 800, 700, 800]))["premature"])) == [4]


def test_a_missed_p_wave_gives_no_ppi():
    table = points([800] * 10)
    table.loc[5, ATRIAL] = np.nan
    beats = beats_of(table)
    assert list(np.flatnonzero(beats["ppi_ms"].isna())) == [4, 5, 10]
    assert (beats["ppi_note"][4], beats["ptai_note"][5]) == ("the next beat has no P wave", "no P wave")


def test_every_second_p_wave_missed_gives_no_ppi_at_all():
    table = points([800] * 20)
    table.loc[1::2, ATRIAL] = np.nan
    assert beats_of(table)["ppi_ms"].isna().all()


def test_a_wholly_missed_beat_gives_no_doubled_ppi():
    beats = beats_of(points([800] * 5 + [1600] + [800] * 5))
    assert beats["ppi_ms"].max() == pytest.approx(800)
    assert beats["ppi_note"][5] == "a pause or a missed P wave"


def test_atrial_bigeminy_keeps_its_long_cycles():
    assert beats_of(points([500, 1000] * 15))["ppi_ms"].notna().sum() == 30


def test_no_interval_spans_a_gap():
    beats = beats_of(points([800] * 4), np.array([[1.5, 1.55]]))
    assert list(beats["ppi_ms"].isna()) == list(beats["rr_ms"].isna()) == [False, True, False, False, True]


def test_hrv_takes_no_difference_across_a_missing_ppi():
    assert heart_rate_variability(np.array([800, 830, np.nan, 700, 740])) == pytest.approx(
        {"atrial_rate_bpm": 60_000 / 767.5, "ppi_mean_ms": 767.5, "ppi_max_ms": 830, "ppi_min_ms": 700,
         "sdnn_ms": 3425**0.5, "rmssd_ms": 1250**0.5}
    )  # fmt: skip


def test_short_poor_and_empty_segments_are_listed_with_their_reasons():
    table = points([800] * 149)
    table.loc[80:130, "quality"] = 0.2
    reasons = [segment.reason for segment in segments_of(table, 190)]
    assert reasons == [
        "",
        "too poor: 24 of 75 beats usable (low quality: 51)",
        "no beats found: a gap, a flat line or noise",
        "too short: 10.0 s of 60 s",
    ]


def test_enough_usable_beats_are_judged_where_the_published_procedure_is_not_run():
    table = points([800] * 124)
    table.loc[0:74:3, "pvc"] = True
    assert [(each.reason, each.published_reason) for each in segments_of(table, 100)] == [
        ("", "too poor: 50 of 75 beats usable (PVC: 25)"),
        ("", "too short: 40.0 s of 60 s"),
    ]


def test_a_recording_shorter_than_a_segment_is_judged_whole():
    (segment,) = segments_of(points([730] * 51), 38)
    assert (segment.reason, segment.published_reason, segment.output_ms.size) == ("", "", 52)


@pytest.mark.parametrize(("duration_s", "beats"), [(60.012, 75), (60.9, 76)])
def test_a_remainder_makes_no_segment_and_leaves_the_series_as_it_is(duration_s, beats):
    (segment,) = segments_of(points([800] * (beats - 1)), duration_s)
    assert (segment.end_s, len(segment.beats), segment.output_ms.size) == (duration_s, beats, 75)


def test_a_short_recording_without_p_waves_says_so():
    table = points([800] * 11)
    table[ATRIAL[:4]] = np.nan
    assert segments_of(table, 10)[0].reason.startswith("no measurable P waves")


def test_alternation_keeps_its_phase_across_a_pvc_and_a_missed_beat():
    table = points([800] * 70)
    table["ta_end_s"] += 0.002 * (-1.0) ** table.index
    table.loc[20, ["ta_end_s", "qrs_begin_s", "r_peak_s"]] = np.nan
    pvc = points([]).assign(**dict.fromkeys(ATRIAL, np.nan), pvc=True, qrs_begin_s=15.9, r_peak_s=15.95)
    (segment,) = segments_of(pd.concat([table[:20], pvc, table[20:].drop(41)], ignore_index=True), 60)
    expected_ms = np.where(np.isin(np.arange(71), [20, 41]), np.nan, 200 + 2 * (-1.0) ** np.arange(71))
    assert segment.by_cycle_ms[0] == pytest.approx(expected_ms, nan_ok=True)


def test_variability_over_normal_cycles_ignores_premature_beats_and_keeps_deep_breathing():
    rng = np.random.default_rng(0)
    sinus_ms = 535 + rng.normal(0, 8.5, 600)
    early = np.arange(600) % 20 == 10
    cycles_ms = sinus_ms * np.where(early, rng.uniform(0.6, 0.85, 600), 1) * np.where(np.roll(early, 1), 1.1, 1)
    found = interval_statistics(beats_of(points(cycles_ms)))
    assert found["rmssd_ms"] > 50
    assert found["nn_cycles"] == 540
    assert found["nn_rmssd_ms"] == pytest.approx(np.sqrt(np.mean(np.diff(sinus_ms) ** 2)), rel=0.05)

    breathing = interval_statistics(beats_of(points(900 + 100 * np.sin(np.arange(100)))))
    assert breathing["nn_rmssd_ms"] == pytest.approx(breathing["rmssd_ms"], rel=0.02)


def test_a_series_never_mixes_the_two_kinds_of_taend():
    table = points([800] * 74)
    table.loc[10, ["ta_end_s", "ta_end_kind"]] = [table["p_begin_s"][10] + 0.43, "isoelectric"]
    (segment,) = segments_of(table, 60)
    assert list(np.flatnonzero(np.isnan(segment.output_ms))) == [10]


def test_max_beats_takes_the_first_beats_of_a_segment():
    (segment,) = segments_of(points(np.arange(740, 814)), 60, "intervals.max_beats=48")
    assert segment.input_ms == pytest.approx(np.arange(740, 788))


def test_a_whole_recording_can_be_one_segment():
    (segment,) = segments_of(points([800] * 300), 241, "intervals.segment_s=whole")
    assert (segment.reason, segment.output_ms.size) == ("", 301)


def test_qt_against_rr_needs_no_p_wave_and_skips_pvcs():
    table = points(np.arange(740, 814))
    table[ATRIAL[:4]] = np.nan
    table.loc[9, "pvc"] = True
    (segment,) = segments_of(table, 60, "stability.series=qt")
    assert segment.reason == ""
    assert segment.input_ms[:-1] == pytest.approx(np.arange(740, 814))
    assert list(np.flatnonzero(~np.isclose(segment.output_ms, 350))) == [9]


def test_the_cycle_after_a_pause_is_a_premature_activation_but_no_atrial_ectopic():
    counts = interval_statistics(beats_of(points([800] * 8 + [560, 950] + [800] * 8)))
    assert (counts["premature_activations"], counts["premature_atrial"]) == (2, 1)
