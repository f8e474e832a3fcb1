"""Let further leads of a recording help to decide whether there is a P wave, and where the waves begin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ecgpipe._helpers.arrays import Floats, at_most, column_medians, overlaps_any, quantile
from ecgpipe.delineation.prepared import PreparedSignal
from ecgpipe.delineation.waves import Waves
from ecgpipe.delineation.windows import without_line
from ecgpipe.filtering import FilteredSignal

# Why a lead takes no part.
FLAT = "flat or missing"
OTHER_BEATS = "does not show the main lead's beats"
NOISY = "too noisy"
DERIVED = "a sum of other leads"

# These were chosen on QTDB, RDB and PTB.
# A lead must show this share of the main lead's QRS complexes, each with this probability.
_LEAST_BEATS_SHARED = 0.7
_QRS_SHOWN = 0.5
# Noise is what differs between beats, between these two times before the QRS.
_NOISE_FROM_S, _NOISE_TO_S = 0.26, 0.02
# It is compared with the QRS's size, which is the signal's range over this time.
_QRS_S = 0.14
# A lead is too noisy to judge P if it has this many times the main lead's noise, and over this share of its QRS.
_MOST_NOISE_RATIO = 3.0
_HARMLESS_NOISE = 0.02
# A lead is derived if the earlier ones leave less than this share of it unexplained within the QRS,
_DERIVED_IN_QRS = 0.06
# and less than this share before the QRS, where a lead of its own has noise of its own.
_DERIVED_BEFORE_QRS = 0.25
# A wave's confidence is its highest probability within this time.
_WAVE_REACH_S = 0.09
# A lead's weight falls with this power of how much it blurs its bounds. No lead counts as blurring less than this.
_BLUR_POWER = 4
_LEAST_BLUR = 0.01

# These bound the time that the checks take.
_MOST_BEATS = 100
_MOST_SAMPLES = 2000
# A slope is the change across this many samples.
_SLOPE_SAMPLES = 5
# These keep a lead without any wave from giving a division by 0.
_LEAST_AREA = 1e-9
_LEAST_SQUARED_CONFIDENCE = 1e-12


@dataclass(frozen=True, eq=False)
class Witness:
    """One lead of a stretch.

    Attributes:
        noise: The RMS by which its beats differ before the QRS, in the trace's units.
        left_out: Why it takes no part, or "".
    """

    filtered: FilteredSignal
    signal: PreparedSignal
    noise: float
    left_out: str


def _on_grid_of(main: PreparedSignal, other: PreparedSignal, output: str) -> Floats:
    """Another lead's probabilities at the main lead's times; 0 where it has no signal."""
    wanted, own = main.probabilities[output], other.probabilities[output]
    if other.network_fs == main.network_fs and own.size == wanted.size and not other.has_gaps:
        return own
    times_s = np.arange(wanted.size) / main.network_fs
    resampled = np.interp(times_s * other.network_fs, np.arange(own.size), own)
    return np.where(overlaps_any(times_s, times_s, *other.unseen_s.T), 0, resampled)


def _noise_and_size(signal: PreparedSignal, qrs: Waves) -> tuple[float, float]:
    """The RMS by which beats differ before their QRS, and the QRS's size. NaN with fewer than two beats."""
    begins_s = qrs.begin_s[~overlaps_any(qrs.begin_s - _NOISE_FROM_S, qrs.begin_s + _QRS_S, *signal.unseen_s.T)]
    if begins_s.size < 2:
        return np.nan, np.nan
    trace, begins_s = signal.trace, at_most(begins_s, _MOST_BEATS)
    before = without_line(trace.cut(begins_s - _NOISE_FROM_S, trace.samples(_NOISE_FROM_S - _NOISE_TO_S)))
    noise = quantile(np.sqrt(np.mean((before - column_medians(before)) ** 2, axis=1)))
    return noise, quantile(np.ptp(trace.cut(begins_s, trace.samples(_QRS_S)), axis=1))


def _slopes(signal: PreparedSignal, times_s: Floats) -> Floats:
    """Slopes, not levels, since each lead's gaps and wander were filtered on their own."""
    windows = signal.trace.cut(np.clip(times_s.ravel(), 0, signal.duration_s), _SLOPE_SAMPLES)
    return (windows[:, -1] - windows[:, 0]).reshape(times_s.shape)


