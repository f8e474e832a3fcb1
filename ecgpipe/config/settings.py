"""Every setting, with its default, its allowed values and its meaning."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ecgpipe.config.base import Section

FORMAT_VERSION = 1

Share = Annotated[float, Field(ge=0, le=1)]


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
        return "none" if value is False or value == "off" else value


class DelineationSettings(Section):
    """Finding the waves and timing them."""

    method: Literal["ecgpipe", "neurokit"] = Field("ecgpipe", description="ecgpipe or neurokit.")
    neurokit_method: Literal["prominence", "dwt"] = Field("prominence", description="prominence or dwt.")
    weights: Path | None = Field(None, description="Network weights to use instead of the shipped ones.")
    p_threshold: Share = Field(0.5, description="Probability from which a P wave is accepted.")
    unconducted_p_threshold: Share = Field(0.8, description="The same, for a P wave that no QRS follows.")
    qrs_threshold: Share = Field(0.5, description="Probability from which a QRS is accepted.")
    pvc_threshold: Share = Field(0.5, description="Probability from which a QRS is called a PVC.")
    refractory_ms: float = Field(200, ge=100, le=400, description="Least distance between two QRS or two P waves.")
    max_pr_ms: float = Field(500, ge=150, le=900, description="A P wave further before a QRS is not conducted.")
    template_window_s: float = Field(300, ge=30, description="Stretch whose beats share templates.")
    template_match: Share = Field(0.85, description="Correlation from which a wave belongs to a template.")
    max_shift_ms: float = Field(24, ge=2, le=60, description="How far a template may move a wave.")
    shape_drift_ms: float = Field(5, gt=0, description="A lasting change of a wave's bounds is followed from here.")
    ta_crossing_search_ms: float = Field(12, ge=0, le=100, description="How far from P's offset Tabegin may lie.")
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
    segment_s: float = Field(60, ge=5, description="Length of a segment.")
    min_segment_share: Share = Field(0.9, description="A shorter last segment is not judged.")
    min_beats: int = Field(30, ge=6, description="A segment with fewer usable beats is not judged.")
    min_usable_share: Share = Field(0.8, description="A segment with a lower share of usable beats is not judged.")
    max_beats: int | None = Field(None, ge=6, description="Fit only this many beats from each segment's start.")

    @model_validator(mode="after")
    def _enough_beats_allowed(self) -> Self:
        if self.max_beats is not None and self.max_beats < self.min_beats:
            raise ValueError(f"max_beats ({self.max_beats}) must be at least min_beats ({self.min_beats})")
        return self


class StabilitySettings(Section):
    """The ARX model of PTaI against PPI."""

    min_order: int = Field(1, ge=1, description="First order of the sweep.")
    max_order: int = Field(40, ge=1, le=200, description="Last order of the sweep.")
    input_delay: int = Field(1, ge=0, le=1, description="1: the inputs start at PPI[n-1]. 0: at PPI[n].")
    error_limit_ms2: float = Field(5, gt=0, description="Mmax is the first order with a smaller mean square error.")
    prediction: Literal["simulation", "one-step"] = Field("simulation", description="simulation or one-step.")
    cancel_distance: float = Field(0.05, ge=0, description="A pole closer than this to a zero is cancelled.")

    @model_validator(mode="after")
    def _orders_ascend(self) -> Self:
        if self.min_order > self.max_order:
            raise ValueError(f"min_order ({self.min_order}) must not exceed max_order ({self.max_order})")
        return self


class Config(Section):
    """All settings of a run."""

    format_version: int = Field(FORMAT_VERSION, ge=1, description="Version of this file's format.")
    inputs: tuple[Path, ...] = Field((), description="Recordings to run when the command names none.")
    output: Path | None = Field(None, description="Folder for the results when the command names none.")
    lead: str | None = Field(None, description="Lead to analyse. Unset: lead II, else the first ECG lead.")
    fs: float | None = Field(None, gt=0, description="Sampling rate in Hz, for files that do not state it.")
    filter: FilterSettings = FilterSettings()
    delineation: DelineationSettings = DelineationSettings()
    intervals: IntervalSettings = IntervalSettings()
    stability: StabilitySettings = StabilitySettings()

    @field_validator("format_version")
    @classmethod
    def _not_from_the_future(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"this ecgpipe reads formats up to {FORMAT_VERSION}; upgrade ecgpipe")
        return version

    @field_validator("inputs", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        paths = value if isinstance(value, list | tuple) else [] if value is None else [value]
        # WFDB records have names such as 100, which YAML reads as numbers.
        return [str(path) if type(path) is int else path for path in paths]

    @field_validator("lead", "output", mode="before")
    @classmethod
    def _number_as_name(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value
