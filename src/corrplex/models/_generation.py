"""Calibration by column generation, in its textbook form.

Each coupling of the marginals has a column c, the vector of its correlations. A mixture of couplings has the
same mixture of their columns. The master LP looks for the mixture nearest to the target r:

    minimise t   subject to   -t <= sum_k w_k c_k - r <= t,   sum_k w_k = 1,   w >= 0

Its dual sets a price y on each pair:

    maximise y'r - b   subject to   y'c_k <= b for every k,   sum |y| <= 1

There are too many couplings to list, so the master is restricted to those found so far. Pricing looks for the
coupling with the greatest y'c, which is a transport LP with J margins. If even that one has y'c < y'r, so has
every joint law, and the target is unattainable. Otherwise its column joins the master.
"""

import math
from dataclasses import replace

import numpy as np

from .. import _limits
from .._arrays import Array, TargetLike
from .._errors import InputError, SolverError
from .._tolerances import AIM, CORRELATION
from ..calibration import Clock, Problem
from ..calibration.check import Potentials, Proof, recheck, verified
from ..calibration.numerics import exact_lp, with_exact_marginals
from ..couplings import Independent, JointLaw, Table, rows_of
from ..marginals import Marginals, MarginalsLike, as_target, scores_of
from ._rounds import CalibrationTrace, Round

_MOST_VARIABLES = 6
_MOST_VALUES = 100  # of one marginal
_MOST_POINTS = 50_000  # of the grid
_MOST_ROUNDS = 500
_MET = CORRELATION - AIM  # just short of the least distance that is proved
_DUST = 1e-13  # a point with less than this share of its rarest value's probability is rounding
_SCALE = 1e4  # of the master's rows, so that the solver's absolute tolerances lie well below _MET
_LEAST_WEIGHT = 1e-14


def trace_calibration(
    marginals: MarginalsLike, target: TargetLike, *, measure: str = "pearson"
) -> CalibrationTrace:
    """Calibrate by column generation, and keep every round.

    A round mixes the couplings found so far to come as near to the target as they can. The duals of that LP
    put a price on each pair, and an LP over all joint laws finds the coupling worth most at those prices.
    It joins the next round. The trace ends when the mixture has the target, or at the first prices at which
    the target is worth more than every coupling.

    Parameters
    ----------
    marginals : list or dict of J discrete laws
    target : float, array_like of shape (J, J), DataFrame, or dict of pairs
        As for ``corrplex.check``. NaN leaves a pair free.
    measure : {"pearson", "spearman"}

    Returns
    -------
    CalibrationTrace
        Its law or proof has passed the same check as those of ``corrplex.check``.

    Raises
    ------
    InputError
        If a marginal is continuous, or there is only one.
    LimitError
        If there are more than 6 variables, 100 values of one, or 50,000 combinations of values.
    SolverError
        If an LP fails, or 500 rounds do not decide.

    Examples
    --------
    >>> from scipy import stats
    >>> trace_calibration([stats.bernoulli(0.5)] * 2, 0.6)
    Column generation: attainable after 2 rounds
    Column 1 is the independent law. A row's worth is the sum of price * correlation.
    <BLANKLINE>
    Round 1: gap 0.6. The best coupling enters as column 2.
                   weight  X1, X2   worth
    column 1            1  0.0000  0.0000
    mixture                0.0000  0.0000
    target                 0.6000  0.6000
    prices                 1.0000
    best coupling          1.0000  1.0000
    Best coupling: P(0, 0) = 0.5, P(1, 1) = 0.5
    <BLANKLINE>
    Round 2: gap 0. The mixture has the target.
              weight  X1, X2
    column 1     0.4  0.0000
    column 2     0.6  1.0000
    mixture           0.6000
    target            0.6000
    """
    laws, matrix = as_target(marginals, target)
    _require_small(laws, measure)
    problem = Problem(laws, matrix, measure)
    pairs = tuple((laws.names[i], laws.names[j]) for i, j in zip(*problem.pairs))
    couplings: list[JointLaw] = [Independent(laws)]
    columns = np.zeros((1, len(pairs)))
    steps: list[Round] = []
    for number in range(1, _MOST_ROUNDS + 1):
        weights, gap, prices = _solve_master(columns, problem.goal)
        title = f"Round {number}: gap {round(gap, 12):.4g}."
        step = Round(title, laws.names, pairs, problem.goal, columns, weights, gap, prices)
        coupling, proof = _best_coupling(problem, prices)
        column = problem.column(coupling)
        if proof.disproves:
            note = f"{title} No coupling is worth as much as the target: a proof."
            last = replace(step, note=note, coupling=coupling, column=column)
            return CalibrationTrace((*steps, last), certificate=verified(problem, proof))
        if gap <= _MET:
            law = problem.law(weights, couplings, "column generation")
            recheck(law)
            last = replace(step, note=f"{title} The mixture has the target.", prices=np.zeros(len(pairs)))
            return CalibrationTrace((*steps, last), law=law)

        note = f"{title} The best coupling enters as column {number + 1}."
        steps.append(replace(step, note=note, coupling=coupling, column=column))
        if (columns == column).all(axis=1).any():  # only rounding can bring a column back
            break
        couplings.append(coupling)
        columns = np.vstack([columns, column])
    raise SolverError(
        f"After {len(steps)} rounds the gap is still {gap:.1e}, with no proof. Use corrplex.check, or move "
        "`target` away from the edge of what is attainable."
    )


