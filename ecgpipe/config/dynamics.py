"""Settings for the interval series and their models."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from ecgpipe.config.base import Section, Share


class IntervalSettings(Section):
    """Intervals, and the segments that they are judged in.

    Example:
        >>> IntervalSettings().segment_s, IntervalSettings(segment_s="whole").segment_s
        (60, None)
    """

    premature_ms: float = Field(100, gt=0, description="A PPI this much shorter than the last is premature.")
    missed_beat_ratio: float = Field(1.7, gt=1, description="An interval this many times its neighbours is dropped.")
    min_quality: Share = Field(0.6, description="A beat of lower quality is left out of the series.")
    max_beat_noise_ms: float = Field(8, gt=0, description="A beat with a noisier PTaI is left out of the series.")
    segment_s: float | None = Field(60, ge=5, description="Length of a segment; 'whole' or null for just one.")
    min_segment_share: Share = Field(0.9, description="A shorter last segment gets no published verdict.")
    min_beats: int = Field(30, ge=6, description="A segment with fewer usable beats is not judged.")
    min_usable_share: Share = Field(0.8, description="With a lower share of usable beats, no published verdict.")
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
    """The models of PTaI against PPI: first the published procedure, then the calibrated verdict.

    Example:
        >>> StabilitySettings(series="QT", max_order=20).series
        'qt'
    """

    series: Literal["ptai", "qt"] = Field("ptai", description="ptai: PTaI against PPI. qt: QT against RR.")
    min_order: int = Field(1, ge=1, description="First order of the sweep.")
    max_order: int = Field(40, ge=1, le=200, description="Last order of the sweep.")
    input_delay: int = Field(1, ge=0, le=1, description="1: the inputs start at PPI[n-1]. 0: at PPI[n].")
    error_limit_ms2: float = Field(5, gt=0, description="Mmax is the first order with a smaller mean square error.")
    prediction: Literal["simulation", "one-step"] = Field("simulation", description="simulation or one-step.")
    cancel_distance: float = Field(0.05, ge=0, description="A pole closer than this to a zero is cancelled.")
    false_alarm_runs: int = Field(25, ge=0, le=2000, description="Stable twins to try the published procedure on.")
    model: Literal["arx", "armax"] = Field("arx", description="arx (with measurement noise) or armax.")
    stable_below: float = Field(0.075, gt=0, le=0.5, description="Stable: instability is less probable than this.")
    unstable_above: float = Field(0.67, ge=0.5, lt=1, description="Unstable: instability is more probable than this.")
    confidence: float = Field(0.9, ge=0.5, le=0.99, description="Of the intervals of the pole and the measures.")
    reference_cycle_ms: float = Field(800, ge=250, le=2500, description="The PPI that PTaI is corrected to.")
    calibrated_max_order: int = Field(4, ge=1, le=6, description="Highest order of the calibrated model.")
    beats_per_order: int = Field(15, ge=10, description="Each order needs this many usable beats.")
    seed: int = Field(0, ge=0, description="Of the random draws, so that a rerun gives the same answer.")

    @model_validator(mode="after")
    def _orders_ascend(self) -> Self:
        if self.min_order > self.max_order:
            raise ValueError(f"min_order ({self.min_order}) must not exceed max_order ({self.max_order})")
        return self
