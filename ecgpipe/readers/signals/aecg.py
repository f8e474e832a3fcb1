"""HL7 annotated ECG, which vendors call FDA-XML."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents
from ecgpipe.readers.device_filter import highpass_of_band, number_or_none
from ecgpipe.readers.leads import LIMB_LEADS, mv_per
from ecgpipe.readers.limits import MAX_WHOLE_FILE_BYTES, MAX_XML_DEPTH, refuse_beyond

_SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "": 1.0}
_USUAL_CASE = {name.upper(): name for name in LIMB_LEADS}


@dataclass(frozen=True, eq=False)
class _Stretch:
    start_s: float
    fs: float
    values: Floats
    unit: str


def _parse(path: Path) -> Element:
    refuse_beyond(path, path.stat().st_size, MAX_WHOLE_FILE_BYTES, "bytes")
    depth, root = 0, Element("")
    try:
        with path.open("rb") as stream:
            for event, element in iterparse(stream, ("start", "end")):
                element.tag = element.tag.rpartition("}")[2]
                if not depth and element.tag != "AnnotatedECG":
                    raise InputError(f"{path}: is XML but not HL7 aECG; export the ECG as FDA-XML, SCP-ECG or DICOM")
                root, depth = root if depth else element, depth + (1 if event == "start" else -1)
                refuse_beyond(path, depth, MAX_XML_DEPTH, "levels of nesting")
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError(
            f"{path}: declares XML entities, which are not expanded; export it again without them"
        ) from None
    except (ParseError, LookupError, ValueError) as error:
        cause = error if isinstance(error, ParseError) else "unknown encoding"
        raise InputError(f"{path}: is damaged or cut short XML ({cause}); copy or export it again") from None
    return root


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
    if unit not in _SECONDS_PER_UNIT:
        raise ValueError(f"the time sequence's {name} is in an unknown unit")
    return value * _SECONDS_PER_UNIT[unit]


def _start_s(times: Element) -> float:
    if _attribute(times, "code", "code") == "TIME_RELATIVE":
        return _seconds(times, "head", 0)
    stamp = re.match(r"(\d{14})(\.\d+)?", _attribute(times, "value/head", "value"))
    try:
        moment = datetime.strptime(stamp[1] if stamp else "", "%Y%m%d%H%M%S")
    except ValueError:
        raise ValueError("a sequence set has no readable start time") from None
    return (moment - datetime(1970, 1, 1)).total_seconds() + float((stamp and stamp[2]) or 0)


def _lead_stretch(sequence: Element, start_s: float, fs: float) -> _Stretch:
    (scale, unit), (origin, origin_unit) = _quantity(sequence, "scale"), _quantity(sequence, "origin", 0)
    try:
        digits = np.array((sequence.findtext("value/digits") or "").split(), float)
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
        start_s, fs = _start_s(times) if len(sets) > 1 else 0, 1 / _seconds(times, "increment")
        for code, sequence in by_code.items():
            name = code.removeprefix("MDC_ECG_LEAD_")[:20]
            leads.setdefault(_USUAL_CASE.get(name, name), []).append(_lead_stretch(sequence, start_s, round(fs, 6)))
    return leads


def _load(placed: list[tuple[int, Floats]], first: int, last: int) -> Floats:
    samples = np.full(last - first, np.nan)
    for at, values in placed:
        start, stop = max(at, first), min(at + values.size, last)
        if start < stop:
            samples[start - first : stop - first] = values[start - at : stop - at]
    return samples


def _filter_edge_hz(series: Element, kind: str) -> float | None:
    """The standard nests the cut-off in a variable of its own; some writers put it in the filter's."""
    for variable in series.findall("controlVariable/controlVariable"):
        if _attribute(variable, "code", "code") == f"MDC_ECG_CTL_VBL_ATTR_FILTER_{kind}":
            inner = variable.findall("component/controlVariable")
            cutoffs = [each for each in inner if _attribute(each, "code", "code").endswith("CUTOFF_FREQ")]
            return number_or_none(_attribute(cutoffs[0] if cutoffs else variable, "value", "value"))
    return None


def read_aecg(path: Path) -> Contents:
    rhythms = [
        each for each in _parse(path).findall("component/series") if _attribute(each, "code", "code") == "RHYTHM"
    ]
    if not rhythms:
        raise InputError(f"{path}: holds no rhythm strip; export it again with the waveform")
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            leads = _stretches(rhythms[0])
    except ValueError as error:
        raise InputError(f"{path}: damaged aECG: {error}; export it again") from None
    origin_s = min((stretch.start_s for stretches in leads.values() for stretch in stretches), default=0)
    highpass_hz = highpass_of_band(_filter_edge_hz(rhythms[0], "HIGH_PASS"), _filter_edge_hz(rhythms[0], "LOW_PASS"))
    channels = []
    for name, stretches in leads.items():
        fs, unit = stretches[0].fs, stretches[0].unit
        if any((stretch.fs, stretch.unit) != (fs, unit) for stretch in stretches):
            raise InputError(f"{path}: lead {name} changes its rate or unit midway; export it at one rate")
        placed = [(round((stretch.start_s - origin_s) * fs), stretch.values) for stretch in stretches]
        length = max(at + values.size for at, values in placed)
        channels.append(Channel(name, unit, fs, length, partial(_load, placed), highpass_hz=highpass_hz))
    return Contents(
        "HL7 aECG", channels, (f"The first of the file's {len(rhythms)} rhythm strips was read.",) * (len(rhythms) > 1)
    )
