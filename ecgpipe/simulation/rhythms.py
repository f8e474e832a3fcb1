"""When the atria and the ventricles fire. The constants are choices that give plausible rhythms; none is fitted."""

from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from ecgpipe._helpers.arrays import Floats
from ecgpipe.simulation.settings import SimulationSettings

# Beats are scheduled from this long before the start to this long after the end, so that both cut into a cycle.
_LEAD_IN_S = 2.0
_SHORTEST_CYCLE_S = 0.24
# A premature beat ends its cycle at a share of the usual length from this range.
_ATRIAL_COUPLING, _VENTRICULAR_COUPLING = (0.6, 0.75), (0.55, 0.72)
# Where no P wave is conducted, a PVC comes early by this share of its cycle.
_PVC_EARLY_SHARE = 0.35
# The SD of the escape rhythm's cycles in complete block, as a share of their mean.
_ESCAPE_VARIATION = 0.005
# An AR(1) series needs a correlation between -1 and 1.
_STRONGEST_CORRELATION = 0.99
# In Wenckebach block each PR lengthens by this share of the last lengthening.
_WENCKEBACH_DECAY = 0.5
# Typical flutter runs at 260 to 320 a minute. The AV node passes every second wave at most.
_FLUTTER_HZ = (4.3, 5.3)
_FEWEST_FLUTTER_WAVES_PER_BEAT = 2
_FLUTTER_CONDUCTION_SD_S = 0.003


@dataclass(frozen=True)
class Activation:
    """One cycle: a P wave, a QRS or both. What is absent is NaN."""

    p_begin_s: float = np.nan
    qrs_begin_s: float = np.nan
    ectopic: bool = False


@dataclass(frozen=True)
class Schedule:
    """A recording's cycles, and the rate of its flutter waves if it has any."""

    activations: list[Activation] = field(default_factory=list)
    flutter_hz: float = 0.0


def cycle_lengths_s(settings: SimulationSettings, rng: np.random.Generator) -> Floats:
    """Enough cycles to fill the recording: an AR(1) series with the chosen mean, SDNN and RMSSD."""
    mean_ms, sdnn_ms, rmssd_ms = settings.cycle_statistics_ms
    # With cycles to spare, since premature beats shorten some.
    count = int((settings.duration_s + 2 * _LEAD_IN_S) * 1000 / mean_ms * 1.3) + 8
    # In any steady series, RMSSD² = 2·SDNN²·(1 - the correlation of neighbours).
    correlation = 1 - rmssd_ms**2 / (2 * sdnn_ms**2) if sdnn_ms else 0.0
    correlation = np.clip(correlation, -_STRONGEST_CORRELATION, _STRONGEST_CORRELATION)
    series = lfilter([1], [1, -correlation], rng.standard_normal(count))
    series = (series - series.mean()) / series.std()
    return np.maximum((mean_ms + sdnn_ms * series) / 1000, _SHORTEST_CYCLE_S)


def _p_waves_per_drop(settings: SimulationSettings, rng: np.random.Generator) -> int | None:
    if settings.rhythm == "second-degree-block":
        return settings.p_waves_per_drop or int(rng.integers(2, 6))
    if settings.rhythm == "wenckebach":
        return settings.p_waves_per_drop or int(rng.integers(3, 7))
    return None


def _draw_premature_beat(settings: SimulationSettings, rng: np.random.Generator) -> tuple[bool, bool]:
    """Whether the beat after an ordinary one is an atrial premature beat, and whether it is a PVC."""
    # No premature beat follows another, so the chance must be higher than the share of all beats that is wanted.
    atrial_chance = settings.premature_atrial / (1 - settings.premature_atrial)
    ventricular_chance = settings.premature_ventricular / (1 - settings.premature_ventricular)
    draw = rng.uniform()
    if draw < atrial_chance:
        return True, False
    return False, 1 - draw < ventricular_chance


