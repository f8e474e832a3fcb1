"""The zero-phase band-pass filter.

It has the response of a Butterworth filter run both ways, and is applied by FFT: importing scipy.signal would
take longer than the analysis of five minutes of ECG.
"""

from typing import Literal

import numpy as np
from scipy import fft

from ecgpipe.arrays import Floats

_TREND_SAMPLES_PER_PERIOD = 400


def two_pass_lowpass(signal: Floats, fs: float, design_hz: float, order: int, mirror: Literal["even", "odd"]) -> Floats:
    """6 dB down at `design_hz`. The signal is mirrored at its ends, about the end point itself if "odd"."""
    padding = int(3 * order * fs / min(design_hz, fs / 2 - design_hz))
    size = fft.next_fast_len(signal.size + 2 * padding, real=True)
    padded = np.pad(signal, (padding, size - signal.size - padding), mode="reflect", reflect_type=mirror)
    ratio = np.tan(np.pi * np.minimum(fft.rfftfreq(size), 0.4999)) / np.tan(np.pi * design_hz / fs)
    gain = 1 / (1 + (ratio * ratio) ** order)
    return fft.irfft(fft.rfft(padded) * gain, size)[padding : padding + signal.size]


def _design_hz(fs: float, edge_hz: float, order: int, direction: int) -> float:
    """The design frequency that leaves two passes 3 dB down at the edge."""
    return fs / np.pi * np.arctan(np.tan(np.pi * edge_hz / fs) * (np.sqrt(2) - 1) ** (direction / (2 * order)))


def lowpass(signal: Floats, fs: float, edge_hz: float, order: int) -> Floats:
    return two_pass_lowpass(signal, fs, _design_hz(fs, edge_hz, order, -1), order, "odd")


def highpass(signal: Floats, fs: float, edge_hz: float, order: int) -> Floats:
    """Subtract the signal's slow trend.

    That equals a Butterworth high-pass run both ways, but starts from the signal's own level and slope:
    a filter that starts from the first sample rings for a minute at 0.05 Hz.
    """
    step = max(int(fs / edge_hz / _TREND_SAMPLES_PER_PERIOD), 1)
    count = signal.size // step
    if count < 3:
        return signal - signal.mean()
    centres = np.arange(count) * step + (step - 1) / 2
    coarse = signal[: count * step].reshape(count, step).mean(axis=1)
    line = np.polynomial.Polynomial.fit(centres, coarse, 1)(centres)
    trend = two_pass_lowpass(coarse - line, fs / step, _design_hz(fs / step, edge_hz, order, 1), order, "even")
    return signal - np.interp(np.arange(signal.size, dtype=float), centres, line + trend)
