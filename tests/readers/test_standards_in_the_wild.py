"""WFDB, SCP-ECG, DICOM, aECG, EDF and EDAN files as real writers make them."""

import struct

import numpy as np
import pytest
import wfdb

import ecgpipe
from ecgpipe.readers import open_signal
from tests.readers import file_builders as build

UV = build.ecg_uv()
MV = UV / 1000
CHECKSUM = int(UV.sum().astype("i2"))


def read(tmp_path, content, name="file", **options):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return ecgpipe.read(tmp_path / name, **options)


@pytest.fixture
def folder(tmp_path):
    for name in ("r.dat", "r.v1.dat", "Müller.dat"):
        (tmp_path / name).write_bytes(UV.astype("<i2").tobytes())
    return tmp_path


@pytest.mark.parametrize(
    "header",
    [
        "r.mat 1 500 5000 05-Feb-2020 11:39:16\nr.dat 16x1+0 1000.0(0)/mv 16 0 0 0 0 II",
        "r 1 500 5000 10:00:00 01/01/199\nr.v1.dat 16 1E3/mV 16 0 0 0 0 II",
        "sub/r 1 500/1(0) 0\nsub/r.dat 16 1/µV 16 0 0 0 0 II",
        f"# Århus\r\nr 1 500 5000\r\nMüller.dat 16 1000 16 0 0 {CHECKSUM} 0 II\r\n# by the night staff",
        "r/2 1 500\n~ 0\nmv 5000",
    ],
)
def test_headers_that_wfdbs_own_tools_accept(folder, header):
    (folder / "mv.hea").write_text("mv 1 500 5000\nr.dat 16 1000/mV 16 0 0 0 0 II")
    recording = read(folder, header, "r.hea")
    assert (recording.fs, recording.units, recording.notes) == (500, "mV", ())
    np.testing.assert_allclose(recording.signal, MV)


def test_a_wrong_wfdb_checksum_is_said(folder):
    assert "checksum" in read(folder, f"r 1 500 5000\nr.dat 16 1000 16 0 0 {CHECKSUM + 1} 0 II", "r.hea").notes[0]


def test_wfdb_segments_keep_their_own_units_and_their_namesakes_apart(folder):
    (folder / "layout.hea").write_text("layout 2 500 0\n" + "~ 0 1000/mV 16 0 0 0 0 ECG\n" * 2)
    for name, gain in (("mv", "1000/mV"), ("uv", "1/uV")):
        signals = f"r.v1.dat 16 9{gain} 16 0 0 0 0 ECG\nr.dat 16 {gain} 16 0 0 0 0 ECG"
        (folder / f"{name}.hea").write_text(f"{name} 2 500 5000\n{signals}")
    recording = read(folder, "r/4 2 500 10100\nlayout 0\nmv 5000\n~ 100\nuv 5000", "r.hea", lead="2")
    np.testing.assert_allclose(recording.signal, np.r_[MV, np.full(100, np.nan), MV])


@pytest.mark.parametrize("storage", ["8", "16", "24", "32", "61", "80", "160", "212", "310", "311", "16:3", "212x2"])
def test_each_wfdb_storage_format_equals_the_wfdb_package(tmp_path, storage):
    content = np.random.default_rng(0).integers(0, 256, 4000, np.uint8)
    # The two highest bits of each word of format 311 are unused.
    content[3::4] &= 63 if storage == "311" else 255
    (tmp_path / "r.dat").write_bytes(content.tobytes())
    signals = "".join(f"r.dat {storage} 100(3)/mV 12 0 5 0 0 {name}\n" for name in ("I", "II", "V1"))
    (tmp_path / "r.hea").write_text(f"r 3 500 300\n{signals}")
    theirs = wfdb.rdrecord(str(tmp_path / "r"), smooth_frames=False).e_p_signal[1]
    ours = open_signal(tmp_path / "r", ecgpipe.Config())
    np.testing.assert_allclose(ours.load(0, ours.length), theirs)
    np.testing.assert_allclose(ours.load(101, 204), theirs[101:204])


DEFAULT_TABLE = struct.pack("<H", 19_999)
CODED, PLAIN = build.default_huffman(UV[:900].tolist()), UV[:900].astype("<i2").tobytes()


@pytest.mark.parametrize(
    "content",
    [
        build.scp(CODED, 900, DEFAULT_TABLE, version=10),
        build.scp(CODED, 900, DEFAULT_TABLE, version=30, coding=1),
        build.scp(CODED, 900, version=30, coding=2),
        build.scp(PLAIN, 900, b"\0\0"),
        build.scp(PLAIN, 900).replace(b"Secretname", b"Anonymous "),
    ],
    ids=["version 1.0", "version 3", "version 3 without tables", "no tables", "anonymised"],
)
def test_scp_of_every_version(tmp_path, content):
    np.testing.assert_allclose(read(tmp_path, content).signal, MV[:900])


