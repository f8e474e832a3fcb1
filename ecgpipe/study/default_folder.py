"""The output folder of a run that names none."""

import itertools
from pathlib import Path

from ecgpipe.config import Config
from ecgpipe.readers import recording_name
from ecgpipe.study.folder_names import safe_name


def is_config_file(path: Path) -> bool:
    return path.suffix.lower() in (".yaml", ".yml")


def _is_free_or_ours(folder: Path) -> bool:
    if not folder.is_dir():
        return not folder.is_symlink() and not folder.exists()
    return any(folder.glob(".ecgpipe*")) or not any(folder.iterdir())


def default_output(config: Config, config_file: Path | None = None, suffix: str = "results") -> Path:
    """In the current folder, named after the config or the only input.

    The same call gets the same folder again, and so finds its earlier results and corrections there.
    """
    if config_file is not None:
        name = safe_name(config_file.stem)
    elif len(config.inputs) == 1 and not set("*?") & set(config.inputs[0].name):
        name = safe_name(recording_name(config.inputs[0]))
    else:
        name = "ecgpipe"
    names = itertools.chain([f"{name}-{suffix}"], (f"{name}-{suffix}-{number}" for number in itertools.count(2)))
    return next(filter(_is_free_or_ours, map(Path, names)))
