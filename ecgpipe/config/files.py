"""Configs as YAML: reading, overriding and storing them."""

import os
import re
import textwrap
from collections.abc import Callable, Hashable, Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import yaml

from ecgpipe._helpers.text import UNREADABLE, UNREADABLE_ADVICE, read_text
from ecgpipe.config.base import Section
from ecgpipe.config.settings import Config
from ecgpipe.config.validation import validated
from ecgpipe.errors import ConfigError, InputError

ConfigLike = Config | Mapping[str, Any] | str | os.PathLike[str] | None
"""What any `config` argument takes: a `Config`, a mapping of settings, a YAML file's path, or None for the defaults."""

# Aliases of aliases multiply, so a few lines can stand for billions of values.
_MOST_VALUES_FROM_ALIASES = 10_000


def _expanded_size(node: yaml.Node, sizes: dict[int, int]) -> int:
    """The number of values under a node once its aliases are written out. `sizes` gathers each distinct node's."""
    if id(node) not in sizes:
        children = [] if isinstance(node, yaml.ScalarNode) else node.value
        if isinstance(node, yaml.MappingNode):
            children = [each for pair in children for each in pair]
        sizes[id(node)] = 1 + sum(_expanded_size(child, sizes) for child in children)
    return sizes[id(node)]


class _Loader(yaml.SafeLoader):
    """Refuses runaway aliases, unreadable letters, and a repeated key, of which YAML would silently keep the last."""

    def construct_document(self, node: yaml.Node) -> Any:
        sizes: dict[int, int] = {}
        if _expanded_size(node, sizes) > len(sizes) + _MOST_VALUES_FROM_ALIASES:
            problem = f"its aliases expand to over {_MOST_VALUES_FROM_ALIASES:,} values"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"'{key.value}' is given twice", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def construct_scalar(self, node: yaml.ScalarNode | yaml.MappingNode) -> str:
        text = str(super().construct_scalar(node))
        if UNREADABLE in text:
            raise yaml.MarkedYAMLError(problem=f"it {UNREADABLE_ADVICE}", problem_mark=node.start_mark)
        return text


def _plain_scalar(_: yaml.SafeLoader, node: yaml.Node) -> object:
    """YAML 1.1 reads 010 as 8, 1:30 as 90 and "no" as False. Such text is left for the setting's own type to judge."""
    if re.fullmatch(r"-?(0|[1-9]\d{0,17})", node.value):
        return int(node.value)
    if re.fullmatch(r"-?\d+\.\d+(e[+-]\d+)?", node.value):
        return float(node.value)
    return node.value


for _kind in ("bool", "int", "float"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_kind}", _plain_scalar)


