"""The groups of a study."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from ecgpipe.config.base import Section, as_paths


class SimulatedCohort(Section):
    """Subjects to simulate in place of recordings."""

    subjects: int = Field(ge=1, le=1000, description="How many.")
    seed: int = Field(0, ge=0, description="The same seed gives the same subjects.")
    age_years: tuple[float, float] | None = Field(None, description="Ages are drawn evenly from this range.")
    settings: dict[str, Any] = Field({}, description="The typical subject, in the settings of `ecgpipe simulate`.")
    between_subject_sd: dict[str, float] = Field({}, description="The SD of some of those settings across subjects.")


class Group(Section):
    """Recordings that are compared with those of the other groups."""

    files: tuple[Path, ...] = ()
    simulate: SimulatedCohort | None = None

    _listed = field_validator("files", mode="before")(as_paths)

    @model_validator(mode="before")
    @classmethod
    def _files_alone(cls, value: Any) -> Any:
        """A group may be written as just its files, without the key."""
        return value if isinstance(value, dict | cls) else {"files": value}

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.files) == bool(self.simulate):
            raise ValueError("a group needs either files or 'simulate'")
        return self
