"""One layer of the network, as matrix products that copy nothing.

The window that a kernel covers is a run of successive frames, which lie side by side in memory. Windows that do not
overlap are therefore the rows of a matrix already. Overlapping ones are split into phases: with a kernel five frames
wide, windows 0, 5, 10, ... form one matrix, windows 1, 6, 11, ... the next, and so on.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np

from ecgpipe._helpers.arrays import Floats

# Each product has this many rows. BLAS multiplies matrices this small without first copying them; the size was timed.
_ROWS_PER_PRODUCT = 48
# The zeros before and after the frames: more than any kernel reaches, and than the last product overshoots.
_ZEROS_BEFORE = 16
_ZEROS_AFTER = 12 * _ROWS_PER_PRODUCT


@dataclass(frozen=True, eq=False)
class Frames:
    """`count` frames of channels, between rows of zeros that stand for what lies beyond the signal's ends."""

    padded: Floats
    count: int

    @classmethod
    def unfilled(cls, count: int, channels: int) -> "Frames":
        """Neither the values nor the zeros are written yet."""
        return cls(np.empty((_ZEROS_BEFORE + count + _ZEROS_AFTER, channels), np.float32), count)

    @classmethod
    def of(cls, values: Floats) -> "Frames":
        frames = cls.unfilled(*values.shape)
        frames.values[:] = values
        frames.write_zeros()
        return frames

    @property
    def values(self) -> Floats:
        """Frames × channels."""
        return self.padded[_ZEROS_BEFORE : _ZEROS_BEFORE + self.count]

    def write_zeros(self) -> None:
        self.padded[:_ZEROS_BEFORE] = 0
        self.padded[_ZEROS_BEFORE + self.count :] = 0

    def add(self, other: "Frames") -> None:
        """Add, in place, frames that hold as many values."""
        values = self.values
        values += other.values.reshape(values.shape)


def convolve(frames: Frames, kernel: Floats, bias: Floats, stride: int, dilation: int, rectified: bool) -> Frames:
    """Apply a centred kernel and a bias.

    Args:
        frames: The layer's input.
        kernel: Width × input channels × output channels.
        bias: One value for each output channel.
        stride: The kernel moves on by this many frames for each frame that it gives.
        dilation: Its taps lie this many frames apart.
        rectified: Whether negative results become 0.
    """
    width, channels, outputs = kernel.shape
    if channels != frames.padded.shape[1]:
        raise ValueError(f"a kernel for {channels} channels is given {frames.padded.shape[1]}")
    count = frames.count // stride
    phases = ceil(width / stride)
    rows = min(ceil(count / phases), _ROWS_PER_PRODUCT)
    products = ceil(count / (phases * rows))

    frame_bytes, value_bytes = frames.padded.strides
    window_bytes = stride * frame_bytes
    reach_before = ((width - 1) * dilation + 1 - stride) // 2
    windows = np.ndarray(
        shape=(products, phases, rows, width, channels),
        dtype=np.float32,
        buffer=frames.padded,
        offset=(_ZEROS_BEFORE - reach_before) * frame_bytes,
        strides=(
            rows * phases * window_bytes,
            window_bytes,
            phases * window_bytes,
            dilation * frame_bytes,
            value_bytes,
        ),
    )
    result = Frames.unfilled(count, outputs)
    written = result.padded[_ZEROS_BEFORE : _ZEROS_BEFORE + products * rows * phases]
    by_phase = written.reshape(products, rows, phases, outputs).swapaxes(1, 2)
    np.matmul(windows.reshape(products, phases, rows, -1), kernel.reshape(-1, outputs), out=by_phase)

    # numpy adds and compares fastest along long rows, so each product's frames are taken as one.
    long_rows = written.reshape(products, -1)
    long_bias = bias[None].repeat(rows * phases, axis=0).ravel()
    long_rows += long_bias
    if rectified:
        np.maximum(long_rows, np.zeros(long_bias.size, np.float32), out=long_rows)
    result.write_zeros()
    return result
