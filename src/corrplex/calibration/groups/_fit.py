"""A Gaussian copula for all groups at once; the groups that have none go to the general search."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ... import _limits
from ..._arrays import Array
from ..._deadline import stop_if_late
from ..._errors import SolverError, UnattainableError, UndecidedError
from ..._tolerances import AIM, CORRELATION
from ...couplings import CalibratedLaw, JointLaw, pair_integral
from ...marginals import Marginals, marginal_scores
from .._clock import Clock
from .._problem import Problem
from .._verdict import law_or_error, verdict_on
from ..check import Certificate
from ._inverse import invert
from ._law import Groups, Normals
from ._rows import Rows

_CLASSES_AT_ONCE = 2_000
_SINGULAR = 1e-13  # a negative eigenvalue, for each class, that is rounding
_RECHECKED = 10  # of the strongest pairs, and as many others
_AGREEMENT = 1e-10  # between the series and quadrature


@dataclass(frozen=True, eq=False)
class Batch:
    """Groups with equally many classes. Arrays have a row for each group, and pairs are those of classes."""

    groups: Array
    classes: Array
    kinds: Array
    counts: Array

    def pairs(self, target: Array) -> tuple[Array, Array, Array, Array]:
        """For each pair with a target: its group's place in the batch, its two classes' places, its goal."""
        size = self.classes.shape[1]
        goals = target[:size, :size] if target.ndim else np.full((size, size), target)
        twice = np.eye(size, dtype=bool) & (self.counts > 1)[:, None]
        group, i, j = np.nonzero(np.triu(~np.isnan(goals), 1) | twice)
        return group, i, j, goals[i, j]


class Layout:
    """At one correlation, the rows of one kind in a group form a class. Under a matrix, each row is one."""

    def __init__(self, rows: Rows, groups: Array, target: Array) -> None:
        count = len(groups)
        keys = groups * count + (np.arange(count) if target.ndim else rows.kinds)
        _, firsts, self.classes, self.counts = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        self._kinds, self._sizes = rows.kinds[firsts], np.bincount(groups[firsts])
        self._order, self._ends = np.argsort(keys, kind="stable"), np.r_[0, np.bincount(groups).cumsum()]
        remedy = "Round the parameters, so that more rows are alike."
        _limits.require_within(self._sizes.max(), _limits.VARIABLES, "Different rows of one group", remedy)
        what = "Bytes of the groups' matrices"
        _limits.require_within(8 * int(self._sizes @ self._sizes), _limits.ARRAY_BYTES, what, remedy)

    def members(self, group: int) -> Array:
        """Its rows, class by class."""
        return self._order[self._ends[group] : self._ends[group + 1]]

    def batches(self) -> Iterator[Batch]:
        starts = self._sizes.cumsum() - self._sizes
        for size in np.unique(self._sizes):
            alike, step = np.flatnonzero(self._sizes == size), max(_CLASSES_AT_ONCE // size, 1)
            for groups in np.split(alike, range(step, len(alike), step)):
                classes = starts[groups, None] + np.arange(size)
                yield Batch(groups, classes, self._kinds[classes], self.counts[classes])


def fit_groups(rows: Rows, groups: Array, labels: Sequence[object], target: Array, clock: Clock) -> Groups:
    """``groups`` numbers each row's group among the ``labels``. ``target`` is a number or a matrix."""
    search = _Search(rows, Layout(rows, groups, target), labels, target, clock)
    for batch in search.layout.batches():
        clock.tick("Gaussian copulas of the groups")
        search.fit_copulas(batch)
    others = search.fit_others()
    search.recheck()
    return Groups(search.error, rows, len(labels), search.normals, others)


def _fill_free(latent: Array, free: Array) -> None:
    """Each position follows from the earlier ones with which it has a target, by regression.

    For a band of given entries, that puts the others in the middle of their range.
    """
    for k in np.flatnonzero(np.tril(free).any(axis=1)):
        stop_if_late()
        given, others = np.flatnonzero(~free[k, :k]), np.flatnonzero(free[k, :k])
        among = latent[:, given[:, None], given] + _SINGULAR * np.eye(len(given))
        slopes = np.linalg.solve(among, latent[:, given, k, None])
        filled = (latent[:, others[:, None], given] @ slopes)[..., 0]
        latent[:, others, k] = latent[:, k, others] = filled.clip(-1, 1)


