"""The docs' examples run, and their links and settings exist."""

import re
import shlex
import shutil

import pytest

import ecgpipe
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["tutorial.md", "pvc.md", "alternans.md", "whole-ta.md"])
def test_the_commands_succeed(cli, page):
    shutil.copytree(ROOT / "configs", "configs")
    for program, *arguments in map(shlex.split, "".join(blocks(page, "sh")).splitlines()):
        if program == "cp":
            shutil.copy(*arguments)
        else:
            # The pages take most of the time, and have tests of their own.
            outcome = cli(*arguments, *["--no-report"] * (arguments[0] not in ("simulate", "info")))
            assert outcome.exit_code == 0, outcome.output


@pytest.mark.parametrize(("page", "printed"), [("api.md", "The verdict is stable"), ("pvc.md", "[[")])
def test_the_python_examples_run(tmp_path, monkeypatch, capsys, page, printed):
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks(page, "python")), {})
    assert printed in capsys.readouterr().out


def test_the_listed_settings_change_the_config():
    settings = re.findall(r"\| `(\w+\.\w+=[^`]+)`", (ROOT / "docs/configuration.md").read_text("utf-8"))
    assert len(settings) > 5
    for setting in settings:
        assert ecgpipe.load_config(None, [setting]) != ecgpipe.Config()


def test_every_column_is_documented(sinus_result):
    names = re.findall(
        r"`([a-z_0-9*]+)`",
        "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("outputs.md", "stability.md", "whole-ta.md")),
    )
    documented = re.compile("|".join(name.replace("*", ".*") for name in names))
    assert [name for name in (*sinus_result.beats, *sinus_result.segments) if not documented.fullmatch(name)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
