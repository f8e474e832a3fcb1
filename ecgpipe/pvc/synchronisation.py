"""The nonlinear synchronisation detector of Grigoraș and Grigoraș, Bul. Inst. Politehnic Iași LVIII(3), 2012.

It departs from the printed text in one place: the gain's denominator is ρ + yᵀPy, as in standard recursive
least squares, where the text has a minus. The text leaves ρ, the scaling and any filter open; they are settings.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import butter, sosfilt, sosfilt_zi

from ecgpipe._helpers.arrays import Bools, Floats, poles_of_each
from ecgpipe.config import ConfigLike, load_config
from ecgpipe.errors import InputError
from ecgpipe.pvc.kernels import has_pole_beyond, track

# The forgetting factor and the exponent's threshold are given per sample at this rate, and scaled to others.
REFERENCE_FS = 360.0
_INITIAL_COVARIANCE = 1e4
# The receiver starts with its poles on the unit circle, where rounding alone must raise no alarm.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Tracking:
    """For each sample: the model's coefficients h, and the decision signal."""

    coefficients: Floats
    alarm: Bools

    @property
    def poles(self) -> np.ndarray:
        return poles(self.coefficients)


def poles(coefficients: Floats) -> np.ndarray:
    """The poles of each row of coefficients, largest first."""
    roots = poles_of_each(np.atleast_2d(coefficients))
    return np.take_along_axis(roots, np.argsort(-np.abs(roots), axis=1), axis=1)


def lyapunov_exponents(coefficients: Floats) -> Floats:
    """ln|z| of each row's poles, per sample, largest first."""
    with np.errstate(divide="ignore"):
        return np.log(np.abs(poles(coefficients)))


class SynchronisationDetector:
    """Causal: feed it the signal in mV in chunks of any size, and the result is that of the whole."""

    def __init__(self, fs: float, config: ConfigLike = None) -> None:
        settings = load_config(config).pvc
        if not fs > 2 * max(settings.lowpass_hz or 0, settings.highpass_hz or 0):
            raise InputError(f"fs must be more than twice the prefilter's edges; got {fs:g} Hz")
        self._scale_mv = settings.scale_mv
        self._forgetting = settings.forgetting ** (REFERENCE_FS / fs)
        self._radius = float(np.exp(settings.exponent_threshold * REFERENCE_FS / fs + _ROUNDING))
        self._settling = round(settings.settling_s * fs)
        edges = {"highpass": settings.highpass_hz, "lowpass": settings.lowpass_hz}
        sections = [butter(2, hz, kind, fs=fs, output="sos") for kind, hz in edges.items() if hz]
        self._sections = np.vstack(sections) if sections else None
        self._filter_state: Floats | None = None
        self._last_known = np.nan
        self._coefficients = np.r_[np.zeros(settings.order - 1), 1.0]
        self._root = np.sqrt(_INITIAL_COVARIANCE) * np.eye(settings.order)
        self._history = np.full(settings.order, np.nan)

    def _prefiltered(self, samples: Floats) -> Floats:
        known = np.isfinite(samples)
        # The filter starts at the first known sample, and is fed the last known one through a gap.
        held = np.r_[self._last_known, samples][np.maximum.accumulate(np.where(known, np.arange(1, known.size + 1), 0))]
        started = np.isfinite(held)
        if self._sections is not None and started.any():
            self._last_known = held[-1]
            if self._filter_state is None:
                self._filter_state = sosfilt_zi(self._sections) * held[started][0]
            held[started], self._filter_state = sosfilt(self._sections, held[started], zi=self._filter_state)
        return np.where(known, held, np.nan)

    def process(self, chunk: ArrayLike) -> Tracking:
        samples = np.asarray(chunk, float)
        if samples.ndim != 1:
            raise InputError(f"a chunk must be one lead, a 1-D array; got shape {samples.shape}")
        scaled = self._prefiltered(samples) / self._scale_mv
        coefficients = track(scaled, self._coefficients, self._root, self._history, self._forgetting)
        alarm = has_pole_beyond(coefficients, self._radius) & np.isfinite(samples)
        alarm[: self._settling] = False
        self._settling = max(self._settling - samples.size, 0)
        return Tracking(coefficients, alarm)
