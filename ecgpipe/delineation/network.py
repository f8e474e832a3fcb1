"""The 1-D U-Net that says, for each sample, whether it lies in a P wave, a QRS or a T wave.

It runs on numpy alone. `training/` holds the same network in PyTorch and writes the weights. The constants of its
shape and its input were fixed before training: changing one needs new weights.
"""

from functools import cache
from importlib.resources import files
from math import ceil
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from scipy.ndimage import uniform_filter1d

from ecgpipe._helpers.arrays import Bools, Floats, column_medians, gradient, sliding_windows, with_edges_repeated
from ecgpipe.delineation.convolution import Frames, convolve
from ecgpipe.errors import ConfigError
from ecgpipe.filtering.band import wander

NETWORK_FS = 250.0
OUTPUTS = ("p", "qrs", "t", "ventricular_ectopy")
# Each level has half as many frames as the one before it.
LEVELS = 6
CONTEXT_DILATIONS = (1, 2, 4)
SAMPLES_PER_COARSEST_FRAME = 2**LEVELS
# Whether a hump is a P wave depends on the rhythm, so each frame is also told the mean of the 8 s around it.
RHYTHM_FRAMES = 33

# Wander is what lies below this frequency. The network was trained with it subtracted half a sample late.
_WANDER_HZ = 0.4
_WANDER_ORDER = 2
_WANDER_BLOCK = 16
_WANDER_DELAY = 0.5
# The QRS size is the median range of five blocks of 2 s each.
_SCALE_BLOCK = 512
_SCALE_BLOCKS_EACH_SIDE = 2
# These bring a P wave's level and slope to about 1, where their compression sets in.
_LEVEL_GAIN = 5
_SLOPE_GAIN = 80
# The network takes about nine minutes at a time, which bounds its memory.
_CHUNK = 2048 * SAMPLES_PER_COARSEST_FRAME
# The convolutions see fewer of the coarsest frames than this to either side.
_CONVOLUTION_REACH = 22
# More than the whole network sees to either side, so that chunks leave no seam.
_CHUNK_MARGIN = (_CONVOLUTION_REACH + RHYTHM_FRAMES // 2) * SAMPLES_PER_COARSEST_FRAME

Weights = dict[str, np.ndarray]


@cache
def load_weights(path: Path | None = None) -> Weights:
    """The shipped weights, or those that a training run wrote to `path`."""
    source = files("ecgpipe.delineation") / "weights.npz" if path is None else path
    try:
        with source.open("rb") as stream:
            weights = dict(np.load(stream))
        for name, values in weights.items():
            if values.dtype.kind == "f":
                weights[name] = values.astype(np.float32, order="C")
        # A trial run shows whether every layer is there and has its shape.
        _logits(np.zeros((SAMPLES_PER_COARSEST_FRAME, 2), np.float32), weights)
    except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile) as error:
        raise ConfigError(f"{source}: not weights of ecgpipe's network ({error})") from None
    return weights


def normalise(signal: Floats, usable: Bools | None = None) -> Floats:
    """Remove wander and scale to the QRS size of the surrounding 10 s, so that units do not matter."""
    centred = signal - wander(signal, NETWORK_FS, _WANDER_HZ, _WANDER_ORDER, _WANDER_BLOCK, _WANDER_DELAY)
    starts = _SCALE_BLOCK * np.arange(max(round(signal.size / _SCALE_BLOCK), 1))
    ranges = np.maximum.reduceat(centred, starts) - np.minimum.reduceat(centred, starts)
    known = ranges > 0
    if usable is not None:
        known &= np.add.reduceat(usable, starts) >= min(_SCALE_BLOCK, signal.size) / 2
    if not known.any():
        return np.zeros_like(centred)
    mirrored = np.pad(ranges[known], _SCALE_BLOCKS_EACH_SIDE, mode="reflect")
    qrs_sizes = column_medians(sliding_windows(mirrored, 2 * _SCALE_BLOCKS_EACH_SIDE + 1).T)
    return centred / np.interp(np.arange(signal.size, dtype=float), starts[known] + _SCALE_BLOCK / 2, qrs_sizes)


def features(normalised: Floats) -> Floats:
    """Level and slope along the last axis, compressed so that a P wave counts beside a QRS."""
    scaled = np.stack([_LEVEL_GAIN * normalised, _SLOPE_GAIN * gradient(normalised)], axis=-1, dtype=np.float32)
    # This is arcsinh. numpy's own computes one value at a time.
    return np.copysign(np.log(np.abs(scaled) + np.sqrt(scaled * scaled + 1)), scaled)


def _layer(
    frames: Frames, weights: Weights, name: str, stride: int = 1, dilation: int = 1, rectified: bool = True
) -> Frames:
    return convolve(frames, weights[f"{name}.kernel"], weights[f"{name}.bias"], stride, dilation, rectified)


def _with_rhythm(frames: Frames, weights: Weights) -> Frames:
    """Each frame, plus what the surrounding frames have in common."""
    evidence = _layer(frames, weights, "rhythm.gather").values
    sums = uniform_filter1d(evidence, RHYTHM_FRAMES, axis=0, mode="constant")
    counts = uniform_filter1d(np.ones(len(evidence), np.float32), RHYTHM_FRAMES, mode="constant")
    informed = _layer(Frames.of(sums / counts[:, None]), weights, "rhythm.spread")
    informed.add(frames)
    return informed


def _logits(inputs: Floats, weights: Weights) -> Floats:
    """One row for each row of `features`, with the log odds of each of OUTPUTS."""
    frames = Frames.of(inputs)
    encoded = []
    for level in range(LEVELS):
        frames = _layer(frames, weights, f"down.{level}", stride=2)
        frames.add(_layer(frames, weights, f"encode.{level}"))
        encoded.append(frames)
    for index, dilation in enumerate(CONTEXT_DILATIONS):
        frames.add(_layer(frames, weights, f"context.{index}", dilation=dilation))
    # Weights that were trained with ecgpipe 0.1.0 lack these layers.
    if "rhythm.gather.kernel" in weights:
        frames.add(_layer(_with_rhythm(frames, weights), weights, "rhythm.merge"))
    for level in reversed(range(LEVELS - 1)):
        # Each coarse frame yields the channels of two fine frames, side by side.
        encoded[level].add(_layer(frames, weights, f"up.{level}", rectified=False))
        frames = _layer(encoded[level], weights, f"decode.{level}")
    return _layer(frames, weights, "head", rectified=False).values.reshape(-1, len(OUTPUTS))


def wave_probabilities(normalised: Floats, weights: Weights) -> dict[str, Floats]:
    """For each of OUTPUTS, its probability at each sample of a normalised 250 Hz signal."""
    length = ceil(normalised.size / SAMPLES_PER_COARSEST_FRAME) * SAMPLES_PER_COARSEST_FRAME
    inputs = features(with_edges_repeated(normalised, 0, length - normalised.size))
    logits = np.empty((len(OUTPUTS), length), np.float32)
    for start in range(0, length, _CHUNK):
        margin = min(start, _CHUNK_MARGIN)
        with_margins = _logits(inputs[start - margin : start + _CHUNK + _CHUNK_MARGIN], weights)
        logits[:, start : start + _CHUNK] = with_margins[margin : margin + _CHUNK].T
    # This is the logistic function, in a form that cannot overflow.
    probabilities = 0.5 + 0.5 * np.tanh(logits[:, : normalised.size] / 2)
    return dict(zip(OUTPUTS, probabilities, strict=True))
