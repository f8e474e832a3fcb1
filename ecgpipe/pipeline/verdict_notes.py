"""The caveats on a recording's verdicts."""

import pandas as pd

from ecgpipe.config import Config
from ecgpipe.stability.estimate import WHITENESS_LEVEL

_FREQUENT_FALSE_ALARMS = 0.2
_SEGMENTS_NAMED = 8


def _listed(numbers: pd.Series) -> str:
    if len(numbers) == 1:
        return f"segment {numbers.iloc[0]}"
    named = "segments " + ", ".join(str(number) for number in numbers.iloc[:_SEGMENTS_NAMED])
    return f"{named} and {len(numbers) - _SEGMENTS_NAMED} more" if len(numbers) > _SEGMENTS_NAMED else named


def _segment_notes(table: pd.DataFrame, config: Config) -> list[str]:
    published = table["published_unstable"].notna()
    called_unstable = table["published_unstable"].to_numpy(bool, na_value=False)
    # Each sentence, and the segments that it holds for.
    sentences = {
        "The interval alternates from beat to beat in {}, without growing. An instability that has reached its limit"
        " looks like this too.": table["alternans_ms"].notna(),
        "The calibrated model leaves a pattern in its errors in {}: trust it less there.": (
            table["whiteness_p"] < WHITENESS_LEVEL
        ),
        "The published procedure needs a whole segment with few missing beats, and gives no verdict in {}.": (
            table["judged"] & ~published
        ),
        f"Mmax was not reached in {{}}: no order's error was under {config.stability.error_limit_ms2:g} ms².": (
            published & table["m_max"].isna()
        ),
        "The published 'unstable' of {} comes from an order too high for so few beats.": (
            called_unstable & table["published_overfits"].to_numpy(bool, na_value=False)
        ),
        "The published procedure often calls stable twins of {} unstable too.": (
            called_unstable & (table["false_alarm_probability"] >= _FREQUENT_FALSE_ALARMS)
        ),
    }
    return [sentence.format(_listed(table["segment"][rows])) for sentence, rows in sentences.items() if rows.any()]


def verdict_notes(table: pd.DataFrame, config: Config) -> list[str]:
    """`table` is the table of segments."""
    notes = []
    if not table["judged"].any():
        notes.append(f"Segment 1 was not judged: {table['reason'].iloc[0]}.")
    if config.alternans.surface != "none":
        notes.append(
            "The alternans eigenvalues assume a constant rate. At a natural rate they mix the response to changing"
            " cycles with repolarisation's own dynamics, and noise pulls them toward 0."
        )
    if config.stability.series == "qt":
        notes.append("The verdicts and the measures of the response are on QT against RR.")
    return notes + _segment_notes(table, config)
