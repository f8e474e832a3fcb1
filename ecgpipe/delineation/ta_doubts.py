"""Tell whether something other than atrial repolarisation could have made the dip after P.

Two things can. A causal high-pass answers every wave with a dip of the other sign. And if P begins on a U wave or
the tail of T, the isoelectric line is drawn too high or too low. All levels here are turned so that P is upright.
"""

from dataclasses import dataclass

import numpy as np

from ecgpipe._helpers.arrays import Floats

DEVICE_FILTER = "the high-pass filter distorts the Ta wave"
UNKNOWN_FILTER = "a device's high-pass could leave this dip, and the file states none"
NO_BASELINE = "P begins on a T or U wave"

# The usual setting of monitors, and of resting ECG machines with their baseline filter on.
ASSUMED_HIGHPASS_HZ = 0.5
# A second-order Butterworth high-pass leaves this many times the dip of a first-order one.
_SECOND_ORDER = np.sqrt(2)
# A U wave peaks within this time after T's end.
U_PEAK_WITHIN_S = 0.14
# The tail of a T or U wave flattens out. At half height, the simulator's U waves have this long left at their slope.
_TAIL_LASTS_S = 0.06

# The rest were chosen by judgement.
# The baseline's slope is taken over this stretch before P.
_SLOPE_WINDOW_S = 0.06
# An amplitude is given if it is in doubt by less than this share of itself.
_TOLERATED_SHARE = 1 / 3
# That doubt is kept between the least visible depth and this multiple of it: 9 and 13 µV for a P wave of 110 µV.
_MOST_TOLERATED_DEPTHS = 1.5
# A dip stays visible if this share of the least visible depth is left once the other causes are taken off.
_LEAST_DEPTH_LEFT = 0.5
# The TP segment can tell of a filter if that would tilt it by this share of the least visible depth.
_LEAST_TILT = 0.5
# It rules the filter out if it has under this share of the slope that the filter would give it.
_RULED_OUT = 1 / 3


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The mean of some beats, above the isoelectric line.

    Attributes:
        before_p: The samples that lead up to P.
        fs: Their sampling rate in Hz.
        since_t_s: The time from the end of T to the last of those samples, in the median beat.
        above_rest: How far the line at these P waves lies above that at the next ones, where those come after a
            longer rest, as after a blocked P wave. Otherwise 0.
        p_area: The P wave's area, in level × seconds.
        cycle_mean: The level's mean over whole cycles.
        dip_after_s: How long after the line's knot the dip is measured.
    """

    before_p: Floats
    fs: float
    since_t_s: float
    above_rest: float
    p_area: float
    cycle_mean: float
    dip_after_s: float

    @property
    def slope(self) -> float:
        """The baseline's slope just before P, per second. The T wave is left out unless there is little else."""
        window_s = np.clip(self.since_t_s, _SLOPE_WINDOW_S / 2, _SLOPE_WINDOW_S)
        levels = self.before_p[-round(window_s * self.fs) :]
        times_s = (np.arange(levels.size) - (levels.size - 1) / 2) / self.fs
        return float(times_s @ levels / (times_s @ times_s))


def _filter_dip(highpass_hz: float, around: Surroundings) -> float:
    """How much deeper a causal first-order high-pass makes the dip.

    Such a filter subtracts the running integral of its output: here P's area, less the pull toward the signal's mean.
    """
    return 2 * np.pi * highpass_hz * (around.p_area - around.cycle_mean * around.dip_after_s)


def _line_too_high_by(around: Surroundings) -> float:
    """How far above the true baseline the isoelectric line may lie. Negative if it lies below."""
    estimates = [-around.slope * _TAIL_LASTS_S, around.above_rest]
    if 0 < around.since_t_s < U_PEAK_WITHIN_S:
        # On the rise or the top of a U wave, the slope does not tell. The level at T's end does.
        since_t = around.before_p[-max(round(around.since_t_s * around.fs), 1) :]
        estimates.append(-float(since_t.min()))
    return max(estimates, key=abs)


def _unstated_filter_ruled_out(around: Surroundings, least_depth: float) -> bool:
    """A high-pass pulls the TP segment toward the signal's mean. A TP segment that stays away from it has had none."""
    expected_slope = 2 * np.pi * ASSUMED_HIGHPASS_HZ * around.cycle_mean
    can_tell = abs(expected_slope) * _SLOPE_WINDOW_S > _LEAST_TILT * least_depth
    return bool(can_tell and around.slope / expected_slope < _RULED_OUT)


def why_amplitude_is_doubtful(depth: float, least_depth: float, around: Surroundings, highpass_hz: float | None) -> str:
    """The reason to withhold this dip's amplitude, or "".

    Args:
        depth: How far the dip lies below the isoelectric line.
        least_depth: From which depth a dip counts as visible.
        around: What lies before P, and P's area.
        highpass_hz: The highest high-pass that the signal has had; None if the device's is unknown.
    """
    tolerated = np.clip(_TOLERATED_SHARE * abs(depth), least_depth, _MOST_TOLERATED_DEPTHS * least_depth)
    known_highpass_hz = 0 if highpass_hz is None else highpass_hz
    # The pull toward the mean may cancel P's own dip in this estimate, and not in the device.
    from_p_alone = 2 * np.pi * known_highpass_hz * around.p_area
    from_filter = _SECOND_ORDER * max(abs(_filter_dip(known_highpass_hz, around)), from_p_alone)
    if from_filter > tolerated:
        return DEVICE_FILTER
    from_line = _line_too_high_by(around)
    if abs(from_line) > tolerated:
        return NO_BASELINE
    if depth <= least_depth:
        return ""
    # A dip that would count as visible must also be so without what these causes may have added.
    if depth - from_filter - max(from_line, 0) < _LEAST_DEPTH_LEFT * least_depth:
        return DEVICE_FILTER if from_filter > from_line else NO_BASELINE
    may_be_filtered = highpass_hz is None and not _unstated_filter_ruled_out(around, least_depth)
    if may_be_filtered and depth - _filter_dip(ASSUMED_HIGHPASS_HZ, around) < _LEAST_DEPTH_LEFT * least_depth:
        return UNKNOWN_FILTER
    return ""
