"""A methods paragraph, written from the config that was used."""

import pandas as pd

import ecgpipe
from ecgpipe.config import Config
from ecgpipe.intervals.segments import SERIES_NAMES


def _distinct(values: pd.Series) -> str:
    return ", ".join(
        f"{value:g}" if isinstance(value, int | float) else value for value in sorted(set(values.dropna().tolist()))
    )


def _signal_sentences(config: Config, signals: pd.DataFrame) -> list[str]:
    mains = _distinct(signals["mains_removed_hz"])
    finder = "a convolutional network and timed against each recording's own templates"
    if config.delineation.method == "neurokit":
        finder = f"NeuroKit2 ({config.delineation.neurokit_method} method)"
    stretch = f" from {config.start_s:g} s to {f'{config.stop_s:g} s' if config.stop_s else 'the end'}" * bool(
        config.start_s or config.stop_s
    )
    return [
        f"The ECG (lead {_distinct(signals['lead']) or 'unnamed'}, {_distinct(signals['fs_hz'])} Hz) was analysed{stretch}"
        f" after zero-phase filtering from {config.filter.highpass_hz:g} to {_distinct(signals['lowpass_hz'])} Hz"
        + f"; {mains} Hz mains hum was subtracted in {signals['mains_removed_hz'].count()} of {len(signals)} recordings"
        * bool(mains)
        + ".",
        f"Waves were found by {finder}.",
        "PTaI ran from the onset of P to the end of the visible Ta wave, which is the QRS onset where that comes first.",
    ]


def _model_sentences(config: Config) -> list[str]:
    cut, model = config.intervals, config.stability
    output, cycle = SERIES_NAMES[model.series]
    pieces = f"cut into {cut.segment_s:g} s segments" if cut.segment_s else "taken whole, as one segment"
    calibrated = "ARMAX model" if model.model == "armax" else "ARX model with measurement noise"
    return [
        f"A PPI at least {cut.premature_ms:g} ms shorter than the one before was a premature activation.",
        f"Recordings were {pieces}; a segment was judged if at least {cut.min_beats} beats and {cut.min_usable_share:.0%} of"
        f" its beats were usable" + f", on its first {cut.max_beats} beats" * bool(cut.max_beats) + ".",
        f"Following Sivaraman et al. (2016), ARX models of {output} on {cycle} (input delay {model.input_delay}) of orders"
        f" {model.min_order} to {model.max_order} were fitted by least squares. Mmax was the first order whose mean square"
        f" {model.prediction} error was under {model.error_limit_ms2:g} ms², and Mmin the first order up to it with a pole"
        f" outside the unit circle after cancelling poles within {model.cancel_distance:g} of a zero. Nus counted the"
        " segments with an Mmin.",
        f"Beside this, a Bayesian {calibrated}, of order up to {model.calibrated_max_order}, gave the probability of a pole"
        f" outside the unit circle: under {model.stable_below:g} the segment was stable, over {model.unstable_above:g}"
        " unstable, and otherwise inconclusive.",
    ]


def methods_paragraph(config: Config, done: pd.DataFrame, is_study: bool) -> str:
    signals = done[done["fs_hz"].notna()] if len(done) else done
    sentences = [f"Data were analysed with ecgpipe {ecgpipe.__version__}."]
    sentences += _signal_sentences(config, signals) if len(signals) else []
    sentences += [f"For {len(done) - len(signals)} of {len(done)} recordings the intervals were read from tables."] * (
        len(signals) < len(done)
    )
    sentences += _model_sentences(config)
    sentences += [
        "Subjects were the unit, with the mean of their recordings. Groups were compared by two-sided Student's, Welch's and"
        " Mann–Whitney tests, each with Holm's correction over all measures and pairs of groups."
    ] * is_study
    return " ".join(sentences)
