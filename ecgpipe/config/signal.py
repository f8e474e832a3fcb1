"""Settings for filtering a signal and delineating it."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from ecgpipe.config.base import Section, Share


class FilterSettings(Section):
    """The band that the ECG is limited to.

    Example:
        >>> FilterSettings(mains="off").mains
        'none'
    """

    highpass_hz: float = Field(0.05, ge=0.01, le=5, description="Lower edge, 3 dB down.")
    lowpass_hz: float = Field(150, ge=20, description="Upper edge, 3 dB down; at most 0.4 of the sampling rate.")
    highpass_order: int = Field(2, ge=1, le=4, description="Butterworth order of each of the two passes.")
    lowpass_order: int = Field(4, ge=1, le=8, description="Butterworth order of each of the two passes.")
    mains: Literal["auto", "none", 50, 60] = Field("auto", description="auto, none, 50 or 60.")
    mains_smoothing_s: float = Field(0.7, ge=0.1, le=10, description="How fast the hum may change (a Gaussian's SD).")
    remove_spikes: bool = Field(True, description="Draw a line across pacing spikes before filtering.")
    isoelectric_window_ms: float = Field(20, ge=4, le=100, description="Stretch before P that gives the level.")
    flat_line_s: float = Field(1.5, ge=0.1, description="A signal that is constant for this long is a gap.")

    @field_validator("mains", mode="before")
    @classmethod
    def _off_is_none(cls, value: Any) -> Any:
        return "none" if str(value).lower() in ("off", "no", "false") else value


class DelineationSettings(Section):
    """Finding the waves and timing them.

    Example:
        >>> DelineationSettings(method="neurokit").neurokit_method
        'prominence'
    """

    method: Literal["ecgpipe", "neurokit"] = Field("ecgpipe", description="ecgpipe or neurokit.")
    neurokit_method: Literal["prominence", "dwt"] = Field("prominence", description="prominence or dwt.")
    weights: Path | None = Field(None, description="Network weights to use instead of the shipped ones.")
    p_threshold: Share = Field(0.35, description="Probability from which a P wave is accepted.")
    unconducted_p_threshold: Share = Field(0.8, description="The same, for a P wave that no QRS follows.")
    qrs_threshold: Share = Field(0.5, description="Probability from which a QRS is accepted.")
    pvc_threshold: Share = Field(0.2, description="Probability from which a QRS is called a PVC.")
    refractory_ms: float = Field(200, ge=100, le=400, description="Least distance between two QRS or two P waves.")
    max_pr_ms: float = Field(500, ge=150, le=900, description="A P wave further before a QRS is not conducted.")
    template_window_s: float = Field(300, ge=60, le=1800, description="Stretch whose beats share templates.")
    template_match: Share = Field(0.85, description="Correlation from which a wave belongs to a template.")
    max_shift_ms: float = Field(24, ge=2, le=60, description="How far a template may move a wave.")
    shape_drift_ms: float = Field(5, gt=0, description="Has no effect. Configs stored by 0.1.0 hold it.")
    ta_crossing_search_ms: float = Field(6, ge=0, le=100, description="How far from P's offset Tabegin may lie.")
    ta_min_depth: Share = Field(0.08, description="Least depth of a visible Ta wave, as a share of P's height.")
    ta_min_significance: float = Field(3, ge=0, description="Least depth of a visible Ta wave, in standard errors.")
    ta_min_duration_ms: float = Field(60, ge=0, description="A shorter dip is not taken for a whole Ta wave.")
    ta_max_duration_ms: float = Field(480, ge=100, le=800, description="The end of Ta is sought up to here.")
