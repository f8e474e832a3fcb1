"""MATLAB files of every version, among them the exports of BIOPAC and LabChart."""

from pathlib import Path

from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Contents
from ecgpipe.readers.limits import MAX_WHOLE_FILE_BYTES, refuse_beyond
from ecgpipe.readers.signals.labchart import labchart_variables_contents
from ecgpipe.readers.signals.variables import variables_contents
from ecgpipe.readers.subprocess_reader import matlab_variables, read_in_subprocess

# Deflate shrinks nothing by much more than this, so a file that claims more values is damaged.
_MOST_VALUES_PER_BYTE = 1100


def read_mat(path: Path) -> Contents:
    most_values = min(MAX_WHOLE_FILE_BYTES // 8, _MOST_VALUES_PER_BYTE * path.stat().st_size)
    variables = read_in_subprocess(matlab_variables, path, most_values)
    if variables is None:
        raise InputError(f"{path}: is damaged, or is no MATLAB file of version 4 to v7.3; save it again")
    if isinstance(variables, int):
        refuse_beyond(path, variables, most_values, "values")
    if {"data", "datastart", "dataend"} <= variables.keys():
        return labchart_variables_contents(variables, path)
    is_biopac = {"data", "isi", "isi_units"} <= variables.keys()
    return variables_contents(variables, path, "BIOPAC MATLAB export" if is_biopac else "MATLAB file")
