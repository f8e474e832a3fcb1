"""The files of hospitals' and laboratories' systems, each built here from its description."""

import gzip
import json
import struct
import tempfile
import zipfile
import zlib
from base64 import b64encode

import h5py
import numpy as np
import pytest
import soundfile
from scipy.io import savemat

import ecgpipe
from ecgpipe.readers.discovery import find_inputs
from tests.readers import file_builders as build

UV = build.ecg_uv()
MV = UV / 1000
OTHER_UV = np.roll(UV, 9) // 2


def lines(*columns, delimiter="\t"):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def muse(folder):
    def waveform(kind, leads):
        data = "".join(
            f"<LeadData><LeadSampleCountTotal>{counts.size}</LeadSampleCountTotal><LeadID>{name}</LeadID>"
            "<LeadAmplitudeUnitsPerBit>0,5</LeadAmplitudeUnitsPerBit><LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
            f"<LeadDataCRC32>{zlib.crc32(content)}</LeadDataCRC32><WaveFormData>\n{b64encode(content).decode()}\n"
            "</WaveFormData></LeadData>"
            for name, counts in leads.items()
            for content in [(2 * counts).astype("<i2").tobytes()]
        )
        settings = "<SampleBase>50</SampleBase><SampleExponent>1</SampleExponent><HighPassFilter>5</HighPassFilter>"
        return f"<Waveform><WaveformType>{kind}</WaveformType>{settings}{data}</Waveform>"

    prologue = '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd">'
    body = waveform("Median", {"II": UV[:600]}) + waveform("Rhythm", {"I": OTHER_UV, "II": UV})
    patient = "<PatientLastName>Secretname & Söhne</PatientLastName>"
    (folder / "a.xml").write_text(f"{prologue}<RestingECG>{patient}{body}</RestingECG>", "latin-1")
    return "a.xml"


def xli(counts):
    """One lead in Philips's coding: second differences, high bytes before low ones, as 10-bit LZW literals."""
    steps = 2 * counts[1:-1] - counts[:-2] - counts[2:]
    words = np.r_[counts[:2], steps[1:] + 64, 64].astype(">i2").view(np.uint8)
    content = build.packed_bits("".join(f"{byte:010b}" for byte in [*words[::2], *words[1::2], 1023]))
    return struct.pack("<ihh", len(content), 1, steps[0]) + content


def philips(folder, compressed=True):
    if compressed:
        # Leads III to aVF are stored as what they lack of their values from I and II.
        content = b"".join(map(xli, [OTHER_UV, UV, *[np.zeros_like(UV)] * 4]))
    else:
        content = np.tile([OTHER_UV, UV], (3, 1)).astype("<i2").tobytes()
    coding = 'compressflag="True" compressmethod="XLI"' if compressed else 'compressflag="False"'
    (folder / "a.xml").write_text(
        '<?xml version="1.0" encoding="UTF-16"?><restingecgdata xmlns="http://www3.medical.philips.com">'
        "<reportinfo><highpassfiltersetting>0.5</highpassfiltersetting></reportinfo><lastname>Secretname</lastname>"
        "<dataacquisition><signalcharacteristics><samplingrate>500</samplingrate><signalresolution>1</signalresolution>"
        "<signalbandwidth>0.05-150</signalbandwidth><acquisitiontype>STD-12</acquisitiontype>"
        "<numberchannelsallocated>6</numberchannelsallocated></signalcharacteristics></dataacquisition><waveforms>"
        f'<parsedwaveforms {coding} dataencoding="Base64" durationperchannel="10000">{b64encode(content).decode()}'
        "</parsedwaveforms></waveforms></restingecgdata>",
        "utf-16",
    )
    return "a.xml"


def philips_uncompressed(folder):
    return philips(folder, compressed=False)


def ishne(folder):
    header = bytearray(530)
    struct.pack_into("<8sHiiii2x40s", header, 0, b"ISHNE1.0", 0, 8, 999_999, 522, 530, b"Secretname")
    struct.pack_into("<3h", header, 156, 2, 11, 6)
    struct.pack_into("<2h", header, 206, 1000, 500)
    struct.pack_into("<h", header, 272, 500)
    (folder / "a.ecg").write_bytes(header + np.column_stack([OTHER_UV, 2 * UV]).astype("<i2").tobytes())
    return "a.ecg"


def biopac_text(folder, above="CH1\tCH2\t\n5000\t5000\t\n", columns=()):
    header = "C:\\Secretname.acq\n2 msec/sample\n2 channels\nLead I\nmV\nLead II (.05 - 35 Hz)\nmV\n"
    (folder / "a.txt").write_text(header + above + lines(*columns, OTHER_UV / 1000, MV, [""] * MV.size))
    return "a.txt"


