"""The whole Ta wave, which shows only where atria and ventricles beat apart."""

from ecgpipe.whole_ta.complex_fit import AveragedComplex, Estimate, TaMeasures
from ecgpipe.whole_ta.recording import WholeTa, measure_whole_ta

__all__ = ["AveragedComplex", "Estimate", "TaMeasures", "WholeTa", "measure_whole_ta"]
