"""Atrial intervals and the stability of their dynamics, from raw ECG."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecgpipe.errors import ConfigError, InputError

if TYPE_CHECKING:
    from ecgpipe.alternans import estimate_eigenvalues
    from ecgpipe.config import Config, load_config
    from ecgpipe.corrections import Correction
    from ecgpipe.pipeline import Result, analyze, delineate
    from ecgpipe.pvc import detect_pvcs
    from ecgpipe.readers import read
    from ecgpipe.recording import Recording
    from ecgpipe.report.notebook import as_html
    from ecgpipe.simulation import simulate
    from ecgpipe.stability import assess_stability
    from ecgpipe.study.loading import load
    from ecgpipe.study.one_call import RunResult, run
    from ecgpipe.study.saving import save

__version__ = "0.3.0"

__all__ = [
    "Config",
    "ConfigError",
    "Correction",
    "InputError",
    "Recording",
    "Result",
    "RunResult",
    "analyze",
    "as_html",
    "assess_stability",
    "delineate",
    "detect_pvcs",
    "estimate_eigenvalues",
    "load",
    "load_config",
    "read",
    "run",
    "save",
    "simulate",
]

# Loaded on first use, so that `ecgpipe --help` imports no numerical library.
_MODULE_OF = {
    "Config": "config",
    "Correction": "corrections",
    "Recording": "recording",
    "Result": "pipeline",
    "RunResult": "study.one_call",
    "analyze": "pipeline",
    "as_html": "report.notebook",
    "assess_stability": "stability",
    "delineate": "pipeline",
    "detect_pvcs": "pvc",
    "estimate_eigenvalues": "alternans",
    "load": "study.loading",
    "load_config": "config",
    "read": "readers",
    "run": "study.one_call",
    "save": "study.saving",
    "simulate": "simulation",
}
# So that `ecgpipe.plots` and the like work after `import ecgpipe`.
_PACKAGES = ("alternans", "config", "corrections", "pipeline", "plots", "pvc", "simulation", "stability", "whole_ta")


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"ecgpipe.{name}")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'ecgpipe' has no attribute {name!r}")
    return getattr(import_module(f"ecgpipe.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES, "__version__"]
