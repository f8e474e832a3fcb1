"""Labelled stretches of ECG, made from annotated records. A label of NaN means "not known"."""

from dataclasses import dataclass

import numpy as np
import wfdb
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats
from ecgpipe.benchmark.databases import Record, WaveMarks, read_beat_marks, read_wave_marks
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
    return slice(max(round(begin_s * NETWORK_FS), 0), max(round(end_s * NETWORK_FS) + 1, 0))


def mark_wave(track: Floats, begin_s: float, end_s: float) -> None:
    """Label a wave. A sample on a bound gets the share of it that the wave covers."""
    around = span(begin_s - 0.008, end_s + 0.008)
    position = np.arange(around.start, min(around.stop, track.size))
    cover = np.minimum(position - begin_s * NETWORK_FS, end_s * NETWORK_FS - position) + 0.5
    track[position] = np.fmax(track[position], np.clip(cover, 0, 1))


def _leads(record: Record) -> tuple[dict[str, Floats], str]:
    stored = wfdb.rdrecord(str(record.path))
    signals = {
        name if record.database in ("ludb", "rdb") else f"{index}": resample(
            np.nan_to_num(signal), stored.fs, NETWORK_FS
        )[0]
        for index, (name, signal) in enumerate(zip(stored.sig_name, stored.p_signal.T, strict=True))
    }
    return signals, " ".join(stored.comments)


def _wave_labels(marks: WaveMarks, count: int, annotated_s: list[tuple[float, float]]) -> Floats:
    labels = unknown_labels(count)
    for begin_s, end_s in annotated_s:
        labels[:ECTOPY, span(begin_s, end_s)] = 0
    for track, waves, longest_half_s in ((P, marks.p, 0.1), (QRS, marks.qrs, 0.12), (T, marks.t, 0.22)):
        for begin_s, peak_s, end_s in waves:
            if np.isnan(begin_s):
                labels[track, span(peak_s - longest_half_s, peak_s)] = np.nan
            if np.isnan(end_s):
                labels[track, span(peak_s, peak_s + longest_half_s)] = np.nan
            mark_wave(labels[track], np.fmin(begin_s, peak_s - 0.008), np.fmax(end_s, peak_s))
    for _, peak_s, _ in marks.qrs:
        if not np.any((marks.t[:, 1] > peak_s) & (marks.t[:, 1] < peak_s + 0.55)):
            labels[T, span(peak_s, peak_s + 0.65)] = np.nan
    return labels


def ludb_examples(record: Record) -> list[Example]:
    signals, diagnoses = _leads(record)
    examples = []
    for lead, signal in signals.items():
        marks = read_wave_marks(record, lead)
        labels = _wave_labels(marks, signal.size, [(marks.first_s - 0.03, marks.last_s + 0.03)])
        # The P waves of complete block are there but were not annotated.
        if "III degree" in diagnoses or (not len(marks.p) and "Rhythm: Sinus" in diagnoses):
            labels[P] = np.nan
        if "entricular extrasystole" not in diagnoses and "pacing" not in diagnoses:
            labels[ECTOPY, labels[QRS] == 1] = 0
        examples.append(Example(signal, labels, np.array([signal.size // 2]), lead, marks))
    return examples


def rdb_examples(record: Record) -> list[Example]:
    """Where no P wave is labelled, none can be measured: that is what RDB teaches."""
    marks, (signals, _) = read_wave_marks(record, "ii"), _leads(record)
    count = len(signals["ii"])
    labels = _wave_labels(marks, count, [(marks.qrs[0, 0], marks.qrs[-1, 2])])
    labels[RDB_P:] = labels[:ECTOPY]
    for track, waves in ((P, marks.p), (QRS, marks.qrs), (T, marks.t)):
        outside_s, inside_s = _RDB_BOUND_DOUBT_S[track]
        for begin_s, middle_s, end_s in waves:
            labels[track, span(begin_s - outside_s, min(begin_s + inside_s, middle_s - 0.012))] = np.nan
            labels[track, span(max(end_s - inside_s, middle_s + 0.012), end_s + outside_s)] = np.nan
    return [Example(signal, labels, np.array([count // 2]), lead, marks) for lead, signal in signals.items()]


def blended(leads: list[Example], rng: np.random.Generator) -> Example:
    """A lead between two similar ones of a record. Its labels blend two annotations, which evens out their slips."""
    slopes = np.array([gaussian_filter1d(lead.signal, 3, order=1) for lead in leads])
    first = rng.integers(len(leads)) if rng.uniform() < 0.6 else [lead.lead for lead in leads].index("ii")
    likeness = np.corrcoef(slopes)[first]
    second = rng.choice(np.argsort(-np.abs(likeness))[1:6])
    share = rng.uniform(0.3, 0.7)
    one, other = (leads[index].signal / slopes[index].std() for index in (first, second))
    signal = share * one + (1 - share) * np.sign(likeness[second]) * other
    labels = share * leads[first].labels + (1 - share) * leads[second].labels
    return Example(signal, labels.astype(np.float16), leads[first].centres, "blend")


def qtdb_examples(record: Record) -> list[Example]:
    """Only chosen beats are annotated, so labels are known across those and between adjacent ones."""
    marks = read_wave_marks(record, "q1c")
    peaks_s = marks.qrs[:, 1]
    typical_rr_s = np.minimum(np.percentile(np.diff(peaks_s), 30), 1.8)
    annotated_s = []
    for index, peak_s in enumerate(peaks_s):
        p_onsets_s = marks.p[(marks.p[:, 1] < peak_s) & (marks.p[:, 1] > peak_s - 0.45), 0]
        t_ends_s = marks.t[(marks.t[:, 1] > peak_s) & (marks.t[:, 1] < peak_s + 0.7), 2]
        begin_s = np.nanmin([*p_onsets_s, peak_s - 0.12]) - 0.06
        if index and peak_s - peaks_s[index - 1] < 1.35 * typical_rr_s:
            begin_s = peaks_s[index - 1]
        annotated_s.append((begin_s, np.nanmax([*t_ends_s, peak_s + 0.1]) + 0.04))
    examples = []
    for lead, signal in _leads(record)[0].items():
        labels = _wave_labels(marks, signal.size, annotated_s)
        if record.name in ("sel102", "sel104", "sel231", "sel36"):
            # Paced or blocked rhythms whose unconducted P waves were not annotated.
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
    for time_s in marks.time_s:
        labels[QRS, span(time_s - 0.13, time_s + 0.15)] = np.nan
    for time_s, symbol in zip(marks.time_s, marks.symbols, strict=True):
        labels[QRS, span(time_s - 0.012, time_s + 0.016)] = 1
        labels[[P, T], span(time_s - 0.024, time_s + 0.024)] = 0
        if symbol not in "FQ/f?":
            labels[ECTOPY, span(time_s - 0.04, time_s + 0.04)] = symbol in "VE"
    for begin_s, end_s in np.minimum(marks.ventricular_flutter_s, signal.size / NETWORK_FS):
        labels[:, span(begin_s, end_s)] = np.nan
    # Rare beats are drawn as often as common ones, up to a point.
    samples = (marks.time_s * NETWORK_FS).astype(int)
    rare = samples[marks.symbols != max(set(marks.symbols), key=list(marks.symbols).count)]
    repeats = min(samples.size // max(rare.size, 1), 10)
    return [Example(signal, labels, np.r_[samples, np.tile(rare, repeats)], "0")]
