"""Make report.png, the README's picture of a report, from a simulated recording.

    python docs/images/make_report_picture.py

It needs Chromium or Chrome on the PATH.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from PIL import Image

import ecgpipe
from ecgpipe.report.record_page import write_report

PICTURE = Path(__file__).with_name("report.png")
# From the top of the page to just below the ECG.
WIDTH_PX, HEIGHT_PX = 1100, 1410
OFFLINE_FLAGS = [
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


def take_screenshot(page: Path, screenshot: Path) -> None:
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if browser is None:
        sys.exit("This needs Chromium or Chrome on the PATH.")
    flags = ["--headless", "--disable-gpu", "--hide-scrollbars", *OFFLINE_FLAGS]
    flags += [f"--user-data-dir={page.with_name('profile')}", f"--window-size={WIDTH_PX},{HEIGHT_PX}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # Chromium does not start as root without it
    subprocess.run([browser, *flags, f"--screenshot={screenshot}", page.as_uri()], check=True, capture_output=True)


def main() -> None:
    recording = replace(ecgpipe.simulate(ptai_process_noise_ms=2, seed=1).recording, name="A simulated recording")
    with tempfile.TemporaryDirectory() as folder:
        page, screenshot = Path(folder, "report.html"), Path(folder, "screenshot.png")
        write_report(ecgpipe.analyze(recording), page)
        take_screenshot(page, screenshot)
        with Image.open(screenshot) as image:
            # A palette keeps the file small.
            image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE} ({PICTURE.stat().st_size // 1000} kB)")


if __name__ == "__main__":
    main()