def _parse(text: str, source: str) -> Any:
    try:
        # Text that is pasted from a page or a mail often has no-break spaces.
        return yaml.load(text.replace("\u00a0", " "), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f" on line {error.problem_mark.line + 1}" if error.problem_mark else ""
        advice = "; indent with spaces, not tabs" if "\\t" in str(error.problem) else ""
        raise ConfigError(f"{source}: not valid YAML{line}: {error.problem}{advice}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise ConfigError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None


def with_overrides(values: Mapping[str, Any], overrides: Iterable[str]) -> dict[str, Any]:
    """A copy of `values` with each "section.key=value" applied."""
    merged = dict(values)
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise ConfigError(f"--set {override}: expected key=value, such as stability.max_order=20")
        *sections, name = key.strip().split(".")
        target = merged
        for section in sections:
            inner = target.get(section)
            target[section] = dict(inner) if isinstance(inner, Mapping) else {}
            target = target[section]
        target[name] = _parse(text, f"--set {override}")
    return merged


def _with_paths(config: Config, change: Callable[[Path], Path]) -> Config:
    """The config with `change` applied to every path in it."""

    def change_if_set(path: Path | None) -> Path | None:
        return None if path is None else change(path)

    return config.model_copy(
        update={
            "inputs": tuple(change(path) for path in config.inputs),
            "groups": {
                name: group.model_copy(update={"files": tuple(change(path) for path in group.files)})
                for name, group in config.groups.items()
            },
            "subjects": change_if_set(config.subjects),
            "output": change_if_set(config.output),
            "delineation": config.delineation.model_copy(update={"weights": change_if_set(config.delineation.weights)}),
        }
    )


def _read_config(path: Path) -> Config:
    try:
        values = _parse(read_text(path), str(path))
    except InputError as error:
        raise ConfigError(str(error)) from None
    if not isinstance(values, dict | None):
        raise ConfigError(f"{path}: a config holds keys and values, such as 'lead: II'")
    # A section whose keys are all commented out reads as None.
    sections = {name for name, field in Config.model_fields.items() if isinstance(field.default, Section)}
    given = {key: value for key, value in (values or {}).items() if value is not None or key not in sections}

    def located(named: Path) -> Path:
        expanded = os.path.expandvars(named)
        if unset := re.search(r"\$\{(\w+)\}", expanded):
            raise ConfigError(f"{path}: '{named}' needs the environment variable {unset[1]}, which is not set")
        # A folder from the environment counts from where the command runs, as it does in the shell.
        starts_with_variable = str(named).startswith("$") and expanded != str(named)
        start = Path() if starts_with_variable else path.parent
        return start / os.path.expanduser(expanded)  # noqa: PTH111 (Path.expanduser raises on "~$lock.xlsx")

    return _with_paths(validated(Config, given, str(path)), located)


def _not_a_config(given: object) -> ConfigError:
    fault = f"config must be a Config, a dict or the path of a YAML file; got {type(given).__name__}"
    if isinstance(given, Real):
        fault += ". A sampling rate goes into ecgpipe.Recording(signal, fs), or for a file into the config as 'fs'"
    return ConfigError(fault)


def load_config(source: ConfigLike = None, overrides: Iterable[str] = ()) -> Config:
    """Settings from a YAML file or a mapping; the defaults for None.

    Paths in a file count from that file's folder.

    Args:
        source: A Config, a mapping of settings, the path of a YAML file, or None.
        overrides: Single settings as "section.key=value", which win over `source`.

    Returns:
        The checked, frozen settings.

    Raises:
        ConfigError: If a key is unknown or a value is not allowed. The message names each, with a suggestion.

    Example:
        >>> load_config({"lead": "V5"}, ["stability.max_order=20"]).stability.max_order
        20
    """
    if isinstance(source, Config):
        config = source
    elif source is None or isinstance(source, Mapping):
        config = validated(Config, source or {}, "config")
    elif isinstance(source, str | os.PathLike):
        config = _read_config(Path(source))
    else:
        raise _not_a_config(source)
    overrides = list(overrides)
    return validated(Config, with_overrides(config.model_dump(), overrides), "--set") if overrides else config


def _commented(section: Section) -> str:
    """A section as YAML, with each setting's meaning above it."""
    blocks = []
    values = section.model_dump(mode="json")
    for name, field in type(section).model_fields.items():
        inner = getattr(section, name)
        if isinstance(inner, Section):
            heading = (inner.__doc__ or "").partition("\n")[0]
            blocks.append(f"\n# {heading}\n{name}:\n{textwrap.indent(_commented(inner), '  ')}")
        else:
            setting = yaml.safe_dump({name: values[name]}, allow_unicode=True, sort_keys=False)
            blocks.append(f"# {field.description}\n{setting}")
    return "".join(blocks)


def config_yaml(config: Config, folder: str | os.PathLike[str]) -> str:
    """Every setting with its meaning, for a file in `folder`, to which the paths are made relative.

    Args:
        config: The settings to write.
        folder: Where the file will lie.

    Returns:
        YAML that `load_config` reads back to the same settings.

    Example:
        >>> "lead: V5" in config_yaml(Config(lead="V5"), Path())
        True
    """

    def relative(path: Path) -> Path:
        try:
            return Path(os.path.relpath(path.parent.resolve() / path.name, Path(folder).resolve()))
        except ValueError:  # on another Windows drive
            return path.resolve()

    return _commented(_with_paths(config, relative))
