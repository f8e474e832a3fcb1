"""Limits on what is read. They lie well above real use, and keep a damaged file from exhausting the machine."""

from pathlib import Path

from ecgpipe.errors import InputError

MAX_DURATION_S = 60 * 24 * 3600
MAX_TABLE_BYTES = 2**30
# For tables that are held as text cells, so that they fit in 2 GB. A line's end counts as a cell.
MAX_GRID_CELLS = 15_000_000
MAX_CELLS_IN_LEAD_ROWS = 4_000_000
MAX_UNPACKED_BYTES = 2**32
# For formats that are read whole, such as SCP-ECG, XML, DICOM and MATLAB.
MAX_WHOLE_FILE_BYTES = 2**31
MAX_XML_DEPTH = 200
MAX_CHANNELS = 4096


def refuse_beyond(
    path: Path, amount: float, limit: float, what: str, advice: str = "cut the recording into shorter ones"
) -> None:
    if not amount <= limit:
        raise InputError(f"{path}: {amount:,.0f} {what} is over the limit of {limit:,.0f}; {advice}")
