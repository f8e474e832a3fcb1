"""A paced cardiac cell: the two-current model of Mitchell and Schaeffer, Bull Math Biol 65, 2003."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from pydantic import Field, field_validator

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config.base import Section, as_list
from ecgpipe.config.validation import validated
from ecgpipe.recording import SIMULATED_NOTE, Recording

# Euler's step: a fifteenth of the default time constant of the inward current, which is the model's fastest.
_STEP_MS = 0.02
# The model's voltage runs from 0 to 1. Above this value, which is the paper's, the gate closes.
_GATE_VOLTAGE = 0.13
_STIMULUS_MS, _STIMULUS_PER_MS = 1.0, 0.4
# The voltage is scaled to that of a ventricular cell, from -85 to +30 mV.
_REST_MV, _SPAN_MV = -85.0, 115.0
_LEAD_IN_MS = 50.0

# The search for the true onset. The cell is eased to each cycle length, and then paced at it.
_SETTLING_BEATS, _STEADY_BEATS = 30, 600
# A smaller difference between successive beats counts as none.
_LEAST_ALTERNANS_MS = 0.01
_CYCLE_STEP_FACTOR = 0.9
_SHORTEST_TRIED_CYCLE_MS = 60
_ONSET_PRECISION_MS = 0.1
# A sampling interval longer than any run, for when only the durations are wanted.
_NO_SAMPLES_MS = 1e9


class CellSettings(Section):
    """Settings of `simulate_cell`."""

    cycles_ms: tuple[float, ...] = Field(
        (400, 380, 360, 340, 325, 310, 300), min_length=1, description="The pacing protocol."
    )
    beats_per_cycle: int = Field(30, ge=1, le=10_000, description="Beats at each cycle length.")
    fs: float = Field(1000, ge=125, le=20_000, description="Sampling rate in Hz.")
    noise_mv: float = Field(0.3, ge=0, description="RMS of white noise on the trace.")
    seed: int = Field(0, ge=0, description="The same seed gives the same noise.")
    tau_in_ms: float = Field(0.3, ge=0.1, le=1, description="Time constant of the inward current.")
    tau_out_ms: float = Field(6, ge=1, le=20, description="Time constant of the outward current.")
    tau_open_ms: float = Field(120, ge=10, le=1000, description="Time constant of the gate's recovery.")
    tau_close_ms: float = Field(150, ge=10, le=1000, description="Time constant of the gate's closing.")

    @field_validator("cycles_ms", mode="before")
    @classmethod
    def _possible_cycles(cls, value: Any) -> Any:
        if not all(50 <= float(cycle_ms) <= 10_000 for cycle_ms in as_list(value)):
            raise ValueError("should be 50 to 10000 ms")
        return as_list(value)


@dataclass(frozen=True, eq=False)
class CellSimulation:
    """A cell's voltage in mV, and the times of its stimuli."""

    recording: Recording
    stimuli_s: Floats
    settings: CellSettings


@njit(cache=True)
def _pace(cycles_ms: Floats, taus_ms: tuple[float, float, float, float], sample_ms: float) -> tuple[Floats, Floats]:
    """The voltage from 0 to 1 every `sample_ms`, and the time that each beat spends depolarised."""
    tau_in, tau_out, tau_open, tau_close = taus_ms
    samples, depolarised_ms = np.zeros(int(cycles_ms.sum() / sample_ms) + 1), np.zeros(cycles_ms.size)
    voltage, gate, start_ms, sample = 0.0, 1.0, 0.0, 1
    for beat in range(cycles_ms.size):
        steps = int(cycles_ms[beat] / _STEP_MS)
        step_ms = cycles_ms[beat] / steps
        for step in range(steps):
            share_stimulated = min(max(_STIMULUS_MS / step_ms - step, 0.0), 1.0)
            inward, outward = gate * voltage**2 * (1 - voltage) / tau_in, voltage / tau_out
            change = step_ms * (inward - outward + _STIMULUS_PER_MS * share_stimulated)
            # Counting the share of this step spent above the gate's threshold keeps durations finer than a step.
            excess = max(voltage, voltage + change) - _GATE_VOLTAGE
            share_above = min(max(excess / (abs(change) + 1e-300), 0.0), 1.0)
            gate += step_ms * ((1 - share_above) * (1 - gate) / tau_open - share_above * gate / tau_close)
            depolarised_ms[beat] += share_above * step_ms
            # The samples that fall within this step are interpolated.
            while sample < samples.size and sample * sample_ms <= start_ms + (step + 1) * step_ms:
                samples[sample] = voltage + change * (sample * sample_ms - start_ms - step * step_ms) / step_ms
                sample += 1
            voltage += change
        start_ms += cycles_ms[beat]
    return samples, depolarised_ms


