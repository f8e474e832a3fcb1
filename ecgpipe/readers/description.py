"""What `ecgpipe info` says of a file."""

from pathlib import Path

import numpy as np

from ecgpipe._helpers.arrays import true_runs
from ecgpipe._helpers.units import mv_per
from ecgpipe.config import Config
from ecgpipe.errors import InputError
from ecgpipe.readers import read_contents, recording_name
from ecgpipe.readers.channels import Channel, Contents
from ecgpipe.readers.lead_choice import open_lead
from ecgpipe.recording import IntervalTable, OpenLead

_SAMPLES_AT_ONCE = 2**20
_GAPS_SHOWN = 8


def _gaps(lead: OpenLead) -> str:
    gaps: list[list[int]] = []
    for first in range(0, lead.length, _SAMPLES_AT_ONCE):
        missing = np.isnan(lead.load(first, min(first + _SAMPLES_AT_ONCE, lead.length)))
        for start, stop in (first + np.column_stack(true_runs(missing))).tolist():
            continues_last_gap = bool(gaps) and gaps[-1][1] == start
            if continues_last_gap:
                gaps[-1][1] = stop
            else:
                gaps.append([start, stop])
    if not gaps:
        return "none"
    shown = ", ".join(f"{start / lead.fs:.10g}–{stop / lead.fs:.10g} s" for start, stop in gaps[:_GAPS_SHOWN])
    total_s = sum(stop - start for start, stop in gaps) / lead.fs
    more = ", …" if len(gaps) > _GAPS_SHOWN else ""
    return f"{len(gaps)}, {total_s:.6g} s in all: {shown}{more}"


def _highpass(lead: OpenLead) -> str:
    if lead.device_highpass_hz is None:
        return "not stated; the setting device_highpass_hz gives it"
    return f"{lead.device_highpass_hz:g} Hz" if lead.device_highpass_hz else "none"


def _unit(channel: Channel) -> str:
    if mv_per(channel.unit):
        return channel.unit
    return f"unknown ({channel.unit})" if channel.unit and channel.shown else "unknown"


def _channel_rows(contents: Contents, fs: float | None) -> list[dict[str, str]]:
    rows = []
    for label, channel in zip(contents.labels(), contents.channels, strict=True):
        rate = channel.fs or fs
        rows.append(
            {
                "Lead": label,
                "Rate (Hz)": f"{rate:g}" if rate else "not stated",
                "Samples": str(channel.length),
                "Length (s)": f"{channel.length / rate:.10g}" if rate else "–",
                "Units": _unit(channel),
            }
        )
    return rows


def _describe_intervals(table: IntervalTable) -> tuple[dict[str, str], list[dict[str, str]]]:
    facts = {"Format": "beat table" if table.edited_beats else "interval table", "Notes": " ".join(table.notes)}
    rows = []
    for block in [table.edited_beats] if table.edited_beats else table.blocks:
        first_column = next(iter(block.values()))
        rows.append({"Beats": str(len(first_column)), "Columns": ", ".join(block)})
    return facts, rows


def describe(path: Path, config: Config) -> tuple[dict[str, str], list[dict[str, str]]]:
    """Facts about the file under their headings, and a row for each of its signals or blocks of intervals."""
    contents = read_contents(path, config)
    if isinstance(contents, IntervalTable):
        return _describe_intervals(contents)
    facts = {"Format": contents.format}
    try:
        lead = open_lead(contents, path, recording_name(path), config)
    except InputError as error:
        if config.lead or config.fs or not contents.channels:
            raise
        facts |= {"To run it": str(error).removeprefix(f"{path}: "), "Notes": " ".join(contents.notes)}
    else:
        facts |= {"Lead used": lead.lead or "the only signal", "High-pass": _highpass(lead)}
        facts |= {"Gaps": _gaps(lead), "Notes": " ".join(lead.notes)}
    return facts, _channel_rows(contents, config.fs)
