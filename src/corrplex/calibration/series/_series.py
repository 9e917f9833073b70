"""What every stationary series offers."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ... import _limits, _storage
from ..._arrays import Array, Seed, as_count, as_generator, freeze_fields
from ..._display import Grid, Summary, counted, listing
from ...couplings import sample_frame, with_labels
from ...marginals import Marginals, encode_marginals, point_type


@dataclass(frozen=True, eq=False, repr=False)
class Series(Summary):
    """A stationary series: the answer of ``calibrate_series``.

    Attributes
    ----------
    marginals, names, measure
    target : ndarray of shape (p + 1,), or (p + 1, J, J)
        The correlations at the lags 0 to p.
    method : {"gaussian", "chain"}
    error : float
        The largest difference between one of those correlations and its target.
    """

    marginals: Marginals
    target: Array
    measure: str
    method: ClassVar[str]

    def __post_init__(self) -> None:
        freeze_fields(self, "target")

    @property
    def names(self) -> tuple[str, ...]:
        return self.marginals.names

    @property
    def _order(self) -> int:
        return len(self.target) - 1

    @cached_property
    def error(self) -> float:
        corr, error = self._corr(np.arange(len(self.target)))
        return float((np.abs(corr - self.target.reshape(corr.shape)) + error).max())

    def corr(self, lag: int = 0) -> Any:
        """The correlation at any lag: a number, or the matrix of corr(X_i(t + lag), X_j(t))."""
        backward = isinstance(lag, int | np.integer) and lag < 0
        matrix = self._corr(np.array([as_count(-lag if backward else lag, "lag")]))[0][0]
        return float(matrix[0, 0]) if self.target.ndim == 1 else matrix.T if backward else matrix

    def rvs(self, length: int, random_state: Seed = None, *, rng: Seed = None, labelled: bool = False) -> Any:
        """Draw one path, which is stationary from its first step.

        Parameters
        ----------
        length : int
        random_state, rng : int or numpy.random.Generator, optional
            Two names for the seed.
        labelled : bool
            Return a pandas object.

        Returns
        -------
        ndarray of shape (length,), or (length, J)
        """
        steps, generator = as_count(length, "length"), as_generator(random_state, rng)
        _limits.require_within(
            8 * steps * len(self.names), _limits.ARRAY_BYTES, "Bytes of the path", "Draw a shorter one."
        )
        path = np.empty((steps, len(self.names)), point_type(self.marginals))
        for j, column in enumerate(self._columns(max(steps, len(self.target)), generator)):
            path[:, j] = column[:steps]
        if labelled:
            frame = sample_frame(path, self.marginals)
            return frame.iloc[:, 0] if self.target.ndim == 1 else frame
        path = with_labels(path, self.marginals)
        return path[:, 0] if self.target.ndim == 1 else path

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the series as JSON, for ``corrplex.load``."""
        content = {
            "marginals": encode_marginals(self.marginals),
            "target": self.target.tolist(),
            "measure": self.measure,
            "method": self.method,
        }
        _storage.save(path, "series", content | self._state())

    def _summary(self) -> list[str | Grid]:
        return [
            f"Stationary series of {listing(self.names)}, with {self.measure.title()} correlations at "
            f"{counted(self._order, 'lag')}; largest error: {self.error:.1e}",
            self._describe(),
        ]

    def _corr(self, lags: Array) -> tuple[Array, Array | float]:
        """The matrices at these lags, and their error."""
        raise NotImplementedError

    def _columns(self, length: int, rng: np.random.Generator) -> list[Array]:
        """The path of each variable, for more than p steps."""
        raise NotImplementedError

    def _state(self) -> dict[str, Any]:
        raise NotImplementedError

    def _describe(self) -> str:
        raise NotImplementedError


def window_matrix(lags: Array) -> Array:
    """The correlations of successive steps, the earliest first, from the matrices at the lags 0, 1, ..."""
    steps, size = lags.shape[:2]
    both_ways = np.concatenate([lags[:0:-1].mT, lags])
    blocks = both_ways[np.subtract.outer(np.arange(steps), np.arange(steps)) + steps - 1]
    return blocks.swapaxes(1, 2).reshape(steps * size, steps * size)
