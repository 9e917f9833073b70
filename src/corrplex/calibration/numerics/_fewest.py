"""The mixture of the fewest extreme measures. The LP (17) does not find it; an integer programme does."""

import numpy as np

from ..._arrays import Array
from ..._errors import SolverError
from ..._tolerances import CORRELATION
from .._clock import Clock
from ._master import Master
from ._signs import SignSearch, all_signs


def fewest_measures(search: SignSearch, size: int, clock: Clock) -> Master[Array]:
    """Minimise the number of y_e = 1, subject to the LP (17) and w_e <= y_e."""
    import pulp

    signs = all_signs(size)
    products = search.products(signs)
    # No measure can weigh more than the share of measures that agree with it on any one pair.
    ceilings = ((1 + products * search.goal) / 2).min(axis=1, initial=1)
    model = pulp.LpProblem("fewest_measures", pulp.LpMinimize)
    weights = [model.add_variable(f"w{k}", 0) for k in range(len(signs))]
    used = [model.add_variable(f"y{k}", 0, 1, pulp.LpInteger) for k in range(len(signs))]
    model += pulp.lpSum(used)
    for row, goal in zip([*products.T, np.ones(len(signs))], [*search.goal, 1]):
        model += pulp.lpSum(int(a) * w for a, w in zip(row, weights)) == float(goal)
    for w, y, ceiling in zip(weights, used, ceilings):
        model += w <= float(ceiling + 1e-6) * y

    while True:
        clock.tick("fewest extreme measures")
        model.solve(pulp.HiGHS(msg=False, timeLimit=min(clock.left + 0.01, 1e9), gapRel=0))
        clock.check()
        chosen = np.array([(y.value() or 0) > 0.5 for y in used])
        if model.sol_status != pulp.LpSolutionOptimal or not chosen.any():
            raise SolverError("HiGHS failed on the integer programme. Leave out `fewest`.")
        master: Master[Array] = Master(search.master.goal, Clock())
        master.add(search.columns(signs[chosen]), list(signs[chosen]))
        master.solve()
        if master.gap <= 0.9 * CORRELATION:
            return master
        # These measures met the target only within the solver's tolerance, so one more is needed.
        model += pulp.lpSum(y for y, taken in zip(used, chosen) if not taken) >= 1
