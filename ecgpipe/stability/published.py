"""The order sweep of Sivaraman et al. 2016 (doi 10.1016/j.cmpb.2016.10.005)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgpipe._helpers.arrays import Bools, Floats
from ecgpipe.config import StabilitySettings
from ecgpipe.stability.arx import ArxModel, cancelled_poles, complete_rows, fit_arx, simulation_errors

ROWS_PER_COEFFICIENT = 3


@dataclass(frozen=True, eq=False)
class OrderFit:
    """The model of one order.

    Attributes:
        rows: How many beats it was fitted on.
        predicted_ms: Its PTaI for each beat, NaN where it has none.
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
        return self.rows < ROWS_PER_COEFFICIENT * 2 * self.order

    @property
    def unstable(self) -> bool:
        # The margin keeps a pole that is on the circle but for rounding from counting as outside it.
        outside = np.abs(self.poles) > 1 + 1e-9
        return bool(outside.any() and np.any(outside & ~self.cancelled))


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

    fits: tuple[OrderFit, ...]
    m_min: int | None
    m_max: int | None
    false_alarm_probability: float = np.nan

    @property
    def overfits(self) -> bool | None:
        """Whether the order that decided the verdict (Mmin, or else the last) overfits."""
        return (self.fit_at(self.m_min) or self.fits[-1]).overfits if self.fits else None

    @property
    def unstable(self) -> bool | None:
        """None if no order could be fitted."""
        return self.m_min is not None if self.fits else None

    def fit_at(self, order: int | None) -> OrderFit | None:
        return next((fit for fit in self.fits if fit.order == order), None)


def fit_order(ptai_ms: Floats, ppi_ms: Floats, order: int, settings: StabilitySettings) -> OrderFit | None:
    """The model of one order, or None if no beat has that many unbroken lags."""
    rows = complete_rows(ptai_ms, ppi_ms, order, settings.input_delay)
    if not rows.size:
        return None
    model, residuals = fit_arx(ptai_ms, ppi_ms, rows, order, settings.input_delay)
    if settings.prediction == "simulation":
        errors = simulation_errors(model, rows, residuals, ptai_ms.size)
    else:
        errors = np.full(ptai_ms.size, np.nan)
        errors[rows] = residuals
    compared = np.isfinite(errors)
    error_ms2, variance_ms2 = float(np.mean(errors[compared] ** 2)), float(ptai_ms[compared].var())
    fit_percent = 100 * (1 - np.sqrt(error_ms2 / variance_ms2)) if variance_ms2 else np.nan
    return OrderFit(model, rows.size, ptai_ms - errors, error_ms2, fit_percent, settings.cancel_distance)


def published_verdict(ptai_ms: Floats, ppi_ms: Floats, settings: StabilitySettings) -> PublishedVerdict:
    fits: list[OrderFit] = []
    m_max = None
    for order in range(settings.min_order, settings.max_order + 1):
        fit = fit_order(ptai_ms, ppi_ms, order, settings)
        if fit is None:
            break
        fits.append(fit)
        if fit.error_ms2 < settings.error_limit_ms2:
            m_max = order
            break
    return PublishedVerdict(tuple(fits), next((fit.order for fit in fits if fit.unstable), None), m_max)
