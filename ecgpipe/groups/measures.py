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
        name: What the notes call it.
        unit: Its unit, as the notes write it.
        biases: The keys of the measures that it moves.
        least_difference: Groups whose means differ by no more than this get no warning.
        least_ratio: Nor do groups whose larger mean is no more than this many times the smaller.
    """

    key: str
    name: str
    unit: str
    biases: tuple[str, ...]
    least_difference: float = 0
    least_ratio: float = 1


# The least differences and ratios are choices, meant to keep trifles from being warned of.
CONFOUNDERS = (
    # Each missing beat costs the published procedure as many rows as its order, so it fits noise exactly sooner.
    Confounder("missing_beats_percent", "missing beats", "%", biases=_PUBLISHED, least_difference=0.5),
    # Noise drives the published order up. In the calibrated model it leaves more to the prior.
    Confounder(
        "noise_ms",
        "noise",
        "ms",
        biases=(*_PUBLISHED, "pole_radius", "steady_gain", "adaptation_beats", "true_sd_ms"),
        least_difference=0.1,
        least_ratio=1.2,
    ),
    # A minute holds more beats at a higher rate, poles count in beats, and the Ta wave moves onto the T wave's tail.
    Confounder(
        "atrial_rate_bpm",
        "rate",
        "a minute",
        biases=(*_PUBLISHED, "ptai_mean_ms", "pole_radius", "adaptation_beats", "ta_amplitude_uv", *_VARIABILITY),
        least_ratio=1.05,
    ),
    # Counts, extremes and slow variation all grow with time.
    Confounder(
        "duration_s",
        "length",
        "s",
        biases=(*_PUBLISHED, "ppi_max_ms", "ppi_min_ms", "sdnn_ms", "nn_sdnn_ms"),
        least_ratio=1.1,
    ),
    # The paper's HRV keeps the short cycle of a premature beat, and the pause after it.
    Confounder(
        "premature_atrial_per_minute", "atrial premature beats", "a minute", biases=_PAPER_HRV, least_difference=0.5
    ),
)
