"""Simulated paths of a risk process: losses, surplus and times of ruin."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import _limits
from ..._amounts import exceeds, is_tied
from ..._arrays import Array
from ..._display import Grid, Summary, abridged, counted
from ...processes import Numbers, Paths, offsets_of, one_for_each, owners, segment_order


@dataclass(frozen=True, eq=False, repr=False)
class LossPaths(Summary):
    """The claims of J lines on n independent paths, as ``RiskProcess.simulate`` returns them.

    ``capital`` and ``premiums`` are one number for each line: in order, by name, or the same for all.
    Premiums come in evenly, at that rate in a unit of time.

    Attributes
    ----------
    arrivals : Paths
        The times of the claims.
    claims : ndarray of shape (events,)
        Their sizes, in the order of ``arrivals.times``.

    Examples
    --------
    >>> arrivals = Paths(np.array([0.2, 0.7, 0.4]), np.array([0, 2, 3]), ("fire", "flood"), 1.0)
    >>> paths = LossPaths(arrivals, np.array([1.0, 5.0, 2.0]))
    >>> paths.losses(0.5), paths.surplus(3, 2), paths.ruin_times(3, 2)
    (array([[1., 2.]]), array([[-1.,  3.]]), array([[0.7, inf]]))
    """

    arrivals: Paths
    claims: Array

    def __post_init__(self) -> None:
        view = np.asarray(self.claims).view()  # a copy would double the memory of a run
        view.flags.writeable = False
        object.__setattr__(self, "claims", view)

    def __len__(self) -> int:
        return len(self.arrivals)

    @property
    def names(self) -> tuple[str, ...]:
        return self.arrivals.names

    def losses(self, t: ArrayLike | None = None) -> Array:
        """R(t), the sum of the claims up to and including time ``t``.

        Parameters
        ----------
        t : float or array_like, optional
            By default the end of the paths.

        Returns
        -------
        ndarray
            Of shape (n, J) for one time, and (n, len(t), J) for many.
        """
        counts, offsets = self.arrivals.counts(t), self.arrivals.offsets
        starts = offsets[:-1].reshape(len(self), *[1] * (counts.ndim - 2), len(self.names))
        return np.where(counts > 0, np.r_[0.0, _running_sums(self.claims, offsets)][starts + counts], 0.0)

    def surplus(self, capital: Numbers, premiums: Numbers, t: ArrayLike | None = None) -> Array:
        """capital + premiums · t - R(t), shaped like ``losses``. A ruined line goes on trading."""
        start, rates = (
            one_for_each(capital, "capital", self.names),
            one_for_each(premiums, "premiums", self.names),
        )
        losses = self.losses(t)
        funds = start + rates * np.asarray(self.arrivals.until if t is None else t, float)[..., None]
        return np.where(is_tied(losses, funds, self.arrivals.counts(t)), 0.0, funds - losses)

    def ruin_times(self, capital: Numbers, premiums: Numbers, *, total: bool = False) -> Array:
        """When each line's surplus first falls below 0.

        Parameters
        ----------
        capital, premiums : float, array_like of shape (J,) or dict
        total : bool
            Follow the sum of the lines' surpluses, in which one line may cover another.

        Returns
        -------
        ndarray
            Of shape (n, J), or (n,) for the total; inf where there is no ruin by the end of the paths.
        """
        start, rates = (
            one_for_each(capital, "capital", self.names),
            one_for_each(premiums, "premiums", self.names),
        )
        times, offsets, claims = self.arrivals.times, self.arrivals.offsets, self.claims
        if total:
            order, offsets = self._by_time(), offsets[:: len(self.names)]
            times, claims = times[order], claims[order]
            start, rates = start.sum(keepdims=True), rates.sum(keepdims=True)
        # The surplus rises between claims, so only a claim can ruin.
        segment = owners(np.diff(offsets))
        line = segment % len(start)
        funds, most_claims = start[line] + rates[line] * times, np.diff(offsets)[segment]
        ruinous = np.flatnonzero(exceeds(_running_sums(claims, offsets), funds, most_claims))
        ruined, first = np.unique(segment[ruinous], return_index=True)
        when = np.full(len(offsets) - 1, np.inf)
        when[ruined] = times[ruinous[first]]
        return when if total else when.reshape(len(self), len(start))

    def table(self) -> dict[str, Array]:
        """The columns path, variable, time and claim, by path and then by time, for ``pandas.DataFrame``."""
        return self.arrivals.table() | {"claim": self.claims[self._by_time()]}

    def _by_time(self) -> Array:
        _limits.require_within(24 * len(self.claims), _limits.ARRAY_BYTES, "Bytes needed", "Use fewer paths.")
        path = owners(np.diff(self.arrivals.offsets[:: len(self.names)]))
        return segment_order(path, self.arrivals.times, stable=True)

    def _summary(self) -> list[str | Grid]:
        means = self.losses().sum(axis=0) / max(len(self), 1)
        rows = ([name, f"{mean:.6g}"] for name, mean in zip(self.names, means))
        return [
            f"{counted(len(self), 'path')} of losses until {self.arrivals.until:g}, "
            f"with {counted(len(self.claims), 'claim')}",
            abridged(["line", "mean loss"], rows, len(self.names)),
        ]


def joined(parts: list[LossPaths], names: tuple[str, ...], until: float) -> LossPaths:
    times = np.concatenate([np.empty(0), *(part.arrivals.times for part in parts)])
    counts = np.concatenate([np.empty(0, np.int64), *(np.diff(part.arrivals.offsets) for part in parts)])
    claims = np.concatenate([np.empty(0), *(part.claims for part in parts)])
    return LossPaths(Paths(times, offsets_of(counts), names, until), claims)


def _running_sums(claims: Array, offsets: Array) -> Array:
    """Cumulative sums inside each segment.

    One sum over all of them would let a huge claim round away the later paths. So segments of one length are
    summed together, as the rows of a matrix.
    """
    lengths, sums = np.diff(offsets), np.empty(len(claims))
    order = np.argsort(lengths)
    for group in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1):
        if len(group):
            places = offsets[group, None] + np.arange(lengths[group[0]])
            sums[places] = claims[places].cumsum(axis=1)
    return sums
