"""The device's high-pass filter, as each format states it."""

import struct

import numpy as np
import pytest
import wfdb

import ecgpipe
from ecgpipe.readers.device_filter import highpass_in_text, highpass_of_band
from tests.readers import file_builders as build


@pytest.mark.parametrize(
    ("text", "edge_hz"),
    [
        ("HP:0.1Hz LP:75Hz N:50Hz", 0.1),
        ("LP:100Hz HP: 0,5 Hz", 0.5),
        ("HP:DC; LP:417 Hz", 0),
        ("HP:0.000 Hz", 0),
        ("HP:1.6s LP:70Hz", 0.0995),
        ("TC 0.3 s", 0.5305),
        ("ECG (.05 - 150 Hz)", 0.05),
        ("bandwidth DC to 1 kHz", 0),
        ("a 0.67 Hz high-pass and a 40 Hz low-pass", 0.67),
        ("No filtering", 0),
        ("LP:75Hz", None),
        ("Monitor: HP 78352A", None),
        ("notch 50-60 Hz", None),
        ("Age: 58; shp 3", None),
        ("", None),
    ],
)
def test_free_text(text, edge_hz):
    assert highpass_in_text(text) == edge_hz


@pytest.mark.parametrize(
    ("low", "high", "edge_hz"),
    [(0.05, 150, 0.05), (300, 0.05, 0.05), (None, 0.5, 0.5), (0, 150, 0), (0, 0, None), (None, 150, None)],
)
def test_a_pair_of_edges_in_either_order(low, high, edge_hz):
    assert highpass_of_band(low, high) == edge_hz


HIGH_PASS_VARIABLE = """<controlVariable><controlVariable><code code="MDC_ECG_CTL_VBL_ATTR_FILTER_HIGH_PASS"/>
<component><controlVariable><code code="MDC_ECG_CTL_VBL_ATTR_FILTER_CUTOFF_FREQ"/><value value="0.67" unit="Hz"/>
</controlVariable></component></controlVariable></controlVariable>"""


@pytest.mark.parametrize(
    "content",
    [
        build.edf([[0] * 200], prefilter=b"HP:0.67Hz LP:75Hz"),
        build.scp(b"\0\0", 1, tags=struct.pack("<BHH", 27, 2, 67)),
        build.aecg((0, "1"), controls=HIGH_PASS_VARIABLE),
    ],
    ids=["edf", "scp", "aecg"],
)
def test_what_the_file_states_wins_over_the_setting(tmp_path, content):
    (tmp_path / "file").write_bytes(content)
    assert ecgpipe.read(tmp_path / "file", config={"device_highpass_hz": 1}).device_highpass_hz == 0.67


def test_a_wfdb_comment_states_it(tmp_path):
    signal, comments = np.array([[0.0], [1.0]]), ["Bandpass: 0.1-100 Hz"]
    wfdb.wrsamp("r", 360, ["mV"], ["II"], signal, fmt=["16"], comments=comments, write_dir=str(tmp_path))
    assert ecgpipe.read(tmp_path / "r").device_highpass_hz == 0.1


def test_the_setting_stands_in_and_info_shows_it(cli, tmp_path):
    (tmp_path / "a.edf").write_bytes(build.edf([[0] * 200]))
    assert ecgpipe.read("a.edf").device_highpass_hz is None
    assert "High-pass  0.5 Hz" in cli("info", "a.edf", "--set", "device_highpass_hz=0.5").output
