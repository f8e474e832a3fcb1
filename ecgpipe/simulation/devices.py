"""What devices do to an ECG: a pacemaker's spikes and a recorder's filters."""

import numpy as np
from scipy.signal import butter, lfilter, sosfiltfilt

from ecgpipe._helpers.arrays import Floats

_SPIKE_WIDTH_S = 0.001
# The chamber answers this long after its spike.
_CAPTURE_DELAY_S = 0.004


def pacing_spikes_mv(count: int, fs: float, wave_onsets_s: Floats, height_mv: float) -> Floats:
    """A spike before each wave. At a low sampling rate it is wider and lower, and keeps its area."""
    half_width = max(_SPIKE_WIDTH_S * fs, 1)
    offsets = np.arange(-int(half_width) - 1, int(half_width) + 2)
    centres = (wave_onsets_s[np.isfinite(wave_onsets_s), None] - _CAPTURE_DELAY_S) * fs
    samples = np.round(centres).astype(int) + offsets
    triangles = np.maximum(1 - np.abs(samples - centres) / half_width, 0)
    inside = (samples >= 0) & (samples < count)
    sampled_height_mv = height_mv * _SPIKE_WIDTH_S * fs / half_width
    return sampled_height_mv * np.bincount(samples[inside], weights=triangles[inside], minlength=count)


def device_filtered(signal: Floats, fs: float, highpass_hz: float, lowpass_hz: float | None) -> Floats:
    """The high-pass is causal, so each wave leaves a dip of the other sign. The low-pass moves no wave."""
    if highpass_hz:
        # The filter starts as if the first sample had always been there.
        signal = lfilter(*butter(1, highpass_hz, "highpass", fs=fs), signal - signal[0])
    if lowpass_hz:
        signal = sosfiltfilt(butter(2, lowpass_hz, fs=fs, output="sos"), signal)
    return signal
