"""The one general reading of text: headers, columns of times, and files too long for one block."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import ecgpipe
from ecgpipe.readers import open_leads, open_signal
from ecgpipe.readers.leads import bare_name
from ecgpipe.readers.tables import column_store, samples
from ecgpipe.readers.tables.header import stated_rate_hz
from tests.readers.file_builders import ecg_uv

UV = ecg_uv()
MV = UV / 1000
BREATH = np.round(np.sin(np.arange(UV.size) / 300), 4)


def read(tmp_path, header, rows, **options):
    (tmp_path / "export.txt").write_text(header + "\n".join(rows) + "\n", "utf-8")
    return ecgpipe.read(tmp_path / "export.txt", **options)


def with_comma(value):
    return f"{value:.3f}".replace(".", ",")


EXPORTS = {
    "watch": (
        'Name,Secretname\nDevice,"Watch5,1"\nSample Rate,500 hertz\n\n\nLead,Lead I\nUnit,µV\n\n',
        lambda n: f"{UV[n]:.3f}",
    ),
    "French watch": (
        "Nom,Secretname\nFréquence d’échantillonnage,500 hertz\n\nDérivation,Dérivation I\nUnité,µV\n",
        lambda n: with_comma(UV[n]),
    ),
    "Swedish watch": (
        'Namn,Secretname\nProvfrekvens,"500,000 hertz"\n\nAvledning,Avledning I\nEnhet,µV\n',
        lambda n: f'"{with_comma(UV[n])}"',
    ),
    "Chinese watch": ("姓名,Secretname\n采样率,500 赫兹\n\n导联,导联 I\n单位,µV\n\n", lambda n: f"{UV[n]}"),
    "comments": (
        "# Patient: Secretname\n# Sampling Rate (Hz):= 500.00\n# Labels:= ECG\n# Units:= mV\n",
        lambda n: f"{MV[n]}",
    ),
    "interval": (
        "Subject\tSecretname\nSample interval (ms)\t2\nGain\t200\t200\nResp\tII\n-\tmV\n",
        lambda n: f"{BREATH[n]}\t{MV[n]}",
    ),
    "board": (
        "%Raw Data\n%Sample Rate = 500 Hz\nSample Index, EXG Channel 0, EXG Channel 1, Timestamp\n",
        lambda n: f"{n % 256}, {BREATH[n]}, {UV[n]}, {1.7e9 + n // 60 * 0.12:.3f}",
    ),
    "strap": (
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n",
        lambda n: f"2024-01-01T10:00:{n // 73 * 0.146:06.3f};{599616050941733632 + 2_000_000 * n};{2.0 * n};{UV[n]}",
    ),
    "ragged": (
        "time,ecg (mV),hr,rr,marker\n",
        lambda n: f"{1625889697969255482 + 2_000_000 * n},{MV[n]}" + ("" if n % 400 else ",75,800"),
    ),
    "labelled rows": (
        "type,datetimems,value_mV\n",
        lambda n: f"ECG,{946728000000 + 2 * n},{MV[n]}" + ("" if n % 250 else f"\nHR,{946728000000 + 2 * n},75"),
    ),
    "day first": ("Time,EcgWaveform (uV)\n", lambda n: f"03/05/2022 10:30:{n / 500:06.3f},{UV[n]}"),
    "electrode pairs": (
        '"sep=\t"\nS_Timestamp_Unix_CAL\tS_ECG_EMG_Status1_CAL\tS_ECG_LA-RA_24BIT_CAL\tS_ECG_LL-RA_24BIT_CAL\t\n'
        "yyyy/mm/dd hh:mm:ss.000\tno_units\tmV\tmV\t\n",
        lambda n: f"2016/08/12 14:10:{n / 500:06.3f}\t128.0\t{MV[n] / 2}\t{MV[n]}\t",
    ),
    "LabVIEW": (
        "LabVIEW Measurement\t\nWriter_Version\t2\nOperator\tSecretname\n***End_of_Header***\t\n\t\nChannels\t1\t\n"
        "Y_Unit_Label\tVolts\t\nDelta_X\t0,002000\t\n***End_of_Header***\t\t\nX_Value\tVoltage\tComment\n",
        lambda n: f"\t{UV[n] / 1e6:.6f}".replace(".", ","),
    ),
    "PhysioNet": (
        "'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','mV','mV'\n",
        lambda n: f"'0:{n / 500:06.3f}',{MV[n]},0.1",
    ),
    "NumPy": ("# time Lead II (mV)\n", lambda n: f"{n / 500:.18e} {MV[n]:.18e}"),
    "minutes": ("min,CH1 (V),CH2 (mV)\n", lambda n: f"{n / 30_000:.6g},{BREATH[n]},{MV[n]}"),
}


@pytest.mark.parametrize("kind", EXPORTS)
def test_an_export_is_read_without_flags_and_passes_no_name_on(tmp_path, cli, kind):
    header, row = EXPORTS[kind]
    recording = read(tmp_path, header, map(row, range(UV.size)))
    assert (recording.fs, recording.units) == (500, "mV")
    np.testing.assert_allclose(recording.signal, MV, atol=1e-9)
    described = cli("info", "export.txt").output
    assert "text table" in described and "Secretname" not in described


@pytest.mark.parametrize(
    ("line", "rate_hz"),
    [
        ("Sample Rate\t511\t422 hertz".replace("1\t4", "1,4"), 511.422),
        ("Sampling frequency: 1,000 Hz", 1000),
        ("fs=2 kHz", 2000),
        ("# sample_rate_hz=130", 130),
        ("Data Sampling Rate = 977 points/second", 977),
        ("0.5 msec/sample", 2000),
        ("Interval= 0.002778 s", 360),
        ("Heart rate: 130", None),
        ("Rate: 130 bpm", None),
        ("RR interval: 800 ms", None),
        ("Low-pass filter: 150 hertz", None),
    ],
)
def test_the_rate_in_a_line(line, rate_hz):
    assert stated_rate_hz(line) == rate_hz


def test_a_rate_with_an_unquoted_decimal_comma(tmp_path):
    assert read(tmp_path, "Messrate,511,422 Hertz\nEinheit,µV\n", map(with_comma, UV)).fs == 511.422


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("Setting 500 Hz\nII\n", "{1}", "line 1 has a frequency that is not marked as the sampling rate"),
        ("fs: 500\nSample rate: 250\nII\n", "{1}", "states 500 and 250 Hz"),
        ("fs: 250\ntime (ms),II\n", "{0},{1}", "states 250 Hz, but its times give 1000 Hz"),
        ("time,II\n", "{0},{1}", "may only count the samples"),
    ],
)
def test_where_the_rate_is_unclear_the_message_says_why_and_fs_settles_it(tmp_path, header, row, message):
    rows = [row.format(*each) for each in enumerate(MV)]
    with pytest.raises(ecgpipe.InputError, match=message):
        read(tmp_path, header, rows)
    assert read(tmp_path, header, rows, fs=500).signal.size == MV.size


@pytest.mark.parametrize("fs", [128, 256, 360, 512, 600, 720, 800, 977, 999, 1000, 1024, 2000])
@pytest.mark.parametrize("missing", [range(0), range(3000, 3400)], ids=["whole", "gap"])
def test_times_rounded_to_milliseconds_give_the_rate_and_only_true_gaps(tmp_path, fs, missing):
    rows = [row for row in range(8000) if row not in missing]
    recording = read(tmp_path, "time,II\n", (f"{row / fs:.3f},{row % 97}" for row in rows))
    assert recording.fs == fs
    # The rounding leaves a gap's length open by a millisecond.
    assert abs(np.isnan(recording.signal).sum() - len(missing)) <= (np.ceil(fs / 1000) if missing else 0)
    assert np.isfinite(recording.signal).sum() == len(rows)


@pytest.mark.parametrize("fs", [360, 1000])
@pytest.mark.parametrize("lost", [1, 3, 40])
def test_single_rows_that_were_lost_are_gaps_and_not_rounding(tmp_path, fs, lost):
    missing = np.sort(np.random.default_rng(1).choice(np.arange(10, 7990, 10), lost, replace=False))
    recording = read(tmp_path, "time (s),II\n", (f"{row / fs:.3f},1" for row in np.setdiff1d(range(8000), missing)))
    assert (recording.fs, np.flatnonzero(np.isnan(recording.signal)).tolist()) == (fs, missing.tolist())


@pytest.mark.parametrize("cell", ["", "bad data"])
def test_one_unreadable_time_costs_nothing(tmp_path, cell):
    recording = read(
        tmp_path, "", (f"{cell if row == 29 else round(row / 500, 3)},{MV[row]}" for row in range(MV.size))
    )
    assert (recording.fs, recording.signal.tolist()) == (500, MV.tolist())


@pytest.mark.parametrize("missing", [range(0), range(9000, 9500)], ids=["whole", "gap"])
def test_stamps_that_scatter_are_evened_out_and_that_is_said(tmp_path, missing):
    times_s = np.arange(20_000) / 500 + np.random.default_rng(0).exponential(0.004, 20_000)
    rows = (f"{time_s:.4f},1" for row, time_s in enumerate(np.maximum.accumulate(times_s)) if row not in missing)
    recording = read(tmp_path, "time,II\n", rows)
    assert recording.fs == pytest.approx(500, abs=0.05)
    assert np.isnan(recording.signal).sum() == pytest.approx(len(missing), abs=8)
    assert "scatter" in recording.notes[0]


def test_rows_that_were_stamped_in_bursts_have_no_gaps_between_them(tmp_path):
    times_ms = 480 * (np.arange(15_000) // 120) + np.arange(15_000) % 120 // 10
    recording = read(tmp_path, "time (ms),II\n", (f"{time_ms},1" for time_ms in times_ms))
    assert (recording.fs, recording.signal.size) == (pytest.approx(250, abs=0.1), 15_000)


def test_a_rate_that_changes_midway_is_refused(tmp_path):
    times_s = np.cumsum(np.repeat([0.002, 0.004], 5000))
    with pytest.raises(ecgpipe.InputError, match="not evenly spaced"):
        read(tmp_path, "time,II\n", (f"{time_s:.3f},1" for time_s in times_s))


def test_a_workbook_runs_through_midnight(tmp_path):
    times = pd.Timestamp("2023-03-14 23:59:59.9") + pd.to_timedelta(2 * np.arange(100), "ms")
    pd.DataFrame({"Time": times, "II": MV[:100]}).to_excel(tmp_path / "a.xlsx", index=False)
    recording = ecgpipe.read(tmp_path / "a.xlsx")
    assert (recording.fs, recording.signal.size) == (500, 100)


def test_a_stray_cell_in_a_workbooks_far_corner_is_ignored(tmp_path):
    book = Workbook()
    for row in [("PTaI", "PPI"), *[(200, 800)] * 70]:
        book.active.append(row)
    book.active["XFD1048576"] = "x"
    book.save(tmp_path / "a.xlsx")
    assert len(ecgpipe.analyze(tmp_path / "a.xlsx").beats) == 70


@pytest.mark.parametrize("delimiter", [" ", ","])
def test_leads_in_rows(tmp_path, delimiter):
    rows = [["time", *np.arange(MV.size) / 500], ["I", *MV / 2], ["II", *MV]]
    recording = read(tmp_path, "", (delimiter.join(map(str, row)) for row in rows))
    assert (recording.fs, recording.lead, recording.signal.tolist()) == (500, "II", MV.tolist())
    assert read(tmp_path, "", [delimiter.join(map(str, MV))], fs=500).signal.tolist() == MV.tolist()


def test_one_very_long_row_below_a_header(tmp_path):
    recording = read(tmp_path, "Recorded at rest\nDevice: A\nfs: 500\n", [",".join(map(str, np.tile(MV, 12)))])
    assert (recording.fs, recording.signal.size) == (500, 12 * MV.size)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(samples, "HEAD_BYTES", 2**12)
    monkeypatch.setattr(samples, "_SMALL_BLOCK_CHARACTERS", 2**10)
    monkeypatch.setattr(samples, "_BLOCK_BYTES", 2**14)
    monkeypatch.setattr(column_store, "_MOST_BYTES_IN_MEMORY", 2**12)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_blocks_join_exactly_whatever_lies_in_them(tmp_path, small_blocks, encoding):
    rows = [f"{with_comma(row / 500)};{with_comma(value)}" for row, value in enumerate(MV)]
    rows[2000], rows[3000] = "4,000;", f"\r\nZeit;II (mV)\r\n{rows[3000]}"
    (tmp_path / "a.csv").write_bytes("\r\n".join(["Zeit;II (mV)", *rows, "Ende"]).encode(encoding))
    expected = np.where(np.arange(MV.size) == 2000, np.nan, MV)
    np.testing.assert_allclose(ecgpipe.read(tmp_path / "a.csv").signal, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("cell", "message"), [("off", "cell 2 is not a number"), ("1.043", "the point in '1.043' may mark")]
)
def test_a_fault_in_a_later_block_names_its_line(tmp_path, small_blocks, cell, message):
    with pytest.raises(ecgpipe.InputError, match=f"line 4002: {message}"):
        read(tmp_path, "I;II\n", (f"1;{cell if row == 4000 else 987}" for row in range(9000)), fs=500)


def test_text_is_never_held_whole(tmp_path, small_blocks):
    (tmp_path / "a.csv").write_text("II\n" + "0.125\n-0.375\n" * 150_000)
    tracemalloc.start()
    lead = open_signal(tmp_path / "a.csv", ecgpipe.Config(fs=500))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert lead.load(299_998, 300_000).tolist() == [0.125, -0.375]
    # Held as cells, each row would take over 100 bytes.
    assert peak_bytes < 20 * lead.length


@pytest.mark.parametrize(
    ("name", "bare"),
    [
        ("ECG_LL-RA_24BIT", "ii"),
        ("Ⅱ", "ii"),
        ("CH2 (Lead II)", "ii"),
        ("ECG-aVR", "avr"),
        ("ECG -aVR", "-avr"),
        ("aVRneg", "-avr"),
    ],
)
def test_spellings_of_leads(name, bare):
    assert bare_name(name) == bare


@pytest.mark.parametrize(
    ("names", "chosen"),
    [
        ("D1,D2,ECG", "ECG"),
        ("D1,D2,D3", "D2"),
        ("D1,D2,aVR", "D2"),
        ("X,Y,ECG", "ECG"),
        ("ECG_Status,ECG_HR,ECG_Raw", "ECG_Raw"),
    ],
)
def test_a_name_that_only_resembles_a_lead_is_not_taken_for_one(tmp_path, names, chosen):
    assert read(tmp_path, f"{names}\n", ["1,2,3"] * 9, fs=500).lead == chosen


@pytest.mark.parametrize("title", ["Secretname,Jo", "ECG of Jo Secretname,", "Patient,Secretname"])
def test_a_title_in_place_of_names_does_not_become_the_leads_name(tmp_path, title):
    recording = read(tmp_path, f"{title}\n", (f"{value},1" for value in MV), fs=500)
    assert (recording.lead, "Secretname" in str(recording.notes)) == ("signal 1", False)


def test_names_in_an_unknown_code_page_are_not_passed_over(tmp_path):
    (tmp_path / "a.csv").write_text(
        "\u2160导联,\u2161导联\n" + "".join(f"{value / 2},{value}\n" for value in MV), "gbk"
    )
    with pytest.raises(ecgpipe.InputError, match="save the file as UTF-8"):
        ecgpipe.read(tmp_path / "a.csv", fs=500)


def test_a_lead_and_its_negative_stand_for_each_other(tmp_path):
    assert read(tmp_path, "V1,-aVR\n", ["1,2"] * 9, fs=500, lead="aVR").signal[0] == -2
    assert read(tmp_path, "I,II\n", ["1,3"] * 9, fs=500, lead="-aVR").signal[0] == 2


def test_unnamed_leads_are_known_by_einthovens_relation(tmp_path):
    one = np.roll(MV, 9) / 2
    rows = [f"{first},{second},{second - first:.4f}" for first, second in zip(one, MV, strict=True)]
    recording = read(tmp_path, "", rows, fs=500)
    assert (recording.lead, recording.signal.tolist()) == ("II", MV.tolist())
    leads = open_leads(tmp_path / "export.txt", ecgpipe.Config(fs=500))
    assert [lead.lead for lead in leads] == ["II", "I", "III"]


def test_every_ecg_lead_of_a_file_opens_once_with_the_main_one_first(tmp_path):
    read(tmp_path, "Resp,V1,II,ECG,ECG\n", ["1,2,3,4,5"] * 9, fs=500)
    leads = open_leads(tmp_path / "export.txt", ecgpipe.Config(fs=500))
    assert [lead.load(0, 1).item() for lead in leads] == [3, 2, 4, 5]
    assert [lead.lead for lead in open_leads(tmp_path / "export.txt", ecgpipe.Config(fs=500), ["ii", "v1"])] == [
        "II",
        "V1",
    ]


@pytest.mark.parametrize(
    ("label", "setting", "units", "note"),
    [
        ("II (mV)", None, "unknown", "a size that no ECG has"),
        ("II (nV)", None, "unknown", "a size that no ECG has"),
        ("II", "V", "unknown", "a size that no ECG has"),
        ("II (mV)", "uV", "mV", "units=uV was used"),
        ("II (uV)", "V", "mV", "units=V was not used"),
    ],
)
def test_a_size_that_no_ecg_has_is_noticed_and_the_setting_mends_it(tmp_path, label, setting, units, note):
    recording = read(tmp_path, f"{label}\n", map(str, UV), fs=500, config={"units": setting})
    assert (recording.units, note in recording.notes[0]) == (units, True)
    assert units == "unknown" or np.allclose(recording.signal, MV)


def test_a_recording_in_memory_takes_units_too():
    np.testing.assert_allclose(ecgpipe.Recording(UV, 500, units="uV").signal, MV)
    assert ecgpipe.analyze(ecgpipe.Recording(UV, 500)).summary["units"] == "unknown"