def biopac_text_with_times(folder):
    minutes = np.round(np.arange(MV.size) / 30_000, 4)
    return biopac_text(folder, "min\tCH1\tCH2\t\n\t5000 samples\t5000 samples\t\n", [minutes])


def biopac_text_without_channel_numbers(folder):
    return biopac_text(folder, "5000\t5000\t\n")


def biopac_matlab(folder):
    labels = {"labels": ["RSP100C", "ECG100C"], "units": ["Volts", "mV"]}
    savemat(folder / "a.mat", {"data": np.column_stack([OTHER_UV, MV]), "isi": 2.0, "isi_units": "ms", **labels})
    return "a.mat"


def labchart_block(values, unit="mV", start_s=0):
    header = (
        f"Interval=\t0,002 s\nExcelDateTime=\t{45_000 + start_s / 86_400:.16e}\t15.03.2023\nTimeFormat=\tStartOfBlock\n"
        f"DateFormat=\t\nChannelTitle=\tPressure\tChannel 2\nRange=\t100,0 mmHg\t2,000 {unit}\n"
    )
    rows = lines(np.arange(values.size) / 500, np.ones(values.size), values).replace(".", ",")
    return header + rows.replace("\n", "\t#* Secretname sits up\n", 1)


def labchart_text(folder):
    (folder / "a.txt").write_text(labchart_block(MV))
    return "a.txt"


def labchart_matlab(folder):
    places = {"datastart": [[-1], [1], [5001]], "dataend": [[-1], [5000], [10_000]], "samplerate": [[0], [500], [500]]}
    scales = {"scaleunits": [[0], [1e-6], [1e-6]], "scaleoffset": [[0], [0], [-7]], "unittextmap": [[-1], [1], [1]]}
    names = {"titles": ["Off", "Lead I", "Lead II"], "unittext": "V"}
    savemat(folder / "a.mat", {"data": np.r_[OTHER_UV, UV + 7].astype("i2"), **places, **scales, **names}, format="4")
    return "a.mat"


def bard(folder):
    channels = "".join(
        f"Channel #:   {number}\nLabel: {label}\nRange: 32.768mv \nLow: {low}\nHigh: 100Hz\nSample rate: 500Hz\n"
        for number, label, low in ((1, "HIS d", "30Hz"), (2, "II", ".05Hz"))
    )
    header = f"[Header]\nFile Type: 1\nChannels exported: 2\nSamples per channel: 5000\nSample Rate: 500Hz\n{channels}"
    (folder / "a.txt").write_text(f"{header}\n[Data]\n" + lines(OTHER_UV, UV, delimiter=","))
    return "a.txt"


def prucka(folder):
    (folder / "a.inf").write_text(
        "Patient = Secretname\nNumber of Channel = 2\nData Sampling Rate = 500 points/second\n"
        "Units: mmHg for pressure and mV for all others\nChannel Number  Channel Label\n2    II\n49    CS 1,2\n"
    )
    (folder / "a.txt").write_text(lines(MV, OTHER_UV / 1000, delimiter=" "))
    return "a.inf"


# BITalino's 3 mV over 16 bits, so that the microvolts survive.
PLUX_COUNTS = np.round(MV / 3 * 2**16 + 2**15).astype(int)
PLUX_DEVICE = {"device": "bitalino_rev", "sampling rate": 500, "device name": "Secretname"}


def opensignals_text(folder, rows=slice(None)):
    device = PLUX_DEVICE | {
        "sensor": ["XYZ", "ECGBIT"],
        "column": ["nSeq", "I1", "X", "A2"],
        "resolution": [4, 1, 6, 16],
    }
    header = f"# OpenSignals Text File Format. Version 1\n# {json.dumps({'00:11': device})}\n# EndOfHeader\n"
    table = np.column_stack([np.arange(UV.size) % 16, UV * 0, OTHER_UV, PLUX_COUNTS])[rows]
    (folder / "a.txt").write_text(header + lines(*table.T))
    return "a.txt"


def opensignals_hdf5(folder):
    with h5py.File(folder / "a.h5", "w") as file:
        device = file.create_group("00:11")
        device.attrs.update(PLUX_DEVICE | {"resolution": [16]})
        device.create_dataset("raw/channel_3", data=PLUX_COUNTS[:, None]).attrs.update(label="A3", sensor="ECG")
    return "a.h5"


def bids(folder):
    description = {"SamplingFrequency": 500, "Columns": ["respiratory", "cardiac"], "cardiac": {"Units": "uV"}}
    description["HardwareFilters"] = {"Highpass RC filter": {"cutoff (Hz)": 0.05}}
    (folder / "task-rest_physio.json").write_text(json.dumps(description))
    (folder / "sub-01/func").mkdir(parents=True)
    (folder / "sub-01/func/sub-01_task-rest_physio.tsv.gz").write_bytes(gzip.compress(lines(OTHER_UV, UV).encode()))
    return "sub-01/func/sub-01_task-rest_physio.tsv.gz"


