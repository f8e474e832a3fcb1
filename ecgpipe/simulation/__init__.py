"""Simulated modified-limb-lead ECG with known fiducials."""

from typing import Any

from ecgpipe.config.validation import validated
from ecgpipe.simulation.ecg import Simulation, render
from ecgpipe.simulation.settings import SimulationSettings

__all__ = ["Simulation", "SimulationSettings", "render", "simulate"]


def simulate(rhythm: str = "sinus", **settings: Any) -> Simulation:
    """A recording and its truth. The keywords are the fields of `SimulationSettings`."""
    return render(validated(SimulationSettings, {"rhythm": rhythm, **settings}, "simulate"))
