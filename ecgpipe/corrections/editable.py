"""A beat table that can be changed row by row, and the rules that its points must keep to."""

import copy

import numpy as np
import pandas as pd

from ecgpipe._helpers.arrays import Bools, Floats, Ints, take_or
from ecgpipe.corrections.rows import POINT_NAMES
from ecgpipe.intervals.edited_table import SHORTEST_CYCLE_S
from ecgpipe.intervals.imported import blank_beats

POINTS = tuple(POINT_NAMES)
P_POINTS, QRS_POINTS = POINTS[:4], POINTS[4:]
# What belongs to each wave besides its points, and goes with it to another row.
_P_FACTS = ("ta_end_kind", "ta_amplitude_uv", "ta_visible", "ta_note", "p_probability", "p_shape", "ptai_noise_ms")
_QRS_FACTS = ("pvc", "pvc_probability", "qrs_shape")


class EditableBeats:
    """The columns of a beat table as arrays. The intervals among them are out of date once a point has changed.

    The columns "p_begin_placed" and so on are True where a person put that very point.
    """

    def __init__(self, beats: pd.DataFrame) -> None:
        self.columns = {name: beats[name].to_numpy(copy=True) for name in beats}
        self.columns["ta_end_kind"] = self.columns["ta_end_kind"].astype(object)
        self.columns |= {f"{point}_placed": np.zeros(len(beats), bool) for point in POINTS}
        blank = blank_beats(1).assign(ta_note="no P wave", **{f"{point}_placed": False for point in POINTS})
        self._blank = {name: blank[name].iloc[0] for name in self.columns}

    def __len__(self) -> int:
        return self.columns["p_begin_s"].size

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def times_s(self, point: str) -> Floats:
        return self.columns[f"{point}_s"]

    def first_points_s(self) -> Floats:
        return np.fmin.reduce([self.times_s(point) for point in ("p_begin", "qrs_begin", "r_peak")])

    def has_p(self, row: int) -> bool:
        return bool(np.isfinite(self.times_s("p_begin")[row]))

    def has_qrs(self, row: int) -> bool:
        return bool(np.isfinite(self.times_s("r_peak")[row]))

    def snapshot(self) -> dict[str, np.ndarray]:
        """What `columns` can be set back to."""
        return {name: values.copy() for name, values in self.columns.items()}

    def copy(self) -> "EditableBeats":
        twin = copy.copy(self)
        twin.columns = self.snapshot()
        return twin

    def insert_row(self, row: int) -> None:
        self.columns = {name: np.insert(values, row, self._blank[name]) for name, values in self.columns.items()}

    def delete_row(self, row: int) -> None:
        self.columns = {name: np.delete(values, row) for name, values in self.columns.items()}

    def _columns_of(self, wave: str) -> list[str]:
        points, facts = (P_POINTS, _P_FACTS) if wave == "p" else (QRS_POINTS, _QRS_FACTS)
        return [*facts, *(f"{point}_s" for point in points), *(f"{point}_placed" for point in points)]

    def clear_wave(self, row: int, wave: str) -> None:
        """Take the "p" or the "qrs" out of a row. A Taend that was the QRS onset goes with the QRS."""
        for name in self._columns_of(wave):
            self.columns[name][row] = self._blank[name]
        if wave == "qrs" and self.columns["ta_end_kind"][row] == "qrs":
            self.times_s("ta_end")[row] = self.columns["ta_end_kind"][row] = np.nan

    def copy_wave(self, wave: str, source_row: int, target_row: int) -> None:
        for name in self._columns_of(wave):
            self.columns[name][target_row] = self.columns[name][source_row]

    def order_faults(self, rows: Ints) -> Bools:
        """For each of these rows, one flag for each way in which its points can be out of order.

        An automatic beat may have such a fault already, as when a PVC falls on its T wave.
        """
        own = {point: self.times_s(point)[rows] for point in POINTS}
        chain_s = np.column_stack([own[point] for point in POINTS if point != "ta_end"])
        p_end_s = np.fmax(own["ta_begin"], own["ta_end"])
        qrs_start_s = np.fmin(own["qrs_begin"], own["r_peak"])
        qrs_end_s = np.fmax.reduce([own["r_peak"], own["qrs_end"], own["t_end"]])
        first_s = np.concatenate([[-np.inf], self.first_points_s(), [np.inf]])
        before_s, own_first_s, after_s = first_s[rows], first_s[rows + 1], first_s[rows + 2]
        faults = [
            np.any(chain_s[:, 1:] <= np.fmax.accumulate(chain_s, axis=1)[:, :-1], axis=1),
            own["ta_end"] <= np.fmax(own["p_begin"], own["ta_begin"]),
            own["ta_end"] > qrs_start_s,
            (own_first_s < before_s) | (own_first_s > after_s),
            # P may lie on the last T wave, and in AV block on a QRS. So each wave is held against its own kind only.
            self._meets_neighbour("p_begin", own["p_begin"], p_end_s, rows),
            self._meets_neighbour("r_peak", qrs_start_s, qrs_end_s, rows),
        ]
        return np.column_stack(faults)

    def _meets_neighbour(self, point: str, starts_s: Floats, ends_s: Floats, rows: Ints) -> Bools:
        """Whether a wave starts too soon after that point of the last such wave, or ends after that of the next."""
        times_s = self.times_s(point)
        having = np.flatnonzero(np.isfinite(times_s))
        before_s = take_or(times_s[having], np.searchsorted(having, rows) - 1)
        after_s = np.append(times_s[having], np.nan)[np.searchsorted(having, rows, side="right")]
        too_close = (starts_s < before_s + SHORTEST_CYCLE_S) | (times_s[rows] > after_s - SHORTEST_CYCLE_S)
        return too_close | (ends_s >= after_s)

    def points_table(self) -> pd.DataFrame:
        table = pd.DataFrame({name: values for name, values in self.columns.items() if not name.endswith("_placed")})
        return table.assign(ta_duration_ms=1000 * (table["ta_end_s"] - table["ta_begin_s"]))
