import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import ecgpipe
from ecgpipe.benchmark.measures import Cohort, measure_recording
from ecgpipe.benchmark.real_verdicts import planted_results
from ecgpipe.config import StabilitySettings
from ecgpipe.simulation.interval_series import interval_series
from ecgpipe.stability.calibrated import calibrated_verdict

QUICK = {"stability": {"false_alarm_runs": 0, "max_order": 1}}


@pytest.mark.parametrize("cohort", [Cohort("plain"), Cohort("PVCs", lost_share=0.05), Cohort("slow", pole=0.8)])
def test_the_measures_meet_their_closed_forms(cohort):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame([row for _ in range(4) for row in measure_recording(cohort, rng, ecgpipe.Config())])
    pooled = rows[rows["span"] == "pooled"].groupby("measure")[["value", "truth"]].mean()
    assert list(pooled["value"]) == pytest.approx(list(pooled["truth"]), rel=0.1)
    assert pooled["value"]["rate_corrected_ms"] == pytest.approx(pooled["truth"]["rate_corrected_ms"], abs=0.4)
    assert rows.groupby("measure")["covered"].mean().min() >= 0.7


def test_a_second_order_response_has_its_gain_and_its_time_to_adapt():
    ptai_ms, ppi_ms = interval_series([0.7, 0.7], 0.3, np.random.default_rng(0), beats=200, process_noise_ms=0.2)
    measures = ecgpipe.assess_stability(ptai_ms, ppi_ms, QUICK).measures
    step = lfilter([0.03], np.poly([0.7, 0.7]), np.ones(200))
    assert measures.steady_gain.value == pytest.approx(step[-1], rel=0.05)
    assert measures.adaptation_beats.value == pytest.approx(np.interp(0.9 * step[-1], step, np.arange(1, 201)), abs=1)


def test_the_corrected_interval_is_the_same_at_any_rate_of_one_heart():
    ptai_ms, ppi_ms = interval_series(0.5, 0.3, np.random.default_rng(0), beats=200, process_noise_ms=0.3)
    at_rest, faster = (
        ecgpipe.assess_stability(ptai_ms + 0.06 * change_ms, ppi_ms + change_ms, QUICK).measures.rate_corrected_ms
        for change_ms in (0, -250)
    )
    assert faster.value == pytest.approx(at_rest.value, abs=1)
    assert faster.high - faster.low > 3 * (at_rest.high - at_rest.low)


def test_what_cannot_be_measured_is_missing_with_a_reason():
    ptai_ms, ppi_ms = interval_series(0.5, 1, np.random.default_rng(0), gain=0)
    paced = ecgpipe.assess_stability(ptai_ms, np.full(76, 800), QUICK).measures
    assert (np.isnan(paced.steady_gain.value), "does not vary" in paced.note) == (True, True)
    unmoved = ecgpipe.assess_stability(ptai_ms, ppi_ms, QUICK).measures
    assert (np.isnan(unmoved.adaptation_beats.value), "cannot be told from 0" in unmoved.note) == (True, True)


def test_the_timing_error_that_ptai_and_ppi_share_is_not_taken_for_a_gain():
    rng = np.random.default_rng(0)
    late_ms = rng.normal(0, 2, 1001)
    ptai_ms = 200 - late_ms[:-1]
    ppi_ms = 600 + lfilter([4], [1, -0.8], rng.standard_normal(1000)) + np.diff(late_ms)
    unaware, aware = (
        calibrated_verdict(ptai_ms, ppi_ms, StabilitySettings(), rng, noise_ms).measures for noise_ms in (np.nan, 2)
    )
    assert unaware.steady_gain.high < -0.02
    assert aware.steady_gain.covers(0)
    assert abs(aware.steady_gain.value) < abs(unaware.steady_gain.value) / 3
    assert aware.true_sd_ms.low == 0


def test_from_the_ecg_the_summary_pools_the_segments(sinus, sinus_result):
    summary, segments = sinus_result.summary, sinus_result.segments.query("judged")
    assert summary["steady_gain_low"] < 0.03 / (1 - 0.5) < summary["steady_gain_high"]
    assert summary["true_sd_ms"] == pytest.approx(sinus.truth["ptai_ms"].std(), rel=0.1)
    widths = segments["rate_corrected_high_ms"] - segments["rate_corrected_low_ms"]
    assert summary["rate_corrected_high_ms"] - summary["rate_corrected_low_ms"] < widths.max()


def test_frequent_pvcs_get_a_calibrated_verdict_and_no_published_one():
    recording = ecgpipe.simulate(duration_s=60, fs=500, premature_ventricular=0.2, seed=1).recording
    result = ecgpipe.analyze(recording)
    (segment,) = result.segments.itertuples()
    assert (segment.verdict, segment.published_reason[:8], result.summary["nus"]) == ("stable", "too poor", None)


def test_changes_planted_in_a_real_record_are_told_apart(data):
    recording = ecgpipe.read(next(data.rglob("s0306lre.hea")))
    before, rng = ecgpipe.analyze(recording, QUICK), np.random.default_rng(0)
    drifting, alternating, growing = (
        planted_results(recording, before, name, rng)
        for name in ("drift, 8 ms a minute", "alternans, 2 ms", "pole 1.04, to 20 ms")
    )
    assert len(drifting) == 2
    assert "unstable" not in [each.verdict for each in drifting]
    assert any("drift" in each.patterns for each in drifting)
    assert [each.calibrated.pattern_sizes_ms["alternans"] for each in alternating] == pytest.approx([2, 2], abs=0.4)
    assert {each.verdict for each in growing} in ({"unstable"}, {"unstable", "inconclusive"})
