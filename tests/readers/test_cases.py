"""The collected stand-ins for real exports, against the values that come with them."""

import numpy as np
import pandas as pd
import pytest

import ecgpipe

WITHOUT_A_RATE = ("one_row.txt", "cpsc2018.mat")


def test_each_export_has_its_rate_length_and_size(cases):
    for expected in pd.read_csv(cases / "exports/EXPECTED.tsv", sep="\t").itertuples():
        fs = expected.fs_hz if expected.file in WITHOUT_A_RATE else None
        recording = ecgpipe.read(cases / "exports" / expected.file, fs=fs)
        assert (recording.fs, recording.signal.size) == (expected.fs_hz, expected.samples), expected.file
        if recording.units == "mV":
            # The OpenSignals stand-in takes the sensor's gain for 1000; its maker gives 1019.
            size_mv = np.nanmax(recording.signal) - np.nanmin(recording.signal)
            assert size_mv == pytest.approx(expected.peak_to_peak_mv, rel=0.02), expected.file
