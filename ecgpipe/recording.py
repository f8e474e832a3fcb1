"""What an input file yields: one lead of ECG, or a table of intervals."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Floats, sliced
from ecgpipe._helpers.units import Load, beat_spans, is_size_of_an_ecg, mv_per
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
        signal: Samples in mV, NaN in gaps. A read-only copy of what was passed, converted from `units`.
        fs: Sampling rate in Hz.
        lead: The lead's name, if known.
        name: The name that results and messages carry.
        units: Pass "V", "mV", "uV" or "unknown". It then reads "mV", or "unknown" where there is no scale.
            Intervals do not depend on it.
        notes: What a reader had to decide, such as which lead it took.
        device_highpass_hz: The lower edge of the filter that the device applied, if it is known; 0 for none.
            A high one distorts the Ta wave.

    Raises:
        InputError: If the signal is not one lead of numbers, or the rate is not 125 to 20,000 Hz.

    Example:
        >>> recording = Recording([0, 500, 1000], fs=500, units="uV")
        >>> recording.signal.tolist(), recording.units
        ([0.0, 0.5, 1.0], 'mV')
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
        scale_mv = mv_per(str(self.units))
        if scale_mv not in (None, 1):
            signal *= scale_mv
        signal[np.isinf(signal)] = np.nan
        signal.flags.writeable = False
        object.__setattr__(self, "signal", signal)
        object.__setattr__(self, "fs", fs)
        object.__setattr__(self, "units", "mV" if scale_mv else "unknown")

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
    path: Path | None = None

    @property
    def where(self) -> str:
        """How an error names it."""
        return str(self.path or self.name)


@dataclass(frozen=True, eq=False)
class OpenLead:
    """One lead of a file, read piece by piece so that its length does not matter.

    `load(first, last)` gives those samples. The other attributes are a Recording's.
    """

    load: Load
    length: int
    fs: float
    lead: str | None
    name: str
    units: str
    notes: tuple[str, ...]
    device_highpass_hz: float | None = None

    @classmethod
    def of(cls, recording: Recording, units: str | None = None, device_highpass_hz: float | None = None) -> "OpenLead":
        """A recording that is in memory. The two settings stand in for what it does not state."""
        if recording.device_highpass_hz is not None:
            device_highpass_hz = recording.device_highpass_hz
        lead = cls(
            load=partial(sliced, recording.signal),
            length=recording.signal.size,
            fs=recording.fs,
            lead=recording.lead,
            name=recording.name,
            units=recording.units,
            notes=recording.notes,
            device_highpass_hz=device_highpass_hz,
        )
        return lead.in_millivolts(recording.units, units)

    def in_millivolts(self, stated_unit: str, units_setting: str | None) -> "OpenLead":
        """Scale samples that are as they were stored.

        The stated unit holds unless it gives a size that no ECG has; then the setting, on the same condition.
        If neither holds, the units are unknown, so that no amplitude is reported.
        """
        stated_mv, setting_mv = mv_per(stated_unit), mv_per(units_setting or "")
        scales_mv = [scale for scale in (stated_mv, setting_mv) if scale]
        if not scales_mv:
            return replace(self, units="unknown")
        spans = beat_spans(self.load, self.length, self.fs)
        fitting_mv = next((scale for scale in scales_mv if is_size_of_an_ecg(spans * scale)), None)
        scale_mv, notes = fitting_mv or scales_mv[0], self.notes
        if fitting_mv is None:
            notes += (
                f"The beats would span {np.median(spans) * scale_mv:.3g} mV, a size that no ECG has, so the units are"
                " taken as unknown. The setting `units` can state the right ones.",
            )
        elif stated_mv and fitting_mv != stated_mv:
            notes += (f"The stated unit gives a size that no ECG has, so the setting units={units_setting} was used.",)
        load = self.load if scale_mv == 1 else partial(_scaled, self.load, scale_mv)
        return replace(self, load=load, units="mV" if fitting_mv else "unknown", notes=notes)

    @property
    def duration_s(self) -> float:
        return self.length / self.fs

    def piece(self, first: int, last: int) -> Recording:
        return Recording(
            self.load(first, last), self.fs, self.lead, self.name, self.units, self.notes, self.device_highpass_hz
        )


def _scaled(load: Load, factor: float, first: int, last: int) -> Floats:
    with np.errstate(over="ignore"):
        return load(first, last) * factor
