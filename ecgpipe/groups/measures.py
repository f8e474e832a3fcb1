"""What a study compares, and what can bias each comparison."""

from dataclasses import dataclass

# Each table's measures: the summary's key, and its name in the table.
PAPER_MEASURES = {
    "ages": {"age_years": "Age (years)"},
    "intervals": {"ppi_mean_ms": "PPI (ms)", "ptai_mean_ms": "PTaI (ms)", "tapi_mean_ms": "TaPI (ms)"},
    "orders": {"m_min_mean": "Mmin", "m_max_mean": "Mmax", "nus": "Nus"},
    "hrv": {
        "atrial_rate_bpm": "Atrial rate (per minute)",
        "ppi_mean_ms": "AVNN (ms)",
        "ppi_max_ms": "Max PPI (ms)",
        "ppi_min_ms": "Min PPI (ms)",
        "sdnn_ms": "SDNN (ms)",
        "rmssd_ms": "RMSSD (ms)",
    },
    "premature": {"premature_per_minute": "Premature activations (per minute)"},
}
FURTHER_MEASURES = {
    "dynamics": {
        "pole_radius": "Pole radius",
        "steady_gain": "Steady-state gain (ms per ms)",
        "adaptation_beats": "Beats to adapt",
        "true_sd_ms": "Variability without noise (ms)",
        "rate_corrected_ms": "Rate-corrected interval (ms)",
        "ta_amplitude_uv": "Ta amplitude (µV)",
        "nn_sdnn_ms": "SDNN, normal cycles (ms)",
        "nn_rmssd_ms": "RMSSD, normal cycles (ms)",
    },
    "whole_ta": {
        "whole_pta_ms": "Whole PTa (ms)",
        "whole_pta_corrected_ms": "Whole PTa corrected for rate (ms)",
        "whole_ta_duration_ms": "Whole Ta duration (ms)",
        "whole_ta_peak_ms": "Whole Ta peak (ms)",
        "whole_ta_amplitude_uv": "Whole Ta amplitude (µV)",
    },
}
MEASURES = PAPER_MEASURES | FURTHER_MEASURES
# These depend on where the Ta wave is taken to end.
OF_ONE_TAEND = ("ptai_mean_ms", "tapi_mean_ms", "ta_amplitude_uv")
OF_THE_MODEL = ("pole_radius", "steady_gain", "adaptation_beats", "true_sd_ms", "rate_corrected_ms")

_PUBLISHED = ("m_min_mean", "m_max_mean", "nus")
_VARIABILITY = ("sdnn_ms", "rmssd_ms", "nn_sdnn_ms", "nn_rmssd_ms")
_PAPER_HRV = ("ppi_max_ms", "ppi_min_ms", "sdnn_ms", "rmssd_ms")


@dataclass(frozen=True)
class Confounder:
    """Something in which groups may differ although their hearts' dynamics do not.

    Attributes:
        key: Its column in the table of subjects.
        least_difference, least_ratio: Groups' means that are closer than either of these bias nothing much.
        biases: The keys of the measures that it moves.
    """

    key: str
    name: str
    unit: str
    least_difference: float
    least_ratio: float
    biases: tuple[str, ...]


CONFOUNDERS = (
    # Each missing beat costs the published procedure as many rows as its order, so it fits noise exactly sooner.
    Confounder("missing_beats_percent", "missing beats", "%", 0.5, 1.0, _PUBLISHED),
    # Noise drives the published order up. In the calibrated model it leaves more to the prior.
    Confounder(
        "noise_ms",
        "noise",
        "ms",
        0.1,
        1.2,
        (*_PUBLISHED, "pole_radius", "steady_gain", "adaptation_beats", "true_sd_ms"),
    ),
    # A minute holds more beats at a higher rate, poles count in beats, and the Ta wave moves onto the T wave's tail.
    Confounder(
        "atrial_rate_bpm",
        "rate",
        "a minute",
        0,
        1.05,
        (*_PUBLISHED, "ptai_mean_ms", "pole_radius", "adaptation_beats", "ta_amplitude_uv", *_VARIABILITY),
    ),
    # Counts, extremes and slow variation all grow with time.
    Confounder("duration_s", "length", "s", 0, 1.1, (*_PUBLISHED, "ppi_max_ms", "ppi_min_ms", "sdnn_ms", "nn_sdnn_ms")),
    # The paper's HRV keeps the short cycle of a premature beat, and the pause after it.
    Confounder("premature_atrial_per_minute", "atrial premature beats", "a minute", 0.5, 1.0, _PAPER_HRV),
)
