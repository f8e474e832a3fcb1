"""Tables as CSV, and summaries as JSON."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from ecgpipe.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_text(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running a user's name or message as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _as_written(cell: object) -> object:
    is_guarded = isinstance(cell, str) and cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS)
    return str(cell)[1:] if is_guarded else cell


def _rounded(name: str, values: pd.Series) -> pd.Series:
    """Times are kept to the microsecond, amplitudes to the nanovolt, and other numbers to six digits."""
    if name.endswith("_s"):
        return values.round(6)
    if name.endswith(("_ms", "_uv")):
        return values.round(3)
    return values.map(lambda value: float(f"{value:.6g}"), na_action="ignore")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    rounded = table.copy()
    for column in table.select_dtypes("floating"):
        rounded[column] = _rounded(column, table[column])
    if {"ptai_ms", "tapi_ms", "ppi_ms"} <= set(table):
        # So that the written values add up too.
        rounded["tapi_ms"] = (rounded["ppi_ms"] - rounded["ptai_ms"]).round(3)
    for column in table:
        if pd.api.types.is_string_dtype(table[column].dtype):
            rounded[column] = table[column].map(_as_text)
    rounded.to_csv(path, index=False, lineterminator="\n", errors="replace")


def read_csv(path: Path, as_text: bool = False) -> pd.DataFrame:
    """A table that `write_csv` wrote. Only an empty cell is missing, since a name may be "NA"."""
    try:
        table = pd.read_csv(
            path, dtype=str if as_text else None, keep_default_na=False, na_values=[""], low_memory=False
        )
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path}: is not as ecgpipe wrote it; remove it and run again") from None
    for column in {"record", "group", "error", "source", "lead"} & set(table):
        table[column] = table[column].map(_as_written)
    return table


def write_json(summary: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", "utf-8")
