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
# Large, as is usual in recursive least squares, so that the first samples outweigh the starting coefficients.
_INITIAL_COVARIANCE = 1e4
_PREFILTER_ORDER = 2
# The receiver starts with its poles on the unit circle, where rounding alone must raise no alarm.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Tracking:
    """The detector's state at each sample of a chunk.

    Attributes:
        coefficients: Samples × order: the coefficients h of the autoregressive model.
        alarm: The decision signal: whether a Lyapunov exponent is over the threshold.

    Example:
        >>> Tracking(coefficients=np.array([[0.5]]), alarm=np.array([False])).poles.real.tolist()
        [[0.5]]
    """

    coefficients: Floats
    alarm: Bools

    @property
    def poles(self) -> np.ndarray:
        """Samples × order: the model's poles, largest first."""
        return poles(self.coefficients)


def poles(coefficients: Floats) -> np.ndarray:
    """The poles of each row of coefficients, largest first."""
    roots = poles_of_each(np.atleast_2d(coefficients))
    return np.take_along_axis(roots, np.argsort(-np.abs(roots), axis=1), axis=1)


def lyapunov_exponents(coefficients: Floats) -> Floats:
    """The Lyapunov exponents of autoregressive models: the logarithms of their poles' radii.

    Args:
        coefficients: One model's coefficients h, or one row for each model, as in `Tracking.coefficients`.

    Returns:
        One row of exponents for each model, largest first. Their unit is one per sample; a positive one means growth.

    Example:
        >>> lyapunov_exponents(np.array([2.0])).round(3).tolist()
        [[0.693]]
    """
    with np.errstate(divide="ignore"):
        return np.log(np.abs(poles(coefficients)))


class SynchronisationDetector:
    """The published PVC detector. It is causal: chunks of any size give the same result as the whole signal.

    Args:
        fs: The sampling rate in Hz.
        config: For its `pvc` settings.

    Raises:
        InputError: If `fs` is too low for the prefilter.

    Example:
        >>> detector = SynchronisationDetector(fs=360)
        >>> tracking = detector.process(np.zeros(1000))
        >>> tracking.coefficients.shape, bool(tracking.alarm.any())
        ((1000, 8), False)
    """

    def __init__(self, fs: float, config: ConfigLike = None) -> None:
        settings = load_config(config).pvc
        if not fs > 2 * max(settings.lowpass_hz or 0, settings.highpass_hz or 0):
            raise InputError(f"fs must be more than twice the prefilter's edges; got {fs:g} Hz")
        self._scale_mv = settings.scale_mv
        self._forgetting = settings.forgetting ** (REFERENCE_FS / fs)
        self._radius = float(np.exp(settings.exponent_threshold * REFERENCE_FS / fs + _ROUNDING))
        self._samples_to_settle = round(settings.settling_s * fs)
        edges = {"highpass": settings.highpass_hz, "lowpass": settings.lowpass_hz}
        sections = [butter(_PREFILTER_ORDER, hz, kind, fs=fs, output="sos") for kind, hz in edges.items() if hz]
        self._sections = np.vstack(sections) if sections else None
        self._filter_state: Floats | None = None
        self._last_known = np.nan
        # y[k] = y[k - order], whose poles lie on the unit circle, as the paper asks.
        self._coefficients = np.r_[np.zeros(settings.order - 1), 1.0]
        self._root = np.sqrt(_INITIAL_COVARIANCE) * np.eye(settings.order)
        self._history = np.full(settings.order, np.nan)

    def _prefiltered(self, samples: Floats) -> Floats:
        known = np.isfinite(samples)
        # The filter starts at the first known sample, and is fed the last known one through a gap.
        with_last_known = np.r_[self._last_known, samples]
        own_places = np.arange(1, with_last_known.size)
        held = with_last_known[np.maximum.accumulate(np.where(known, own_places, 0))]
        started = np.isfinite(held)
        if self._sections is not None and started.any():
            self._last_known = held[-1]
            if self._filter_state is None:
                self._filter_state = sosfilt_zi(self._sections) * held[started][0]
            held[started], self._filter_state = sosfilt(self._sections, held[started], zi=self._filter_state)
        return np.where(known, held, np.nan)

    def process(self, chunk: ArrayLike) -> Tracking:
        """Track the next samples.

        Args:
            chunk: One lead in mV, with NaN in gaps. It continues the last chunk.

        Returns:
            The coefficients and the decision signal at each of its samples.
        """
        samples = np.asarray(chunk, float)
        if samples.ndim != 1:
            raise InputError(f"a chunk must be one lead, a 1-D array; got shape {samples.shape}")
        scaled = self._prefiltered(samples) / self._scale_mv
        coefficients = track(scaled, self._coefficients, self._root, self._history, self._forgetting)
        alarm = has_pole_beyond(coefficients, self._radius) & np.isfinite(samples)
        alarm[: self._samples_to_settle] = False
        self._samples_to_settle = max(self._samples_to_settle - samples.size, 0)
        return Tracking(coefficients, alarm)