def _taus_ms(settings: CellSettings) -> tuple[float, float, float, float]:
    return (
        float(settings.tau_in_ms),
        float(settings.tau_out_ms),
        float(settings.tau_open_ms),
        float(settings.tau_close_ms),
    )


def _alternates(cycle_ms: float, settings: CellSettings) -> bool:
    """Whether successive beats still differ after long pacing, by over half of what they did halfway through it."""
    cycles_ms = np.r_[np.linspace(2 * cycle_ms, cycle_ms, _SETTLING_BEATS), np.full(_STEADY_BEATS, cycle_ms)]
    _, durations_ms = _pace(cycles_ms, _taus_ms(settings), _NO_SAMPLES_MS)
    differences_ms = np.abs(np.diff(durations_ms))
    halfway_ms, last_ms = differences_ms[-_STEADY_BEATS // 2], differences_ms[-1]
    return bool(last_ms > _LEAST_ALTERNANS_MS and last_ms > halfway_ms / 2)


def paced_onset_ms(settings: CellSettings) -> float | None:
    """The longest cycle at which alternation no longer dies away, found by pacing to the steady state.

    None if the response is steady at every cycle length down to 60 ms.
    """
    # Start where the gate recovers fully between beats, and shorten the cycle until the cell alternates. Then bisect.
    long_ms = 4 * max(settings.tau_close_ms, settings.tau_open_ms)
    while not _alternates(_CYCLE_STEP_FACTOR * long_ms, settings):
        long_ms *= _CYCLE_STEP_FACTOR
        if long_ms < _SHORTEST_TRIED_CYCLE_MS:
            return None
    short_ms = _CYCLE_STEP_FACTOR * long_ms
    while long_ms - short_ms > _ONSET_PRECISION_MS:
        middle_ms = (short_ms + long_ms) / 2
        if _alternates(middle_ms, settings):
            short_ms = middle_ms
        else:
            long_ms = middle_ms
    return (short_ms + long_ms) / 2


def simulate_cell(**given: Any) -> CellSimulation:
    """The voltage of a cell that starts at rest. The keywords are the fields of `CellSettings`."""
    settings = validated(CellSettings, given, "simulate")
    cycles_ms = np.repeat(np.array(settings.cycles_ms, float), settings.beats_per_cycle)
    lead_in = round(_LEAD_IN_MS / 1000 * settings.fs)
    paced, _ = _pace(cycles_ms, _taus_ms(settings), 1000 / settings.fs)
    voltage = np.r_[np.zeros(lead_in), paced[:-1]]
    noise_mv = settings.noise_mv * np.random.default_rng(settings.seed).standard_normal(voltage.size)
    recording = Recording(
        _REST_MV + _SPAN_MV * voltage + noise_mv, settings.fs, "voltage", "simulated-cell", notes=(SIMULATED_NOTE,)
    )
    stimuli_s = lead_in / settings.fs + np.r_[0, np.cumsum(cycles_ms[:-1])] / 1000
    return CellSimulation(recording, stimuli_s, settings)
