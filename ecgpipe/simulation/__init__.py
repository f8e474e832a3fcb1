"""Simulated modified-limb-lead ECG with known fiducials."""

from typing import Any

from ecgpipe.config.validation import validated
from ecgpipe.simulation.ecg import Simulation, render
from ecgpipe.simulation.settings import SimulationSettings

__all__ = ["Simulation", "SimulationSettings", "render", "simulate"]


def simulate(rhythm: str = "sinus", **settings: Any) -> Simulation:
    """Simulate a recording of the modified limb lead II, whose true points are known.

    Args:
        rhythm: "sinus", "tachycardia", "av-block", "second-degree-block", "wenckebach", "fibrillation", "flutter",
            "svt" or "junctional".
        **settings: Any fields of `SimulationSettings`, such as `duration_s`, `fs` in Hz and `seed`.

    Returns:
        The recording in mV, and its true points and intervals.

    Raises:
        ConfigError: If a setting is unknown or its value is not allowed.

    Example:
        >>> simulation = simulate("tachycardia", duration_s=10, fs=250, ptai_ms=160)
        >>> simulation.recording.signal.size, round(simulation.truth["ptai_ms"].mean())
        (2500, 160)
    """
    return render(validated(SimulationSettings, {"rhythm": rhythm, **settings}, "simulate"))
