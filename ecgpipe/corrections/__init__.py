"""A person's corrections to the automatic points: their rows, their file, and how they change a beat table."""

from ecgpipe.corrections.rows import Correction
from ecgpipe.corrections.sheet import read_corrections

__all__ = ["Correction", "read_corrections"]
