"""The settings of a run. Each is declared once, with its default, its allowed values and its meaning."""

import re
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ecgpipe.config.base import Section, as_list, as_paths
from ecgpipe.config.dynamics import IntervalSettings, StabilitySettings
from ecgpipe.config.ectopy_and_alternans import AlternansSettings, PvcSettings
from ecgpipe.config.groups import Group
from ecgpipe.config.reading import EdanSettings
from ecgpipe.config.signal import DelineationSettings, FilterSettings

FORMAT_VERSION = 1


class ReportSettings(Section):
    """The pages and their figures.

    configs/default.yaml and the API reference list every setting, with its meaning.

    Example:
        >>> ReportSettings(figure_formats="pdf").figure_formats
        ('pdf',)
    """

    figure_formats: tuple[Literal["svg", "pdf", "png"], ...] = Field((), description="Also save each figure as these.")
    max_detailed_segments: int = Field(8, ge=1, description="With more segments, only so many are shown in detail.")
    detailed_segments: tuple[int, ...] = Field((), description="The segments to show in detail, by number.")

    _listed = field_validator("figure_formats", "detailed_segments", mode="before")(as_list)


class Config(Section):
    """All settings of a run.

    configs/default.yaml and the API reference list every setting, with its meaning.

    Example:
        >>> Config(start_s="0:01:30").start_s
        90.0
    """

    format_version: int = Field(FORMAT_VERSION, ge=1, description="Version of this file's format.")
    inputs: tuple[Path, ...] = Field(
        (), description="Files, folders or glob patterns to run when the command names none."
    )
    output: Path | None = Field(None, description="Folder for the results when the command names none.")
    lead: str | None = Field(None, description="Lead to analyse. Unset: lead II, else the first ECG lead.")
    supporting_leads: Literal["all"] | tuple[str, ...] = Field(
        (), description="Leads that help to find and time the main lead's waves: all, or a list of names."
    )
    fs: float | None = Field(None, gt=0, description="Sampling rate in Hz, for files that do not state it.")
    units: Literal["V", "mV", "uV"] | None = Field(
        None, description="V, mV or uV, for inputs that state none or an impossible one."
    )
    device_highpass_hz: float | None = Field(
        None, ge=0, description="Edge of the recorder's high-pass filter, for files that do not state it; 0 for none."
    )
    start_s: float = Field(0, ge=0, description="Analyse from here on: seconds, or h:mm:ss.")
    stop_s: float | None = Field(None, gt=0, description="Analyse up to here. Unset: to the end.")
    title: str | None = Field(None, description="Heading of the study's page.")
    groups: dict[str, Group] = Field({}, description="A study's groups by name, each with its files or glob patterns.")
    subjects: Path | None = Field(None, description="A study's subject sheet, with columns file, group and age.")
    edan: EdanSettings = EdanSettings()
    filter: FilterSettings = FilterSettings()
    delineation: DelineationSettings = DelineationSettings()
    intervals: IntervalSettings = IntervalSettings()
    stability: StabilitySettings = StabilitySettings()
    pvc: PvcSettings = PvcSettings()
    alternans: AlternansSettings = AlternansSettings()
    report: ReportSettings = ReportSettings()

    _listed = field_validator("inputs", mode="before")(as_paths)

    @field_validator("format_version")
    @classmethod
    def _not_from_the_future(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"this ecgpipe reads formats up to {FORMAT_VERSION}; upgrade ecgpipe")
        return version

    @field_validator("start_s", "stop_s", mode="before")
    @classmethod
    def _clock_as_seconds(cls, value: Any) -> Any:
        if isinstance(value, str) and ":" in value:
            if not re.fullmatch(r"\d+:[0-5]\d:[0-5]\d(\.\d+)?", value):
                raise ValueError("should be seconds, or hours:minutes:seconds such as 1:30:00")
            hours, minutes, seconds = map(float, value.split(":"))
            return 3600 * hours + 60 * minutes + seconds
        return value

    @model_validator(mode="after")
    def _starts_before_it_stops(self) -> Self:
        if self.stop_s is not None and self.stop_s <= self.start_s:
            raise ValueError(f"stop_s ({self.stop_s:g}) must be after start_s ({self.start_s:g})")
        return self

    @field_validator("groups", mode="before")
    @classmethod
    def _names_as_text(cls, groups: Any) -> Any:
        return {str(name): group for name, group in groups.items()} if isinstance(groups, dict) else groups or {}

    @field_validator("supporting_leads", mode="before")
    @classmethod
    def _leads_as_names(cls, value: Any) -> Any:
        listed = value.split(",") if isinstance(value, str) else as_list(value)
        names = [str(name).strip() if type(name) in (str, int) else name for name in listed]
        keyword = str(names[0]).lower() if len(names) == 1 else None
        if keyword in ("", "none"):
            return ()
        return "all" if keyword == "all" else names

    @field_validator("lead", "output", "title", mode="before")
    @classmethod
    def _number_as_name(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value
