"""One recording, from start to end, and its summary."""

from ecgpipe.pipeline.analysis import Result, analyze, delineate
from ecgpipe.pipeline.opening import Source, as_lead

__all__ = ["Result", "Source", "analyze", "as_lead", "delineate"]
