"""SCP-ECG, aECG, DICOM, EDF and EDAN's own files."""

import struct

import numpy as np
import pydicom
import pyedflib
import pytest
import wfdb
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ecgpipe
from ecgpipe.readers import open_signal
from ecgpipe.readers.discovery import find_inputs
from tests.readers import file_builders as build

VALUES = [0, 1, -1, 8, -8, 9, -127, 127, 128, -3000, 5]
DEFAULT_TABLE = struct.pack("<H", 19_999)


def read(tmp_path, content, name="file", **options):
    (tmp_path / name).write_bytes(content)
    return ecgpipe.read(tmp_path / name, **options)


@pytest.mark.parametrize("lead", ["I", "II", "III", "aVR", "aVF", "V1", "V6"])
def test_one_ecg_in_three_formats_is_equal_sample_for_sample(formats, lead):
    first, *others = (
        ecgpipe.read(formats / name, lead) for name in ("aecg/Example.xml", "scp/Example.scp", "dicom/Example.dcm")
    )
    for other in others:
        assert (other.fs, other.units) == (500, "mV")
        assert other.signal == pytest.approx(first.signal, abs=1e-12)


@pytest.mark.parametrize(("place", "lead"), list(enumerate(["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"])))
def test_compressed_scp_matches_the_original_samples(formats, place, lead):
    original_uv = np.fromfile(formats / "scp/PFE105.dat", "<i2")[place::8]
    lossless, lossy = (
        1000 * ecgpipe.read(formats / f"scp/PFE105_{name}.scp", lead).signal for name in ("redred", "high")
    )
    assert np.abs(lossless - original_uv).max() < 2.001
    assert np.sqrt(np.mean((lossy - original_uv) ** 2)) < 16.5


@pytest.mark.parametrize(
    ("name", "fs", "samples"),
    [
        ("aecg/fda_minimum_aecg.xml", 500, 13),
        ("scp/demo.scp", 1000, 10_000),
        ("scp/contec_0000050.scp", 800, 32_767),
        ("scp/scptools_ANON000002.scp", 600, 6000),
        ("edf/test_generator_2.edf", 200, 120_000),
        ("wfdb/03700181", 500, 300_000),
        ("wfdb/a103l.mat", 250, 82_500),
        ("wfdb/multi-segment/s25047/s25047-2704-05-04-10-44.hea", 125, 543_240),
    ],
)
def test_sample_files_have_their_known_rate_and_length_whole_or_in_pieces(formats, name, fs, samples):
    recording = ecgpipe.read(formats / name)
    assert (recording.fs, recording.signal.size, recording.units) == (fs, samples, "mV")
    first, last = samples // 3 + 1, samples // 2 + 2
    assert np.array_equal(
        open_signal(formats / name, ecgpipe.Config()).load(first, last), recording.signal[first:last], equal_nan=True
    )


def test_a_multi_segment_record_is_one_recording(formats):
    assert [path.stem for path in find_inputs([formats / "wfdb"])] == ["03700181", "a103l", "s25047-2704-05-04-10-44"]


@pytest.mark.parametrize(
    ("name", "label", "to_mv"),
    [("edfPlusC.edf", "ECG", 1e-3), ("bdfPlusC.bdf", "ECG", 1e-3), ("contec_0000050.edf", "II", 1)],
)
def test_edf_and_bdf_equal_pyedflib(formats, name, label, to_mv):
    with pyedflib.EdfReader(str(formats / "edf" / name)) as reader:
        theirs = reader.readSignal(reader.getSignalLabels().index(label))
    assert ecgpipe.read(formats / "edf" / name).signal == pytest.approx(theirs * to_mv, abs=1e-9)


def test_edf_plus_d_keeps_its_gaps_at_their_true_times(formats):
    seconds = ecgpipe.read(formats / "edf/edfPlusD.edf").signal.reshape(20, 200)
    assert list(np.flatnonzero(np.isfinite(seconds).all(axis=1))) == [0, 2, 4, 5, 6, 7, 8, 9, 12, 15, 19]
    assert np.isnan(seconds).sum() == 9 * 200


@pytest.mark.parametrize(
    "flaw", [{}, {"declared": -1}, {"declared": 99_999_999}, {"unit": b"\xb5V"}, {"unused_range": (b"0", b"0")}]
)
def test_edf_with_a_harmless_flaw_is_read(tmp_path, flaw):
    records = np.arange(-300, 300).reshape(3, 200)
    recording = read(tmp_path, build.edf(records, **flaw))
    assert recording.signal == pytest.approx(records.ravel() / 1000)
    assert any("cut short" in note for note in recording.notes) == (flaw.get("declared", 0) > 3)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_scp_with_the_default_table_and_differences(tmp_path, order):
    coded = [*VALUES[:order], *np.diff(np.array(VALUES), order).tolist()]
    recording = read(tmp_path, build.scp(build.default_huffman(coded), len(VALUES), DEFAULT_TABLE, order))
    assert 1000 * recording.signal == pytest.approx(VALUES)


