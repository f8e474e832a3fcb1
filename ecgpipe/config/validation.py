"""Turn mappings into settings, and faults in them into messages that say what to change."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, TypeVar, get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ecgpipe.config.base import Section
from ecgpipe.errors import ConfigError

SectionT = TypeVar("SectionT", bound=Section)


# How alike, from 0 to 1, a key must be to be suggested. 0.6 is difflib's default; another section's key needs more.
_SAME, _ALIKE_IN_THE_SECTION, _ALIKE_ELSEWHERE = 1.0, 0.6, 0.7


def _keys(model: type[Section], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each key, such as "filter.mains", with its type."""
    for name, field in model.model_fields.items():
        yield prefix + name, field.annotation
        if isinstance(field.default, Section):
            yield from _keys(type(field.default), f"{prefix}{name}.")


def _is_section(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Section)


def _keys_beside(model: type[Section], location: tuple[int | str, ...]) -> list[str]:
    """The keys of the section that holds `location`, also where that is inside a mapping such as `groups`."""
    for part in location[:-1]:
        if part in model.model_fields:
            annotation: Any = model.model_fields[str(part)].annotation
            sections = [kind for kind in (annotation, *get_args(annotation)) if _is_section(kind)]
            if sections:
                model = sections[0]
    return [".".join(map(str, (*location[:-1], name))) for name in model.model_fields]


def _unknown_key(key: str, known: list[str]) -> str:
    section, _, name = key.rpartition(".")
    siblings = [other for other in known if other.rpartition(".")[0] == section]
    # A right name in the wrong section comes first, then a misspelling.
    for candidates, cutoff in ((known, _SAME), (siblings, _ALIKE_IN_THE_SECTION), (known, _ALIKE_ELSEWHERE)):
        by_name = {other.rpartition(".")[2]: other for other in candidates}
        if close := get_close_matches(name.lower(), by_name, 1, cutoff):
            return f"unknown key '{key}'. Did you mean '{by_name[close[0]]}'?"
    return f"unknown key '{key}'. The keys here are: {', '.join(siblings)}."


def _describe(fault: ErrorDetails, model: type[Section]) -> str:
    known = dict(_keys(model))
    key = ".".join(str(part) for part in fault["loc"])
    if fault["type"] in ("extra_forbidden", "invalid_key"):
        return _unknown_key(key, list(dict.fromkeys([*known, *_keys_beside(model, fault["loc"])])))
    if fault["type"] == "model_type":
        return f"'{key}' should hold keys and values; got {fault['input']!r}."
    cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if isinstance(fault["input"], Mapping):
        return f"{key}: {cause}." if key else f"{cause}."
    choices = [choice for choice in get_args(known.get(key)) if isinstance(choice, str)]
    message = f"{key}: {cause}; got {fault['input']!r}."
    if close := get_close_matches(str(fault["input"]).lower(), choices, 1):
        message += f" Did you mean '{close[0]}'?"
    return message


def validated(model: type[SectionT], values: Mapping[str, Any], source: str) -> SectionT:
    """Build `model`, or raise a ConfigError that names `source` and every fault."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise ConfigError(f"{source}: " + " ".join(_describe(fault, model) for fault in error.errors())) from None
