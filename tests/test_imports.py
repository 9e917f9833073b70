"""Packages import only in the directions that the architecture allows."""

import ast
import graphlib
import importlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import corrplex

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
_GROUND = {"_problem", "_clock", "tuning", "check"}
STAGES = {
    "tuning": set(),
    "_clock": {"tuning"},
    "_problem": set(),
    "check": {"_problem"},
    "reduce": {"_problem"},
    "numerics": _GROUND | {"reduce"},
    "strategies": _GROUND | {"reduce", "numerics"},
    "plan": _GROUND | {"reduce", "numerics", "strategies"},
    "_verdict": _GROUND | {"strategies", "plan"},
    "repair": _GROUND | {"reduce", "numerics", "_verdict"},
    "groups": _GROUND | {"_verdict"},
    "series": _GROUND | {"numerics", "_verdict"},
    "api": _GROUND | {"reduce", "numerics", "strategies", "_verdict", "repair", "groups", "series"},
}
PACKAGES = {path.parent.name for path in SOURCE.glob("*/__init__.py")}


def imports(path):
    """The dotted paths under corrplex that a module imports, each ending in the name itself."""
    package = ("corrplex", *path.relative_to(SOURCE).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            start = [*(package[: len(package) - level + 1] if level else ()), *([module] if module else [])]
            for alias in node.names:
                parts = ".".join([*start, alias.name]).split(".")
                if parts[0] == "corrplex":
                    yield tuple(parts[1:]) or ("everything",)


def imported(path):
    return {parts[0] for parts in imports(path)}


def defined(path):
    """The attributes that a module's classes may have."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(getattr(node, "ctx", None), ast.Store) or isinstance(node, ast.keyword):
            yield getattr(node, "attr", None) or getattr(node, "id", None) or getattr(node, "arg", None)


def test_every_package_has_a_rule():
    assert set(ALLOWED) | {"io", "plot", "cli"} == PACKAGES


@pytest.mark.parametrize("package", sorted(ALLOWED))
def test_directions(package):
    used = {name for path in (SOURCE / package).rglob("*.py") for name in imported(path)}
    assert {name for name in used if not name.startswith("_")} <= ALLOWED[package] | {package}


@pytest.mark.parametrize("stage", STAGES)
def test_calibration_reads_top_down(stage):
    folder = SOURCE / "calibration"
    paths = [*folder.glob(f"{stage}.py"), *folder.glob(f"{stage}/*.py")]
    used = {parts[1] for path in paths for parts in imports(path) if parts[0] == "calibration"}
    assert paths and used <= STAGES[stage] | {stage}


def test_every_stage_has_a_rule():
    assert {path.stem for path in (SOURCE / "calibration").glob("[!.]*") if path.name[:2] != "__"} == set(
        STAGES
    )


def test_the_check_calls_no_solver():
    for path in (SOURCE / "calibration" / "check").glob("*.py"):
        assert not re.search(r"\b(optimize|highspy|cvxpy|pulp)\b", path.read_text(encoding="utf-8")), path


def test_a_package_is_used_through_its_init():
    for path in SOURCE.rglob("*.py"):
        here = path.relative_to(SOURCE).parts[:-1]
        for *owner, module, _ in (parts for parts in imports(path) if len(parts) > 2):
            assert not module.startswith("_") or tuple(owner) == here[: len(owner)], path


@pytest.mark.parametrize("package", sorted(PACKAGES))
def test_no_package_touches_anothers_private_attributes(package):
    paths = list((SOURCE / package).rglob("*.py"))
    own = {name for path in paths for name in defined(path)}
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                assert node.attr in own or ast.unparse(node.value) in ("self", "super()"), (path, node.attr)


def test_shared_modules_import_no_package():
    assert {name for path in SOURCE.glob("_[a-z]*.py") for name in imported(path)} & PACKAGES == set()


def test_heavy_libraries_load_only_when_used():
    code = "import sys, corrplex; from corrplex import *; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert set(loaded.split()) & {"cvxpy", "pulp", "networkx", "matplotlib", "pandas", "dask"} == set()


def test_type_checkers_see_the_names_that_load_late():
    declared = {parts[-1]: parts[:-1] for parts in imports(SOURCE / "__init__.py")}
    assert set(declared) == set(corrplex.__all__)
    for name, home in declared.items():
        assert getattr(corrplex, name) is getattr(
            importlib.import_module(".".join(["corrplex", *home])), name
        )


def module_of(parts):
    """The file in which a dotted path under corrplex ends."""
    for end in range(len(parts), 0, -1):
        place = SOURCE.joinpath(*parts[:end])
        for path in place.with_suffix(".py"), place / "__init__.py":
            if path.name in {found.name for found in path.parent.glob("*.py")}:  # minding the case
                return path
    return SOURCE / "__init__.py"


@pytest.mark.parametrize("package", [*sorted(PACKAGES), "shared"])
def test_no_modules_import_each_other_in_a_circle(package):
    """Imports inside functions, and those for type checkers alone, count too."""
    paths = SOURCE.glob("_[a-z]*.py") if package == "shared" else (SOURCE / package).rglob("*.py")
    graphlib.TopologicalSorter({path: set(map(module_of, imports(path))) for path in paths}).prepare()
