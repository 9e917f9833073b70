"""The joint law of two losses with a common count, by the two-dimensional FFT.

Each claim is rounded to a lattice, keeping its mean, and sums are read at the cells' edges. The error is a
series in the step, so a few small lattices extrapolate to the limit. A lattice covers only the losses
below the thresholds asked for. What lies above follows from the marginal laws and exact means, so no tail
is ever cut.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ..._arrays import Array
from ...copulas import Copula, corners
from .._source import ValuesAndErrors
from ..inputs import GeneratingFunction, Severity
from ._roundoff import amplification, damped_mass, damping, transform_roundoff

_DAMPING = 10.0
WRAPPED = math.exp(-2 * _DAMPING)
"""The largest share of what lies beyond a lattice that wraps round into it."""

MOST_CELLS = 512
_TOLERANCE = 1e-5
"""Lattices are refined until the relative error is this small, or they have ``MOST_CELLS`` a side."""

_ABSOLUTE_TOLERANCE = 1e-13
_NEAR_ZERO = 1e-7  # the level at which the start of a cdf is examined


@dataclass(frozen=True, eq=False)
class BivariateFFT:
    """The count's generating ``function`` and its mean, ``events``; and the two claims of an event."""

    function: GeneratingFunction
    events: float
    severities: tuple[Severity, ...]
    copula: Copula

    def tails(self, line: int, step: float, cells: int) -> Array:
        """1, and the probability that a rounded claim is above each lattice point."""
        return np.r_[1, self.severities[line].lattice_tails(step, cells).clip(0, 1)]

    def marginal(self, line: int, step: float, cells: int) -> Array:
        """The law of one loss."""
        return self.compound(-np.diff(self.tails(line, step, cells)))

    def claims(self, steps: tuple[float, float], cells: tuple[int, int]) -> Array:
        """The probabilities of one event's rounded claims."""
        a, b = (self.tails(j, steps[j], cells[j]) for j in (0, 1))
        return np.diff(np.diff(corners(self.copula, a[:, None], b, True, True), axis=0), axis=1)

    def compound(self, claims: Array) -> Array:
        """The law of the sum over all events, for claims on a lattice of one or two dimensions."""
        ramp = math.prod(np.ix_(*(damping(_DAMPING, n) for n in claims.shape)))
        padded = [2 * n for n in claims.shape]
        z = fft.rfftn(claims * ramp, padded)
        sums = fft.irfftn(self.function(z.reshape(1, -1), False).reshape(z.shape), padded)
        return sums[tuple(map(slice, claims.shape))] / ramp

    def roundoff(self, probs: Array) -> float:
        """A bound on the error that ``compound`` leaves in a sum of cells: rounding, and what wraps round.

        Undamping multiplies the far corner of a square by exp(20), which lifts rounding to about 1e-9.
        """
        gain = math.prod(amplification(_DAMPING, n, n) for n in probs.shape)
        return gain * transform_roundoff(damped_mass(probs, _DAMPING), self.events) + WRAPPED * abs(
            1 - probs.sum()
        )

    def total(self, step: float, cells: int) -> Array:
        """The law of L1 + L2."""
        diagonal = np.add.outer(np.arange(cells), np.arange(cells))
        claims = self.claims((step, step), (cells, cells))
        return self.compound(np.bincount(diagonal.ravel(), claims.ravel())[:cells])

    def partial_mean(self, line: int, step: float, cells: int) -> float:
        """E[L_line; the other loss lies on its lattice], however large L_line is."""
        own = self.severities[line]
        x, w = own.rule(min(1.0, 128 / cells), 1)
        a, b = own.sf(x), self.tails(1 - line, step, cells)
        u, v = (a, b[:, None]) if line == 0 else (b[:, None], a)
        both = corners(self.copula, u, v, True, True)
        above = both @ w  # E[X; Y > y]
        if len(a) and a[-1] > 0:
            above += (own.mean - above[0]) * both[:, -1] / a[-1]
        ramp = damping(_DAMPING, cells)
        z, marked = fft.rfft(-np.diff([b, above]) * ramp, 2 * cells)
        derivative = self.function(z[None], True)[1] / np.where(z == 0, 1, z)
        return float((fft.irfft(marked * derivative, 2 * cells)[:cells] / ramp).sum())

    @cached_property
    def orders(self) -> list[float]:
        """The leading powers of the step in the error; none if atoms make it erratic."""
        if not all(severity.smooth for severity in self.severities):
            return []
        orders = {2.0, 4.0}
        for severity in self.severities:
            # A cdf that starts like x^p, with p not whole, adds the powers p + 1 and p + 2.
            small, larger = severity.isf(severity.sf(0.0) * (1 - _NEAR_ZERO * np.array([1, 2])))
            if 0 < small < larger / math.sqrt(2):
                p = round(math.log(2) / math.log(larger / small), 2)
                orders |= {p + 1, p + 2} if p % 1 else set()
        return sorted(orders)[:3]

    def extrapolate(
        self, measure: Callable[[int], ValuesAndErrors], cells: Callable[[int], float]
    ) -> ValuesAndErrors:
        """Extrapolate ``measure(n)``, whose step is as 1 / ``cells(n)``, to step 0."""
        sizes: list[int] = []
        measured, limits = [], []
        for n in 2 ** np.arange(4, int(math.log2(MOST_CELLS)) + 1):
            sizes.append(int(n))
            measured.append(measure(int(n)))
            orders = self.orders[: len(sizes) - 1]
            steps = np.array([cells(int(n)) / cells(size) for size in sizes[-len(orders) - 1 :]])
            weights = np.linalg.inv(steps[:, None] ** [0, *orders])[0]
            values, roundoffs = np.swapaxes(measured[-len(steps) :], 0, 1)
            limits.append(weights @ values)
            if len(sizes) >= 4:
                earlier, change = np.abs(np.diff(limits[-3:], axis=0))
                roundoff = np.abs(weights) @ roundoffs
                if self.orders and (change <= _TOLERANCE * np.abs(limits[-1]) + _ABSOLUTE_TOLERANCE).all():
                    # Two limits can agree by chance, so the change counts for no less than the one before
                    # it foretells: what the series leaves out falls faster than its last power.
                    return limits[-1], np.maximum(change, earlier / 2 ** (self.orders[-1] + 1)) + roundoff
        # Short of the tolerance the series may not hold.
        return limits[-1], np.maximum(2 * change, earlier / (4 if self.orders else 1)) + roundoff


