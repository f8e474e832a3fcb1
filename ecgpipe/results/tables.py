"""Tables as CSV, and summaries as JSON."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_text(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running a user's name or message as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Times are kept to the microsecond, and other numbers to six digits."""
    rounded = table.copy()
    for column in table.select_dtypes("floating"):
        digits = 6 if column.endswith("_s") else 3 if column.endswith(("_ms", "_uv")) else None
        rounded[column] = (
            table[column].round(digits) if digits else table[column].map(lambda value: float(f"{value:.6g}"), "ignore")
        )
    if {"ptai_ms", "tapi_ms", "ppi_ms"} <= set(table):
        # So that the written values add up too.
        rounded["tapi_ms"] = (rounded["ppi_ms"] - rounded["ptai_ms"]).round(3)
    for column in table:
        if pd.api.types.is_string_dtype(table[column].dtype):
            rounded[column] = table[column].map(_as_text)
    rounded.to_csv(path, index=False, lineterminator="\n", errors="replace")


def write_json(summary: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", "utf-8")
