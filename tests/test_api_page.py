"""The API reference lists exactly the public names, and it and the papers' page name only what exists."""

import ast
import functools
import importlib
import inspect
import math
import pkgutil
import re
from pathlib import Path

import pytest

import corrplex

DOCS = Path(__file__).parents[1] / "docs"
PARTS = re.split(r"^## `(.+)`$", (DOCS / "api.md").read_text(encoding="utf-8"), flags=re.M)
SECTIONS = dict(zip(PARTS[1::2], PARTS[2::2]))
CALL = r"(\w+)(?:\(([^`]*)\))?`"


def rows(package):
    """The (name, arguments) pairs in the first cell of each row, and the members in the second."""
    for names, meaning in re.findall(r"^\| (`.*?) \| (.*) \|$", SECTIONS[package], re.M):
        yield re.findall("`" + CALL, names), re.findall(r"`\." + CALL, meaning)


def member(owner, name):
    """An attribute, or None for one that only instances have. Fails if there is neither."""
    if hasattr(owner, name):
        return getattr(owner, name)
    assert inspect.isclass(owner), f"{owner} has no {name}"
    assert any(name in inspect.get_annotations(base) for base in owner.__mro__), f"{owner} has no {name}"
    return None


def assert_arguments(function, text):
    """Positional arguments are all there, in order; options exist; defaults that are shown are true."""
    shown = ast.parse(f"def f({re.sub(r', [.]{3}$', '', text)}): pass".replace("*, ", "*_, ")).body[0].args
    real = {name: p for name, p in inspect.signature(function).parameters.items() if name != "self"}
    positional = [name for name, p in real.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    options = {name for name, p in real.items() if p.kind is p.KEYWORD_ONLY}
    assert [a.arg for a in shown.args] == positional, function
    listed = {a.arg for a in shown.kwonlyargs}
    assert listed < options if text.endswith("...") else listed == options, function
    for argument, default in [
        *zip(shown.args[::-1], shown.defaults[::-1]),
        *zip(shown.kwonlyargs, shown.kw_defaults),
    ]:
        if default is not None:
            value = math.inf if ast.unparse(default) == "inf" else ast.literal_eval(default)
            assert real[argument.arg].default == value, function


def test_every_package_with_public_names_has_a_section():
    found = [f"corrplex.{m.name}" for m in pkgutil.iter_modules(corrplex.__path__) if m.name[0] != "_"]
    public = [name for name in found if getattr(importlib.import_module(name), "__all__", None)]
    assert sorted(SECTIONS) == sorted(["corrplex", *public])


@pytest.mark.parametrize("package", SECTIONS)
def test_a_table_lists_the_public_names(package):
    listed = [name for names, _ in rows(package) for name, _ in names]
    assert sorted(listed) == sorted(importlib.import_module(package).__all__)


@pytest.mark.parametrize("package", SECTIONS)
def test_arguments_and_members_exist(package):
    module = importlib.import_module(package)
    for names, members in rows(package):
        owner = getattr(module, names[0][0])
        for parent, (name, arguments) in [(module, n) for n in names] + [(owner, m) for m in members]:
            found = member(parent, name)
            if arguments:
                assert_arguments(found, arguments)


def test_the_papers_page_names_what_exists():
    names = re.findall(r"`cx\.([\w.]+)`", (DOCS / "papers.md").read_text(encoding="utf-8"))
    assert names
    for name in names:
        functools.reduce(member, name.split("."), corrplex)