def test_scp_with_custom_tables_and_a_switch_between_them(tmp_path):
    def table(*codes):
        entries = [
            struct.pack("<BBBhI", len(bits), len(bits) + extra, mode, value, int(bits[::-1], 2))
            for bits, extra, mode, value in codes
        ]
        return struct.pack("<H", len(codes)) + b"".join(entries)

    first = table(("1", 0, 1, 7), ("01", 0, 1, -20), ("001", 4, 1, 0), ("000", 0, 0, 2))
    second = table(("10", 0, 1, 300), ("0", 0, 0, 1))
    data = build.packed_bits("1" + "01" + "001" + "1101" + "000" + "10" + "0" + "1")
    assert 1000 * read(tmp_path, build.scp(data, 5, struct.pack("<H", 2) + first + second)).signal == pytest.approx(
        [7, -20, -3, 300, 7]
    )


def test_scp_crcs_are_checked(tmp_path):
    content = bytearray(build.scp(np.array(VALUES, "<i2").tobytes(), len(VALUES)))
    content[-1] ^= 1
    with pytest.raises(ecgpipe.InputError, match="file's CRC"):
        read(tmp_path, content)
    content[:2] = struct.pack("<H", build.crc_hqx(content[2:], 0xFFFF))
    with pytest.raises(ecgpipe.InputError, match="CRC of section 6"):
        read(tmp_path, content)


