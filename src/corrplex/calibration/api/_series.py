"""Stationary series with given marginals, autocorrelations and cross-correlations."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array, MatrixLike, as_floats, first_true, input_noise
from ..._errors import InputError
from ..._names import are_positions, keys_of, pair_name
from ..._progress import ProgressOption
from ..._target import as_square
from ...marginals import LawLike, Marginals, MarginalsLike, as_marginals, as_target, require_linear
from .._clock import DEFAULT_SECONDS, undecided_when_late
from ..series import Series, fit_series
from ._inputs import note_few_rows


def calibrate_series(
    marginals: LawLike | MarginalsLike,
    target: ArrayLike | Sequence[MatrixLike],
    *,
    measure: str = "pearson",
    time_limit: float | None = DEFAULT_SECONDS,
    progress: ProgressOption = None,
) -> Series:
    """A stationary series with these marginals and, to within 1e-9, these correlations at the lags 0 to p.

    It is a Gaussian autoregression mapped to the marginals where one exists, and otherwise a Markov chain.

    Parameters
    ----------
    marginals : law, or list or dict of J laws
    target : array_like of shape (p + 1,), or list of p + 1 matrices
        For one variable, its autocorrelations from lag 0, so that the first is 1. For several,
        ``target[k][i, j]`` is corr(X_i(t + k), X_j(t)); only ``target[0]`` must be symmetric. Labels are
        matched by name.
    measure : {"pearson", "spearman"}
    time_limit, progress
        As for ``check``.

    Returns
    -------
    Series

    Raises
    ------
    UnattainableError
        No joint law of p + 1 successive steps has the target. The error's ``certificate`` is the proof.
    UndecidedError
        Neither a series nor a proof was found.

    Examples
    --------
    A Gaussian series of coins has the correlation 2 arcsin(r) / pi, with r = 0.5 and then 0.25.

    >>> from scipy import stats
    >>> series = calibrate_series(stats.bernoulli(0.5), [1, 1 / 3])
    >>> series.rvs(1000, rng=0).shape, round(series.corr(2), 6)
    ((1000,), 0.160861)
    """
    require_linear(measure)
    with undecided_when_late(time_limit, progress) as clock:
        several = isinstance(marginals, Iterable) or hasattr(marginals, "columns")
        laws, lags = _as_lags(as_marginals(marginals if several else [marginals]), _by_lag(target))
        return fit_series(laws, lags if several else lags.ravel(), measure, clock)


def _by_lag(target: Any) -> list[Any]:
    if (keys := keys_of(target)) is not None:
        if hasattr(target, "columns") or not are_positions(keys):
            raise InputError(
                "`target` must have an entry for each of the lags 0, 1, 2, ..., with no gap. Pass it as a "
                "list. Negative lags need no entry: the matrix at lag -k is the transpose of that at lag k."
            )
        target = [target[lag] for lag in range(len(keys))]
    listed = isinstance(target, Iterable) and not isinstance(target, str) and getattr(target, "ndim", 1) > 0
    if not listed or not (entries := list(target)):
        raise InputError(
            f"`target` is {target!r}, but must list the correlations from lag 0, as in [1, 0.5]."
        )
    return entries


def _as_lags(laws: Marginals, entries: list[Any]) -> tuple[Marginals, Array]:
    """The marginals, named after the target if only it has names, and a matrix for each lag."""
    if len(laws) == 1 and (first := as_floats(entries[0], "target")).size == 1:
        if not abs(first.item() - 1) <= input_noise(first):
            raise InputError(
                f"`target` starts with {first.item():g}, but the correlation at lag 0 is 1. "
                "Put 1 in front; or if these are autocovariances, divide them by the first."
            )
    elif any(np.ndim(entry) == 0 for entry in entries[1:]) or (
        len(laws) > 1 and np.shape(entries[0]) == (len(laws),)
    ):
        raise InputError(
            f"For {len(laws)} variables, `target` must be a list of {len(laws)} x {len(laws)} matrices, one "
            "for each lag from 0."
        )
    laws, same_step = as_target(laws, entries[0])
    note_few_rows(laws)
    later = [as_square(entry, laws.names, f"target[{lag}]") for lag, entry in enumerate(entries[1:], 1)]
    lags = np.array([same_step, *(later or [0 * same_step])])  # with lag 0 alone, the steps are independent
    if at := first_true(~(np.abs(lags) <= 1 + input_noise(lags))):
        lag, i, j = at
        pair = f" for {pair_name(laws.names, i, j)}" * (len(laws) > 1)
        raise InputError(
            f"`target` is {lags[at]:g} at lag {lag}{pair}, but a series needs a "
            "correlation between -1 and 1 for every pair and lag. Fill it in, or end the list sooner."
        )
    return laws, lags.clip(-1, 1)
