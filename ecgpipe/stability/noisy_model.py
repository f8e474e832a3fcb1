"""The likelihood of an ARX system that is seen through measurement noise and disturbances, or of an ARMAX system.

The poles and the split of the noise come as standard normal draws. All else is linear: the level, the gains, the
terms' coefficients and the noise's scale are integrated out in closed form, for each combination of the terms' forms.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import comb, erf, erfinv, ndtr

from ecgpipe._helpers.arrays import Bools, Floats, Ints
from ecgpipe.stability.arx import dominant_poles, reflection_coefficients
from ecgpipe.stability.kalman import Systems, whitened_columns
from ecgpipe.stability.rough_fit import FINEST_MS
from ecgpipe.stability.search import Found
from ecgpipe.stability.terms import Kind

# The prior lets poles lie anywhere within this radius.
LARGEST_POLE = 1.25
# Median and log SD of the log-normal prior of the ratio of the two noise variances.
_PROCESS_TO_MEASUREMENT = (0.25, 2.5)
# Variances are relative to that of the noise. A term that is absent has the first; the level has the second.
_NONE, _FLAT = 1e-12, 1e10
# The variance of the response to one SD of the cycles: next to none, like the noise, and far above it.
_RESPONSE_VARIANCES = (0.02, 1.0, 30.0)
# The state at the first beat has this variance, and that of the first few beats.
_INITIAL_VARIANCE = 3.0
_FIRST_BEATS = 10


def _polynomials(draws: Floats, radius: float) -> Floats:
    """Monic polynomials with all roots within `radius`, from uniform reflection coefficients."""
    polynomials = np.ones((len(draws), 1))
    for reflection in erf(draws / np.sqrt(2)).T:
        longer = np.concatenate([polynomials, np.zeros((len(draws), 1))], axis=1)
        polynomials = longer - reflection[:, None] * longer[:, ::-1]
    return polynomials * radius ** np.arange(polynomials.shape[1])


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
    """Remove the leading columns of `gram` (columns × columns × cases) under each form. The cases multiply."""
    forms, count = variances.shape
    gram, pivots = gram[:, :, None], np.ones(1)
    for column in range(count):
        variance = variances[:, column, None]
        pivot = 1 + variance * np.maximum(gram[0, 0], 0)
        explained = gram[1:, :1] * (gram[:1, 1:] * (variance / pivot))
        gram = np.subtract(gram[1:, 1:], explained, out=explained)
        pivots = pivots * pivot
    return gram.reshape(*gram.shape[:2], forms * log_volume.size), log_volume + 0.5 * np.log(pivots)


class NoisyModel:
    """The model of one order for one block. A draw is the poles' parameters, then the noise's."""

    def __init__(self, found: Found, order: int, armax: bool) -> None:
        self.found, self.block, self.order, self.armax = found, found.block, order, armax
        self.size = order + (order if armax else 1)
        output_ms = self.block.centred_ms
        self.columns = np.column_stack([*(term.columns for term in found.terms), np.ones(output_ms.size), output_ms])
        self.initial_variance = _INITIAL_VARIANCE + output_ms[:_FIRST_BEATS].var() / found.noise_ms**2
        self.parts: list[Part] = []
        first = order
        for term in found.terms:
            last = first + term.columns.shape[1]
            variances = np.maximum((term.sds_ms / found.noise_ms) ** 2, _NONE)
            self.parts.append(Part(term.kind, slice(first, last), variances, term.log_priors))
            first = last
        self.parts.append(self._response_part())
        self.form_counts = tuple(len(part.variances) for part in self.parts)

    def _response_part(self) -> Part:
        """The last cycle alone may act, or as many cycles as the order."""
        none, usual, large = _RESPONSE_VARIANCES
        large = max(large, np.diff(self.block.centred_ms).var() / self.found.noise_ms**2)
        forms, priors = [[size] + [_NONE] * (self.order - 1) for size in (none, usual, large)], [1.0, 1.0, 1.0]
        if self.order > 1:
            forms, priors = [*forms, [usual] * self.order, [large] * self.order], [1.0, 0.5, 0.5, 0.5, 0.5]
        return Part("response", slice(0, self.order), np.array(forms), np.log(np.array(priors) / 3))

    def feedback(self, draws: Floats) -> Floats:
        return -_polynomials(draws[:, : self.order], LARGEST_POLE)[:, 1:]

    def dominant_poles(self, feedback: Floats) -> np.ndarray:
        return dominant_poles(feedback)

    def draws_for(self, feedback: Floats) -> Floats:
        """The inverse of `feedback`. A pole beyond the prior's reach is brought within it."""
        reflections = reflection_coefficients(feedback / LARGEST_POLE ** np.arange(1, self.order + 1))
        return np.sqrt(2) * erfinv(np.nan_to_num(reflections).clip(-0.995, 0.995))

    def systems(self, draws: Floats) -> Systems:
        feedback = self.feedback(draws).T
        if self.armax:
            return Systems(feedback, _polynomials(draws[:, -self.order :], 1.0).T, np.full(len(draws), 1e-9))
        median, log_sd = _PROCESS_TO_MEASUREMENT
        ratio = median * np.exp((log_sd * draws[:, -1]).clip(-20, 20))
        return Systems(feedback, np.sqrt(ratio / (1 + ratio))[None], 1 / (1 + ratio))

    def gram(self, whitened: Floats) -> Floats:
        gram = whitened.mT @ whitened
        # The second term keeps rounding from making the misfit of an exploding series negative.
        gram[:, -1, -1] += whitened.shape[1] * FINEST_MS**2 + 1e-13 * gram[:, -1, -1]
        return gram

    def evaluate(self, draws: Floats) -> Evaluated:
        systems = self.systems(draws)
        whitened, sds = whitened_columns(systems, self.block, self.columns, self.initial_variance)
        gram = self.gram(whitened)
        level, output = gram.shape[1] - 2, gram.shape[1] - 1
        in_turn = np.array([level, *range(self.order, level), *range(self.order), output])
        left = np.ascontiguousarray(gram.transpose(1, 2, 0))[in_turn[:, None], in_turn]
        left, log_volume = _integrate_out(left, np.log(sds).sum(axis=1), np.array([[_FLAT]]))
        for part in self.parts:
            left, log_volume = _integrate_out(left, log_volume.ravel(), part.variances)
            log_volume -= part.log_priors[:, None]
        count = self.block.beats.size
        misfit = np.maximum(left[0, 0], count * FINEST_MS**2)
        log_joint = -log_volume.ravel() - (count - 1) / 2 * np.log(misfit)
        return Evaluated(
            self.dominant_poles(systems.feedback.T), whitened, sds, gram, log_joint.reshape(-1, len(draws)).T
        )

    def log_likelihood_of_first(self, count: int, evaluated: Evaluated, draws: slice, variances: Floats) -> Floats:
        """Of some draws on the first `count` beats, under one set of prior variances."""
        gram = self.gram(evaluated.whitened[draws, :count]).transpose(1, 2, 0)
        left, log_volume = _integrate_out(gram, np.log(evaluated.sds[draws, :count]).sum(axis=1), variances[None])
        return -log_volume[0] - (count - 1) / 2 * np.log(np.maximum(left[0, 0], count * FINEST_MS**2))

    def forms(self, combinations: Ints) -> tuple[Ints, ...]:
        """For each part, its form in each of these combinations."""
        return np.unravel_index(combinations, self.form_counts, order="F")

    def holds(self, kind: Kind, combinations: Ints) -> Bools:
        """Whether each of these combinations has a term of this kind."""
        held = np.zeros(combinations.size, bool)
        for part, forms in zip(self.parts, self.forms(combinations), strict=True):
            if part.kind == kind:
                held |= forms > 0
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
        self.size -= order - 1

    def feedback(self, draws: Floats) -> Floats:
        lags = np.arange(1, self.order + 1)
        return -comb(self.order, lags) * (-ndtr(draws[:, :1])) ** lags

    def dominant_poles(self, feedback: Floats) -> np.ndarray:
        return feedback[:, 0] / self.order + 0j
