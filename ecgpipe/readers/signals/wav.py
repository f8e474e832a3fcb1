"""Sound files, in which sound cards and some amplifiers store an ECG. They have a rate and no scale."""

from functools import partial
from pathlib import Path

import soundfile

from ecgpipe._helpers.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, Contents

# soundfile gives full scale as 1. This gives the usual 16-bit files their own counts back.
_FULL_SCALE = 32_768


def _samples(path: Path, index: int, first: int, last: int) -> Floats:
    return _FULL_SCALE * soundfile.read(path, start=first, stop=last, always_2d=True)[0][:, index]


def read_wav(path: Path) -> Contents:
    try:
        sound = soundfile.info(path)
    except soundfile.SoundFileError:
        raise InputError(f"{path}: is a damaged or unusual WAV file; save it again as plain PCM") from None
    loads = [partial(_samples, path, index) for index in range(sound.channels)]
    return Contents("WAV", [Channel("", "", float(sound.samplerate), sound.frames, load) for load in loads])
