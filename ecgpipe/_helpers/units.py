"""Units of voltage and time under their usual spellings, and whether a signal has the size of an ECG."""

from collections.abc import Callable, Iterator
from unicodedata import normalize

import numpy as np

from ecgpipe._helpers.arrays import Floats, whole_blocks

_VOLT_PREFIXES_MV = {"": 1e3, "m": 1.0, "milli": 1.0, "u": 1e-3, "μ": 1e-3, "micro": 1e-3, "mikro": 1e-3}
_VOLT_PREFIXES_MV |= {"n": 1e-6, "nano": 1e-6}
# The micro sign of UTF-8, GBK and Shift JIS, as it looks when it is read in a Western code page.
_VOLT_PREFIXES_MV |= dict.fromkeys(("âμ", "¦ì", "ƒê"), 1e-3)
_MV_PER_UNIT = {prefix + volt: mv for prefix, mv in _VOLT_PREFIXES_MV.items() for volt in ("v", "volt", "volts")}
# Millivolts and microvolts in Russian.
_MV_PER_UNIT |= {"мв": 1.0, "мкв": 1e-3}

_SECOND_PREFIXES_S = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "micro": 1e-6, "n": 1e-9, "nano": 1e-9}
_SECONDS_PER_UNIT = {
    prefix + second: seconds
    for prefix, seconds in _SECOND_PREFIXES_S.items()
    for second in ("s", "sec", "secs", "second", "seconds")
}
_SECONDS_PER_UNIT |= dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
_SECONDS_PER_UNIT |= dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0)

# A QRS spans 0.1 to 8 mV. These bounds leave room, and a unit that is wrong by a thousand still falls outside.
SMALLEST_ECG_MV, LARGEST_ECG_MV = 0.02, 30.0
# At 30 beats a minute or more, a window of this length holds a QRS.
_BEAT_WINDOW_S = 2.0
# A long signal is judged on this many pieces of this length. Chosen by judgement.
_EXCERPTS = 5
_EXCERPT_S = 10.0

# Gives a signal's samples from a first index up to a last.
Load = Callable[[int, int], Floats]


def _plain(unit: str) -> str:
    """The unit in lower case, without spaces, and with the micro sign as the Greek letter."""
    return "".join(normalize("NFKC", unit).split()).casefold()


def mv_per(unit: str) -> float | None:
    """How many millivolts one of this unit is; None if it is no voltage."""
    return _MV_PER_UNIT.get(_plain(unit))


def seconds_per(unit: str) -> float | None:
    """How many seconds one of this unit is; None if it is no time."""
    return _SECONDS_PER_UNIT.get(_plain(unit))


def excerpts(load: Load, length: int, fs: float) -> Iterator[Floats]:
    """A few short pieces, spread from a signal's start to its end, for checks that must not read all of it."""
    size = min(round(_EXCERPT_S * fs), length)
    count = min(_EXCERPTS, length // max(size, 1))
    for first in np.linspace(0, length - size, count).astype(int).tolist():
        yield load(first, first + size)


def beat_windows(signal: Floats, fs: float) -> Floats:
    """The signal cut into rows that each hold a beat. Rows with a gap are left out."""
    windows = whole_blocks(signal, round(_BEAT_WINDOW_S * fs))
    return windows[np.isfinite(windows).all(axis=1)]


def beat_spans(load: Load, length: int, fs: float) -> Floats:
    """The peak-to-peak size of beats across a signal. Flat stretches say nothing and are left out."""
    with np.errstate(over="ignore"):
        spans = [np.ptp(beat_windows(piece, fs), axis=1) for piece in excerpts(load, length, fs)]
    every = np.concatenate([np.empty(0), *spans])
    return every[(every > 0) & np.isfinite(every)]


def is_size_of_an_ecg(spans_mv: Floats) -> bool:
    """Whether beats of these sizes can be an ECG's.

    Artefacts and loose electrodes spoil parts of a recording, so a quarter of the beats is enough.
    """
    if not spans_mv.size:
        return True
    lower_mv, upper_mv = np.percentile(spans_mv, [25, 75])
    return bool(lower_mv <= LARGEST_ECG_MV and upper_mv >= SMALLEST_ECG_MV)
