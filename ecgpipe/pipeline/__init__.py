"""One recording, from start to end, and its summary."""

from ecgpipe.pipeline.analysis import analyze, delineate
from ecgpipe.pipeline.opening import Source, as_lead
from ecgpipe.pipeline.result import Result

__all__ = ["Result", "Source", "analyze", "as_lead", "delineate"]
