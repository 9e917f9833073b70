"""Marginals from JSON values, checked and then taken bit for bit, so that seeds keep their draws."""

import json
import warnings
from typing import Any

import numpy as np
from scipy import special, stats

from .. import _limits
from .._errors import InputError
from .._fields import array_field, json_array, json_field, require, shares_field
from ._collection import Marginals
from ._continuous import ContinuousLaw
from ._curve import ScoreCurve
from ._derived import Mirrored
from ._marginal import Marginal, from_checked_table
from ._saving import NEWER_KINDS
from ._scipy import shape_names, wrap
from ._stored import Stored
from ._tables import ordinal_labels
from ._truncation import Truncation

_REMEDY = "The file was not written by corrplex as it stands."


def decode_marginals(states: list[Any]) -> Marginals:
    require(states, "it has no marginals")
    _limits.require_within(len(states), _limits.VARIABLES, "Variables", _REMEDY)
    names = [json_field(state, "name", str) for state in states]
    known: dict[str, Marginal] = {}  # equal marginals become one object, whose work is then shared
    marginals = []
    for name, state in zip(names, states):
        key = json.dumps({**state, "name": None})
        if key not in known:
            try:
                known[key] = _continuous(state) if state.keys() & {"family", "kind"} else _discrete(state)
            except InputError as error:
                raise type(error)(f"variable {name!r}: {error}") from None
        marginals.append(known[key])
    return Marginals(marginals, names)


def _discrete(state: dict[str, Any]) -> Marginal:
    listed = json_field(state, "values", list)
    _limits.require_within(len(listed), _limits.SUPPORT, "Values of one marginal", _REMEDY)
    values = json_array(listed, "'values'", (None,))
    probs = shares_field(state, "probs", len(values))
    require((values[1:] > values[:-1]).all(), "'values' is not increasing")
    require(probs.min() > 0, "a value has the probability 0")
    if abs(probs.sum() - 1) > 2e-14:  # more than a proof allows for rounding
        probs /= probs.sum()
    cut = json_field(state, "truncation", dict)
    lost = json_field(cut, "variance", object)
    mass, variance = (
        array_field(cut, "mass", ()),
        np.inf if lost is None else array_field(cut, "variance", ()),
    )
    require(0 <= mass <= 1 and variance >= 0, "'truncation' is out of range")
    truncation = Truncation(float(mass), float(variance))
    labels = json_field(state, "labels", list) if "labels" in state else []
    require(tuple(labels) == ordinal_labels(labels), "'labels' must hold different words")
    require(not labels or np.isin(values, range(len(labels))).all(), "a value has no label")
    return from_checked_table(values, probs, json_field(state, "label", str), truncation, tuple(labels))


def _continuous(state: dict[str, Any]) -> Marginal:
    kind = "family" if "family" in state else json_field(state, "kind", str)
    if kind in ("zero inflated", "capped"):
        base = _continuous(json_field(state, "law", dict))
        if kind == "capped":
            return Marginal.capped(base, float(array_field(state, "limit", ())))
        return Marginal.zero_inflated(base, float(array_field(state, "zeros", ())))
    if kind == "quantiles":
        return Marginal.from_quantiles(
            array_field(state, "levels", (None,)), array_field(state, "values", (None,))
        )
    decoders = {"family": _family, "mirrored": _mirrored, "histogram": _histogram, "curve": _curve}
    with warnings.catch_warnings(action="ignore"):
        return Marginal.from_scipy(decoders.get(kind, _newer)(state))


def _mirrored(state: dict[str, Any]) -> Any:
    return Mirrored(ContinuousLaw(wrap(_family(json_field(state, "law", dict)))))


