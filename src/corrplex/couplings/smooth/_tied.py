"""A smooth law in which some variables move as one.

Counts on their pair bound are monotone functions of each other, so they cannot each have noise of their
own. The staircase of their extreme measure is one variable, and the smooth law joins that to the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array, frozen, set_fields
from ..._display import counted
from ...marginals import Marginal, Marginals, point_type, subset_of
from .._base import BLOCK
from .._bounds import monotone_rows
from .._events import Event
from .._law import Conditioned, JointLaw
from ..discrete import ExtremeMeasure, Factors
from ._smooth import Smooth, class_sums, variables_of


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Tied(JointLaw):
    """As ``Smooth``, except that the discrete variables of each of the ``groups`` share their noise.

    Attributes
    ----------
    groups : tuple of tuple of int
        Positions of variables. One that is tied to no other is a group of its own.
    """

    groups: tuple[tuple[int, ...], ...]
    _leaders: Array
    _falls: Array
    _pairwise: Smooth  # agrees with this law on every pair but those inside a group
    _kind = "tied"

    def __init__(self, pairwise: Smooth, leaders: Array, falls: Array) -> None:
        """Variable j takes the centres of ``leaders[j]``, mirrored if just one of the two ``falls``."""
        centres = pairwise.centres[:, leaders] * np.where(falls == falls[leaders], 1, -1)
        if (centres != pairwise.centres).any():
            pairwise = Smooth(pairwise.marginals, pairwise.shares, centres)
        groups = tuple(tuple(np.flatnonzero(leaders == j).tolist()) for j in np.unique(leaders))
        set_fields(self, marginals=pairwise.marginals, groups=groups, _pairwise=pairwise)
        set_fields(self, _falls=frozen(falls != falls[leaders]), _leaders=frozen(leaders))

    @cached_property
    def _stairs(self) -> list[tuple[Array, Marginal]]:
        """For each group: its members' values on each step, and the law of the step's number."""
        stairs = []
        for group in self.groups:
            members = [self.marginals[j] for j in group]
            if len(group) == 1:
                stairs.append((members[0].values[:, None], members[0]))
                continue
            cells, probs = monotone_rows([member.probs for member in members], self._falls[list(group)])
            values = np.column_stack([m.values[c] for m, c in zip(members, cells[probs > 0].T)])
            stairs.append((values, Marginal(np.arange(len(values)), probs[probs > 0])))
        return stairs

    @cached_property
    def _merged(self) -> Smooth:
        centres = self._pairwise.centres[:, np.unique(self._leaders)]
        return Smooth(Marginals([steps for _, steps in self._stairs]), self._pairwise.shares, centres)

    def _steps(self, k: int, low: Array, high: Array) -> tuple[Array, Array]:
        """The first and last step on which group k lies between two points; each row is one such box."""
        firsts, lasts = [], []
        for j, values in zip(self.groups[k], self._stairs[k][0].T):
            sign, start, end = (-1, high, low) if self._falls[j] else (1, low, high)
            firsts.append(np.searchsorted(sign * values, sign * start[:, j]))
            lasts.append(np.searchsorted(sign * values, sign * end[:, j], side="right") - 1)
        return np.max(firsts, axis=0), np.min(lasts, axis=0)

    def _corr(self, measure: str) -> Array:
        corr = self._pairwise._corr(measure).copy()
        for group in (list(group) for group in self.groups if len(group) > 1):
            monotone = ExtremeMeasure(subset_of(self.marginals, group), self._falls[group])
            corr[np.ix_(group, group)] = monotone._corr(measure)
        return corr

    def _corr_error(self, measure: str) -> Array:
        return class_sums(self._pairwise, measure).error

    def _log_density(self, points: Array) -> Array:
        merged = points[:, [group[0] for group in self.groups]].astype(float)
        for k, group in enumerate(self.groups):
            if len(group) > 1:
                first, last = self._steps(k, points, points)
                merged[:, k] = np.where(first == last, first, -1)
        return self._merged._log_density_anywhere(merged)

    def _pmf(self, cells: Array) -> Array:
        return np.exp(self._log_density(self._values_of(cells)))

    def _cdf(self, points: Array) -> Array:
        shares, parts = self._pairwise.shares, []
        for block in np.array_split(points, min(len(points), 1 + len(points) * len(shares) // BLOCK)):
            inside = np.ones((len(block), len(shares)))
            for k, (group, variable) in enumerate(zip(self.groups, variables_of(self._merged))):
                if len(group) == 1:
                    inside *= variable.below(block[:, group[0]])
                else:
                    first, last = self._steps(k, np.full(block.shape, -np.inf), block)
                    inside *= np.maximum(variable.below(last) - variable.below(first - 1), 0)
            parts.append(inside @ shares)
        return np.concatenate(parts)

    def _class_tables(self) -> tuple[Array, list[Array]]:
        """As for a smooth law, with a table for each group and a row for each step."""
        return self._merged._class_tables()

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._unmerged(self._merged._draw(count, rng))

    def _at(self, uniforms: Array) -> Array:
        return self._unmerged(self._merged._at(uniforms))

    def _unmerged(self, merged: Array) -> Array:
        sample = np.empty((len(merged), len(self.names)), point_type(self.marginals))
        for group, (values, _), drawn in zip(self.groups, self._stairs, merged.T):
            sample[:, group] = values[drawn.astype(np.intp)] if len(group) > 1 else drawn[:, None]
        return sample

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        return self._tied_alike(self._pairwise._restricted(chosen, marginals), chosen)

    def _given(self, events: dict[int, Event], rest: list[int]) -> Conditioned:
        log, pairwise = self._pairwise._given_ties(events, rest, self._leaders, self._falls)
        return log, self._tied_alike(pairwise, rest) if pairwise else None

    def _tied_alike(self, pairwise: Smooth, chosen: list[int]) -> JointLaw:
        """A smooth law of some of this law's variables, tied as they are here."""
        _, firsts, group = np.unique(self._leaders[chosen], return_index=True, return_inverse=True)
        return Tied(pairwise, firsts[group], self._falls[chosen]) if len(firsts) < len(chosen) else pairwise

    def _continuous_concordance(self, i: int, j: int) -> float:
        return self._pairwise._continuous_concordance(i, j)

    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        if self._leaders[i] != self._leaders[j]:
            return self._pairwise._pair(i, j)
        return monotone_rows([self.marginals[i].probs, self.marginals[j].probs], self._falls[[i, j]])

    def _state(self) -> dict[str, Any]:
        ties = {"leaders": self._leaders.tolist(), "falls": self._falls.astype(int).tolist()}
        return {**self._pairwise._state(), **ties}

    def _describe(self) -> str:
        tied = sum(len(group) > 1 for group in self.groups)
        return f"{self._pairwise._describe()}, with {counted(tied, 'group')} moving as one"


def ties_of(law: Smooth | Tied) -> tuple[Smooth, Array, Array]:
    """The arguments from which ``Tied`` builds this law."""
    if isinstance(law, Tied):
        return law._pairwise, law._leaders, law._falls
    return law, np.arange(len(law.names)), np.zeros(len(law.names), bool)


def class_tables(
    law: Smooth | Tied | Factors,
) -> tuple[Sequence[Sequence[int]], list[Array], Array, list[Array]]:
    """A law as classes, inside which groups of variables are independent.

    Returns the groups; each group's possible points; the classes' shares; and for each group the
    probability of each of its points (a row) in each class.
    """
    groups: Sequence[Sequence[int]] = [[j] for j in range(len(law.names))]
    points = [marginal.values[:, None] for marginal in law.marginals]
    if isinstance(law, Tied):
        groups, points = law.groups, [values for values, _ in law._stairs]
    return groups, points, *law._class_tables()