def _solve_master(columns: Array, goal: Array) -> tuple[Array, float, Array]:
    """The weights, the gap and the prices. The unknowns are the weights and then t."""
    from scipy.optimize import linprog

    misses = _SCALE * (columns - goal).T
    is_t = np.append(np.zeros(len(columns)), 1)
    result = linprog(
        is_t,
        A_ub=np.column_stack([np.vstack([misses, -misses]), -np.ones(2 * len(goal))]),
        b_ub=np.zeros(2 * len(goal)),
        A_eq=[1 - is_t],
        b_eq=[1],
        method="highs-ds",  # a simplex method, whose basic solutions use few columns
        options={"presolve": False, "primal_feasibility_tolerance": 1e-10},
    )
    if not result.success:
        raise SolverError(f"HiGHS failed on the master LP ({result.message}). Use corrplex.check.")
    weights = np.where(result.x[:-1] > _LEAST_WEIGHT, result.x[:-1], 0)
    weights /= weights.sum()
    too_high, too_low = np.split(result.ineqlin.marginals, 2)
    return weights, float(np.abs(weights @ columns - goal).max(initial=0)), too_high - too_low + 0.0


def _best_coupling(problem: Problem, prices: Array) -> tuple[Table, Proof]:
    """The coupling that is worth most, and the potentials' proof that none is worth more."""
    halves = problem.matrix(prices) / 2  # a matrix holds each pair twice
    lp = exact_lp(problem, None, Clock())
    lp.greatest(lp.grid.form(halves))
    proof = Proof.of(problem, halves, Potentials(lp.grid.nodes, lp.potentials))
    cells, probs = rows_of(with_exact_marginals(problem, *lp.support()))
    rarest = np.min([marginal.probs[k] for marginal, k in zip(problem.marginals, cells.T)], axis=0)
    real = probs > _DUST * rarest
    return Table(problem.marginals, cells[real], probs[real]), proof


def _require_small(laws: Marginals, measure: str) -> None:
    if len(laws) < 2:
        raise InputError("`marginals` holds one law, but a correlation needs two. Add another.")
    _limits.require_within(len(laws), _MOST_VARIABLES, "Variables of a trace", "Use corrplex.check.")
    remedy = "Use marginals with fewer values, or corrplex.check, which keeps no rounds."
    for name, marginal in zip(laws.names, laws):
        if not marginal.discrete:
            raise InputError(
                f"Variable {name!r} is continuous, but a trace needs a list of values. "
                "Give it as Marginal(values, probs), or use corrplex.check."
            )
        _limits.require_within(len(marginal.probs), _MOST_VALUES, f"Values of {name!r} in a trace", remedy)
    points = math.prod(map(len, scores_of(laws, measure)))
    _limits.require_within(points, _MOST_POINTS, "Combinations of values in a trace", remedy)
