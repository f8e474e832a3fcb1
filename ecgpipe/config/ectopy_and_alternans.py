"""Settings of the synchronisation detector and of the alternans analysis."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from ecgpipe.config.base import Section, as_list


class PvcSettings(Section):
    """The published synchronisation detector of `ecgpipe pvc`. The beat table's labels do not depend on these.

    configs/default.yaml and the API reference list every setting, with its meaning.

    Example:
        >>> PvcSettings(order=4).order
        4
    """

    order: int = Field(8, ge=1, le=32, description="Order of the model.")
    forgetting: float = Field(0.95, ge=0.5, le=1, description="The factor rho, per sample at 360 Hz.")
    scale_mv: float = Field(10, gt=0, description="The signal is divided by this before it is wrapped.")
    highpass_hz: float | None = Field(0.5, gt=0, description="Edge of a causal prefilter; null for none.")
    lowpass_hz: float | None = Field(40, gt=0, description="Edge of a causal prefilter; null for none.")
    exponent_threshold: float = Field(
        0, ge=-1, le=1, description="A larger exponent, per sample at 360 Hz, is an alarm."
    )
    settling_s: float = Field(2, ge=0, description="No alarm is raised in this first stretch.")
    before_r_ms: float = Field(100, ge=0, description="An alarm belongs to a beat from this long before its R peak.")
    after_r_ms: float = Field(200, ge=0, description="And up to this long after it.")
    min_alarm_ms: float = Field(100, ge=0, description="A beat is flagged if the alarm is on for longer than this.")


class AlternansSettings(Section):
    """Alternans, and the eigenvalues of the beat-to-beat dynamics of repolarisation.

    configs/default.yaml and the API reference list every setting, with its meaning.

    Example:
        >>> AlternansSettings(levels_percent=[50, 90]).levels_percent
        (50.0, 90.0)
    """

    surface: Literal["none", "t", "p-ta"] = Field(
        "none", description="In `ecgpipe run`, the wave to use: none, t or p-ta."
    )
    levels_percent: tuple[Annotated[float, Field(gt=0, lt=100)], ...] = Field(
        (40, 50, 60, 70, 80, 90), min_length=1, description="Levels of repolarisation."
    )
    rank: int | None = Field(None, ge=1, description="Singular vectors to keep. Unset: those above the noise.")
    tolerance: float = Field(
        0.02, ge=0, le=1, description="With no rank, smaller singular values than this share are dropped."
    )
    correct_for_noise: bool = Field(True, description="Undo the shrinking of D by measurement noise.")
    min_alternans_ms: float = Field(
        1, ge=0, description="A run alternates if its long and short beats clearly differ, and by at least this."
    )
    smoothing_ms: float = Field(1.5, ge=0, le=20, description="SD of the Gaussian that smooths a voltage trace.")

    @field_validator("levels_percent", mode="before")
    @classmethod
    def _each_once(cls, value: object) -> object:
        return list(dict.fromkeys(map(str, as_list(value))))
