"""The 1-D U-Net that says, for each sample, whether it lies in a P wave, a QRS or a T wave.

It runs on numpy alone. `training/` holds the same network in PyTorch and writes the weights.
"""

from functools import cache
from importlib.resources import files
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import ConfigError
from ecgpipe.filtering.band import two_pass_lowpass

NETWORK_FS = 250.0
OUTPUTS = ("p", "qrs", "t", "ventricular_ectopy")
LEVELS = 6
CONTEXT_DILATIONS = (1, 2, 4)
SAMPLES_PER_COARSEST_FRAME = 2**LEVELS
# Whether a hump is a P wave depends on the rhythm, so each frame is also told the mean of the 8 s around it.
RHYTHM_FRAMES = 33

_WANDER_HZ = 0.4
_WANDER_BLOCK = 16
_SCALE_BLOCK = 512
_SCALE_BLOCKS_EACH_SIDE = 2
# numpy adds and compares fastest along long rows, so this many frames are taken as one.
_WIDE_ROW = 16
_CHUNK = 2048 * SAMPLES_PER_COARSEST_FRAME
# More than the network sees to either side, so that chunks leave no seam.
_CHUNK_MARGIN = (22 + RHYTHM_FRAMES // 2) * SAMPLES_PER_COARSEST_FRAME

Weights = dict[str, np.ndarray]


@cache
def load_weights(path: Path | None = None) -> Weights:
    """The shipped weights, or those that a training run wrote to `path`."""
    source = path or files("ecgpipe.delineation") / "weights.npz"
    try:
        with source.open("rb") as stream:
            stored = dict(np.load(stream))
        weights = {
            name: values.astype(np.float32) if values.dtype.kind == "f" else values for name, values in stored.items()
        }
        _logits(np.zeros((SAMPLES_PER_COARSEST_FRAME, 2), np.float32), weights)
    except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile) as error:
        raise ConfigError(f"{source}: not weights of ecgpipe's network ({error})") from None
    return weights


def _wander(signal: Floats) -> Floats:
    """Found at a low rate, which is several times quicker."""
    blocks = np.pad(signal, (0, -signal.size % _WANDER_BLOCK), mode="edge").reshape(-1, _WANDER_BLOCK).mean(axis=1)
    wander = two_pass_lowpass(blocks, NETWORK_FS / _WANDER_BLOCK, _WANDER_HZ, 2, "even")
    return np.interp(np.arange(signal.size), _WANDER_BLOCK * (np.arange(blocks.size) + 0.5), wander)


def normalise(signal: Floats, usable: np.ndarray | None = None) -> Floats:
    """Remove wander and scale to the QRS size of the surrounding 10 s, so that units do not matter."""
    centred = signal - _wander(signal)
    count = max(round(signal.size / _SCALE_BLOCK), 1)
    starts = np.arange(count) * _SCALE_BLOCK
    spans = np.maximum.reduceat(centred, starts) - np.minimum.reduceat(centred, starts)
    if usable is not None:
        spans[np.add.reduceat(usable, starts) < min(_SCALE_BLOCK, signal.size) / 2] = np.nan
    known = spans > 0
    if not known.any():
        return np.zeros_like(centred)
    around = sliding_window_view(
        np.pad(spans[known], _SCALE_BLOCKS_EACH_SIDE, mode="reflect"), 2 * _SCALE_BLOCKS_EACH_SIDE + 1
    )
    return centred / np.interp(np.arange(signal.size), starts[known] + _SCALE_BLOCK / 2, np.median(around, axis=1))


def features(normalised: Floats) -> Floats:
    """Level and slope along the last axis, compressed so that a P wave counts beside a QRS."""
    scaled = np.stack([5 * normalised, 80 * np.gradient(normalised, axis=-1)], axis=-1, dtype=np.float32)
    # This is arcsinh, which numpy computes one value at a time.
    return np.copysign(np.log(np.abs(scaled) + np.sqrt(scaled * scaled + 1)), scaled)


