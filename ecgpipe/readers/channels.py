"""What every reader yields, and the choice of one lead from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Floats
from ecgpipe.config import Config
from ecgpipe.errors import InputError
from ecgpipe.readers.leads import LIMB_LEADS, bare_name, is_ecg_lead, mv_per
from ecgpipe.readers.limits import MAX_DURATION_S, refuse_beyond
from ecgpipe.recording import MAX_FS_HZ, MIN_FS_HZ, OpenLead


@dataclass(frozen=True)
class Channel:
    """One signal of a file.

    `fs` is None where the file states no rate. `load(first, last)` reads those samples. `shown` is False for a
    name that may be a person's, which then reaches no output.
    """

    name: str
    unit: str
    fs: float | None
    length: int
    load: Callable[[int, int], Floats]
    shown: bool = True
    note: str = ""
    highpass_hz: float | None = None

    @classmethod
    def decoded_whole(
        cls, name: str, unit: str, fs: float | None, length: int, decode: Callable[[], Floats], shown: bool = True
    ) -> "Channel":
        """For formats that cannot be read in part: `decode` runs once, when the samples are first wanted."""
        once = cache(decode)
        return cls(name, unit, fs, length, lambda first, last: once()[first:last], shown)


@dataclass(frozen=True)
class Contents:
    format: str
    channels: Sequence[Channel]
    notes: tuple[str, ...] = ()

    def labels(self) -> list[str]:
        return [
            " ".join(each.name.split()) if each.name and each.shown else f"signal {number}"
            for number, each in enumerate(self.channels, 1)
        ]


def _derived(channels: Sequence[Channel], wanted: str) -> Channel | None:
    """A limb lead from two of I, II and III, by Einthoven's and Goldberger's relations."""
    name = next((limb for limb in LIMB_LEADS if limb.casefold() == bare_name(wanted)), None)
    stored = {
        limb: each for limb in ("I", "II", "III") for each in channels[::-1] if bare_name(each.name) == limb.casefold()
    }
    if name is None or len(stored) < 2:
        return None
    (first_name, first), (second_name, second) = list(stored.items())[:2]
    if (first.fs, first.length, first.unit) != (second.fs, second.length, second.unit) or first.note or second.note:
        return None
    weights = np.linalg.solve(np.transpose([LIMB_LEADS[first_name], LIMB_LEADS[second_name]]), LIMB_LEADS[name])

    def load(start: int, stop: int) -> Floats:
        return weights[0] * first.load(start, stop) + weights[1] * second.load(start, stop)

    note = f"Lead {name} was derived from leads {first_name} and {second_name}."
    return Channel(name, first.unit, first.fs, first.length, load, note=note, highpass_hz=first.highpass_hz)


def _choose(contents: Contents, lead: str | None, path: Path) -> tuple[Channel, str | None, str]:
    """The channel, the name to give it, and what must be said of the choice."""
    channels, labels = contents.channels, contents.labels()
    wanted = "II" if lead is None else str(lead).strip()
    for same in (str.strip, lambda name: name.strip().casefold(), lambda name: bare_name(name) or name):
        if matches := [channel for channel in channels if same(channel.name) == same(wanted)]:
            several = f"{len(matches)} channels are lead {wanted}; the first was used." if len(matches) > 1 else ""
            return matches[0], matches[0].name, several
    if derived := _derived(channels, wanted):
        return derived, derived.name, ""
    number = wanted.casefold().removeprefix("signal").strip()
    if number.isdecimal() and len(number) < 6 and 1 <= int(number) <= len(channels):
        return channels[int(number) - 1], labels[int(number) - 1], ""
    choices = ", ".join(labels[:30])
    if lead is not None:
        raise InputError(f"{path}: has no lead '{lead}'; choose one of: {choices}")
    if candidates := [channel for channel in channels if is_ecg_lead(channel.name) and channel.shown]:
        return candidates[0], candidates[0].name, f"No lead is named II, so lead {candidates[0].name} was used."
    if len(channels) > 1:
        raise InputError(f"{path}: no channel is named as an ECG lead; choose one with --lead: {choices}")
    return channels[0], None, "No lead is named II, so the only signal was used."


def open_lead(contents: Contents, path: Path, name: str, config: Config) -> OpenLead:
    """The config's `fs`, `units` and `device_highpass_hz` stand in where the file states none."""
    lead, fs, units = config.lead, config.fs, config.units
    if not contents.channels:
        raise InputError(f"{path}: holds no signal; export the ECG again with its waveform")
    channel, label, choice_note = _choose(contents, lead, path)
    rate = fs if channel.fs is None else channel.fs
    if rate is None:
        raise InputError(f"{path}: the file does not state its sampling rate; give it with --fs")
    if not MIN_FS_HZ <= rate <= MAX_FS_HZ:
        raise InputError(f"{path}: the sampling rate must be {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz; got {rate:g} Hz")
    if fs is not None and not abs(fs / rate - 1) <= 1e-3:
        raise InputError(f"{path}: the file says {rate:g} Hz but fs is {fs:g}; drop --fs or correct the file")
    if channel.length <= 0:
        raise InputError(f"{path}: holds no samples; export the ECG again with its waveform")
    refuse_beyond(path, channel.length / rate, MAX_DURATION_S, "seconds of signal")
    scale = mv_per(channel.unit) or mv_per(units or "")

    def load(first: int, last: int) -> Floats:
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                return channel.load(first, last) * (scale or 1)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None

    notes = tuple(note for note in (*contents.notes, channel.note, choice_note) if note)
    highpass_hz = config.device_highpass_hz if channel.highpass_hz is None else channel.highpass_hz
    return OpenLead(load, channel.length, float(rate), label, name, "mV" if scale else "unknown", notes, highpass_hz)
