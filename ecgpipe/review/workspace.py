"""An output folder under review. All that the page reads or changes goes through here, and is blinded here."""

import hashlib
import threading
import time
from collections import OrderedDict
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ecgpipe.corrections import Correction
from ecgpipe.errors import InputError
from ecgpipe.results.corrections_folder import CorrectionsFolder, ReviewMark
from ecgpipe.results.record_folder import REPORT_FILE, SUMMARY_FILE
from ecgpipe.review.listing import Stamp, list_row, review_state, stamp
from ecgpipe.review.rebuild import Rebuilder
from ecgpipe.review.recording import OpenRecording, Reviewed
from ecgpipe.review.views import recording_view
from ecgpipe.study.run_folder import INDEX_FILE, RECORDS_FILE
from ecgpipe.study.stored_run import Listed, holds_a_recording, listed_recordings

# A day's beats take some 100 MB while they are open.
_RECORDINGS_KEPT_OPEN = 3
# A run takes a moment to swap a recording's files. summary.json is absent meanwhile.
_TRIES, _PAUSE_S = 20, 0.1
_BLINDED_FAULT = "a file could not be used. The cause would name it, so run `ecgpipe review` without --blind to see it"


class NotFoundError(Exception):
    """The run has no such recording or page."""


class RefusedError(Exception):
    """A change was not made. The message says why, and names no file."""


def _identifier(name: str) -> str:
    """Stands for a recording in addresses. It gives nothing away, and sorts as if at random."""
    return hashlib.sha256(name.encode(errors="replace")).hexdigest()[:16]


def _place_in_list(row: dict[str, Any]) -> tuple[int, int, float]:
    """Those to review, then the reviewed, then those that cannot be opened. Unfit corrections go before need."""
    if "fault" in row:
        return 2, 0, 0
    return (1 if row["reviewed"] == "yes" else 0), -row["unfit"], -row["need"]


