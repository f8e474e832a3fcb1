"""Write a `Result` as the output folder of a run, so that it can be reviewed, run again and loaded."""

import io
import itertools
import logging
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

import ecgpipe
from ecgpipe.config import Config, load_config
from ecgpipe.corrections import Correction
from ecgpipe.corrections.applying import corrections_in
from ecgpipe.errors import InputError
from ecgpipe.pipeline import Result
from ecgpipe.readers.file_samples import content_mark
from ecgpipe.recording import SIMULATED_COMMENT, SIMULATED_NOTE, OpenLead
from ecgpipe.results.atomic import staged
from ecgpipe.results.corrections_folder import CorrectionsFolder
from ecgpipe.results.lock import sole_writer
from ecgpipe.results.record_folder import NOT_ABOUT_ONE_RECORDING, SUMMARY_FILE, write_result
from ecgpipe.results.stored_record import read_summary
from ecgpipe.study.folder_names import RECORDINGS_FOLDER, FolderNames, safe_name
from ecgpipe.study.run_folder import CONFIG_FILE, Entry, RunFolder
from ecgpipe.study.stored_run import input_of, listed_recordings


def _leads_in_memory(result: Result) -> list[OpenLead]:
    """The main lead, and those supporting ones that can share an array with it."""
    main = result.lead
    if main is None:
        raise InputError(f"{result.summary['record']}: its table of intervals is not known; copy its folder instead")
    return [main, *(each for each in result.supporting if (each.fs, each.length) == (main.fs, main.length))]


def _as_npz(leads: list[OpenLead]) -> bytes:
    content = io.BytesIO()
    np.savez(
        content,
        signal=np.column_stack([each.load(0, each.length) for each in leads]),
        fs=leads[0].fs,
        leads=[each.lead or f"ECG {number}" for number, each in enumerate(leads, 1)],
        units=[each.units for each in leads],
        comment=SIMULATED_COMMENT if SIMULATED_NOTE in leads[0].notes else "",
    )
    return content.getvalue()


def _place_for(content: bytes, name: str, output: Path) -> Path:
    """A file that is free, or that holds these very samples."""
    stems = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    paths = (output / RECORDINGS_FOLDER / f"{stem}.npz" for stem in stems)
    return next(path for path in paths if not path.exists() or path.read_bytes() == content)


def _config_for_npz(config: Config, leads: list[OpenLead]) -> Config:
    """Settings under which the stored samples are read as they were given. The main lead comes first in them."""
    supporting = "all" if len(leads) > 1 else ()
    changes = {"lead": "1", "fs": None, "units": None, "supporting_leads": supporting}
    return config.model_copy(update=changes | {"device_highpass_hz": leads[0].device_highpass_hz})


def _other_entries(output: Path, name: str, config: Config) -> list[Entry]:
    """The other recordings in the folder. One config and one index must be true of them all."""
    others = [each for each in listed_recordings(output) if each.name != name]
    if not others:
        return []
    stored = load_config(output / CONFIG_FILE)
    if stored.groups or stored.subjects:
        raise InputError(f"{output}: holds a study; add the recording to its config, or choose another folder")
    if stored.model_dump(exclude=NOT_ABOUT_ONE_RECORDING) != config.model_dump(exclude=NOT_ABOUT_ONE_RECORDING):
        raise InputError(f"{output}: holds other recordings that have other settings; choose another folder")
    entries = []
    for each in others:
        summary = None if each.error else read_summary(output / each.name / SUMMARY_FILE)
        path = input_of(output / each.name)
        if path is None or (summary and summary["ecgpipe_version"] != ecgpipe.__version__):
            raise InputError(f"{output}: holds results of another version; run it again, or choose another folder")
        entries.append(Entry(each.name, path, summary, each.error))
    return entries


def _store_corrections(rows: tuple[Correction, ...], output: Path, name: str) -> None:
    """Later runs apply the folder's corrections, so they must be the result's."""
    folder = CorrectionsFolder(output)
    if not rows and not folder.sheet(name).corrections:
        return
    with folder.changing():
        present = folder.sheet(name)
        if present.corrections != rows[: len(present.corrections)]:
            raise InputError(
                f"{folder.path(name)}: holds corrections that this result lacks; pass that file to ecgpipe.analyze as"
                " `corrections`, or choose another folder"
            )
        sheet = present
        for row in rows[len(present.corrections) :]:
            sheet = sheet.with_row(row)
        if sheet is not present:
            folder.store(name, sheet)


def save(result: Result, folder: str | os.PathLike[str], report: bool = True) -> Path:
    """Write the output folder that `ecgpipe run` would, which `ecgpipe review` and `ecgpipe.load` can open.

    A recording that was given in memory is stored too, in FOLDER/recordings. Results that have the same settings can
    be saved into one folder, which then lists them all.

    Args:
        result: What `analyze` or `load` returned.
        folder: The output folder. It is made if need be.
        report: Whether to write the pages and figures. Results of another version get none.

    Returns:
        The recording's own folder within it.

    Raises:
        InputError: If the folder holds a study, results with other settings, corrections that the result lacks, or
            files that would be overwritten and are not ecgpipe's.

    Example:
        >>> import tempfile
        >>> result = ecgpipe.analyze(ecgpipe.simulate(duration_s=10, fs=250).recording)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = save(result, folder, report=False)
        ...     Path(folder, "records.csv").exists()
        True
    """
    output, config, version = Path(folder), result.config, result.summary["ecgpipe_version"]
    if report and version != ecgpipe.__version__:
        logging.getLogger("ecgpipe").warning("Results of ecgpipe %s are saved without a report.", version)
        report = False
    with sole_writer(output):
        samples = None
        if result.source is None:
            leads = _leads_in_memory(result)
            samples, config = _as_npz(leads), _config_for_npz(config, leads)
            source = _place_for(samples, safe_name(result.summary["record"]), output)
        else:
            source = result.source
        names = FolderNames([source], output)
        name = names.names[0]
        entries = [*_other_entries(output, name, config), Entry(name, source, result.summary)]
        _store_corrections(corrections_in(result.corrections), output, name)
        if samples is not None:
            with staged(source.parent) as scratch:
                (scratch / source.name).write_bytes(samples)
            names = FolderNames([source], output)
            result = replace(result, config=config, source_mark=content_mark(source))
        names.store()
        write_result(result, output / name, report)
        run = {"inputs": tuple(entry.path for entry in entries), "output": output, "groups": {}, "subjects": None}
        run_folder = RunFolder(output, config.model_copy(update=run), report)
        run_folder.store_config()
        run_folder.write_tables(entries, [])
    return output / name
