"""import-linter holds the layers, but is told to overlook the top level. Nothing may get round the layers that way."""

import ast

import ecgpipe
from tests.conftest import ROOT


def taken_from_the_top_level(source):
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module == "ecgpipe":
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == "ecgpipe":
            names.add(node.attr)
    return names


def test_only_a_results_own_two_methods_take_a_function_from_the_top_level():
    assert taken_from_the_top_level("from ecgpipe import read\necgpipe.analyze(1)") == {"read", "analyze"}
    taken = {
        f"{path.relative_to(ROOT).as_posix()}: {name}"
        for path in ROOT.glob("ecgpipe/**/*.py")
        for name in taken_from_the_top_level(path.read_text("utf-8")) & set(ecgpipe.__all__)
    }
    # A Result saves and shows itself, though writing and drawing belong to later layers.
    assert taken == {"ecgpipe/pipeline/result.py: save", "ecgpipe/pipeline/result.py: as_html"}
