import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits
from typer.testing import CliRunner

import ecgpipe
from ecgpipe.cli import app

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def _folder_from(variable, holds):
    if not os.environ.get(variable):
        pytest.skip(f"set {variable} to a folder of {holds}; see data/README.md")
    folder = Path(os.environ[variable]).resolve()
    assert folder.is_dir(), f"{variable} names {folder}, which is not a folder"
    return folder


@pytest.fixture(scope="session")
def data():
    return _folder_from("ECGPIPE_DATA", "PhysioNet records")


@pytest.fixture(scope="session")
def formats():
    return _folder_from("ECGPIPE_FORMATS", "sample files")


@pytest.fixture(scope="session")
def cases():
    return _folder_from("ECGPIPE_CASES", "inputs with their right values")


@pytest.fixture(scope="session")
def released():
    return _folder_from("ECGPIPE_RELEASED", "results that released versions stored")


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def sinus():
    return ecgpipe.simulate(duration_s=125, seed=11, ptai_process_noise_ms=2)


@pytest.fixture(scope="session")
def sinus_result(sinus):
    return ecgpipe.analyze(sinus.recording)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and fails on any traceback."""
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