def split_onto_square(x: Array, y: Array, probs: Array, cells: int) -> Array:
    """Split each point's probability between the four lattice points around it, keeping both means."""
    near = (x < cells) & (y < cells)
    (up_x, i), (up_y, j), probs = np.modf(x[near]), np.modf(y[near]), probs[near]
    side, corner = cells + 1, (i * (cells + 1) + j).astype(np.intp)
    masses = np.zeros(side**2)
    for shift_x, share_x in (0, 1 - up_x), (side, up_x):
        for shift_y, share_y in (0, 1 - up_y), (1, up_y):
            masses += np.bincount(corner + shift_x + shift_y, probs * share_x * share_y, side**2)
    return masses.reshape(side, side)[:cells, :cells]


def at_edge(cumulative: Array, position: float, smooth: bool) -> float:
    """Sums up to each cell's edge, k + 1/2, interpolated at ``position`` by a local polynomial."""
    points = 8 if smooth and position > 1 else 2
    first = int(np.clip(math.floor(position - 0.5) - points // 2 + 1, 0, len(cumulative) - points))
    nodes = np.arange(points)
    gaps = nodes[:, None] - nodes + np.eye(points)
    weights = np.where(np.eye(points), 1, (position - 0.5 - first - nodes) / gaps).prod(axis=1)
    return float(weights @ cumulative[first : first + points])