class Workspace:
    def __init__(self, output: Path, blinded: bool) -> None:
        if not output.is_dir():
            raise InputError(f"{output}: no such folder; name the output folder of `ecgpipe run`")
        if holds_a_recording(output):
            raise InputError(f"{output}: is one recording's folder; name the output folder that it is in")
        self.output, self.blinded = output.resolve(), blinded
        self._corrections, self.rebuilder = CorrectionsFolder(self.output), Rebuilder(self.output)
        self._listed: dict[str, Listed] = {}
        self._listed_stamp: Stamp = None
        self._open: OrderedDict[str, tuple[Stamp, OpenRecording]] = OrderedDict()
        self._open_lock = threading.Lock()
        if not self._recordings():
            raise InputError(f"{output}: holds no results; make them with `ecgpipe run`")

    def shown_fault(self, cause: str) -> str:
        return _BLINDED_FAULT if self.blinded else cause

    def _recordings(self) -> dict[str, Listed]:
        """By their identifiers. A run removes records.csv until it ends, and the last list holds meanwhile."""
        now = stamp(self.output / RECORDS_FILE)
        if not self._listed or (now and now != self._listed_stamp):
            self._listed = {_identifier(each.name): each for each in listed_recordings(self.output)}
            self._listed_stamp = now
        return self._listed

    def _name(self, identifier: str) -> str:
        if identifier not in self._recordings():
            raise NotFoundError
        return self._recordings()[identifier].name

    def _folder(self, name: str) -> Path:
        folder = self.output / name
        if folder.is_symlink() or any(file.is_symlink() for file in folder.glob("*")):
            raise InputError(f"{folder}: is or holds a link, and the review shows nothing from outside the run")
        return folder

    def _shown_names(self) -> dict[str, str]:
        recordings = self._recordings()
        if not self.blinded:
            return {identifier: each.name for identifier, each in recordings.items()}
        return {identifier: f"Recording {number}" for number, identifier in enumerate(sorted(recordings), 1)}

    def page(self, relative: str) -> Path:
        """The run's index, or a recording's report. Nothing else is served."""
        allowed = {INDEX_FILE, *(f"{each.name}/{REPORT_FILE}" for each in self._recordings().values())}
        path = self.output / relative
        if self.blinded or relative not in allowed or not path.is_file() or path.resolve() != path:
            raise NotFoundError
        return path

    def _row(self, listed: Listed, mark: ReviewMark | None) -> dict[str, Any]:
        if listed.error:
            return {"fault": self.shown_fault(listed.error)}
        try:
            row = list_row(self._folder(listed.name), mark)
        except InputError as error:
            return {"fault": self.shown_fault(str(error))}
        if self.blinded:
            del row["verdicts"]
            return row
        return row | {"group": listed.group, "hasReport": (self.output / listed.name / REPORT_FILE).exists()}

    def overview(self) -> dict[str, Any]:
        """The recordings: those still to review first, and among them those most in need."""
        marks, names = self._corrections.review_marks(), self._shown_names()
        rows = [
            {"id": identifier, "name": names[identifier], **self._row(listed, marks.get(listed.name))}
            for identifier, listed in sorted(self._recordings().items())
        ]
        rows.sort(key=_place_in_list)
        marked, written = stamp(self._corrections.marks_path), stamp(self.output / RECORDS_FILE)
        marks_are_newer = marked is not None and (written is None or marked[1] > written[1])
        return {
            "title": "Blinded review" if self.blinded else self.output.name,
            "blinded": self.blinded,
            "hasIndex": not self.blinded and (self.output / INDEX_FILE).exists(),
            "needsRebuild": marks_are_newer or any(row.get("needsRebuild") for row in rows),
            "recordings": rows,
        }

    def _read(self, folder: Path) -> tuple[Stamp, OpenRecording]:
        """Again if a run replaced the files while they were read."""
        for _ in range(_TRIES):
            before = stamp(folder / SUMMARY_FILE)
            try:
                recording = OpenRecording(folder) if before else None
            except InputError:
                if stamp(folder / SUMMARY_FILE) == before:
                    raise
            else:
                if recording and stamp(folder / SUMMARY_FILE) == before:
                    return before, recording
            time.sleep(_PAUSE_S)
        raise InputError(f"{folder}: holds no whole result; run the recording again")

    def recording(self, identifier: str) -> OpenRecording:
        folder = self._folder(self._name(identifier))
        with self._open_lock:
            opened = self._open.pop(identifier, None)
            if opened is None or opened[0] != stamp(folder / SUMMARY_FILE):
                opened = self._read(folder)
            self._open[identifier] = opened
            if len(self._open) > _RECORDINGS_KEPT_OPEN:
                self._open.popitem(last=False)
            return opened[1]

    def reviewed(self, identifier: str) -> tuple[OpenRecording, Reviewed]:
        """The recording under its corrections file as it is now, whoever wrote that."""
        recording = self.recording(identifier)
        return recording, recording.under(self._corrections.sheet(self._name(identifier)).corrections)

    def revision(self, identifier: str | None = None) -> str:
        """Changes when another tab, an editor or a run changes what the page shows: a recording, or else the list."""
        if identifier:
            name = self._name(identifier)
            files = [self._corrections.path(name), self.output / name / SUMMARY_FILE]
        else:
            files = [self.output / RECORDS_FILE, *self._corrections.folder.glob("*.csv")]
        return _identifier(repr([stamp(file) for file in (*files, self._corrections.marks_path)]))

    def view(self, identifier: str) -> dict[str, Any]:
        revision = self.revision(identifier)
        recording, reviewed = self.reviewed(identifier)
        view, mark = recording_view(recording, reviewed), self._corrections.review_marks().get(self._name(identifier))
        if recording.lead_fault:
            view["notices"].append(f"The ECG cannot be shown: {self.shown_fault(recording.lead_fault)}.")
        return view | {
            "name": self._shown_names()[identifier],
            "blinded": self.blinded,
            "revision": revision,
            "reviewed": review_state(mark, recording.checksum),
        }

    def rebuild_progress(self) -> dict[str, Any]:
        progress = self.rebuilder.progress
        if not self.blinded:
            return asdict(progress)
        return asdict(progress) | {"faults": [_BLINDED_FAULT] if progress.faults else [], "warnings": []}

    def add(self, identifier: str, row: Correction, restore_at: int | None = None) -> int:
        """Save a correction, and return its place. A new one must fit; one that is put back goes where it was."""
        name, recording = self._name(identifier), self.recording(identifier)
        with self._corrections.changing():
            sheet = self._corrections.sheet(name)
            place = len(sheet.corrections)
            if restore_at is not None:
                place = min(restore_at, place)
            elif reason := recording.why_unfit(sheet.corrections, row):
                raise RefusedError(reason)
            self._corrections.store(name, sheet.with_row(row, place))
        return place

    def remove(self, identifier: str, row: Correction, last_seen_at: int) -> int:
        """Take out that very correction, wherever other changes have moved it, and return the place that it had."""
        name = self._name(identifier)
        with self._corrections.changing():
            sheet = self._corrections.sheet(name)
            places = [place for place, each in enumerate(sheet.corrections) if each == row]
            if not places:
                raise RefusedError("that correction has been taken out already, in another tab or by hand")
            place = min(places, key=lambda each: abs(each - last_seen_at))
            self._corrections.store(name, sheet.without_row(place))
        return place

    def mark(self, identifier: str, is_reviewed: bool) -> None:
        mark = ReviewMark(self.recording(identifier).checksum, self.blinded) if is_reviewed else None
        self._corrections.set_review_mark(self._name(identifier), mark)
