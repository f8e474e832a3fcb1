"""Simulated PTaI and PPI series whose pole is known."""

import numpy as np
from scipy.signal import lfilter

from ecgpipe._helpers.arrays import Floats
from ecgpipe.simulation.rhythms import cycle_lengths_s
from ecgpipe.simulation.settings import SimulationSettings

# A premature beat ends its cycle at this share of the usual length.
_COUPLING = 0.68


def interval_series(
    poles: complex | list[complex],
    measurement_noise_ms: float,
    rng: np.random.Generator,
    beats: int = 76,
    gain: float = 0.03,
    process_noise_ms: float = 1,
    premature_share: float = 0,
) -> tuple[Floats, Floats]:
    """PTaI and PPI in ms at the paper's sinus statistics, from a system that starts at rest.

    Args:
        poles: The system's pole, or all its poles.
        measurement_noise_ms: The SD of white noise on PTaI, which the system does not feel.
        rng: The source of what is random.
        beats: The length of the series. 76 beats are a minute at the paper's sinus rate.
        gain: PTaI's response on the first beat, in ms per ms of the PPI before it.
        process_noise_ms: The SD of the system's own random input.
        premature_share: The share of cycles that a premature beat cuts short.
    """
    # A cycle is shorter than a second, so this gives enough of them.
    settings = SimulationSettings(duration_s=beats)
    mean_ms = settings.cycle_statistics_ms[0]
    ppi_ms = 1000 * cycle_lengths_s(settings, rng)[:beats]
    ppi_ms *= np.where(rng.uniform(size=beats) < premature_share, _COUPLING, 1)
    drive_ms = gain * np.r_[0, ppi_ms[:-1] - mean_ms] + process_noise_ms * rng.standard_normal(beats)
    true_ms = settings.mean_ptai_ms + lfilter([1], np.poly(np.atleast_1d(poles)).real, drive_ms)
    return true_ms + measurement_noise_ms * rng.standard_normal(beats), ppi_ms


def disturbance_ms(kind: str, size_ms: float, ppi_ms: Floats, rng: np.random.Generator) -> Floats:
    """Something to add to a PTaI series, at a random pace, phase or place.

    Args:
        kind: "none", "drift" (the size is per minute), "slow wave" (its amplitude; 30 to 120 s long), "step",
            "breathing" (its amplitude; 10 to 20 a minute), "irregular breathing" (whose pace varies by 15% from beat
            to beat), or "alternans" (the difference between long and short beats).
        size_ms: See `kind`.
        ppi_ms: The cycles, which give the beats' times.
        rng: The source of what is random.
    """
    beats = np.arange(ppi_ms.size)
    cycles_s = np.nan_to_num(np.roll(ppi_ms, 1), nan=float(np.nanmedian(ppi_ms))) / 1000
    time_s, phase, sign = np.cumsum(cycles_s), rng.uniform(0, 2 * np.pi), rng.choice([-1, 1])
    turns_per_s = 2 * np.pi * rng.uniform(10, 20) / 60
    shapes = {
        "none": np.zeros(beats.size),
        "drift": sign * time_s / 60,
        "slow wave": np.sin(phase + 2 * np.pi * time_s / rng.uniform(30, 120)),
        "step": np.where(beats > rng.uniform(0.1, 0.9) * beats.size, sign, 0.0),
        "breathing": np.sin(phase + turns_per_s * time_s),
        "irregular breathing": np.sin(phase + turns_per_s * np.cumsum(cycles_s * rng.normal(1, 0.15, beats.size))),
        "alternans": sign * (-1.0) ** beats / 2,
    }
    return size_ms * shapes[kind]


def with_lost_beats(ptai_ms: Floats, ppi_ms: Floats, share: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The series as PVCs leave them: without the beat's PTaI, and without the cycles on both sides of it."""
    lost = rng.uniform(size=ptai_ms.size) < share
    next_is_lost = np.append(lost[1:], False)
    return np.where(lost, np.nan, ptai_ms), np.where(lost | next_is_lost, np.nan, ppi_ms)