def test_scp_differences_wrap_at_16_bits_and_rare_leads_have_names(tmp_path):
    values = np.array([0, 0, 20_000, 0, 5, -3])
    coded = [0, 0, *np.diff(values, 2).astype("i2").tolist()]
    recording = read(tmp_path, build.scp(build.default_huffman(coded), 6, DEFAULT_TABLE, 2, code=66), lead="V8")
    np.testing.assert_allclose(recording.signal, values / 1000)


def test_an_intact_scp_file_that_breaks_the_standard_is_not_to_be_copied_again(tmp_path):
    with pytest.raises(ecgpipe.InputError, match=r"departs from SCP-ECG.*export it as"):
        read(tmp_path, build.scp(PLAIN, 900, difference_order=7))


def test_dicom_groups_are_joined_by_lead_and_time(tmp_path):
    groups = [(0, "DERIVED", {2: UV[:600]}), (0, "ORIGINAL", {3: -UV}), (0, "ORIGINAL", {2: UV[:1250]})]
    groups += [(0, "ORIGINAL", {2: UV}), (10_000, "ORIGINAL", {2: UV}), (21_000, "ORIGINAL", {2: UV})]
    path = build.dicom(tmp_path / "a.dcm", groups)
    np.testing.assert_allclose(ecgpipe.read(path).signal, np.r_[MV, MV, np.full(500, np.nan), MV])
    np.testing.assert_allclose(ecgpipe.read(path, "V1").signal, -MV)


@pytest.mark.parametrize(
    ("declared", "actual"),
    [
        ("GB2312", "gbk"),
        ("GBK", "gbk"),
        ("Shift_JIS", "cp932"),
        ("Big5", "big5"),
        ("EUC-KR", "cp949"),
        ("UTF-8", "gbk"),
        ("UTF-16", "utf-8"),
    ],
)
def test_aecg_in_east_asian_encodings_also_under_a_wrong_declaration(tmp_path, declared, actual):
    text = build.aecg((0, "0 20"), controls="<text>心電表</text>").decode()
    content = text.replace('"1.0"?>', f'"1.0" encoding="{declared}"?>').encode(actual)
    np.testing.assert_allclose(read(tmp_path, content).signal, [0.1, 0.2])


@pytest.mark.parametrize(
    "stamps", [("20200101120059.996", "202001011201"), ("20200101115959.996+0100", "2020010112+0100")]
)
def test_aecg_time_stamps_of_any_precision_also_in_a_relative_sequence(tmp_path, stamps):
    content = build.aecg((stamps[0], "0 20"), (stamps[1], "40")).replace(b' unit="s"', b"")
    np.testing.assert_allclose(read(tmp_path, content).signal, [0.1, 0.2, 0.3])


def test_edf_stamps_that_were_rounded_make_no_gaps_and_hide_none(tmp_path):
    onsets_s = [round(record / 16, 3) for record in range(40) if record != 30]
    signal = read(tmp_path, build.edf([[1] * 64] * 39, onsets_s, record_s=b"0.0625")).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == pytest.approx(list(range(30 * 64, 31 * 64)), abs=1)


def test_edf_with_a_flawed_version_field(tmp_path):
    np.testing.assert_allclose(read(tmp_path, b"0\xa0" + build.edf(UV.reshape(10, 500))[2:]).signal, MV)


@pytest.mark.parametrize("stored", [3, 12])
def test_an_edan_holter_as_folder_and_archive_whatever_its_dates_and_zero_level(tmp_path, cli, stored):
    counts = np.array([np.roll(UV, 9) // 8, UV // 4, UV // 4 - np.roll(UV, 9) // 8])
    folder = build.edan_holter(tmp_path / "h", counts, 500, stored, zero=32_768)
    (tmp_path / "a.arc").write_bytes(build.edan_archive(folder))
    for path in (folder, tmp_path / "a.arc"):
        recording = ecgpipe.read(path)
        assert (recording.lead, recording.fs, recording.signal.tolist()) == ("II", 500, counts[1].tolist())
    described = cli("info", ".").output
    assert "EDAN Holter" in described and "Secretna" not in described
    with pytest.raises(ecgpipe.InputError, match="cut short"):
        read(tmp_path, build.edan_archive(folder)[:-10])
