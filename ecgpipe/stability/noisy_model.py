"""The likelihood of an ARX system that is seen through measurement noise and disturbances, or of an ARMAX system.

The poles and the split of the noise come as standard normal draws. All else is linear: the level, the gains, the
terms' coefficients and the noise's scale are integrated out in closed form, for each combination of the terms' forms.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import binom, erf, erfinv, ndtr

from ecgpipe._helpers.arrays import Bools, Floats, Ints
from ecgpipe.stability.arx import dominant_poles, reflection_coefficients
from ecgpipe.stability.kalman import Systems, whitened_columns
from ecgpipe.stability.rough_fit import FINEST_MS
from ecgpipe.stability.search import Found
from ecgpipe.stability.terms import Kind

# The priors were set on simulation; docs/stability.md has the results.
# Poles may lie anywhere within this radius.
LARGEST_POLE = 1.25
# The process noise's variance over the measurement noise's is log-normal, with this median and this SD of its log.
_NOISE_RATIO_MEDIAN = 0.25
_NOISE_RATIO_LOG_SD = 2.5
# The variances below are relative to that of the noise.
# The response to one SD of the cycles is next to none, like the noise, or far above it.
_NO_RESPONSE, _USUAL_RESPONSE, _LARGE_RESPONSE = 0.02, 1.0, 30.0
# The state at the first beat has this variance, plus that of this many beats from the start.
_INITIAL_VARIANCE = 3.0
_FIRST_BEATS = 10

# These stand in for 0 and for infinity, which the arithmetic cannot take.
# The prior variance of a term that is absent, and of the level, about which nothing is known.
_ABSENT = 1e-12
_FLAT = 1e10
# ARMAX has no measurement noise of its own.
_ARMAX_MEASUREMENT_VARIANCE = 1e-9
# The log of the noise ratio stays within this of its median's.
_MOST_LOG_RATIO = 20
# A first guess keeps its reflection coefficients within this, since ±1 would be an infinite draw.
_MOST_REFLECTION = 0.995
# This share of the output's sum of squares is added to it, or rounding could make an explosion's misfit negative.
_ROUNDING_SHARE = 1e-13


def _polynomials(draws: Floats, radius: float) -> Floats:
    """For each row of normal draws, a polynomial that starts with 1 and has all its roots within `radius`.

    The draws become reflection coefficients that are uniform from −1 to 1, and each adds one degree.
    """
    degree = draws.shape[1]
    polynomials = np.zeros((len(draws), degree + 1))
    polynomials[:, 0] = 1
    for length, reflection in enumerate(erf(draws / np.sqrt(2)).T, 2):
        so_far = polynomials[:, :length]
        so_far -= reflection[:, None] * so_far[:, ::-1]
    return polynomials * radius ** np.arange(degree + 1)


@dataclass(frozen=True, eq=False)
class Part:
    """The columns of one term within the regression, with their prior variances: forms × columns."""

    kind: Kind
    columns: slice
    variances: Floats
    log_priors: Floats


@dataclass(frozen=True, eq=False)
class Evaluated:
    """Draws with their regressions: the first axis runs over the draws.

    Attributes:
        poles: The dominant one of each.
        whitened, sds: As `whitened_columns` gives them. The last two columns are the level and the output.
        gram: The whitened columns' sums of products.
        log_joint: For each combination of forms, the log likelihood plus the combination's log prior.
    """

    poles: np.ndarray
    whitened: Floats
    sds: Floats
    gram: Floats
    log_joint: Floats


def _integrate_out(gram: Floats, log_volume: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """Integrate the likelihood over the coefficients of the leading columns, under each of their priors.

    Args:
        gram: Columns × columns × cases: the columns' sums of products.
        log_volume: For each case, half the log determinant of the covariance so far.
        variances: Forms × leading columns: the coefficients' prior variances.

    Returns:
        The sums of products of what is left of the other columns, with one case for each form and old case; and
        the new log volumes, as forms × old cases.
    """
    forms, count = variances.shape
    remaining = len(gram) - count
    # This is Gaussian elimination. Only the leading rows are kept up to date, and the rest is corrected at the end.
    leading_rows = gram[:count, :, None]
    explained = np.empty((count, remaining, forms, log_volume.size))
    determinant = np.ones((forms, log_volume.size))
    for column in range(count):
        variance = variances[:, column, None]
        pivot = 1 + variance * np.maximum(leading_rows[0, 0], 0)
        determinant *= pivot
        overlaps = leading_rows[0, 1:] * np.sqrt(variance / pivot)
        explained[column] = overlaps[-remaining:]
        if column < count - 1:
            leading_rows = leading_rows[1:, 1:] - overlaps[:-remaining, None] * overlaps
    left = np.einsum("kifc,kjfc->ijfc", explained, explained)
    np.subtract(gram[count:, count:, None], left, out=left)
    return left.reshape(remaining, remaining, -1), log_volume + 0.5 * np.log(determinant)


def _log_likelihood(misfit: Floats, log_volume: Floats, beats: int) -> Floats:
    """What is left once the noise's scale is integrated out too. The level has taken one degree of freedom."""
    return -log_volume - (beats - 1) / 2 * np.log(np.maximum(misfit, beats * FINEST_MS**2))


