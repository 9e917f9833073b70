"""From a correlation of losses to the correlation of counts that gives it.

With claims independent of each other and of the counts, Corr(L_i, L_j) = k_i k_j Corr(N_i, N_j), where
k^2 = Var N (E X)^2 / Var L is the share of a line's variance that its count causes.
"""

import numpy as np

from ..._arrays import Array, MatrixLike, first_true
from ..._errors import InputError, OutOfReachError
from ..._names import pair_name
from ..._tolerances import AIM
from ...couplings import CorrelationBounds, correlation_bounds
from ...marginals import Marginals, MarginalsLike, as_marginals, as_target
from ...processes import require_count
from ..inputs import SeveritiesLike, as_severities, require_variances


def loss_correlation_bounds(marginals: MarginalsLike, severities: SeveritiesLike) -> CorrelationBounds:
    """The range of each pair's correlation of losses, when only the counts depend on each other.

    Parameters
    ----------
    marginals : list or dict of J laws
        The numbers of claims.
    severities : law, or list or dict of J laws
        The sizes of the claims.

    Returns
    -------
    CorrelationBounds
        Those of the counts, shrunk by the variance of the claims.

    Raises
    ------
    InputError
        If a count is constant, or a severity is 0 or has no finite variance.

    Examples
    --------
    >>> from scipy import stats
    >>> loss_correlation_bounds([stats.poisson(3), stats.poisson(5)], stats.expon())
    Correlation bounds, to within ...
    pair        lower     upper
    X1, X2  -0.469364  0.488390
    """
    counts = as_marginals(marginals)
    bounds, factors = correlation_bounds(counts), _factors(counts, severities)
    return CorrelationBounds(bounds.lower * factors, bounds.upper * factors, bounds.error, counts.names)


def count_target(marginals: MarginalsLike, severities: SeveritiesLike, target: MatrixLike) -> Array:
    """The correlation of counts to calibrate, so that the losses have the correlation ``target``.

    Parameters
    ----------
    marginals : list or dict of J laws
        The numbers of claims.
    severities : law, or list or dict of J laws
        The sizes of the claims.
    target : float, array_like of shape (J, J) or data frame
        NaN leaves a pair free.

    Returns
    -------
    ndarray of shape (J, J)
        In the order of ``marginals``. Whether all its pairs can hold at once is for ``corrplex.check`` to
        say.

    Raises
    ------
    OutOfReachError
        If a pair is outside ``loss_correlation_bounds``.

    Examples
    --------
    >>> from scipy import stats
    >>> count_target([stats.poisson(3), stats.poisson(5)], stats.expon(), 0.2).round(9)
    array([[1. , 0.4],
           [0.4, 1. ]])
    """
    given = as_marginals(marginals)
    factors, (counts, losses) = _factors(given, severities), as_target(given, target)
    bounds, wanted = correlation_bounds(counts), losses / factors
    outside = np.maximum(bounds.lower - wanted, wanted - bounds.upper) > bounds.error + AIM
    if at := first_true(np.triu(outside, 1)):
        low, high = bounds.lower[at] * factors[at], bounds.upper[at] * factors[at]
        raise OutOfReachError(
            f"The losses of {pair_name(counts.names, *at)} cannot have the correlation {losses[at]:.6g} "
            f"through their counts, which give from {low:.6f} to {high:.6f}. "
            "Move the target, or calibrate the losses themselves: give calibrate each line's "
            "CompoundLosses(...).total() as a marginal, and pass the law to JointLosses."
        )
    return np.clip(wanted, -1, 1)


def _factors(counts: Marginals, severities: SeveritiesLike) -> Array:
    """k_i k_j, with 1 on the diagonal."""
    claims, shares = as_severities(severities, counts.names), []
    require_variances(claims, counts.names)
    for name, count, claim in zip(counts.names, counts, claims):
        require_count(count, f"Variable {name!r}")
        if not (from_count := count.var() * claim.mean**2):
            raise InputError(
                f"The count of {name!r} is constant or its claims are 0, so it carries no correlation."
            )
        shares.append(from_count / (from_count + count.mean() * claim.var))
    factors = np.sqrt(np.outer(shares, shares))
    np.fill_diagonal(factors, 1)
    return factors
