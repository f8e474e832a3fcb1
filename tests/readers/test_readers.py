import numpy as np
import pandas as pd
import pytest
import wfdb
import xlwt
from pyedflib import highlevel
from scipy.io import savemat

import ecgpipe
from ecgpipe.readers.discovery import find_inputs

SAMPLES = [0.125, -0.5, 1.75, 0.0]


def table(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "ecg.csv").write_bytes(text.encode(encoding))
    return ecgpipe.read(tmp_path / "ecg.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        "0.125\n-0.5\n1.75\n0\n",
        "II\r\n0.125\r\n-0.5\r\n1.75\r\n0\r\n\r\n",
        "I,II\n9,0.125\n9,-0.5\n9,1.75\n9,0",
        "I;ii\n9;0,125\n9;-0,5\n9;1,75\n9;0",
        "II\n0,125\n-0,5\n1,75\n0",
        'My export\n\n"I"\t"Lead II"\nmV\tmV\n9\t0.125\n9\t-0.5\n9\t1.75\n9\t0',
        "I II\n9 1.25e-1\n9 -0.5\n9 1.75\n9 0",
        ",II (µV)\n0,125\n1,-500\n2,1750\n3,0",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_is_read_however_it_was_saved(tmp_path, text, encoding):
    assert list(table(tmp_path, text, encoding, fs=500).signal) == pytest.approx(SAMPLES)


@pytest.mark.parametrize("text", ['II\n1\n""\nNaN\n4', "I,II\n0,1\n0,\n0,nan\n0,4"])
def test_an_empty_cell_is_a_gap_and_shifts_nothing(tmp_path, text):
    assert list(table(tmp_path, text, fs=500).signal) == pytest.approx([1, np.nan, np.nan, 4], nan_ok=True)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("II\n1\n2", {}, "no sampling rate was found"),
        ("II\n1\n2", {"fs": 50}, "125 to"),
        ("II\n1\nlead off\n2", {"fs": 500}, "line 3: cell 1 is not a number"),
        ("a,b\n1,2\n3,4", {"fs": 500}, "choose one with --lead: a, b"),
        ("I,II\n1,2\n3,4", {"fs": 500, "lead": "V5"}, "no lead 'V5'; choose one of: I, II"),
        ("1,5\n2,5", {"fs": 500}, "one number or two"),
        ("time (s),II\n0,1\n0.002,2\n0.004,3", {"fs": 1000}, "says 500 Hz"),
        ("II\n1\n\n2\n3\n4", {"fs": 500}, "line 3: an empty row may or may not be a missing sample"),
        ("time,II\n0,1\n0.004,2\n0.002,3", {}, "line 4: the times are not evenly spaced"),
        ("time,II\n0,1\n1,2\n2,3", {}, "may only count the samples"),
        ("I,II\n0,5,1,5\n0,5,2,5", {"fs": 500}, "more cells than the table has columns"),
        ("II;I\n1,234;1\n987;1", {"fs": 500}, "thousands or decimals"),
        ("II;I\n1.234;1\n987;1", {"fs": 500}, "thousands or decimals"),
        ("I,II\n1,#DIV/0!\n1,2\n1,2", {"fs": 500}, "line 2: cell 2 is not a number"),
        ("time (s),II\n,1\n0.002,2\n0.004,3", {}, "line 2: the time is missing"),
        ("PTaI\n200\n201", {}, "PPI or TaPI beside it"),
        ("", {"fs": 500}, "empty"),
        ("Dear reader,\nthis is no ECG.", {"fs": 500}, "export the ECG"),
    ],
)
def test_an_unusable_table_is_refused_with_its_name_and_the_cause(tmp_path, text, options, message):
    with pytest.raises(ecgpipe.InputError, match=r"ecg\.csv") as error:
        table(tmp_path, text, **options)
    assert message in str(error.value)


def test_a_workbook_that_is_cut_short_prints_no_backtrace(tmp_path, capfd):
    book = xlwt.Workbook()
    book.add_sheet("ECG").write(0, 0, "II")
    book.save(tmp_path / "a.xls")
    (tmp_path / "a.xls").write_bytes((tmp_path / "a.xls").read_bytes()[:4141])
    with pytest.raises(ecgpipe.InputError, match=r"a\.xls: cannot be read as a workbook"):
        ecgpipe.read(tmp_path / "a.xls", fs=500)
    assert capfd.readouterr().err == ""


