import shutil
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import ecgpipe
from ecgpipe.results.simulated import write_recording
from ecgpipe.review.server import ReviewServer

# The P waves that are flattened in the recording "flawed", by their beat's place.
FLATTENED = (20, 45)
SECRET_GROUP = "<b>Tachy</b>"


@pytest.fixture(scope="session")
def stored_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for seed, name in enumerate(("clean", "flawed")):
        simulation = ecgpipe.simulate(duration_s=60, fs=250, seed=seed)
        signal = simulation.recording.signal.copy()
        for beat in simulation.truth.iloc[list(FLATTENED) if name == "flawed" else []].itertuples():
            first, last = round(250 * beat.p_begin_s) - 2, round(250 * beat.qrs_begin_s) - 2
            signal[first:last] = np.linspace(signal[first], signal[last], last - first)
        recording = ecgpipe.Recording(signal, 250, "II")
        write_recording(recording, simulation.settings, simulation.truth, folder / f"{name}.edf")
    groups = {"Sinus": {"files": folder / "clean.edf"}, SECRET_GROUP: {"files": folder / "flawed.edf"}}
    ecgpipe.run({"groups": groups}, folder / "out")
    return folder


@pytest.fixture
def out(stored_study, tmp_path):
    """The output folder of a copy of the study."""
    return Path(shutil.copytree(stored_study, tmp_path / "study")) / "out"


@pytest.fixture
def serve(out):
    """Starts a review, and returns its address."""
    with ExitStack() as servers:
        yield lambda blinded=False, folder=out: servers.enter_context(ReviewServer(folder, blinded)).address
