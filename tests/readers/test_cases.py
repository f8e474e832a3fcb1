"""The collected stand-ins for real exports, against the values that come with them."""

import numpy as np
import pandas as pd
import pytest

import ecgpipe

WITHOUT_A_RATE = ("one_row.txt", "cpsc2018.mat")
# Every other export must come out in mV, at its right size.
WITHOUT_A_UNIT = (
    *WITHOUT_A_RATE,
    "time_rounded_720hz.csv", "time_cell_text.csv", "time_cell_empty.csv", "icare_no_unit.hea", "biosppy.txt",
    "zephyr.csv", "polar_ecglogger.csv", "matlab_v73.mat", "ecg.wav", "shimmer_ecg_bare.csv",
)  # fmt: skip


def test_each_export_has_its_rate_length_and_size(cases):
    exports = pd.read_csv(cases / "exports/EXPECTED.tsv", sep="\t")
    assert set(WITHOUT_A_UNIT) < set(exports["file"])
    for expected in exports.itertuples():
        fs = expected.fs_hz if expected.file in WITHOUT_A_RATE else None
        recording = ecgpipe.read(cases / "exports" / expected.file, fs=fs)
        assert (recording.fs, recording.signal.size) == (expected.fs_hz, expected.samples), expected.file
        assert recording.units == ("unknown" if expected.file in WITHOUT_A_UNIT else "mV"), expected.file
        if recording.units == "mV":
            # The OpenSignals stand-in takes the sensor's gain for 1000; its maker gives 1019.
            size_mv = np.nanmax(recording.signal) - np.nanmin(recording.signal)
            assert size_mv == pytest.approx(expected.peak_to_peak_mv, rel=0.02), expected.file
