"""Generating functions of count vectors, at the many complex points of a Fourier transform.

Each takes ``z`` of shape (K, points) inside the unit disc. Row 0 of the result is E prod z_k^N_k. With
``weighted`` there are K more rows, E N_k prod z^N, from which the lines' shares of a total follow.
"""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from itertools import accumulate
from typing import TypeAlias

import numpy as np

from ... import _limits
from ..._arrays import Array
from ...couplings import (
    Blocks,
    Factors,
    Independent,
    JointLaw,
    Mixture,
    Smooth,
    Table,
    Tied,
    class_tables,
    pooled_components,
)
from .._estimate import TINY
from ._copula_classes import CopulaClasses, latent_of

GeneratingFunction: TypeAlias = Callable[[Array, bool], Array]
_Groups: TypeAlias = Sequence[Sequence[int]]
Columns: TypeAlias = list[tuple[Array, Array | None]]
"""For each column of counts: its different values, and which of them each row has; None if in order."""

REPLICATES = 8
"""A law without an exact function is integrated so many times. Their scatter gives the error."""

CLASSES, DRAWS = 256, 2**14
"""A replicate has so many classes of a copula, or draws of another law, times the effort."""

_NEGLIGIBLE = -46.0
"""The logarithm of a term that rounding would lose."""

_LISTED = 50_000
"""Points of a smooth law, up to which summing over them is quicker than over its classes."""

_SMALLEST_PROBABILITY = 1e-40  # products of smaller ones become subnormal, which is slow
_SERIES_FREQUENCIES = 1024
_TILE, _FREQUENCIES = 64, 256  # so many classes and frequencies stay in the processor's cache


