"""EDF, EDF+C and BDF files, through pyedflib."""

from functools import partial
from pathlib import Path

import pyedflib

from ecgpipe.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel


def is_edf(head: bytes) -> bool:
    return head.startswith((b"0       ", b"\xffBIOSEMI")) and b"\n" not in head[:256]


def _open(path: Path) -> pyedflib.EdfReader:
    try:
        return pyedflib.EdfReader(str(path), pyedflib.DO_NOT_READ_ANNOTATIONS)
    except OSError as error:
        cause = str(error).removeprefix(f"{path}: ")
        raise InputError(f"{path}: cannot be read as EDF ({cause}); export it again as continuous EDF") from None


def _load(path: Path, index: int) -> Floats:
    with _open(path) as reader:
        return reader.readSignal(index)


def edf_channels(path: Path) -> list[Channel]:
    with _open(path) as reader:
        return [
            Channel(
                reader.getLabel(index),
                reader.getPhysicalDimension(index),
                reader.getSampleFrequency(index),
                partial(_load, path, index),
            )
            for index in range(reader.signals_in_file)
        ]
