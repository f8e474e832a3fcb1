"""A result in a notebook: printed, shown, pickled, saved and loaded; and a batch in one call."""

import json
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecgpipe
from ecgpipe import Correction, InputError
from ecgpipe.readers import file_samples
from ecgpipe.results.simulated import write_simulation


@pytest.fixture
def files(cli):
    for seed, name in enumerate(["a.edf", "b.csv"]):
        write_simulation(ecgpipe.simulate(duration_s=45, fs=250, seed=seed), Path(name))


def assert_same_signal(one, other):
    assert one.filtered(3, 5)[1].size == 500
    assert np.array_equal(one.filtered(3, 5)[1], other.filtered(3, 5)[1])


def test_a_result_prints_its_main_figures_in_a_few_lines(sinus_result):
    text = repr(sinus_result)
    assert len(text) < 600
    assert f"{sinus_result.summary['ptai_mean_ms']:.1f} ±" in text
    assert "2 stable, 1 not judged" in text


def test_jupyter_gets_the_summary_and_a_figure_with_names_as_text(sinus_result):
    named = replace(sinus_result, summary=sinus_result.summary | {"record": "<script>$x_$ 心電図"})
    shown = named._repr_html_()
    assert "&lt;script&gt;$x_$ 心電図" in shown
    assert "<script" not in shown
    assert f"{sinus_result.summary['ptai_mean_ms']:.1f} ±" in shown
    assert 'src="data:image/png;base64,iVBOR' in shown
    assert ecgpipe.plots.plot_intervals(sinus_result)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["a.edf", "b.csv"])
def test_a_pickle_outlives_its_file(files, name):
    result = ecgpipe.analyze(name, corrections=[Correction("exclude", 10, 12)])
    expected, pickled = result.filtered(3, 5)[1], pickle.dumps(result)
    Path(name).unlink()
    copy = pickle.loads(pickled)
    pd.testing.assert_frame_equal(copy.beats, result.beats)
    assert copy.automatic.stability[1].calibrated.pole == result.automatic.stability[1].calibrated.pole
    assert np.array_equal(copy.filtered(3, 5)[1], expected)


def test_a_long_recordings_pickle_reads_its_file_again_unless_that_has_changed(files, monkeypatch):
    monkeypatch.setattr(file_samples, "_MOST_SAMPLES_PICKLED", 100)
    result = ecgpipe.analyze("a.edf")
    pickled = pickle.dumps(result)
    assert_same_signal(pickle.loads(pickled), result)
    write_simulation(ecgpipe.simulate(duration_s=45, fs=250, seed=9), Path("a.edf"))
    with pytest.raises(InputError, match="has changed since it was analysed"):
        pickle.loads(pickled).filtered(3, 5)


def test_save_writes_what_a_run_writes_and_load_reads_it_back(files, cli):
    result = ecgpipe.analyze("a.edf")
    assert result.save("saved") == Path("saved/a")
    cli("run", "a.edf", "-o", "run")
    names = [sorted(str(file.relative_to(folder)) for file in Path(folder).rglob("*")) for folder in ("saved", "run")]
    assert names[0] == names[1]
    for name in ("records.csv", "config.yaml", "a/beats.csv", "a/segments.csv", "a/summary.json"):
        assert Path("saved", name).read_bytes() == Path("run", name).read_bytes(), name
    for loaded in (ecgpipe.load("saved"), ecgpipe.load("run/a"), ecgpipe.load(Path("run"), record="a")):
        assert (loaded.summary, loaded.config) == (result.summary, result.config)
        pd.testing.assert_frame_equal(loaded.beats, result.beats, atol=0.002)
        assert_same_signal(loaded, result)
    assert loaded.stability[1].calibrated.pole == pytest.approx(result.stability[1].calibrated.pole, abs=0.01)
    assert loaded.segments["m_max"].equals(result.segments["m_max"])


def test_a_recording_in_memory_is_saved_with_its_signal_and_corrections_and_runs_again(cli):
    recording = ecgpipe.simulate(duration_s=20, fs=250).recording
    result = ecgpipe.analyze(recording, corrections=[Correction("exclude", 10, 12), Correction("accept", 99)])
    result.save("out", report=False)
    loaded = ecgpipe.load("out")
    assert_same_signal(loaded, result)
    assert loaded.automatic.summary == result.automatic.summary
    pd.testing.assert_frame_equal(loaded.corrections, result.corrections, check_dtype=False)
    again = ecgpipe.run("out/config.yaml", report=False).result(result.summary["record"])
    assert again.summary == result.summary


def test_results_share_a_folder_only_if_one_config_is_true_of_all(files):
    signals = [ecgpipe.read(name).signal for name in ("a.edf", "b.csv", "a.edf")]
    folders = [ecgpipe.analyze(ecgpipe.Recording(each, 250)).save("out", report=False).name for each in signals]
    assert folders == ["recording", "recording-2", "recording"]
    assert sorted(pd.read_csv("out/records.csv")["record"]) == ["recording", "recording-2"]
    with pytest.raises(InputError, match="other settings"):
        ecgpipe.analyze("a.edf", {"stop_s": 20}).save("out")
    with pytest.raises(InputError, match="holds 2 recordings; name one of them with record="):
        ecgpipe.load("out")