def brainvision(folder):
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\nDataFile=Secretname.eeg\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=2000\nBinaryFormat=INT_16\n"
        "Ch1=D2,,0.1,µV\nCh2=ECG,,0.5,µV\n#  Name  Phys. Chn.  Resolution / Unit  Low Cutoff [s]  High Cutoff [Hz]\n"
        "1  D2  1  0.1 µV  DC  250\n2  ECG  2  0.5 µV  3.183  250\n",
        "utf-8",
    )
    (folder / "a.eeg").write_bytes(np.column_stack([OTHER_UV, 2 * UV]).astype("<i2").tobytes())
    return "a.eeg"


def wfdb_record(folder):
    (folder / "a.hea").write_text("a 1 500 5000\nsamples.dat 16 1000/mV 16 0 0 0 0 II\n# Secretname\n")
    (folder / "samples.dat").write_bytes(UV.astype("<i2").tobytes())
    return "a.hea"


def dicom(folder):
    return build.dicom(folder / "a", [(0, "ORIGINAL", {2: UV})], preamble=False).name


WITH_HIGHPASS = [muse, philips, philips_uncompressed, bard, bids, brainvision, dicom]
WITH_HIGHPASS += [biopac_text, biopac_text_with_times, biopac_text_without_channel_numbers]
SYSTEMS = [*WITH_HIGHPASS, ishne, biopac_matlab, labchart_text, labchart_matlab, prucka, wfdb_record]
SYSTEMS += [opensignals_text, opensignals_hdf5]


def assert_is_the_ecg(recording):
    assert (recording.fs, recording.units) == (500, "mV")
    np.testing.assert_allclose(recording.signal, MV, atol=3e-5)


@pytest.mark.parametrize("write", SYSTEMS)
def test_a_file_is_read_without_flags_found_once_and_names_no_patient(tmp_path, cli, write):
    recording = ecgpipe.read(tmp_path / write(tmp_path))
    assert_is_the_ecg(recording)
    assert recording.device_highpass_hz == (0.05 if write in WITH_HIGHPASS else None)
    assert not any("checksum" in note for note in recording.notes)
    assert len(find_inputs([tmp_path])) == 1
    described = cli("info", ".")
    assert (described.exit_code, "Secretname" in described.output) == (0, False)


@pytest.mark.parametrize("write", [muse, ishne, prucka, bids, brainvision, wfdb_record, opensignals_hdf5])
def test_any_format_is_read_inside_a_zip_file_which_leaves_nothing_behind(tmp_path, monkeypatch, write):
    for name in ("files", "scratch"):
        (tmp_path / name).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    write(tmp_path / "files")
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("../../README.txt", "Not a recording.")
        archive.writestr("__MACOSX/._a.hea", b"\0\5")
        for file in (tmp_path / "files").rglob("*"):
            archive.write(file, file.relative_to(tmp_path))
    recording = ecgpipe.read(tmp_path / "export.zip")
    assert_is_the_ecg(recording)
    assert (recording.name, list((tmp_path / "scratch").iterdir())) == ("export", [])


@pytest.mark.parametrize("write", [muse, ishne, prucka, wfdb_record])
def test_any_format_is_read_with_each_of_its_files_gzipped(tmp_path, write):
    write(tmp_path)
    for file in list(tmp_path.iterdir()):
        file.with_name(f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes()))
        file.unlink()
    (path,) = find_inputs([tmp_path])
    assert_is_the_ecg(ecgpipe.read(path))
    assert ecgpipe.read(path).name == "a"


def test_a_zip_file_of_several_recordings_is_run_like_a_folder(cli):
    def pack(second_mv):
        with zipfile.ZipFile("export.zip", "w") as archive:
            for name, values in (("first", MV), ("second", second_mv)):
                archive.writestr(f"ecg/{name}.csv", "fs: 500\nII\n" + lines(values))

    pack(MV)
    with pytest.raises(ecgpipe.InputError, match="holds 2 recordings"):
        ecgpipe.read("export.zip")
    assert cli("run", "export.zip", "-o", "out", "--no-report", "--jobs", 1).exit_code == 0
    pack(2 * MV)
    again = cli("run", "export.zip", "-o", "out", "--no-report", "--jobs", 1).stdout
    assert ("first (kept" in again, "second (kept" in again) == (True, False)
    assert ecgpipe.read("export.zip/ecg/second.csv").signal.max() == 2 * MV.max()


