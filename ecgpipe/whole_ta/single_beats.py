"""Each beat's whole PTaI, from how far the averaged Ta wave must be stretched to fit it."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats, quantile
from ecgpipe.whole_ta.complex_fit import AveragedComplex, TaMeasures

# All were chosen on simulation.
# Noise is taken as independent between the means over this time, but not within them.
_BIN_S = 0.032
# A beat must be seen for this long after Ta's end.
_SEEN_AFTER_MS = 20
# The fit takes in this much after Ta's end.
_FITTED_AFTER_MS = 120
# The averaged complex is smoothed with this SD before its slope is taken.
_SMOOTHING_S = 0.012
# Beyond this share of Ta's duration, a slope no longer describes a stretch.
_MOST_STRETCH = 0.25


def _binned(rows: Floats, size: int) -> Floats:
    bins = rows.shape[1] // size
    return rows[:, : bins * size].reshape(len(rows), bins, size).mean(axis=2)


def _ways_to_differ(time_ms: Floats, template_uv: Floats, fs: float, measures: TaMeasures) -> Floats:
    """One row each for a Ta wave that is 1 ms longer, for the sizes of Ta and of P, and for a level and a slope."""
    end_ms = measures.pta_ms.value
    # 0 up to Tabegin, and 1 at the end of Ta. Stretching moves each point by this share of the end's move.
    progress = np.maximum((time_ms - end_ms) / measures.ta_duration_ms.value + 1, 0)
    slope = np.gradient(gaussian_filter1d(template_uv, _SMOOTHING_S * fs), time_ms)
    stretch = np.where(time_ms < end_ms + _SEEN_AFTER_MS, -slope * progress, 0)
    ta_wave = np.where(progress > 0, template_uv, 0)
    return np.array([stretch, ta_wave, template_uv - ta_wave, np.ones(time_ms.size), time_ms / end_ms])


def whole_ptai_ms(
    complexes_mv: Floats, weights: Floats, fs: float, mean: AveragedComplex, measures: TaMeasures
) -> tuple[Floats, Floats]:
    """Each complex's whole PTaI and its standard error; NaN where too little of it is seen."""
    end_ms = measures.pta_ms.value
    length = int(np.sum(mean.time_ms < end_ms + _FITTED_AFTER_MS))
    time_ms, template_uv, weights = mean.time_ms[:length], mean.mean_uv[:length], weights[:, :length]
    seen = np.all(weights[:, time_ms < end_ms + _SEEN_AFTER_MS] > 0, axis=1)
    if not seen.any():
        return np.full(seen.size, np.nan), np.full(seen.size, np.nan)
    size = round(_BIN_S * fs)
    terms = _binned(_ways_to_differ(time_ms, template_uv, fs, measures), size).T
    differences_uv = _binned(1000 * complexes_mv[:, :length] - template_uv, size)
    bin_weights = _binned(weights, size)
    bin_weights /= quantile(bin_weights[bin_weights > 0])

    # Weighted least squares, for each beat with its own weights.
    inverses = np.linalg.pinv(np.einsum("bs,si,sj->bij", bin_weights, terms, terms))
    fits = np.einsum("bij,bj->bi", inverses, (bin_weights * differences_uv) @ terms)
    degrees_of_freedom = np.maximum(np.sum(bin_weights > 0, axis=1) - terms.shape[1], 1)
    variances = np.sum(bin_weights * (differences_uv - fits @ terms.T) ** 2, axis=1) / degrees_of_freedom
    # A beat that fits better than the median one does so by luck.
    variances = np.maximum(variances, quantile(variances[seen]))
    longer_ms, errors_ms = fits[:, 0], np.sqrt(variances * np.maximum(inverses[:, 0, 0], 0))
    believed = seen & (np.abs(longer_ms) < _MOST_STRETCH * measures.ta_duration_ms.value)
    return np.where(believed, end_ms + longer_ms, np.nan), np.where(believed, errors_ms, np.nan)
