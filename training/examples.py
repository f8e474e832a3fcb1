"""Labelled stretches of ECG, made from annotated records. A label of NaN means "not known"."""

from dataclasses import dataclass

import numpy as np
import wfdb
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats
from ecgpipe.benchmark.databases import OFFSET, ONSET, PEAK, Record, WaveMarks, read_beat_marks, read_wave_marks
from ecgpipe.delineation.network import NETWORK_FS, OUTPUTS
from ecgpipe.filtering.resampling import resample

# Samples in one training window.
WINDOW = 2048
# The label tracks. RDB's bounds hold for all leads together, so they get three tracks of their own: the network
# learns from them, and its bounds still follow the experts who marked each lead.
TRACKS = len(OUTPUTS) + 3
P, QRS, T, ECTOPY, RDB_P, RDB_QRS, RDB_T = range(TRACKS)
# How far outside RDB's bounds, and how far inside them, a wave's bounds in one lead may lie.
_RDB_BOUND_DOUBT_S = {P: (0.036, 0.018), QRS: (0.02, 0.02), T: (0.044, 0.044)}
# RDB's label holds at least this far to each side of a wave's middle.
_RDB_CERTAIN_HALF_S = 0.012
# Where experts did not mark a bound, the wave may reach this far from its peak.
_LONGEST_HALF_S = {P: 0.1, QRS: 0.12, T: 0.22}
# A QRS with no T peak marked within the first time has a T wave of unknown place within the second.
_LATEST_T_PEAK_S, _LATEST_T_END_S = 0.55, 0.65
# Paced or blocked rhythms in QTDB whose unconducted P waves were not annotated.
_QTDB_WITH_UNMARKED_P = ("sel102", "sel104", "sel231", "sel36")
# Rare kinds of beat are listed again until they are drawn as often as the others, but at most so many more times.
_MOST_REPEATS = 10


@dataclass(frozen=True, eq=False)
class Example:
    """A signal at the network's rate, labels for each output, and the samples worth drawing windows around."""

    signal: Floats
    labels: Floats
    centres: np.ndarray
    lead: str = ""
    marks: WaveMarks | None = None


def unknown_labels(count: int) -> Floats:
    # Half precision, since thousands of examples are held in memory.
    return np.full((TRACKS, count), np.nan, np.float16)


def span(begin_s: float, end_s: float) -> slice:
    """The samples, at the network's rate, from one time to another."""
    return slice(max(round(begin_s * NETWORK_FS), 0), max(round(end_s * NETWORK_FS) + 1, 0))


def mark_wave(track: Floats, begin_s: float, end_s: float) -> None:
    """Label a wave. A sample on a bound gets the share of it that the wave covers."""
    around = span(begin_s - 0.008, end_s + 0.008)
    position = np.arange(around.start, min(around.stop, track.size))
    cover = np.minimum(position - begin_s * NETWORK_FS, end_s * NETWORK_FS - position) + 0.5
    track[position] = np.fmax(track[position], np.clip(cover, 0, 1))


def _leads(record: Record) -> tuple[dict[str, Floats], str]:
    """The leads at the network's rate, by name in LUDB and RDB and by number elsewhere; and the header's comments."""
    stored = wfdb.rdrecord(str(record.path))
    signals = {}
    for index, (name, signal) in enumerate(zip(stored.sig_name, stored.p_signal.T, strict=True)):
        key = name if record.database in ("ludb", "rdb") else str(index)
        signals[key], _ = resample(np.nan_to_num(signal), stored.fs, NETWORK_FS)
    return signals, " ".join(stored.comments)


def _wave_labels(marks: WaveMarks, count: int, annotated_s: list[tuple[float, float]]) -> Floats:
    """Labels from experts' marks. Within the spans `annotated_s`, what is not marked is no wave."""
    labels = unknown_labels(count)
    for begin_s, end_s in annotated_s:
        labels[:ECTOPY, span(begin_s, end_s)] = 0
    for track, waves in ((P, marks.p), (QRS, marks.qrs), (T, marks.t)):
        longest_half_s = _LONGEST_HALF_S[track]
        for begin_s, peak_s, end_s in waves:
            if np.isnan(begin_s):
                labels[track, span(peak_s - longest_half_s, peak_s)] = np.nan
            if np.isnan(end_s):
                labels[track, span(peak_s, peak_s + longest_half_s)] = np.nan
            mark_wave(labels[track], np.fmin(begin_s, peak_s - 0.008), np.fmax(end_s, peak_s))
    t_peaks_s = marks.t[:, PEAK]
    for peak_s in marks.qrs[:, PEAK]:
        if not np.any((t_peaks_s > peak_s) & (t_peaks_s < peak_s + _LATEST_T_PEAK_S)):
            labels[T, span(peak_s, peak_s + _LATEST_T_END_S)] = np.nan
    return labels


