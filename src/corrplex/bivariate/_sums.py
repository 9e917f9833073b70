"""Sums of independent Poisson pairs (Pfeifer & Nešlehová 2004, Sec. 3). Means add, and so do covariances."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._arrays import Array, as_floats, as_number
from .._errors import InputError
from .._names import default_names, in_order, keys_of
from .._tolerances import CORRELATION, INPUT_NOISE
from ..couplings import JointLaw, Table
from ..marginals import Marginal, Marginals, label_of
from ._grid import PairTable, as_mean, folded, poisson_pair, require_small_grid, wide_poisson

_DIRECT_WORK = 2e8
"""Multiplications up to which a convolution is summed directly, which keeps tiny probabilities accurate."""

_NEGLIGIBLE = 1e-24  # of the probability beside the likeliest count


class _Counts(NamedTuple):
    """``masses[i, j]`` is the probability of the counts ``corner + (i, j)``."""

    masses: Array
    corner: Array


def common_shock(mean1: float, mean2: float, shared: float, *, names: Sequence[str] | None = None) -> Table:
    """The classical bivariate Poisson law: (V + Z, W + Z) for independent Poisson counts V, W and Z.

    Parameters
    ----------
    mean1, mean2 : float
        The means of the two sums.
    shared : float
        The mean of Z, from 0 to the smaller of them. It is also the covariance.
    names : two strings, optional

    Returns
    -------
    Table
        A joint law with two Poisson marginals.

    Raises
    ------
    InputError
        If ``shared`` is negative or above a mean.

    References
    ----------
    Pfeifer and Nešlehová (2004), "Modeling and Generating Dependent Risk Processes for IRM and DFA", Sec. 3.

    Examples
    --------
    >>> print(common_shock(1, 4, shared=0.5).corr()[0, 1].round(9))
    0.25
    """
    means, shared = np.array([as_mean(mean1, "mean1"), as_mean(mean2, "mean2")]), as_number(shared, "shared")
    if not 0 <= shared <= means.min() * (1 + INPUT_NOISE):
        raise InputError(
            f"`shared` is {shared:.12g}, but must lie from 0 to the smaller mean, {means.min():.12g}. "
            f"A common shock gives correlations from 0 to {np.sqrt(means.min() / means.max()):.6g} only; "
            "for others use fit_copula or corrplex.calibrate."
        )
    pair = poisson_pair(means[0], means[1], names)
    return _total(_shocks(np.maximum(means - shared, 0), shared), pair, f"common shock of mean {shared:g}")


def superpose(
    *laws: JointLaw,
    own: tuple[float, float] | Mapping[str, float] = (0, 0),
    shared: float = 0,
    names: Sequence[str] | None = None,
) -> Table:
    """The law of a sum of independent pairs of Poisson counts.

    For one law (X, Y) it is the paper's (X + V + Z, Y + W + Z).

    Parameters
    ----------
    *laws : JointLaw
        Each has two Poisson marginals, and any dependence. First variables are added, and second ones.
    own : (float, float), or dict or Series
        The means of Poisson counts V and W, each added to one variable.
    shared : float
        The mean of a Poisson count Z that is added to both.
    names : two strings, optional
        By default, those of the laws.

    Returns
    -------
    Table
        A joint law with two Poisson marginals. Means add, and so do covariances.

    Raises
    ------
    InputError
        If a law is not one of two Poisson counts, or the laws name different variables.

    References
    ----------
    Pfeifer and Nešlehová (2004), "Modeling and Generating Dependent Risk Processes for IRM and DFA", Sec. 3.

    Examples
    --------
    >>> from corrplex.bivariate import minimal_law
    >>> law = superpose(minimal_law(1, 1), own=(0.5, 2), shared=1.5)
    >>> print(law.mean().round(9), law.corr()[0, 1].round(6))
    [3.  4.5] 0.208
    """
    if keys_of(own) is not None:
        own = in_order(own, names or _common_names(laws) or default_names(2), "own", loose=True)
    extra, shared = as_floats(own, "own"), as_number(shared, "shared")
    if extra.shape != (2,) or not ((extra >= 0) & (extra < np.inf)).all():
        raise InputError(f"`own` is {own!r}, but must be two finite means of at least 0.")
    if shared < 0:
        raise InputError(f"`shared` is {shared:g}, but must be a mean of at least 0.")
    if not laws:
        raise InputError("There is no law to superpose. Pass at least one, or use common_shock.")
    means = sum(_poisson_means(law, position) for position, law in enumerate(laws)) + extra + shared
    pair = poisson_pair(means[0], means[1], _common_names(laws) if names is None else names)
    return _total([*map(_counts, laws), *_shocks(extra, shared)], pair, "superposition of Poisson pairs")


def _poisson_means(law: JointLaw, position: int) -> Array:
    if not (isinstance(law, JointLaw) and len(law.names) == 2):
        found = (
            f"has {len(law.names)} variables" if isinstance(law, JointLaw) else f"is a {type(law).__name__}"
        )
        raise InputError(
            f"Law {position + 1} {found}, but must be a joint law of two counts. Pass each law as its own "
            "argument; law.pair(first, second) takes two variables of a larger one."
        )
    for name, marginal in zip(law.names, law.marginals):
        if not _is_poisson(marginal):
            raise InputError(
                f"Variable {name!r} of law {position + 1} is {label_of(marginal)}, but superposition needs "
                "Poisson marginals, truncated no more than by default."
            )
    return law.mean()


def _is_poisson(marginal: Marginal) -> bool:
    if marginal.labels:
        return False
    if marginal.values.dtype.kind != "i" or marginal.values[0] < 0 or marginal.values[-1] == 0:
        return False
    mean = marginal.mean()
    error = np.abs(stats.poisson.pmf(marginal.values, mean) - marginal.probs).max()
    # Any rare event has nearly Poisson probabilities, but not the variance.
    return bool(error <= INPUT_NOISE and abs(marginal.var() / mean - 1) <= CORRELATION)


def _common_names(laws: Sequence[JointLaw]) -> tuple[str, ...] | None:
    given = sorted({law.names for law in laws if isinstance(law, JointLaw)} - {("X1", "X2")})
    if len(given) > 1:
        raise InputError(
            f"One law has the variables {given[0]} and another {given[1]}. Pass `names` to add them by "
            "position all the same, or reorder one with law.pair(first, second)."
        )
    return given[0] if given else None


def _counts(law: JointLaw) -> _Counts:
    corner, last = np.array([marginal.values[[0, -1]] for marginal in law.marginals]).T
    require_small_grid(*(last - corner + 1))
    table, masses = law.pair(*law.names), np.zeros(last - corner + 1)
    masses[tuple((table.points - corner).T)] = table.probs
    return _Counts(masses, corner)


def _shocks(own: Array, shared: float) -> list[_Counts]:
    """The pairs (V, W) and (Z, Z)."""
    v, w, z = map(wide_poisson, (*own, shared))
    require_small_grid(len(v.probs) + len(z.probs), len(w.probs) + len(z.probs))
    return [
        _Counts(np.outer(v.probs, w.probs), np.array([v.values[0], w.values[0]])),
        _Counts(np.diag(z.probs), z.values[[0, 0]]),
    ]


def _total(parts: Sequence[_Counts], pair: Marginals, origin: str) -> Table:
    total = parts[0]
    for part in parts[1:]:
        total = _trimmed(_Counts(_convolve(total.masses, part.masses), total.corner + part.corner))
    return PairTable(pair, folded(total.masses, total.corner.tolist(), pair), origin)


def _trimmed(counts: _Counts) -> _Counts:
    """Drop a rim that is empty to all purposes, or the table of a long sum would grow with every term."""
    ends = []
    for margin in counts.masses.sum(axis=1), counts.masses.sum(axis=0):
        # Measured against the chance of any but the likeliest count, which is small for a rare event.
        kept = np.flatnonzero(margin > _NEGLIGIBLE * np.delete(margin, margin.argmax()).sum())
        ends.append((kept[0], kept[-1] + 1))
    (top, bottom), (left, right) = ends
    return _Counts(counts.masses[top:bottom, left:right], counts.corner + np.array([top, left]))


def _convolve(first: Array, second: Array) -> Array:
    rows, columns = np.add(first.shape, second.shape) - 1
    require_small_grid(rows, columns)
    if np.count_nonzero(first) * second.size > np.count_nonzero(second) * first.size:
        first, second = second, first
    if np.count_nonzero(first) * second.size > _DIRECT_WORK:
        from scipy.signal import fftconvolve

        masses = fftconvolve(first, second)
        masses[masses < 8 * np.finfo(float).eps * masses.max()] = 0  # the transform's rounding noise
        return masses
    masses = np.zeros((rows, columns))
    for i, j in zip(*np.nonzero(first)):
        masses[i : i + second.shape[0], j : j + second.shape[1]] += first[i, j] * second
    return masses
