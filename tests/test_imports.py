"""Packages import only in the directions that the architecture allows."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "src" / "corrplex"
BASE = {"marginals", "transport", "copulas"}
LAWS = BASE | {"couplings"}
ALLOWED = {
    **dict.fromkeys(BASE, frozenset()),
    "couplings": BASE,
    "calibration": LAWS,
    "bivariate": LAWS,
    "processes": LAWS,
    "risk": LAWS | {"processes"},
    "models": LAWS | {"calibration"},
}
PACKAGES = {path.parent.name for path in SOURCE.glob("*/__init__.py")}


def imported(path):
    """The names directly under corrplex that a module imports."""
    package = ("corrplex", *path.relative_to(SOURCE).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            start = [*(package[: len(package) - level + 1] if level else ()), *([module] if module else [])]
            for alias in node.names:
                parts = ".".join([*start, alias.name]).split(".")
                if parts[0] == "corrplex":
                    yield parts[1] if len(parts) > 1 else "everything"


def test_every_package_has_a_rule():
    assert set(ALLOWED) | {"io", "plot", "cli"} == PACKAGES


@pytest.mark.parametrize("package", ALLOWED)
def test_directions(package):
    used = {name for path in (SOURCE / package).rglob("*.py") for name in imported(path)}
    assert {name for name in used if not name.startswith("_")} <= ALLOWED[package] | {package}


def test_shared_modules_import_no_package():
    assert {name for path in SOURCE.glob("_[a-z]*.py") for name in imported(path)} & PACKAGES == set()


def test_heavy_libraries_load_only_when_used():
    code = "import sys, corrplex; from corrplex import *; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert set(loaded.split()) & {"cvxpy", "pulp", "networkx", "matplotlib", "pandas", "dask"} == set()
