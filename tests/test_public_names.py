"""Every released name still exists, and still takes every call that it took.

``fixtures/public_names.txt`` has a line for each name and signature of each release. New names and new
optional arguments need no entry. At a release, add the lines that this file prints when it is run.
"""

import ast
import importlib
import inspect
import pkgutil
from inspect import Parameter
from pathlib import Path

import pytest

import corrplex

RECORD = Path(__file__).parent / "fixtures" / "public_names.txt"
BY_POSITION = Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD
MANY = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD


def written(thing):
    """A signature without types, with ``...`` for a default that is no literal; empty if there is none."""
    try:
        signature = inspect.signature(thing)
    except (TypeError, ValueError):
        return ""
    if inspect.isabstract(thing) and thing.__new__ is object.__new__:
        return ""  # it cannot be called
    parameters = [
        p.replace(annotation=p.empty, default=p.default if is_literal(p.default) else ...)
        for p in signature.parameters.values()
    ]
    return str(inspect.Signature(parameters)).replace("Ellipsis", "...")


def is_literal(default):
    try:
        return default is Parameter.empty or ast.literal_eval(repr(default)) == default
    except (SyntaxError, ValueError):
        return False


def members(owner):
    """The public attributes that corrplex gives a class or its instances."""
    ours = [base for base in owner.__mro__ if base.__module__.startswith("corrplex")]
    names = {name for base in ours for name in [*vars(base), *inspect.get_annotations(base)]}
    return {name: getattr(owner, name, None) for name in sorted(names) if not name.startswith("_")}


def interface():
    """Each public name, with its signature if it can be called."""
    packages = [f"corrplex.{m.name}" for m in pkgutil.iter_modules(corrplex.__path__) if m.ispkg]
    found = {}
    for package in map(importlib.import_module, ["corrplex", *packages]):
        for name in getattr(package, "__all__", ()):
            path, thing = f"{package.__name__}.{name}", getattr(package, name)
            found[path] = written(thing)
            if inspect.isclass(thing):
                found |= {f"{path}.{key}": written(member) for key, member in members(thing).items()}
    return found


def parameters_of(signature):
    return list(inspect.signature(eval(f"lambda {signature[1:-1]}: None")).parameters.values())


def breaks(old, new):
    """Why a call that suits the old signature could fail or change under the new one; None if none could."""
    if not old or not new:
        return "it can no longer be called" if old else None
    before, now = parameters_of(old), parameters_of(new)
    if any(p.name.startswith("_") and p.default is p.empty for p in before):
        return None  # a result, which only corrplex can build
    by_name = {p.name: p for p in now}
    for place, p in enumerate(before):
        if p.kind in MANY:
            if p.kind not in [q.kind for q in now]:
                return f"it lost *{p.name}"
        elif p.name.startswith("_"):
            continue
        elif (q := by_name.get(p.name)) is None or q.kind in MANY:
            return f"it lost `{p.name}`"
        elif p.kind in BY_POSITION and (q.kind not in BY_POSITION or now.index(q) != place):
            return f"`{p.name}` moved"
        elif q.kind == q.POSITIONAL_ONLY != p.kind:
            return f"`{p.name}` is no longer a keyword"
        elif p.default not in (p.empty, q.default) and q.default is not None:  # None may stand for it
            return f"`{p.name}` lost its default"
    known = {p.name for p in before}
    needed = [q.name for q in now if q.default is q.empty and q.kind not in MANY and q.name not in known]
    return f"it now needs {needed}" if needed else None


def test_every_released_name_takes_the_same_calls():
    now, faults = interface(), []
    for line in RECORD.read_text(encoding="utf-8").splitlines():
        name, bracket, rest = line.partition("(")
        if fault := breaks(bracket + rest, now[name]) if name in now else "it is gone":
            faults.append(f"{line}: {fault}")
    assert faults == []


@pytest.mark.parametrize("new", ["(a, b=1, *, c=2)", "(a=0, b=1, d=3, *, e=4, c=2)", "(a, b=1, c=2)"])
def test_an_addition_is_no_break(new):
    assert breaks("(a, b=1, *, c=2)", new) is None


@pytest.mark.parametrize(
    "new",
    [
        "",
        "(a, b=1)",
        "(x, b=1, *, c=2)",
        "(a, d=0, b=1, *, c=2)",
        "(a, *, b=1, c=2)",
        "(a, /, b=1, *, c=2)",
        "(a, b, *, c=2)",
        "(a, b=5, *, c=2)",
        "(a, b=1, *, c=2, d)",
    ],
)
def test_a_break_is_seen(new):
    assert breaks("(a, b=1, *, c=2)", new)


if __name__ == "__main__":
    print(*(name + signature for name, signature in interface().items()), sep="\n")
