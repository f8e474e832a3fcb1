"""Signals among named variables, as MATLAB and NumPy save them.

Each struct is a scope: its rate, lead names and units belong to its own signals and to those nested in it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ecgpipe._helpers.units import seconds_per
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import NO_RATE_FOUND, Channel, Contents, from_array, rescaled
from ecgpipe.readers.device_filter import highpass_in_text
from ecgpipe.readers.leads import is_ecg_lead
from ecgpipe.readers.limits import MAX_CHANNELS, refuse_beyond
from ecgpipe.readers.tables.header import rate_of_interval
from ecgpipe.readers.timing import Timing, UnevenTimesError, timing_of

_RATE = r"fs|srate|sfreq|sr|sf|fsample|sampl(?:e|ing)_?(?:rate|freq(?:uency)?)|freq(?:uency)?|rate"
_RATE_NAME = re.compile(rf"(?:{_RATE})(?:_?hz)?")
_INTERVAL_NAME = re.compile(r"isi|dt|interval|sampl(?:e|ing)_?(?:interval|period)")
_TIME_NAME = re.compile(r"(?:t|tm|ts|times?|timestamps?)(?:_(\w+))?")
_LEAD_NAMES = re.compile(
    r"(?:(?:ch|chan|channel|lead|sig|signal)_?)?(?:labels?|titles?|names)|leads|channels|desc|sig_name"
)
_UNIT_NAME = re.compile(r"units?")
# Names that say nothing, so that the struct's name is the better one.
_PLAIN_NAME = re.compile(r"data|signals?|sig|values?|val|samples|trial|wave(?:form)?|x|y|")
# An array with fewer values is a setting. One much shorter than the longest is a template or a list of beats.
_FEWEST_SAMPLES, _SHORTEST_SHARE = 100, 0.1
# An ECG is sampled more often than this, so a smaller interval without a unit can only be in seconds.
_LONGEST_INTERVAL_S = 0.02
# A stated rate is nominal; that of a vector of times may differ from it by this share.
_CLOCK_TOLERANCE = 0.02
# What an array holds is judged on its first values.
_VALUES_JUDGED = 20_000


@dataclass(frozen=True)
class _Signal:
    """An array with one lead in each row, and the settings in its struct and in the ones around that."""

    name: str
    struct_name: str
    leads: np.ndarray
    scopes: tuple[dict[str, Any], ...]


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.ndim in (1, 2)


def _holds_samples(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_holds_samples, value.values() if isinstance(value, dict) else value))
    return _is_array(value) and max(value.shape) >= _FEWEST_SAMPLES


def _scope(struct: dict[str, Any]) -> dict[str, Any]:
    """A struct's fields, and those of a header within it."""
    scope: dict[str, Any] = {}
    for name, value in struct.items():
        # An array of structs, one for each channel, is taken as one struct of lists.
        if isinstance(value, list) and value and all(isinstance(each, dict) for each in value):
            value = {field: [each.get(field) for each in value] for field in value[0]}
        if isinstance(value, dict) and re.search(r"head|hdr|info|meta|param|setting|chanlocs", name.casefold()):
            scope |= _scope(value)
    return scope | {name.casefold(): value for name, value in struct.items()}


def _signals(struct: dict[str, Any], struct_name: str, outer: tuple[dict[str, Any], ...]) -> Iterator[_Signal]:
    scopes = (_scope(struct), *outer)
    for name, value in struct.items():
        for each in value if isinstance(value, list) else [value]:
            if isinstance(each, dict) and _holds_samples(each):
                yield from _signals(each, name, scopes)
            elif _is_array(each) and each.size and not _TIME_NAME.fullmatch(name.casefold()):
                leads = np.atleast_2d(each)
                # The longer axis is time.
                yield _Signal(name, struct_name, leads.T if len(leads) > leads.shape[1] else leads, scopes)


def _positive_number(value: Any) -> float | None:
    """A number, also where it is repeated for each channel."""
    if _is_array(value) and value.size < _FEWEST_SAMPLES:
        value = value.ravel().tolist()
    values = value if isinstance(value, list) else [value]
    if not all(isinstance(each, int | float) and each > 0 for each in values) or len(set(values)) != 1:
        return None
    return float(values[0])


def _stated_rates_hz(signal: _Signal) -> set[float]:
    """Those of the nearest scope that has any. One that names the signal, such as fs_ecg, comes first."""
    own_name = "|".join(re.escape(name.casefold()) for name in (signal.name, signal.struct_name) if name)
    own_rate = re.compile(rf"(?:{own_name})_?(?:{_RATE})|(?:{_RATE})_?(?:{own_name})")
    for scope in signal.scopes:
        found = {name: _positive_number(value) for name, value in scope.items()}
        numbers = {name: number for name, number in found.items() if number is not None}
        for pattern in (own_rate, _RATE_NAME):
            named = {name: number for name, number in numbers.items() if pattern.fullmatch(name)}
            # A plain "rate" or "freq" beside a clearer name is the heart's or the mains'.
            clear = {number for name, number in named.items() if name not in ("rate", "freq", "frequency")}
            if named:
                return clear or set(named.values())
        for name, interval in numbers.items():
            if _INTERVAL_NAME.fullmatch(name):
                unit_s = seconds_per(str(scope.get(f"{name}_units", "")))
                if not unit_s and interval < _LONGEST_INTERVAL_S:
                    unit_s = 1
                if unit_s and interval * unit_s > 1e-9:
                    return {rate_of_interval(interval * unit_s)}
    return set()


