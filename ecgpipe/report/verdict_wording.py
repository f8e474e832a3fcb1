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


def listed(items: list[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def _with_interval(values: Mapping[str, Any], name: str, digits: int, unit: str = "") -> str:
    """Empty if the measure is missing."""
    value, low, high = (values[column] for column in column_names(name))
    return "" if pd.isna(value) else f"{value:.{digits}f}{unit} ({low:.{digits}f} to {high:.{digits}f})"


def measure_phrases(values: Mapping[str, Any], series: str, reference_ms: float) -> dict[str, str]:
    """The measures of a summary or of a row of the segment table, under short headings. Missing ones are left out."""
    output, cycle = SERIES_NAMES[series]
    phrases = {
        "Pole": ("radius {}", _with_interval(values, "pole_radius", 2)),
        "Gain": (f"{{}} ms of {output} per ms of {cycle}", _with_interval(values, "steady_gain", 3)),
        "Adapts": ("90% of the way in {}", _with_interval(values, "adaptation_beats", 1, " beats")),
        "True SD": ("{} without the measurement noise", _with_interval(values, "true_sd_ms", 1, " ms")),
        f"{output}c": (
            f"{{}} at a {cycle} of {reference_ms:g} ms",
            _with_interval(values, "rate_corrected_ms", 1, " ms"),
        ),
    }
    return {heading: phrase.format(figures) for heading, (phrase, figures) in phrases.items() if figures}


def _percent(probability: float) -> str:
    if probability < 0.01:
        return "under 1%"
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def _model_sentences(segment: Any, confidence: float) -> list[str]:
    pole = f"{segment.pole_real:.3f}"
    if abs(segment.pole_imaginary) >= 0.005:
        pole += f" ± {segment.pole_imaginary:.2f}i"
    return [
        f"The probability of instability is {_percent(segment.probability_unstable)}.",
        f"The dominant pole is {pole}, most probably at order {segment.order}; the {confidence:.0%} interval of its"
        f" radius is {segment.pole_radius_low:.3f} to {segment.pole_radius_high:.3f}.",
        f"On beats that it was not fitted to, the model errs by {segment.prediction_rms_ms:.2f} ms RMS, and a constant"
        f" by {segment.baseline_rms_ms:.2f} ms.",
        f"Whiteness of its residuals: p = {segment.whiteness_p:.2g}.",
    ]


def calibrated_paragraphs(segment: Any, config: Config) -> list[str]:
    """`segment` is a row of the segment table."""
    if not segment.judged:
        return [f"Not judged: {segment.reason}."]
    settings, values = config.stability, segment._asdict()
    verdict = segment.verdict.capitalize()
    sentences = [f"{verdict}: {segment.reason}." if segment.reason else f"{verdict}."]
    sizes_ms = {name: values[f"{name}_ms"] for name in PATTERNS}
    if found := [_PATTERN_PHRASES[name].format(size_ms) for name, size_ms in sizes_ms.items() if pd.notna(size_ms)]:
        sentences.append(f"The series also shows {listed(found)}, which the verdict does not count as growth.")
    if pd.isna(segment.pole_radius):
        return [" ".join(sentences)]
    sentences += _model_sentences(segment, settings.confidence)
    if segment.stray_beats:
        sentences.append(f"Stray beats that it treats as missing: {segment.stray_beats}.")
    phrases = measure_phrases(values, settings.series, settings.reference_cycle_ms)
    measures = [f"{heading}: {phrase}." for heading, phrase in phrases.items() if heading != "Pole"]
    if segment.measures_note:
        measures += [f"{note[0].upper()}{note[1:]}." for note in segment.measures_note.split("; ")]
    return [" ".join(sentences), " ".join(measures)]


def published_paragraph(segment: Any, config: Config) -> str:
    """Empty for a segment that was not judged."""
    if not segment.judged:
        return ""
    if pd.isna(segment.published_unstable):
        return f"The published procedure gives no verdict; {segment.published_reason}."
    verdict = f"unstable from order {segment.m_min} (Mmin)" if segment.published_unstable else "stable"
    m_max = "Mmax was not reached" if pd.isna(segment.m_max) else f"Mmax is {segment.m_max}"
    sentences = [f"Published procedure: {verdict}; {m_max}."]
    if segment.published_overfits:
        sentences.append("The deciding order overfits.")
    if pd.notna(segment.false_alarm_probability):
        sentences.append(
            f"It calls {segment.false_alarm_probability:.0%} of {config.stability.false_alarm_runs} stable systems like"
            " this segment unstable. One segment fixes that share only roughly, to about 20 points in mid-range."
        )
    return " ".join(sentences)
