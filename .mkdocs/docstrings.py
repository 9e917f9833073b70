"""A Griffe extension, so that the reference shows a docstring as ``help`` does."""

import itertools
import re

import griffe


class AsWritten(griffe.Extension):
    def on_package(self, *, pkg, **_):
        for item in defined_in(pkg):
            if item.is_function:
                for parameter in item.parameters:
                    plain(parameter)
        for item in defined_in(pkg):
            if item.docstring and not item.is_module:
                head_examples(item.docstring)
                regroup(item.docstring)


def defined_in(parent):
    for item in parent.members.values():
        if not item.is_alias:
            yield item
            yield from defined_in(item)


def plain(parameter):
    """Private names mean nothing to a reader: drop the type hint, and give a constant's value."""
    parameter.annotation = None
    if isinstance(parameter.default, griffe.ExprName) and parameter.default.name.isupper():
        parameter.default = repr(griffe.dynamic_import(parameter.default.canonical_path))


def head_examples(docstring):
    """A short docstring ends in an example without a heading, which Markdown would take for a quotation."""
    if "Examples\n--------" not in docstring.value:
        docstring.value = re.sub(r"\n+>>> ", "\n\nExamples\n--------\n>>> ", docstring.value, count=1)


def regroup(docstring):
    """Griffe splits ``a, b : type`` in two, and gives both the default of the first. Join them again."""
    docstring.parser, docstring.parser_options = "numpy", {"warn_missing_types": False}
    for section in docstring.parsed:
        if section.kind is griffe.DocstringSectionKind.parameters:
            require_in_signature(docstring.parent, section.value)
            groups = itertools.groupby(section.value, lambda p: (str(p.annotation), p.description))
            section.value = [joined(list(group)) for _, group in groups]


def require_in_signature(item, documented):
    """Griffe only logs this, which would not fail the build."""
    names = {parameter.name for parameter in item.parameters}
    if unknown := [p.name for p in documented if names and p.name.lstrip("*") not in names]:
        raise ValueError(f"{item.path} documents {unknown[0]!r}, which is not in its signature.")


def joined(group):
    names = ", ".join(parameter.name for parameter in group)
    return griffe.DocstringParameter(names, annotation=group[0].annotation, description=group[0].description)
