"""Change the sampling rate without shifting anything in time."""

from fractions import Fraction

from scipy.signal import resample_poly

from ecgpipe.arrays import Floats


def resample(signal: Floats, fs: float, target_fs: float) -> tuple[Floats, float]:
    """The signal near `target_fs`, and the exact rate that it has. Sample 0 stays at time 0."""
    ratio = Fraction(target_fs / fs).limit_denominator(200)
    if ratio == 1 or signal.size < 2:
        return signal, fs
    # The default window leaves images of 0.2% of a slow wave, more than a quiet recording's noise.
    resampled = resample_poly(signal, ratio.numerator, ratio.denominator, window=("kaiser", 8.0), padtype="edge")
    return resampled, fs * ratio.numerator / ratio.denominator