def _conducted(settings: SimulationSettings, rng: np.random.Generator) -> list[Activation]:
    """Rhythms in which P waves drive the ventricles. PTaI follows the linear system that the settings give."""
    cycles_s = cycle_lengths_s(settings, rng)
    mean_cycle_s = settings.cycle_statistics_ms[0] / 1000
    feedback = -np.atleast_1d(np.poly(settings.ptai_poles))[1:]
    history_ms = np.zeros(feedback.size)
    lowest_ms = max(-settings.ptai_limit_ms, settings.p_duration_ms - settings.mean_ptai_ms)
    per_drop = _p_waves_per_drop(settings, rng)
    activations: list[Activation] = []
    p_begin_s = last_qrs_s = -_LEAD_IN_S - rng.uniform(0, mean_cycle_s)
    may_be_premature = False
    for index, cycle_s in enumerate(cycles_s):
        atrial, ventricular = _draw_premature_beat(settings, rng) if may_be_premature else (False, False)
        may_be_premature = not (atrial or ventricular)
        if atrial:
            cycle_s = max(cycle_s * rng.uniform(*_ATRIAL_COUPLING), _SHORTEST_CYCLE_S)
        p_begin_s += cycle_s
        deviation_ms = (
            feedback @ history_ms
            + settings.ptai_gain * 1000 * (cycle_s - mean_cycle_s)
            + settings.ptai_process_noise_ms * rng.standard_normal()
        )
        deviation_ms = min(max(deviation_ms, lowest_ms), settings.ptai_limit_ms)
        history_ms = np.r_[deviation_ms, history_ms][: feedback.size]
        if ventricular:
            # The sinus node keeps its pace; its P wave finds the ventricles refractory.
            last_qrs_s += max(cycle_s * rng.uniform(*_VENTRICULAR_COUPLING), _SHORTEST_CYCLE_S)
            activations += [Activation(qrs_begin_s=last_qrs_s, ectopic=True), Activation(p_begin_s)]
        elif per_drop and index % per_drop == 0:
            activations.append(Activation(p_begin_s, ectopic=atrial))
        else:
            if per_drop and settings.rhythm == "wenckebach":
                deviation_ms += settings.wenckebach_ms * (1 - _WENCKEBACH_DECAY ** (index % per_drop - 1))
            last_qrs_s = p_begin_s + (settings.mean_ptai_ms + deviation_ms) / 1000
            activations.append(Activation(p_begin_s, last_qrs_s, atrial))
    return activations


def _onsets_s(cycles_s: Floats, rng: np.random.Generator) -> Floats:
    return np.cumsum(cycles_s) - _LEAD_IN_S - rng.uniform(1, 2) * cycles_s[0]


def _ventricular_only(onsets_s: Floats, settings: SimulationSettings, rng: np.random.Generator) -> list[Activation]:
    ectopic = rng.uniform(size=onsets_s.size) < settings.premature_ventricular
    cycles_s = np.diff(onsets_s, prepend=onsets_s[0])
    early_s = np.where(ectopic, np.clip(cycles_s - _SHORTEST_CYCLE_S, 0, _PVC_EARLY_SHARE * cycles_s), 0)
    return [Activation(qrs_begin_s=at, ectopic=flag) for at, flag in zip(onsets_s - early_s, ectopic, strict=True)]


def _flutter(settings: SimulationSettings, rng: np.random.Generator) -> Schedule:
    """Each cycle lasts a whole number of flutter waves, so a large SDNN gives variable conduction."""
    mean_cycle_s = settings.cycle_statistics_ms[0] / 1000
    usual_waves = max(round(mean_cycle_s * rng.uniform(*_FLUTTER_HZ)), _FEWEST_FLUTTER_WAVES_PER_BEAT)
    flutter_hz = usual_waves / mean_cycle_s
    waves = np.maximum(np.round(cycle_lengths_s(settings, rng) * flutter_hz), _FEWEST_FLUTTER_WAVES_PER_BEAT)
    onsets_s = _onsets_s(waves / flutter_hz, rng) + rng.normal(0, _FLUTTER_CONDUCTION_SD_S, waves.size)
    return Schedule(_ventricular_only(onsets_s, settings, rng), flutter_hz)


def schedule(settings: SimulationSettings, rng: np.random.Generator) -> Schedule:
    """The activations of a recording, from a little before its start to a little after its end."""
    if settings.rhythm in ("sinus", "tachycardia", "second-degree-block", "wenckebach"):
        return Schedule(_conducted(settings, rng))
    if settings.rhythm == "flutter":
        return _flutter(settings, rng)
    onsets_s = _onsets_s(cycle_lengths_s(settings, rng), rng)
    if settings.rhythm == "av-block":
        count = int((settings.duration_s + 2 * _LEAD_IN_S) * 1000 / settings.escape_rr_ms) + 4
        escapes_s = _onsets_s(settings.escape_rr_ms / 1000 * rng.normal(1, _ESCAPE_VARIATION, count), rng)
        return Schedule([Activation(at) for at in onsets_s] + _ventricular_only(escapes_s, settings, rng))
    return Schedule(_ventricular_only(onsets_s, settings, rng))
