"""From marginals and correlations at each lag to a series or a proof; and the recheck of a series."""

import math
from typing import Any

import numpy as np

from ... import _limits
from ..._arrays import Array
from ..._errors import UnattainableError, UndecidedError
from ..._fields import array_field, correlation_matrix, json_array, json_field, require, shares_field
from ..._tolerances import CORRELATION, MARGINAL
from ...couplings import Gaussian, monotone_bounds
from ...marginals import Marginals, scores_of
from .._clock import Clock
from .._problem import Problem
from .._verdict import disproof
from ..check import recheck
from ..numerics import Latent
from ._autoregression import Autoregression
from ._chain import Chain
from ._series import Series, window_matrix
from ._window_lp import LEAST_SHARE, choose_classes, stationary_window

_GRIDS = 5_000, 70_000  # points of a window: before the search for a proof, and after it


def _window(marginals: Marginals, target: Array, measure: str) -> Problem:
    """The problem of p + 1 successive steps."""
    size = len(marginals)
    _limits.require_within(
        len(target) * size, _limits.VARIABLES, "Variables times lags, with lag 0", "Give fewer lags."
    )
    times = ["t", *(f"t+{step}" for step in range(1, len(target)))]
    names = [f"{name}({time})" for time in times for name in marginals.names]
    lags = target.reshape(-1, size, size)
    return Problem(Marginals(list(marginals) * len(target), names), window_matrix(lags), measure)


def fit_series(marginals: Marginals, target: Array, measure: str, clock: Clock) -> Series:
    scores, size = scores_of(marginals, measure), len(marginals)
    window = _window(marginals, target, measure)

    def chain_on(points: int) -> Chain | None:
        clock.tick("Markov chain")
        if not (starts := choose_classes(scores, (points + 0.5) ** (1 / len(target)))):
            return None
        classes = [s.merged(own) for s, own in zip(scores, starts)]
        if (probs := stationary_window(classes, target.reshape(-1, size, size), clock)) is None:
            return None
        chain = Chain(marginals, target, measure, tuple(starts), probs)
        return None if 0 < chain.independent_share < LEAST_SHARE or _fault(chain) else chain

    if _inside_bounds(window):
        latent = Latent(window, clock).of_target()[:, :size].reshape(-1, size, size)
        if not _fault(gaussian := Autoregression(marginals, target, measure, latent)):
            recheck_series(gaussian)
            return gaussian
        if chain := chain_on(_GRIDS[0]):
            return chain
    if certificate := disproof(window, clock.part(0.5)):
        raise UnattainableError(f"No series has these correlations. {certificate.reason}", certificate)
    if chain := chain_on(_GRIDS[1]):
        return chain
    raise UndecidedError(
        "No Gaussian series has these correlations, no Markov chain was found whose single paths have them, "
        f"and there is no proof against {len(target)} successive steps. Weaken them, or give fewer lags."
    )


def _inside_bounds(window: Problem) -> bool:
    """Or so near to them that a proof may fail. Continuous laws reach a little beyond their cells."""
    lower, upper = monotone_bounds(window.marginals, window.measure)
    return bool(((lower - CORRELATION <= window.target) & (window.target <= upper + CORRELATION)).all())


def _fault(series: Autoregression | Chain) -> str:
    """In words, what keeps a single path from the marginals and the target."""
    if not series.is_ergodic:
        return "it is not a process that forgets its start"
    if not series.drift <= MARGINAL:
        return "it does not keep its marginals from step to step"
    return "" if series.error <= CORRELATION else f"it misses a correlation by {series.error:.1e}"


def recheck_series(series: Series) -> None:
    """The normals of a Gaussian series get the check of any copula. A chain's error is that of running it."""
    if isinstance(series, Autoregression):
        window = _window(series.marginals, series.target, series.measure)
        recheck(window.law([1], [Gaussian(window.marginals, window_matrix(series.latent))], "gaussian"))


def decode_series(content: dict[str, Any], marginals: Marginals) -> Series:
    """The series that a file describes, provided that it has its marginals and its target."""
    size, measure = len(marginals), json_field(content, "measure", str)
    scores, listed = scores_of(marginals, measure), json_field(content, "target", list)
    require(2 <= len(listed) <= _limits.VARIABLES // size, "the target has too few or too many lags")
    shape = len(listed), size, size
    target = json_array(listed, "the target", shape if size > 1 or isinstance(listed[0], list) else shape[:1])
    series: Autoregression | Chain
    if (method := json_field(content, "method", str)) == "gaussian":
        latent = array_field(content, "latent", shape)
        correlation_matrix(window_matrix(latent), "'latent'", len(listed) * size)
        series = Autoregression(marginals, target, measure, latent)
    else:
        require(method == "chain", f"the method {method!r} is unknown; a newer corrplex may read it")
        starts = [
            json_array(own, "'starts'", (None,), whole=True) for own in json_field(content, "starts", list)
        ]
        require(len(starts) == size, "'starts' must have a list for each variable")
        for own, table in zip(starts, scores):
            require(own[0] == 0 and (np.diff(own, append=len(table)) > 0).all(), "'starts' is out of order")
        width = math.prod(map(len, starts))
        require(width ** len(listed) <= _limits.GRID, "the chain has too many states")
        probs = shares_field(content, "probs", width ** len(listed)).reshape(-1, width)
        series = Chain(marginals, target, measure, tuple(starts), probs)
    require(not (fault := _fault(series)), fault)
    return series
