"""The nearest correlation matrix, against a semidefinite programme."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from oracles import matrix
from scipy import linalg, stats

import corrplex as cx


def noise(size, seed):
    return matrix(np.random.default_rng(seed).uniform(-1, 1, size * (size - 1) // 2), size)


def by_programme(target, weights, fixed, floor):
    best = cp.Variable(target.shape, symmetric=True)
    change = cp.multiply(np.sqrt(weights) * ~np.isnan(target), best - np.nan_to_num(target))
    held = np.nonzero(fixed | np.eye(len(target), dtype=bool))
    limits = [best >> floor * np.eye(len(target)), best[held] == target[held]]
    return cp.Problem(cp.Minimize(cp.norm(change, "fro")), limits).solve(cp.CLARABEL)


@pytest.mark.parametrize("floor", [None, 0.05])
@pytest.mark.parametrize("kind", ["plain", "fixed", "weighted", "free", "estimate"])
def test_the_nearest_matrix_is_that_of_the_programme_and_can_be_factored(kind, floor):
    target, weights, fixed = noise(9, 0), np.ones((9, 9)), np.zeros((9, 9), bool)
    if kind in ("fixed", "weighted"):
        fixed[0, 1:4] = fixed[1:4, 0] = True
    if kind == "weighted":
        weights = np.exp(2 * noise(9, 1))
    target[5, 6] = target[6, 5] = {"free": np.nan, "estimate": 1.12}.get(kind, 0.3)
    repair = cx.nearest(target, weights=weights, fixed=fixed, min_eigenvalue=floor)
    least = by_programme(target, weights, fixed, floor or 0)
    assert (repair.distance, repair.lower_bound) == pytest.approx((least, least), abs=1e-6)
    assert (repair.corr == target)[fixed].all() and np.linalg.eigvalsh(repair.corr)[0] > (floor or 0)
    np.linalg.cholesky(repair.corr)


def test_a_large_matrix_meets_the_conditions_of_the_optimum():
    target = noise(300, 0)
    corr = cx.nearest(target).corr
    # Off the diagonal the change is a semidefinite multiplier N, whose diagonal makes N X = 0.
    change = corr - target
    multiplier = change - np.diag((change * corr).sum(axis=1))
    assert np.abs(multiplier @ corr).max() < 1e-5 and np.linalg.eigvalsh(multiplier)[0] > -1e-5


def test_a_singular_matrix_is_unchanged_but_can_be_factored():
    repair = cx.nearest(np.ones((4, 4)))
    assert repair.changes == () and np.linalg.cholesky(repair.corr).shape == (4, 4)


def test_decimals_labels_and_the_floor_go_together():
    repair = cx.nearest(pd.DataFrame(noise(4, 3), list("abcd"), list("abcd")), min_eigenvalue=0.1, decimals=2)
    assert repair.names == tuple("abcd") and (repair.corr == repair.corr.round(2)).all()
    assert np.linalg.eigvalsh(repair.corr)[0] >= 0.1


def test_out_of_time_it_still_gives_a_correlation_matrix():
    repair = cx.nearest(noise(20, 0), min_eigenvalue=0.1, time_limit=0)
    assert repair.timed_out and np.linalg.eigvalsh(repair.corr)[0] >= 0.1


def test_what_is_refused():
    with pytest.raises(cx.InputError, match="percentage"):
        cx.nearest(matrix(45, 3))
    with pytest.raises(cx.InputError, match="between -1 and 1"):
        cx.check(matrix(1.12, 3))
    for floor in -0.1, 1, np.nan:
        with pytest.raises(cx.InputError, match="`min_eigenvalue`"):
            cx.nearest(noise(3, 0), min_eigenvalue=floor)
    with pytest.raises(cx.InputError, match="matrix alone"):
        cx.nearest([stats.poisson(1)] * 3, -0.6, min_eigenvalue=0.1)
    with pytest.raises(cx.UndecidedError, match="fix fewer"):
        cx.nearest(matrix([0.95, 0, 0], 3), fixed=[(0, 1)], min_eigenvalue=0.1)
    with pytest.raises(cx.UnattainableError, match="`fixed` entries alone"):
        cx.nearest(matrix(-0.6, 4), fixed=[(0, 1), (0, 2), (1, 2)])


@pytest.mark.parametrize(("inside", "floor"), [(-1 / 3, 0), (1, 0), (0.7, 0.3)])
def test_fixed_entries_without_room_do_not_spoil_the_rest(inside, floor):
    target, block = noise(9, 0), matrix(inside, 4)
    target[:4, :4] = block
    repair = cx.nearest(target, fixed=np.pad(np.ones((4, 4), bool), (0, 5)), min_eigenvalue=floor)
    # The programme has an interior once the directions that the block rules out are gone.
    basis = linalg.block_diag(linalg.orth(block - floor * np.eye(4), 1e-9), np.eye(5))
    best = basis @ cp.Variable((basis.shape[1],) * 2, PSD=True) @ basis.T + floor * np.eye(9)
    limits = [cp.diag(best) == 1, best[:4, :4] == block]
    least = cp.Problem(cp.Minimize(cp.norm(best - target, "fro")), limits).solve(cp.CLARABEL)
    assert (
        repair.distance == pytest.approx(least, abs=1e-6) and least - 1e-4 < repair.lower_bound < least + 1e-6
    )
    assert (repair.corr[:4, :4] == block).all() and np.linalg.eigvalsh(repair.corr)[0] > floor - 1e-10


def band(size):
    lag = np.abs(np.subtract.outer(range(size), range(size)))
    return np.where(lag <= 10, 0.9**lag, 0), lag > 10


def test_a_band_that_takes_many_steps_gets_its_nearest():
    # The middle rows of a band repeat, so each adds about the same to the squared distance.
    squares = [cx.nearest(target, fixed=zeros).distance ** 2 for target, zeros in map(band, (100, 200, 300))]
    assert squares[2] - squares[1] == pytest.approx(squares[1] - squares[0], rel=0.02)


@pytest.mark.parametrize("floor", [0, 0.05])
def test_a_search_cut_short_keeps_what_it_has_gained(floor, monkeypatch):
    target, zeros = band(24)
    monkeypatch.setattr("corrplex.calibration.numerics._nearest_correlation._SPARE_STEPS", 3 - 2 * 24)
    repair = cx.nearest(target, fixed=zeros, min_eigenvalue=floor)
    least = by_programme(target, 1, zeros, floor)  # to 1e-6, as above
    assert repair.lower_bound - 1e-6 < least < repair.distance - 1e-6 < 1.5 * least
    assert not repair.corr[zeros].any() and np.linalg.eigvalsh(repair.corr)[0] > floor
