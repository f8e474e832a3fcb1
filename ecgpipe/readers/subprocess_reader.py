"""Read MATLAB files and workbooks in a process of their own.

On some damaged files their libraries' compiled code crashes the whole process, or prints a backtrace. This file
is also that process's program, so it imports nothing of ecgpipe's.
"""

import math
import pickle
import re
import subprocess
import sys
import zipfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
# A version 7.3 file is HDF5 behind a header of this size.
_MATLAB_HEADER_BYTES = 512
# So many empty rows end a sheet's table, if hardly anything stands below them.
_LONGEST_EMPTY_RUN, _MOST_STRAY_ROWS = 10_000, 10
# A sheet that spans no more cells than this costs little memory, however empty it is.
_HARMLESS_CELLS = 100_000


def _plain(value: Any) -> Any:
    """Only dictionaries, lists, text, numbers and arrays of numbers."""
    import numpy as np

    if hasattr(value, "_fieldnames"):
        value = {name: getattr(value, name) for name in value._fieldnames}
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items() if not name.startswith("__")}
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf":
        return value.item() if value.size == 1 else np.asarray(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "OU":
        value = list(value.ravel())
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    return value if isinstance(value, str | int | float) else None


def _hdf5_value(node: Any) -> Any:
    """A MATLAB variable as scipy gives it for the older versions. HDF5 has the axes in reverse order."""
    import h5py

    if isinstance(node, h5py.Group):
        # Links may lead to other files, and names with # are MATLAB's own storage.
        own = [name for name in node if isinstance(node.get(name, getlink=True), h5py.HardLink) and name[0] != "#"]
        return {name: _hdf5_value(node[name]) for name in own}
    if node.attrs.get("MATLAB_empty") or node.attrs.get("MATLAB_object_decode") or node.external or node.is_virtual:
        return None
    values = node[()].T
    if h5py.check_ref_dtype(node.dtype):
        cells = [_hdf5_value(node.file[reference]) for reference in values.ravel()]
        return cells[0] if len(cells) == 1 else cells
    if node.attrs.get("MATLAB_class") == b"char":
        texts = ["".join(map(chr, row)) for row in values.reshape(len(values), -1)]
        return texts[0] if len(texts) == 1 else texts
    return values.squeeze()


def matlab_variables(path: Path, most_values: int) -> dict[str, Any] | int:
    """The variables, with structs as dictionaries and cells as lists; or the count of values if that is too high."""
    with path.open("rb") as stream:
        if _HDF5_MARK in stream.read(_MATLAB_HEADER_BYTES + len(_HDF5_MARK)):
            import h5py

            sizes: list[int] = []
            with h5py.File(path, "r", locking=False) as file:
                file.visititems(lambda _, node: sizes.append(getattr(node, "size", 0) or 0))
                return sum(sizes) if sum(sizes) > most_values else _plain(_hdf5_value(file))
        from scipy.io import loadmat, whosmat

        stream.seek(0)
        claimed = sum(math.prod(shape) for _, shape, _ in whosmat(stream))
        return claimed if claimed > most_values else _plain(loadmat(stream, simplify_cells=True))


def _is_mostly_empty(path: Path) -> bool:
    """Whether a sheet spans more cells than its XML has bytes, as one stray cell far out makes it do."""
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        for sheet in archive.infolist():
            if sheet.filename.startswith("xl/worksheets/"):
                with archive.open(sheet) as stream:
                    extent = re.search(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"', stream.read(4096))
                if not extent:
                    continue
                # A column named with n letters is at least number 26 ** (n - 1).
                fewest_columns, rows = 26 ** (len(extent[1]) - 1), int(extent[2])
                if fewest_columns * rows > max(sheet.file_size, _HARMLESS_CELLS):
                    return True
    return False


def _without_stray_rows(rows: Iterable[Sequence[Any]]) -> list[list[Any]]:
    """A sheet's rows without their empty ends, and without a few cells that lie far below the table."""
    filled = {}
    for number, row in enumerate(rows):
        used = [index for index, cell in enumerate(row or ()) if cell not in ("", None)]
        if used:
            filled[number] = ["" if cell is None else cell for cell in row[: used[-1] + 1]]
    numbers = list(filled)
    for place in range(max(len(numbers) - _MOST_STRAY_ROWS, 1), len(numbers)):
        if numbers[place] - numbers[place - 1] > _LONGEST_EMPTY_RUN:
            numbers = numbers[:place]
            break
    # Every row has two cells or more, which tells a workbook's empty row from a text's empty line.
    return [[*filled.get(number, [""]), ""] for number in range(numbers[-1] + 1)] if numbers else []


def workbook_sheets(path: Path) -> list[list[list[Any]]]:
    with path.open("rb") as stream:
        if _is_mostly_empty(path):
            # calamine is much faster, but sets memory aside for every cell that a sheet spans.
            from openpyxl import load_workbook

            sheets = load_workbook(stream, read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()
            return [_without_stray_rows(sheet.iter_rows(values_only=True)) for sheet in sheets]
        from python_calamine import CalamineWorkbook

        book = CalamineWorkbook.from_filelike(stream)
        sheets = (book.get_sheet_by_name(name) for name in book.sheet_names)
        return [_without_stray_rows(sheet.to_python(skip_empty_area=False)) for sheet in sheets]


def read_in_subprocess(reader: Callable[..., object], *arguments: object) -> Any:
    """What one of the readers above returns, or None if it fails in any way."""
    request = pickle.dumps((sys.path, reader.__name__, arguments))
    child = subprocess.run([sys.executable, "-P", __file__], input=request, capture_output=True, check=False)
    return None if child.returncode else pickle.loads(child.stdout)


if __name__ == "__main__":
    sys.path[:], reader_name, given = pickle.load(sys.stdin.buffer)
    pickle.dump(globals()[reader_name](*given), sys.stdout.buffer)
