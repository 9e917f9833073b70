"""Permuting each column of a sample until the columns have a target correlation.

First latent scores Y, whose ranks are those of the sample Z, move by L Z. That changes the correlations C by
about C L + L C, so L solves that equation for the residual. What re-ranking cannot resolve is removed by
swapping near neighbours in a column, which leaves the shape of the dependence as it is.

Arrays have a row for each variable.
"""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Array

LARGE_ERROR = 0.005
"""A miss that can change the second decimal of a correlation."""

_STEPS = 60
_DAMPING = 1e-3  # of a step, where the correlations are nearly singular
_ROUGH = 3e-3  # a residual below which swaps are the cheaper
_MANY = 20_000  # observations, from which sorting is slow and that residual is ten times larger
_CANDIDATES = 2_000  # swaps offered to a column at once
_BEAM = 150  # of them, among which sets of swaps are sought
_WIDENED = 4e-8, 1e-6  # residuals that a wider search for sets can still halve
_SWAPS = 200  # in one visit to a column
_SWEEPS = 40
_LEAST_GAIN = 1e-3  # of a swap, as a share of the squared residual


def _runs(values: Array) -> tuple[Array, Array]:
    """For each entry of sorted rows, the position before its run of equal values, and that after it."""
    before, after = np.empty((2, *values.shape), np.int32)
    for row, low, high in zip(values, before, after):
        ends = np.r_[0, np.flatnonzero(np.diff(row)) + 1, len(row)]
        low[:], high[:] = np.repeat(ends[:-1] - 1, np.diff(ends)), np.repeat(ends[1:], np.diff(ends))
    return before, after


def sorted_scores(values: Array, measure: str) -> Array:
    """The standardised values or mid-ranks of sorted rows."""
    if measure == "spearman":
        values = np.add(*_runs(values), dtype=float)
    z = values - values.mean(axis=1, keepdims=True)
    z /= np.abs(z).max(axis=1, keepdims=True)  # so that squares neither overflow nor vanish
    z -= z.mean(axis=1, keepdims=True)
    return z / z.std(axis=1, keepdims=True)


