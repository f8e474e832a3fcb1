"""The posterior of one block's model at one order, and how well that model predicts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtrc

from ecgpipe._helpers.arrays import Bools, Floats
from ecgpipe.stability.growth import OWN_POLE, grown_ms, log_weight_of_growth
from ecgpipe.stability.importance import DRAWS, Posterior, log_sum_exp, sample_posterior
from ecgpipe.stability.noisy_model import Evaluated, NoisyModel, RepeatedPoleModel

# Each order is this much less probable beforehand than the one below it, as a log.
_ORDER_PENALTY = 0.7
# And a repeated pole this much less than free poles of its order; set so that both kinds are covered in simulation.
_REPEATED_POLE_PENALTY = 1.0
# A draw whose log likelihood is this far under the best has no weight to lose.
_NEGLIGIBLE = 10.0
# A larger prior variance would change no prediction, and cost precision.
_AS_GOOD_AS_FLAT = 1e7
_LEARNING_SHARE = 2 / 3


def ljung_box_p(residuals: Floats, fitted_terms: int) -> float:
    count = residuals.size
    lags = np.arange(1, max(min(10, count // 5), fitted_terms + 1) + 1)
    centred = residuals - residuals.mean()
    if not centred.any():
        return 1.0
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    return float(chdtrc(lags.size - fitted_terms, count * (count + 2) * np.sum(correlations**2 / (count - lags))))


def log_prior_of(model: NoisyModel) -> float:
    repeated = _REPEATED_POLE_PENALTY if isinstance(model, RepeatedPoleModel) else 0
    return -_ORDER_PENALTY * model.order - repeated


@dataclass(frozen=True, eq=False)
class OrderEstimate:
    """The model of one order and its posterior. `rounds` have a row for each of the posterior's draws."""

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
        """Draws × combinations of forms."""
        log_joint = self._log_joint
        return self.posterior.weights[:, None] * np.exp(log_joint - log_sum_exp(log_joint.T)[:, None])

    @cached_property
    def probability_unstable(self) -> float:
        """That a pole lies outside the unit circle, or that a term grows."""
        grows = self.model.holds("growth", np.arange(self.joint_weights.shape[1]))
        return float(self.joint_weights[~self.posterior.sides[:, None] | grows].sum())

    @cached_property
    def _best(self) -> tuple[int, Floats]:
        """The likeliest draw, and the prior variances of the likeliest combination of forms."""
        combination = self.joint_weights.sum(axis=0).argmax()
        draw = int(self._log_joint[:, combination].argmax())
        return draw, self.model.prior_variances(np.array([combination]))[0]

    def _one_step(self, draw: int) -> tuple[Floats, Floats]:
        """Errors in ms and in SDs, with the level, gains and terms fitted to the beats before each."""
        round_, row = divmod(draw, DRAWS)
        whitened, sds = self.rounds[round_].whitened[row], self.rounds[round_].sds[row]
        scaled = whitened[:, :-1] * np.sqrt(self._best[1].clip(max=_AS_GOOD_AS_FLAT))
        root = np.linalg.cholesky(np.eye(len(scaled)) + scaled @ scaled.T)
        standardised = solve_triangular(root, whitened[:, -1], lower=True, check_finite=False)
        return standardised * np.diagonal(root) * sds, standardised

    @cached_property
    def _errors(self) -> tuple[Floats, Floats]:
        return self._one_step(self._best[0])

    @property
    def predicted_ms(self) -> Floats:
        """Each beat of the block from those before it. NaN for the first and the missing ones."""
        block = self.model.block
        predicted_ms = block.output_ms.copy()
        predicted_ms[block.beats] -= self._errors[0]
        predicted_ms[block.beats[0]] = np.nan
        return predicted_ms

    @cached_property
    def whiteness_p(self) -> float:
        return ljung_box_p(self._errors[1][self.model.order :], self.model.order)

    def held_out_errors_ms(self) -> tuple[float, float]:
        """RMS errors on the last third: of the draw that best fits the first two thirds, and of their mean."""
        output_ms = self.model.block.centred_ms
        split = round(_LEARNING_SHARE * output_ms.size)
        # The last round's draws are spread widely enough about the posterior to hold the best of two thirds too.
        early = self.model.log_likelihood_of_first(split, self.rounds[-1], slice(0, DRAWS, 2), self._best[1])
        errors_ms = self._one_step((len(self.rounds) - 1) * DRAWS + 2 * int(early.argmax()))[0][split:]
        baseline_ms = output_ms[split:] - output_ms[:split].mean()
        return float(np.sqrt(np.mean(errors_ms**2))), float(np.sqrt(np.mean(baseline_ms**2)))


def estimate_order(
    model: NoisyModel, rng: np.random.Generator, worth_it_above: float, guesses: tuple[Floats, ...]
) -> OrderEstimate:
    rounds: list[Evaluated] = []

    def log_likelihood(draws: Floats) -> tuple[Floats, Bools]:
        rounds.append(model.evaluate(draws))
        log_likelihoods, poles = log_sum_exp(rounds[-1].log_joint.T), rounds[-1].poles
        stable = np.abs(poles) < 1
        suspects = ~stable & (log_likelihoods > log_likelihoods.max() - _NEGLIGIBLE)
        if suspects.any():
            growths_ms = grown_ms(model.block, poles[suspects])
            log_likelihoods[suspects] += log_weight_of_growth(poles[suspects], growths_ms, *OWN_POLE)
        return log_likelihoods, stable

    posterior = sample_posterior(log_likelihood, model.size, rng, worth_it_above, guesses)
    return OrderEstimate(model, posterior, tuple(rounds))
