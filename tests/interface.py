"""Describe what ecgpipe offers: signatures, commands, settings, attributes of results, and written files.

At a release, store the description, and test_released_interface.py holds later versions to it:

    python -m tests.interface > tests/released/VERSION.json
"""

import contextlib
import dataclasses
import inspect
import json
import pkgutil
import re
import tempfile
import typing
from pathlib import Path

import pandas as pd
import typer
from pydantic import BaseModel
from typer.testing import CliRunner

import ecgpipe
from docs.hooks.reference import is_function_or_class, offered_names
from ecgpipe.cli import app

STUDY = {
    "groups": {
        name: {"simulate": {"subjects": 2, "age_years": [40, 60], "settings": {"duration_s": 12, "fs": 250}}}
        for name in ("A", "B")
    }
}
COMMANDS = [
    "simulate -o ecg.edf --set duration_s=61 --set fs=250 --set sdnn_ms=5",
    "run ecg.edf -o run --no-report --jobs 1 --set alternans.surface=t",
    "pvc ecg.edf -o pvc --no-report",
    "simulate --cell -o cell.csv --set beats_per_cycle=10",
    "alternans cell.csv -o alternans --no-report",
]


def parameters_of(function):
    """A signature without its annotations, such as ["path", "lead=None", "*", "fs=None"]."""
    plain = [
        parameter.replace(annotation=parameter.empty) for parameter in inspect.signature(function).parameters.values()
    ]
    written = []
    for parameter in plain:
        if parameter.kind is parameter.KEYWORD_ONLY and not any(each.startswith("*") for each in written):
            written.append("*")
        written.append(str(parameter))
    return written


def own_members(cls):
    """The public members that ecgpipe gives a class, without those that it inherits from a library."""
    members = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("ecgpipe"):
            members |= {name: each for name, each in vars(base).items() if not name.startswith(("_", "model_"))}
    return members


def signatures(names):
    """The parameters of each function, class and method. Settings classes are described by `settings`."""
    found = {}
    for name in names:
        offered = pkgutil.resolve_name(name)
        if not is_function_or_class(offered):
            continue
        if inspect.isclass(offered) and issubclass(offered, BaseModel | Exception):
            continue
        found[name] = parameters_of(offered)
        if inspect.isclass(offered):
            for method, member in own_members(offered).items():
                if inspect.isfunction(member):
                    found[f"{name}.{method}"] = parameters_of(member)
    return found


def command_line():
    """Each command's flags, and its arguments by their place."""
    program = typer.main.get_command(app)
    found = {}
    for name, command in {"ecgpipe": program, **program.commands}.items():
        options = [each for each in command.params if each.param_type_name == "option"]
        flags = [flag for option in options for flag in (*option.opts, *option.secondary_opts)]
        places = range(1, len(command.params) - len(options) + 1)
        found[name] = [*(f"argument {place}" for place in places), *flags]
    return found


def _keys_and_choices(annotation, key):
    """Such as "filter.mains" and "filter.mains=auto", for everything that can be set at or below `key`."""
    if typing.get_origin(annotation) is typing.Literal:
        return [f"{key}={choice}" for choice in typing.get_args(annotation)]
    if typing.get_origin(annotation):
        return [each for inner in typing.get_args(annotation) for each in _keys_and_choices(inner, key)]
    found = []
    for name, field in getattr(annotation, "model_fields", {}).items():
        inner_key = f"{key}.{name}".lstrip(".")
        found += [inner_key, *_keys_and_choices(field.annotation, inner_key)]
    return found


def settings():
    from ecgpipe.simulation import SimulationSettings
    from ecgpipe.simulation.cell import CellSettings

    models = {"config": ecgpipe.Config, "simulate": SimulationSettings, "simulate --cell": CellSettings}
    return {name: _keys_and_choices(model, "") for name, model in models.items()}


def _contents(value, path, found):
    """Note the attributes, columns or keys of `value` in `found`, and go on to what those hold."""
    if isinstance(value, pd.DataFrame):
        found[path] = list(map(str, value.columns))
    elif isinstance(value, dict) and value and all(isinstance(key, int) for key in value):
        _contents(value[min(value)], f"{path}[first]", found)
    elif isinstance(value, dict):
        found[path] = list(map(str, value))
    elif isinstance(value, list | tuple) and value and not hasattr(value, "_fields"):
        _contents(value[0], f"{path}[0]", found)
    elif type(value).__module__.startswith("ecgpipe") and not isinstance(value, BaseModel):
        fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        found[path] = sorted(name for name in {*fields, *own_members(type(value))} if not name.startswith("_"))
        for name in found[path]:
            _contents(getattr(value, name), f"{path}.{name}", found)


def _written_files():
    """The columns of each table and the keys of each JSON file in the current folder; other files by name alone."""
    found = {}
    for path in sorted(Path().rglob("[!.]*.*")):
        if re.search(r"simulated-(?!1-a-01)", path.as_posix()):
            continue  # the first subject of the study stands for all
        if path.suffix == ".csv":
            found[path.as_posix()] = list(pd.read_csv(path, comment="#", nrows=0))
        elif path.suffix == ".json":
            found[path.as_posix()] = list(json.loads(path.read_text("utf-8")))
        else:
            found[path.as_posix()] = []
    return found


def results_and_files():
    """Run each analysis once on short simulations, in an empty folder, and describe what comes out."""
    from ecgpipe import alternans
    from ecgpipe.study.batch import Batch

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for command in COMMANDS:
            outcome = CliRunner().invoke(app, command.split(), catch_exceptions=False)
            assert outcome.exit_code == 0, outcome.output
        batch = Batch(ecgpipe.load_config(STUDY), Path("study"), report=False)
        outcomes = list(batch.run(jobs=1))
        result = ecgpipe.analyze("ecg.edf")
        beats = result.beats[1:70]
        paced = alternans.analyze_file("cell.csv")
        results = {
            "read()": ecgpipe.read("ecg.edf"),
            "simulate()": ecgpipe.simulate(duration_s=5),
            "analyze()": result,
            "assess_stability()": ecgpipe.assess_stability(beats["ptai_ms"], beats["ppi_ms"]),
            "detect_pvcs()": ecgpipe.detect_pvcs("ecg.edf"),
            "estimate_eigenvalues()": ecgpipe.estimate_eigenvalues(beats[["ptai_ms", "qt_ms"]].dropna().to_numpy()),
            "alternans.analyze_file()": paced,
            "Batch().run()": outcomes,
            "Batch().records": batch.records,
            "Batch().study": batch.study,
        }
        found = {}
        for path, value in results.items():
            _contents(value, path, found)
        return {"results": found, "files": _written_files()}


def _print_one_entry_a_line(description):
    sections = []
    for section, entries in description.items():
        lines = ",\n".join(f"    {json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
        sections.append(f'  "{section}": {{\n{lines}\n  }}')
    print("{\n" + ",\n".join(sections) + "\n}")


if __name__ == "__main__":
    by_module = {"ecgpipe": ["__version__"]}
    for module, _, name in (each.rpartition(".") for each in offered_names()):
        by_module.setdefault(module, []).append(name)
    _print_one_entry_a_line(
        {
            "names": by_module,
            "signatures": signatures(offered_names()),
            "commands": command_line(),
            "settings": settings(),
            **results_and_files(),
        }
    )
