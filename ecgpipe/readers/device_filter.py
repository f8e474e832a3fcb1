"""The edge of a device's high-pass filter, from the ways in which files state it.

Every function returns Hz: 0 where the file says that there was no high-pass, and None where it does not say.
"""

import math
import re

# Recorders offer high-pass edges up to 100 Hz, for signals from inside the heart. Their low-pass edges start at
# 15 Hz. So an edge up to this one can only be a high-pass, whatever the file calls it.
_LOWEST_LOWPASS_HZ = 10.0

_NUMBER = r"(\d+(?:[.,]\d+)?|[.,]\d+)"
_HIGHPASS = r"(?<![a-z])(?:hpf?|high[\s_-]?pass|low[\s_-]?cut(?:[\s_-]?off)?|baseline[\s_-]filter)"
_FILLER = r"(?:[\s_:=()\[\]-]|filter(?:ed|ing)?|freq(?:uency)?|cut[\s_-]?off|rc|fir|iir|hz|at|of)*"
_EDGE_AFTER = re.compile(rf"{_HIGHPASS}{_FILLER}(?:(dc|off|none)\b|{_NUMBER}\s*(hz|s(?:ec)?\b)?)")
_EDGE_BEFORE = re.compile(rf"{_NUMBER}\s*hz\s+{_HIGHPASS}(?!\s*[:=])")
_BAND = re.compile(rf"(?<![\w.,])(?:(dc)|{_NUMBER})\s*(?:hz)?\s*(?:-|–|~|to)\s*{_NUMBER}\s*(k?)hz")
_TIME_CONSTANT = re.compile(rf"(?<![a-z])(?:tc|time constant)[\s:=]*{_NUMBER}\s*s")
# "HP 78352" is a monitor, and no high-pass.
_HEWLETT_PACKARD_MODEL = re.compile(r"hp[\s-]?\d{3,}(?!\s*hz|\d)")
_UNFILTERED = re.compile(r"\W*(none|no filter(s|ing)?|unfiltered|dc)\W*")


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def edge_of_time_constant(seconds: float) -> float | None:
    """EEG amplifiers state a first-order high-pass by its time constant."""
    return round(1 / (2 * math.pi * seconds), 4) if seconds > 0 else None


def highpass_in_text(text: str) -> float | None:
    """From free text such as "HP:0.1Hz LP:75Hz", "0.5 Hz high-pass", "HP:DC" or "ECG (.05 - 150 Hz)"."""
    text = text.casefold()
    if _UNFILTERED.fullmatch(text):
        return 0.0
    if found := _EDGE_BEFORE.search(text):
        return _number(found[1])
    if found := _EDGE_AFTER.search(_HEWLETT_PACKARD_MODEL.sub("", text)):
        is_off, value, unit = found.groups()
        if is_off:
            return 0.0
        return edge_of_time_constant(_number(value)) if unit in ("s", "sec") else _number(value)
    if found := _TIME_CONSTANT.search(text):
        return edge_of_time_constant(_number(found[1]))
    for found in _BAND.finditer(text):
        from_dc, low, high, in_khz = found.groups()
        low_hz = 0.0 if from_dc else _number(low)
        high_hz = 1000 * _number(high) if in_khz else _number(high)
        # A narrow band, such as 50-60 Hz, describes a notch.
        if high_hz > _LOWEST_LOWPASS_HZ and high_hz > 2 * low_hz:
            return low_hz
    return None


def highpass_of_band(highpass_hz: float | None, lowpass_hz: float | None) -> float | None:
    """From a pair of fields that writers are known to swap, and to fill with two zeros for "not known"."""
    stated = [edge for edge in (highpass_hz, lowpass_hz) if edge is not None and 0 <= edge < math.inf]
    if not any(stated):
        return None
    if len(stated) == 2 and min(stated) > 0:
        return min(stated)
    edge_hz = max(stated)
    if edge_hz <= _LOWEST_LOWPASS_HZ:
        return edge_hz
    # The one edge is a low-pass. A zero beside it says that there was no high-pass.
    return 0.0 if len(stated) == 2 else None


def number_or_none(value: object) -> float | None:
    """A field's value, which may be empty, a word, or a number followed by Hz."""
    found = re.fullmatch(rf"\s*{_NUMBER}\s*(hz)?\s*", str(value).casefold())
    return _number(found[1]) if found else None