def test_a_matlab_file_that_crashes_scipy_is_refused(tmp_path):
    savemat(tmp_path / "a.mat", {"ecg": np.zeros(300), "fs": 500})
    content = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(content[:176] + b"\x4a\x1b" + content[178:])  # an unknown type of number
    with pytest.raises(ecgpipe.InputError, match=r"a\.mat: is damaged"):
        ecgpipe.read(tmp_path / "a.mat")


@pytest.mark.parametrize("name", ["II", "ii", "MLII", "ECG II", "Lead_II", "MLL II", "ECG lead 2", "DII"])
def test_lead_ii_is_found_under_its_spellings(tmp_path, name):
    recording = table(tmp_path, f"III,{name}\n1,2\n1,2", fs=500)
    assert (recording.lead, recording.signal[0], recording.notes) == (name, 2, ())


def test_without_lead_ii_the_first_ecg_lead_is_taken_and_that_is_said(tmp_path):
    recording = table(tmp_path, "Resp,V5,V2\n1,2,3\n1,2,3", fs=500)
    assert (recording.lead, recording.notes) == ("V5", ("No lead is named II, so lead V5 was used.",))


def test_edf_is_told_by_content_and_scaled_to_mv(tmp_path):
    signals = [np.zeros(100), 500 * np.sin(np.arange(1000) / 20)]
    headers = [
        highlevel.make_signal_header("Resp", "", 50, -1, 1),
        highlevel.make_signal_header("ECG", "uV", 500, -1000, 1000),
    ]
    highlevel.write_edf(str(tmp_path / "a.edf"), signals, headers)
    recording = ecgpipe.read((tmp_path / "a.edf").rename(tmp_path / "a.rec"))
    assert (recording.fs, recording.units) == (500, "mV")
    assert recording.signal == pytest.approx(signals[1] / 1000, abs=1e-4)


@pytest.fixture
def record(tmp_path):
    wfdb.wrsamp("r", 360, ["mV"], ["MLII"], np.array([SAMPLES * 9]).T, fmt=["16"], write_dir=str(tmp_path))
    return tmp_path / "r"


@pytest.mark.parametrize("suffix", ["", ".hea", ".dat"])
def test_a_wfdb_record_is_named_by_any_of_its_files(record, suffix):
    recording = ecgpipe.read(record.with_suffix(suffix))
    assert (recording.name, recording.fs) == ("r", 360)
    assert recording.signal[:4] == pytest.approx(SAMPLES, abs=1e-4)


def test_a_wfdb_record_without_its_samples_is_refused(record):
    record.with_suffix(".dat").write_bytes(b"\0" * 10)
    with pytest.raises(ecgpipe.InputError, match="cut short"):
        ecgpipe.read(record)
    record.with_suffix(".dat").unlink()
    with pytest.raises(ecgpipe.InputError, match=r"needs r\.dat"):
        ecgpipe.read(record)


def test_a_wfdb_header_without_a_rate_gets_none_guessed(record):
    header = record.with_suffix(".hea")
    header.write_text(header.read_text().replace("r 1 360 36", "r 1"))
    with pytest.raises(ecgpipe.InputError, match="--fs"):
        ecgpipe.read(record)


@pytest.mark.parametrize(
    ("signal", "fs", "message"),
    [
        (np.zeros((2, 9)), 500, "must be one lead"),
        ([], 500, "has no samples"),
        (["a"], 500, "must be numbers"),
        ([1], None, "fs must be a rate"),
        ([1], np.nan, "got nan Hz"),
    ],
)
def test_a_recording_refuses_what_is_not_one_lead_at_a_rate(signal, fs, message):
    with pytest.raises(ecgpipe.InputError, match=message):
        ecgpipe.Recording(signal, fs)


def timed(header, time_of, rows=range(720)):
    return f"{header},II\n" + "".join(f"{time_of(row / 360)},{row}\n" for row in rows)


@pytest.mark.parametrize(
    ("header", "time_of"),
    [
        ("Time (s)", lambda at_s: f"{at_s:.3f}"),
        ("time", lambda at_s: 1.7e9 + at_s),
        ("t_ms", lambda at_s: f"{1000 * at_s:.2f}"),
        ("TIME", lambda at_s: f"{1000 * at_s:.1f}"),
        ("Elapsed time", lambda at_s: f"'0:{at_s:06.3f}'"),
        ("Time", lambda at_s: f"23:59:{59 + at_s:07.4f}" if at_s < 1 else f"00:00:{at_s - 1:07.4f}"),
        ("timestamp", lambda at_s: f"2024-02-29T08:00:{at_s:09.6f}"),
    ],
)
def test_a_time_column_gives_the_rate(tmp_path, header, time_of):
    recording = table(tmp_path, timed(header, time_of))
    assert (recording.fs, list(recording.signal)) == (360, list(range(720)))


