"""From a config's groups, subject sheet and patterns to the list of recordings."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgpipe.config import Config
from ecgpipe.config.groups import SimulatedCohort
from ecgpipe.config.validation import validated
from ecgpipe.errors import ConfigError
from ecgpipe.readers.detection import is_wfdb_header
from ecgpipe.readers.discovery import find_inputs, main_file
from ecgpipe.readers.tables.subject_sheet import Member, read_subject_sheet
from ecgpipe.simulation.settings import SimulationSettings
from ecgpipe.study.folder_names import RECORDINGS_FOLDER


def _simulated_subjects(
    group: str, number: int, cohort: SimulatedCohort, output: Path
) -> dict[Member, SimulationSettings]:
    source = f"groups.{group}.simulate"
    typical = validated(SimulationSettings, cohort.settings, f"{source}.settings")
    for name in cohort.between_subject_sd:
        if not isinstance(getattr(typical, name, None), float | int):
            raise ConfigError(f"{source}.between_subject_sd: '{name}' needs a number under 'settings' to vary about")
    rng = np.random.default_rng([cohort.seed, number])
    label = re.sub(r"[^a-z0-9]+", "-", group.lower().replace("simulated", "")).strip("-")[:40]
    subjects = {}
    for index in range(1, cohort.subjects + 1):
        own = {
            name: getattr(typical, name) + sd * np.clip(rng.standard_normal(), -2, 2)
            for name, sd in cohort.between_subject_sd.items()
        }
        settings = validated(SimulationSettings, cohort.settings | own | {"seed": int(rng.integers(2**31))}, source)
        path = output / RECORDINGS_FOLDER / f"simulated-{number}-{label}-{index:02}.hea"
        age_years = round(rng.uniform(*cohort.age_years)) if cohort.age_years else np.nan
        subjects[Member(path, group, str(path), age_years)] = settings
    return subjects


def _age_in_header(path: Path) -> float:
    """PhysioNet's WFDB headers state it in a comment, as "age: 58"."""
    stated = (
        re.search(r"^#\s*<?age>?:\s*(\d{1,3})\s*$", path.read_text("latin-1"), re.IGNORECASE | re.MULTILINE)
        if is_wfdb_header(path)
        else None
    )
    return float(stated[1]) if stated else np.nan


def study_members(config: Config, output: Path) -> tuple[list[Member], dict[Path, SimulationSettings]]:
    """The study's recordings, and the settings of those that have to be simulated first."""
    listed = read_subject_sheet(config.subjects) if config.subjects else []
    simulated: dict[Member, SimulationSettings] = {}
    for number, (name, group) in enumerate(config.groups.items(), 1):
        if group.simulate:
            simulated |= _simulated_subjects(name, number, group.simulate, output)
        listed += [
            Member(path, name, str(path), _age_in_header(path)) for path in find_inputs(group.files, skip=output)
        ]
    members: dict[Path, Member] = {}
    for member in [*listed, *simulated]:
        path = main_file(member.path)
        first = members.setdefault(path.resolve(), replace(member, path=path))
        if first.group != member.group:
            raise ConfigError(
                f"{path}: is in both '{first.group}' and '{member.group}'; a recording belongs to one group"
            )
    return list(members.values()), {member.path: settings for member, settings in simulated.items()}
