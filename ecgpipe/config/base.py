"""The base of every group of settings."""

from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

Share = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    """A group of settings. It cannot be changed, and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _as_typed_by_people(cls, value: Any, info: ValidationInfo) -> Any:
        """Refuse True or False for a number, which would pass as 1 or 0. Accept a choice in any letter case."""
        allowed = cls.model_fields[info.field_name or ""].annotation
        takes_numbers = any(kind in (int, float) for kind in (allowed, *get_args(allowed)))
        if isinstance(value, bool) and takes_numbers:
            raise ValueError("should be a number")
        if get_origin(allowed) is Literal and isinstance(value, str):
            for choice in get_args(allowed):
                if str(choice).casefold() == value.strip().casefold():
                    return choice
        return value


def as_list(value: Any) -> Any:
    """One value may stand for a list of one."""
    if value is None:
        return []
    return value if isinstance(value, list | tuple) else [value]


def as_paths(value: Any) -> Any:
    # WFDB records have names such as 100, which YAML reads as numbers.
    return [str(path) if type(path) is int else path for path in as_list(value)]
