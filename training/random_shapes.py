"""Wave shapes for simulated examples: random ones, or real ones cut from LUDB."""

from dataclasses import replace

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.delineation.network import NETWORK_FS
from ecgpipe.delineation.windows import Trace
from ecgpipe.filtering.resampling import resample
from ecgpipe.simulation.shapes import AtrialShape, Lobe, Morphology, VentricularShape, atrial_shape, ventricular_shape
from training.examples import Example, span

# Begin, end and height of each deflection, as shares of the complex's width and size.
_QRS_PATTERNS = (
    ((0, 0.3, -0.12), (0.18, 0.72, 1), (0.58, 1, -0.25)),
    ((0, 0.36, -0.15), (0.15, 0.8, 1), (0.55, 1, -0.4)),
    ((0, 0.45, 0.4), (0.3, 1, -1)),
    ((0, 0.6, 1), (0.4, 1, -0.8)),
    ((0, 1, -1),),
    ((0, 1, 1),),
    ((0, 0.8, 1), (0.65, 1, -0.12)),
    ((0, 0.5, -0.7), (0.35, 1, 1)),
    ((0, 0.65, 0.9), (0.3, 1, 1)),
    ((0, 0.35, 0.5), (0.25, 0.6, -0.7), (0.5, 1, 1)),
)


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _random_atrial(rng: np.random.Generator, width_s: float, height_mv: float) -> AtrialShape:
    power, form = rng.uniform(1, 2.6), rng.uniform()
    if form < 0.6:
        lobes = [Lobe(0, width_s, height_mv, power, rng.uniform(0.42, 0.6))]
    else:
        second_mv = height_mv * rng.uniform(0.4, 1.1) * (1 if form < 0.76 else -1)
        split = rng.uniform(0.5, 0.7)
        lobes = [Lobe(0, split * width_s, height_mv, power), Lobe((1 - split) * width_s, width_s, second_mv, power)]
    ta_mv = -height_mv * rng.uniform(0, 0.75) * (rng.uniform() < 0.85)
    ta_begin_s = width_s * (1 if rng.uniform() < 0.7 else rng.uniform(0.8, 1))
    ta_end_s = width_s + (rng.uniform(0.2, 0.38) if rng.uniform() < 0.85 else rng.uniform(0.06, 0.2))
    return atrial_shape(lobes, Lobe(ta_begin_s, ta_end_s, ta_mv, rng.uniform(0.9, 2), rng.uniform(0.25, 0.55)))


def _random_ventricular(rng: np.random.Generator, size_mv: float, wide: bool, paced: bool) -> VentricularShape:
    width_s = rng.uniform(0.125, 0.19) if wide else rng.uniform(0.065, 0.115)
    power, sign = rng.uniform(1.1, 2.8), rng.choice([-1, 1], p=[0.3, 0.7])
    lobes = [
        Lobe(
            begin * width_s,
            end * width_s,
            sign * size_mv * height * rng.uniform(0.6, 1.3),
            power,
            rng.uniform(0.4, 0.6),
        )
        for begin, end, height in _QRS_PATTERNS[rng.integers(len(_QRS_PATTERNS))]
    ]
    t_sign = -np.sign(sum(lobe.height_mv for lobe in lobes)) if wide else rng.choice([-1, 1], p=[0.3, 0.7])
    t_end_s = width_s + rng.uniform(0.22, 0.33)
    t_begin_s = max(t_end_s - rng.uniform(0.14, 0.25), width_s + 0.01)
    t_mv = t_sign * max(size_mv * rng.uniform(0.08, 0.6), rng.uniform(0.02, 0.12))
    others = []
    if rng.uniform() < 0.4:
        others.append(Lobe(0.7 * width_s, t_end_s - 0.04, size_mv * rng.normal(0, 0.06), 1))
    if rng.uniform() < 0.3:
        u_mv = min(abs(t_mv) * rng.uniform(0.05, 0.5), 0.06) * np.sign(t_mv)
        others.append(Lobe(t_end_s, t_end_s + rng.uniform(0.15, 0.24), u_mv, 2, 0.4))
    if paced:
        others.append(Lobe(-rng.uniform(0.004, 0.012), 0, size_mv * rng.uniform(-2.5, 2.5)))
    t_mv *= rng.uniform(0.2, 1) if rng.uniform() < 0.2 else 1
    return ventricular_shape(
        lobes, Lobe(t_begin_s, t_end_s, t_mv, rng.uniform(1.3, 2.6), rng.uniform(0.48, 0.66)), others
    )


def _cut(signal: Floats, origin_s: float, begin_s: float, end_s: float) -> tuple[Floats, Floats]:
    """A stretch of signal that starts and ends at zero, with times counted from `origin_s`."""
    stretch = span(begin_s, end_s)
    mv = signal[stretch]
    mv = mv - np.linspace(mv[:2].mean(), mv[-2:].mean(), mv.size)
    fine, fs = resample(np.pad(mv, 1), NETWORK_FS, 4 * NETWORK_FS)
    return (stretch.start - 1) / NETWORK_FS + np.arange(fine.size) / fs - origin_s, fine