class Arrangement:
    """``scores`` are sorted and standardised, and ``target`` has NaN for a free pair.

    The variables in ``kept`` stay in the order of their latent scores.
    """

    def __init__(
        self, scores: Array, target: Array, rng: np.random.Generator, kept: Sequence[int] = ()
    ) -> None:
        self._moves = ~np.isin(np.arange(len(scores)), kept)
        self._sorted, self._rng, self._count = scores, rng, scores.shape[1]
        self._given, self._target = (
            ~np.isnan(target) & ~np.eye(len(target), dtype=bool),
            np.nan_to_num(target),
        )
        self._before, self._after = _runs(scores)
        self._enough, self.error = 1e-7 if self._count >= _MANY else 1e-9, np.inf

    def matched(self, latent: Array) -> Array:
        """For each variable, the observation that takes each of its sorted values."""
        self._descend(latent)
        self._swap()
        self.error = float(np.abs(self._residual_of(self._z)).max())
        return self._order

    def _residual_of(self, z: Array) -> Array:
        return (self._target - z @ z.T / self._count) * self._given

    def _ranked(self, latent: Array) -> tuple[Array, Array, Array]:
        # With each position in the last bits of its number, a plain sort does the work of a slow argsort.
        mask = 2 ** int(self._count).bit_length() - 1
        keys = latent.view(np.int64) & ~mask | np.arange(self._count)
        keys.view(float).sort(axis=1)
        order, z = np.bitwise_and(keys, mask, out=keys), np.empty(latent.shape)
        for row, places, values in zip(z, order, self._sorted):
            row[places] = values
        return order, z, self._residual_of(z)

    def _descend(self, latent: Array) -> None:
        self._order, self._z, self._residual = self._ranked(latent)
        step, lengths = 1.0, [np.inf] * 3
        # Among many rows, swaps in the few columns that move would be too slow to finish the work.
        rough = _ROUGH if self._count < _MANY else 10 * _ROUGH if self._moves.all() else _ROUGH / 10
        for _ in range(_STEPS):
            lengths.append(float(np.linalg.norm(self._residual)))
            if np.abs(self._residual).max() < rough or lengths[-1] > 0.8 * lengths[-4]:
                return
            moved = latent + step * self._pull() @ self._z
            order, z, residual = self._ranked(moved)
            if np.linalg.norm(residual) < lengths[-1]:
                latent, self._order, self._z, self._residual = moved, order, z, residual
            else:
                step /= 2

    def _pull(self) -> Array:
        """The matrix L, whose rows for the kept variables are 0."""
        values, vectors = np.linalg.eigh(self._z @ self._z.T / self._count)
        if self._moves.all():
            rotated = vectors.T @ self._residual @ vectors
            return vectors @ (rotated / (values[:, None] + values + _DAMPING)) @ vectors.T
        # Two variables that both move share the residual of their pair.
        shares = self._moves[:, None] / (1 + self._moves)
        return (shares * self._residual) @ (vectors / (values + _DAMPING)) @ vectors.T

    def _swap(self) -> None:
        patience = 1 if self._count >= _MANY else 3
        lengths, self._beam = [np.inf] * patience, _BEAM
        for _ in range(_SWEEPS):
            lengths.append(float(np.linalg.norm(self._residual)))
            if (error := np.abs(self._residual).max()) < self._enough:
                return
            if lengths[-1] > (0.8 if error > _ROUGH else 0.9) * lengths[-1 - patience]:
                if self._beam > _BEAM or not _WIDENED[0] < error < _WIDENED[1]:
                    return
                lengths, self._beam = [np.inf] * 2 + lengths[-1:], 3 * _BEAM
            weights = np.einsum("jn,jn->n", self._z, self._z).cumsum()
            prominent = np.searchsorted(weights, self._rng.random(_CANDIDATES) * weights[-1])
            for j in np.flatnonzero(self._moves).tolist():
                self._swap_in(j, prominent)

    def _candidates(self, j: int, prominent: Array) -> tuple[Array, Array]:
        """Pairs of ranks with different values: from next neighbours to as far as the residual needs."""
        values, count, rng = self._sorted[j], self._count, self._rng
        ranks = np.empty(count, np.intp)
        ranks[self._order[j]] = np.arange(count)
        first = np.r_[rng.integers(count, size=_CANDIDATES), ranks[rng.choice(prominent, _CANDIDATES // 4)]]
        reach = np.clip(0.3 * count**2 * np.abs(self._residual[j]).max(), 3, count)
        upward = rng.random(len(first)) < 0.5
        start = np.where(upward, self._after[j, first], self._before[j, first])
        first, start, upward = (x[(start >= 0) & (start < count)] for x in (first, start, upward))
        spans = np.maximum(
            self._after[j, start] - self._before[j, start] - 1, reach ** rng.random(len(first))
        )
        second = (start + np.where(upward, 1, -1) * (spans * rng.random(len(first))).astype(int)).clip(
            0, count - 1
        )
        if np.abs(self._residual[j]).max() > _ROUGH:  # under heavy tails, a few observations decide
            far = ranks[rng.choice(prominent, (2, _CANDIDATES // 2))]
            first, second = np.r_[first, far[0]], np.r_[second, far[1]]
        pairs = np.unique(
            (np.minimum(first, second) * count + np.maximum(first, second))[values[first] != values[second]]
        )
        return pairs // count, pairs % count

    def _swap_in(self, j: int, prominent: Array) -> None:
        """Take the best swap, or the best few together, for as long as that shortens column j's residual."""
        first, second = self._candidates(j, prominent)
        a, b = self._order[j, first], self._order[j, second]
        rises = (self._sorted[j, second] - self._sorted[j, first]) / self._count
        effects = ((self._z[:, a] - self._z[:, b]) * rises).T * self._given[j]
        costs, residual = (effects**2).sum(axis=1), self._residual[j].copy()
        for _ in range(_SWAPS if len(a) else 0):
            if (length := residual @ residual) < self._enough**2:
                break
            gains = effects @ (2 * residual) - costs
            chosen = [best := int(gains.argmax())]
            if gains[best] < _LEAST_GAIN * length:
                gains[(self._order[j, first] != a) | (self._order[j, second] != b)] = -np.inf
                if not (chosen := _best_few(effects, gains, a, b, _LEAST_GAIN * length, self._beam)):
                    break
            for k in chosen:
                costs[k] = np.inf
                if self._order[j, first[k]] == a[k] and self._order[j, second[k]] == b[k]:  # still in place
                    residual -= effects[k]
                    self._z[j, a[k]], self._z[j, b[k]] = self._z[j, b[k]], self._z[j, a[k]]
                    self._order[j, first[k]], self._order[j, second[k]] = b[k], a[k]
        self._residual[j] = self._residual[:, j] = residual


def _best_few(effects: Array, gains: Array, a: Array, b: Array, least: float, beam: int) -> list[int]:
    """By a beam search: up to six swaps of different observations that gain at least so much together."""
    top = np.argsort(-gains)[:beam]
    a, b, own = a[top], b[top], np.arange(len(top))
    overlaps = -2 * effects[top] @ effects[top].T
    shared = (a[:, None] == a) | (a[:, None] == b) | (b[:, None] == a) | (b[:, None] == b)
    overlaps[shared | (own[:, None] <= own)] = -np.inf  # each set is reached in one order only
    sets, totals, further = own[:, None], gains[top], gains[top] + overlaps
    for _ in range(5):
        joint = (totals[:, None] + further).ravel()
        rows, added = np.divmod(kept := np.argpartition(-joint, len(top) - 1)[: len(top)], len(top))
        sets, totals, further = (
            np.column_stack([sets[rows], added]),
            joint[kept],
            further[rows] + overlaps[added],
        )
        if totals.max() > least:
            return top[sets[totals.argmax()]].tolist()
    return []
