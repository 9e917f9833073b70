"""Columns of ordered labels, such as low, medium and high."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._numbers import is_number
from .._text import quoted
from ..cells import as_names, key_of, name_of
from ._body import Body

_KNOWN = [
    scale.split(", ")
    for scale in (
        *(f"very low, low, {middle}, high, very high" for middle in ("medium", "moderate", "mid", "med")),
        "very small, small, medium, large, very large",
        "none, mild, moderate, severe",
        "very poor, poor, fair, good, very good, excellent",
        "never, rarely, sometimes, often, always",
        "strongly disagree, disagree, neutral, agree, strongly agree",
        *("no, yes", "n, y", "f, t", "nein, ja", "non, oui"),
    )
]


@dataclass(frozen=True, eq=False)
class Ordinal:
    """A column as ``Marginal.from_data`` takes an ordered categorical. A missing code is NaN."""

    codes: Array
    categories: tuple[str, ...]
    ordered = True


def as_scales(ordinal: Iterable[Iterable[str]] | None) -> list[list[str]]:
    scales = [as_names(scale, "ordinal") for scale in ordinal or ()]
    for scale in scales:
        if not 1 < len(set(map(key_of, scale))) == len(scale) or "" in scale or all(map(is_number, scale)):
            raise InputError(
                f"`ordinal` has {quoted(','.join(scale))}, but needs two or more different words, from the "
                "lowest up, such as low,medium,high."
            )
    return scales


def given_ordinals(body: Body, columns: list[int], scales: list[list[str]]) -> dict[int, Ordinal]:
    """Each column takes the scale that has most of its cells. A stray word in it is an error."""
    found, used = {}, set()
    for j in columns if scales else ():
        words = [key_of(cell) for cell in body.sample(j)]
        hits = [sum(map(set(map(key_of, scale)).__contains__, words)) for scale in scales]
        if max(hits) > len(words) / 2:
            used.add(best := hits.index(max(hits)))
            found[j] = _coded(body, j, scales[best])
    for k in set(range(len(scales))) - used:
        raise InputError(
            f"{body.sheet.path} has no column with the labels {quoted(','.join(scales[k]))}. "
            "List all labels of one column in `ordinal`."
        )
    return found


def known_ordinal(body: Body, j: int) -> Ordinal | None:
    """A column whose words are all on one everyday scale, cut to the part of it that the column spans."""
    words = set(map(key_of, body.sample(j)))
    for scale in (scale for scale in _KNOWN if words and words <= set(scale)):
        spelt = {
            key_of(cell): name_of(cell)
            for cell in body.distinct(j)[0][::-1]
            if key_of(cell) in scale or not body.is_missing(cell)
        }
        if set(spelt) <= set(scale):
            places = [scale.index(word) for word in spelt]
            return _coded(body, j, [spelt.get(word, word) for word in scale[min(places) : max(places) + 1]])
    return None


def _coded(body: Body, j: int, scale: Sequence[str]) -> Ordinal:
    places = {key_of(label): k for k, label in enumerate(scale)}
    cells, codes = body.distinct(j)
    for k, cell in enumerate(cells):
        if key_of(cell) not in places and not body.is_missing(cell):
            cause = f"{quoted(cell)} is not one of {', '.join(scale)}. Correct it, or add it to `ordinal`."
            raise body.sheet.error(body.row(int(np.argmax(codes == k))), j, cause)
    return Ordinal(np.array([places.get(key_of(cell), np.nan) for cell in cells], float)[codes], tuple(scale))