def _histogram(state: dict[str, Any]) -> Any:
    heights = array_field(state, "heights", (None,))
    edges, (loc, scale) = (
        array_field(state, "edges", (len(heights) + 1,)),
        array_field(state, "placement", (2,)),
    )
    require(
        heights.min() >= 0 and heights.max() > 0 and (np.diff(edges) > 0).all(), "the bins are no histogram"
    )
    histogram = stats.rv_histogram((heights, edges), density=json_field(state, "density", bool))
    return histogram() if (loc, scale) == (0, 1) else histogram(loc, scale)


def _newer(state: dict[str, Any]) -> Any:
    if (kind := json_field(state, "kind", str)) == "Mixture":
        parts = [_newer(part) for part in json_field(state, "components", list)]
        require(
            all(type(part) is not stats.Mixture and np.isfinite(part.mean()) for part in parts),
            "a part is no law",
        )
        weights = shares_field(state, "weights", len(parts))
        return stats.Mixture(
            parts, weights=weights if abs(weights.sum() - 1) < 1e-15 else weights / weights.sum()
        )
    require(kind in NEWER_KINDS, f"the kind of marginal {kind!r} is unknown; a newer corrplex may read it")
    return getattr(stats, kind)(**dict(zip(NEWER_KINDS[kind], array_field(state, "parameters", (2,)))))


def _curve(state: dict[str, Any]) -> Any:
    edges = array_field(state, "edges", (None,))
    require(
        len(edges) > 1 and (np.diff(edges) > 0).all() and np.abs(edges).max() < 38, "'edges' is out of order"
    )
    curve = ScoreCurve(
        edges, array_field(state, "coefficients", (len(edges) - 1, 9)).T, np.zeros(len(edges) - 1)
    )
    (centre, scale), levels = array_field(state, "placement", (2,)), curve.jumps(edges)[0]
    heights = curve(levels)
    falls = (np.maximum.accumulate(heights) - heights) * np.gradient(special.ndtr(levels))
    require(scale > 0 and np.abs(heights).max() < 700 and falls.sum() < 1e-9, "the quantiles do not rise")
    listed = json_field(state, "atoms", list)
    atoms = json_array(listed, "'atoms'", (None, 3)) if listed else np.empty((0, 3))
    ends, moments = _pair(state, "support", (-np.inf, np.inf)), _pair(state, "moments", (np.inf, np.inf))
    plain = Stored("", curve, (centre, scale), ends, atoms[:0], moments)
    inside = (atoms[:, 1] >= 0) & (atoms[:, 1] < atoms[:, 2]) & (atoms[:, 2] <= 1)
    near = inside.all() and np.allclose(
        plain.ppf(atoms[:, 1:] @ [[0.99, 0.01], [0.01, 0.99]]).T, atoms[:, 0], 1e-9, 1e-9 * scale
    )
    require(ends[0] < ends[1] and near, "the support or the atoms contradict the quantiles")
    return Stored(json_field(state, "label", str), curve, (centre, scale), ends, atoms, moments)


def _pair(state: dict[str, Any], key: str, for_null: tuple[float, float]) -> tuple[float, float]:
    given = json_field(state, key, list)
    numbers = json_array([0 if x is None else x for x in given], repr(key), (2,))
    first, second = (default if x is None else float(n) for x, n, default in zip(given, numbers, for_null))
    return first, second


def _family(state: dict[str, Any]) -> Any:
    name, parameters = json_field(state, "family", str), json_field(state, "parameters", dict)
    family = vars(stats).get(name)
    if not isinstance(family, stats.rv_continuous):
        raise InputError(f"{name!r} is not a continuous family of this SciPy.")
    shapes = shape_names(family)
    require(set(shapes) <= set(parameters) <= {*shapes, "loc", "scale"}, f"{name} has the wrong parameters")
    endless = {key: float(parameters[key]) for key in shapes if parameters[key] in ("inf", "-inf")}
    json_array([0, *(x for key, x in parameters.items() if key not in endless)], "'parameters'", (None,))
    parameters = parameters | endless
    placing = {key: value for key, value in parameters.items() if key not in shapes}
    return family(*(parameters[shape] for shape in shapes), **placing)
