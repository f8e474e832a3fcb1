"""Notice a sampling rate that cannot be right, from the heart rate and the QRS width that it implies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats, bridge_gaps
from ecgpipe.filtering import FilteredSignal

_POSSIBLE_BPM = (22, 250)
_USUAL_BPM = (38, 210)
_ENVELOPE_FS = 100


@dataclass(frozen=True)
class RateCheck:
    note: str = ""
    impossible: bool = False


def _repetition_bpm(signal: Floats, fs: float) -> float:
    """How often the signal's steep parts repeat, whatever they look like; NaN if they do not."""
    block = max(round(fs / _ENVELOPE_FS), 1)
    means = signal[: signal.size // block * block].reshape(-1, block).mean(axis=1)
    if means.size < 150 or not np.ptp(means):
        return np.nan
    envelope = gaussian_filter1d(np.abs(np.diff(means / np.ptp(means))), 2)
    envelope = np.minimum(envelope, np.percentile(envelope, 99)) ** 2
    spectrum = fft.rfft(envelope - envelope.mean(), fft.next_fast_len(2 * envelope.size))
    correlation = fft.irfft(np.abs(spectrum) ** 2)[: min(envelope.size // 2, round(12 * fs / block))]
    correlation[: np.argmax(np.diff(correlation) > 0) + 1], whole = 0, correlation[0]
    peaks = 1 + np.flatnonzero((correlation[1:-1] > correlation[:-2]) & (correlation[1:-1] >= correlation[2:]))
    if not peaks.size or correlation[peaks].max() < 0.25 * whole:
        return np.nan
    return float(60 * fs / block / peaks[np.argmax(correlation[peaks] >= 0.7 * correlation[peaks].max())])


def check_rate(filtered: FilteredSignal, points: pd.DataFrame) -> RateCheck:
    """The delineator finds odd beats or none at a wrong rate, so then the signal's own repetition is asked."""
    rr_s = np.diff(points["r_peak_s"].dropna())
    found_bpm = 60 / np.median(rr_s) if rr_s.size > 1 else np.nan
    covered = rr_s[rr_s < 1.5 * 60 / found_bpm].sum() * filtered.fs / max(np.isfinite(filtered.signal).sum(), 1)
    if _USUAL_BPM[0] <= found_bpm <= 150 and covered > 0.6 and points["ptai_noise_ms"].median() < 2:
        return RateCheck()
    repeats_bpm = _repetition_bpm(bridge_gaps(filtered.signal), filtered.fs)
    # Slowed down, mains hum repeats like a fast heart, so slow beats that were found come first.
    bpm = found_bpm if covered > 0.5 and (found_bpm < _USUAL_BPM[0] or np.isnan(repeats_bpm)) else repeats_bpm
    if np.isnan(bpm) or _USUAL_BPM[0] <= bpm <= _USUAL_BPM[1]:
        return RateCheck()
    impossible = not _POSSIBLE_BPM[0] <= bpm <= _POSSIBLE_BPM[1]
    kind = "an impossible" if impossible else "an unusual"
    return RateCheck(
        f"{filtered.fs:g} Hz implies {kind} heart rate, {bpm:.0f} a minute: check the sampling rate (--fs).", impossible
    )
