"""The base of every group of settings."""

from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

Share = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    """Frozen, and strict about unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _as_typed_by_people(cls, value: Any, info: ValidationInfo) -> Any:
        # False would pass silently as the number 0.
        allowed = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and {int, float} & {allowed, *get_args(allowed)}:
            raise ValueError("should be a number")
        if get_origin(allowed) is Literal and isinstance(value, str):
            return next(
                (choice for choice in get_args(allowed) if str(choice).casefold() == value.strip().casefold()), value
            )
        return value


def as_list(value: Any) -> Any:
    """One value may stand for a list of one."""
    return value if isinstance(value, list | tuple) else [] if value is None else [value]


def as_paths(value: Any) -> Any:
    # WFDB records have names such as 100, which YAML reads as numbers.
    return [str(path) if type(path) is int else path for path in as_list(value)]