def _is_derived(slopes: Floats, earlier: list[Floats]) -> bool:
    """Each array has one row from within the QRS complexes and one from before them."""
    columns = np.stack(earlier, axis=-1)
    shares = np.linalg.lstsq(columns.reshape(-1, len(earlier)), slopes.ravel())[0]
    left_in_qrs, left_before = (slopes - columns @ shares).std(axis=1)
    in_qrs, before = slopes.std(axis=1)
    return bool(left_in_qrs < _DERIVED_IN_QRS * in_qrs and left_before < _DERIVED_BEFORE_QRS * before)


def _compared_times_s(qrs: Waves) -> Floats:
    """Where leads are compared: one row of times within the QRS complexes, and one of times before them."""
    per_beat = max(_MOST_SAMPLES // max(len(qrs), 1), 2)
    within_s = np.linspace(qrs.begin_s, qrs.end_s, per_beat)
    before_s = np.linspace(qrs.begin_s - _NOISE_FROM_S, qrs.begin_s - _NOISE_TO_S, per_beat)
    return np.array([within_s.ravel(), before_s.ravel()])


def examine(leads: Sequence[tuple[FilteredSignal, PreparedSignal]], qrs: Waves) -> list[Witness]:
    """Say which leads can help. The first is the main lead, and `qrs` are its complexes."""
    main = leads[0][1]
    main_noise, main_size = _noise_and_size(main, qrs)
    witnesses = [Witness(*leads[0], main_noise, "")]
    beats = np.round(qrs.middle_s * main.network_fs).astype(int).clip(0, main.probabilities["qrs"].size - 1)
    times_s = _compared_times_s(qrs)
    independent = [_slopes(main, times_s)]
    for filtered, signal in leads[1:]:
        noise, size = _noise_and_size(signal, qrs)
        slopes, left_out = _slopes(signal, times_s), ""
        if np.isnan(size) or size == 0:
            left_out = FLAT
        elif np.mean(_on_grid_of(main, signal, "qrs")[beats] > _QRS_SHOWN) < _LEAST_BEATS_SHARED:
            left_out = OTHER_BEATS
        elif noise / size > max(_MOST_NOISE_RATIO * main_noise / main_size, _HARMLESS_NOISE):
            left_out = NOISY
        elif _is_derived(slopes, independent):
            left_out = DERIVED
        else:
            independent.append(slopes)
        witnesses.append(Witness(filtered, signal, noise, left_out))
    return witnesses


def _outline(probabilities: Floats, confidences: Floats) -> Floats:
    """The leads' joint outline of each wave, from 0 to 1. A lead counts by how sharply it draws the bounds.

    It is a root mean square, which leans toward the lead that shows the wave first, as experts do.
    """
    undecided = np.sum(probabilities * (1 - probabilities), axis=1)
    blur = undecided / (probabilities.sum(axis=1) + _LEAST_AREA) + _LEAST_BLUR
    weights = (blur.min() / blur) ** _BLUR_POWER
    return np.sqrt((weights @ probabilities**2) / (weights @ confidences**2 + _LEAST_SQUARED_CONFIDENCE))


def joint_opinion(witnesses: Sequence[Witness]) -> PreparedSignal:
    """The main lead, with the probabilities of P and QRS that all its helpers give together.

    A P wave is as sure as the middle lead has it; of two, the surer. The beats themselves stay the main lead's.
    """
    main = witnesses[0].signal
    helping = [each.signal for each in witnesses if not each.left_out]
    if len(helping) == 1:
        return main
    joint = {}
    reach = 2 * round(_WAVE_REACH_S * main.network_fs) + 1
    for output in ("p", "qrs"):
        probabilities = np.array([_on_grid_of(main, each, output) for each in helping], np.float32)
        confidences = maximum_filter1d(probabilities, reach, axis=1)
        confidence = confidences[0]
        if output == "p":
            confidence = _middle_confidence(main, helping, confidences)
        joint[output] = confidence * np.minimum(_outline(probabilities, confidences), 1)
    return replace(main, probabilities=main.probabilities | joint)


def _middle_confidence(main: PreparedSignal, helping: Sequence[PreparedSignal], confidences: Floats) -> Floats:
    """At each time, the median of the leads' confidences. A lead has no vote while it has a gap."""
    times_s = np.arange(confidences.shape[1]) / main.network_fs
    absent = np.zeros(times_s.size, int)
    for signal in helping[1:]:
        if signal.has_gaps or signal.duration_s < main.duration_s:
            absent += overlaps_any(times_s, times_s, *signal.unseen_s.T)
    # The absent leads have a confidence of 0, so they are sorted first.
    rank = absent + (len(helping) - absent) // 2
    return np.take_along_axis(np.sort(confidences, axis=0), rank[None], axis=0)[0]
