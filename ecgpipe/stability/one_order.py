"""The posterior of one block's model at one order, and how well that model predicts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrsv
from scipy.special import chdtrc

from ecgpipe._helpers.arrays import Bools, Floats
from ecgpipe.stability.growth import OWN_POLE, grown_ms, log_weight_of_growth
from ecgpipe.stability.importance import DRAWS, Posterior, log_sum_exp, sample_posterior
from ecgpipe.stability.noisy_model import Evaluated, NoisyModel, RepeatedPoleModel

# A repeated pole is less probable beforehand than free poles of its order, by this log. It was set so that both kinds
# are covered in simulation.
_REPEATED_POLE_PENALTY = 1.0
# The customary number of lags for the Ljung-Box test: ten, or one for every five beats if that is fewer.
_MOST_LAGS = 10
_BEATS_PER_LAG = 5

# The rest were chosen by judgement.
# Each order is about half as probable beforehand as the one below it. This is the log of that ratio.
_ORDER_PENALTY = 0.7
# A draw whose log likelihood is this far under the best has no weight to lose.
_NEGLIGIBLE = 10.0
# A larger prior variance would change no prediction, and cost precision.
_AS_GOOD_AS_FLAT = 1e7
# Prediction is tested on the beats after this share. One draw in this many is tried on the beats before.
_LEARNING_SHARE = 2 / 3
_DRAW_STEP = 2


def ljung_box_p(residuals: Floats, fitted_terms: int) -> float:
    """The p-value of the Ljung-Box test. A small one says that the residuals are correlated from beat to beat."""
    count = residuals.size
    lags = np.arange(1, max(min(_MOST_LAGS, count // _BEATS_PER_LAG), fitted_terms + 1) + 1)
    centred = residuals - residuals.mean()
    if not centred.any():
        return 1.0
    products = np.correlate(centred, centred, "full")[count - 1 :]
    correlations = products[lags] / products[0]
    statistic = count * (count + 2) * np.sum(correlations**2 / (count - lags))
    return float(chdtrc(lags.size - fitted_terms, statistic))


def log_prior_of(model: NoisyModel) -> float:
    """The log of a model's probability before the series is seen, up to a constant."""
    repeated = _REPEATED_POLE_PENALTY if isinstance(model, RepeatedPoleModel) else 0
    return -_ORDER_PENALTY * model.order - repeated


@dataclass(frozen=True, eq=False)
class _OneStepErrors:
    """Each measured beat's error as it is, and scaled so that all beats' errors have one variance."""

    in_ms: Floats
    standardised: Floats


@dataclass(frozen=True, eq=False)
class OrderEstimate:
    """The model of one order and its posterior. `rounds` hold the evaluations of its draws, in their order."""

    model: NoisyModel
    posterior: Posterior
    rounds: tuple[Evaluated, ...]

    @cached_property
    def gram(self) -> Floats:
        return np.concatenate([each.gram for each in self.rounds])

    @cached_property
    def poles(self) -> np.ndarray:
        return np.concatenate([each.poles for each in self.rounds])

    @cached_property
    def _log_joint(self) -> Floats:
        return np.concatenate([each.log_joint for each in self.rounds])

    @property
    def log_probability(self) -> float:
        return self.posterior.log_evidence + log_prior_of(self.model)

    @cached_property
    def joint_weights(self) -> Floats:
        """The posterior probability of each draw (rows) with each combination of forms (columns)."""
        log_joint = self._log_joint
        return self.posterior.weights[:, None] * np.exp(log_joint - log_sum_exp(log_joint.T)[:, None])

    @cached_property
    def probability_unstable(self) -> float:
        """The probability that a pole lies outside the unit circle, or that a term grows."""
        pole_outside = ~self.posterior.sides
        term_grows = self.model.holds("growth", np.arange(self.joint_weights.shape[1]))
        return float(self.joint_weights[pole_outside[:, None] | term_grows].sum())

    @cached_property
    def _best_combination(self) -> int:
        return int(self.joint_weights.sum(axis=0).argmax())

    @cached_property
    def _best_variances(self) -> Floats:
        """The columns' prior variances under the likeliest combination of forms."""
        return self.model.prior_variances(np.array([self._best_combination]))[0]

    def _one_step(self, draw: int) -> _OneStepErrors:
        """One draw's errors, with the level, the gains and the terms fitted to the beats before each."""
        round_, row = divmod(draw, DRAWS)
        whitened, sds = self.rounds[round_].whitened[row], self.rounds[round_].sds[row]
        # What the columns may add is taken as further noise, and the output is whitened against that too.
        scaled = whitened[:, :-1] * np.sqrt(np.minimum(self._best_variances, _AS_GOOD_AS_FLAT))
        root = np.linalg.cholesky(np.eye(len(scaled)) + scaled @ scaled.T)
        standardised = dtrsv(root, whitened[:, -1], lower=1)
        return _OneStepErrors(standardised * root.diagonal() * sds, standardised)

    @cached_property
    def _errors(self) -> _OneStepErrors:
        """Those of the likeliest draw."""
        return self._one_step(int(self._log_joint[:, self._best_combination].argmax()))

    @property
    def predicted_ms(self) -> Floats:
        """Each beat of the block from those before it. NaN for the first and the missing ones."""
        block = self.model.block
        predicted_ms = block.output_ms.copy()
        predicted_ms[block.beats] -= self._errors.in_ms
        predicted_ms[block.beats[0]] = np.nan
        return predicted_ms

    @cached_property
    def whiteness_p(self) -> float:
        return ljung_box_p(self._errors.standardised[self.model.order :], self.model.order)

    def held_out_errors_ms(self) -> tuple[float, float]:
        """RMS errors on the last third: of the draw that best fits the first two thirds, and of their mean."""
        output_ms = self.model.block.centred_ms
        split = round(_LEARNING_SHARE * output_ms.size)
        # The last round's draws are spread widely enough about the posterior to hold the best of two thirds too.
        tried = slice(0, DRAWS, _DRAW_STEP)
        on_first_beats = self.model.log_likelihood_of_first(split, self.rounds[-1], tried, self._best_variances)
        best_draw = (len(self.rounds) - 1) * DRAWS + _DRAW_STEP * int(on_first_beats.argmax())
        errors_ms = self._one_step(best_draw).in_ms[split:]
        baseline_ms = output_ms[split:] - output_ms[:split].mean()
        return float(np.sqrt(np.mean(errors_ms**2))), float(np.sqrt(np.mean(baseline_ms**2)))


def estimate_order(
    model: NoisyModel, rng: np.random.Generator, worth_it_above: float, guesses: tuple[Floats, ...]
) -> OrderEstimate:
    """Sample one model's posterior. `sample_posterior` describes the last two arguments."""
    rounds: list[Evaluated] = []

    def log_likelihood(draws: Floats) -> tuple[Floats, Bools]:
        rounds.append(model.evaluate(draws))
        log_likelihoods, poles = log_sum_exp(rounds[-1].log_joint.T), rounds[-1].poles
        stable = np.abs(poles) < 1
        # A pole outside the circle keeps its weight only as far as the series has grown with it.
        suspects = ~stable & (log_likelihoods > log_likelihoods.max() - _NEGLIGIBLE)
        if suspects.any():
            growths_ms = grown_ms(model.block, poles[suspects])
            log_likelihoods[suspects] += log_weight_of_growth(poles[suspects], growths_ms, OWN_POLE)
        return log_likelihoods, stable

    posterior = sample_posterior(log_likelihood, model.size, rng, worth_it_above, guesses)
    return OrderEstimate(model, posterior, tuple(rounds))
