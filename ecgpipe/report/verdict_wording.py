"""One segment's verdicts and measures, and a recording's pooled measures, in words."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ecgpipe.config import Config
from ecgpipe.intervals.segments import SERIES_NAMES
from ecgpipe.stability.measures import column_names
from ecgpipe.stability.patterns import PATTERNS

_PATTERN_PHRASES = {
    "drift": "a drift of {:.0f} ms",
    "step": "a step of {:.0f} ms",
    "breathing": "a wave of ±{:.1f} ms at the pace of breathing",
    "alternans": "sustained alternation (alternans) of {:.1f} ms between long and short beats",
}
# A smaller one would be shown as 0.00.
_LEAST_IMAGINARY_PART = 0.005


def listed(items: list[str]) -> str:
    """Such as "a, b and c"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def imaginary_part(imaginary: float) -> str:
    """What follows the real part of a complex pair, such as " ± 0.25i". Empty for a real number."""
    return f" ± {abs(imaginary):.2f}i" if abs(imaginary) >= _LEAST_IMAGINARY_PART else ""


def _with_interval(values: Mapping[str, Any], name: str, digits: int, unit: str) -> str:
    value, low, high = (values[column] for column in column_names(name))
    return f"{value:.{digits}f}{unit} ({low:.{digits}f} to {high:.{digits}f})"


def measure_phrases(values: Mapping[str, Any], series: str, reference_ms: float) -> dict[str, str]:
    """The measures of a summary or of a row of the segment table, under short headings. Missing ones are left out."""
    output, cycle = SERIES_NAMES[series]
    phrases = {}
    for heading, name, digits, unit, phrase in (
        ("Pole", "pole_radius", 2, "", "radius {}"),
        ("Gain", "steady_gain", 3, "", f"{{}} ms of {output} per ms of {cycle}"),
        ("Adapts", "adaptation_beats", 1, " beats", f"in {{}} to 90% of its change after a step in {cycle}"),
        ("True SD", "true_sd_ms", 1, " ms", "{} without the measurement noise"),
        (f"{output}c", "rate_corrected_ms", 1, " ms", f"{{}}, corrected to {cycle} = {reference_ms:g} ms"),
    ):
        if pd.notna(values[name]):
            phrases[heading] = phrase.format(_with_interval(values, name, digits, unit))
    return phrases


def _percent(probability: float) -> str:
    if probability < 0.01:
        return "under 1%"
    if probability > 0.99:
        return "over 99%"
    return f"{probability:.0%}"


def _verdict_sentences(segment: Any) -> list[str]:
    verdict = segment.verdict.capitalize()
    sentences = [f"{verdict}: {segment.reason}." if segment.reason else f"{verdict}."]
    sizes_ms = {name: getattr(segment, f"{name}_ms") for name in PATTERNS}
    found = [_PATTERN_PHRASES[name].format(size_ms) for name, size_ms in sizes_ms.items() if pd.notna(size_ms)]
    if found:
        sentences.append(f"The series also shows {listed(found)}, which the verdict does not count as instability.")
    return sentences


def _model_sentences(segment: Any, confidence: float) -> list[str]:
    sentences = [
        f"The probability of instability is {_percent(segment.probability_unstable)}.",
        f"The dominant pole is {segment.pole_real:.3f}{imaginary_part(segment.pole_imaginary)}, and the"
        f" {confidence:.0%} interval of its radius is {segment.pole_radius_low:.3f} to {segment.pole_radius_high:.3f}.",
        f"The most probable model is of order {segment.order}.",
        f"On beats that it was not fitted to, its error is {segment.prediction_rms_ms:.2f} ms RMS, against"
        f" {segment.baseline_rms_ms:.2f} ms for predicting a constant.",
        f"A test of whether its errors are independent from beat to beat gives p = {segment.whiteness_p:.2g};"
        " a small p means that the model misses something.",
    ]
    if segment.stray_beats:
        sentences.append(f"Stray beats, left out for lying far from their neighbours: {segment.stray_beats}.")
    return sentences


def _measure_sentences(segment: Any, config: Config) -> list[str]:
    phrases = measure_phrases(segment._asdict(), config.stability.series, config.stability.reference_cycle_ms)
    # The model's sentences have given the pole.
    sentences = [f"{heading}: {phrase}." for heading, phrase in phrases.items() if heading != "Pole"]
    if segment.measures_note:
        sentences += [f"{note[0].upper()}{note[1:]}." for note in segment.measures_note.split("; ")]
    return sentences


def calibrated_paragraphs(segment: Any, config: Config) -> list[str]:
    """The calibrated verdict with its model, and then the measures. `segment` is a row of the segment table."""
    if not segment.judged:
        return [f"Not judged: {segment.reason}."]
    verdict = _verdict_sentences(segment)
    if pd.isna(segment.pole_radius):
        return [" ".join(verdict)]
    model = _model_sentences(segment, config.stability.confidence)
    return [" ".join(verdict + model), " ".join(_measure_sentences(segment, config))]


def published_paragraph(segment: Any, config: Config) -> str:
    """The published verdict, and its chance of a false alarm. Empty for a segment that was not judged."""
    if not segment.judged:
        return ""
    if pd.isna(segment.published_unstable):
        return f"The published procedure gives no verdict; {segment.published_reason}."
    verdict = f"unstable from order {segment.m_min} (Mmin)" if segment.published_unstable else "stable"
    sentences = [f"Published procedure: {verdict}."]
    limit = f"{config.stability.error_limit_ms2:g} ms²"
    if pd.isna(segment.m_max):
        sentences.append(f"No order brings its error under {limit}, so Mmax was not reached.")
    else:
        sentences.append(f"Its error first falls under {limit} at order {segment.m_max} (Mmax).")
    if segment.published_overfits:
        sentences.append("The model that decides this verdict overfits: it has too many terms for so few beats.")
    if pd.notna(segment.false_alarm_probability):
        sentences.append(
            f"Its chance of a false alarm here is about {segment.false_alarm_probability:.0%}: that is the share of"
            f" {config.stability.false_alarm_runs} simulated stable segments like this one that it calls unstable."
            " Unless it is near 0 or 100%, this estimate can be off by some 20 percentage points."
        )
    return " ".join(sentences)
