"""A Markov chain on classes of values, with a memory of p steps.

Inside its class a value is drawn independently. That keeps the marginal, and every correlation is that of
the classes' means.
"""

import functools
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from ..._arrays import Array, freeze_fields, frozen, set_fields
from ...marginals import Scores, cells_of, curve_error, scores_of
from ._series import Series

_EPSILON = 2.0**-53
_FORGOTTEN = 1e-14  # spread of an expected score over the states, which later steps can only shrink


@dataclass(frozen=True, eq=False, repr=False)
class Chain(Series):
    """``starts`` has each variable's first cell of each class, and ``probs`` is the law of p + 1 steps.

    A symbol is a class for each variable, and a state is p symbols. ``probs[state, next symbol]`` numbers
    both with the earliest step, and then the first variable, as the leading digit.
    """

    starts: tuple[Array, ...]
    probs: Array
    method = "chain"

    def __post_init__(self) -> None:
        freeze_fields(self, "target", "probs")
        set_fields(self, starts=tuple(map(frozen, self.starts)))

    @cached_property
    def _classes(self) -> list[Scores]:
        return [s.merged(starts) for s, starts in zip(scores_of(self.marginals, self.measure), self.starts)]

    @cached_property
    def _symbols(self) -> Array:
        """The class of each variable, in rows, at each symbol."""
        return np.indices([len(starts) for starts in self.starts]).reshape(len(self.starts), -1)

    @cached_property
    def _transitions(self) -> Any:
        state, symbol = np.nonzero(self.probs)
        following = (state * self.probs.shape[1] + symbol) % len(self.probs)
        chances = self.probs[state, symbol] / self.probs.sum(axis=1)[state]
        return sparse.csr_array((chances, (state, following)), shape=(len(self.probs),) * 2)

    @property
    def is_ergodic(self) -> bool:
        """Whether each state that occurs leads to every other."""
        parts = csgraph.connected_components(self._transitions, connection="strong")[1]
        return len(set(parts[np.union1d(*self._transitions.nonzero())])) == 1

    @property
    def drift(self) -> float:
        """How far one step moves the law of the state, or a class is from its probability."""
        states = self.probs.sum(axis=1)
        last = states.reshape(-1, self.probs.shape[1]).sum(axis=0)
        misses = [np.bincount(own, last) - s.probs for own, s in zip(self._symbols, self._classes)]
        return float(np.abs(np.concatenate([states @ self._transitions - states, *misses])).max())

    @property
    def independent_share(self) -> float:
        """The weight of independence in the law of a window."""
        return float((self.probs.ravel() / independence(self._classes * len(self.target))).min())

    @property
    def fresh_share(self) -> float:
        """The least chance, over the states that occur, that the next step is drawn afresh."""
        probs = self.probs[self.probs.any(axis=1)]
        return float((probs / probs.sum(axis=1, keepdims=True) / independence(self._classes)).min())

    def _corr(self, lags: Array) -> tuple[Array, Array | float]:
        """By running the chain: the expected scores some steps on, given the state."""
        latest = self._symbols[:, np.arange(len(self.probs)) % self.probs.shape[1]]
        ahead = now = np.column_stack([s.z[own] for s, own in zip(self._classes, latest)])
        weighted, corr = now * self.probs.sum(axis=1)[:, None], []
        occurring = self.probs.any(axis=1)
        for steps in np.diff(lags, prepend=0):
            for _ in range(steps):
                if np.ptp(ahead[occurring], axis=0).max() < _FORGOTTEN:
                    break
                ahead = self._transitions @ ahead
            corr.append(ahead.T @ weighted)
        if lags[0] == 0:
            np.fill_diagonal(corr[0], 1)
        return np.array(corr), curve_error(scores_of(self.marginals, self.measure))

    def _columns(self, length: int, rng: np.random.Generator) -> list[Array]:
        states, width = self.probs.shape
        sums = self.probs.cumsum(axis=1)
        # Past the last possible symbol an edge is exactly 1, which no uniform number reaches.
        edges = (sums / np.where(sums[:, -1:] > 0, sums[:, -1:], 1)).tolist()
        state, symbols = int(rng.choice(states, p=sums[:, -1] / sums[:, -1].sum())), []
        for uniform in rng.random(length).tolist():
            symbols.append(symbol := bisect_right(edges[state], uniform))
            state = (state * width + symbol) % states
        path = np.array(symbols)
        return [self._values(j, own[path], rng) for j, own in enumerate(self._symbols)]

    def _values(self, j: int, classes: Array, rng: np.random.Generator) -> Array:
        cells, starts = cells_of(self.marginals[j]), self.starts[j]
        levels = (
            cells.cumulative[starts][classes] + rng.random(len(classes)) * self._classes[j].probs[classes]
        )
        if cells.continuous:
            return cells.from_normal(special.ndtri(levels.clip(_EPSILON, 1 - _EPSILON)))
        last = np.r_[starts[1:], len(cells.probs)] - 1
        return cells.values[cells.at(levels).clip(starts[classes], last[classes])]

    def _state(self) -> dict[str, Any]:
        return {"starts": [starts.tolist() for starts in self.starts], "probs": self.probs.ravel().tolist()}

    def _describe(self) -> str:
        return (
            f"a Markov chain of order {self._order} on {self.probs.shape[1]:,} classes of values, in which "
            f"independence has the weight {self.independent_share:.3g}"
        )


def independence(tables: list[Scores]) -> Array:
    """The probability of each point of their grid."""
    return functools.reduce(np.kron, [table.probs for table in tables])
