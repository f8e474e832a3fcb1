"""One lead of ECG, as every stage takes it."""

from dataclasses import dataclass

import numpy as np

from ecgpipe.arrays import Floats
from ecgpipe.errors import InputError

MIN_FS_HZ = 125.0
MAX_FS_HZ = 20_000.0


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
    """

    signal: Floats
    fs: float
    lead: str | None = None
    name: str = "recording"
    units: str = "mV"
    notes: tuple[str, ...] = ()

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
