"""A study's subject sheet: one row per recording, with its group and the subject's age."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgpipe._helpers.text import UNREADABLE, UNREADABLE_ADVICE
from ecgpipe.errors import InputError
from ecgpipe.readers.tables.cells import is_missing
from ecgpipe.readers.tables.grid import HEAD_ROWS, Grid, read_grids

_HEADINGS = {
    "file": ("file", "filename", "path", "recording", "record", "input"),
    "group": ("group", "cohort"),
    "age": ("age", "ageyears", "ageyrs", "agey"),
    "subject": ("subject", "subjectid", "patient", "patientid", "id"),
}
# Recordings with such an id are each a subject of their own.
_NOT_KNOWN = ("?", ".", "unknown", "missing", "n.a.", "n.a", "tbd", "anonymous")
# Beyond any recorded human life.
_OLDEST_YEARS = 125


@dataclass(frozen=True)
class Member:
    """One recording of a study. Recordings with the same `subject` are one person's."""

    path: Path
    group: str
    subject: str
    age_years: float = np.nan


def _columns(row: list[str]) -> dict[str, int]:
    """The place of each heading that the row has, under the first of its spellings that is there."""
    labels = [re.sub(r"[\W_]", "", cell.casefold()) for cell in row]
    columns = {}
    for key, spellings in _HEADINGS.items():
        places = [labels.index(spelling) for spelling in spellings if spelling in labels]
        if places:
            columns[key] = places[0]
    return columns


def _members(grid: Grid, header: int, folder: Path) -> list[Member]:
    columns = _columns(grid.rows[header])
    rows = [row for row in range(header + 1, len(grid.rows)) if not all(map(is_missing, grid.rows[row]))]
    rows = [row for row in rows if grid.rows[row] != grid.rows[header]]
    text = {key: [" ".join(cell.split()) for cell in grid.cells(index, rows)] for key, index in columns.items()}
    ages = grid.numbers(columns["age"], rows) if "age" in columns else np.full(len(rows), np.nan)
    spellings: dict[str, str] = {}
    members = []
    for index, row in enumerate(rows):
        file, group = grid.cells(columns["file"], [row])[0].strip(), text["group"][index]
        if not file or not group:
            raise grid.fault(row, f"the {'group' if file else 'file'} is empty; fill it in or remove the row")
        subject = text["subject"][index].casefold() if "subject" in text else ""
        # Letters that were lost would make different subjects one. Spreadsheets save them as question marks.
        if UNREADABLE in file + group + subject or "??" in group + subject:
            raise grid.fault(row, UNREADABLE_ADVICE)
        if ages[index] < 0 or ages[index] > _OLDEST_YEARS:
            raise grid.fault(row, f"{ages[index]:g} is not an age in years")
        if is_missing(subject) or subject in _NOT_KNOWN:
            subject = ""
        path = folder / file.replace("\\", "/")
        first_spelling = spellings.setdefault(group.casefold(), group)
        members.append(Member(path, first_spelling, subject or str(path), float(ages[index])))
    return members


def is_subject_sheet(grids: list[Grid]) -> bool:
    return any({"file", "group"} <= _columns(row).keys() for grid in grids for row in grid.rows[:HEAD_ROWS])


def read_subject_sheet(path: Path) -> list[Member]:
    """Its file names count from the sheet's own folder. Groups that differ only in letter case are one."""
    for grid in read_grids(path):
        for header, row in enumerate(grid.rows[:HEAD_ROWS]):
            if {"file", "group"} <= _columns(row).keys():
                if members := _members(grid, header, path.parent):
                    return members
                raise InputError(f"{grid.where}: lists no recordings")
    raise InputError(f"{path}: a subject sheet needs columns named file and group; age and subject are optional")