def _convolve(
    frames: Floats, weights: Weights, name: str, stride: int = 1, dilation: int = 1, rectified: bool = True
) -> Floats:
    """Windows that lie a whole width apart are the rows of a matrix already, so nothing is copied out for them."""
    kernel, count = weights[f"{name}.kernel"], len(frames) // stride
    width, channels, outputs = kernel.shape
    margin = ((width - 1) * dilation + 1 - stride) // 2
    phases = -(-width // stride)
    rows = -(-count // (phases * _WIDE_ROW)) * _WIDE_ROW
    padded = np.empty((rows * phases * stride + width * dilation, channels), np.float32)
    padded[:margin], padded[margin : margin + len(frames)], padded[margin + len(frames) :] = 0, frames, 0
    frame, item = padded.strides
    strides = (stride * frame, phases * stride * frame, dilation * frame, item)
    windows = np.ndarray((phases, rows, width, channels), np.float32, padded, 0, strides)
    output = np.empty((rows, phases, outputs), np.float32)
    np.matmul(windows.reshape(phases, rows, -1), kernel.reshape(-1, outputs), out=output.swapaxes(0, 1))
    wide, bias = output.reshape(-1, _WIDE_ROW * outputs), np.tile(weights[f"{name}.bias"], _WIDE_ROW)
    wide += bias
    if rectified:
        np.maximum(wide, np.zeros_like(bias), out=wide)
    return output.reshape(-1, outputs)[:count]


def _rhythm(frames: Floats, weights: Weights) -> Floats:
    """What the surrounding frames have in common."""
    evidence = _convolve(frames, weights, "rhythm.gather")
    sums = uniform_filter1d(evidence, RHYTHM_FRAMES, axis=0, mode="constant")
    counts = uniform_filter1d(np.ones(len(frames), np.float32), RHYTHM_FRAMES, mode="constant")
    return _convolve(sums / counts[:, None], weights, "rhythm.spread")


def _logits(frames: Floats, weights: Weights) -> Floats:
    skips = []
    for level in range(LEVELS):
        frames = _convolve(frames, weights, f"down.{level}", stride=2)
        frames += _convolve(frames, weights, f"encode.{level}")
        skips.append(frames)
    for index, dilation in enumerate(CONTEXT_DILATIONS):
        frames += _convolve(frames, weights, f"context.{index}", dilation=dilation)
    # Weights that were trained with ecgpipe 0.1.0 lack these layers.
    if "rhythm.gather.kernel" in weights:
        frames += _convolve(frames + _rhythm(frames, weights), weights, "rhythm.merge")
    for level in reversed(range(LEVELS - 1)):
        # Each coarse frame yields the channels of two fine frames, side by side.
        skips[level] += _convolve(frames, weights, f"up.{level}", rectified=False).reshape(skips[level].shape)
        frames = _convolve(skips[level], weights, f"decode.{level}")
    return _convolve(frames, weights, "head", rectified=False).reshape(-1, len(OUTPUTS))


def wave_probabilities(normalised: Floats, weights: Weights) -> dict[str, Floats]:
    """For each of OUTPUTS, its probability at each sample of a normalised 250 Hz signal."""
    inputs = features(np.pad(normalised, (0, -normalised.size % SAMPLES_PER_COARSEST_FRAME), mode="edge"))
    parts = []
    for start in range(0, len(inputs), _CHUNK):
        first = max(start - _CHUNK_MARGIN, 0)
        logits = _logits(inputs[first : start + _CHUNK + _CHUNK_MARGIN], weights)
        parts.append(logits[start - first : start - first + _CHUNK])
    logits = np.ascontiguousarray(np.concatenate(parts)[: normalised.size].T)
    return dict(zip(OUTPUTS, 0.5 + 0.5 * np.tanh(logits / 2), strict=True))
