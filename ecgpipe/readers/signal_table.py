"""Signals as delimited text: one row per sample, one column per lead."""

import csv
import re
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from ecgpipe.arrays import Floats
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Channel, mv_per
from ecgpipe.text import read_text

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[+\-−]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_NOT_A_LEAD = re.compile(
    r"(elapsed[ _]?)?(t|time|timestamp|seconds?|secs?|ms|samples?|index|n)([\W_].*)?", re.IGNORECASE
)
_NAME_AND_UNIT = re.compile(r"(.*?)(?:\s*[(\[](.*)[)\]]|[\s_/]+(\w+))")
_HEAD_ROWS = 200


def _split(lines: list[str], delimiter: str) -> list[list[str]]:
    if delimiter == " ":
        return [line.split() for line in lines]
    return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))


def _is_data(cells: list[str]) -> bool:
    filled = [cell.strip() for cell in cells if cell.strip()]
    numbers = sum(bool(_NUMBER.fullmatch(cell)) or cell.casefold() == "nan" for cell in filled)
    return bool(filled) and numbers >= len(filled) / 2 and (numbers == len(filled) or any(map(str.isdigit, filled[0])))


def _delimiter(lines: list[str], path: Path) -> str:
    """Told from the last lines of the head, which are samples whatever stands above them."""
    filled = [line.strip(" ") for line in lines if line.strip()]
    tail = filled[-max(len(filled) // 2, 1) :]
    for delimiter in "\t;|":
        if any(delimiter in line for line in tail):
            return delimiter
    with_comma = [line for line in tail if "," in line]
    if with_comma and all(_NUMBER.fullmatch(line) for line in with_comma):
        # "0,125" is one number with a decimal comma, or two columns. Only a header can tell.
        header = [line for line in filled if not _is_data(line.split(","))]
        if not header:
            raise InputError(
                f"{path}: '{with_comma[0]}' could be one number or two; add a header row that names the columns"
            )
        return "," if "," in header[-1] else ";"
    if with_comma:
        return ","
    return " " if all(len(line.split()) > 1 for line in tail) else ";"


def _name_and_unit(label: str) -> tuple[str, str]:
    label = label.strip().strip("#'\" ")
    parts = _NAME_AND_UNIT.fullmatch(label)
    if parts and parts[1] and (parts[2] is not None or mv_per(parts[3])):
        return parts[1], parts[2] or parts[3] or ""
    return label, ""


def _labels(above: list[list[str]], width: int) -> list[tuple[str, str]]:
    """Each column's name and unit, from the last rows above the samples."""
    rows = [[*row, *[""] * width][:width] for row in above if any(cell.strip() for cell in row)]
    units = [cell.strip("()[]'\" ") for cell in rows[-1]] if rows else []
    if len(rows) > 1 and any(mv_per(unit) for unit in units):
        return [(_name_and_unit(label)[0], unit) for label, unit in zip(rows[-2], units, strict=True)]
    if rows:
        return [_name_and_unit(label) for label in rows[-1]]
    return [(f"column {index + 1}" if width > 1 else "", "") for index in range(width)]


def _column(rows: list[list[str]], index: int, first_line: int, path: Path) -> Floats:
    cells = [row[index] if index < len(row) else "" for row in rows]
    try:
        return np.array(cells, float)
    except ValueError:
        text = pd.Series(cells, dtype=object).str.strip()
    values = pd.to_numeric(text.str.replace(",", ".").str.replace("−", "-"), errors="coerce").to_numpy(float)
    for row in np.flatnonzero(np.isnan(values)):
        if text[row].casefold() not in _MISSING:
            raise InputError(
                f"{path}: line {first_line + row}: '{text[row][:30]}' is not a number; correct or empty that cell"
            )
    grouped = text.str.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}")
    if grouped.any() and grouped.sum() == text.str.contains(",").sum():
        at = int(grouped.idxmax())
        raise InputError(
            f"{path}: line {first_line + at}: the comma in '{text[at]}' may mark thousands or decimals;"
            " save the numbers with a decimal point"
        )
    return values


def _rate_from_times(times: Floats, unit: str, path: Path) -> float | None:
    """The rate that an evenly spaced time column of known units gives."""
    steps = np.diff(times)
    mean_step = (times[-1] - times[0]) / max(steps.size, 1)
    if not mean_step > 0 or not np.all(
        np.abs(times - times[0] - mean_step * np.arange(times.size)) <= 1.01 * mean_step
    ):
        raise InputError(
            f"{path}: the time column is not evenly spaced; give each missing sample a row with an empty cell"
        )
    per_second = {"s": 1, "sec": 1, "seconds": 1, "ms": 1000}.get(unit.casefold())
    if per_second is None:
        return None
    rate = per_second / mean_step
    # Times are written with few digits; a whole rate that fits them as well is the one meant.
    return float(round(rate) if abs(round(rate) / rate - 1) * steps.size < 0.5 else rate)


def table_channels(path: Path) -> list[Channel]:
    lines = read_text(path).rstrip().split("\n")
    delimiter = _delimiter(lines[:_HEAD_ROWS], path)
    try:
        rows = _split(lines, delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: not a table of samples ({error})") from None
    first = next((index for index, row in enumerate(islice(rows, _HEAD_ROWS)) if _is_data(row)), None)
    if first is None:
        raise InputError(f"{path}: not WFDB, EDF or a table of samples; export the ECG as one of those")
    body = rows[first:]
    while not any(cell.strip() for cell in body[-1]):
        body.pop()
    width = len(body[0])
    if wider := next((index for index, row in enumerate(body) if len(row) > width and any(row[width:])), None):
        raise InputError(f"{path}: line {first + wider + 1} has more than the {width} cells of the first sample row")
    if width > 1:
        # With several columns a missing sample has its delimiters; a bare empty line is only layout.
        body = [row for row in body if len(row) > 1 or "".join(row).strip()]
    if width > len(body) and width > 50:
        raise InputError(f"{path}: has {width} columns and {len(body)} rows; put one sample in each row")

    labels = _labels(rows[:first], width)
    loaders = [partial(_column, body, index, first + 1, path) for index in range(width)]
    fs = None
    leads = []
    for (name, unit), load, cell in zip(labels, loaders, body[0], strict=True):
        if not _NOT_A_LEAD.fullmatch(name):
            if name or width == 1:
                leads.append((name, unit, load))
        elif fs is None and _NUMBER.fullmatch(cell.strip()):
            fs = _rate_from_times(load(), unit or re.split(r"[\W_]", name)[-1], path)
    return [Channel(name, unit, fs, load) for name, unit, load in leads]
