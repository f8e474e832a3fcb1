"""Atrial intervals and the stability of their dynamics, from raw ECG."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgpipe.errors import ConfigError, InputError

if TYPE_CHECKING:
    from ecgpipe.alternans import estimate_eigenvalues
    from ecgpipe.config import Config, load_config
    from ecgpipe.pipeline import Result, analyze, delineate
    from ecgpipe.pvc import detect_pvcs
    from ecgpipe.readers import read
    from ecgpipe.recording import Recording
    from ecgpipe.simulation import simulate
    from ecgpipe.stability import assess_stability

__version__ = "0.2.0"

__all__ = [
    "Config",
    "ConfigError",
    "InputError",
    "Recording",
    "Result",
    "analyze",
    "assess_stability",
    "delineate",
    "detect_pvcs",
    "estimate_eigenvalues",
    "load_config",
    "read",
    "simulate",
]

# Loaded on first use, so that `ecgpipe --help` imports no numerical library.
_MODULE_OF = {
    "Config": "config",
    "Recording": "recording",
    "Result": "pipeline",
    "analyze": "pipeline",
    "assess_stability": "stability",
    "delineate": "pipeline",
    "detect_pvcs": "pvc",
    "estimate_eigenvalues": "alternans",
    "load_config": "config",
    "read": "readers",
    "simulate": "simulation",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'ecgpipe' has no attribute {name!r}")
    return getattr(import_module(f"ecgpipe.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
