"""The fiducials as a WFDB annotation file.

It is written here, and checked against wfdb's reader in the tests: wfdb.wrann takes minutes over a Holter.
"""

import struct
from pathlib import Path

import numpy as np
import pandas as pd

FILE_NAME = "fiducials.ann"
# WFDB's annotation codes; the last three are not annotations, and carry a longer step, the `num` field and a note.
_NORMAL, _PVC, _COMMENT, _P_WAVE, _ONSET, _END, _SKIP, _NUMBER, _TEXT = 1, 5, 22, 24, 39, 40, 59, 60, 63
# A word has a code in its top six bits and the samples since the last annotation in the other ten.
_STEP_BITS = 10
_LONGEST_STEP, _LONGEST_SKIP = 2**_STEP_BITS - 1, 2**31 - 1
# Column, code, the wave that WFDB's `num` field names (0 P, 1 QRS, 2 T), and the note.
_MARKS = (
    ("p_begin_s", _ONSET, 0, ""),
    ("p_peak_s", _P_WAVE, 0, ""),
    ("ta_begin_s", _END, 0, "Tabegin"),
    ("ta_end_s", _COMMENT, 0, "Taend"),
    ("qrs_begin_s", _ONSET, 1, ""),
    ("r_peak_s", _NORMAL, 1, ""),
    ("qrs_end_s", _END, 1, ""),
    ("t_end_s", _END, 2, "Tend"),
)


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << _STEP_BITS | value)


def _note(text: str) -> bytes:
    if not text:
        return b""
    # Padded to whole words.
    return _word(_TEXT, len(text)) + text.encode().ljust(len(text) + len(text) % 2, b"\0")


def write_annotations(beats: pd.DataFrame, fs: float, folder: Path) -> None:
    """Write the points to the nearest sample. WFDB has no code for Ta, so Taend is a comment annotation."""
    times_s, pvc = beats[[mark[0] for mark in _MARKS]].to_numpy(float).ravel(), beats["pvc"].to_numpy()
    # Missing points sort last, and are cut off.
    order = np.argsort(times_s, kind="stable")[: np.isfinite(times_s).sum()]
    steps = np.diff(np.round(times_s[order] * fs).astype(int), prepend=0)
    content, last_wave = bytearray(_word(_COMMENT, 0) + _note(f"## time resolution: {fs:.12g}")), 0
    for index, step in zip(order.tolist(), steps.tolist(), strict=True):
        row, column = divmod(index, len(_MARKS))
        _, code, wave, note = _MARKS[column]
        while step > _LONGEST_STEP:
            skipped = min(step, _LONGEST_SKIP)
            content += _word(_SKIP, 0) + struct.pack("<HH", skipped >> 16, skipped & 0xFFFF)
            step -= skipped
        content += _word(_PVC if code == _NORMAL and pvc[row] else code, step)
        if wave != last_wave:
            content += _word(_NUMBER, wave)
        content += _note(note)
        last_wave = wave
    (folder / FILE_NAME).write_bytes(content + _word(0, 0))
