import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ecgpipe
from ecgpipe.report.record_page import detailed_segments, write_report
from ecgpipe.simulation.interval_series import interval_series

# Presses the viewer's buttons, and writes what a reader would then see into the page's title.
PROBE = """<script>
const ink = () => document.getElementById("paper").toDataURL();
const before = ink();
const beat = document.getElementById("beat");
beat.value = 300;
beat.dispatchEvent(new Event("change"));
const jumped = document.getElementById("facts").textContent, moved = ink() !== before;
document.getElementById("next-left-out").click();
addEventListener("load", () => document.title = [
  jumped, moved, document.getElementById("facts").textContent,
  document.images.length > 5 && [...document.images].every((image) => image.naturalWidth),
].join("|"));
</script>"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    simulation = ecgpipe.simulate(premature_ventricular=0.02, premature_atrial=0.02, ptai_process_noise_ms=4)
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(ecgpipe.analyze(simulation.recording), path)
    return path


def test_the_report_is_small_self_contained_and_concludes_first(page):
    text = page.read_text("utf-8")
    assert page.stat().st_size < 5e6
    assert not re.search(r"""(src|href)=["'](?!data:)""", text)
    assert text.index("response to PPI is") < text.index("cuts the Ta wave short") < text.index("<canvas")


def test_in_a_browser_a_reader_can_go_to_any_beat_and_see_why_one_was_left_out(page, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("needs Chromium or Chrome on the PATH")
    (tmp_path / "page.html").write_text(page.read_text("utf-8").replace("</body>", f"{PROBE}</body>"), "utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
    ]
    flags += [
        "--disable-sync",
        "--disable-quic",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    dom = subprocess.run(
        [browser, *flags, "--dump-dom", (tmp_path / "page.html").as_uri()], capture_output=True, timeout=120
    ).stdout
    jumped, moved, left_out, images_load = re.search(r"<title>(.*?)</title>", dom.decode())[1].split("|")
    assert jumped.startswith("Beat 300 at ")
    assert (moved, images_load) == ("true", "true")
    assert re.search(r"Left out: \w", left_out)


def test_a_long_recording_shows_trends_first_and_chosen_segments(tmp_path):
    recording = ecgpipe.simulate(duration_s=600, fs=250).recording
    result = ecgpipe.analyze(recording, {"report": {"max_detailed_segments": 2}})
    write_report(result, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert text.index("<h2>Trends") < text.index("<h2>ECG")
    assert re.findall(r"<h3>Segment (\d+)", text) == ["1", "10"]
    chosen = ecgpipe.load_config({"report": {"detailed_segments": [4, 99]}})
    assert detailed_segments(replace(result, config=chosen)) == [4]


def test_a_report_does_not_load_matplotlib(tmp_path):
    program = (
        "import sys, pathlib, ecgpipe, ecgpipe.report.study_page; from ecgpipe.report.record_page import write_report;"
        "result = ecgpipe.analyze(ecgpipe.simulate(duration_s=40, fs=250).recording);"
        "write_report(result, pathlib.Path(sys.argv[1])); print('matplotlib' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program, tmp_path / "report.html"], text=True)
    assert printed.strip() == "False"
    assert (tmp_path / "beats.png").read_bytes().startswith(b"\x89PNG")


def test_each_page_shows_its_own_config_and_saves_figures_for_print_only_if_asked(tmp_path):
    result = ecgpipe.analyze(ecgpipe.simulate("fibrillation", duration_s=10, fs=250).recording)
    write_report(result, tmp_path / "report.html")
    assert not (tmp_path / "figures").exists()
    assert "- pdf" not in (tmp_path / "report.html").read_text("utf-8")
    for_print = ecgpipe.load_config({"report": {"figure_formats": "pdf"}})
    write_report(replace(result, config=for_print), tmp_path / "report.html")
    assert sorted(path.name for path in (tmp_path / "figures").iterdir()) == ["beats.pdf", "intervals.pdf"]
    assert "- pdf" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize("signal", [np.full(3000, np.nan), np.ones(1)], ids=["missing", "one sample"])
def test_a_recording_without_beats_still_gets_a_report(tmp_path, signal):
    write_report(ecgpipe.analyze(ecgpipe.Recording(signal, 500)), tmp_path / "report.html")
    assert "No beats were found" in (tmp_path / "report.html").read_text("utf-8")


def test_the_calibrated_model_comes_first_and_patterns_are_put_in_words(tmp_path):
    rng = np.random.default_rng(0)
    ptai_ms, ppi_ms = interval_series(0.5, 0.3, rng, beats=120, process_noise_ms=0.3)
    table = pd.DataFrame({"PTaI": ptai_ms + 2 * (-1) ** np.arange(120), "PPI": ppi_ms})
    table.to_csv(tmp_path / "series.csv", index=False)
    result = ecgpipe.analyze(tmp_path / "series.csv")
    write_report(result, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert re.search(r"PTaI alternates by (3\.9|4\.[01]) ms in 2 segments\.", text)
    assert re.findall(r'<img alt="The (calibrated|published)', text) == ["calibrated", "published", "calibrated"]
    assert "The published procedure gives no verdict; too short" in text

    response_ms = ecgpipe.plots.plot_calibrated_model(result, 1).axes[2].lines[0].get_ydata()
    assert response_ms == pytest.approx(6 * (1 - 0.5 ** np.arange(21)), abs=0.6)