class _Search:
    def __init__(
        self, rows: Rows, layout: Layout, labels: Sequence[object], target: Array, clock: Clock
    ) -> None:
        self.rows, self.layout, self.labels, self.target, self.clock = rows, layout, labels, target, clock
        self.normals, self.error = Normals(layout.classes, np.zeros(len(layout.counts)), []), 0.0
        self._failed: list[tuple[float, int]] = []  # the least latent eigenvalue, and the group
        self._witnesses: list[tuple[float, float, int, int]] = []  # latent and true correlation, and kinds

    def fit_copulas(self, batch: Batch) -> None:
        group, i, j, goal = batch.pairs(self.target)
        r, miss = self._inverted(batch, group, i, j, goal)
        size, diagonal = batch.classes.shape[1], np.arange(batch.classes.shape[1])
        latent = np.zeros((len(batch.groups), size, size))
        latent[group, i, j] = latent[group, j, i] = r
        own = 1 - latent[:, diagonal, diagonal]
        latent[:, diagonal, diagonal] += own / batch.counts  # now the covariance of the classes' means
        if self.target.ndim:
            _fill_free(latent, np.isnan(self.target[:size, :size]))
        values, vectors = np.linalg.eigh(latent)
        self.normals.noise[batch.classes] = np.sqrt(own)
        self.normals.roots.append((batch.classes, vectors * np.sqrt(values.clip(0))[:, None] @ vectors.mT))

        missed = np.bincount(group, ~(miss <= CORRELATION), len(latent)) > 0
        failed = missed | (values[:, 0] < -_SINGULAR * size)
        self._failed += zip(values[failed, 0], batch.groups[failed])
        if len(fitted := np.flatnonzero(~failed[group])):
            self.error = max(self.error, float(miss[fitted].max()))
            k = fitted[np.abs(r[fitted]).argmax()]
            self._witnesses.append((r[k], goal[k], *batch.kinds[group[k], [i[k], j[k]]]))

    def _inverted(self, batch: Batch, group: Array, i: Array, j: Array, goal: Array) -> tuple[Array, Array]:
        """The latent correlation of each pair, and how far its correlation may then be from the goal."""
        if not len(goal):
            return goal, goal
        link, bound, numbers = self.rows.linked(batch.kinds)
        a, b = numbers[group, i], numbers[group, j]
        # By the first term of the link and Cauchy-Schwarz, most goals are seen to lie inside their bounds.
        leading = link.coefficients(1)[0].clip(max=1)
        rest = np.sqrt(1 - leading**2)
        doubtful = np.abs(goal) > leading[a] * leading[b] - rest[a] * rest[b] - CORRELATION
        beyond = np.full(len(goal), -np.inf)
        for sign in 1, -1:
            if (side := doubtful & (sign * goal > 0)).any():
                beyond[side] = sign * (goal[side] - bound(a[side], b[side], sign))
        if beyond[k := beyond.argmax()] > CORRELATION:
            self._refuse_pair(batch.groups[group[k]], batch.classes[group[k], [i[k], j[k]]], [i[k], j[k]])
        inside = beyond < -AIM
        r, miss = np.sign(goal), np.abs(beyond)  # a pair on its bound is monotone
        if inside.any():
            r[inside], miss[inside] = invert(link, a[inside], b[inside], goal[inside])
        return r, miss + link.error(a, b, r)

    def _refuse_pair(self, group: int, classes: Array, positions: list[int]) -> None:
        """Two rows are enough for the proof, however large their group is."""
        members = self.layout.members(group)
        first, second = (members[self.layout.classes[members] == number] for number in classes)
        self._law_of(group, np.array([first[0], second[-1]]), positions)

    def fit_others(self) -> list[tuple[JointLaw, Array]]:
        """Groups of the same kinds share a search. The furthest from a copula is the likeliest to fail."""
        alike: dict[bytes, list[int]] = {}
        for _, group in sorted(self._failed):
            alike.setdefault(self.rows.kinds[self.layout.members(group)].tobytes(), []).append(group)
        others: list[tuple[JointLaw, Array]] = []
        for groups in alike.values():
            members = self.layout.members(groups[0])
            if not self.target.ndim and 1 + (len(members) - 1) * self.target < 0:
                few = members[: min(math.ceil(-2 / self.target), _limits.VARIABLES)]
                self._law_of(groups[0], few, range(len(few)))  # their sum would have a negative variance
            if len(members) > _limits.VARIABLES:
                raise UndecidedError(
                    f"{self._name(groups[0])} has no Gaussian copula with the target, and its "
                    f"{len(members):,} rows are too many for another search. Weaken the target, or split it."
                )
            law = self._law_of(groups[0], members, range(len(members)))
            self.error = max(self.error, law.error)
            others.append((law, np.array([self.layout.members(group) for group in groups])))
        return others

    def _name(self, group: int) -> str:
        return f"Group {self.labels[group]!r}"

    def _law_of(self, group: int, members: Array, positions: Sequence[int]) -> CalibratedLaw:
        """The general search for some rows of a group, or the error that names it."""
        names = [f"row {row}" for row in members]
        if self.target.ndim:
            target = self.target[np.ix_(positions, positions)]
        else:
            target = np.where(np.eye(len(members)), 1, self.target)
        marginals = Marginals(map(self.rows.marginal, self.rows.kinds[members]), names)
        verdict = verdict_on(problem := Problem(marginals, target, self.rows.measure), self.clock)
        if verdict.certificate and self.rows.placement:  # the proof is to speak of the user's own laws
            marginals = Marginals(map(self.rows.own_marginal, members), names)
            verdict = verdict_on(replace(problem, marginals=marginals), self.clock)
        if proof := verdict.certificate:
            raise UnattainableError(
                f"{self._name(group)} cannot have the target. {proof.reason} {self._range(proof, positions)}",
                proof,
            )
        return law_or_error(verdict, f"{self._name(group)}: ")

    def _range(self, proof: Certificate, positions: Sequence[int]) -> str:
        """What all groups allow, in words. Under a matrix, for the pair that weighs most in the proof."""
        target, where = self.target, ""
        if target.ndim:
            weightiest = np.unravel_index(np.abs(proof.weights).argmax(), proof.weights.shape)
            first, second = sorted(positions[int(k)] for k in weightiest)
            target, where = np.full(target.shape, np.nan), f" between positions {first} and {second}"
            target[first, second] = 0
        low, high = -1.0, 1.0
        if not target.ndim:  # the proof bounds every common correlation on its side
            total = proof.weights.sum()
            low, high = (low, proof.bound / total) if total > 0 else (proof.bound / total, high)
        for batch in self.layout.batches():
            group, i, j, _ = batch.pairs(target)
            if len(group):
                _, bound, numbers = self.rows.linked(batch.kinds)
                a, b = numbers[group, i], numbers[group, j]
                by_size = -1 if target.ndim else -1 / (batch.counts.sum(axis=1).max() - 1)
                low, high = max(low, by_size, bound(a, b, -1).max()), min(high, bound(a, b, 1).min())
        low, high = math.ceil(low * 1e6 - 1e-4) / 1e6, math.floor(high * 1e6 + 1e-4) / 1e6
        return f"Taken together, the groups allow no correlation{where} outside {low:g} to {high:g}."

    def recheck(self) -> None:
        """By quadrature, on marginals that are tabulated one by one."""
        ranked = sorted(set(self._witnesses), key=lambda witness: -abs(witness[0]))
        for r, goal, *kinds in ranked[:_RECHECKED] + ranked[_RECHECKED :: 1 + len(ranked) // _RECHECKED]:
            first, second = (marginal_scores(self.rows.marginal(kind), self.rows.measure) for kind in kinds)
            gap = abs(pair_integral(first, second, abs(r) ** 0.5, np.sign(r) * abs(r) ** 0.5) - goal)
            if not gap <= self.error + _AGREEMENT:
                raise SolverError(f"The groups' law failed its recheck: a correlation is off by {gap:.1e}.")
            self.error = max(self.error, gap)
