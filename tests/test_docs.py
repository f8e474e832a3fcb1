"""The docs' examples run, and their links and settings exist."""

import fnmatch
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import ecgpipe
from tests.conftest import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]
COMMANDS_WITH_REPORTS = ("run", "pvc", "alternans")


def text_of(page):
    return (ROOT / "docs" / page).read_text("utf-8")


def code_in(page, language):
    blocks = re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)
    assert blocks, f"{page} has no {language} block"
    return "".join(blocks)


@pytest.mark.parametrize("page", ["tutorial.md", "pvc.md", "alternans.md", "whole-ta.md"])
def test_the_commands_succeed(cli, page):
    shutil.copytree(ROOT / "configs", "configs")
    for program, *arguments in map(shlex.split, code_in(page, "sh").splitlines()):
        if program == "cp":
            shutil.copy(*arguments)
            continue
        assert program == "ecgpipe"
        if arguments[0] == "review":
            continue  # it serves until it is stopped
        if arguments[0] in COMMANDS_WITH_REPORTS:
            # The reports take most of the time, and have tests of their own.
            arguments.append("--no-report")
        outcome = cli(*arguments)
        assert outcome.exit_code == 0, outcome.output


def test_the_example_of_the_api_finds_its_stable_simulation_stable(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(code_in("api.md", "python"), names)
    assert names["stability"].verdict == "stable"
    assert "<svg" in Path("segment.svg").read_text("utf-8")


def test_the_example_of_the_detector_ends_where_the_whole_signal_does():
    names = {}
    exec(code_in("pvc.md", "python"), names)
    whole = names["SynchronisationDetector"](fs=360).process(names["signal_mv"])
    assert np.array_equal(names["tracking"].coefficients[-1], whole.coefficients[-1])


def test_the_listed_settings_change_the_config():
    settings = re.findall(r"\| `([\w.]+=[^`]+)`", text_of("configuration.md"))
    assert len(settings) > 5
    for setting in settings:
        assert ecgpipe.load_config(None, [setting]) != ecgpipe.Config()


def test_every_column_is_documented(sinus_result):
    """A name may stand for several columns, as `ppi_*` does. A bare `*` would stand for all, and does not count."""
    pages = "".join(map(text_of, ("outputs.md", "stability.md", "whole-ta.md")))
    names = re.findall(r"`(\*?[a-z_][a-z_0-9*]+)`", pages)
    columns = [*sinus_result.beats, *sinus_result.segments, "a_column_that_no_page_names"]
    undocumented = [column for column in columns if not any(fnmatch.fnmatchcase(column, name) for name in names)]
    assert undocumented == ["a_column_that_no_page_names"]


def test_links_lead_somewhere():
    """The strict build of the site checks the anchors too."""
    links = [
        (page, target) for page in PAGES for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    ]
    assert (ROOT / "README.md", "docs/tutorial.md") in links
    assert [f"{page.name}: {target}" for page, target in links if not (page.parent / target).exists()] == []
