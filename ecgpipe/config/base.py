"""The base of every group of settings."""

from typing import Any, get_args

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator


class Section(BaseModel):
    """Frozen, and strict about unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _no_flag_for_number(cls, value: Any, info: ValidationInfo) -> Any:
        # YAML reads "off" and "no" as False, which would pass silently as the number 0.
        allowed = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and {int, float} & {allowed, *get_args(allowed)}:
            raise ValueError("should be a number")
        return value
