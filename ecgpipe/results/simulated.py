"""A simulated recording as files."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pyedflib
import wfdb

import ecgpipe
from ecgpipe.config.base import Section
from ecgpipe.errors import InputError
from ecgpipe.recording import SIMULATED_COMMENT, Recording
from ecgpipe.results.atomic import staged
from ecgpipe.results.output_ledger import OwnedFolder
from ecgpipe.results.tables import write_csv
from ecgpipe.simulation import Simulation, SimulationSettings, render

_FULL_SCALE = 32_767


def _counts(recording: Recording) -> tuple[np.ndarray, float]:
    """16-bit samples, and the whole number of mV that full scale stands for. Every format stores these."""
    range_mv = float(np.ceil(np.abs(recording.signal).max() + 0.001))
    return np.round(recording.signal * _FULL_SCALE / range_mv).astype(np.int32), range_mv


def _stated_filter(recording: Recording) -> str:
    """In the words of EDF's prefiltering field; empty if the filter is not known."""
    if recording.device_highpass_hz is None:
        return ""
    return f"HP:{recording.device_highpass_hz:g}Hz" if recording.device_highpass_hz else "HP:DC"


def _write_wfdb(recording: Recording, settings: Section, path: Path) -> None:
    counts, range_mv = _counts(recording)
    wfdb.wrsamp(
        path.stem, recording.fs, ["mV"], [recording.lead], d_signal=counts[:, None], fmt=["16"],
        adc_gain=[_FULL_SCALE / range_mv], baseline=[0], write_dir=str(path.parent),
        comments=[f"{SIMULATED_COMMENT}: {settings.model_dump_json()}", _stated_filter(recording)],
    )  # fmt: skip


def _write_edf(recording: Recording, _: Section, path: Path) -> None:
    counts, range_mv = _counts(recording)
    limits = -range_mv, range_mv, -_FULL_SCALE, _FULL_SCALE
    with pyedflib.EdfWriter(str(path), 1) as writer:
        header = pyedflib.highlevel.make_signal_header(
            recording.lead, "mV", recording.fs, *limits, SIMULATED_COMMENT, _stated_filter(recording)
        )
        writer.setSignalHeader(0, header)
        # A fixed date, so that the same seed gives the same file.
        writer.setStartdatetime(datetime(2000, 1, 1))
        writer.writeSamples([counts], digital=True)


def _write_csv(recording: Recording, _: Section, path: Path) -> None:
    counts, range_mv = _counts(recording)
    columns = {
        "time (s)": np.arange(counts.size) / recording.fs,
        f"{recording.lead} (mV)": counts * range_mv / _FULL_SCALE,
    }
    pd.DataFrame(columns).to_csv(path, index=False, float_format="%.6f", lineterminator="\n")


_WRITERS = {".hea": _write_wfdb, ".edf": _write_edf, ".csv": _write_csv}


def write_generated(settings: SimulationSettings, path: Path) -> None:
    """Simulate a study's or the demo's WFDB recording, unless it is there already."""
    owned = OwnedFolder(path.parent, f".{path.stem}.ecgpipe.json")
    made_from = f"{ecgpipe.__version__} {settings.model_dump_json()}"
    if not owned.holds(made_from):
        with owned.replacing(made_from, seal=path.name, tidy=False) as scratch:
            write_simulation(render(settings), scratch / path.name)


def write_simulation(simulation: Simulation, path: Path) -> tuple[Path, Path]:
    return write_recording(simulation.recording, simulation.settings, simulation.truth, path)


def write_recording(
    recording: Recording, settings: Section, truth: pd.DataFrame | dict[str, np.ndarray], path: Path
) -> tuple[Path, Path]:
    """Write the signal in the format that `path`'s suffix names, WFDB if it has none. Returns it and the truth."""
    path = path if path.suffix else Path(f"{path}.hea")
    if path.suffix not in _WRITERS:
        raise InputError(f"{path}: the name must end in .hea (WFDB), .edf or .csv")
    if path.suffix == ".hea" and not re.fullmatch(r"[\w-]+", path.stem, re.ASCII):
        raise InputError(f"{path}: a WFDB record's name may hold only letters, digits, - and _")
    if path.suffix == ".edf" and not (recording.fs.is_integer() and recording.duration_s.is_integer()):
        raise InputError(f"{path}: EDF needs a whole number of seconds and of Hz; write .hea or .csv instead")
    truth_path = path.with_name(f"{path.stem}.truth.csv")
    with staged(path.parent, seal=path.name) as scratch:
        _WRITERS[path.suffix](recording, settings, scratch / path.name)
        write_csv(pd.DataFrame(truth), scratch / truth_path.name)
    return path, truth_path
