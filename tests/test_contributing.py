"""The guide for contributors works when it is followed, and the citation fits the package."""

import os
import re
import shutil
import subprocess
import sys

import yaml

import ecgpipe
from tests.conftest import ROOT


def apply_block(folder, language, name, block):
    """A Python block is a new file. A diff is one line that the file has, and the lines to add after it."""
    path = folder / name
    if language == "python":
        path.write_text(block, "utf-8")
        return
    anchor, *added = [line[1:] + "\n" for line in block.splitlines()]
    text = path.read_text("utf-8")
    assert text.count(anchor) == 1, f"CONTRIBUTING.md quotes a line that {name} does not have once: {anchor}"
    path.write_text(text.replace(anchor, anchor + "".join(added)), "utf-8")


def test_following_the_guide_adds_a_format(tmp_path):
    for folder in ("ecgpipe", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("*.tmp", "*.pyc.*"))
    guide = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    for language, name, block in re.findall(r"```(python|diff)\n# (\S+)\n(.*?)```", guide, re.DOTALL):
        apply_block(tmp_path, language, name, block)
    command = re.search(r"`(pytest \S+ -k \w+)`", guide)[1]
    outcome = subprocess.run(
        [sys.executable, "-m", *command.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    # pytest also fails if it finds no test to run.
    assert outcome.returncode == 0, outcome.stdout


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == ecgpipe.__version__
