"""A recording's row in the list: how much it needs a look, and how far its review has come."""

from functools import lru_cache
from pathlib import Path
from typing import Any

from ecgpipe.corrections.applying import corrections_in
from ecgpipe.results.corrections_folder import CorrectionsFolder, ReviewMark
from ecgpipe.results.record_folder import APPLIED_FILE, SUMMARY_FILE, automatic_beats_checksum
from ecgpipe.results.stored_record import StoredRecord, read_summary

# By judgement: a beat without PTaI that raises no doubt, as in fibrillation, weighs a quarter of a doubtful one.
# Noise only orders recordings that are otherwise alike.
_WEIGHT_OF_UNUSABLE, _WEIGHT_PER_MS_OF_NOISE = 0.25, 0.005

Stamp = tuple[int, int, int] | None


def stamp(path: Path) -> Stamp:
    """Changes whenever the file is replaced or written. None if it is not there."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


@lru_cache(maxsize=4096)
def _checksum(folder: Path, _: Stamp) -> str:
    return automatic_beats_checksum(folder)


def review_state(mark: ReviewMark | None, beats_checksum: str) -> str:
    """Is "yes" or "no"; or "outdated", if the automatic points have changed since they were reviewed."""
    if mark is None:
        return "no"
    return "yes" if mark.beats_checksum == beats_checksum else "outdated"


def _doubtful_beats(summary: dict[str, Any]) -> int:
    """0.1.0 did not count them, so its unusable beats stand in."""
    return int(summary.get("doubtful_beats", summary["beats"] - summary["usable_beats"]))


def _need(summary: dict[str, Any]) -> float:
    """Higher for more need of a look. It owes nothing to groups or verdicts, so it can order a blinded list."""
    beats = summary["beats"]
    if not beats:
        return 1.0
    unusable_share = 1 - summary["usable_beats"] / beats
    noise_ms = summary.get("ptai_noise_ms") or 0
    return _doubtful_beats(summary) / beats + _WEIGHT_OF_UNUSABLE * unusable_share + _WEIGHT_PER_MS_OF_NOISE * noise_ms


def _verdicts(summary: dict[str, Any]) -> str:
    counts = {name: summary.get(f"segments_{name}") for name in ("stable", "unstable", "inconclusive")}
    return ", ".join(f"{count} {name}" for name, count in counts.items() if count) or "none judged"


def list_row(folder: Path, mark: ReviewMark | None) -> dict[str, Any]:
    """From the last run's summary and today's corrections file. Raises an InputError if either cannot be read."""
    summary = read_summary(folder / SUMMARY_FILE)
    corrections = CorrectionsFolder(folder.parent).sheet(folder.name).corrections
    checksum = _checksum(folder, stamp(folder / SUMMARY_FILE)) if mark else ""
    return {
        "need": _need(summary),
        "seconds": summary["duration_s"],
        "beats": summary["beats"],
        "usable": summary["usable_beats"],
        "doubtful": _doubtful_beats(summary),
        "corrections": len(corrections),
        "unfit": summary.get("corrections_unfit", 0),
        "needsRebuild": corrections != corrections_in(StoredRecord(folder).table_if_any(APPLIED_FILE)),
        "reviewed": review_state(mark, checksum),
        "verdicts": _verdicts(summary),
    }
