"""The command line, from files in to files out."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

from ecgpipe.results import record_folder
from ecgpipe.results.simulated import write_simulation


@pytest.fixture
def edf(cli, sinus):
    return write_simulation(sinus, Path("a.edf"))[0]


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("[!.]*") if path.is_file()}


def test_a_run_writes_every_output(cli, edf, sinus_result):
    result = cli("run", edf, "-o", "out")
    beats, summary = pd.read_csv("out/a/beats.csv"), json.loads(Path("out/a/summary.json").read_text())
    assert result.exit_code == 0
    assert "is stable in 2 of 2 judged segments" in result.stdout
    assert set(contents("out")) == {"records.csv", "config.yaml", "index.html"} | {
        f"a/{name}"
        for name in ("beats.csv", "segments.csv", "summary.json", "report.html", "beats.png", "fiducials.ann")
    }
    assert beats["ptai_ms"].to_numpy() == pytest.approx(sinus_result.beats["ptai_ms"].to_numpy(), abs=0.02, nan_ok=True)
    assert (beats["ptai_ms"] + beats["tapi_ms"] - beats["ppi_ms"]).abs().max() < 1e-9
    assert (summary["format_version"], summary["segments"], summary["segments_judged"]) == (1, 3, 2)


def test_the_annotation_file_holds_the_fiducials(cli, edf):
    cli("run", edf, "-o", "out", "--no-report")
    beats, marks = pd.read_csv("out/a/beats.csv"), wfdb.rdann("out/a/fiducials", "ann")
    for column, chosen in (
        ("p_peak_s", np.array(marks.symbol) == "p"),
        ("ta_end_s", np.array(marks.aux_note) == "Taend"),
    ):
        assert marks.sample[chosen] / marks.fs == pytest.approx(beats[column].dropna().to_numpy(), abs=0.00051)


def test_wfdb_edf_and_csv_give_the_same_intervals(cli, sinus):
    files = [write_simulation(sinus, Path(name))[0] for name in ("a.hea", "b.edf", "c.csv")]
    np.savetxt("d.csv", pd.read_csv("c.csv").iloc[:, 1])
    assert cli("run", *files, "d.csv", "--fs", 1000, "-o", "out", "--no-report").exit_code == 0
    first, *others = (pd.read_csv(f"out/{name}/beats.csv")[["ptai_ms", "tapi_ms", "ppi_ms"]] for name in "abcd")
    for other in others:
        pd.testing.assert_frame_equal(other, first, atol=0.003, rtol=0)


def test_the_stored_config_repeats_the_run_from_anywhere(cli, edf, monkeypatch):
    cli("run", edf, "-o", "deep/out", "--set", "stability.error_limit_ms2=2", "--set", "intervals.segment_s=40")
    first = contents("deep/out")
    monkeypatch.chdir("deep")
    assert cli("run", "out/config.yaml", "-o", "again").exit_code == 0
    assert contents("again") == first
    assert cli("run", "out/config.yaml").exit_code == 0
    assert contents("out") == first


def test_a_bad_file_costs_only_itself(cli, edf):
    Path("bad.edf").write_bytes(edf.read_bytes()[:700])
    result = cli("run", "bad.edf", "absent.csv", edf, "-o", "out")
    records = pd.read_csv("out/records.csv")
    assert result.exit_code == 1
    assert list(records["status"]) == ["failed", "failed", "done"]
    assert "absent.csv: no such file" in result.stderr
    assert "absent.csv: no such file" in Path("out/index.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "out"], "no recording"),
        (["a.edf", "-o", "out", "--set", "stability.maxorder=3"], "Did you mean 'stability.max_order'"),
        (["a.edf", "-o", "out", "--set", "oops"], "key=value"),
        (["a.edf", "-o", "out", "-c", "none.yaml"], "none.yaml"),
        (["a.edf", "-o", "out", "--fs", "-3"], "fs: should be greater than 0"),
        (["a.edf", "-o", "out", "--set", "delineation.weights=none.npz"], "none.npz"),
    ],
)
def test_a_wrong_call_has_status_2_and_writes_nothing(cli, arguments, message):
    result = cli("run", *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert not Path("out").exists()


def test_inputs_with_one_name_do_not_overwrite_each_other(cli, edf, sinus):
    other = write_simulation(sinus, Path("other/A.hea"))[0]
    cli("run", edf, other, other.with_suffix(".dat"), "-o", "out", "--no-report")
    assert list(pd.read_csv("out/records.csv")["record"]) == ["a", "A-2"]


def test_two_jobs_give_the_same_files_as_one(cli, edf, sinus):
    other = write_simulation(sinus, Path("b.hea"))[0]
    for jobs in (1, 2):
        assert cli("run", edf, other, "-o", f"out{jobs}", "--no-report", "--jobs", jobs).exit_code == 0
    assert contents("out1") == contents("out2")


def test_a_users_own_config_is_never_replaced(cli, edf):
    Path("config.yaml").write_text("inputs: a.edf\noutput: .  # mine\n")
    assert cli("run", "config.yaml").exit_code == 2
    assert "# mine" in Path("config.yaml").read_text()


def test_a_failed_write_leaves_the_earlier_result_whole(cli, edf, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    cli("run", edf, "-o", "out", "--no-report")
    before = contents("out/a")
    monkeypatch.setattr(record_folder, "write_annotations", disk_full)
    result = cli("run", edf, "-o", "out", "--no-report", "--set", "filter.lowpass_hz=40")
    assert (result.exit_code, "No space left" in result.stderr) == (1, True)
    assert contents("out/a") == before


def test_names_stay_text(cli, sinus):
    lead = r"=<script>[red]$\oops$"
    pd.DataFrame({lead: sinus.recording.signal[:9000]}).to_csv("-心&<b>.csv", index=False)
    assert cli("run", "./-心&<b>.csv", "--fs", 1000, "--lead", lead, "-o", "out").exit_code == 0
    assert pd.read_csv("out/records.csv")["lead"].item() == f"'{lead}"
    for page in Path("out").rglob("*.html"):
        assert "=&lt;script&gt;" in page.read_text("utf-8")
        assert "&<b>" not in page.read_text("utf-8")


def test_a_patients_identity_reaches_no_output(cli, edf):
    header = bytearray(edf.read_bytes())
    header[8:88] = b"MRN998877 F 02-AUG-1951 Secretname".ljust(80)
    edf.write_bytes(header)
    result = cli("run", edf, "-o", "out")
    assert result.exit_code == 0
    for text in (result.output.encode(), *contents("out").values()):
        assert b"Secretname" not in text and b"MRN998877" not in text


def test_a_flat_line_gives_results_that_say_so(cli):
    np.savetxt("flat.csv", np.zeros(5000))
    result = cli("run", "flat.csv", "--fs", 500, "-o", "out")
    assert (result.exit_code, "No beats were found" in result.stdout) == (0, True)
    assert wfdb.rdann("out/flat/fiducials", "ann").sample.size == 0


def test_simulate_writes_a_recording_and_its_truth(cli):
    assert (
        cli("simulate", "-o", "s", "--rhythm", "tachycardia", "--duration", 20, "--set", "ptai_ms=170").exit_code == 0
    )
    assert wfdb.rdrecord("s").sig_len == 20_000
    assert pd.read_csv("s.truth.csv")["ptai_ms"].mean() == pytest.approx(170, abs=1.5)
    assert "ptai_poles" in cli("simulate", "--list").stdout


def test_the_demo_says_that_it_is_simulated(cli):
    result = cli("demo", "-o", "demo")
    records = pd.read_csv("demo/records.csv", index_col="record")
    assert (result.exit_code, "These recordings are simulated" in result.stdout) == (0, True)
    assert records["segments_judged"].to_dict() == {
        "simulated-sinus": 5, "simulated-tachycardia": 1, "simulated-av-block": 0, "simulated-fibrillation": 0,
    }  # fmt: skip


def test_help_loads_no_numerical_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ecgpipe", "--help"], capture_output=True, text=True, check=True
    )
    assert "typer" in run.stderr
    assert "numpy" not in run.stderr


def test_info_loads_no_library_that_it_does_not_need(edf):
    command = [sys.executable, "-X", "importtime", "-m", "ecgpipe", "info", edf]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    for line in (r"Format +EDF\+C", r"Gaps +none", r"MLL II +1000 +125000 +125 +mV"):
        assert re.search(line, run.stdout), line
    assert not [name for name in ("scipy", "pandas", "matplotlib", "wfdb") if f" {name}\n" in run.stderr]


def test_a_run_without_a_report_imports_nothing_slow(edf):
    command = [sys.executable, "-X", "importtime", "-m", "ecgpipe", "run", edf, "-o", "out", "--no-report"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert " pandas\n" in imported
    assert not [
        name for name in ("numba", "neurokit2", "matplotlib", "scipy.signal", "scipy.stats") if f" {name}\n" in imported
    ]


@pytest.mark.parametrize("fs", [250, 4000])
def test_a_rate_that_implies_an_impossible_heart_rate_is_reported(cli, sinus, fs):
    np.save("a.npy", sinus.recording.signal[:60_000])
    result = cli("run", "a.npy", "--fs", fs, "-o", "out", "--no-report")
    assert "implies an impossible heart rate" in result.stdout
    assert not pd.read_csv("out/a/segments.csv")["judged"].any()


def test_the_stored_config_can_be_edited_and_run_in_place(cli, edf):
    cli("run", edf, "-o", "out", "--no-report")
    stored = Path("out/config.yaml")
    stored.write_text(stored.read_text("utf-8").replace("segment_s: 60", "segment_s: 40") + "# mine", "utf-8")
    assert cli("run", stored, "--no-report").exit_code == 0
    assert (pd.read_csv("out/a/segments.csv")["end_s"][0], stored.read_text("utf-8").endswith("# mine")) == (40, True)
