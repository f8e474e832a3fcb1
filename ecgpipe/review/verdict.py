"""One segment's verdict under the present corrections, beside the automatic one."""

from typing import Any

import pandas as pd

import ecgpipe
from ecgpipe.intervals.segments import Segment, one_segment
from ecgpipe.pipeline.judging import has_same_series
from ecgpipe.pipeline.summary import plain, segment_table
from ecgpipe.review.recording import OpenRecording, Reviewed
from ecgpipe.stability import assess_segment

# The stored table is rounded to a microsecond, so intervals that are derived from it again differ by this little.
_ROUNDING_MS = 0.005
_SHOWN = ["verdict", "reason", "pole_radius", "pole_radius_low", "pole_radius_high", "published_unstable", "patterns"]


def _shown(row: pd.Series) -> dict[str, Any]:
    return {name: plain(row.get(name)) for name in _SHOWN}


def _segment(recording: OpenRecording, beats: pd.DataFrame, number: int) -> Segment:
    return one_segment(beats, recording.cut, recording.cut.first_rows(beats), number, recording.config)


def verdict_view(recording: OpenRecording, reviewed: Reviewed, time_s: float) -> dict[str, Any]:
    """`automatic` is None where the corrections leave the segment's series as it was."""
    number, stored = recording.cut.number_at(time_s), recording.automatic
    segment, automatic = _segment(recording, reviewed.beats, number), _shown(stored.segments.iloc[number - 1])
    view = {"number": number, "count": recording.cut.count, "start": segment.start_s, "end": segment.end_s}
    if has_same_series(segment, _segment(recording, stored.beats, number), _ROUNDING_MS):
        return view | {"now": automatic, "automatic": None}
    stability = {} if segment.reason else {number: assess_segment(segment, recording.config.stability)}
    now = _shown(segment_table([segment], stability).iloc[0])
    # Another version's verdict would differ for reasons other than the corrections.
    is_comparable = stored.summary["ecgpipe_version"] == ecgpipe.__version__
    return view | {"now": now, "automatic": automatic if is_comparable else None}
