import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import ecgpipe
from ecgpipe.alternans import analyze_trace
from ecgpipe.benchmark.alternans import transient_ms
from ecgpipe.simulation.cell import CellSettings, paced_onset_ms, simulate_cell


@pytest.fixture(scope="module")
def cell():
    return simulate_cell()


@pytest.fixture(scope="module")
def onset_ms():
    return paced_onset_ms(CellSettings())


def test_a_transient_without_noise_gives_its_eigenvalues_and_steady_state():
    durations_ms = transient_ms(np.random.default_rng(0), noise_ms=0)
    found = ecgpipe.estimate_eigenvalues(durations_ms, {"alternans": {"tolerance": 0}})
    assert found.values == pytest.approx([-0.9, 0.4, 0.1])
    assert found.steady_state_ms == pytest.approx(np.linspace(180, 250, 6))
    assert np.abs(durations_ms.mean(axis=0) - found.steady_state_ms).max() > 0.3


@pytest.mark.parametrize(("process_noise_ms", "median_error"), [(0, 0.02), (0.5, 0.04)])
def test_the_dominant_eigenvalue_and_its_interval(process_noise_ms, median_error):
    fits = [
        ecgpipe.estimate_eigenvalues(transient_ms(rng, 0.2, process_noise_ms))
        for rng in np.random.default_rng(1).spawn(200)
    ]
    assert np.median([abs(fit.dominant + 0.9) for fit in fits]) <= median_error
    assert np.mean([fit.interval[0] <= -0.9 <= fit.interval[1] for fit in fits]) >= 0.9
    assert np.median([np.ptp(fit.interval) for fit in fits]) < 0.2


def test_a_complex_pair_and_missing_beats():
    modes = np.array([1, 1j, 0.5 + 1j, -1])
    durations_ms = 200 + np.real(8 * (0.9 * np.exp(2j)) ** np.arange(30)[:, None] * modes)
    durations_ms[7, 2] = np.nan
    assert ecgpipe.estimate_eigenvalues(durations_ms).dominant == pytest.approx(0.9 * np.exp(2j))


@pytest.mark.parametrize(
    ("durations_ms", "message"),
    [(np.eye(4), "too few beats"), (np.full((30, 6), 200.1), "constant"), ([["a"]], "numbers"), ([], "beats × levels")],
)
def test_unusable_durations_get_a_clear_error(durations_ms, message):
    with pytest.raises(ecgpipe.InputError, match=message):
        ecgpipe.estimate_eigenvalues(durations_ms)


def test_durations_of_a_wave_with_a_straight_fall():
    time_ms = np.arange(10_000)
    widths_ms = 200 + 20 * (-0.7) ** (time_ms // 500)
    trace = np.where(time_ms % 500 < 50, 0, np.interp((time_ms % 500 - 50) / widths_ms, [0, 0.1, 1], [1, 1, 0]))
    result = analyze_trace(ecgpipe.Recording(trace, 1000), 0.05 + 0.5 * np.arange(20))
    assert result.beats[result.levels].iloc[0].to_numpy() == pytest.approx(
        220 * (0.1 + 0.9 * np.arange(0.4, 0.95, 0.1)), abs=0.1
    )
    assert (result.runs["cycle_ms"].item(), result.runs["eigenvalue"].item()) == pytest.approx((500, -0.7), abs=0.005)


def test_the_paced_onset_is_near_that_of_the_models_own_restitution_map(onset_ms):
    def gate(rest_ms):
        return 1 - 0.8 * np.exp(-rest_ms / 120)

    rest_ms = brentq(lambda each_ms: 150 / 120 * (1 - gate(each_ms)) / gate(each_ms) - 1, 1, 300)
    # The map leaves out the downstroke, a few times tau_out, so it runs somewhat short.
    assert 0 < onset_ms - (rest_ms + 150 * np.log(gate(rest_ms) / 0.2)) < 60


@pytest.mark.parametrize("form", ["with stimuli", "without", "optical"])
def test_the_onset_is_predicted_from_data_taken_before_it(cell, onset_ms, form):
    signal = cell.recording.signal
    if form == "optical":
        signal = 900 - signal / 10 * np.linspace(1, 0.8, signal.size) - np.linspace(0, 20, signal.size)
    result = analyze_trace(ecgpipe.Recording(signal, 1000), cell.stimuli_s if form == "with stimuli" else None)
    assert list(result.runs["cycle_ms"]) == pytest.approx(list(cell.settings.cycles_ms), abs=0.5)
    assert result.runs["cycle_ms"].min() > 1.08 * onset_ms
    assert result.onset.cycle_ms == pytest.approx(onset_ms, rel=0.03)
    assert result.onset.interval_ms[0] < onset_ms < result.onset.interval_ms[1]


@pytest.mark.parametrize(
    "signal",
    [
        np.zeros(9000),
        np.random.default_rng(0).standard_normal(9000),
        np.sin(np.arange(9000) / 50),
        np.arange(9000.0),
        np.full(9000, np.nan),
        ecgpipe.simulate(duration_s=20).recording.signal,
    ],
    ids=["flat", "noise", "sine", "ramp", "missing", "ECG"],
)
def test_a_trace_without_action_potentials_gets_a_clear_error(signal):
    with pytest.raises(ecgpipe.InputError, match="no action potentials"):
        analyze_trace(ecgpipe.Recording(signal, 1000))


def test_the_command_on_a_trace_and_on_its_table_of_durations(cli, onset_ms):
    assert f"{onset_ms:.1f} ms" in cli("simulate", "--cell", "-o", "cell.csv").stdout
    assert cli("alternans", "cell.csv", "--stimuli", "cell.truth.csv", "-o", "out").exit_code == 0
    assert Path("out/cell/report.html").read_text("utf-8").count("<img") == 4
    durations = pd.read_csv("out/cell/durations.csv").drop(columns="start_s").rename(columns={"cycle_ms": "BCL"})
    durations.to_excel("table.xlsx", index=False)
    assert cli("alternans", "table.xlsx", "-o", "out").exit_code == 0
    for name in ("cell", "table"):
        assert json.loads(Path(f"out/{name}/summary.json").read_text())["onset_ms"] == pytest.approx(onset_ms, rel=0.03)


@pytest.mark.parametrize(("wave", "centre", "shift"), [("t", "t_end_s", -0.05), ("p-ta", "ta_begin_s", -0.02)])
def test_alternation_of_a_surface_wave_shows_in_its_segment(wave, centre, shift):
    simulation = ecgpipe.simulate(duration_s=120, sdnn_ms=0, qrs_uv=800, white_noise_uv=2, muscle_noise_uv=2)
    time_s, signal = np.arange(120_000) / 1000, simulation.recording.signal.copy()
    for beat, at_s in enumerate(simulation.truth[centre][simulation.truth[centre] > 60] + shift):
        signal += (-1) ** beat * 0.012 * np.exp(-(((time_s - at_s) / shift * 2) ** 2))
    result = ecgpipe.analyze(ecgpipe.Recording(signal, 1000), {"alternans": {"surface": wave}})
    assert abs(result.segments["alternans_eigenvalue"][0]) < 0.6
    assert result.segments["alternans_eigenvalue"][1] < -0.85
    assert any("assume a constant rate" in note for note in result.summary["notes"])
