"""The smooth law: latent classes, inside which the variables are independent."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from ... import _limits
from ..._arrays import Array, as_floats, first_true, frozen, input_noise, set_fields
from ..._deadline import stop_if_late
from ..._display import listing
from ..._errors import InputError, LimitError
from ..._lookup import StepLookup
from ..._names import in_order, paired_with
from ..._normal import log_density, log_interval, thresholds
from ..._tolerances import INPUT_NOISE
from ...marginals import Marginals, curve_error, point_type, scores_of
from .._base import BLOCK, pair_grid, row_blocks
from .._events import Event, renamed
from .._law import Conditioned, JointLaw
from ..sampling import chosen_by, spatial_order
from ._latent_law import LatentLaw
from ._mesh import MeshedClasses, odds_of
from ._reweighted import reweighted
from ._variable import SmoothVariable

FURTHEST = 10_000.0
"""The largest size of a centre."""

_TOUCHING = 1e-9  # in y: two steps that overlap by less only touch
_MOST_TAU_CLASSES = 8192


@dataclass(frozen=True, eq=False, repr=False)
class Smooth(JointLaw):
    """A class k is drawn, then Y_j = centres[k, j] + N(0, 1), independently for each variable j.

    Variable j is its marginal's quantile at the level that Y_j has among all classes. So the marginals are
    exact for any centres, and ``pmf``, ``cdf`` and ``logpdf`` are sums over the classes.

    Parameters
    ----------
    marginals : list or dict of laws
    shares : array_like of shape (K,)
        The probabilities of the classes.
    centres : array_like of shape (K, J)
        Between -10,000 and 10,000.

    Attributes
    ----------
    points, probs : ndarray of shape (n, J) and (n,)
        Every point of the grid and its probability, if the variables are discrete and n <= 2,000,000.

    Examples
    --------
    A coin shows the side of its class with probability Phi(1) = 0.8413, and 0.8413^2 + 0.1587^2 = 0.733.

    >>> from corrplex import Marginal
    >>> coins = [Marginal([0, 1], [0.5, 0.5])] * 2
    >>> law = Smooth(coins, [0.5, 0.5], [[-1, -1], [1, 1]])
    >>> print(law.pmf([[0, 0], [1, 1]]).sum().round(3))
    0.733
    """

    shares: Array
    centres: Array
    _kind = "smooth"

    def __post_init__(self) -> None:
        super().__post_init__()
        shares, centres = self.shares, self.centres
        if hasattr(centres, "columns"):
            shares = paired_with(getattr(centres, "index", None), shares, "shares")
            centres = np.transpose(in_order(centres, self.names, "centres", spare=True, loose=True))
        shares, centres = as_floats(shares, "shares"), as_floats(centres, "centres")
        if INPUT_NOISE < abs(shares.sum() - 1) <= input_noise(shares):
            shares = shares / shares.sum()
        if shares.ndim != 1 or not (shares >= 0).all() or not abs(shares.sum() - 1) <= INPUT_NOISE:
            raise InputError(
                "`shares` must be one row of probabilities that sum to 1. If they are counts or rounded, "
                "divide them by their sum."
            )
        if centres.shape != (len(shares), len(self.names)):
            raise InputError(
                f"`centres` has shape {centres.shape}, but needs a row for each of the {len(shares)} "
                f"`shares` and a column for each of the {len(self.names)} variables."
            )
        if at := first_true(~(np.abs(centres) <= FURTHEST)):
            k, j = at
            raise InputError(
                f"`centres` has {centres[k, j]:g} for {self.names[j]!r} in class {k}, but must lie within "
                f"{FURTHEST:,.0f} of 0. Classes 20 apart already never overlap, so move them closer."
            )
        set_fields(self, shares=frozen(shares), centres=frozen(np.asfortranarray(centres)))

    @cached_property
    def _variables(self) -> list[SmoothVariable]:
        shares, variables = self.shares / self.shares.sum(), []
        size = max(2**15 // len(shares), 1)
        for start in range(0, len(self.names), size):
            marginals, centres = (
                list(self.marginals)[start : start + size],
                self.centres.T[start : start + size],
            )
            scores = [thresholds(marginal.probs) for marginal in marginals]
            counts = list(map(len, scores))
            rows = np.repeat(np.arange(len(counts)), counts)
            guesses = MeshedClasses(shares, centres).thresholds(rows, odds_of(np.concatenate(scores)))
            for marginal, row, guess in zip(marginals, centres, np.split(guesses, np.cumsum(counts))):
                variables.append(SmoothVariable(marginal, shares, row, guess))
        return variables

    @cached_property
    def _known(self) -> dict[str, "ClassSums"]:
        return {}

    def _sums(self, measure: str) -> "ClassSums":
        if measure not in self._known:
            all_scores = scores_of(self.marginals, measure)
            means, misses = np.empty(self.centres.T.shape), np.empty(len(self.names))
            for j, scores in enumerate(all_scores):
                means[j], misses[j] = self._variables[j].means(scores)
                stop_if_late()
            error = curve_error(all_scores, np.abs(means).max(axis=1))
            means *= np.sqrt(self.shares)
            self._known[measure] = ClassSums(means @ means.T, error, float(misses.max()))
        return self._known[measure]

    def _corr(self, measure: str) -> Array:
        return self._sums(measure).corr

    def _corr_error(self, measure: str) -> Array:
        return self._sums(measure).error

    def _by_class(
        self, points: Array, given: Callable[[SmoothVariable, Array], Array], join: np.ufunc
    ) -> Any:
        """The variables' terms joined, in blocks with a row for each point and a column for each class."""
        for block in np.array_split(
            points, min(len(points), 1 + len(points) * len(self.shares) // (8 * BLOCK))
        ):
            terms = np.full((len(block), len(self.shares)), float(join.identity))
            for variable, column in zip(self._variables, block.T):
                values, which = np.unique(column, return_inverse=True)
                join(terms, given(variable, values).take(which, axis=0), out=terms)
            yield terms

    def _log_density(self, points: Array) -> Array:
        with np.errstate(divide="ignore"):
            log_shares, parts = np.log(self.shares), []
        for logs in self._by_class(points, SmoothVariable.log_given, np.add):
            logs += log_shares
            most = logs.max(axis=1)
            logs -= most[:, None]
            parts.append(most + np.log(np.exp(logs, out=logs).sum(axis=1)))
        return np.concatenate(parts)

    def _pmf(self, cells: Array) -> Array:
        return np.exp(self._log_density(self._values_of(cells)))

    def _cdf(self, points: Array) -> Array:
        return np.concatenate(
            [p @ self.shares for p in self._by_class(points, SmoothVariable.below, np.multiply)]
        )

    @property
    def points(self) -> Array:
        self._require_grid()
        axes = np.meshgrid(*(marginal.values for marginal in self.marginals), indexing="ij", copy=False)
        return frozen(np.stack(axes, axis=-1).reshape(-1, len(axes)))

    @cached_property
    def probs(self) -> Array:
        self._require_grid()
        return frozen(self._grid_probs(self._variables))

    def _require_grid(self) -> None:
        for name, marginal in zip(self.names, self.marginals):
            if not marginal.discrete:
                raise NoGridError(f"Variable {name!r} is continuous, so the law has no points. Use logpdf.")
        if (size := math.prod(len(marginal.values) for marginal in self.marginals)) > _limits.GRID:
            raise NoGridError(
                f"The grid of this law has {f'{size:,}' if size < 1e15 else 'more than 1e15'} points, "
                f"but the limit is {_limits.GRID:,}. Use pmf at the points that you need, or pair."
            )

    def _grid_probs(self, variables: list[SmoothVariable]) -> Array:
        """Half of the variables run down and the rest across, so the sum over classes is a matrix product."""
        sizes = np.cumprod([len(variable.edges) - 1.0 for variable in variables])
        split = 1 + int(np.argmin(sizes + sizes[-1] / sizes))
        widest = max(sizes[split - 1], sizes[-1] / sizes[split - 1])
        _limits.require_within(
            8 * widest * len(self.shares), _limits.ARRAY_BYTES / 4, "Bytes needed", "Use pmf."
        )
        down, across = self.shares[None], np.ones((1, len(self.shares)))
        for variable in variables[:split]:
            down = linalg.khatri_rao(down, variable.table())
        for variable in variables[split:]:
            across = linalg.khatri_rao(across, variable.table())
        return (down @ across.T).ravel()

    def _class_tables(self) -> tuple[Array, list[Array]]:
        """The shares, and for each variable the probability of each cell (a row) in each class."""
        cells = sum(len(marginal.values) for marginal in self.marginals)
        what, remedy = "Bytes of the classes' tables", "Use simulate()."
        _limits.require_within(8 * cells * len(self.shares), _limits.ARRAY_BYTES / 4, what, remedy)
        return self.shares, [variable.table() for variable in self._variables]

    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        cells = pair_grid(self.marginals[i], self.marginals[j])
        return cells, self._grid_probs([self._variables[i], self._variables[j]])

    @cached_property
    def _class_at(self) -> StepLookup:
        return StepLookup(np.cumsum(self.shares[:-1]))

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        sample = np.empty((count, len(self.names)), point_type(self.marginals))
        for block in row_blocks(sample):
            classes = self._class_at(rng.random(len(block)))
            for column, variable in zip(block.T, self._variables):
                column[:] = variable.draw(classes, rng)
        return sample

    def _restricted(self, chosen: list[int], marginals: Marginals) -> "Smooth":
        return Smooth(marginals, self.shares, self.centres[:, chosen])

    def _given(self, events: dict[int, Event], rest: list[int]) -> Conditioned:
        return self._given_ties(events, rest, np.arange(len(self.names)), np.zeros(len(self.names), bool))

    def _given_ties(
        self, events: dict[int, Event], rest: list[int], leaders: Array, falls: Array
    ) -> tuple[float, "Smooth | None"]:
        """Bayes' rule gives the classes new shares. Variables with one leader share their noise."""
        if split := [repr(self.names[j]) for j in rest if leaders[j] in leaders[list(events)]]:
            raise InputError(f"A given variable moves as one with {listing(split)}. Give those a range too.")
        variables, logs = self._variables, np.log(self.shares)
        for leader in np.unique(leaders[list(events)]):
            ends = [
                np.sort(variables[j].at_scores(e.scores) * (-1 if falls[j] else 1))
                for j, e in events.items()
                if leaders[j] == leader
            ]
            low, high, latent = max(end[0] for end in ends), min(end[1] for end in ends), variables[leader]
            if events[leader].exact:
                logs += log_density(low - latent.centres) - latent.log_density(np.array([low]))
            else:  # rounding must not join two steps that only touch
                apart = len(ends) > 1 and high - low < _TOUCHING
                logs += (
                    -np.inf
                    if apart
                    else log_interval(low - latent.centres, max(high, low + _TOUCHING) - latent.centres)
                )
        if (log := float(np.logaddexp.reduce(logs))) == -np.inf or not rest:
            return log, None
        shares = np.exp(logs - log)
        shares, centres = shares[shares > 0] / shares.sum(), self.centres[shares > 0]
        marginals = renamed(
            self.names,
            rest,
            (reweighted(self.marginals[j], variables[j], LatentLaw(shares, centres[:, j])) for j in rest),
        )
        return log, Smooth(marginals, shares, centres[:, rest])

    def _continuous_concordance(self, i: int, j: int) -> float:
        _limits.require_within(
            len(self.shares), _MOST_TAU_CLASSES, "Classes for Kendall's tau", "Estimate it from rvs."
        )
        return float(self.shares @ (self._variables[i].signs() * self._variables[j].signs()) @ self.shares)

    def _at(self, uniforms: Array) -> Array:
        order = spatial_order(self.centres, self.shares)
        y = self.centres[order[chosen_by(uniforms[:, 0], self.shares[order])[0]]]
        y += special.ndtri(uniforms[:, 1 : 1 + len(self.names)])
        return np.column_stack([variable.values_at(column) for variable, column in zip(self._variables, y.T)])

    def _state(self) -> dict[str, Any]:
        return {"shares": self.shares.tolist(), "centres": self.centres.tolist()}

    def _describe(self) -> str:
        return f"smooth law of {len(self.shares):,} {'class' if len(self.shares) == 1 else 'classes'}"


class ClassSums(NamedTuple):
    corr: Array
    error: Array
    cdf_miss: float  # the most by which the classes miss a marginal's cdf


def class_sums(law: Smooth, measure: str) -> ClassSums:
    """Worked out once, by direct sums over the classes."""
    return law._sums(measure)


def variables_of(law: Smooth) -> list[SmoothVariable]:
    return law._variables


class NoGridError(LimitError, AttributeError):
    """Also an ``AttributeError``, so that ``hasattr(law, "points")`` tells whether the law can be listed."""


def values_at(law: Smooth, j: int, y: Array) -> Array:
    """Variable j, where its centre plus its noise is y."""
    return variables_of(law)[j].values_at(y)
