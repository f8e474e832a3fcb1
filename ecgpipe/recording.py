"""What an input file yields: one lead of ECG, or a table of intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ecgpipe._helpers.arrays import Floats, sliced
from ecgpipe.errors import InputError

MIN_FS_HZ = 125.0
MAX_FS_HZ = 20_000.0
# What a simulated file carries in its header, and what its results then say.
SIMULATED_COMMENT = "Simulated by ecgpipe"
SIMULATED_NOTE = "This recording is simulated."


@dataclass(frozen=True, eq=False)
class Recording:
    """A raw single-lead ECG.

    Attributes:
        signal: Samples in mV, NaN in gaps. A read-only copy of what was passed.
        fs: Sampling rate in Hz.
        lead: The lead's name, if known.
        name: The name that results and messages carry.
        units: "mV", or "unknown" where the file gives no scale. Intervals do not depend on it.
        notes: What a reader had to decide, such as which lead it took.
        device_highpass_hz: The lower edge of the filter that the device applied, if it is known; 0 for none.
            A high one distorts the Ta wave.
    """

    signal: Floats
    fs: float
    lead: str | None = None
    name: str = "recording"
    units: str = "mV"
    notes: tuple[str, ...] = ()
    device_highpass_hz: float | None = None

    def __post_init__(self) -> None:
        try:
            signal: Floats = np.ma.filled(np.ma.array(self.signal, dtype=float, copy=True), np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.name}: the signal must be numbers ({error})") from error
        if signal.ndim != 1:
            raise InputError(f"{self.name}: the signal must be one lead, a 1-D array; got shape {signal.shape}")
        if signal.size == 0:
            raise InputError(f"{self.name}: the signal has no samples")
        try:
            fs = float(self.fs)
        except (TypeError, ValueError) as error:
            raise InputError(f"{self.name}: fs must be a rate in Hz; got {self.fs!r}") from error
        if not MIN_FS_HZ <= fs <= MAX_FS_HZ:
            raise InputError(f"{self.name}: the sampling rate must be {MIN_FS_HZ:g} to {MAX_FS_HZ:g} Hz; got {fs:g} Hz")
        signal[np.isinf(signal)] = np.nan
        signal.flags.writeable = False
        object.__setattr__(self, "signal", signal)
        object.__setattr__(self, "fs", fs)

    @property
    def duration_s(self) -> float:
        return self.signal.size / self.fs


@dataclass(frozen=True, eq=False)
class IntervalTable:
    """Intervals that were measured elsewhere.

    `blocks` are runs of beats, in order: each maps "ptai_ms" and "ppi_ms", or "qt_ms" and "rr_ms", or all four,
    to one value per beat. `edited_beats` holds the columns of a beats.csv instead.
    """

    name: str
    blocks: tuple[dict[str, Floats], ...] = ()
    edited_beats: dict[str, np.ndarray] | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class OpenLead:
    """One lead of a file, read piece by piece so that its length does not matter.

    `load(first, last)` gives those samples. The other attributes are a Recording's.
    """

    load: Callable[[int, int], Floats]
    length: int
    fs: float
    lead: str | None
    name: str
    units: str
    notes: tuple[str, ...]
    device_highpass_hz: float | None = None

    @classmethod
    def of(cls, recording: Recording) -> "OpenLead":
        signal, details = recording.signal, (recording.lead, recording.name, recording.units, recording.notes)
        return cls(partial(sliced, signal), signal.size, recording.fs, *details, recording.device_highpass_hz)

    @property
    def duration_s(self) -> float:
        return self.length / self.fs

    def piece(self, first: int, last: int) -> Recording:
        return Recording(
            self.load(first, last), self.fs, self.lead, self.name, self.units, self.notes, self.device_highpass_hz
        )
