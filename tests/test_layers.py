"""Imports point down the layers, and no measure imports another."""

import ast
import subprocess
import sys
from pathlib import Path

import riskformula

PACKAGE = Path(riskformula.__file__).parent
MEASURES = {"rap", "relsurv", "ratio", "attributable"}
LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"sas"},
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


def imported(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom | ast.Import):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from ([*name, "__init__"][1] for name in names if name[0] == "riskformula")


def test_imports_point_down():
    wrong = [
        f"{file.relative_to(PACKAGE)} imports {target}"
        for file in PACKAGE.rglob("*.py")
        for own in [file.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for target in imported(file)
        if target != own and DEPTH.get(target, 0) <= DEPTH[own]
    ]
    assert wrong == []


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
