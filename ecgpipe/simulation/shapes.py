"""Wave shapes with exact bounds. Each is zero outside its support, so its onset is defined."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecgpipe._helpers.arrays import Floats

_GRID_STEP_S = 0.00025
_U_WAVE_S = 0.2


class Lobe(NamedTuple):
    """A bump sin(πu)^power. `peak_at` is the share of its width that lies before the peak."""

    begin_s: float
    end_s: float
    height_mv: float
    power: float = 2.0
    peak_at: float = 0.5

    def at(self, time_s: Floats) -> Floats:
        share = np.clip((time_s - self.begin_s) / (self.end_s - self.begin_s), 0.0, 1.0)
        # A rational warp moves the peak and keeps the slope finite at both ends.
        skew = self.peak_at / (1 - self.peak_at)
        phase = share / (share + skew * (1 - share))
        return self.height_mv * np.abs(np.sin(np.pi * phase)) ** self.power


@dataclass(frozen=True, eq=False)
class AtrialShape:
    """A P wave and its Ta wave. Times count from Pbegin."""

    time_s: Floats
    mv: Floats
    p_peak_s: float
    p_end_s: float
    ta_end_s: float


@dataclass(frozen=True, eq=False)
class VentricularShape:
    """A QRS complex and its T wave. Times count from the QRS onset."""

    time_s: Floats
    mv: Floats
    r_peak_s: float
    qrs_end_s: float
    t_begin_s: float
    t_end_s: float


@dataclass(frozen=True, eq=False)
class Morphology:
    """The shapes of one subject's ordinary and premature beats."""

    atrial: AtrialShape
    ectopic_atrial: AtrialShape
    ventricular: VentricularShape
    ectopic_ventricular: VentricularShape


def _sampled(lobes: Sequence[Lobe], peak_before_s: float) -> tuple[Floats, Floats, float]:
    """The times and values of the lobes' sum, and the time of its largest deflection up to `peak_before_s`."""
    begin_s = min(lobe.begin_s for lobe in lobes)
    time_s = np.arange(begin_s, max(lobe.end_s for lobe in lobes) + _GRID_STEP_S, _GRID_STEP_S)
    mv = np.sum([lobe.at(time_s) for lobe in lobes], axis=0)
    may_be_peak = (time_s >= 0) & (time_s <= peak_before_s)
    peak_s = time_s[np.argmax(np.where(may_be_peak, np.abs(mv), 0))]
    return time_s, mv, float(peak_s)


def atrial_shape(p_lobes: Sequence[Lobe], ta: Lobe) -> AtrialShape:
    p_end_s = max(lobe.end_s for lobe in p_lobes)
    time_s, mv, peak_s = _sampled([*p_lobes, ta], p_end_s)
    return AtrialShape(time_s, mv, peak_s, p_end_s, ta.end_s)


def ventricular_shape(qrs_lobes: Sequence[Lobe], t: Lobe, others: Sequence[Lobe] = ()) -> VentricularShape:
    """`others` are lobes that bound no wave: an ST shift, a U wave, a pacing spike."""
    qrs_end_s = max(lobe.end_s for lobe in qrs_lobes)
    time_s, mv, peak_s = _sampled([*qrs_lobes, t, *others], qrs_end_s)
    return VentricularShape(time_s, mv, peak_s, qrs_end_s, t.begin_s, t.end_s)


def mll_morphology(
    p_mv: float,
    p_duration_s: float,
    ta_mv: float,
    ta_duration_s: float,
    qrs_mv: float,
    u_mv: float = 0,
    paced: bool = False,
) -> Morphology:
    """Modified limb lead II: a small rS complex, or a wide one if `paced`, and a Ta dip that starts where P ends."""
    if paced:
        qrs_lobes = [Lobe(0, 0.165, -2 * qrs_mv, power=1.5, peak_at=0.45)]
        t = Lobe(0.19, 0.44, 0.7 * qrs_mv, power=1.8, peak_at=0.58)
    else:
        qrs_lobes = [Lobe(0, 0.04, 0.5 * qrs_mv, power=1.5), Lobe(0.026, 0.088, -qrs_mv, peak_at=0.42)]
        t = Lobe(0.18, 0.37, 0.25 * qrs_mv, peak_at=0.58)
    u_waves = [Lobe(t.end_s, t.end_s + _U_WAVE_S, u_mv, peak_at=0.4)] if u_mv else []

    p = Lobe(0, p_duration_s, p_mv, power=1.5, peak_at=0.52)
    ta = Lobe(p_duration_s, p_duration_s + ta_duration_s, -np.sign(p_mv) * ta_mv, power=1.0, peak_at=0.35)
    biphasic_p = [
        Lobe(0, 0.7 * p_duration_s, 0.8 * p_mv, power=1.5),
        Lobe(0.5 * p_duration_s, p_duration_s, -0.5 * p_mv),
    ]
    pvc_lobes = [Lobe(0, 0.115, 1.8 * qrs_mv, power=1.8, peak_at=0.55), Lobe(0.095, 0.15, -0.4 * qrs_mv)]
    pvc_t = Lobe(0.17, 0.42, -0.6 * qrs_mv, power=1.8, peak_at=0.55)
    return Morphology(
        atrial=atrial_shape([p], ta),
        ectopic_atrial=atrial_shape(biphasic_p, ta._replace(height_mv=ta.height_mv / 2)),
        ventricular=ventricular_shape(qrs_lobes, t, u_waves),
        ectopic_ventricular=ventricular_shape(pvc_lobes, pvc_t),
    )