def test_saving_never_overrides_a_folders_corrections(files):
    ecgpipe.analyze("a.edf", corrections=[Correction("exclude", 10, 12)]).save("out", report=False)
    before = Path("out/a/beats.csv").read_bytes()
    with pytest.raises(InputError, match="holds corrections that this result lacks"):
        ecgpipe.analyze("a.edf").save("out")
    assert Path("out/a/beats.csv").read_bytes() == before
    assert ecgpipe.analyze("a.edf", corrections="out/corrections/a.csv").summary["corrections"] == 1


def test_without_its_file_a_loaded_result_has_its_tables_and_says_why_it_has_no_signal(files):
    ecgpipe.run("a.edf", "out", report=False)
    write_simulation(ecgpipe.simulate(duration_s=45, fs=250, seed=9), Path("a.edf"))
    with pytest.raises(InputError, match="has changed since"):
        ecgpipe.load("out").filtered(3, 5)
    Path("a.edf").unlink()
    loaded = ecgpipe.load("out")
    assert 'alt="The intervals of each beat"' in loaded._repr_html_()
    with pytest.raises(InputError, match=r"a\.edf: no such file"):
        loaded.filtered(3, 5)


@pytest.mark.parametrize("name", ["beats.csv", "segments.csv", "summary.json", ".ecgpipe-origin.json"])
@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n", b"\xff\xfe\x00", b"[1]"])
def test_a_damaged_folder_is_refused_by_the_files_name(tmp_path, name, content):
    (tmp_path / "t.csv").write_text("PTaI,PPI\n200,800\n202,810\n")
    folder = ecgpipe.analyze(tmp_path / "t.csv").save(tmp_path / "out", report=False)
    (folder / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        ecgpipe.load(folder)


def test_the_folder_of_the_first_release_loads_as_it_was_stored(released, tmp_path):
    shutil.copytree(released / "0.1.0", tmp_path / "copy")
    folder = tmp_path / "copy/out/sinus"
    loaded = ecgpipe.load(folder.parent)
    assert loaded.summary == json.loads((folder / "summary.json").read_text("utf-8"))
    for table, name in ((loaded.beats, "beats.csv"), (loaded.segments, "segments.csv")):
        stored = pd.read_csv(folder / name).select_dtypes(float).dropna(axis=1)
        pd.testing.assert_frame_equal(table[stored.columns], stored, check_dtype=False)
    assert "204.6 ± 3.6 ms" in repr(loaded)
    assert 'alt="The filtered ECG' in pickle.loads(pickle.dumps(loaded))._repr_html_()
    with pytest.raises(InputError, match=r"0\.1\.0 did not store its models"):
        loaded.stability[1]
    assert ecgpipe.load(loaded.save(tmp_path / "again")).summary == loaded.summary


def test_one_call_runs_a_batch_and_a_failure_costs_only_its_recording(files, caplog):
    tables = ecgpipe.run(["a.edf", "missing.edf", Path("b.csv")], "out", {"intervals": {"segment_s": 20}}, report=False)
    assert tables.records["status"].tolist() == ["done", "failed", "done"]
    assert tables.segments["record"].tolist() == ["a"] * 3 + ["b"] * 3
    assert "missing.edf: no such file" in caplog.text
    assert tables.study is None
    assert "2 of 3 recordings done" in repr(tables)
    assert f"<td>{tables.records['ptai_mean_ms'][0]:.1f}</td>" in tables._repr_html_()


def test_one_call_runs_a_study_from_its_file_or_a_dict(files):
    Path("trial.yaml").write_text("groups: {A: {files: a.edf}, B: {files: b.csv}}\n")
    tables = ecgpipe.run("trial.yaml", report=False)
    assert tables.output == Path("trial-results")
    assert tables.study.subjects["group"].tolist() == ["A", "B"]
    again = ecgpipe.run({"groups": {"A": {"files": "a.edf"}, "B": {"files": "b.csv"}}}, "trial-results", report=False)
    pd.testing.assert_frame_equal(again.study.subjects, tables.study.subjects)
    # The second call found its results up to date, and read them.
    columns = ["record", "reason", "verdict", "m_max", "published_unstable", "whole_ta_reason", "ptai_mean_ms"]
    pd.testing.assert_frame_equal(again.segments[columns], tables.segments[columns], atol=0.001)


def test_a_run_without_an_output_folder_picks_one_names_it_and_finds_it_again(files, cli):
    Path("a-results").mkdir()
    Path("a-results/thesis.txt").write_text("mine")
    assert "The results go into a-results-2" in cli("run", "a.edf", "--no-report").output
    assert Path("a-results-2/a/beats.csv").exists()
    assert "kept from the last run" in cli("run", "a.edf", "--no-report").output


@pytest.mark.parametrize("function", [ecgpipe.analyze, ecgpipe.delineate, ecgpipe.detect_pvcs])
@pytest.mark.parametrize("samples", [np.zeros(2500), [0.0] * 2500, pd.Series(np.zeros(2500))])
def test_samples_and_a_rate_get_told_how_to_make_a_recording(function, samples):
    with pytest.raises(InputError, match=r"ecgpipe\.Recording\(signal, fs"):
        function(samples, 250)


def test_the_plots_are_there_after_importing_the_package():
    code = "import ecgpipe, sys; assert 'numpy' not in sys.modules; print(ecgpipe.plots.plot_beats.__name__)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "plot_beats\n"
