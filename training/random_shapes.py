"""Wave shapes for simulated examples: random ones, or real ones cut from LUDB."""

from dataclasses import replace

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.benchmark.databases import OFFSET, ONSET, PEAK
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
    """A P wave with one hump, a notch or two phases, and mostly a Ta wave."""
    power, form = rng.uniform(1, 2.6), rng.uniform()
    if form < 0.6:
        lobes = [Lobe(0, width_s, height_mv, power, rng.uniform(0.42, 0.6))]
    else:
        second_mv = height_mv * rng.uniform(0.4, 1.1)
        is_biphasic = form >= 0.76
        if is_biphasic:
            second_mv = -second_mv
        split = rng.uniform(0.5, 0.7)
        lobes = [Lobe(0, split * width_s, height_mv, power), Lobe((1 - split) * width_s, width_s, second_mv, power)]
    ta_mv = -height_mv * rng.uniform(0, 0.75)
    if rng.uniform() >= 0.85:
        ta_mv = 0
    ta_begin_s = width_s * (1 if rng.uniform() < 0.7 else rng.uniform(0.8, 1))
    ta_end_s = width_s + (rng.uniform(0.2, 0.38) if rng.uniform() < 0.85 else rng.uniform(0.06, 0.2))
    return atrial_shape(lobes, Lobe(ta_begin_s, ta_end_s, ta_mv, rng.uniform(0.9, 2), rng.uniform(0.25, 0.55)))


def _random_ventricular(rng: np.random.Generator, size_mv: float, wide: bool, paced: bool) -> VentricularShape:
    """A QRS of one of the patterns and its T wave; at times with an ST shift or a U wave."""
    width_s = rng.uniform(0.125, 0.19) if wide else rng.uniform(0.065, 0.115)
    power, sign = rng.uniform(1.1, 2.8), rng.choice([-1, 1], p=[0.3, 0.7])
    lobes = []
    for begin, end, height in _QRS_PATTERNS[rng.integers(len(_QRS_PATTERNS))]:
        height_mv = sign * size_mv * height * rng.uniform(0.6, 1.3)
        lobes.append(Lobe(begin * width_s, end * width_s, height_mv, power, peak_at=rng.uniform(0.4, 0.6)))
    # After a wide complex, T points the other way.
    t_sign = -np.sign(sum(lobe.height_mv for lobe in lobes)) if wide else rng.choice([-1, 1], p=[0.3, 0.7])
    t_end_s = width_s + rng.uniform(0.22, 0.33)
    t_begin_s = max(t_end_s - rng.uniform(0.14, 0.25), width_s + 0.01)
    t_mv = t_sign * max(size_mv * rng.uniform(0.08, 0.6), rng.uniform(0.02, 0.12))
    others = []
    if rng.uniform() < 0.4:
        st_shift_mv = size_mv * rng.normal(0, 0.06)
        others.append(Lobe(0.7 * width_s, t_end_s - 0.04, st_shift_mv, power=1))
    if rng.uniform() < 0.3:
        u_mv = min(abs(t_mv) * rng.uniform(0.05, 0.5), 0.06) * np.sign(t_mv)
        others.append(Lobe(t_end_s, t_end_s + rng.uniform(0.15, 0.24), u_mv, peak_at=0.4))
    if paced:
        spike = Lobe(-rng.uniform(0.004, 0.012), 0, size_mv * rng.uniform(-2.5, 2.5))
        others.append(spike)
    if rng.uniform() < 0.2:
        t_mv *= rng.uniform(0.2, 1)
    t = Lobe(t_begin_s, t_end_s, t_mv, power=rng.uniform(1.3, 2.6), peak_at=rng.uniform(0.48, 0.66))
    return ventricular_shape(lobes, t, others)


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
    later_qrs, later_t = (waves[waves[:, PEAK] > p_peak_s] for waves in (example.marks.qrs, example.marks.t))
    if not len(later_qrs) or not len(later_t):
        return None
    onset_s, r_peak_s, qrs_end_s = later_qrs[0]
    t_begin_s, _, t_end_s = later_t[0]
    width_s = p_end_s - p_begin_s
    is_one_beat = p_end_s < onset_s < qrs_end_s < t_begin_s < t_end_s < p_begin_s + 0.85
    if not is_one_beat or not 0.05 < width_s < 0.16:
        return None
    p_time_s, p_mv = _cut(example.signal, p_begin_s, p_begin_s - 0.03, min(p_end_s + 0.03, onset_s))
    ta = Lobe(0.85 * width_s, width_s + rng.uniform(0.2, 0.36), -2 * p_mv.mean() * rng.uniform(0, 0.8), 1, 0.35)
    time_s = np.arange(p_time_s[0], ta.end_s, 0.001)
    mv = np.interp(time_s, p_time_s, p_mv, right=0) + ta.at(time_s)
    atrial = AtrialShape(time_s, mv, p_peak_s - p_begin_s, width_s, ta.end_s)
    qrst = _cut(example.signal, onset_s, max(onset_s - 0.02, p_end_s), t_end_s + 0.05)
    points_s = np.array([r_peak_s, qrs_end_s, t_begin_s, t_end_s]) - onset_s
    return atrial, VentricularShape(*qrst, *points_s)