class TableFunction:
    """The generating function of rows of counts with their probabilities."""

    def __init__(self, counts: Array, probs: Array) -> None:
        counts, which = np.unique(counts[probs > 0], axis=0, return_inverse=True)
        self.counts, probs = counts, np.bincount(which.ravel(), probs[probs > 0])
        self._floats, self._logs = counts.astype(float), np.log(probs)
        self._weights = probs * np.vstack([np.ones(len(probs)), counts.T])

    def __call__(self, z: Array, weighted: bool) -> Array:
        weights = self._weights if weighted else self._weights[:1]
        result = np.zeros((len(weights), z.shape[1]), complex)
        for stretch in _stretches(z.shape[1]):
            # Transforms shrink as the frequency grows, and soon only the rows of small counts matter.
            largest = np.log(np.abs(z[:, stretch]).max(axis=1) + TINY)
            rows = np.flatnonzero(self._logs + self._floats @ largest > _NEGLIGIBLE)
            if len(rows):
                columns = _distinct(self.counts[rows])
                width = max(4, 2**16 // len(rows))
                for first in range(stretch.start, stretch.stop, width):
                    part = slice(first, min(first + width, stretch.stop))
                    terms = _row_powers(z[:, part], columns)
                    result[:, part] = (weights[:, rows] @ terms.view(float)).view(complex)
        return result


class SeriesFunction:
    """The generating function of one count with many values, by Paterson and Stockmeyer's rule.

    Writing n = a B + b needs only the first B powers, a matrix product, and Horner's rule in z**B.
    """

    def __init__(self, counts: Array, probs: Array) -> None:
        self._least, span = int(counts[0]), int(counts[-1] - counts[0]) + 1
        self._width = math.isqrt(span) + 1
        terms = np.zeros((2, self._width**2))
        terms[:, counts - self._least] = probs, probs * counts
        self._terms = terms.reshape(2, self._width, self._width)

    def __call__(self, z: Array, weighted: bool) -> Array:
        result = np.zeros((1 + weighted, z.shape[1]), complex)
        for first in range(0, z.shape[1], _SERIES_FREQUENCIES):
            x = z[0, first : first + _SERIES_FREQUENCIES]
            reach = _NEGLIGIBLE / min(np.log(np.abs(x).max() + TINY), -TINY) - self._least
            if reach < 0:
                continue
            # As for a table, powers beyond the reach are negligible.
            rows, columns = (int(min(n + 1, self._width)) for n in (reach / self._width, reach))
            powers = _powers(x, np.arange(columns + 1))
            blocks = (self._terms[: 1 + weighted, :rows, :columns] @ powers[:-1].view(float)).view(complex)
            total = blocks[:, -1]
            for a in reversed(range(rows - 1)):
                total = total * powers[-1] + blocks[:, a]
            result[:, first : first + _SERIES_FREQUENCIES] = total * x**self._least
        return result


class ClassFunction:
    """The generating function of groups of counts that are independent in each class.

    Group g takes row r of ``counts[g]`` with the probability ``tables[g][r, class]``.
    """

    def __init__(self, groups: _Groups, counts: list[Array], shares: Array, tables: list[Array]) -> None:
        self._groups, self._counts, self._shares = [list(group) for group in groups], counts, shares
        self._tables = [np.where(table > _SMALLEST_PROBABILITY, table, 0) for table in tables]

    def __call__(self, z: Array, weighted: bool) -> Array:
        result, negligible = np.zeros((1 + weighted * len(z), z.shape[1]), complex), np.exp(_NEGLIGIBLE)
        for stretch in _stretches(z.shape[1]):
            # As for a table, soon only the small counts matter, and the classes that hold them.
            largest = np.log(np.abs(z[:, stretch]).max(axis=1) + TINY)
            reach = [np.exp(counts @ largest[group]) for group, counts in zip(self._groups, self._counts)]
            bounds = [np.maximum(r @ table, TINY) for r, table in zip(reach, self._tables)]
            most = self._shares * np.prod(bounds, axis=0)
            if len(classes := np.flatnonzero(most > negligible)):
                # A row goes if all its terms together, with the other groups at their bounds, are negligible.
                parts = zip(reach, self._tables, bounds)
                terms = [r * (table @ (most / bound)) for r, table, bound in parts]
                kept = [term >= min(negligible, term.max()) for term in terms]
                counts = [counts[rows] for counts, rows in zip(self._counts, kept)]
                tables = [table[rows].take(classes, axis=1).T for table, rows in zip(self._tables, kept)]
                tables[0] *= self._shares[classes, None]
                columns = list(map(_distinct, counts))
                for first in range(stretch.start, stretch.stop, _FREQUENCIES):
                    part = slice(first, min(first + _FREQUENCIES, stretch.stop))
                    powers = [_row_powers(z[group, part], own) for group, own in zip(self._groups, columns)]
                    result[:, part] = self._summed(counts, tables, powers, weighted)
        return result

    def _summed(self, counts: list[Array], tables: list[Array], powers: list[Array], weighted: bool) -> Array:
        sums = np.zeros((1 + weighted * sum(map(len, self._groups)), powers[0].shape[1]), complex)
        for start in range(0, len(tables[0]), _TILE):
            some = [table[start : start + _TILE] for table in tables]
            factors = [(table @ power.view(float)).view(complex) for table, power in zip(some, powers)]
            if not weighted:
                sums[0] += reduce(operator.imul, factors).sum(axis=0)
                continue
            # Each group needs the product of all the others: those before it, and those after it.
            before, after = list(accumulate(factors, operator.mul)), np.ones_like(factors[0])
            sums[0] += before[-1].sum(axis=0)
            for g in reversed(range(len(factors))):
                others = before[g - 1] * after if g else after
                terms = (some[g].T @ others.view(float)).view(complex) * powers[g]
                sums[np.add(self._groups[g], 1)] += counts[g].T @ terms
                after *= factors[g]
        return sums


def _distinct(counts: Array) -> Columns:
    return [
        (column, None) if (column[1:] > column[:-1]).all() else np.unique(column, return_inverse=True)
        for column in counts.T
    ]


def _row_powers(z: Array, columns: Columns) -> Array:
    """prod_j z_j ** counts[r, j], for each row r of the counts."""
    factors = (_powers(x, n) if at is None else _powers(x, n)[at] for x, (n, at) in zip(z, columns))
    return reduce(operator.imul, factors)


def _stretches(count: int) -> Iterator[slice]:
    """Runs of frequencies, short at first, where transforms shrink fastest."""
    start = 0
    while start < count:
        stop = min(start + min(max(start // 2, 16), 4096), count)
        yield slice(start, stop)
        start = stop


def _powers(z: Array, exponents: Array) -> Array:
    """z to each of the increasing exponents, by rows."""
    if exponents[-1] - exponents[0] == len(exponents) - 1:  # doubling the rows is faster than cumprod
        powers = np.empty((len(exponents), len(z)), complex)
        powers[0], done, factor = z ** int(exponents[0]), 1, z
        while done < len(powers):
            np.multiply(powers[: min(done, len(powers) - done)], factor, out=powers[done : 2 * done])
            done, factor = 2 * done, factor * factor
        return powers
    gaps, which = np.unique(np.diff(exponents, prepend=0), return_inverse=True)
    return np.cumprod(np.array([z ** int(gap) for gap in gaps], complex)[which], axis=0)


def poisson_function(means: Array, z: Array, weighted: bool) -> Array:
    value = np.exp(means @ (z - 1))[None]
    return np.vstack([value, means[:, None] * z * value]) if weighted else value


def first_probs(pgf: Callable[[Array], Array], count: int) -> Array:
    """P(N = 0), P(N = 1), ... by Cauchy's formula, on a circle small enough to keep their digits."""
    radius, points = 0.25, 32
    values = pgf(radius * np.exp(2j * np.pi * np.arange(points) / points))
    return np.fft.fft(values).real[:count] / points / radius ** np.arange(count)


def _product(groups: _Groups, parts: list[GeneratingFunction], z: Array, weighted: bool) -> Array:
    result = np.ones((1 + weighted * len(z), z.shape[1]), complex)
    for group, part in zip(groups, parts):
        values, own = part(z[list(group)], weighted), np.add(group, 1)
        weighted_rows = result[own] * values[1:] if weighted else None
        result *= values[0]
        if weighted:
            result[own] = weighted_rows
    return result


def _mixture(weights: Array, parts: list[GeneratingFunction], z: Array, weighted: bool) -> Array:
    return np.asarray(sum(weight * part(z, weighted) for weight, part in zip(weights, parts)))


def _independent(law: JointLaw) -> GeneratingFunction:
    tables: list[GeneratingFunction] = [
        SeriesFunction(m.values, m.probs)
        if np.ptp(m.values) < 4 * len(m.values)
        else TableFunction(m.values[:, None], m.probs)
        for m in law.marginals
    ]
    return partial(_product, [[j] for j in range(len(tables))], tables)


def sampled_parts(law: JointLaw) -> list[JointLaw]:
    """The parts of a law that have no exact generating function."""
    if isinstance(law, Mixture | Blocks):
        parts = law.components if isinstance(law, Mixture) else law.laws
        return [sampled for part in parts for sampled in sampled_parts(part)]
    exact = len(law.names) <= 2 or isinstance(law, Independent | Table | Smooth | Tied | Factors)
    return [] if exact else [law]


def generating_functions(law: JointLaw, sizes: Array, effort: float) -> list[GeneratingFunction]:
    """One function if it is exact, or one for each replicate. ``sizes`` are those of typical claims."""
    if isinstance(law, Independent) or len(law.names) == 1:
        return [_independent(law)]
    if isinstance(law, Smooth) and math.prod(len(m.values) for m in law.marginals) <= _LISTED:
        return [TableFunction(law.points, law.probs)]
    if isinstance(law, Smooth | Tied | Factors):
        return [ClassFunction(*class_tables(law))]
    if isinstance(law, Blocks):
        parts = [
            generating_functions(part, sizes[list(group)], effort)
            for group, part in zip(law.groups, law.laws)
        ]
        return [partial(_product, law.groups, some) for some in _by_replicate(parts)]
    if isinstance(law, Mixture):
        weights, components = pooled_components(law)
        parts = [generating_functions(part, sizes, effort) for part in components]
        return [partial(_mixture, weights, some) for some in _by_replicate(parts)]
    if isinstance(law, Table) or len(law.names) == 2:
        table = law if isinstance(law, Table) else law.pair(*law.names)
        return [TableFunction(table.points, table.probs)]
    if not (latent := latent_of(law)):
        count = int(DRAWS * effort)
        return [TableFunction(law.rvs(count, seed), np.full(count, 1 / count)) for seed in range(REPLICATES)]
    what, remedy = "Bytes of the classes' tables", "Use simulate()."
    _limits.require_within(effort * class_bytes(law), _limits.ARRAY_BYTES / 2, what, remedy)
    classes = CopulaClasses(law, *latent, sizes * [m.std() for m in law.marginals])
    groups, counts = [[j] for j in range(len(sizes))], [m.values[:, None] for m in law.marginals]
    tables = (classes.tables(int(CLASSES * effort), replicate) for replicate in range(REPLICATES))
    return [ClassFunction(groups, counts, *own) for own in tables]


def class_bytes(law: JointLaw) -> int:
    return 8 * REPLICATES * CLASSES * sum(len(marginal.values) for marginal in law.marginals)


def _by_replicate(parts: list[list[GeneratingFunction]]) -> list[list[GeneratingFunction]]:
    return [[part[r % len(part)] for part in parts] for r in range(max(map(len, parts)))]


def over_periods(function: GeneratingFunction, whole: int, reached: Array, z: Array, weighted: bool) -> Array:
    """Add up ``whole`` independent periods, and one whose events count with the chance ``reached``."""
    result = np.ones((1 + weighted * len(z), z.shape[1]), complex)
    result[1:] = 0
    if whole:
        one = function(z, weighted)
        result[0], result[1:] = one[0] ** whole, whole * one[0] ** (whole - 1) * one[1:]
    if reached.any():
        thinned = 1 + reached[:, None] * (z - 1)
        part = function(thinned, weighted)
        if weighted:  # the product rule
            own = part[1:] * reached[:, None] * z / np.where(thinned == 0, 1, thinned)
            result[1:] = result[1:] * part[0] + result[0] * own
        result[0] *= part[0]
    return result