class NoisyModel:
    """The model of one order for one block.

    Attributes:
        size: How many numbers make a draw: first those of the poles, then those of the noise.
        columns: Measured beats × columns: those of each term, the level, and last the output.
        parts: The terms, and last the response to the cycles. Its columns come first in the regression.
    """

    def __init__(self, found: Found, order: int, armax: bool) -> None:
        self.found, self.block, self.order, self.armax = found, found.block, order, armax
        noise_parameters = order if armax else 1
        self.size = order + noise_parameters
        output_ms = self.block.centred_ms
        self.columns = np.column_stack([*(term.columns for term in found.terms), np.ones(output_ms.size), output_ms])
        self.initial_variance = _INITIAL_VARIANCE + output_ms[:_FIRST_BEATS].var() / found.noise_ms**2
        self.parts: list[Part] = []
        first = order
        for term in found.terms:
            last = first + term.columns.shape[1]
            variances = np.maximum((term.sds_ms / found.noise_ms) ** 2, _ABSENT)
            self.parts.append(Part(term.kind, slice(first, last), variances, term.log_priors))
            first = last
        self.parts.append(self._response_part())
        self.form_counts = tuple(len(part.variances) for part in self.parts)

    def _response_part(self) -> Part:
        """The last cycle alone may act, or as many cycles as the order. The three sizes are equally probable."""
        large = max(_LARGE_RESPONSE, np.diff(self.block.centred_ms).var() / self.found.noise_ms**2)
        earlier_cycles_absent = [_ABSENT] * (self.order - 1)
        forms = [[variance, *earlier_cycles_absent] for variance in (_NO_RESPONSE, _USUAL_RESPONSE, large)]
        priors = [1 / 3, 1 / 3, 1 / 3]
        if self.order > 1:
            forms += [[_USUAL_RESPONSE] * self.order, [large] * self.order]
            priors = [1 / 3, 1 / 6, 1 / 6, 1 / 6, 1 / 6]
        return Part("response", slice(0, self.order), np.array(forms), np.log(priors))

    def feedback(self, draws: Floats) -> Floats:
        """The coefficients a_i, one row for each draw."""
        return -_polynomials(draws[:, : self.order], LARGEST_POLE)[:, 1:]

    def dominant_poles(self, feedback: Floats) -> np.ndarray:
        return dominant_poles(feedback)

    def draws_for(self, feedback: Floats) -> Floats:
        """The inverse of `feedback`. A pole beyond the prior's reach is brought within it."""
        reflections = reflection_coefficients(feedback / LARGEST_POLE ** np.arange(1, self.order + 1))
        return np.sqrt(2) * erfinv(np.nan_to_num(reflections).clip(-_MOST_REFLECTION, _MOST_REFLECTION))

    def systems(self, draws: Floats) -> Systems:
        feedback = self.feedback(draws).T
        if self.armax:
            moving_average = _polynomials(draws[:, -self.order :], 1.0).T
            return Systems(feedback, moving_average, np.full(len(draws), _ARMAX_MEASUREMENT_VARIANCE))
        log_ratios = (_NOISE_RATIO_LOG_SD * draws[:, -1]).clip(-_MOST_LOG_RATIO, _MOST_LOG_RATIO)
        ratios = _NOISE_RATIO_MEDIAN * np.exp(log_ratios)
        return Systems(feedback, np.sqrt(ratios / (1 + ratios))[None], 1 / (1 + ratios))

    def gram(self, whitened: Floats) -> Floats:
        """Draws × columns × columns: the sums of products."""
        # With a copy, BLAS takes its routine for two different matrices, which is the quicker at this size.
        gram = whitened.mT @ whitened.copy()
        gram[:, -1, -1] += whitened.shape[1] * FINEST_MS**2 + _ROUNDING_SHARE * gram[:, -1, -1]
        return gram

    def evaluate(self, draws: Floats) -> Evaluated:
        """The likelihood of each draw, under each combination of forms."""
        systems = self.systems(draws)
        whitened, sds = whitened_columns(systems, self.block, self.columns, self.initial_variance)
        gram = self.gram(whitened)
        # The columns are put in the order in which they are integrated out: level, terms, response.
        level, output = gram.shape[1] - 2, gram.shape[1] - 1
        in_turn = np.array([level, *range(self.order, level), *range(self.order), output])
        left = np.ascontiguousarray(gram.transpose(1, 2, 0))[in_turn[:, None], in_turn]
        left, log_volume = _integrate_out(left, np.log(sds).sum(axis=1), np.array([[_FLAT]]))
        for part in self.parts:
            left, log_volume = _integrate_out(left, log_volume.ravel(), part.variances)
            log_volume -= part.log_priors[:, None]
        log_joint = _log_likelihood(left[0, 0], log_volume.ravel(), self.block.beats.size)
        poles = self.dominant_poles(systems.feedback.T)
        return Evaluated(poles, whitened, sds, gram, log_joint.reshape(-1, len(draws)).T)

    def log_likelihood_of_first(self, beats: int, evaluated: Evaluated, draws: slice, variances: Floats) -> Floats:
        """The log likelihood of some draws on the first beats alone, under one set of prior variances."""
        gram = self.gram(evaluated.whitened[draws, :beats]).transpose(1, 2, 0)
        left, log_volume = _integrate_out(gram, np.log(evaluated.sds[draws, :beats]).sum(axis=1), variances[None])
        return _log_likelihood(left[0, 0], log_volume[0], beats)

    def forms(self, combinations: Ints) -> tuple[Ints, ...]:
        """For each part, its form in each of these combinations."""
        return np.unravel_index(combinations, self.form_counts, order="F")

    def holds(self, kind: Kind, combinations: Ints) -> Bools:
        """Whether each of these combinations has a term of this kind."""
        held = np.zeros(combinations.size, bool)
        for index, part in enumerate(self.parts):
            if part.kind == kind:
                held |= self.forms(combinations)[index] > 0
        return held

    def prior_variances(self, combinations: Ints) -> Floats:
        """Combinations × columns, without the output's."""
        variances = np.full((combinations.size, self.order + self.columns.shape[1] - 1), _FLAT)
        for part, forms in zip(self.parts, self.forms(combinations), strict=True):
            variances[:, part.columns] = part.variances[forms]
        return variances


class RepeatedPoleModel(NoisyModel):
    """All poles are one and the same, between 0 and 1: a chain of equal lags.

    The dominant radius of a given response is least where its poles coincide, and free coefficients almost never
    make them coincide. Without this model, the radius's interval would stop short of such systems.
    """

    def __init__(self, found: Found, order: int, armax: bool) -> None:
        super().__init__(found, order, armax)
        # One number gives all the poles.
        self.size -= order - 1

    def feedback(self, draws: Floats) -> Floats:
        """From the binomial expansion of (1 − pole·z^−1)^order."""
        poles, lags = ndtr(draws[:, :1]), np.arange(1, self.order + 1)
        return -binom(self.order, lags) * (-poles) ** lags

    def dominant_poles(self, feedback: Floats) -> np.ndarray:
        return feedback[:, 0] / self.order + 0j