def median_complex(donors: list[Example], rng: np.random.Generator) -> VentricularShape:
    """A real QRS and T, often paced, that no P wave leads to. The median over its beats leaves the atria out."""
    while True:
        donor = donors[rng.integers(len(donors))]
        if donor.marks is None or len(donor.marks.p) or min(len(donor.marks.qrs), len(donor.marks.t)) < 5:
            continue
        qrs, t = donor.marks.qrs, donor.marks.t
        r_peaks_s = qrs[:, PEAK]
        r_peak_before_t_s = r_peaks_s[np.maximum(np.searchsorted(r_peaks_s, t[:, PEAK]) - 1, 0)]
        usual_qrs_s = np.median(qrs - r_peaks_s[:, None], axis=0)
        usual_t_s = np.median(t - r_peak_before_t_s[:, None], axis=0)
        # From the R peak: the QRS's onset, peak and end, and T's onset and end.
        points_s = np.r_[usual_qrs_s, usual_t_s[ONSET], usual_t_s[OFFSET]]
        if np.all(np.diff(points_s) > 0) and points_s[-1] < 0.6:
            before_r_s, length_s = 0.5, 1.3
            beats = Trace.of(donor.signal, NETWORK_FS).cut(r_peaks_s - before_r_s, round(length_s * NETWORK_FS))
            onset_s, end_s = before_r_s + points_s[[0, -1]]
            time_s, mv = _cut(np.median(beats, axis=0), onset_s, onset_s - 0.05, end_s + 0.08)
            return VentricularShape(time_s, mv, *(points_s[1:] - points_s[0]))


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
        real_p, real_qrst = shapes
        p_range_mv, qrst_range_mv = np.ptp(real_p.mv), np.ptp(real_qrst.mv)
        # A P wave lost in its own noise would teach the network to guess.
        real = bool(p_range_mv > 0.04 * qrst_range_mv)
        if real:
            atrial = replace(real_p, mv=real_p.mv * abs(p_mv) / p_range_mv)
            keeps_own_proportion = rng.uniform() < 0.75
            if keeps_own_proportion:
                qrs_mv = abs(p_mv) * qrst_range_mv / p_range_mv
            ventricular = replace(real_qrst, mv=real_qrst.mv * qrs_mv / qrst_range_mv)
    morphology = Morphology(
        atrial,
        _random_atrial(rng, atrial.p_end_s * rng.uniform(0.8, 1), p_mv * rng.choice([-1, 1]) * rng.uniform(0.6, 1.1)),
        ventricular,
        _random_ventricular(rng, qrs_mv * log_uniform(rng, 0.6, 2.5), wide=True, paced=False),
    )
    return morphology, real
