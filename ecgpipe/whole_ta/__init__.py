"""The whole Ta wave, which shows only where atria and ventricles beat apart.

`recording` picks the stretches that are worth trying. `separation` splits each into its ventricular part
(`cancellation`) and its atrial part (`hidden_p`). `complex_fit` measures the averaged P-Ta complex, and
`single_beats` each beat.

"Chosen on simulation" beside a threshold means on runs like those of docs/whole-ta.md.
"""

from ecgpipe.whole_ta.complex_fit import AveragedComplex, Estimate, TaMeasures
from ecgpipe.whole_ta.recording import WholeTa, measure_whole_ta

__all__ = ["AveragedComplex", "Estimate", "TaMeasures", "WholeTa", "measure_whole_ta"]
