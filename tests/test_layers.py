"""Imports point down the layers, never from one measure to another, and close no cycle."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import riskformula

PACKAGE = Path(riskformula.__file__).parent
MEASURES = {"rap", "relsurv", "ratio", "attributable", "excess", "pooling"}
LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"sas", "paper"},
    MEASURES,
    {"counts", "followup"},
    {"misclassification", "lifetable"},
    {"regression"},
    {"inference"},
    {"formula", "reporting"},
    {"io", "datasets"},
    {"errors", "arrays", "version"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
# The only imports that may close a cycle. Both name Expression in annotations alone.
TOLERATED = {
    "riskformula.formula.comparisons": {"riskformula.formula.expression"},
    "riskformula.formula.grouping": {"riskformula.formula.expression"},
}


def sources():
    """Each module's text, by its name. A package's own module ends in ``__init__``."""
    return {
        ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file.read_text("utf-8")
        for file in sorted(PACKAGE.rglob("*.py"))
    }


def names_imported(module, text):
    """Wherever the import stands: at the top, in a function, or under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{base}.{alias.name}" for alias in node.names)


def import_graph(texts):
    def home(name):
        found = [module for module in (name, f"{name}.__init__") if module in texts]
        return found[0] if found else home(name.rpartition(".")[0])

    return {
        module: {
            home(name)
            for name in names_imported(module, text)
            if name.split(".")[0] == "riskformula"
        }
        for module, text in texts.items()
    }


def imports_against_the_layers(graph):
    return [
        f"{module} imports {target}"
        for module, targets in graph.items()
        for target in sorted(targets)
        for own, other in [(module.split(".")[1], target.split(".")[1])]
        if own != other and DEPTH[other] <= DEPTH[own]
    ]


def cycle_in(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


@pytest.fixture(scope="module")
def graph():
    return import_graph(sources())


def test_every_folder_has_a_layer(graph):
    assert {module.split(".")[1] for module in graph} <= set(DEPTH)


def test_imports_point_down(graph):
    assert imports_against_the_layers(graph) == []


def test_no_unlisted_import_closes_a_cycle(graph):
    rest = {module: targets - TOLERATED.get(module, set()) for module, targets in graph.items()}
    assert " imports ".join(cycle_in(rest)) == ""


@pytest.mark.parametrize(
    "text",
    [
        "import riskformula.rap.model",
        "from riskformula.rap import model",
        "from ..rap.model import RAP",
        "if TYPE_CHECKING:\n    from riskformula.rap.model import RAP",
        "def late():\n    from riskformula.rap.model import RAP",
    ],
)
def test_every_kind_of_import_counts(text):
    low, high = "riskformula.io.files", "riskformula.rap.model"
    graph = import_graph({low: text, high: f"import {low}"})
    assert imports_against_the_layers(graph) == [f"{low} imports {high}"]
    assert set(cycle_in(graph)) == {low, high}


def test_names_and_modules_load_at_first_use():
    program = """
import sys, riskformula, riskformula.cli
assert "numpy" not in sys.modules
assert set(riskformula.__all__) <= set(dir(riskformula))
assert riskformula.rap.results.RAPResult and riskformula.errors.RiskformulaError
assert not hasattr(riskformula, "absent")
from riskformula import *
print(RAP.__name__, sas.__name__)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "RAP riskformula.sas\n", done.stderr
