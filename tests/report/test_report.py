import os
import re
import shutil
import subprocess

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
  [...document.images].every((image) => image.naturalWidth),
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
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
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
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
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
    assert detailed_segments(ecgpipe.analyze(recording, {"report": {"detailed_segments": [4, 99]}, "stop_s": 300})) == [
        4
    ]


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
    assert re.search(r"PTaI alternates by (3\.9|4\.[01]) ms in 2\.", text)
    assert re.findall(r'<img alt="The (calibrated|published)', text) == ["calibrated", "published", "calibrated"]
    assert "The published procedure gives no verdict; too short" in text

    response_ms = ecgpipe.plots.plot_calibrated_model(result, 1).axes[2].lines[0].get_ydata()
    assert response_ms == pytest.approx(6 * (1 - 0.5 ** np.arange(21)), abs=0.6)
