"""The order sweep of Sivaraman et al. 2016 (doi 10.1016/j.cmpb.2016.10.005)."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ecgpipe._helpers.arrays import Bools, Floats, Ints
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.arx import ArxModel, cancelled_poles, fit_arx, highest_orders, is_stable, simulation_errors

# With fewer beats than this for each coefficient, a model is said to overfit. Chosen by judgement.
ROWS_PER_COEFFICIENT = 3
# A pole that is further out than the unit circle by less than this is on the circle, but for rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class OrderFit:
    """The model of one order.

    Attributes:
        model: Its coefficients.
        rows: How many beats it was fitted on.
        predicted_ms: Its PTaI for each beat, NaN where it has none.
        error_ms2: The mean square difference between that and the measured PTaI.
        fit_percent: MATLAB's measure, 100·(1 − ‖y − ŷ‖/‖y − ȳ‖).
        cancel_distance: A pole closer than this to a zero is cancelled.
    """

    model: ArxModel
    rows: int
    predicted_ms: Floats
    error_ms2: float
    fit_percent: float
    cancel_distance: float

    # The roots are found when they are wanted. The verdict needs few of them, and they take half of a fit's time.
    @cached_property
    def poles(self) -> np.ndarray:
        return self.model.poles

    @cached_property
    def zeros(self) -> np.ndarray:
        return self.model.zeros

    @cached_property
    def cancelled(self) -> Bools:
        """For each of `poles`, whether a zero cancels it."""
        return cancelled_poles(self.poles, self.zeros, self.cancel_distance)

    @property
    def order(self) -> int:
        return self.model.order

    @property
    def overfits(self) -> bool:
        """Whether there are too few beats for each coefficient: the model then fits noise, and its poles with it."""
        coefficients = self.model.a.size + self.model.b.size
        return self.rows < ROWS_PER_COEFFICIENT * coefficients

    @property
    def unstable(self) -> bool:
        """Whether a pole that no zero cancels lies outside the unit circle."""
        outside = np.abs(self.poles) > 1 + _ROUNDING
        if not outside.any():
            return False
        return bool(np.any(outside & ~self.cancelled))


@dataclass(frozen=True, eq=False)
class PublishedVerdict:
    """The published procedure's result.

    Attributes:
        fits: One per order, up to Mmax or to the last order tried.
        m_min: The first unstable order, or None.
        m_max: The first order whose error is under the limit, or None.
        false_alarm_probability: How often a stable system like this segment is called
            unstable; NaN where that was not estimated.

    Example:
        >>> import ecgpipe
        >>> from ecgpipe.simulation.interval_series import interval_series
        >>> published = ecgpipe.assess_stability(*interval_series(1.04, 0.1, np.random.default_rng(0))).published
        >>> published.unstable, published.m_min
        (True, 1)
    """

    fits: tuple[OrderFit, ...] = field(repr=False)
    m_min: int | None
    m_max: int | None
    false_alarm_probability: float = np.nan

    @property
    def overfits(self) -> bool | None:
        """Whether the order that decided the verdict (Mmin, or else the last) overfits. None without any fit."""
        if not self.fits:
            return None
        deciding = self.fit_at(self.m_min)
        if deciding is None:
            deciding = self.fits[-1]
        return deciding.overfits

    @property
    def unstable(self) -> bool | None:
        """Whether there is an Mmin. None if no order could be fitted."""
        if not self.fits:
            return None
        return self.m_min is not None

    def fit_at(self, order: int | None) -> OrderFit | None:
        """The model of one order.

        Args:
            order: Such as `m_min` or `m_max`, which may be None.

        Returns:
            Its fit, or None if the sweep did not reach that order.
        """
        for fit in self.fits:
            if fit.order == order:
                return fit
        return None


def fit_order(ptai_ms: Floats, ppi_ms: Floats, rows: Ints, order: int, settings: StabilitySettings) -> OrderFit:
    """The model of one order. `rows` are the beats that have that many unbroken lags."""
    model, residuals = fit_arx(ptai_ms, ppi_ms, rows, order, settings.input_delay)
    if settings.prediction == "simulation":
        errors = simulation_errors(model, rows, residuals, ptai_ms.size)
    else:
        errors = np.full(ptai_ms.size, np.nan)
        errors[rows] = residuals
    compared = np.isfinite(errors)
    compared_errors_ms, compared_ms = errors[compared], ptai_ms[compared]
    deviations_ms = compared_ms - compared_ms.mean()
    error_squares, deviation_squares = compared_errors_ms @ compared_errors_ms, deviations_ms @ deviations_ms
    return OrderFit(
        model=model,
        rows=rows.size,
        predicted_ms=ptai_ms - errors,
        error_ms2=float(error_squares / compared_ms.size),
        fit_percent=100 * (1 - np.sqrt(error_squares / deviation_squares)) if deviation_squares else np.nan,
        cancel_distance=settings.cancel_distance,
    )


def _first_unstable_order(fits: list[OrderFit]) -> int | None:
    """One quick test of all orders shows which have a pole outside the circle. Only those need their roots."""
    if not fits:
        return None
    feedback = np.zeros((len(fits), fits[-1].order))
    for row, fit in zip(feedback, fits, strict=True):
        row[: fit.order] = fit.model.a
    for fit, all_poles_inside in zip(fits, is_stable(feedback), strict=True):
        if not all_poles_inside and fit.unstable:
            return fit.order
    return None


def published_verdict(ptai_ms: Floats, ppi_ms: Floats, settings: StabilitySettings) -> PublishedVerdict:
    """Fit ever higher orders until the error is under the limit, and find the first of them that is unstable."""
    highest = highest_orders(ptai_ms, ppi_ms, settings.input_delay)
    fits: list[OrderFit] = []
    m_max = None
    for order in range(settings.min_order, settings.max_order + 1):
        rows = np.flatnonzero(highest >= order)
        if not rows.size:
            break
        fits.append(fit_order(ptai_ms, ppi_ms, rows, order, settings))
        if fits[-1].error_ms2 < settings.error_limit_ms2:
            m_max = order
            break
    return PublishedVerdict(tuple(fits), _first_unstable_order(fits), m_max)
