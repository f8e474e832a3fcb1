"""From a raw lead to one limited to 0.05-150 Hz and free of mains hum and pacing spikes."""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Floats, bridge_gaps, true_runs
from ecgpipe.config import FilterSettings
from ecgpipe.filtering.band import highpass, lowpass
from ecgpipe.filtering.mains import remove_mains
from ecgpipe.filtering.spikes import remove_spikes
from ecgpipe.recording import Recording

_HIGHEST_EDGE_SHARE = 0.4
_MIN_CLIPPED_S = 0.012
# Up to here a high-pass leaves a dip of under a tenth of an ordinary P wave's height.
_HARMLESS_HIGHPASS_HZ = 0.2


@dataclass(frozen=True, eq=False)
class FilteredSignal:
    """A filtered lead, NaN in gaps and flat lines, and what was done to it.

    `gaps_s` and `clipped_s` are rows of start and end in seconds, and `spikes_s` the times of the spikes that were
    removed. `highpass_hz` is the higher of the device's high-pass and ours; None if the device's may be the higher.
    """

    signal: Floats
    fs: float
    highpass_hz: float | None
    lowpass_hz: float
    mains_hz: float | None
    gaps_s: Floats
    clipped_s: Floats
    spikes_s: Floats


def _long_runs(mask: np.ndarray, shortest: float) -> np.ndarray:
    runs = np.column_stack(true_runs(mask))
    return runs[runs[:, 1] - runs[:, 0] >= shortest]


def _highest_highpass_hz(device_hz: float | None, own_hz: float) -> float | None:
    if device_hz is None:
        return own_hz if own_hz > _HARMLESS_HIGHPASS_HZ else None
    return max(device_hz, own_hz)


def filter_recording(recording: Recording, settings: FilterSettings) -> FilteredSignal:
    raw, fs = recording.signal.copy(), recording.fs
    for first, last in _long_runs(raw[1:] == raw[:-1], settings.flat_line_s * fs):
        raw[first : last + 1] = np.nan
    usable = np.isfinite(raw)
    signal = bridge_gaps(raw)
    at_rail = usable & ((raw == signal.max()) | (raw == signal.min()))
    lowpass_hz = min(settings.lowpass_hz, _HIGHEST_EDGE_SHARE * fs)

    spikes_s: Floats = np.empty(0)
    if settings.remove_spikes:
        signal, spikes_s = remove_spikes(signal, fs)
    signal, mains_hz = remove_mains(signal, usable, fs, settings.mains, settings.mains_smoothing_s)
    if not usable.all():
        signal = bridge_gaps(np.where(usable, signal, np.nan))
    signal = highpass(signal, fs, settings.highpass_hz, settings.highpass_order)
    signal = lowpass(signal, fs, lowpass_hz, settings.lowpass_order)
    signal[~usable] = np.nan
    clipped = _long_runs(at_rail, max(_MIN_CLIPPED_S * fs, 3))
    highpass_hz = _highest_highpass_hz(recording.device_highpass_hz, settings.highpass_hz)
    gaps_s = _long_runs(~usable, 1) / fs
    return FilteredSignal(signal, fs, highpass_hz, lowpass_hz, mains_hz, gaps_s, clipped / fs, spikes_s)