def _rises(values: np.ndarray) -> bool:
    return values.size > 3 and bool(np.all(np.diff(values[:_VALUES_JUDGED].astype(float)) > 0))


def _timing(signal: _Signal) -> Timing:
    """From a stated rate; else from a vector of times of the same length, or a first row that is one."""
    length, rates_hz = signal.leads.shape[1], _stated_rates_hz(signal)
    # Each vector of times, with its unit in seconds if its name gives one.
    times = []
    for name, value in signal.scopes[0].items():
        found = _TIME_NAME.fullmatch(name)
        if found and _is_array(value) and value.shape == (length,):
            times.append((value, seconds_per(found[1] or "")))
    if len(signal.leads) > 1 and _rises(signal.leads[0]):
        times.append((signal.leads[0], None))
    stated = Timing.unbroken(length, rates_hz.pop() if len(rates_hz) == 1 else None)
    if not times:
        return stated
    values, unit_s = times[0]
    try:
        measured = timing_of(from_array(values), length, unit_s)
    except UnevenTimesError:
        return stated
    if stated.fs is None:
        return measured
    # Times that agree with the stated rate only add their gaps.
    agrees = measured.fs and abs(measured.fs / stated.fs - 1) < _CLOCK_TOLERANCE
    return replace(measured, fs=stated.fs) if agrees else stated


def _as_list(value: Any) -> list[Any]:
    """A setting's values, with numbers as floats."""
    if _is_array(value):
        return np.ravel(value).astype(float).tolist()
    values = value if isinstance(value, list) else [value]
    return [float(each) if isinstance(each, int) else each for each in values]


def _for_each_lead(signal: _Signal, name: re.Pattern[str], kind: type, one_for_all: bool) -> list[Any] | None:
    """The setting that has such a name and one value of that kind for each lead."""
    for scope in signal.scopes:
        for value in (value for key, value in scope.items() if name.fullmatch(key)):
            values = _as_list(value)
            if len(values) == 1 and one_for_all:
                values *= len(signal.leads)
            if len(values) == len(signal.leads) and all(isinstance(each, kind) for each in values):
                return values
    return None


def _names(signal: _Signal, is_alone: bool) -> list[tuple[str, bool]]:
    """Each lead's name, and whether it may be shown: a struct is often named after its patient."""
    count, is_plain = len(signal.leads), _PLAIN_NAME.fullmatch(signal.name.casefold())
    listed = _for_each_lead(signal, _LEAD_NAMES, str, one_for_all=False)
    if listed and (count > 1 or is_plain or is_alone):
        return [(name.strip(), count > 1 or is_ecg_lead(name)) for name in listed]
    name = signal.struct_name if is_plain and signal.struct_name else signal.name
    if count == 1:
        if name != signal.name:
            return [(name, is_ecg_lead(name))]
        # A plain name is not shown, so that a variable x or y does not pass for a Frank lead.
        return [(name, not is_plain)]
    return [(f"ECG {number + 1}" if is_ecg_lead(name) and len(name) > 1 else "", True) for number in range(count)]


def _channels(signal: _Signal, is_alone: bool) -> Iterator[Channel]:
    count, timing = len(signal.leads), _timing(signal)
    units = _for_each_lead(signal, _UNIT_NAME, str, one_for_all=True) or [""] * count
    # WFDB's terms, which toolboxes keep: counts per unit, and the count that stands for zero.
    gains = _for_each_lead(signal, re.compile("(adc_?)?gain"), float, one_for_all=True)
    zeros = _for_each_lead(signal, re.compile("adc_?zero|baseline"), float, one_for_all=True)
    for index, (name, shown) in enumerate(_names(signal, is_alone)):
        load = from_array(signal.leads[index])
        # Values with fractions have been scaled already.
        if gains and zeros and gains[index] and not np.any(load(0, 1000) % 1):
            load = rescaled(load, 1 / gains[index], zeros[index])
        if index == 0 and count > 1 and _rises(signal.leads[0]):
            name, shown = "timestamp", True
        yield Channel(
            name,
            units[index].strip(),
            timing.fs,
            timing.length,
            timing.with_gaps(load),
            shown,
            highpass_hz=highpass_in_text(name),
        )


def _is_long_enough(signal: _Signal, longest: int) -> bool:
    """Whether an array is a signal beside the file's longest one. One that is named as an ECG may be far shorter."""
    length = signal.leads.shape[1]
    if length < min(longest, _FEWEST_SAMPLES):
        return False
    return length >= _SHORTEST_SHARE * longest or is_ecg_lead(signal.name) or is_ecg_lead(signal.struct_name)


def variables_contents(variables: dict[str, Any], path: Path, format_name: str) -> Contents:
    """Each long array of numbers is a signal, however deep it lies. The longest come first."""
    signals = sorted(_signals(variables, "", ()), key=lambda signal: -signal.leads.shape[1])
    if not signals:
        raise InputError(f"{path}: holds no array of samples that can be read; save the ECG as a plain numeric array")
    longest = signals[0].leads.shape[1]
    kept = [signal for signal in signals if _is_long_enough(signal, longest)]
    refuse_beyond(
        path, sum(len(signal.leads) for signal in kept), MAX_CHANNELS, "leads", "save one recording in a file"
    )
    channels = [channel for signal in kept for channel in _channels(signal, is_alone=len(kept) == 1)]
    has_several_rates = any(len(_stated_rates_hz(signal)) > 1 for signal in kept)
    why = "it states several sampling rates; give the ECG's with --fs" if has_several_rates else NO_RATE_FOUND
    return Contents(format_name, channels, why_no_rate=why)
