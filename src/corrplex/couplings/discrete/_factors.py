"""Variables that are independent given a few common coin tosses."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array, as_floats, frozen
from ..._display import counted
from ..._errors import InputError
from ..._names import in_order
from ..._tolerances import INPUT_NOISE
from ...marginals import Marginals, cells_of, point_type, scores_of
from .._base import pair_grid, row_blocks
from .._law import JointLaw
from ..sampling import chosen_by

MOST_COINS = 6


def shift(probs: Array, heads: float, rises: bool) -> Array:
    """The covariance of each cell with a standardised coin that shows heads in the top (or bottom) share."""
    ordered = probs[::-1] if rises else probs
    with_heads = np.clip(heads - (np.cumsum(ordered) - ordered), 0, ordered)
    return (with_heads - heads * ordered)[:: -1 if rises else 1] / np.sqrt(heads * (1 - heads))


@dataclass(frozen=True, eq=False, repr=False)
class Factors(JointLaw):
    """A few independent coins are tossed, each with probability ``heads``.

    Variable j follows coin f with probability ``abs(loadings[j, f])``, and otherwise none. If it does, heads
    puts it among the highest share ``heads`` of its values (the lowest, for a negative loading), and tails
    among the rest. Its conditional mean is linear in the coins, so the correlations have exactly low rank.
    """

    heads: float
    loadings: Array
    _kind = "factors"

    def __post_init__(self) -> None:
        super().__post_init__()
        rows = self.loadings.T if hasattr(self.loadings, "columns") else self.loadings
        loadings = frozen(as_floats(in_order(rows, self.names, "loadings", loose=True), "loadings"))
        object.__setattr__(self, "loadings", loadings)
        shaped = (
            loadings.ndim == 2 and len(loadings) == len(self.names) and 0 < loadings.shape[1] <= MOST_COINS
        )
        if not (shaped and 0 < self.heads < 1 and np.abs(loadings).sum(axis=1).max() <= 1 + INPUT_NOISE):
            raise InputError(
                f"`heads` must be between 0 and 1, and `loadings` needs a row for each variable, of at most "
                f"{MOST_COINS} numbers whose sizes sum to at most 1."
            )

    @cached_property
    def _shifts(self) -> list[Array]:
        """For each variable, how each standardised coin (a row) moves the probabilities of its cells."""
        shifts = []
        for marginal, row in zip(self.marginals, self.loadings[:, :, None]):
            down, up = (shift(marginal.probs, self.heads, rises) for rises in (False, True))
            shifts.append(np.abs(row) * np.where(row > 0, up, down))
        return shifts

    def _given_tosses(self) -> Iterator[tuple[float, list[Array]]]:
        """The probability of each outcome of the coins, and the variables' probabilities given it."""
        for tosses in map(np.array, itertools.product((0, 1), repeat=self.loadings.shape[1])):
            coins = (tosses - self.heads) / np.sqrt(self.heads * (1 - self.heads))
            conditional = [np.maximum(m.probs + coins @ s, 0) for m, s in zip(self.marginals, self._shifts)]
            yield float(np.where(tosses, self.heads, 1 - self.heads).prod()), conditional

    def _class_tables(self) -> tuple[Array, list[Array]]:
        """As for a smooth law, with an outcome of the coins for a class."""
        shares, conditionals = zip(*self._given_tosses())
        return np.array(shares), [np.transpose(probs) for probs in zip(*conditionals)]

    def _average(self, given: Callable[[list[Array]], Array]) -> Any:
        return sum(weight * given(probs) for weight, probs in self._given_tosses())

    def _corr(self, measure: str) -> Array:
        effects = np.array(
            [s @ scores.z for s, scores in zip(self._shifts, scores_of(self.marginals, measure))]
        )
        return effects @ effects.T

    def _pmf(self, cells: Array) -> Array:
        return self._average(lambda probs: np.prod([p[c] for p, c in zip(probs, cells.T)], axis=0))

    def _log_pmf(self, cells: Array) -> Array:
        with np.errstate(divide="ignore"):
            terms = [
                np.log(weight) + sum(np.log(p[c]) for p, c in zip(probs, cells.T))
                for weight, probs in self._given_tosses()
            ]
        return np.logaddexp.reduce(terms)

    def _cdf(self, points: Array) -> Array:
        def below(probs: list[Array]) -> Array:
            parts = zip(self.marginals, probs, points.T)
            return np.prod(
                [np.interp(m.cdf(x), cells_of(m).cumulative, np.r_[0, p.cumsum()]) for m, p, x in parts], 0
            )

        return self._average(below)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        sample, q = np.empty((count, len(self.names)), point_type(self.marginals)), self.heads
        for block in row_blocks(sample):
            tosses = rng.random((self.loadings.shape[1], len(block))) < q
            # The last row is for following no coin.
            widths = np.vstack([np.where(tosses, q, 1 - q), np.ones(len(block))])
            starts = np.vstack([np.where(tosses, 1 - q, 0), np.zeros(len(block))])
            rows = np.arange(len(block))
            for j, (marginal, loading) in enumerate(zip(self.marginals, self.loadings)):
                coin = np.searchsorted(np.abs(loading).cumsum(), rng.random(len(block)), side="right")
                level = starts[coin, rows] + widths[coin, rows] * rng.random(len(block))
                level = np.where(np.append(loading, 0)[coin] < 0, 1 - level, level)
                block[:, j] = cells_of(marginal).draw_inside(cells_of(marginal).at(level), rng)
        return sample

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        return Factors(marginals, self.heads, self.loadings[chosen])

    def _is_law_of_cells(self) -> bool:
        return True

    def _at(self, uniforms: Array) -> Array:
        shares, tables = self._class_tables()
        tosses = chosen_by(uniforms[:, 0], shares)[0]
        sample = np.empty((len(uniforms), len(tables)), point_type(self.marginals))
        for toss, (j, table) in itertools.product(np.unique(tosses), enumerate(tables)):
            cells, inside = chosen_by(uniforms[tosses == toss, 1 + j], table[:, toss])
            sample[tosses == toss, j] = cells_of(self.marginals[j]).inside(cells, inside)
        return sample

    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        first, second = self.marginals[i], self.marginals[j]
        cells = pair_grid(first, second)
        probs = np.outer(first.probs, second.probs) + self._shifts[i].T @ self._shifts[j]
        return cells, np.maximum(probs, 0).ravel()  # rounding leaves some empty cells at -1e-17

    def _state(self) -> dict[str, Any]:
        return {"heads": self.heads, "loadings": self.loadings.tolist()}

    def _describe(self) -> str:
        return f"independent given {counted(self.loadings.shape[1], 'common factor')}"