def ludb_examples(record: Record) -> list[Example]:
    """One example for each of the twelve leads, which the cardiologists marked separately."""
    signals, diagnoses = _leads(record)
    examples = []
    for lead, signal in signals.items():
        marks = read_wave_marks(record, lead)
        labels = _wave_labels(marks, signal.size, [(marks.first_s - 0.03, marks.last_s + 0.03)])
        # The P waves of complete block are there but were not annotated.
        if "III degree" in diagnoses or (not len(marks.p) and "Rhythm: Sinus" in diagnoses):
            labels[P] = np.nan
        # LUDB does not label single beats, so they are known to be ordinary only where no diagnosis says otherwise.
        if "entricular extrasystole" not in diagnoses and "pacing" not in diagnoses:
            labels[ECTOPY, labels[QRS] == 1] = 0
        examples.append(Example(signal, labels, np.array([signal.size // 2]), lead, marks))
    return examples


def rdb_examples(record: Record) -> list[Example]:
    """One example for each lead. RDB teaches the rhythms in which experts see no P wave, such as flutter."""
    marks = read_wave_marks(record, "ii")
    signals, _ = _leads(record)
    count = len(signals["ii"])
    labels = _wave_labels(marks, count, [(marks.qrs[0, ONSET], marks.qrs[-1, OFFSET])])
    labels[RDB_P:] = labels[:ECTOPY]
    for track, waves in ((P, marks.p), (QRS, marks.qrs), (T, marks.t)):
        outside_s, inside_s = _RDB_BOUND_DOUBT_S[track]
        for begin_s, middle_s, end_s in waves:
            labels[track, span(begin_s - outside_s, min(begin_s + inside_s, middle_s - _RDB_CERTAIN_HALF_S))] = np.nan
            labels[track, span(max(end_s - inside_s, middle_s + _RDB_CERTAIN_HALF_S), end_s + outside_s)] = np.nan
    return [Example(signal, labels, np.array([count // 2]), lead, marks) for lead, signal in signals.items()]


def blended(leads: list[Example], rng: np.random.Generator) -> Example:
    """A lead between two similar ones of a record. Its labels blend two annotations, which evens out their slips."""
    slopes = np.array([gaussian_filter1d(lead.signal, 3, order=1) for lead in leads])
    first = rng.integers(len(leads)) if rng.uniform() < 0.6 else [lead.lead for lead in leads].index("ii")
    likeness = np.corrcoef(slopes)[first]
    five_most_alike = np.argsort(-np.abs(likeness))[1:6]
    second = rng.choice(five_most_alike)
    share = rng.uniform(0.3, 0.7)
    one, other = (leads[index].signal / slopes[index].std() for index in (first, second))
    signal = share * one + (1 - share) * np.sign(likeness[second]) * other
    labels = share * leads[first].labels + (1 - share) * leads[second].labels
    return Example(signal, labels.astype(np.float16), leads[first].centres, "blend")


def qtdb_examples(record: Record) -> list[Example]:
    """Only chosen beats are annotated, so labels are known across those and between adjacent ones."""
    marks = read_wave_marks(record, "q1c")
    peaks_s = marks.qrs[:, PEAK]
    # A low percentile, since the time between two annotated beats may span others.
    typical_rr_s = np.minimum(np.percentile(np.diff(peaks_s), 30), 1.8)
    annotated_s = []
    for index, peak_s in enumerate(peaks_s):
        # The span of a beat reaches a little beyond its own P and T waves, where those are marked.
        p_onsets_s = marks.p[(marks.p[:, PEAK] < peak_s) & (marks.p[:, PEAK] > peak_s - 0.45), ONSET]
        t_ends_s = marks.t[(marks.t[:, PEAK] > peak_s) & (marks.t[:, PEAK] < peak_s + 0.7), OFFSET]
        begin_s = np.nanmin([*p_onsets_s, peak_s - 0.12]) - 0.06
        follows_annotated_beat = index > 0 and peak_s - peaks_s[index - 1] < 1.35 * typical_rr_s
        if follows_annotated_beat:
            begin_s = peaks_s[index - 1]
        annotated_s.append((begin_s, np.nanmax([*t_ends_s, peak_s + 0.1]) + 0.04))
    examples = []
    for lead, signal in _leads(record)[0].items():
        labels = _wave_labels(marks, signal.size, annotated_s)
        if record.name in _QTDB_WITH_UNMARKED_P:
            near_p = np.convolve(labels[P] > 0, np.ones(25), "same") > 0
            labels[P, ~near_p] = np.nan
        examples.append(Example(signal, labels, (peaks_s * NETWORK_FS).astype(int), lead))
    return examples


def mitdb_examples(record: Record) -> list[Example]:
    """Beats are marked by one point: the QRS is there, and its bounds are unknown."""
    marks = read_beat_marks(record)
    signal = _leads(record)[0]["0"]
    labels = unknown_labels(signal.size)
    labels[QRS] = 0
    for begin_s, end_s in np.minimum(marks.atrial_fibrillation_s, signal.size / NETWORK_FS):
        labels[P, span(begin_s + 0.5, end_s - 0.5)] = 0
    # Around a beat's mark the QRS may or may not reach. Right at the mark it does, and there is no P or T wave.
    for time_s in marks.time_s:
        labels[QRS, span(time_s - 0.13, time_s + 0.15)] = np.nan
    for time_s, symbol in zip(marks.time_s, marks.symbols, strict=True):
        labels[QRS, span(time_s - 0.012, time_s + 0.016)] = 1
        labels[[P, T], span(time_s - 0.024, time_s + 0.024)] = 0
        if symbol not in "FQ/f?":  # fusion, unclassified and paced beats are neither PVCs nor ordinary
            labels[ECTOPY, span(time_s - 0.04, time_s + 0.04)] = symbol in "VE"
    for begin_s, end_s in np.minimum(marks.ventricular_flutter_s, signal.size / NETWORK_FS):
        labels[:, span(begin_s, end_s)] = np.nan
    samples = (marks.time_s * NETWORK_FS).astype(int)
    commonest = max(set(marks.symbols), key=list(marks.symbols).count)
    rare = samples[marks.symbols != commonest]
    repeats = min(samples.size // max(rare.size, 1), _MOST_REPEATS)
    return [Example(signal, labels, np.r_[samples, np.tile(rare, repeats)], "0")]
