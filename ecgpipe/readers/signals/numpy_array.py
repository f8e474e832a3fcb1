"""Signals saved from NumPy: one array (.npy), or named ones (.npz)."""

import zipfile
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Contents
from ecgpipe.readers.library_faults import any_fault_as
from ecgpipe.readers.limits import MAX_WHOLE_FILE_BYTES, refuse_beyond
from ecgpipe.readers.signals.variables import variables_contents
from ecgpipe.recording import SIMULATED_COMMENT, SIMULATED_NOTE


def _faults_named(path: Path) -> AbstractContextManager[None]:
    return any_fault_as(f"{path}: is cut short or is not an array of numbers; save it again with numpy.save")


def read_npy(path: Path) -> Contents:
    with _faults_named(path):
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise InputError(f"{path}: must hold real numbers in one or two dimensions; save the ECG as samples × leads")
    return variables_contents({"": array}, path, "NumPy array")


def read_npz(path: Path) -> Contents:
    with _faults_named(path):
        with zipfile.ZipFile(path) as archive:
            refuse_beyond(path, sum(each.file_size for each in archive.infolist()), MAX_WHOLE_FILE_BYTES, "bytes")
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
    variables = {}
    for name, array in arrays.items():
        # Single numbers and text are settings, such as the rate, and become plain Python values.
        is_setting = array.size == 1 or array.dtype.kind == "U"
        variables[name] = array.squeeze().tolist() if is_setting else array
    contents = variables_contents(variables, path, "NumPy arrays")
    comment = variables.get("comment")
    is_simulated = isinstance(comment, str) and comment == SIMULATED_COMMENT
    return replace(contents, notes=(SIMULATED_NOTE,)) if is_simulated else contents
