"""From a raw lead to one limited to 0.05-150 Hz and free of mains hum and pacing spikes."""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Bools, Floats, Ints, bridge_gaps, true_runs
from ecgpipe.config import FilterSettings
from ecgpipe.filtering.band import highpass, lowpass
from ecgpipe.filtering.mains import remove_mains
from ecgpipe.filtering.spikes import remove_spikes
from ecgpipe.recording import Recording

# The upper edge is at most this share of the sampling rate, so that the filter can fall off before half of that rate.
_HIGHEST_EDGE_SHARE = 0.4
# A signal is clipped where it stays at its extreme for this long, and for this many samples. Chosen by judgement.
_SHORTEST_CLIPPING_S = 0.012
_FEWEST_CLIPPED_SAMPLES = 3
# Up to here a high-pass leaves a dip of under a tenth of an ordinary P wave's height.
_HARMLESS_HIGHPASS_HZ = 0.2


@dataclass(frozen=True, eq=False)
class FilteredSignal:
    """A filtered lead, and what was done to it.

    Attributes:
        signal: In the recording's units; NaN in gaps and flat lines.
        fs: The sampling rate in Hz.
        highpass_hz: The higher of the device's high-pass and ours; None if the device's is unknown and may be higher.
        lowpass_hz: The upper edge that was used.
        mains_hz: The nominal frequency of the hum that was removed, if any.
        gaps_s, clipped_s: One row of start and end, in seconds, for each gap and each clipped stretch.
        spikes_s: The times of the pacing spikes that were removed.
    """

    signal: Floats
    fs: float
    highpass_hz: float | None
    lowpass_hz: float
    mains_hz: float | None
    gaps_s: Floats
    clipped_s: Floats
    spikes_s: Floats


def _long_runs(mask: Bools, fewest_samples: float) -> Ints:
    """One row of start and end for each run of True that is long enough."""
    starts, ends = true_runs(mask)
    long_enough = ends - starts >= fewest_samples
    return np.column_stack([starts[long_enough], ends[long_enough]])


def _with_flat_lines_as_gaps(signal: Floats, fewest_samples: float) -> Floats:
    flat_lines = _long_runs(signal[1:] == signal[:-1], fewest_samples)
    if not flat_lines.size:
        return signal
    marked = signal.copy()
    for first, last in flat_lines:
        marked[first : last + 1] = np.nan
    return marked


def _highest_highpass_hz(device_hz: float | None, own_hz: float) -> float | None:
    if device_hz is None:
        return own_hz if own_hz > _HARMLESS_HIGHPASS_HZ else None
    return max(device_hz, own_hz)


def filter_recording(recording: Recording, settings: FilterSettings) -> FilteredSignal:
    """Remove pacing spikes and mains hum, and limit the band without shifting any wave in time."""
    fs = recording.fs
    raw = _with_flat_lines_as_gaps(recording.signal, settings.flat_line_s * fs)
    usable = np.isfinite(raw)
    signal = bridge_gaps(raw)
    at_an_extreme = (raw == signal.max()) | (raw == signal.min())
    clipped = _long_runs(at_an_extreme, max(_SHORTEST_CLIPPING_S * fs, _FEWEST_CLIPPED_SAMPLES))

    spikes_s: Floats = np.empty(0)
    if settings.remove_spikes:
        signal, spikes_s = remove_spikes(signal, fs)
    signal, mains_hz = remove_mains(signal, usable, fs, settings.mains, settings.mains_smoothing_s)
    if not usable.all():
        # Subtracting the hum has put hum into the gaps, so they are bridged again.
        signal = bridge_gaps(np.where(usable, signal, np.nan))
    lowpass_hz = min(settings.lowpass_hz, _HIGHEST_EDGE_SHARE * fs)
    signal = highpass(signal, fs, settings.highpass_hz, settings.highpass_order)
    signal = lowpass(signal, fs, lowpass_hz, settings.lowpass_order)
    signal[~usable] = np.nan
    return FilteredSignal(
        signal=signal,
        fs=fs,
        highpass_hz=_highest_highpass_hz(recording.device_highpass_hz, settings.highpass_hz),
        lowpass_hz=lowpass_hz,
        mains_hz=mains_hz,
        gaps_s=_long_runs(~usable, 1) / fs,
        clipped_s=clipped / fs,
        spikes_s=spikes_s,
    )
