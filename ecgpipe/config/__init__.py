"""Settings, and the YAML files that hold them."""

from ecgpipe.config.dynamics import IntervalSettings, StabilitySettings
from ecgpipe.config.ectopy_and_alternans import AlternansSettings, PvcSettings
from ecgpipe.config.files import ConfigLike, config_yaml, load_config
from ecgpipe.config.reading import EdanSettings
from ecgpipe.config.settings import FORMAT_VERSION, Config, ReportSettings
from ecgpipe.config.signal import DelineationSettings, FilterSettings

__all__ = [
    "FORMAT_VERSION",
    "AlternansSettings",
    "Config",
    "ConfigLike",
    "DelineationSettings",
    "EdanSettings",
    "FilterSettings",
    "IntervalSettings",
    "PvcSettings",
    "ReportSettings",
    "StabilitySettings",
    "config_yaml",
    "load_config",
]
