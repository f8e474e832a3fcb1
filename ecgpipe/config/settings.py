"""Every setting, with its default, its allowed values and its meaning."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ecgpipe.config.base import Section, as_list, as_paths
from ecgpipe.config.ectopy_and_alternans import AlternansSettings, PvcSettings
from ecgpipe.config.groups import Group

FORMAT_VERSION = 1

Share = Annotated[float, Field(ge=0, le=1)]


class EdanSettings(Section):
    """The layout of EDAN's own files, where it differs from the unverified one that ecgpipe assumes."""

    offset_bytes: int | None = Field(None, ge=0, description="Where the samples start. Resting 2031, Holter 0.")
    samples_per_lead: int | None = Field(None, ge=1, description="Resting 10000; Holter from its header.")
    uv_per_count: float | None = Field(None, gt=0, description="The scale. Resting 2.52; Holter unknown.")
    fs: float | None = Field(
        None, ge=100, le=20_000, description="The rate in Hz. Resting 1000; Holter from its header."
    )
    stored_channels: int | None = Field(None, ge=1, le=12, description="Channels in a Holter's ecgraw.dat.")


class FilterSettings(Section):
    """The band that the ECG is limited to."""

    highpass_hz: float = Field(0.05, ge=0.01, le=5, description="Lower edge, 3 dB down.")
    lowpass_hz: float = Field(150, ge=20, description="Upper edge, 3 dB down; at most 0.4 of the sampling rate.")
    highpass_order: int = Field(2, ge=1, le=4, description="Butterworth order of each of the two passes.")
    lowpass_order: int = Field(4, ge=1, le=8, description="Butterworth order of each of the two passes.")
    mains: Literal["auto", "none", 50, 60] = Field("auto", description="auto, none, 50 or 60.")
    mains_smoothing_s: float = Field(0.7, ge=0.1, le=10, description="How fast the hum may change (a Gaussian's SD).")
    isoelectric_window_ms: float = Field(20, ge=4, le=100, description="Stretch before P that gives the level.")
    flat_line_s: float = Field(1.5, ge=0.1, description="A signal that is constant for this long is a gap.")

    @field_validator("mains", mode="before")
    @classmethod
    def _off_is_none(cls, value: Any) -> Any:
        return "none" if str(value).lower() in ("off", "no", "false") else value


class DelineationSettings(Section):
    """Finding the waves and timing them."""

    method: Literal["ecgpipe", "neurokit"] = Field("ecgpipe", description="ecgpipe or neurokit.")
    neurokit_method: Literal["prominence", "dwt"] = Field("prominence", description="prominence or dwt.")
    weights: Path | None = Field(None, description="Network weights to use instead of the shipped ones.")
    p_threshold: Share = Field(0.5, description="Probability from which a P wave is accepted.")
    unconducted_p_threshold: Share = Field(0.8, description="The same, for a P wave that no QRS follows.")
    qrs_threshold: Share = Field(0.5, description="Probability from which a QRS is accepted.")
    pvc_threshold: Share = Field(0.2, description="Probability from which a QRS is called a PVC.")
    refractory_ms: float = Field(200, ge=100, le=400, description="Least distance between two QRS or two P waves.")
    max_pr_ms: float = Field(500, ge=150, le=900, description="A P wave further before a QRS is not conducted.")
    template_window_s: float = Field(300, ge=60, le=1800, description="Stretch whose beats share templates.")
    template_match: Share = Field(0.85, description="Correlation from which a wave belongs to a template.")
    max_shift_ms: float = Field(24, ge=2, le=60, description="How far a template may move a wave.")
    shape_drift_ms: float = Field(5, gt=0, description="A lasting change of a wave's bounds is followed from here.")
    ta_crossing_search_ms: float = Field(6, ge=0, le=100, description="How far from P's offset Tabegin may lie.")
    ta_min_depth: Share = Field(0.08, description="Least depth of a visible Ta wave, as a share of P's height.")
    ta_min_significance: float = Field(3, ge=0, description="Least depth of a visible Ta wave, in standard errors.")
    ta_min_duration_ms: float = Field(60, ge=0, description="A shorter dip is not taken for a whole Ta wave.")
    ta_max_duration_ms: float = Field(480, ge=100, le=800, description="The end of Ta is sought up to here.")


