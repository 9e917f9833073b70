"""Transport with an entropy penalty: the plan is a_i b_j exp((u_i + v_j - cost_ij) / reg).

Sinkhorn's iteration scales the rows and the columns in turn to their masses. For a small ``reg`` that has
two faults. The exponentials overflow, so the potentials so far are taken out of the costs. And it crawls,
so ``reg`` falls in stages, and each is finished by Newton's method on the columns' potentials.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, as_number, frozen
from .._display import Grid, Summary, summary_of
from .._errors import InputError, SolverError
from ._corner import Plan
from ._given import as_given, dense_costs
from ._numbers import Costs, NamedMasses, shown
from ._solve import solve

_TOLERANCE = 1e-11  # of the total mass
_FALL = 4.0
_SCALINGS = 60
_NEWTON_STEPS = 200
_PROMISED = 1e-9  # of the total mass
_LEAST_REG = 1e-15  # of the costs' range
_SMALL_REG = 1e-8  # of that range, below which prohibitive costs are sought
_PROHIBITIVE = 1e7  # the ratio of such a cost to the others
_BLURRING = 1e11  # the ratio at which the smaller costs lose their digits
_SHORTEST_STEP = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Regularised(Summary):
    """The answer of ``sinkhorn``.

    Attributes
    ----------
    plan : Plan
    cost : float
        The sum of cost * plan, without the penalty.
    u, v : ndarray of shape (m,) and (n,)
        ``plan[i, j]`` is ``a[i] * b[j] / a.sum() * exp((u[i] + v[j] - cost[i, j]) / reg)``, with the
        opposite sign in the exponent when maximising.
    reg : float
    error : float
        The most by which a row or column misses its mass.
    sources, destinations : tuple of str
        The names of the plan's rows and columns, as in ``Solution``.
    """

    plan: Plan
    cost: float
    u: Array
    v: Array
    reg: float
    error: float
    sources: tuple[str, ...] = ()
    destinations: tuple[str, ...] = ()

    def _summary(self) -> list[str | Grid]:
        return [
            f"Cost {shown(self.cost)} at reg {self.reg:g}; masses met to {self.error:.0e}",
            *summary_of(self.plan),
        ]


def sinkhorn(
    a: NamedMasses, b: NamedMasses, cost: Costs, reg: float, *, maximize: bool = False
) -> Regularised:
    """The plan with the least sum of cost * x + reg * x log x.

    A large ``reg`` gives the independent coupling. As it falls, the plan nears that of ``solve``.

    Parameters
    ----------
    a, b, cost, maximize
        As for ``solve``. Fractions are taken as floats.
    reg : float
        Above 0, in the units of ``cost``.

    Returns
    -------
    Regularised

    Raises
    ------
    InputError
        If the totals differ, or no plan avoids the forbidden routes.
    SolverError
        If the masses are not met to 1e-9 of their total.

    References
    ----------
    Cuturi (2013), Sinkhorn distances: lightspeed computation of optimal transport.

    Examples
    --------
    The odds of the diagonal are exp(1 / reg).

    >>> sinkhorn([0.5, 0.5], [0.5, 0.5], [[0, 1], [1, 0]], 1 / np.log(3)).plan.toarray().round(9)
    array([[0.375, 0.125],
           [0.125, 0.375]])
    """
    given, reg = as_given(a, b, cost, maximize), as_number(reg, "reg")
    if reg <= 0 or not (total := given.supply.sum()):
        raise InputError("`reg` and the total of `a` must be above 0. For no penalty at all, use solve.")
    if given.has_forbidden:
        solve(a, b, cost, maximize=maximize)  # which names what blocks the routes, if anything does
    costs, rows, cols = given.sign * dense_costs(given), given.supply > 0, given.demand > 0
    if (plain := _without_prohibitive(costs, reg, given.supply, given.demand)) is not None:
        tamed = sinkhorn(given.supply, given.demand, given.sign * plain, reg, maximize=maximize)
        return replace(tamed, sources=given.sources, destinations=given.destinations)
    p, q, u, v = (
        given.supply[rows] / total,
        given.demand[cols] / given.demand.sum(),
        *(np.zeros(n) for n in costs.shape),
    )
    reduced, stage = costs[np.ix_(rows, cols)], max(np.ptp(given.cost_range), reg)
    flipped = len(q) > len(p)  # Newton's method works on the shorter side
    while True:
        final = stage <= max(reg, _LEAST_REG * np.ptp(given.cost_range))  # a smaller one is lost in rounding
        found = _balanced(
            *((q, p, reduced.T) if flipped else (p, q, reduced)), stage, _TOLERANCE if final else 1e-3
        )
        du, dv = found[::-1] if flipped else found
        reduced = reduced - du[:, None] - dv
        u[rows], v[cols] = u[rows] + du, v[cols] + dv
        if final:
            break
        stage = max(stage / _FALL, reg)

    plan = np.zeros(costs.shape)
    plan[np.ix_(rows, cols)] = total * np.exp(np.log(p)[:, None] + np.log(q) - reduced / stage)
    error = max(np.abs(plan.sum(axis=1) - given.supply).max(), np.abs(plan.sum(axis=0) - given.demand).max())
    if not error <= _PROMISED * total:
        raise SolverError(f"Sinkhorn's iteration left a mass off by {error:.1e}. Raise `reg`, or use solve.")
    i, j = np.nonzero(plan)
    paid = given.sign * float(costs[i, j] @ plan[i, j])
    potentials = frozen(given.sign * u), frozen(given.sign * v)
    shipped = Plan(i, j, plan[i, j], (len(u), len(v)))
    return Regularised(shipped, paid, *potentials, reg, float(error), given.sources, given.destinations)


def _without_prohibitive(costs: Array, reg: float, supply: Array, demand: Array) -> Array | None:
    """The costs with "big M" routes forbidden, if it has such: beside them the others would round to 0."""
    finite = costs[np.isfinite(costs)]
    if reg > _SMALL_REG * np.ptp(finite):
        return None
    levels = np.unique(finite)
    gaps, below, above = np.diff(levels), levels[:-1] - levels[0], levels[-1] - levels[1:]
    if (wide := np.flatnonzero(gaps > _PROHIBITIVE * (below + reg))).size:
        plain = np.where(costs > levels[wide[-1]], np.inf, costs)
        with suppress(InputError):
            solve(supply, demand, plain)
            return plain
    rounding = 1e-14 * np.abs(levels)
    blurred = ((below > rounding[:-1]) & (gaps > _BLURRING * below)) | (
        (above > rounding[1:]) & (gaps > _BLURRING * above)
    )
    if blurred.any() and reg < 1e-11 * np.ptp(finite):
        raise InputError(
            f"`cost` spans {np.ptp(finite):.0e}, and the plan needs its extreme routes, so its small "
            "differences are lost in rounding. Reduce the extreme costs, raise `reg`, or use solve."
        )
    return None


def _balanced(p: Array, q: Array, costs: Array, reg: float, tolerance: float) -> tuple[Array, Array]:
    """The changes of the potentials that give the plan its masses."""
    logs = np.log(q) - costs / reg

    def rows_given(beta: Array) -> tuple[Array, Array]:
        """Each row as probabilities, and the logarithm of its scale."""
        shares = logs + beta
        shares -= (top := shares.max(axis=1, keepdims=True))
        sums = np.exp(shares.clip(-700, out=shares), out=shares).sum(axis=1, keepdims=True)
        return np.divide(shares, sums, out=shares), -(top + np.log(sums))[:, 0]

    beta = np.zeros(len(q))
    shares, alpha = rows_given(beta)
    for _ in range(_NEWTON_STEPS):
        scale = np.ones(len(q))
        for _ in range(_SCALINGS):
            scale = (q / (p / (shares @ scale) @ shares)).clip(1e-30, 1e30)
        shares, alpha = rows_given(beta := beta + np.log(scale))
        if (miss := np.abs(short := q - p @ shares).sum()) < tolerance:
            break
        weighted = shares * np.sqrt(p)[:, None]
        weighted[weighted < 1e-100] = 0  # subnormal products are slow
        curvature = np.diag(p @ shares + max(0.01 * miss, 1e-14) * q) - weighted.T @ weighted
        step, length = np.linalg.solve(curvature, short), 1.0
        while length > _SHORTEST_STEP:  # the dual is concave, so its slope along the step falls
            moved = rows_given(beta + length * step)
            if (q - p @ moved[0]) @ step > -0.3 * short @ step:
                beta, (shares, alpha) = beta + length * step, moved
                break
            length /= 3
    return reg * alpha, reg * beta
