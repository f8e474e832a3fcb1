"""Reword docstrings into the form of Google's style that Griffe, which reads them for mkdocstrings, understands."""

import re
from typing import Any

from griffe import Extension, Object

_SECTION_OF_NAMES = re.compile(r"^(?:Args|Attributes):\n(?:    .*\n?)+", re.MULTILINE)
_SHARED_ENTRY = re.compile(r"^    (\w+(?:, \w+)+):(.*(?:\n        .*)*)", re.MULTILINE)


def _one_entry_for_each_name(entry: re.Match[str]) -> str:
    first, *others = entry[1].split(", ")
    return "\n".join([f"    {first}:{entry[2]}", *(f"    {name}: See `{first}`." for name in others)])


class Reword(Extension):
    """Griffe shows doctests as code only under the plural "Examples:", and takes "start_s, stop_s:" for one name."""

    def on_instance(self, *, obj: Object, **_: Any) -> None:
        if not obj.docstring:
            return
        text = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.MULTILINE)
        obj.docstring.value = _SECTION_OF_NAMES.sub(
            lambda section: _SHARED_ENTRY.sub(_one_entry_for_each_name, section[0]), text
        )
