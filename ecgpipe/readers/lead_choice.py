"""Choose a lead from a file's channels, and open it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe._helpers.text import UNREADABLE, UNREADABLE_ADVICE
from ecgpipe._helpers.units import excerpts, mv_per
from ecgpipe.config import Config
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, rescaled
from ecgpipe.readers.ecg_likeness import has_qrs_complexes, is_weighted_sum
from ecgpipe.readers.leads import LIMB_LEADS, bare_name, ecg_leads_among, is_other_signal, is_standard_lead
from ecgpipe.readers.limits import MAX_DURATION_S, refuse_beyond
from ecgpipe.recording import MAX_FS_HZ, MIN_FS_HZ, OpenLead

_MOST_CHOICES_LISTED = 30
# --fs may differ from the file's rate by this share, so that 513.6 can stand for 513.625.
_RATE_TOLERANCE = 1e-3
_NUMBERED_NAME = re.compile(r"(e[ck]g|ch|chan|channel|col|column|data|signal|val)?[\s_]*\d*", re.IGNORECASE)
_STANDARD_LEAD_COUNT = 12
# Where the rate does not matter and may be unknown, this one sets the length of the excerpts.
_NOMINAL_FS_HZ = 500
# A label with one of these in it is no person's name.
_TECHNICAL_NAME = re.compile(r"\d|volt|cardi|heart|value|signal|measure|raw|data|input|wave|amp|adc|exg", re.IGNORECASE)


@dataclass(frozen=True)
class _Choice:
    """A channel, the name that results give it, and what must be said of the choice."""

    channel: Channel
    label: str | None
    note: str = ""


def _with_limb_leads_named(contents: Contents) -> Contents:
    """Name the leads of a file that only numbers them, if its first ones add up as I, II and III do."""
    channels = list(contents.channels)
    if len(channels) < 3 or not all(_NUMBERED_NAME.fullmatch(each.name) for each in channels):
        return contents
    if len({(each.fs, each.length) for each in channels}) > 1 or not channels[0].length:
        return contents
    first_six = channels[: len(LIMB_LEADS)]
    try:
        samples = [np.concatenate(list(excerpts(each.load, each.length, _NOMINAL_FS_HZ))) for each in first_six]
    except InputError:
        return contents
    names = {0: "I", 1: "II"}
    for index in range(2, len(samples)):
        for limb in ("III", "aVR", "aVL", "aVF"):
            if is_weighted_sum(samples[index], samples[0], samples[1], LIMB_LEADS[limb]):
                names[index] = limb
    if names.get(2) != "III":
        return contents
    if len(channels) == _STANDARD_LEAD_COUNT and len(names) == len(LIMB_LEADS):
        names |= {len(LIMB_LEADS) + chest: f"V{chest + 1}" for chest in range(6)}
    note = (
        "The file does not name its leads. The first ones add up as I, II and III do, so the usual order was assumed."
    )
    for index, name in names.items():
        channels[index] = replace(channels[index], name=name, shown=True)
    return replace(contents, channels=channels, notes=(*contents.notes, note))


def _derived(leads: Sequence[Channel], wanted: str) -> Channel | None:
    """A lead from its negative, or a limb lead from two of I, II and III."""
    # Reversed, so that of two leads with one name the first is kept.
    by_name = {bare_name(each.name): each for each in reversed(leads)}
    bare = bare_name(wanted)
    sign = -1 if bare.startswith("-") else 1
    opposite = by_name.get(bare.removeprefix("-") if sign < 0 else f"-{bare}")
    if opposite:
        note = f"Lead {wanted} is lead {opposite.name} turned over."
        return replace(opposite, name=wanted, load=rescaled(opposite.load, -1), note=f"{opposite.note} {note}".strip())
    limb = next((limb for limb in LIMB_LEADS if limb.casefold() == bare.removeprefix("-")), None)
    stored = [name for name in ("I", "II", "III") if name.casefold() in by_name][:2]
    if limb is None or len(stored) < 2:
        return None
    first, second = (by_name[name.casefold()] for name in stored)
    if (first.fs, first.length, first.unit) != (second.fs, second.length, second.unit) or first.note != second.note:
        return None
    # All three are known as sums of I and II, so two equations give the wanted lead as a sum of the stored ones.
    weights = sign * np.linalg.solve(np.transpose([LIMB_LEADS[name] for name in stored]), LIMB_LEADS[limb])

    def load(start: int, stop: int) -> Floats:
        return weights[0] * first.load(start, stop) + weights[1] * second.load(start, stop)

    name = limb if sign > 0 else f"-{limb}"
    note = f"{first.note} Lead {name} was derived from leads {stored[0]} and {stored[1]}.".strip()
    return replace(first, name=name, load=load, shown=True, note=note)


def _ecg_places(contents: Contents) -> list[int]:
    return ecg_leads_among([channel.name for channel in contents.channels])


def _in_any_case(name: str) -> str:
    return name.strip().casefold()


def _undecorated(name: str) -> str:
    return bare_name(name) or name


def _by_name(contents: Contents, wanted: str, among: Sequence[int]) -> _Choice | None:
    """The closest spelling wins: the same letters, then any letter case, then the name without decorations."""
    for spelled in (str.strip, _in_any_case, _undecorated):
        matches = [index for index in among if spelled(contents.channels[index].name) == spelled(wanted)]
        if matches:
            note = f"{len(matches)} channels are lead {wanted}; the first was used." if len(matches) > 1 else ""
            channel = contents.channels[matches[0]]
            return _Choice(channel, channel.name if channel.shown else wanted, note)
    if derived := _derived([contents.channels[index] for index in _ecg_places(contents)], wanted):
        return _Choice(derived, derived.name)
    return None


def _asked_for(contents: Contents, wanted: str, path: Path) -> _Choice:
    """The lead that the user names: by its name, by its number, or by its place among unnamed limb leads."""
    labels, all_places = contents.labels(), range(len(contents.channels))
    number = wanted.casefold().removeprefix("signal").strip()
    is_number = number.isdecimal() and len(number) < 6 and 1 <= int(number) <= len(labels)
    among = _ecg_places(contents) if is_standard_lead(wanted) and wanted not in labels else all_places
    if choice := _by_name(contents, wanted, among):
        return choice
    if is_number:
        return _Choice(contents.channels[int(number) - 1], labels[int(number) - 1])
    named = _with_limb_leads_named(contents)
    choice = None if named is contents else _by_name(named, wanted, all_places)
    if choice:
        return replace(choice, note=named.notes[-1])
    raise InputError(f"{path}: has no lead '{wanted}'; choose one of: {', '.join(labels[:_MOST_CHOICES_LISTED])}")


def _looks_like_an_ecg(channel: Channel, fs: float | None) -> bool:
    rate = channel.fs or fs
    if rate is None or not MIN_FS_HZ <= rate <= MAX_FS_HZ:
        return False
    try:
        verdicts = [has_qrs_complexes(piece, rate) for piece in excerpts(channel.load, channel.length, rate)]
    except InputError:  # a column of words, or an unused channel
        return False
    # Parts of a long recording are noise, so a third of the excerpts is enough.
    return bool(verdicts) and 3 * sum(verdicts) >= len(verdicts)


def _possible_places(contents: Contents) -> list[int]:
    """The channels of which neither the name nor the unit says that they are something else."""
    places = [index for index, channel in enumerate(contents.channels) if not is_other_signal(channel.name)]
    voltages = [index for index in places if mv_per(contents.channels[index].unit)]
    if not voltages:
        return places
    without_unit = [index for index in places if not contents.channels[index].unit]
    return voltages + without_unit


def _default(contents: Contents, path: Path, fs: float | None) -> _Choice:
    """Lead II; else the first channel that is named as an ECG; else the first that looks like one."""
    channels, labels = contents.channels, contents.labels()
    named = _with_limb_leads_named(contents)
    if choice := _by_name(named, "II", _ecg_places(named)):
        return choice if named is contents else replace(choice, note=named.notes[-1])
    leads = [index for index in _ecg_places(contents) if channels[index].shown]
    if leads:
        label = labels[leads[0]]
        spoken = label if " " in label else f"lead {label}"
        return _Choice(channels[leads[0]], label, f"No lead is named II, so {spoken} was used.")
    if len(channels) == 1:
        return _Choice(channels[0], None, "No lead is named II, so the only signal was used.")
    if any(UNREADABLE in channel.name for channel in channels):
        raise InputError(f"{path}: the row of names {UNREADABLE_ADVICE}, or choose a column by number with --lead")
    possible = _possible_places(contents)
    # The label goes into every result, and a word that stands where a name should may be the patient's.
    labels = [label if _TECHNICAL_NAME.search(label) else f"signal {number}" for number, label in enumerate(labels, 1)]
    if fs is None and all(channel.fs is None for channel in channels):
        raise InputError(f"{path}: {contents.why_no_rate}")
    for index in possible:
        if _looks_like_an_ecg(channels[index], fs):
            note = f"No channel is named as an ECG lead, so the first that looks like one was used: {labels[index]}."
            return _Choice(channels[index], labels[index], note)
    if len(possible) == 1:
        label = labels[possible[0]]
        note = f"No channel is named as an ECG lead or looks like one. Only {label} can be one; check its trace."
        return _Choice(channels[possible[0]], label, note)
    choices = ", ".join(contents.labels()[:_MOST_CHOICES_LISTED])
    raise InputError(f"{path}: no channel is named as an ECG lead or looks like one; choose one with --lead: {choices}")


def _rate_hz(contents: Contents, channel: Channel, path: Path, fs: float | None) -> float:
    rate = fs if channel.fs is None else channel.fs
    if rate is None:
        raise InputError(f"{path}: {contents.why_no_rate}")
    if not MIN_FS_HZ <= rate <= MAX_FS_HZ:
        raise InputError(f"{path}: the sampling rate must be {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz; got {rate:g} Hz")
    if fs is not None and not abs(fs / rate - 1) <= _RATE_TOLERANCE:
        raise InputError(f"{path}: the file says {rate:g} Hz but fs is {fs:g}; drop --fs or correct the file")
    return float(rate)


def open_as_stored(contents: Contents, path: Path, name: str, config: Config) -> tuple[OpenLead, str]:
    """The lead that the config chooses, not yet scaled, and the unit that the file states for it."""
    if not contents.channels:
        raise InputError(f"{path}: holds no signal; export the ECG again with its waveform")
    if config.lead is None:
        choice = _default(contents, path, config.fs)
    else:
        choice = _asked_for(contents, config.lead.strip(), path)
    channel = choice.channel
    rate = _rate_hz(contents, channel, path, config.fs)
    if channel.length <= 0:
        raise InputError(f"{path}: holds no samples; export the ECG again with its waveform")
    refuse_beyond(path, channel.length / rate, MAX_DURATION_S, "seconds of signal")

    def load(first: int, last: int) -> Floats:
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                return channel.load(first, last)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None

    notes = (*contents.notes, channel.note, channel.verify() if channel.verify else "", choice.note)
    highpass_hz = config.device_highpass_hz if channel.highpass_hz is None else channel.highpass_hz
    lead = OpenLead(load, channel.length, rate, choice.label, name, "unknown", tuple(filter(None, notes)), highpass_hz)
    return lead, channel.unit


def open_lead(contents: Contents, path: Path, name: str, config: Config) -> OpenLead:
    """The config's `lead`, in mV. Its `fs`, `units` and `device_highpass_hz` stand in where the file states none."""
    lead, stated_unit = open_as_stored(contents, path, name, config)
    scaled = lead.in_millivolts(stated_unit, config.units)
    # Scaling adds a note if the beats' size contradicts the stated unit.
    stated_unit_held = mv_per(stated_unit) and scaled.notes == lead.notes
    if stated_unit_held and config.units and mv_per(config.units) != mv_per(stated_unit):
        note = f"The file states its own scale, so the setting units={config.units} was not used."
        return replace(scaled, notes=(*scaled.notes, note))
    return scaled


def ecg_lead_names(contents: Contents, fs: float | None = None) -> list[str]:
    """The stored ECG leads, in the file's order, each under a name that the setting `lead` finds it by."""
    named = _with_limb_leads_named(contents)
    places = _ecg_places(named)
    if not places:
        places = [index for index in _possible_places(named) if _looks_like_an_ecg(named.channels[index], fs)]
    labels = named.labels()
    return [labels[index] if labels.count(labels[index]) == 1 else f"signal {index + 1}" for index in sorted(places)]