def test_an_archive_is_named_in_its_errors_and_its_size_is_limited(tmp_path, monkeypatch):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"II\n1\nlead off\n2"))
    with pytest.raises(ecgpipe.InputError, match=r"a\.csv\.gz: line 3"):
        ecgpipe.read(tmp_path / "a.csv.gz", fs=500)
    monkeypatch.setattr("ecgpipe.readers.archives.MAX_UNPACKED_BYTES", 10)
    with pytest.raises(ecgpipe.InputError, match="when unpacked is over the limit"):
        ecgpipe.read(tmp_path / "a.csv.gz", fs=500)


@pytest.mark.parametrize("write", [each for each in SYSTEMS if "matlab" not in each.__name__])
def test_damage_gives_a_result_or_an_input_error_and_nothing_else(tmp_path, write):
    path = tmp_path / write(tmp_path)
    rng = np.random.default_rng(0)
    for file in [each for each in tmp_path.rglob("*") if each.is_file()]:
        whole = file.read_bytes()
        for _ in range(6):
            at = rng.integers(min(len(whole), 700))
            inserted = [b"", b"0", b"-", b"\n", b"9e99", b"\xff"][rng.integers(6)]
            file.write_bytes((whole[:at] + inserted + whole[at + rng.integers(4) :])[: rng.choice([at + 9, 3000])])
            try:
                assert ecgpipe.read(path).signal.size
            except ecgpipe.InputError as error:
                assert str(tmp_path) in str(error)
        file.write_bytes(whole)


@pytest.mark.parametrize(
    ("lead", "weights"), [("III", (-1, 1)), ("aVR", (-0.5, -0.5)), ("aVL", (1, -0.5)), ("aVF", (-0.5, 1))]
)
def test_philips_restores_its_derived_leads(tmp_path, lead, weights):
    signal_uv = 1000 * ecgpipe.read(tmp_path / philips(tmp_path), lead).signal
    np.testing.assert_allclose(signal_uv, weights[0] * OTHER_UV + weights[1] * UV, atol=0.51)


@pytest.mark.parametrize(("second_start_s", "gap"), [(15, range(5000, 7500)), (0, range(5000, 5001))])
def test_labchart_blocks_keep_their_times_and_units_and_are_never_joined(tmp_path, second_start_s, gap):
    (tmp_path / "a.txt").write_text(labchart_block(MV) + labchart_block(UV, "µV", second_start_s), "cp1252")
    signal = ecgpipe.read(tmp_path / "a.txt").signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == list(gap)
    np.testing.assert_allclose(signal[-4000:], MV[-4000:])


def test_samples_that_opensignals_lost_are_a_gap(tmp_path):
    signal = ecgpipe.read(tmp_path / opensignals_text(tmp_path, np.r_[:1000, 1007:5000])).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == list(range(1000, 1007))


def test_a_sound_file_has_a_rate_and_no_scale(tmp_path):
    soundfile.write(tmp_path / "a.wav", UV.astype("i2"), 500)
    recording = ecgpipe.read(tmp_path / "a.wav")
    assert (recording.fs, recording.units, recording.signal.tolist()) == (500, "unknown", UV.tolist())


@pytest.mark.parametrize(
    "variables",
    [
        {"abp": {"fs": 125, "signal": np.ones(9000)}, "ecg": {"fs": 500, "signal": MV}},
        {"ecg": MV, "pcg": np.ones(20_000), "fs_pcg": 2000, "fs_ecg": 500},
        {"Secretname": {"fs": 500, "leads": {"V1": OTHER_UV, "II": MV}}, "qrs": np.arange(12)},
        {"signal": np.column_stack([OTHER_UV, MV]), "header": {"freq": 500, "desc": ["V1", "II"], "age": 58}},
        {"x": np.ones(5000), "y": MV, "t": np.arange(5000) / 500},
        {"data": np.column_stack([np.arange(5000) * 2.0, MV])},
    ],
    ids=["two structs", "two rates", "nested", "header", "times", "times in a matrix"],
)
def test_matlab_variables_are_not_mixed_up(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    recording = ecgpipe.read(tmp_path / "a.mat")
    assert (recording.fs, recording.signal.tolist()) == (500, MV.tolist())


def test_matlab_version_7_3_and_numpys_named_arrays(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["rec/data"], file["rec/Fs"] = np.vstack([OTHER_UV, MV]), [[500.0]]
        file["rec/labels"] = np.array([list(b"V1"), list(b"II")], "u2").T
        file["rec/labels"].attrs["MATLAB_class"] = np.bytes_("char")
    with (tmp_path / "a.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    np.savez(tmp_path / "a.npz", data=np.vstack([OTHER_UV, MV]), fs=500, labels=["V1", "II"])
    for name in ("a.mat", "a.npz"):
        recording = ecgpipe.read(tmp_path / name)
        assert (recording.fs, recording.lead, recording.signal.tolist()) == (500, "II", MV.tolist())
