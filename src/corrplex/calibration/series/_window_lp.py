"""The transport LP on a window of p + 1 steps, for a law that a stationary chain can have.

    maximise w   such that   P = w * independence + Q,   Q >= 0,   P has the marginals and the correlations,
                             and its first p steps have the law of its last p

With w > 0 every state leads to every other, so that one long path has the law of the window.

That path may have to be very long: a state that independence seldom gives can hold the chain for thousands of
steps. So a part of Q can be set aside, in proportion to each state's own probability, for a next step that is
drawn afresh. The chain then has at least that chance to leave any state.
"""

import math

import numpy as np
from scipy import optimize, sparse

from ..._arrays import Array
from ...marginals import Scores
from .._clock import Clock
from ..numerics import ProductGrid
from ._chain import independence

_TOTAL = 1e4  # of probability, so that the solver's absolute tolerance resolves the tails
_RAREST = 1e-7  # probability of a class
_ROUNDING = 1e-14  # a probability that the solver left in place of 0
LEAST_SHARE = 1e-7
"""Of independence. With less, no path would be long enough to gain from it."""


def choose_classes(scores: list[Scores], symbols: float) -> list[Array] | None:
    """Each variable's first cell of each class, for at most so many joint classes; None if too few.

    Classes are split where that adds most to the variance of their means.
    """
    starts = [np.zeros(1, np.intp) for _ in scores]
    while True:
        count = math.prod(map(len, starts))
        splits = {
            j: split
            for j, own in enumerate(starts)
            if count + count // len(own) <= symbols and (split := _best_split(scores[j], own))
        }
        if not splits:
            return starts if min(map(len, starts)) > 1 else None
        j = max(splits, key=lambda j: (len(starts[j]) == 1, splits[j][0] * len(starts[j])))
        starts[j] = np.sort(np.append(starts[j], splits[j][1]))


def _best_split(table: Scores, starts: Array) -> tuple[float, int] | None:
    """The variance gained, and the first cell of the new class."""
    masses, sums = np.r_[0, table.probs.cumsum()], np.r_[0, (table.probs * table.z).cumsum()]
    sizes = np.diff(starts, append=len(table))
    first, end = np.repeat(starts, sizes), np.repeat(starts + sizes, sizes)
    below, above = masses[:-1] - masses[first], masses[end] - masses[:-1]
    if not len(cuts := np.flatnonzero(np.minimum(below, above) > _RAREST)):
        return None
    below, above = below[cuts], above[cuts]
    rise = (sums[end[cuts]] - sums[cuts]) / above - (sums[cuts] - sums[first[cuts]]) / below
    gains = rise**2 * below * above / (below + above)
    return float(gains.max()), int(cuts[gains.argmax()])


def stationary_window(classes: list[Scores], lags: Array, clock: Clock, fresh: float = 0.0) -> Array | None:
    """The probability of each state and next symbol, or None if the LP finds none.

    In every state, the next step is drawn afresh with a chance of ``fresh`` or more.
    """
    window, size = classes * len(lags), len(classes)
    grid, width = ProductGrid([table.z for table in window]), math.prod(map(len, classes))
    points = np.arange(math.prod(grid.shape))
    cells, states = grid.cells(points), len(points) // width
    z = np.array([table.z[own] for table, own in zip(window, cells)])

    def sums_by(keys: Array, count: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(points)), (keys, points)), shape=(count, len(points)))

    # Stationarity carries the first step's marginals and correlations over to the other steps.
    later, first = np.nonzero(np.tril(np.ones((len(window), size)), -1))
    margins = np.concatenate([table.probs for table in classes])
    rows = sparse.vstack(
        [
            *(sums_by(own, len(table)) for table, own in zip(classes, cells)),
            sums_by(points // width, states) - sums_by(points % states, states),
            sparse.csr_array(z[later] * z[first]),
        ]
    )
    independent = np.r_[margins, np.zeros(states + len(later))]
    sides = np.r_[margins, np.zeros(states), lags.reshape(-1, size)[later, first]]
    equations = sparse.hstack([independent[:, None], rows])
    afresh = sparse.kron(sparse.eye_array(states), independence(classes)[:, None] * fresh / (1 - fresh))
    if fresh:  # with a further unknown for each state: its probability under Q
        totals = sparse.hstack([np.zeros((states, 1)), sums_by(points // width, states)])
        equations = sparse.block_array([[equations, rows @ afresh], [totals, -sparse.eye_array(states)]])
        sides = np.r_[sides, np.zeros(states)]
    found = optimize.linprog(
        -np.eye(1, equations.shape[1])[0],
        A_eq=equations,
        b_eq=_TOTAL * sides,
        method="highs-ipm",
        options={"time_limit": clock.left, "presolve": False, "primal_feasibility_tolerance": 1e-9},
    )
    clock.check()
    if not found.success:
        return None
    solution = np.where(found.x > _ROUNDING * _TOTAL, found.x / _TOTAL, 0)
    share, rest = solution[0], solution[1 : len(points) + 1]
    probs = share * independence(window) + rest + afresh @ rest.reshape(states, width).sum(axis=1)
    return probs.reshape(states, width)