def real_shapes(example: Example, rng: np.random.Generator) -> tuple[AtrialShape, VentricularShape] | None:
    """The waves of one fully annotated beat, drawn at random."""
    if example.marks is None or not len(example.marks.p):
        return None
    p_begin_s, p_peak_s, p_end_s = rng.choice(example.marks.p)
    qrs, t = (waves[waves[:, 1] > p_peak_s] for waves in (example.marks.qrs, example.marks.t))
    if not len(qrs) or not len(t) or not p_end_s < qrs[0, 0] < qrs[0, 2] < t[0, 0] < t[0, 2] < p_begin_s + 0.85:
        return None
    if not 0.05 < p_end_s - p_begin_s < 0.16:
        return None
    onset_s = qrs[0, 0]
    p_time_s, p_mv = _cut(example.signal, p_begin_s, p_begin_s - 0.03, min(p_end_s + 0.03, onset_s))
    width_s = p_end_s - p_begin_s
    ta = Lobe(0.85 * width_s, width_s + rng.uniform(0.2, 0.36), -2 * p_mv.mean() * rng.uniform(0, 0.8), 1, 0.35)
    time_s = np.arange(p_time_s[0], ta.end_s, 0.001)
    mv = np.interp(time_s, p_time_s, p_mv, right=0) + ta.at(time_s)
    atrial = AtrialShape(time_s, mv, p_peak_s - p_begin_s, width_s, ta.end_s)
    qrst = _cut(example.signal, onset_s, max(onset_s - 0.02, p_end_s), t[0, 2] + 0.05)
    return atrial, VentricularShape(*qrst, *(np.r_[qrs[0, 1:], t[0, ::2]] - onset_s))


def median_complex(donors: list[Example], rng: np.random.Generator) -> VentricularShape:
    """A real QRS and T, often paced, that no P wave leads to. The median over its beats leaves the atria out."""
    while True:
        donor = donors[rng.integers(len(donors))]
        if donor.marks is None or len(donor.marks.p) or min(len(donor.marks.qrs), len(donor.marks.t)) < 5:
            continue
        qrs, t = donor.marks.qrs, donor.marks.t
        owners_s = qrs[np.maximum(np.searchsorted(qrs[:, 1], t[:, 1]) - 1, 0), 1]
        points_s = np.r_[np.median(qrs - qrs[:, 1:2], axis=0), np.median(t - owners_s[:, None], axis=0)[::2]]
        if np.all(np.diff(points_s) > 0) and points_s[-1] < 0.6:
            beat = np.median(Trace.of(donor.signal, NETWORK_FS).cut(qrs[:, 1] - 0.5, round(1.3 * NETWORK_FS)), axis=0)
            onset_s, end_s = 0.5 + points_s[[0, -1]]
            return VentricularShape(*_cut(beat, onset_s, onset_s - 0.05, end_s + 0.08), *(points_s[1:] - points_s[0]))


def random_morphology(
    rng: np.random.Generator, fast: bool, wide: bool, donors: list[Example]
) -> tuple[Morphology, bool]:
    """Shapes, and whether the ordinary ones are real."""
    p_mv = rng.uniform(0.06, 0.2) * rng.choice([-1, 1], p=[0.2, 0.8])
    p_width_s = rng.uniform(0.06, 0.105) if fast else rng.uniform(0.07, 0.135)
    qrs_mv = abs(p_mv) * log_uniform(rng, 0.55, 12)
    atrial = _random_atrial(rng, p_width_s, p_mv)
    ventricular = _random_ventricular(rng, qrs_mv, wide, paced=wide and rng.uniform() < 0.4)
    real = False
    if not wide and rng.uniform() < 0.6:
        shapes = None
        while shapes is None:
            shapes = real_shapes(donors[rng.integers(len(donors))], rng)
        # A P wave lost in its own noise would teach the network to guess.
        real = bool(np.ptp(shapes[0].mv) > 0.04 * np.ptp(shapes[1].mv))
        if real:
            atrial = replace(shapes[0], mv=shapes[0].mv * abs(p_mv) / np.ptp(shapes[0].mv))
            own_qrs_mv = abs(p_mv) * np.ptp(shapes[1].mv) / np.ptp(shapes[0].mv)
            qrs_mv = own_qrs_mv if rng.uniform() < 0.75 else qrs_mv
            ventricular = replace(shapes[1], mv=shapes[1].mv * qrs_mv / np.ptp(shapes[1].mv))
    morphology = Morphology(
        atrial,
        _random_atrial(rng, atrial.p_end_s * rng.uniform(0.8, 1), p_mv * rng.choice([-1, 1]) * rng.uniform(0.6, 1.1)),
        ventricular,
        _random_ventricular(rng, qrs_mv * log_uniform(rng, 0.6, 2.5), wide=True, paced=False),
    )
    return morphology, real
