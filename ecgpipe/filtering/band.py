"""The zero-phase band-pass filter.

It has the response of a Butterworth filter run both ways, and is applied by FFT: importing scipy.signal would
take longer than the analysis of five minutes of ECG.
"""

from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ecgpipe._helpers.arrays import Floats

_TREND_SAMPLES_PER_PERIOD = 400


def two_pass_lowpass(signal: Floats, fs: float, design_hz: float, order: int, mirror: Literal["even", "odd"]) -> Floats:
    """6 dB down at `design_hz`. The signal is mirrored at its ends, about the end point itself if "odd"."""
    padding = int(3 * order * fs / min(design_hz, fs / 2 - design_hz))
    # Many short transforms are faster than one long one. Over the padding, the response dies away to 1e-8.
    size = fft.next_fast_len(min(signal.size, 8 * padding) + 2 * padding, real=True)
    step = size - 2 * padding
    padded = np.pad(signal, (padding, padding + -signal.size % step), mode="reflect", reflect_type=mirror)
    ratio = np.tan(np.pi * np.minimum(fft.rfftfreq(size), 0.4999)) / np.tan(np.pi * design_hz / fs)
    spectra = fft.rfft(sliding_window_view(padded, size)[::step])
    spectra *= 1 / (1 + (ratio * ratio) ** order)
    return fft.irfft(spectra, size, overwrite_x=True)[:, padding:-padding].ravel()[: signal.size]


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
    coarse = signal[: count * step].reshape(count, step).mean(axis=1)
    ramp = np.linspace(-1, 1, count)
    line = coarse.mean() + ramp * (ramp @ coarse) / (ramp @ ramp)
    trend = line + two_pass_lowpass(coarse - line, fs / step, _design_hz(fs / step, edge_hz, order, 1), order, "even")
    # Linear interpolation between the blocks' centres, as one product.
    shares = np.maximum(1 - np.abs((np.arange(step) - (step - 1) / 2) / step - np.arange(-1, 2)[:, None]), 0)
    around = sliding_window_view(np.pad(trend, (1, 2), mode="edge"), 3).copy()
    return signal - (around @ shares).ravel()[: signal.size]