class IntervalSettings(Section):
    """Intervals, and the segments that they are judged in."""

    premature_ms: float = Field(100, gt=0, description="A PPI this much shorter than the last is premature.")
    missed_beat_ratio: float = Field(1.7, gt=1, description="An interval this many times its neighbours is dropped.")
    min_quality: Share = Field(0.6, description="A beat of lower quality is left out of the series.")
    max_beat_noise_ms: float = Field(8, gt=0, description="A beat with a noisier PTaI is left out of the series.")
    segment_s: float | None = Field(60, ge=5, description="Length of a segment; 'whole' or null for just one.")
    min_segment_share: Share = Field(0.9, description="A shorter last segment is not judged.")
    min_beats: int = Field(30, ge=6, description="A segment with fewer usable beats is not judged.")
    min_usable_share: Share = Field(0.8, description="A segment with a lower share of usable beats is not judged.")
    max_beats: int | None = Field(None, ge=6, description="Fit only this many beats from each segment's start.")

    @field_validator("segment_s", mode="before")
    @classmethod
    def _whole_is_none(cls, value: Any) -> Any:
        return None if str(value).lower() == "whole" else value

    @model_validator(mode="after")
    def _enough_beats_allowed(self) -> Self:
        if self.max_beats is not None and self.max_beats < self.min_beats:
            raise ValueError(f"max_beats ({self.max_beats}) must be at least min_beats ({self.min_beats})")
        return self


class StabilitySettings(Section):
    """The models of PTaI against PPI: first the published procedure, then the calibrated verdict."""

    series: Literal["ptai", "qt"] = Field("ptai", description="ptai: PTaI against PPI. qt: QT against RR.")
    min_order: int = Field(1, ge=1, description="First order of the sweep.")
    max_order: int = Field(40, ge=1, le=200, description="Last order of the sweep.")
    input_delay: int = Field(1, ge=0, le=1, description="1: the inputs start at PPI[n-1]. 0: at PPI[n].")
    error_limit_ms2: float = Field(5, gt=0, description="Mmax is the first order with a smaller mean square error.")
    prediction: Literal["simulation", "one-step"] = Field("simulation", description="simulation or one-step.")
    cancel_distance: float = Field(0.05, ge=0, description="A pole closer than this to a zero is cancelled.")
    false_alarm_runs: int = Field(50, ge=0, le=2000, description="Stable twins to try the published procedure on.")
    model: Literal["arx", "armax"] = Field("arx", description="arx (with measurement noise) or armax.")
    stable_below: float = Field(0.075, gt=0, le=0.5, description="Stable: instability is less probable than this.")
    unstable_above: float = Field(0.67, ge=0.5, lt=1, description="Unstable: instability is more probable than this.")
    confidence: float = Field(0.9, ge=0.5, le=0.99, description="Of the interval given for the dominant pole.")
    calibrated_max_order: int = Field(4, ge=1, le=6, description="Highest order of the calibrated model.")
    beats_per_order: int = Field(15, ge=10, description="Each order needs this many successive beats.")
    seed: int = Field(0, ge=0, description="Of the random draws, so that a rerun gives the same answer.")

    @model_validator(mode="after")
    def _orders_ascend(self) -> Self:
        if self.min_order > self.max_order:
            raise ValueError(f"min_order ({self.min_order}) must not exceed max_order ({self.max_order})")
        return self


class ReportSettings(Section):
    """The pages and their figures."""

    figure_formats: tuple[Literal["svg", "pdf", "png"], ...] = Field((), description="Also save each figure as these.")
    max_detailed_segments: int = Field(8, ge=1, description="With more segments, only so many are shown in detail.")
    detailed_segments: tuple[int, ...] = Field((), description="The segments to show in detail, by number.")

    _listed = field_validator("figure_formats", "detailed_segments", mode="before")(as_list)


class Config(Section):
    """All settings of a run."""

    format_version: int = Field(FORMAT_VERSION, ge=1, description="Version of this file's format.")
    inputs: tuple[Path, ...] = Field(
        (), description="Files, folders or glob patterns to run when the command names none."
    )
    output: Path | None = Field(None, description="Folder for the results when the command names none.")
    lead: str | None = Field(None, description="Lead to analyse. Unset: lead II, else the first ECG lead.")
    fs: float | None = Field(None, gt=0, description="Sampling rate in Hz, for files that do not state it.")
    units: Literal["V", "mV", "uV"] | None = Field(None, description="V, mV or uV, for files that do not state them.")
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

    @field_validator("lead", "output", "title", mode="before")
    @classmethod
    def _number_as_name(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value
