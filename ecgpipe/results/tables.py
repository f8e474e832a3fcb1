"""Tables as CSV."""

from pathlib import Path

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_text(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running a user's name or message as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Seconds are kept to the microsecond, and so are milliseconds."""
    rounded = table.round({column: 6 if str(column).endswith("_s") else 3 for column in table})
    if {"ptai_ms", "tapi_ms", "ppi_ms"} <= set(table):
        # So that the written values add up too.
        rounded["tapi_ms"] = (rounded["ppi_ms"] - rounded["ptai_ms"]).round(3)
    for column in table:
        if pd.api.types.is_string_dtype(table[column].dtype):
            rounded[column] = table[column].map(_as_text)
    rounded.to_csv(path, index=False, lineterminator="\n", errors="replace")