@pytest.mark.parametrize("missing", [range(100, 101), range(100, 300)])
def test_a_jump_in_the_times_is_a_gap(tmp_path, missing):
    recording = table(tmp_path, timed("time (s)", float, [row for row in range(720) if row not in missing]))
    assert recording.fs == 360
    assert recording.signal == pytest.approx([np.nan if row in missing else row for row in range(720)], nan_ok=True)


def test_workbooks_and_arrays(tmp_path):
    signal = np.round(np.sin(np.arange(300)) + 2, 3)
    pd.DataFrame({"Time (ms)": np.arange(300) * 2, "II (mV)": signal}).to_excel(
        tmp_path / "a.xlsx", index=False, startrow=2
    )
    np.save(tmp_path / "a.npy", np.vstack([0 * signal, signal]))
    savemat(tmp_path / "a.mat", {"data": {"ecg": signal, "Fs": 500, "t": np.arange(300)}}, do_compression=True)
    for recording in (
        ecgpipe.read(tmp_path / "a.xlsx"),
        ecgpipe.read(tmp_path / "a.npy", "2", 500),
        ecgpipe.read(tmp_path / "a.mat"),
    ):
        assert (recording.fs, list(recording.signal)) == (500, list(signal))


@pytest.mark.parametrize(("unit", "mv", "reported"), [("V", 2000, "mV"), ("uV", 0.002, "mV"), ("counts", 2, "unknown")])
def test_units_become_mv_or_are_reported_as_unknown(tmp_path, unit, mv, reported):
    recording = table(tmp_path, f"II [{unit}]\n2\n2", fs=500)
    assert (recording.signal[0], recording.units) == (mv, reported)


@pytest.mark.parametrize(("lead", "value"), [("III", 2), ("aVR", -2), ("AVL", -0.5), ("avf", 2.5)])
def test_limb_leads_are_derived_from_i_and_ii(tmp_path, lead, value):
    recording = table(tmp_path, "I,II\n1,3\n1,3", fs=500, lead=lead)
    assert (recording.signal[0], "derived" in recording.notes[0]) == (pytest.approx(value), True)


@pytest.mark.parametrize("title", ["Patient: Secretname", "Secretname", "Name,Secretname"])
def test_a_title_row_is_not_passed_on_as_a_lead_name(tmp_path, title):
    try:
        recording = table(tmp_path, f"{title}\n" + ("1.5,2\n" if "," in title else "1.5\n") * 9, fs=500)
        said = f"{recording.lead} {recording.notes}"
    except ecgpipe.InputError as error:
        said = str(error)
    assert "Secretname" not in said


def test_a_wfdb_header_that_claims_too_much_is_refused_before_reading(record):
    header = record.with_suffix(".hea")
    header.write_text(header.read_text().replace("r 1 360 36", "r 1 360 1800000000"))
    with pytest.raises(ecgpipe.InputError, match="36 of 1800000000 samples"):
        ecgpipe.read(record)


def test_wfdb_signals_in_flac(tmp_path):
    counts = np.arange(-500, 500)[:, None]
    wfdb.wrsamp(
        "f", 500, ["uV"], ["II"], d_signal=counts, fmt=["516"], adc_gain=[1.0], baseline=[0], write_dir=str(tmp_path)
    )
    assert ecgpipe.read(tmp_path / "f.dat").signal == pytest.approx(counts[:, 0] / 1000)


def test_a_folder_yields_each_recording_once(record, tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep/b.csv").write_text("II\n" + "1\n" * 99)
    (tmp_path / "notes.txt").write_text("Recorded on Monday.\n")
    (tmp_path / "subjects.csv").write_text("file,group,age\nr.hea,a,30\n")
    found = find_inputs([tmp_path, tmp_path / "*.*", record])
    assert [path.relative_to(tmp_path).as_posix() for path in found] == ["r.hea", "deep/b.csv"]


@pytest.mark.parametrize(("cell", "value"), [("n/a", np.nan), ("inf", np.nan), ("\uff11\uff0e\uff15", 1.5)])
def test_an_odd_first_sample_is_not_taken_for_the_header(tmp_path, cell, value):
    recording = table(tmp_path, f"II (mV)\n{cell}\n2\n3", fs=500)
    assert (recording.lead, list(recording.signal)) == ("II", pytest.approx([value, 2, 3], nan_ok=True))
