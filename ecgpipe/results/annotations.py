"""The fiducials as a WFDB annotation file."""

from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

FILE_NAME = "fiducials.ann"
# Column, symbol, the wave that WFDB's `num` field names (0 P, 1 QRS, 2 T), and the note.
_MARKS = (
    ("p_begin_s", "(", 0, ""),
    ("p_peak_s", "p", 0, ""),
    ("ta_begin_s", ")", 0, "Tabegin"),
    ("ta_end_s", '"', 0, "Taend"),
    ("qrs_begin_s", "(", 1, ""),
    ("r_peak_s", "N", 1, ""),
    ("qrs_end_s", ")", 1, ""),
    ("t_end_s", ")", 2, "Tend"),
)


def write_annotations(beats: pd.DataFrame, fs: float, folder: Path) -> None:
    """Write the points to the nearest sample. WFDB has no code for Ta, so Taend is a comment annotation."""
    marks = pd.concat(
        pd.DataFrame(
            {
                "time_s": beats[column],
                "symbol": np.where(beats["pvc"] & (symbol == "N"), "V", symbol),
                "num": wave,
                "note": note,
            }
        )
        for column, symbol, wave, note in _MARKS
    )
    marks = marks.dropna().sort_values("time_s", kind="stable")
    path = folder / FILE_NAME
    if marks.empty:
        path.write_bytes(b"\0\0")  # the end mark alone, which wfdb reads but will not write
        return
    wfdb.wrann(
        path.stem,
        path.suffix[1:],
        np.round(marks["time_s"].to_numpy() * fs).astype(np.int64),
        symbol=list(marks["symbol"]),
        num=marks["num"].to_numpy(),
        aux_note=list(marks["note"]),
        fs=fs,
        write_dir=str(folder),
    )
