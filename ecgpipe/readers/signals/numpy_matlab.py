"""Signals saved from NumPy (.npy) and MATLAB (.mat)."""

import re
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import sliced
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents
from ecgpipe.readers.limits import MAX_CHANNELS, MAX_WHOLE_FILE_BYTES, refuse_beyond
from ecgpipe.readers.subprocess_reader import matlab_fields, read_in_subprocess

_RATE_NAME = re.compile(r"fs|srate|sfreq|sr|sampl(e|ing)_?(rate|freq(uency)?)", re.IGNORECASE)
_TIME_NAME = re.compile(r"t|tm|times?", re.IGNORECASE)


def _channels(path: Path, name: str, array: np.ndarray, fs: float | None) -> list[Channel]:
    """The longer axis is time."""
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise InputError(f"{path}: must hold real numbers in one or two dimensions; save the ECG as samples × leads")
    leads = np.atleast_2d(array)
    leads = leads.T if len(leads) > leads.shape[1] else leads
    refuse_beyond(path, len(leads), MAX_CHANNELS, "leads")
    return [Channel(name if len(leads) == 1 else "", "", fs, lead.size, partial(sliced, lead)) for lead in leads]


def read_npy(path: Path) -> Contents:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # the header is parsed as Python text, with that many kinds of error
        raise InputError(
            f"{path}: is cut short or is not an array of numbers; save it again with numpy.save"
        ) from error
    return Contents("NumPy array", _channels(path, "", array, None))


def read_mat(path: Path) -> Contents:
    """Each long numeric variable is a signal, at the top or in a struct; a scalar such as `fs` gives the rate."""
    # Deflate shrinks nothing by much more than a thousand.
    most_values = min(MAX_WHOLE_FILE_BYTES // 8, 1100 * path.stat().st_size)
    fields = read_in_subprocess(matlab_fields, path, most_values)
    if fields is None:
        raise InputError(f"{path}: is damaged, or MATLAB's v7.3 format; save it again with save(..., '-v7')")
    if isinstance(fields, int):
        refuse_beyond(path, fields, most_values, "values")
    rates = [float(value) for name, value in fields if _RATE_NAME.fullmatch(name) and isinstance(value, int | float)]
    signals = [
        (name, value)
        for name, value in fields
        if isinstance(value, np.ndarray)
        and value.dtype.kind in "iuf"
        and value.ndim in (1, 2)
        and not _TIME_NAME.fullmatch(name)
    ]
    longest = max((max(value.shape) for _, value in signals), default=0)
    fs = rates[0] if rates else None
    return Contents(
        "MATLAB file",
        [each for name, value in signals if max(value.shape) == longest for each in _channels(path, name, value, fs)],
    )
