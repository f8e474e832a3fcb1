"""One recording, from start to end, and its summary."""

from ecgpipe.pipeline.analysis import Result, Source, analyze, as_lead, delineate

__all__ = ["Result", "Source", "analyze", "as_lead", "delineate"]
