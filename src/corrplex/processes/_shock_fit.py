"""Shock rates for a target correlation.

Loss rates and covariances are linear in the shock rates x, so the task is the linear programme

    minimise sum(x)  subject to  A x = b,  x >= 0.

Every model equals one of fatal shocks, so the columns of A are the 2^J - 1 sets of loss types. Beyond a
few types they are generated: the residual r of non-negative least squares asks for a set whose column
has r . a > 0. If there is none, r is Farkas's proof that no rates exist.
"""

import time
from collections.abc import Sequence

import numpy as np
from scipy import optimize

from .. import _limits
from .._arrays import Array, first_true
from .._display import listing
from .._errors import OutOfReachError, SolverError, UndecidedError, warn
from .._tolerances import AIM, CORRELATION, INPUT_NOISE
from ._indicators import Shock, require_listable, subsets
from ._shock_search import approach, better_sets, first_sets
from ._shock_target import ShockTarget

ALL_SETS = 10
"""Up to this many loss types, the programme holds every set."""

EXACT_PRICING = 22
"""Up to this many, every set is examined for a proof. Above it, an approximate search comes first."""

SEARCHED = 60
"""Up to this many, sets are searched for when shocks to pairs do not suffice."""

_NEGLIGIBLE_RATE = 1e-14  # relative; a smaller one is rounding, and no shock
_PROOF_ROUNDOFF = 1e-13
_TINY = 1e-300

_ELSEWHERE = "Another joint law may have this target: try corrplex.calibrate, then BackwardPoisson."


def fit_given(target: ShockTarget, shocks: Sequence[Shock]) -> Array:
    """The rates of the given shocks, each passed with rate 1."""
    _require_possible_pairs(target)
    needed = 8 * len(shocks) * len(target.goal)
    _limits.require_within(needed, _limits.ARRAY_BYTES / 8, "Bytes of the programme", "Use fewer shocks.")
    columns = np.column_stack([(shock.joint_rates() / target.scale)[target.entries] for shock in shocks])
    rates, residual = _least_squares(columns, target.goal)
    if np.abs(residual).max() <= AIM:
        return _least_total(columns, target.goal, rates)
    own = target.on_diagonal
    missed = np.abs(_least_squares(columns[own], target.goal[own])[1])
    if missed.max() > AIM:
        raise OutOfReachError(
            f"No rates of these shocks give the loss rates; the closest miss that of "
            f"{target.names[missed.argmax()]!r} by {missed.max():.2%}. Add shocks that cause one loss only."
        )
    used = columns.any(axis=0)
    move = _least_move(target, residual, (residual @ columns[:, used] / columns[own][:, used].sum(0)).max())
    if move <= 0:
        raise UndecidedError("The target is too close to the edge of what these shocks give to decide.")
    worst = np.where(own, -1, np.abs(residual)).argmax()
    raise OutOfReachError(
        f"No rates of these shocks give the target: some correlation must move by at least {move:.3g}. "
        f"The closest rates leave that of {target.pair(*(side[worst] for side in target.entries))} too "
        f"{'low' if residual[worst] > 0 else 'high'}. Add shocks, or leave out `probabilities` to allow all."
    )


def fit_fatal(target: ShockTarget, time_limit: float) -> tuple[Array, Array]:
    """Rates, and the set of loss types of each."""
    _require_possible_pairs(target)
    if found := _pairwise(target):
        return found
    _limits.require_within(
        len(target.names),
        SEARCHED,
        "Loss types that need shocks to more than two at once",
        "Pass `probabilities` with the kinds of shock to use.",
    )
    deadline, start, conflict, move = time.monotonic() + time_limit, None, target, 0.0
    if len(target.names) > EXACT_PRICING:
        start, rates, residual = approach(target, deadline)
        if np.abs(residual).max() <= AIM:
            return rates, start
        conflict, move = _conflict(target, residual)
    if move <= 0 and (start is None or time.monotonic() < deadline):
        outcomes, rates, residual = _search(target, deadline, start)
        if np.abs(residual).max() <= AIM:
            rates = _least_total(target.columns(outcomes), target.goal, rates)
            return rates[rates > 0], outcomes[rates > 0]
        conflict, move = _conflict(target, residual)
    if move <= 0:
        raise UndecidedError(
            f"Neither shock rates nor a proof that none exist were found; the equations are still off by "
            f"{np.abs(residual).max():.1e}. Raise `time_limit`, or pass `probabilities`. {_ELSEWHERE}"
        )
    raise OutOfReachError(
        f"No common shock model has these correlations of {listing([repr(n) for n in conflict.names])}: "
        "the losses that their pairs must share do not fit together within their loss rates. "
        f"One of these correlations must move by at least {move:.3g}. {_ELSEWHERE}"
    )


def _require_possible_pairs(target: ShockTarget) -> None:
    if at := first_true(target.corr < -INPUT_NOISE):
        raise OutOfReachError(
            f"The target of {target.pair(*at)} is {target.corr[at]:.6g}, but common shocks cannot "
            f"make a correlation negative. {_ELSEWHERE}"
        )
    most = np.minimum.outer(target.rates, target.rates) / target.scale
    if at := first_true(target.corr > most + INPUT_NOISE):
        raise OutOfReachError(
            f"The target of {target.pair(*at)} is {target.corr[at]:.10g}, but common shocks give at "
            f"most {most[at]:.10g}, when every loss of the rarer type comes with the other. {_ELSEWHERE}"
        )


