"""Each function and class that ecgpipe offers describes its parameters and its result, and has an example.

pytest runs the examples themselves as doctests.
"""

import dataclasses
import doctest
import inspect
import pkgutil
import re

import pytest
from pydantic import BaseModel, Field

from docs.hooks.reference import is_function_or_class, offered_names
from tests.interface import own_members

BY_NAME = {name: pkgutil.resolve_name(name) for name in offered_names()}
OFFERED = {offered: name for name, offered in BY_NAME.items() if is_function_or_class(offered)}


def section(docstring, *headings):
    """The indented text under any of these Google-style headings."""
    return "".join(re.findall(rf"^(?:{'|'.join(headings)}):\n((?:    .*\n|\n)*)", docstring + "\n", re.MULTILINE))


def described_names(docstring):
    entries = re.findall(r"^    ([\w*, ]+):\s+\S", section(docstring, "Args", "Attributes"), re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def gaps_in_function(function):
    docstring, signature = inspect.getdoc(function) or "", inspect.signature(function)
    parameters = [name for name in signature.parameters if name not in ("self", "cls")]
    gaps = [f"parameter {name}" for name in parameters if name not in described_names(docstring)]
    if not docstring:
        gaps.append("docstring")
    if signature.return_annotation not in (None, "None") and not section(docstring, "Returns", "Yields").strip():
        gaps.append("Returns")
    return gaps


def gaps_in_class(cls):
    if issubclass(cls, BaseModel):
        # Settings are described in their fields, from which the stored configs and the reference take their text.
        plain = {name: field for name, field in cls.model_fields.items() if not isinstance(field.default, BaseModel)}
        return [f"description of {name}" for name, field in plain.items() if not field.description]
    gaps = []
    if not issubclass(cls, Exception):
        described = described_names(inspect.getdoc(cls) or "")
        parameters = [name for name in inspect.signature(cls).parameters if not name.startswith("_")]
        gaps += [f"parameter {name}" for name in parameters if name not in described]
    for name in own_members(cls):
        member = getattr(cls, name)
        if inspect.isfunction(member) or inspect.ismethod(member):
            gaps += [f"{gap} of {name}()" for gap in gaps_in_function(member)]
    return gaps


def gaps_in(offered):
    """What the docstring of a function or class lacks."""
    gaps = gaps_in_class(offered) if inspect.isclass(offered) else gaps_in_function(offered)
    examples = doctest.DocTestParser().get_examples(offered.__doc__ or "")
    if not any(example.want and not example.options.get(doctest.SKIP) for example in examples):
        gaps.append("example that runs and shows a result")
    return gaps


@pytest.mark.parametrize("offered", OFFERED, ids=OFFERED.get)
def test_the_docstring_is_whole(offered):
    assert gaps_in(offered) == []


def test_names_are_found_in_the_packages_and_in_the_docs():
    assert {"ecgpipe.read", "ecgpipe.plots.plot_beats", "ecgpipe.study.batch.Batch"} <= set(offered_names())


def test_each_kind_of_gap_is_noticed():
    def corrected(ptai_ms, ppi_ms) -> float:
        """Mentions ppi_ms, but does not describe it.

        Args:
            ptai_ms: An interval.
        """

    @dataclasses.dataclass
    class Wave:
        """A wave.

        Attributes:
            begin_s: Its start.
        """

        __module__ = "ecgpipe.example"
        begin_s: float
        end_s: float

        def shift(self, by_s) -> None:
            """Move it."""

    class Settings(BaseModel):
        order: int = Field(1, description="Of the model.")
        seed: int = 0

    example = "example that runs and shows a result"
    assert gaps_in(corrected) == ["parameter ppi_ms", "Returns", example]
    assert gaps_in(Wave) == ["parameter end_s", "parameter by_s of shift()", example]
    assert gaps_in(Settings) == ["description of seed", example]
