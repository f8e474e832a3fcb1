"""Eigenvalues of beat-to-beat dynamics, and the onset of alternans."""

from ecgpipe.alternans.eigenvalues import Eigenvalues, estimate_eigenvalues
from ecgpipe.alternans.protocol import AlternansResult, analyze_durations, analyze_file, analyze_protocol, analyze_trace

__all__ = [
    "AlternansResult",
    "Eigenvalues",
    "analyze_durations",
    "analyze_file",
    "analyze_protocol",
    "analyze_trace",
    "estimate_eigenvalues",
]
