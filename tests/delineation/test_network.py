"""The network's layers and its input, each against a plain calculation."""

import numpy as np
import pytest

from ecgpipe.delineation import network
from ecgpipe.delineation.convolution import Frames, convolve
from ecgpipe.filtering.band import two_pass_lowpass


@pytest.mark.parametrize("count", [2, 242, 482])
@pytest.mark.parametrize(("width", "stride", "dilation"), [(10, 2, 1), (4, 2, 1), (5, 1, 1), (3, 1, 4), (1, 1, 1)])
def test_a_layer_is_a_centred_convolution(count, width, stride, dilation):
    rng = np.random.default_rng(0)
    values, kernel, bias = (rng.standard_normal(shape, np.float32) for shape in ((count, 3), (width, 3, 4), 4))
    span = (width - 1) * dilation + 1
    padded = np.pad(values, (((span - stride) // 2, span), (0, 0)))
    windows = np.array([padded[first : first + span : dilation] for first in range(0, count, stride)])
    expected = np.maximum(np.einsum("fwc,wco->fo", windows, kernel) + bias, 0)
    result = convolve(Frames.of(values), kernel, bias, stride, dilation, rectified=True)
    assert result.values == pytest.approx(expected, abs=1e-5)
    assert np.count_nonzero(result.padded) == np.count_nonzero(result.values)


def test_wander_is_taken_out_as_it_was_in_training():
    """The levels of the blocks of 16 samples then lay at sample 8 of each, and not at 7.5."""
    signal = np.random.default_rng(0).standard_normal(480).cumsum()
    levels = two_pass_lowpass(signal.reshape(-1, 16).mean(axis=1), 250 / 16, 0.4, 2, "even")
    centred = signal - np.interp(np.arange(480), 8 + 16 * np.arange(30), levels)
    assert network.normalise(signal) == pytest.approx(centred / np.ptp(centred), abs=1e-12)
