"""The storage formats of WFDB signal files. The tests check each against the wfdb package, sample for sample."""

from math import ceil
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import Ints

# For each format: so many bytes hold so many samples.
_PACKING = {"8": (1, 1), "80": (1, 1), "16": (2, 1), "61": (2, 1), "160": (2, 1), "24": (3, 1), "32": (4, 1)}
_PACKING |= {"212": (3, 2), "310": (4, 3), "311": (4, 3)}
_FLAC_BITS = {"508": 8, "516": 16, "524": 24}
_BITS = {"80": 8, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32, "212": 12, "310": 10, "311": 10} | _FLAC_BITS
FORMATS = {*_PACKING, *_FLAC_BITS}
# Format 8 stores the difference from the sample before.
DIFFERENCES = "8"


def invalid_sample(storage: str) -> int | None:
    """The lowest value of a format marks a missing sample."""
    return -(2 ** (_BITS[storage] - 1)) if storage in _BITS else None


def _signed(values: Ints, bits: int) -> Ints:
    """Unsigned numbers of so many bits, read as two's complement."""
    sign_bit = 2 ** (bits - 1)
    return (values ^ sign_bit) - sign_bit


def _unpacked(content: np.ndarray, storage: str) -> Ints:
    """The samples in these bytes, as WFDB's manual page signal(5) lays them out."""
    plain = {"8": "i1", "16": "<i2", "61": ">i2", "32": "<i4"}
    if storage in plain:
        return content.view(plain[storage]).astype(np.int32)
    if storage in ("80", "160"):
        return content.view("u1" if storage == "80" else "<u2").astype(np.int32) - 2 ** (_BITS[storage] - 1)
    if storage == "24":
        low, middle, high = content.reshape(-1, 3).T.astype(np.int32)
        parts = [low | (middle << 8) | (high << 16)]
    elif storage == "212":
        # The middle byte holds the top four bits of both samples.
        first, tops, second = content.reshape(-1, 3).T.astype(np.int32)
        parts = [first | ((tops & 0xF) << 8), second | ((tops >> 4) << 8)]
    elif storage == "310":
        # Each word holds one sample, and in its top five bits half of the third.
        first, second = content.view("<u2").reshape(-1, 2).T.astype(np.int32)
        parts = [(first >> 1) & 0x3FF, (second >> 1) & 0x3FF, (first >> 11) | ((second >> 11) << 5)]
    else:
        # Format 311 has three samples side by side in 32 bits.
        parts = [(content.view("<i4") >> shift) & 0x3FF for shift in (0, 10, 20)]
    return _signed(np.column_stack(parts).ravel(), _BITS[storage])


def frames_held(path: Path, storage: str, offset: int, per_frame: list[int]) -> int:
    """How many frames a file has room for. `per_frame` has each of its signals' samples in a frame."""
    if storage in _FLAC_BITS:
        import soundfile

        return (soundfile.info(path).frames - offset) // per_frame[0]
    size, samples = _PACKING[storage]
    return max(path.stat().st_size - offset, 0) * samples // size // sum(per_frame)


def read_frames(path: Path, storage: str, offset: int, per_frame: list[int], first: int, last: int) -> Ints:
    """One row for each frame, with the samples of the file's signals one signal after another."""
    if storage in _FLAC_BITS:
        import soundfile

        start, stop = (offset + frame * per_frame[0] for frame in (first, last))
        values = soundfile.read(path, start=start, stop=stop, dtype="int32", always_2d=True)[0]
        by_signal = values.reshape(last - first, per_frame[0], -1).transpose(0, 2, 1)
        return by_signal.reshape(last - first, -1) >> (32 - _FLAC_BITS[storage])
    size, samples = _PACKING[storage]
    width = sum(per_frame)
    first_group, skipped = divmod(first * width, samples)
    groups = ceil((skipped + (last - first) * width) / samples)
    content = np.zeros(groups * size, np.uint8)
    with path.open("rb") as stream:
        stream.seek(offset + first_group * size)
        # The last group of a file may be incomplete.
        stream.readinto(content.data)
    return _unpacked(content, storage)[skipped:][: (last - first) * width].reshape(-1, width)
