"""The files of Heal Force's hand-held recorders, which have SCP-ECG's sections and not its coding.

The layout is from public descriptions of the Prince 180D and the PC-80B, and was not checked on a device's file.
"""

import struct
from pathlib import Path

import numpy as np

from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents, from_array
from ecgpipe.readers.ecg_likeness import has_qrs_complexes

_RHYTHM_HEADER_BYTES = 8
# The one Huffman code that these files declare and do not use. Its prefix is longer than the code itself.
_DUMMY_CODE_AT, _DUMMY_CODE = 4, b"\x02\x01"
# As the 180D's description has it. The field that the standard has for the scale gives 5% less.
_TEN_BIT_STEP_NV = 10_000
_UNVERIFIED = "This Heal Force layout is unverified: check the trace, its rate and its scale against the device."


def is_healforce(huffman_section: bytes, counts_from_zero: bool) -> bool:
    return counts_from_zero or huffman_section[_DUMMY_CODE_AT:].startswith(_DUMMY_CODE)


def _ten_bit_samples(words: np.ndarray) -> np.ndarray:
    """Three words hold four samples: one in the low ten bits of each, and the fourth spread over their next four."""
    words = words[: words.size // 3 * 3].reshape(-1, 3)
    nibbles = (words >> 10) & 0xF
    fourth = (nibbles[:, 0] << 8) | (nibbles[:, 1] << 4) | nibbles[:, 2]
    return (np.column_stack([words, fourth]).ravel() & 0x3FF) - 512


def healforce_contents(leads: bytes, rhythm: bytes, counts_from_zero: bool, path: Path) -> Contents:
    """From the bodies of sections 3 and 6. All leads are interleaved in one stream."""
    nanovolts, rate_or_interval, _, size = struct.unpack_from("<HHHH", rhythm)
    data = rhythm[_RHYTHM_HEADER_BYTES:][:size]
    words = np.frombuffer(data, "<u2", len(data) // 2).astype(int)
    if counts_from_zero:
        # The 180D gives the rate where the standard has the interval.
        fs, nanovolts = float(rate_or_interval), _TEN_BIT_STEP_NV
        count = max(leads[0], 1) if leads else 1
        samples = _ten_bit_samples(words)
    else:
        # The PC-80B has one lead, in the low twelve bits of each word.
        fs, count = float(round(1e6 / max(rate_or_interval, 1))), 1
        samples = (words & 0xFFF) - 2048
    microvolts = samples[: samples.size // count * count].reshape(-1, count).T * nanovolts / 1000
    if not 100 <= fs <= 2000 or not any(has_qrs_complexes(lead, fs) for lead in microvolts):
        raise InputError(
            f"{path}: departs from SCP-ECG as Heal Force's files do, and no ECG is found in it; export CSV or EDF"
        )
    channels = [
        Channel(f"ECG {index + 1}", "uV", fs, lead.size, from_array(lead)) for index, lead in enumerate(microvolts)
    ]
    return Contents("Heal Force SCP (unverified)", channels, (_UNVERIFIED,))
