"""Each beat's whole PTaI, from how far the averaged Ta wave must be stretched to fit it."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgpipe._helpers.arrays import Floats, quantile
from ecgpipe.whole_ta.complex_fit import AveragedComplex, TaMeasures

# Noise is taken as independent between the means over this time, but not within them.
_BIN_S = 0.032
# A beat must be seen for this long after Ta's end, and the fit takes in this much.
_SEEN_AFTER_MS, _FITTED_AFTER_MS = 20, 120
# Beyond this share of Ta's duration, a slope no longer describes a stretch.
_MOST_STRETCH = 0.25


def _binned(rows: Floats, size: int) -> Floats:
    return rows[:, : rows.shape[1] // size * size].reshape(len(rows), -1, size).mean(axis=2)


def whole_ptai_ms(
    complexes_mv: Floats, weights: Floats, fs: float, mean: AveragedComplex, measures: TaMeasures
) -> tuple[Floats, Floats]:
    """Each complex's whole PTaI and its standard error; NaN where too little of it is seen."""
    end_ms, duration_ms = measures.pta_ms.value, measures.ta_duration_ms.value
    length = int(np.sum(mean.time_ms < end_ms + _FITTED_AFTER_MS))
    time_ms, template = mean.time_ms[:length], mean.mean_uv[:length]
    progress = np.clip((time_ms - end_ms) / duration_ms + 1, 0, None)
    in_ta, smooth = progress > 0, gaussian_filter1d(template, 0.012 * fs)
    # Stretching by one millisecond moves each point of Ta by its share of the way.
    stretch = -np.gradient(smooth, time_ms) * progress * (time_ms < end_ms + _SEEN_AFTER_MS)
    size = round(_BIN_S * fs)
    terms = _binned(np.array([stretch, template * in_ta, template * ~in_ta, np.ones(length), time_ms / end_ms]), size).T
    levels = _binned(1000 * complexes_mv[:, :length] - template, size)
    trust = _binned(weights[:, :length], size)
    trust /= quantile(trust[trust > 0])

    information = np.einsum("bs,si,sj->bij", trust, terms, terms)
    inverses = np.linalg.pinv(information)
    fits = np.einsum("bij,bj->bi", inverses, (trust * levels) @ terms)
    seen = np.all(weights[:, :length][:, time_ms < end_ms + _SEEN_AFTER_MS] > 0, axis=1)
    if not seen.any():
        return np.full(len(levels), np.nan), np.full(len(levels), np.nan)
    freedom = np.maximum(np.sum(trust > 0, axis=1) - terms.shape[1], 1)
    variances = np.sum(trust * (levels - fits @ terms.T) ** 2, axis=1) / freedom
    errors_ms = np.sqrt(np.maximum(variances, quantile(variances[seen])) * np.maximum(inverses[:, 0, 0], 0))
    believed = seen & (np.abs(fits[:, 0]) < _MOST_STRETCH * duration_ms)
    return np.where(believed, end_ms + fits[:, 0], np.nan), np.where(believed, errors_ms, np.nan)
