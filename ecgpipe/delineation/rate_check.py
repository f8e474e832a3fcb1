"""Notice a sampling rate that cannot be right, from the heart rate that it implies."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats, block_means, bridge_gaps, quantile
from ecgpipe.filtering import FilteredSignal

# All were chosen by judgement.
# An adult's heart keeps up no rate outside the first range, and seldom one outside the second.
_SLOWEST_POSSIBLE_BPM, _FASTEST_POSSIBLE_BPM = 22, 250
_SLOWEST_USUAL_BPM, _FASTEST_USUAL_BPM = 38, 210
# A cycle of more than this many usual ones has no beats in it, and does not count as covered.
_LONGEST_CYCLES = 1.5
# The beats that were found settle the matter if they are no faster than this, cover this share of the signal,
# and have P waves that are timed this well.
_FASTEST_BEYOND_DOUBT_BPM = 150
_COVERED_BEYOND_DOUBT = 0.6
_MOST_NOISE_MS = 2
# If they cover less than this share, their rate is not used at all.
_LEAST_COVERED = 0.5
# The signal's steepness is followed at this rate and smoothed by this many samples. Fewer samples show no repetition.
_ENVELOPE_FS = 100
_ENVELOPE_SMOOTHING = 2
_FEWEST_ENVELOPE_SAMPLES = 150
# Steepness is capped at this percentile, so that one artefact does not outweigh the beats.
_STEEPEST_PERCENTILE = 99
# Repetition is sought up to this period, and must reach this correlation.
_LONGEST_PERIOD_S = 12
_LEAST_CORRELATION = 0.25
# Multiples of the period repeat too. The period is the first peak with this share of the highest one's height.
_FIRST_PEAK_SHARE = 0.7


@dataclass(frozen=True)
class RateCheck:
    """A warning for the user, or "", and whether no heart could have the rate that is implied."""

    note: str = ""
    impossible: bool = False


def _repetition_bpm(signal: Floats, fs: float) -> float:
    """How often the signal's steep parts repeat, whatever they look like; NaN if they do not."""
    block = max(round(fs / _ENVELOPE_FS), 1)
    envelope_fs = fs / block
    means = block_means(signal, block)
    if means.size < _FEWEST_ENVELOPE_SAMPLES or not np.ptp(means):
        return np.nan
    envelope = gaussian_filter1d(np.abs(np.diff(means / np.ptp(means))), _ENVELOPE_SMOOTHING)
    envelope = np.minimum(envelope, np.percentile(envelope, _STEEPEST_PERCENTILE)) ** 2
    spectrum = fft.rfft(envelope - envelope.mean(), fft.next_fast_len(2 * envelope.size))
    lags = min(envelope.size // 2, round(_LONGEST_PERIOD_S * envelope_fs))
    autocorrelation = fft.irfft(np.abs(spectrum) ** 2)[:lags]
    at_no_lag = autocorrelation[0]
    # Up to its first minimum, it shows only that each beat is like itself.
    first_minimum = np.argmax(np.diff(autocorrelation) > 0)
    autocorrelation[: first_minimum + 1] = 0
    inner = autocorrelation[1:-1]
    peaks = 1 + np.flatnonzero((inner > autocorrelation[:-2]) & (inner >= autocorrelation[2:]))
    heights = autocorrelation[peaks]
    if not peaks.size or heights.max() < _LEAST_CORRELATION * at_no_lag:
        return np.nan
    period = peaks[np.argmax(heights >= _FIRST_PEAK_SHARE * heights.max())]
    return float(60 * envelope_fs / period)


def _rate_of_beats(filtered: FilteredSignal, r_peak_s: Floats) -> tuple[float, float]:
    """The median rate of the beats that were found, per minute, and the share of the signal that they cover."""
    rr_s = np.diff(r_peak_s[np.isfinite(r_peak_s)])
    if rr_s.size < 2:
        return np.nan, 0
    usual_s = quantile(rr_s)
    signal_s = max(int(np.count_nonzero(np.isfinite(filtered.signal))), 1) / filtered.fs
    return 60 / usual_s, rr_s[rr_s < _LONGEST_CYCLES * usual_s].sum() / signal_s


def _has_precise_p_waves(points: pd.DataFrame) -> bool:
    noise_ms = points["ptai_noise_ms"].to_numpy()
    noise_ms = noise_ms[np.isfinite(noise_ms)]
    return noise_ms.size > 0 and quantile(noise_ms) < _MOST_NOISE_MS


def check_rate(filtered: FilteredSignal, points: pd.DataFrame) -> RateCheck:
    """Judge the heart rate of a stretch.

    At a wrong sampling rate the delineator finds odd beats or none. So unless the beats are plainly right, the rate
    is taken from how the signal itself repeats.
    """
    found_bpm, covered = _rate_of_beats(filtered, points["r_peak_s"].to_numpy())
    is_ordinary = _SLOWEST_USUAL_BPM <= found_bpm <= _FASTEST_BEYOND_DOUBT_BPM
    if is_ordinary and covered > _COVERED_BEYOND_DOUBT and _has_precise_p_waves(points):
        return RateCheck()
    bpm = _repetition_bpm(bridge_gaps(filtered.signal), filtered.fs)
    # Slowed down, mains hum repeats like a fast heart, so slow beats that were found come first.
    if covered > _LEAST_COVERED and (found_bpm < _SLOWEST_USUAL_BPM or np.isnan(bpm)):
        bpm = found_bpm
    if np.isnan(bpm) or _SLOWEST_USUAL_BPM <= bpm <= _FASTEST_USUAL_BPM:
        return RateCheck()
    impossible = not _SLOWEST_POSSIBLE_BPM <= bpm <= _FASTEST_POSSIBLE_BPM
    kind = "an impossible" if impossible else "an unusual"
    note = f"{filtered.fs:g} Hz implies {kind} heart rate, {bpm:.0f} a minute: check the sampling rate (--fs)."
    return RateCheck(note, impossible)
