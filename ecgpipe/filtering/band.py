"""The zero-phase band-pass filter."""

import numpy as np
from scipy.signal import butter, sosfiltfilt

from ecgpipe.arrays import Floats

_TREND_SAMPLES_PER_PERIOD = 400


def _two_pass_lowpass(signal: Floats, fs: float, edge_hz: float, order: int, widen: bool, padtype: str) -> Floats:
    # Two passes would be 6 dB down at the design frequency, so that is moved to leave 3 dB at the edge.
    shift = (np.sqrt(2) - 1) ** ((-1 if widen else 1) / (2 * order))
    design_hz = fs / np.pi * np.arctan(np.tan(np.pi * edge_hz / fs) * shift)
    padding = min(signal.size - 1, int(3 * order * fs / edge_hz))
    return sosfiltfilt(butter(order, design_hz, fs=fs, output="sos"), signal, padtype=padtype, padlen=padding)


def lowpass(signal: Floats, fs: float, edge_hz: float, order: int) -> Floats:
    return _two_pass_lowpass(signal, fs, edge_hz, order, widen=True, padtype="odd")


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
    padding = int(4 * fs / step / edge_hz)
    mirrored = np.pad(coarse - line, padding, mode="symmetric")
    trend = _two_pass_lowpass(mirrored, fs / step, edge_hz, order, widen=False, padtype="even")
    return signal - np.interp(np.arange(signal.size), centres, line + trend[padding:-padding])
