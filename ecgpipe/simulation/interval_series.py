"""Simulated PTaI and PPI series whose pole is known."""

import numpy as np
from scipy.signal import lfilter

from ecgpipe._helpers.arrays import Floats
from ecgpipe.simulation.rhythms import cycle_lengths_s
from ecgpipe.simulation.settings import SimulationSettings


def interval_series(
    poles: complex | list[complex], measurement_noise_ms: float, rng: np.random.Generator,
    beats: int = 76, gain: float = 0.03, process_noise_ms: float = 1, premature_share: float = 0,
) -> tuple[Floats, Floats]:  # fmt: skip
    """PTaI and PPI in ms at the paper's sinus statistics, from a system that starts at rest."""
    settings = SimulationSettings(duration_s=beats)
    mean_ms = settings.cycle_statistics_ms[0]
    ppi_ms = 1000 * cycle_lengths_s(settings, rng)[:beats]
    ppi_ms *= np.where(rng.uniform(size=beats) < premature_share, 0.68, 1)
    drive_ms = gain * np.r_[0, ppi_ms[:-1] - mean_ms] + process_noise_ms * rng.standard_normal(beats)
    true_ms = settings.mean_ptai_ms + lfilter([1], np.poly(np.atleast_1d(poles)).real, drive_ms)
    return true_ms + measurement_noise_ms * rng.standard_normal(beats), ppi_ms
