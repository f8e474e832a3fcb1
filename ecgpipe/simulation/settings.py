"""What can be chosen about a simulated recording."""

from typing import Literal, Self

from pydantic import Field, model_validator

from ecgpipe.config.base import Section

Rhythm = Literal[
    "sinus", "tachycardia", "av-block", "second-degree-block", "wenckebach",
    "fibrillation", "flutter", "svt", "junctional",
]  # fmt: skip

# Mean cycle, SDNN, RMSSD and mean PTaI. Sinus and tachycardia are the group means of Sivaraman et al. 2016.
_TYPICAL_MS: dict[str, tuple[float, float, float, float]] = {
    "sinus": (786, 51, 45, 209),
    "tachycardia": (535, 17, 12, 163),
    "av-block": (786, 30, 25, 209),
    "second-degree-block": (786, 30, 25, 209),
    "wenckebach": (786, 30, 25, 209),
    "fibrillation": (720, 150, 210, 209),
    "flutter": (840, 8, 10, 209),
    "svt": (350, 3, 3, 209),
    "junctional": (1200, 20, 15, 209),
}


class SimulationSettings(Section):
    """Settings of `simulate`. Cycles and intervals that are left as None take the rhythm's typical value.

    `ecgpipe simulate --list` shows them all, with their meanings.

    Example:
        >>> SimulationSettings(rhythm="tachycardia").mean_ptai_ms
        163
    """

    rhythm: Rhythm = Field("sinus", description="av-block is complete block; svt is a tachycardia with no P wave.")
    duration_s: float = Field(300, ge=1, le=604_800, description="Length of the recording.")
    fs: float = Field(1000, ge=125, le=20_000, description="Sampling rate in Hz.")
    seed: int = Field(0, ge=0, description="The same seed gives the same recording.")

    ppi_ms: float | None = Field(
        None, ge=250, le=2500, description="Mean cycle; RR where there is no P. Unset: by rhythm."
    )
    sdnn_ms: float | None = Field(None, ge=0, le=400, description="SD of the cycles.")
    rmssd_ms: float | None = Field(None, ge=0, le=600, description="RMS difference of successive cycles.")
    ptai_ms: float | None = Field(None, ge=80, le=600, description="Mean time from Pbegin to the QRS.")
    ptai_poles: tuple[float, ...] = Field((0.5,), description="Real poles of the PTaI dynamics.")
    ptai_gain: float = Field(0.03, ge=-1, le=1, description="PTaI's response, in ms per ms of the last PPI.")
    ptai_process_noise_ms: float = Field(1, ge=0, le=20, description="SD of PTaI's own random input.")
    ptai_limit_ms: float = Field(40, gt=0, le=200, description="PTaI saturates this far from its mean.")
    premature_atrial: float = Field(0, ge=0, le=0.5, description="Share of beats that are atrial ectopics.")
    premature_ventricular: float = Field(0, ge=0, le=0.5, description="Share of beats that are PVCs.")
    escape_rr_ms: float = Field(1500, ge=500, le=4000, description="RR interval in complete block.")
    p_waves_per_drop: int | None = Field(None, ge=2, description="In second-degree block, every nth P is blocked.")
    wenckebach_ms: float = Field(110, ge=0, le=250, description="PR lengthens toward this much more before a drop.")
    pacing: Literal["none", "atrial", "ventricular", "dual"] = Field("none", description="Which chambers are paced.")
    spike_uv: float = Field(2000, description="Height of a pacing spike, as sampled at 1000 Hz.")

    p_uv: float = Field(110, description="Height of P; negative inverts P and Ta.")
    p_duration_ms: float = Field(95, ge=40, le=200, description="Width of P.")
    p_onset_sd_ms: float = Field(0, ge=0, le=10, description="SD by which P's onset moves while its end stays.")
    p_end_sd_ms: float = Field(0, ge=0, le=10, description="SD by which P's end moves while its onset stays.")
    ta_uv: float = Field(40, ge=0, description="Depth of the Ta wave.")
    ta_duration_ms: float = Field(325, ge=40, le=500, description="Width of the whole Ta wave.")
    qrs_uv: float = Field(300, description="Size of the QRS's largest deflection.")
    u_uv: float = Field(0, description="Height of the U wave that follows each T wave.")
    breathing_depth: float = Field(0.05, ge=0, le=0.5, description="Share by which breathing scales waves.")

    white_noise_uv: float = Field(5, ge=0, description="RMS of white noise.")
    muscle_noise_uv: float = Field(5, ge=0, description="RMS of 20-150 Hz noise whose strength varies.")
    wander_uv: float = Field(50, ge=0, description="RMS of baseline wander below 0.5 Hz.")
    mains_uv: float = Field(0, ge=0, description="Amplitude of mains hum.")
    mains_hz: float = Field(50, gt=0, description="Frequency of mains hum.")
    device_highpass_hz: float = Field(0, ge=0, le=5, description="A device's causal first-order high-pass; 0 for none.")
    device_lowpass_hz: float | None = Field(None, ge=15, description="A device's low-pass, with its delay taken out.")

    @property
    def cycle_statistics_ms(self) -> tuple[float, float, float]:
        """Mean, SDNN and RMSSD of the cycles. Typical variability scales with the mean."""
        mean, sdnn, rmssd, _ = _TYPICAL_MS[self.rhythm]
        chosen_mean = mean if self.ppi_ms is None else self.ppi_ms
        chosen_sdnn = sdnn * chosen_mean / mean if self.sdnn_ms is None else self.sdnn_ms
        chosen_rmssd = rmssd * chosen_sdnn / sdnn if self.rmssd_ms is None else self.rmssd_ms
        return chosen_mean, chosen_sdnn, chosen_rmssd

    @property
    def mean_ptai_ms(self) -> float:
        """The chosen PTaI, or else the rhythm's typical one."""
        *_, typical_ms = _TYPICAL_MS[self.rhythm]
        return typical_ms if self.ptai_ms is None else self.ptai_ms

    @model_validator(mode="after")
    def _possible(self) -> Self:
        _, sdnn_ms, rmssd_ms = self.cycle_statistics_ms
        if rmssd_ms > 2 * sdnn_ms:
            raise ValueError(f"rmssd_ms ({rmssd_ms:g}) cannot be more than twice sdnn_ms ({sdnn_ms:g})")
        if self.p_duration_ms >= self.mean_ptai_ms:
            raise ValueError(f"p_duration_ms must be shorter than ptai_ms ({self.mean_ptai_ms:g})")
        if self.device_lowpass_hz is not None and self.device_lowpass_hz >= self.fs / 2:
            raise ValueError(f"device_lowpass_hz must be under half of fs ({self.fs:g})")
        return self
