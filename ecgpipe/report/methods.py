"""A methods paragraph, written from the config that was used."""

from typing import TYPE_CHECKING

import pandas as pd

import ecgpipe
from ecgpipe.config import Config
from ecgpipe.intervals.segments import SERIES_NAMES
from ecgpipe.pipeline.correction_summary import beats_touched

if TYPE_CHECKING:
    from ecgpipe.groups.tables import Study


def _distinct(values: pd.Series) -> str:
    """Such as "360 or 1000"."""
    distinct = sorted(set(values.dropna().tolist()))
    return " or ".join(value if isinstance(value, str) else f"{value:g}" for value in distinct)


def _signal_sentences(config: Config, signals: pd.DataFrame) -> list[str]:
    mains = _distinct(signals["mains_removed_hz"])
    finder = "a convolutional network and timed against each recording's own templates"
    if config.delineation.method == "neurokit":
        finder = f"NeuroKit2 ({config.delineation.neurokit_method} method)"
    stop = f"{config.stop_s:g} s" if config.stop_s else "the end"
    stretch = f" from {config.start_s:g} s to {stop}" if config.start_s or config.stop_s else ""
    hummed = f"{signals['mains_removed_hz'].count()} of {len(signals)} recordings"
    hum = f"; {mains} Hz mains hum was subtracted in {hummed}" if mains else ""
    sentences = [
        f"The ECG (lead {_distinct(signals['lead']) or 'unnamed'}, {_distinct(signals['fs_hz'])} Hz) was"
        f" analysed{stretch} after zero-phase filtering from {config.filter.highpass_hz:g} to"
        f" {_distinct(signals['lowpass_hz'])} Hz{hum}.",
        f"Waves were found by {finder}.",
        "PTaI ran from the onset of P to the end of the visible Ta wave, or to the QRS onset where that came first;"
        " in conducted beats it then equals the PR interval.",
    ]
    if signals["supporting_leads"].notna().any():
        sentences.append("The P waves and the QRS onsets were found and timed on further leads too, each by its noise.")
    if signals["whole_pta_ms"].notna().any():
        sentences.append(
            "Where atria and ventricles beat apart, the QRS and T were subtracted, and the whole Ta wave was measured"
            " on the averaged P–Ta complex."
        )
    return sentences


def _review_sentences(done: pd.DataFrame) -> list[str]:
    total, reviewed, blinded = len(done), int(done["reviewed"].sum()), int(done["reviewed_blinded"].sum())
    sentences = []
    if reviewed:
        blinding = ", blinded to names, groups and verdicts" if blinded else ""
        if 0 < blinded < reviewed:
            blinding += f" in {blinded} of them"
        sentences.append(f"The automatic points were reviewed in {reviewed} of {total} recordings{blinding}.")
    corrected = done[done["corrections"] > 0]
    if len(corrected):
        counts = corrected[["corrected_beats", "removed_beats", "excluded_beats", "accepted_beats"]].sum().to_dict()
        all_beats = int((done["beats"] + done["excluded_beats"]).sum())
        sentences.append(
            f"Corrections were applied in {len(corrected)} of {total} recordings ({corrected['corrections'].sum()} in"
            f" all): {beats_touched(counts)}, of {all_beats} beats."
        )
    elif done["fs_hz"].notna().all():
        sentences.append("No point was corrected.")
    unfit = int(done["corrections_unfit"].sum())
    if unfit:
        sentences.append(f"Corrections that did not fit, and so had no effect: {unfit}.")
    return sentences


def _model_sentences(config: Config) -> list[str]:
    cut, model = config.intervals, config.stability
    output, cycle = SERIES_NAMES[model.series]
    pieces = f"cut into {cut.segment_s:g} s segments" if cut.segment_s else "taken whole, as one segment"
    first_beats = f", on its first {cut.max_beats} beats" if cut.max_beats else ""
    calibrated = "ARMAX model" if model.model == "armax" else "ARX model with measurement noise"
    return [
        f"A PPI at least {cut.premature_ms:g} ms shorter than the one before was a premature activation.",
        f"Recordings were {pieces}; a segment was judged if at least {cut.min_beats} beats were usable{first_beats}.",
        f"The published procedure also needed {cut.min_usable_share:.0%} of the beats to be usable.",
        f"Following Sivaraman et al. (2016), ARX models of {output} on {cycle} (input delay {model.input_delay}) of"
        f" orders {model.min_order} to {model.max_order} were fitted by least squares.",
        f"Mmax was the first order whose mean square {model.prediction} error was under {model.error_limit_ms2:g} ms²,"
        " and Mmin the first order up to it with a pole outside the unit circle after cancelling poles within"
        f" {model.cancel_distance:g} of a zero. Nus counted the segments with an Mmin.",
        f"Beside this, a Bayesian {calibrated}, of order up to {model.calibrated_max_order} and with drift, steps,"
        " breathing and alternans as disturbances, gave the probability of growth from a pole outside the unit circle:"
        f" under {model.stable_below:g} the segment was stable, over {model.unstable_above:g} unstable, and otherwise"
        " inconclusive.",
        "The same model gave the dominant pole's radius, the steady-state gain, the beats to 90% adaptation, the SD"
        f" without measurement noise and {output} at a {cycle} of {model.reference_cycle_ms:g} ms, pooled over each"
        " recording's segments.",
    ]


def _study_sentences(study: "Study") -> list[str]:
    paired = study.comparisons["paired"]
    sentences = ["Subjects were the unit, with the mean of their recordings in a group."]
    if not paired.all():
        sentences.append("Independent groups were compared by two-sided Student's, Welch's and Mann–Whitney tests.")
    if paired.any():
        sentences.append(
            "Groups of the same subjects were compared by two-sided paired t and Wilcoxon signed-rank tests."
        )
    sentences.append(
        "Rank tests used exact or permutation p-values for small or tied samples. Holm's correction ran over all pairs"
        " of groups, once over the measures of Sivaraman et al. and once over the further ones."
    )
    return sentences


def methods_paragraph(config: Config, done: pd.DataFrame, study: "Study | None") -> str:
    signals = done[done["fs_hz"].notna()] if len(done) else done
    sentences = [f"Data were analysed with ecgpipe {ecgpipe.__version__}."]
    simulated = [name for name, group in config.groups.items() if group.simulate]
    if simulated:
        sentences.append(f"These groups were simulated: {', '.join(simulated)}.")
    if len(signals):
        sentences += _signal_sentences(config, signals)
    if len(signals) < len(done):
        sentences.append(f"For {len(done) - len(signals)} of {len(done)} recordings, intervals were read from tables.")
    if len(done):
        sentences += _review_sentences(done)
    sentences += _model_sentences(config)
    if study:
        sentences += _study_sentences(study)
    return " ".join(sentences)
