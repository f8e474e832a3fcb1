"""Programs written against a released version keep working. tests/released/ holds what each version offered."""

import importlib
import json
import pkgutil
import re
import tomllib
from pathlib import Path

import pytest

import ecgpipe
from tests import interface
from tests.conftest import ROOT

RELEASES = {
    path.stem: json.loads(path.read_text("utf-8")) for path in (Path(__file__).parent / "released").glob("*.json")
}


@pytest.fixture(params=sorted(RELEASES))
def offered(request):
    return RELEASES[request.param]


def lost(before, now):
    """The entries of `before`, and their members, that `now` lacks."""
    assert before
    missing = [name for name in before if name not in now]
    for name in before.keys() & now.keys():
        missing += [f"{name}: {member}" for member in before[name] if member not in now[name]]
    return missing


def keeps_calls_working(before, now):
    """Whether every call that fits the parameters `before` means the same to the parameters `now`."""
    by_place = []
    for parameter in before:
        if parameter.startswith("*"):
            break
        by_place.append(parameter)
    # A parameter that was required may have gained a default.
    kept = [parameter if parameter in before else parameter.partition("=")[0] for parameter in now]
    is_in_place = kept[: len(by_place)] == by_place
    none_is_lost = set(before) - {"*"} <= set(kept)
    added = [parameter for parameter in now if parameter not in before]
    added_are_optional = all("=" in parameter or parameter.startswith("*") for parameter in added)
    return is_in_place and none_is_lost and added_are_optional


@pytest.mark.parametrize(
    ("now", "works"),
    [
        ("path, lead=None, *, fs=None", True),
        ("path='', lead=None, config=None, fs=None", True),
        ("path, config=None, lead=None, *, fs=None", False),
        ("file, lead=None, *, fs=None", False),
        ("path, lead='II', *, fs=None", False),
        ("path, *, lead=None, fs=None", False),
        ("path, lead=None", False),
        ("path, lead=None, *, fs=None, units", False),
    ],
)
def test_the_comparison_of_signatures_tells_a_break_from_an_addition(now, works):
    assert keeps_calls_working(["path", "lead=None", "*", "fs=None"], now.split(", ")) is works


def test_the_first_release_is_stored():
    assert "0.1.0" in RELEASES


def test_each_name_is_at_its_import_path(offered):
    missing = []
    for module, names in offered["names"].items():
        missing += [f"{module}.{name}" for name in names if not hasattr(importlib.import_module(module), name)]
    assert missing == []
    assert issubclass(ecgpipe.ConfigError, ecgpipe.InputError) and issubclass(ecgpipe.InputError, ValueError)


def test_each_call_means_what_it_meant(offered):
    broken = {}
    for name, before in offered["signatures"].items():
        now = interface.parameters_of(pkgutil.resolve_name(name))
        if not keeps_calls_working(before, now):
            broken[name] = (before, now)
    assert broken == {}


def test_each_command_and_flag_is_there(offered):
    assert lost(offered["commands"], interface.command_line()) == []


def test_each_setting_and_choice_is_there(offered):
    assert lost(offered["settings"], interface.settings()) == []


def test_each_attribute_file_column_and_key_is_there():
    now = interface.results_and_files()
    for version, offered in RELEASES.items():
        assert lost(offered["results"], now["results"]) + lost(offered["files"], now["files"]) == [], version


def test_the_extras_configs_and_benchmark_parts_that_the_first_release_named_are_there(cli):
    known_parts = re.findall(r"[\w-]+", cli("benchmark", "no-such-part").output)
    assert {"delineation", "stability", "pvc", "alternans", "pvc-search", "speed"} <= set(known_parts)
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    assert {"test", "distributed", "train"} <= extras.keys()
    configs = {path.stem for path in (ROOT / "configs").glob("*.yaml")}
    assert {"default", "paper-2016", "replication-2018", "study-simulated", "study-ptb"} <= configs