def test_aecg_places_its_sequence_sets_in_time(tmp_path):
    recording = read(tmp_path, build.aecg((0, "0 20"), (0.008, "-20")))
    assert recording.signal == pytest.approx([0.1, 0.2, np.nan, np.nan, 0], nan_ok=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (build.aecg((0, "&a;"), prologue='<!DOCTYPE x [<!ENTITY a "1 2">]>'), "entities, which are not expanded"),
        (build.aecg((0, "<a>" * 5000)), "nesting is over the limit"),
        (build.aecg((0, "1"), (10**9, "1")), "over the limit"),
        (build.aecg((0, "1"))[:-30], "cut short"),
        (b"<html></html>", "not HL7 aECG"),
        (b"%PDF-1.4", "PDF or picture"),
        (bytes(range(256)), "no format that ecgpipe knows"),
        (build.edf([[0] * 200])[:600], "ends inside its EDF header"),
        (build.edf([[0] * 200] * 2, onsets_s=[0, 0.5]), "missing or overlap"),
        (build.scp(b"\0\0", 1)[:-1], "cut short"),
        (b"PK\x03\x04 broken", "workbook"),
        (b"\x93NUMPY\x01\x00", "cut short"),
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", "v7.3"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_or_foreign_file_gets_one_line_with_its_name_and_advice(tmp_path, content, message):
    with pytest.raises(ecgpipe.InputError, match=message) as error:
        read(tmp_path, content, "sample.bin")
    assert "sample.bin: " in str(error.value) and "; " in str(error.value) and "\n" not in str(error.value)


def test_dicom_with_a_wrong_channel_count_other_units_or_no_waveform(formats, tmp_path):
    dataset, right = pydicom.dcmread(formats / "dicom/Example.dcm"), ecgpipe.read(formats / "dicom/Example.dcm").signal
    group = dataset.WaveformSequence[0]
    group.NumberOfWaveformChannels = 1
    for channel in group.ChannelDefinitionSequence:
        channel.ChannelSensitivityUnitsSequence[0].CodeValue, channel.ChannelBaseline = "mV", 3
    dataset.save_as(tmp_path / "a")
    assert ecgpipe.read(tmp_path / "a").signal == pytest.approx(1000 * right + 3)
    del dataset.WaveformSequence
    dataset.save_as(tmp_path / "a")
    with pytest.raises(ecgpipe.InputError, match="no waveform"):
        ecgpipe.read(tmp_path / "a")


@pytest.fixture(scope="module", params=["s0306lre", "s0010_re", "s0068lre", "s0466_re"])
def counts(request, data):
    """Real leads I, II and V1 to V6 at EDAN's 2.52 µV a count."""
    record = wfdb.rdrecord(str(data / "ptbdb" / request.param), sampto=30_000, channels=[0, 1, 6, 7, 8, 9, 10, 11])
    return np.round(record.p_signal.T / 0.00252).astype(int)


def test_edan_resting_is_read_and_marked_unverified(tmp_path, counts):
    recording = read(tmp_path, build.edan_resting(counts[:, :10_000]), "a.dat")
    assert recording.signal == pytest.approx(counts[1, :10_000] * 0.00252)
    assert (recording.fs, "unverified" in recording.notes[0]) == (1000, True)


@pytest.mark.parametrize(
    ("length", "layout"),
    [
        (10_000, {"offset": 2032}),
        (10_000, {"offset": 3031}),
        (10_000, {"offset": 1031}),
        (10_000, {"offset": 2030, "kind": ">i2"}),
        (10_000, {"kind": ">i2"}),
        (12_000, {}),
        (30_000, {}),
        (5000, {}),
    ],
)
def test_another_edan_layout_is_refused_and_never_garbage(tmp_path, counts, length, layout):
    with pytest.raises(ecgpipe.InputError, match="export SCP-ECG"):
        read(tmp_path, build.edan_resting(counts[:, :length], **layout), "a.dat")


def test_the_config_can_give_edans_layout(tmp_path, counts):
    config = {"edan": {"offset_bytes": 512, "samples_per_lead": 30_000, "uv_per_count": 5}}
    assert read(tmp_path, build.edan_resting(counts, 512), "a.dat", config=config).signal == pytest.approx(
        counts[1] * 0.005
    )


@pytest.mark.parametrize("stored", [3, 12])
def test_edan_holter_is_read_by_its_folder_or_either_file(tmp_path, counts, stored):
    folder = build.edan_holter(tmp_path / "h", counts[:3, ::5], 200, stored)
    for path in (folder, folder / "patient.hea", folder / "ecgraw.dat"):
        recording = ecgpipe.read(path)
        assert (recording.name, recording.fs, recording.units) == ("h", 200, "unknown")
        assert list(recording.signal) == list(counts[1, ::5])
    assert find_inputs([tmp_path]) == [folder]
    assert ecgpipe.read(folder, "3").lead == "ECG 3"


def test_an_edan_holter_of_noise_or_without_its_samples_is_refused(tmp_path):
    folder = build.edan_holter(
        tmp_path / "h", np.random.default_rng(0).integers(-99, 99, (3, 6000)).cumsum(axis=1), 200
    )
    with pytest.raises(ecgpipe.InputError, match="does not fit EDAN's Holter layout"):
        ecgpipe.read(folder)
    (folder / "ecgraw.dat").unlink()
    with pytest.raises(ecgpipe.InputError, match=r"needs ecgraw\.dat"):
        ecgpipe.read(folder)


SEEDS = {
    "scp": build.scp(build.default_huffman(VALUES), len(VALUES), DEFAULT_TABLE, 2),
    "edf": build.edf([[1] * 130] * 2, onsets_s=[0, 3]),
    "aecg": build.aecg((0, "0 20"), (1, "3")),
    "table": b"title\ntime (s);I;II\ns;mV;mV\n0,000;1,5;2\n0,002;1,5;\n0,004;-1;3e2\n0,010;1;1\n",
    "clock": b"Time,II\n08:00:00.000,1\n08:00:00.002,2\n08:00:00.004,3\n",
    "intervals": b"n,PTaI 1,PPI 1,PTaI 2,TaPI 2\n1,200,800,201,600\n2,,790,199,610\n3,202,810,,\n",
    "beats": b"p_begin_s,ta_end_s,ta_end_kind,ptai_ms,ppi_ms,pvc\n1,1.2,qrs,200,800,False\n1.8,2,qrs,200,,False\n",
}
INSERTS = st.one_of(
    st.binary(max_size=3),
    st.sampled_from([b"-", b"0", b"9999", b"e99", b"nan", b"inf", b"\n", b",", b";", b'"', b" ", b"\xff\xff"]),
)


def damaged(content, edits, keep):
    for place, removed, inserted in edits:
        at = place % (len(content) + 1)
        content = content[:at] + inserted + content[at + (len(inserted) if removed is None else removed) :]
    return content[:keep]


@pytest.mark.parametrize("kind", SEEDS)
@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    edits=st.lists(st.tuples(st.integers(0, 2000), st.sampled_from([None, None, None, 0, 4]), INSERTS), max_size=4),
    keep=st.none() | st.integers(8, 1600),
)
def test_damage_gives_a_result_or_an_input_error_and_nothing_else(tmp_path, kind, edits, keep):
    content = damaged(SEEDS[kind], edits, keep)
    (tmp_path / "file").write_bytes(build.with_scp_crcs(content) if kind == "scp" else content)
    try:
        if kind in ("intervals", "beats"):
            assert len(ecgpipe.analyze(tmp_path / "file").segments)
        else:
            lead = open_signal(tmp_path / "file", ecgpipe.Config())
            assert lead.piece(0, min(lead.length, 5000)).signal.size == min(lead.length, 5000)
    except ecgpipe.InputError as error:
        assert str(error).startswith(str(tmp_path / "file"))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 999), fields=st.binary(min_size=9, max_size=9) | st.none(), size=st.integers(0, 200_000))
def test_random_bytes_are_never_taken_for_an_edan_recording(tmp_path_factory, seed, fields, size):
    folder = build.edan_holter(tmp_path_factory.mktemp("fuzz") / "h", np.zeros((3, 6000), int), 200)
    noise = np.random.default_rng(seed).bytes(size)
    header = (folder / "patient.hea").read_bytes()
    (folder / "patient.hea").write_bytes(header[:4] + (fields or header[4:13]) + header[13:])
    (folder / "ecgraw.dat").write_bytes(noise[:36_000])
    (folder.parent / "a.dat").write_bytes(noise)
    for path in (folder, folder.parent / "a.dat"):
        with pytest.raises(ecgpipe.InputError, match=r"does not fit EDAN's|the file is empty|holds no columns"):
            ecgpipe.read(path)
