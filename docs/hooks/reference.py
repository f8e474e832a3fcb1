"""Find what ecgpipe offers, and write the pages of the API reference for mkdocstrings to fill."""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path

from pydantic import BaseModel

import ecgpipe

ROOT = Path(ecgpipe.__file__).parent.parent


def is_function_or_class(offered: object) -> bool:
    return inspect.isfunction(offered) or inspect.isclass(offered)


def _names_in_the_docs() -> list[str]:
    """The functions and classes that a page names in full, such as `ecgpipe.study.batch.Batch`, or imports."""
    text = "\n".join(page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    names = re.findall(r"\becgpipe(?:\.[a-z_]+)*\.\w+", text)
    for module, imported in re.findall(r"^from (ecgpipe\S*) import (.+)", text, re.MULTILINE):
        names += [f"{module}.{name.strip()}" for name in imported.split(",")]
    found = []
    for name in names:
        try:
            offered = pkgutil.resolve_name(name)
        except AttributeError:
            continue  # a file's name, such as ecgpipe.json
        if is_function_or_class(offered):
            found.append(name)
    return found


def offered_names() -> list[str]:
    """The import path of each name that a package's `__all__` holds or the docs offer."""
    packages = [module.name for module in pkgutil.iter_modules(ecgpipe.__path__, "ecgpipe.") if module.ispkg]
    names = set(_names_in_the_docs())
    for package in ["ecgpipe", *packages]:
        names.update(f"{package}.{name}" for name in getattr(importlib.import_module(package), "__all__", []))
    return sorted(names)


def _settings_table(model: type[BaseModel]) -> str:
    rows = ["| Setting | Default | Meaning |", "|---|---|---|"]
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            section = type(field.default).__name__
            rows.append(f"| `{name}` | | The section [`{section}`][ecgpipe.config.{section}] |")
        else:
            default = "required" if field.is_required() else f"`{field.default!r}`"
            rows.append(f"| `{name}` | {default} | {field.description} |")
    return "\n".join(rows)


def _entry(name: str) -> str:
    offered = pkgutil.resolve_name(name)
    if inspect.isclass(offered) and issubclass(offered, BaseModel):
        return f"::: {name}\n    options:\n      members: false\n      show_bases: false\n\n{_settings_table(offered)}"
    return f"::: {name}"


def _place(name: str) -> tuple[int, bool]:
    """Short import paths come first, and within a module the functions."""
    return name.count("."), not inspect.isfunction(pkgutil.resolve_name(name))


def reference_pages() -> dict[str, str]:
    """The Markdown for each module that offers something. What has several paths is described at the shortest."""
    entries: dict[str, list[str]] = {}
    links: dict[str, list[str]] = {}
    described_at: dict[object, str] = {}
    for name in sorted(offered_names(), key=_place):
        module, _, short_name = name.rpartition(".")
        offered = pkgutil.resolve_name(name)
        entries.setdefault(module, [])
        if is_function_or_class(offered) and offered in described_at:
            links.setdefault(module, []).append(f"[`{short_name}`][{described_at[offered]}]")
            continue
        if is_function_or_class(offered):
            described_at[offered] = name
        entries[module].append(_entry(name))

    pages = {}
    for module in sorted(entries):
        parts = [f"# {module}", inspect.getdoc(importlib.import_module(module)) or ""]
        if module in links:
            parts.append(f"It also offers {', '.join(links[module])}.")
        pages[module] = "\n\n".join(parts + entries[module])
    return pages
