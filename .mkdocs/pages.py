"""Gather the pages of the site in .mkdocs/gathered: those of docs/, the README and the API reference.

The sources link to each other as GitHub needs it. Here those links are turned to the site's own layout.
"""

import importlib
import inspect
import pkgutil
import re
import shutil
from pathlib import Path

import corrplex

ROOT = Path(__file__).parents[1]
PAGES = ROOT / ".mkdocs" / "gathered"


def public_names():
    """The names of each package, and their objects. One that the top level has too is listed only there."""
    inner = [f"corrplex.{m.name}" for m in pkgutil.iter_modules(corrplex.__path__) if m.ispkg]
    packages, seen = {}, set()
    for package in ["corrplex", *inner]:
        module = importlib.import_module(package)
        exported = {name: getattr(module, name) for name in getattr(module, "__all__", ())}
        if names := {name: item for name, item in exported.items() if callable(item) and item not in seen}:
            packages[package] = names
            seen.update(names.values())
    return packages


PACKAGES = public_names()
PUBLIC = {item for names in PACKAGES.values() for item in names.values()}


def members(cls):
    """A class's methods and properties, with those from bases that have no entry of their own.

    One without a docstring is left out if the class, or a base, lists it among its attributes.
    """
    owners = [c for c in cls.__mro__ if c is cls or (c.__module__.startswith("corrplex") and c not in PUBLIC)]
    found = {name: item for owner in reversed(owners) for name, item in vars(owner).items()}
    lines = re.findall(
        r"^ *(\w+(?:, \w+)*)(?: : .*)?$", "\n".join(c.__doc__ or "" for c in cls.__mro__), re.M
    )
    listed = {name for line in lines for name in line.split(", ")}
    return [
        name
        for name, item in found.items()
        if name[0] != "_" and hasattr(item, "__get__") and (item.__doc__ or name not in listed)
    ]


def is_result(cls):
    """Whether only corrplex builds it, so that its constructor is no part of the reference."""
    private = any(name[0] == "_" for name in inspect.signature(cls.__init__).parameters)
    return private or ("Attributes\n" in cls.__doc__ and "Parameters\n" not in cls.__doc__)


def reference(package):
    """One mkdocstrings directive for each name: the functions, then the classes, then the errors."""

    def rank(name):
        item = PACKAGES[package][name]
        return inspect.isclass(item) + (inspect.isclass(item) and issubclass(item, Exception)), name

    parts = [f"# {package}", inspect.getdoc(importlib.import_module(package))]
    for name in sorted(PACKAGES[package], key=rank):
        item = PACKAGES[package][name]
        parts.append(f"::: {package}.{name}")
        if inspect.isclass(item):
            shown = members(item) or "false"
            options = f"members: {shown}, inherited_members: {shown}"
            parts[-1] += f"\n    options: {{{options}, merge_init_into_class: {not is_result(item)}}}"
    return "\n\n".join(parts)


def for_site(markdown):
    markdown = markdown.replace("```python\n>>>", "```pycon\n>>>")
    # On GitHub a package's name leads to its source, and here to its reference.
    markdown = re.sub(r"\]\(\.\./src/(corrplex[\w/]*)/__init__\.py\)", to_reference, markdown)
    return markdown.replace("](../README.md", "](index.md").replace("](../examples/", "](examples/")


def to_reference(link):
    return f"](api/{link[1].replace('/', '.')}.md)"


def gather():
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs" / "images", PAGES / "images")
    shutil.copytree(ROOT / "examples", PAGES / "examples", ignore=shutil.ignore_patterns("benchmarks", "__*"))
    (PAGES / "api").mkdir()
    texts = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md")}
    texts["index.md"] = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    texts |= {f"api/{package}.md": reference(package) for package in PACKAGES}
    navigation = (ROOT / ".mkdocs" / "mkdocs.yml").read_text(encoding="utf-8")
    for name, text in texts.items():
        if f" {name}\n" not in navigation:
            raise SystemExit(f"No reader would find {name}. Add it to `nav` in .mkdocs/mkdocs.yml.")
        (PAGES / name).write_text(for_site(text), encoding="utf-8")
    (PAGES / "wide.css").write_text(".md-grid { max-width: 76rem; }", encoding="utf-8")


if __name__ == "__main__":
    gather()
