"""The class means of a smooth law as a function of its centres, and the derivative of that function.

Arrays have a row for each variable and a column for each class.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from ..._arrays import Array
from ..._normal import thresholds
from ...couplings import Mesh, MeshedClasses, odds_of, scores_at_odds
from ...marginals import cut_panels
from .. import tuning
from .._clock import Clock
from .._problem import Problem

Ties: TypeAlias = Sequence[tuple[Array, Array]]
"""Groups of variables that share their centres, each with its members' signs."""


class Batch:
    """A few variables' scores, each as a sum of jumps at fixed levels."""

    def __init__(self, problem: Problem, variables: range) -> None:
        self.variables = slice(variables.start, variables.stop)
        levels, jumps, self._curves = [], [], {}
        for row, j in enumerate(variables):
            if curve := problem.scores[j].curve:
                self._curves[row] = curve.body
                levels.append(self._curves[row].edges)
                jumps.append(0 * levels[-1])
            else:
                levels.append(thresholds(problem.scores[j].probs))
                jumps.append(np.diff(problem.scores[j].z))
        self._rows = np.repeat(np.arange(len(levels)), list(map(len, levels)))
        self._odds, self._jumps = odds_of(np.concatenate(levels)), np.concatenate(jumps)

    def steps(self, classes: MeshedClasses) -> tuple[Array, Array, Array]:
        """The row, position in y and size of every jump. A continuous score jumps at quadrature nodes."""
        cuts = classes.thresholds(self._rows, self._odds)
        if not self._curves:
            return self._rows, cuts, self._jumps
        panels = [cut_panels(cuts[self._rows == row], tuning.FIT_PANEL) for row in self._curves]
        counts = list(map(len, panels))
        rows, y = np.repeat(list(self._curves), counts)[:, None], np.concatenate(panels)
        scores = np.split(scores_at_odds(classes.odds(rows, y)), np.cumsum(counts)[:-1])
        jumps = np.concatenate([curve.as_jumps(s) for curve, s in zip(self._curves.values(), scores)])
        return (
            np.append(self._rows, rows.repeat(y.shape[1])),
            np.append(cuts, y),
            np.append(self._jumps, jumps),
        )


def batches(problem: Problem, classes: int) -> list[Batch]:
    size = max(tuning.CENTRES_A_BATCH // classes, 1)
    return [Batch(problem, range(j, min(j + size, problem.size))) for j in range(0, problem.size, size)]


class ClassMeans:
    """``means[j, k]`` is the mean of variable j's score in class k, and ``gram`` holds their covariances."""

    def __init__(self, batches: list[Batch], shares: Array, centres: Array, clock: Clock) -> None:
        self.batches, self.shares, self.centres = batches, shares, centres
        self.means, self._steps = np.empty(centres.shape), []
        for batch in batches:
            classes = MeshedClasses(shares, centres[batch.variables])
            self._steps.append(batch.steps(classes))
            self.means[batch.variables] = classes.means(*self._steps[-1])
            clock.check()
        weighted = self.means * np.sqrt(shares)
        with clock.threads_for(len(centres)):
            self.gram = weighted @ weighted.T

    def derivative(self, dtype: DTypeLike) -> "Derivative":
        parts = [
            (batch.variables, _Pulls(self.shares.astype(dtype), self.centres[batch.variables], *steps))
            for batch, steps in zip(self.batches, self._steps)
        ]
        return Derivative(parts)


class Derivative:
    """What small moves of the centres do to the means, to about 1%."""

    def __init__(self, parts: list[tuple[slice, "_Pulls"]]) -> None:
        self._parts, self.slopes = parts, np.concatenate([pulls.slopes for _, pulls in parts])

    def tied(self, moves: Array, groups: Ties) -> Array:
        """Overwrites the moves of each group by one, in which each member counts as much as it responds."""
        for group, signs in groups:
            slopes = self.slopes[group]
            slopes += 1e-3 * slopes.mean()
            moves[group] = np.outer(signs, signs @ (moves[group] * slopes) / slopes.sum(axis=0))
        return moves

    def __call__(self, moves: Array) -> Array:
        """Overwrites ``moves``."""
        for variables, pulls in self._parts:
            moves[variables] = pulls.change(moves[variables])
        return moves


class _Pulls:
    """A centre that moves raises its class's mean, but drags along the thresholds near it."""

    def __init__(self, shares: Array, centres: Array, rows: Array, thresholds: Array, jumps: Array) -> None:
        self.shares = shares
        self._mesh = mesh = Mesh(centres, fineness=4, order=2)
        self._read = mesh.interpolation(np.arange(len(centres))[:, None], centres, shares.dtype)
        self._spread = self._read.T
        jumps = (jumps @ mesh.interpolation(rows, thresholds)).reshape(mesh.shape)
        self.slopes = self._at_centres(jumps)
        self._drag = jumps / np.maximum(self._at_nodes(np.tile(shares, len(centres))), 1e-30)

    def _at_nodes(self, weights: Array) -> Array:
        return self._mesh.density(self._spread @ weights.ravel())

    def _at_centres(self, weights: Array) -> Array:
        # A floor keeps single precision away from subnormal numbers, which are slow.
        density = (self._mesh.density(weights) + 1e-20).astype(self.shares.dtype)
        return (self._read @ density.ravel()).reshape(len(density), -1)

    def change(self, moves: Array) -> Array:
        return self.slopes * moves - self._at_centres(self._drag * self._at_nodes(moves * self.shares))
