"""HL7 annotated ECG, which vendors call FDA-XML."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe._helpers.units import mv_per, seconds_per
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, Piece, from_array, joined, without_overlaps
from ecgpipe.readers.device_filter import highpass_of_band, number_or_none
from ecgpipe.readers.leads import in_usual_case

# HL7 lets a time stamp end after any of its fields, and a time zone follow.
_STAMP = re.compile(r"(\d{8}(?:\d\d){0,3})(\.\d+)?(?:[+-]\d{4}|Z)?", re.ASCII)


@dataclass(frozen=True, eq=False)
class _Stretch:
    start_s: float
    fs: float
    values: Floats
    unit: str


def _attribute(parent: Element, child: str, name: str) -> str:
    element = parent.find(child)
    return "" if element is None else element.get(name, "").strip()


def _quantity(sequence: Element, name: str, default: float | None = None) -> tuple[float, str]:
    text = _attribute(sequence, f"value/{name}", "value")
    if not text and default is not None:
        return default, ""
    if not re.fullmatch(r"[+-]?(\d{1,20}\.?\d*|\.\d+)([eE][+-]?\d\d?)?", text, re.ASCII):
        raise ValueError(f"a sequence's {name} is not a number")
    return float(text), _attribute(sequence, f"value/{name}", "unit")


def _seconds(sequence: Element, name: str, default: float | None = None) -> float:
    value, unit = _quantity(sequence, name, default)
    unit_s = seconds_per(unit or "s")
    if unit_s is None:
        raise ValueError(f"the time sequence's {name} is in an unknown unit")
    return value * unit_s


def _start_s(times: Element) -> float:
    """Some writers put a time stamp into a relative sequence, so the value's form decides and not the code."""
    stamp = _STAMP.fullmatch(_attribute(times, "value/head", "value"))
    if not stamp or _attribute(times, "value/head", "unit"):
        return _seconds(times, "head", 0)
    try:
        moment = datetime.strptime(stamp[1].ljust(14, "0"), "%Y%m%d%H%M%S")
    except ValueError:
        raise ValueError("a sequence set has no readable start time") from None
    return (moment - datetime(1970, 1, 1)).total_seconds() + float(stamp[2] or 0)


def _lead_stretch(sequence: Element, start_s: float, fs: float) -> _Stretch:
    scale, unit = _quantity(sequence, "scale")
    origin, origin_unit = _quantity(sequence, "origin", default=0)
    try:
        digits = np.array((sequence.findtext("value/digits") or "").replace(",", " ").split(), float)
    except ValueError:
        raise ValueError("a lead's digits are not numbers") from None
    if not scale:
        raise ValueError("a lead's scale is zero")
    scale_mv = mv_per(unit)
    origin *= mv_per(origin_unit) or scale_mv or 1
    return _Stretch(start_s, fs, origin + digits * scale * (scale_mv or 1), "mV" if scale_mv else "")


def _stretches(series: Element) -> dict[str, list[_Stretch]]:
    leads: dict[str, list[_Stretch]] = {}
    # A direct path: the median beats, with the same lead codes, lie deeper in derived series.
    sets = series.findall("component/sequenceSet")
    for sequences in (each.findall("component/sequence") for each in sets):
        by_code = {_attribute(sequence, "code", "code"): sequence for sequence in sequences}
        times = by_code.pop("TIME_ABSOLUTE", by_code.pop("TIME_RELATIVE", None))
        if times is None or _seconds(times, "increment") <= 0:
            raise ValueError("a sequence set has no sampling interval")
        start_s = _start_s(times) if len(sets) > 1 else 0
        fs = 1 / _seconds(times, "increment")
        for code, sequence in by_code.items():
            name = in_usual_case(code.removeprefix("MDC_ECG_LEAD_")[:20])
            leads.setdefault(name, []).append(_lead_stretch(sequence, start_s, round(fs, 6)))
    return leads


def _filter_edge_hz(series: Element, kind: str) -> float | None:
    """The standard nests the cut-off in a variable of its own; some writers put it in the filter's."""
    for variable in series.findall("controlVariable/controlVariable"):
        if _attribute(variable, "code", "code") == f"MDC_ECG_CTL_VBL_ATTR_FILTER_{kind}":
            inner = variable.findall("component/controlVariable")
            cutoffs = [each for each in inner if _attribute(each, "code", "code").endswith("CUTOFF_FREQ")]
            return number_or_none(_attribute(cutoffs[0] if cutoffs else variable, "value", "value"))
    return None


def _series_channels(series: Element, path: Path) -> list[Channel]:
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            leads = _stretches(series)
    except ValueError as error:
        raise InputError(f"{path}: damaged aECG: {error}; export it again") from None
    origin_s = min((stretch.start_s for stretches in leads.values() for stretch in stretches), default=0)
    highpass_hz = highpass_of_band(_filter_edge_hz(series, "HIGH_PASS"), _filter_edge_hz(series, "LOW_PASS"))
    channels = []
    for name, stretches in leads.items():
        fs, unit = stretches[0].fs, stretches[0].unit
        if any((stretch.fs, stretch.unit) != (fs, unit) for stretch in stretches):
            raise InputError(f"{path}: lead {name} changes its rate or unit midway; export it at one rate")
        stored = [
            Piece(round((each.start_s - origin_s) * fs), each.values.size, from_array(each.values))
            for each in stretches
        ]
        pieces, note = without_overlaps(stored), ""
        if len(pieces) < len(stored):
            note = "Several sequences hold this lead for the same time; the longest was read."
        channels.append(Channel(name, unit, fs, *joined(pieces), note=note, highpass_hz=highpass_hz))
    return channels


def aecg_contents(root: Element, path: Path) -> Contents:
    """The first rhythm strip, and from later ones the leads that it lacks."""
    series = root.findall("component/series")
    rhythms = [each for each in series if _attribute(each, "code", "code").upper().startswith("RHYTHM")]
    if not rhythms:
        raise InputError(f"{path}: holds no rhythm strip; export it again with the waveform")
    channels: dict[str, Channel] = {}
    for rhythm in rhythms:
        for channel in _series_channels(rhythm, path):
            channels.setdefault(channel.name, channel)
    notes = []
    if len(rhythms) > 1:
        notes.append(f"The file has {len(rhythms)} rhythm strips; the first that holds the lead was read.")
    return Contents("HL7 aECG", list(channels.values()), tuple(notes))
