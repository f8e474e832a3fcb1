"""Read MATLAB files and workbooks in a process of their own.

On some damaged files their libraries' compiled code crashes the whole process, or prints a backtrace. This file
is also that process's program, so it imports nothing of ecgpipe's.
"""

import math
import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def matlab_fields(path: Path, most_values: int) -> list[tuple[str, Any]] | int:
    """Each variable, or each field of a struct, with its name; or the count of values if that is too high."""
    from scipy.io import loadmat, whosmat

    with path.open("rb") as stream:
        if (claimed := sum(math.prod(shape) for _, shape, _ in whosmat(stream))) > most_values:
            return claimed
        stored = loadmat(stream, simplify_cells=True)
    return [
        field
        for name, value in stored.items()
        for field in (value.items() if isinstance(value, dict) else [(name, value)])
    ]


def workbook_sheets(path: Path) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
        return {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}


def read_in_subprocess(reader: Callable[..., object], *arguments: object) -> Any:
    """What one of the readers above returns, or None if it fails in any way."""
    request = pickle.dumps((sys.path, reader.__name__, arguments))
    child = subprocess.run([sys.executable, "-P", __file__], input=request, capture_output=True, check=False)
    return None if child.returncode else pickle.loads(child.stdout)


if __name__ == "__main__":
    sys.path[:], reader_name, given = pickle.load(sys.stdin.buffer)
    pickle.dump(globals()[reader_name](*given), sys.stdout.buffer)