def _pairwise(target: ShockTarget) -> tuple[Array, Array] | None:
    """Shocks to single types and to pairs, if they suffice. They have the least total rate."""
    common = np.triu(np.maximum(np.nan_to_num(target.corr), 0) * target.scale, 1)
    alone = target.rates - common.sum(axis=0) - common.sum(axis=1)
    if (alone < -_NEGLIGIBLE_RATE * target.rates).any():
        return None
    rates = common + np.diag(alone)
    i, j = np.nonzero(rates > 0)
    require_listable(len(i) * len(alone))
    single = np.eye(len(alone), dtype=bool)
    return rates[i, j], single[i] | single[j]


def _least_squares(columns: Array, goal: Array) -> tuple[Array, Array]:
    norms = np.maximum(np.linalg.norm(columns, axis=0), _TINY)
    try:
        rates = optimize.nnls(columns / norms, goal, maxiter=30 * sum(columns.shape))[0] / norms
    except RuntimeError as error:
        raise SolverError(f"The fit of the shock rates failed: {error}") from None
    return rates, goal - columns @ rates


def _least_total(columns: Array, goal: Array, feasible: Array) -> Array:
    """The programme's optimum, solved again on its support; ``feasible`` if that fails the recheck."""
    norms = np.maximum(np.linalg.norm(columns, axis=0), _TINY)
    cost = np.where(columns.any(axis=0), 1 / norms, 0)
    solution = optimize.linprog(cost / cost.max(), A_eq=columns / norms, b_eq=goal)
    if solution.success:
        rates, support = np.zeros(len(norms)), solution.x > 0
        rates[support], residual = _least_squares(columns[:, support], goal)
        if np.abs(residual).max() <= AIM:
            feasible = rates
    else:
        warn(f"These shock rates meet the target, but their total may not be the least: {solution.message}")
    feasible = np.where(feasible * norms > _NEGLIGIBLE_RATE, feasible, 0)
    if not np.abs(columns @ feasible - goal).max() <= CORRELATION / 4:
        raise SolverError("The fitted shock rates did not pass the recheck.")
    return feasible


def _search(target: ShockTarget, deadline: float, start: Array | None = None) -> tuple[Array, Array, Array]:
    """Sets, their least-squares rates and the residual, once no better set is found."""
    width = len(target.names)
    if width <= ALL_SETS:
        outcomes = subsets(width)[1:]
        return outcomes, *_least_squares(target.columns(outcomes), target.goal)
    outcomes = first_sets(target) if start is None else start
    rng, error = np.random.default_rng(0), np.inf
    while True:
        rates, residual = _least_squares(target.columns(outcomes), target.goal)
        previous, error = error, float(residual @ residual)
        if np.abs(residual).max() <= AIM or error >= previous or time.monotonic() > deadline:
            return outcomes, rates, residual
        form, kept = target.form(residual), outcomes[rates > 0]
        better = better_sets(form, kept, rng)
        if width <= EXACT_PRICING and len(better) < width:
            better = np.vstack([better, _best_sets(form, target.rates)[0]])
        outcomes = np.unique(np.vstack([kept, better]), axis=0)


def _best_sets(form: Array, rates: Array) -> tuple[Array, float]:
    """Leading sets by s'Ws over the trace of their column, and the greatest such ratio of all sets."""
    half = len(form) // 2
    left, right = subsets(half).astype(float), subsets(len(form) - half).astype(float)
    values = 2 * left @ form[:half, half:] @ right.T
    values += ((left @ form[:half, :half]) * left).sum(axis=1)[:, None]
    values += ((right @ form[half:, half:]) * right).sum(axis=1)
    traces = np.add.outer(left @ (1 / rates[:half]), right @ (1 / rates[half:]))
    values[0, 0], traces[0, 0] = -np.inf, 1  # the empty set
    values /= traces
    rows = np.argsort(-values.max(axis=1))[: 4 * len(form)]
    return np.hstack([left[rows], right[values[rows].argmax(axis=1)]]).astype(bool), float(values.max())


def _least_move(target: ShockTarget, residual: Array, ratio: float) -> float:
    """How far some correlation must move, if no column a has residual . a above ``ratio`` times its trace.

    The traces of a model's columns sum to J, so every model has residual . b <= ratio J. A result of
    0 or less proves nothing.
    """
    excess = residual @ target.goal - ratio * len(target.names) - _PROOF_ROUNDOFF * np.abs(residual).sum()
    return float(excess / max(np.abs(residual[~target.on_diagonal]).sum(), _TINY))


def _proved_move(target: ShockTarget, residual: Array | None = None) -> float:
    if residual is None:
        residual = _search(target, np.inf)[2]
    if np.abs(residual).max() <= AIM:
        return 0.0
    form = target.form(residual)
    if len(form) <= EXACT_PRICING:
        return _least_move(target, residual, _best_sets(form, target.rates)[1])
    return _least_move(target, residual, np.linalg.eigvalsh(form * target.scale)[-1])


def _conflict(target: ShockTarget, residual: Array) -> tuple[ShockTarget, float]:
    """A few types whose correlations no model has, led by the residual, and how far one must move."""
    weight = np.abs(target.form(residual) * target.scale).sum(axis=1)
    leaders = (np.argsort(weight)[-size:].tolist() for size in range(3, ALL_SETS + 1))
    chosen = next((types for types in leaders if _proved_move(target.subset(types)) > 0), None)
    if chosen is None:
        return target, max(_proved_move(target, residual), _indefinite_move(target))
    for j in list(chosen):
        rest = [k for k in chosen if k != j]
        if _proved_move(target.subset(rest)) > 0:
            chosen = rest
    conflict = target.subset(sorted(chosen))
    return conflict, _proved_move(conflict)


def _indefinite_move(target: ShockTarget) -> float:
    """The proof by a negative eigenvalue, which needs no list of sets."""
    if np.isnan(target.corr).any():
        return 0.0
    values, vectors = np.linalg.eigh(target.corr)
    return float((-values[0] - AIM) / np.abs(vectors[:, 0]).sum() ** 2)
