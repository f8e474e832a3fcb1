"""Choose a file's channel by its lead name, and bring its units to mV."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ecgpipe.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.recording import Recording

_MV_PER_UNIT = {
    "v": 1e3, "volt": 1e3, "volts": 1e3, "mv": 1.0, "millivolt": 1.0, "millivolts": 1.0,
    "uv": 1e-3, "μv": 1e-3, "microvolt": 1e-3, "microvolts": 1e-3, "nv": 1e-6,
}  # fmt: skip
_ECG_LEAD = re.compile(r"i|ii|iii|av[rlf]|v\d?r?|v[xyz]|mcl\d?|cm\d|cc\d|ml\d?")
_OTHER_SPELLINGS = {"d1": "i", "d2": "ii", "d3": "iii", "di": "i", "dii": "ii", "diii": "iii"}


@dataclass(frozen=True)
class Channel:
    """One signal of a file. `fs` is None where the file states no rate; `load` reads the samples."""

    name: str
    unit: str
    fs: float | None
    load: Callable[[], Floats]


def mv_per(unit: str) -> float | None:
    return _MV_PER_UNIT.get(unit.strip().casefold())


def _bare(name: str) -> str:
    """A lead's name without its usual decorations: "ECG Lead II", "MLII" and "MLL II" are all "ii"."""
    letters = re.sub(r"[\W_]+", "", name.casefold())
    if numbered := re.fullmatch(r"(?:e[ck]g)?lead([123])", letters):
        return "i" * int(numbered[1])
    letters = re.sub(r"^(mdc)?(e[ck]g)*(lead)?(mll?(?=i))?|e[ck]g$", "", letters)
    return _OTHER_SPELLINGS.get(letters, letters)


def _is_ecg(channel: Channel) -> bool:
    return bool(re.search(r"e[ck]g", channel.name.casefold()) or _ECG_LEAD.fullmatch(_bare(channel.name)))


def _choose(channels: Sequence[Channel], lead: str | None, path: Path) -> tuple[Channel, list[str]]:
    wanted = "II" if lead is None else str(lead).strip()
    names = ", ".join(channel.name or "(unnamed)" for channel in channels[:30])
    for same in (str.strip, lambda name: name.strip().casefold(), lambda name: _bare(name) or name):
        if matches := [channel for channel in channels if same(channel.name) == same(wanted)]:
            return matches[0], [f"{len(matches)} channels are lead {wanted}; the first was used."] * (len(matches) > 1)
    if lead is not None:
        raise InputError(f"{path}: has no lead '{lead}'; choose one of: {names}")
    candidates = [channel for channel in channels if _is_ecg(channel)]
    if not candidates and len(channels) > 1:
        raise InputError(f"{path}: no channel is named as an ECG lead; choose one with --lead: {names}")
    chosen = (candidates or channels)[0]
    return chosen, [f"No lead is named II, so {f'lead {chosen.name}' if chosen.name else 'the only signal'} was used."]


def to_recording(channels: Sequence[Channel], path: Path, lead: str | None, fs: float | None) -> Recording:
    if not channels:
        raise InputError(f"{path}: holds no signal")
    channel, notes = _choose(channels, lead, path)
    rate = channel.fs or fs
    if rate is None:
        raise InputError(f"{path}: the file does not state its sampling rate; give it with --fs")
    if fs is not None and abs(fs / rate - 1) > 1e-3:
        raise InputError(f"{path}: the file says {rate:g} Hz but fs is {fs:g}; drop --fs or correct the file")
    scale = mv_per(channel.unit)
    signal = channel.load()
    try:
        return Recording(
            signal * (scale or 1), rate, channel.name or None, path.stem, "mV" if scale else "unknown", tuple(notes)
        )
    except InputError as error:
        raise InputError(f"{path}{str(error).removeprefix(path.stem)}") from None
