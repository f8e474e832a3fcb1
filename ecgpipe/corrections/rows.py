"""One row of a corrections file."""

import math
import re
from dataclasses import dataclass

from ecgpipe.errors import InputError

COLUMNS = ("action", "time_s", "end_s", "point", "to_s")
TIME_COLUMNS = ("time_s", "end_s", "to_s")
ACTIONS = ("exclude", "accept", "move", "move_all", "add", "remove", "pvc", "not_pvc")
POINT_NAMES = {
    "p_begin": "Pbegin",
    "p_peak": "Ppeak",
    "ta_begin": "Tabegin",
    "ta_end": "Taend",
    "qrs_begin": "QRS onset",
    "r_peak": "QRS peak",
    "qrs_end": "QRS end",
    "t_end": "T end",
}
WAVE_NAMES = {"p": "P wave", "qrs": "QRS"}
# The points that a beat may lack while it keeps its waves.
_SINGLE_POINTS = ("ta_end", "qrs_begin", "qrs_end", "t_end")
_POINTS_OF_ACTION = {
    "move": tuple(POINT_NAMES),
    "move_all": tuple(POINT_NAMES),
    "add": (*WAVE_NAMES, *_SINGLE_POINTS),
    "remove": (*WAVE_NAMES, *_SINGLE_POINTS),
}
_OTHER_SPELLINGS = {"ponset": "p_begin", "pend": "ta_begin", "poffset": "ta_begin", "qrsoffset": "qrs_end"}
# A file holds times to the microsecond, as beats.csv does.
_DECIMALS = 6


def _letters(word: str) -> str:
    return re.sub(r"[\W_]", "", word.casefold())


_ACTION_OF_SPELLING = {_letters(action): action for action in ACTIONS}
_POINT_OF_SPELLING = dict(_OTHER_SPELLINGS)
for _point, _name in (POINT_NAMES | WAVE_NAMES).items():
    _POINT_OF_SPELLING |= {_letters(spelling): _point for spelling in (_point, f"{_point}_s", _name)}


def _seconds(name: str, value: object) -> float | None:
    if value is None:
        return None
    try:
        seconds = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number of seconds") from None
    if not math.isfinite(seconds) or seconds < 0:
        raise InputError(f"{name} must be seconds from the start of the recording; got {seconds:g}")
    return round(seconds, _DECIMALS)


@dataclass(frozen=True)
class Correction:
    """One change to a recording's beats. docs/review.md says what each action does.

    Attributes:
        action: exclude, accept, move, move_all, add, remove, pvc or not_pvc.
        time_s: Which beat or point is meant, or where a stretch or a wave begins. Like the other two times, it is in
            seconds from the start of the recording.
        end_s: Where a stretch or an added wave ends.
        point: A point such as "p_begin", or the wave "p" or "qrs".
        to_s: A moved point's new time, or an added wave's peak.

    Raises:
        InputError: If the action is unknown, lacks a value that it needs, or has one that it cannot use.

    Example:
        >>> Correction("move", 12.304, point="Pbegin", to_s=12.31).point
        'p_begin'
    """

    action: str
    time_s: float
    end_s: float | None = None
    point: str = ""
    to_s: float | None = None

    def __post_init__(self) -> None:
        action = _ACTION_OF_SPELLING.get(_letters(str(self.action)))
        if action is None:
            raise InputError(f"the action must be one of {', '.join(ACTIONS)}")
        object.__setattr__(self, "action", action)
        object.__setattr__(self, "point", self._checked_point())
        for name in TIME_COLUMNS:
            object.__setattr__(self, name, _seconds(name, getattr(self, name)))
        self._check_times()

    def _checked_point(self) -> str:
        allowed = _POINTS_OF_ACTION.get(self.action)
        if allowed is None:
            if self.point:
                raise InputError(f"{self.action} takes no point; empty that cell")
            return ""
        point = _POINT_OF_SPELLING.get(_letters(str(self.point)))
        if point is None or point not in allowed:
            raise InputError(f"the point for {self.action} must be one of {', '.join(allowed)}")
        return point

    def _needed_and_optional_times(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        if self.action in ("move", "move_all"):
            return ("time_s", "to_s"), ()
        if self.action == "exclude":
            return ("time_s",), ("end_s",)
        if self.action == "add" and self.point == "p":
            return ("time_s", "end_s"), ("to_s",)
        if self.action == "add" and self.point == "qrs":
            return TIME_COLUMNS, ()
        return ("time_s",), ()

    def _check_times(self) -> None:
        needed, optional = self._needed_and_optional_times()
        doing = f"{self.action} {self.point}".strip()
        for name in TIME_COLUMNS:
            is_given = getattr(self, name) is not None
            if name in needed and not is_given:
                raise InputError(f"{doing} needs {name}")
            if is_given and name not in needed + optional:
                raise InputError(f"{doing} takes no {name}; empty that cell")
        if self.end_s is None:
            return
        if self.end_s < self.time_s or (self.action == "add" and self.end_s == self.time_s):
            raise InputError(f"end_s ({self.end_s:g}) must be after time_s ({self.time_s:g})")
        if self.to_s is not None and not self.time_s < self.to_s < self.end_s:
            raise InputError("an added wave's peak, to_s, must lie between time_s and end_s")
