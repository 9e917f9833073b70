import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import corrplex as cx
from corrplex.processes import CommonShock

CHANCES = np.array([[1 / 2, 1 / 4], [1 / 6, 5 / 6], [5 / 6, 5 / 6]])


def assert_fits(model, rates, target):
    cov = model.probabilities.T @ (model.rates[:, None] * model.probabilities)
    assert model.rates.min() > 0 and np.isin(model.probabilities, (0, 1)).all()
    assert_allclose(np.diag(cov), rates, rtol=1e-9)
    assert np.nanmax(np.abs(cov / np.sqrt(np.outer(rates, rates)) - target)) < 1e-9


def least_move_and_total(rates, target):
    """By LPs over all sets: how far the target is from any model, and the least total rate."""
    sets = np.array(list(product([0, 1], repeat=len(rates))))[1:].T
    i, j = np.triu_indices(len(rates), 1)
    pairs, ones = sets[i] * sets[j] / np.sqrt(rates[i] * rates[j])[:, None], np.ones((len(i), 1))
    move = optimize.linprog(
        np.r_[np.zeros(sets.shape[1]), 1],
        np.block([[pairs, -ones], [-pairs, -ones]]),
        np.r_[target[i, j], -target[i, j]],
        np.c_[sets, np.zeros(len(rates))],
        rates,
    ).fun
    total = optimize.linprog(np.ones(sets.shape[1]), A_eq=np.r_[sets, pairs], b_eq=np.r_[rates, target[i, j]])
    return move, total.fun


@pytest.mark.parametrize("seed", range(25))
def test_verdicts_agree_with_a_full_lp(seed):
    rng = np.random.default_rng(seed)
    rates, upper = rng.uniform(1, 2, 5), np.triu(rng.uniform(0, 0.7, (5, 5)), 1)
    target = upper + upper.T + np.eye(5)
    move, total = least_move_and_total(rates, target)
    if move < 1e-9:
        model = CommonShock.calibrate(rates, target)
        assert_fits(model, rates, target)
        assert model.rates.sum() == pytest.approx(total)
    else:
        with pytest.raises(cx.OutOfReachError) as error:
            CommonShock.calibrate(rates, target)
        assert 0 < float(re.search(r"at least (\S+)\. ", str(error.value))[1]) <= move * 1.005  # 3 digits


@pytest.mark.parametrize("width", [3, 13, 24])
def test_the_correlations_of_a_model_are_fitted(width):
    rng = np.random.default_rng(width)
    source = CommonShock(rng.uniform(0.5, 3, 5), rng.random((5, width)) ** 2)
    assert_fits(CommonShock.calibrate(source.mean(), source.corr()), source.mean(), source.corr())


def test_45_types_are_fitted():
    rng = np.random.default_rng(0)
    source = CommonShock(rng.uniform(0.5, 3, 12), rng.random((12, 45)) < 0.4)
    assert_fits(CommonShock.calibrate(source.mean(), source.corr()), source.mean(), source.corr())


def test_many_types_with_free_pairs_are_fitted():
    rates, target = np.linspace(1, 3, 24), np.full((24, 24), 0.3) + 0.7 * np.eye(24)
    target[:5, 12:] = target[12:, :5] = np.nan
    assert_fits(CommonShock.calibrate(rates, target), rates, target)


def test_edges_free_pairs_and_scales():
    assert CommonShock.calibrate([2, 2, 2], 1).probabilities.tolist() == [[1, 1, 1]]
    assert_allclose(CommonShock.calibrate([2, 3], 0).rates, [2, 3])
    free = np.array([[1, 0.8, 0.8], [0.8, 1, np.nan], [0.8, np.nan, 1]])
    for scale in (1e-9, 1e9):
        assert_fits(CommonShock.calibrate([scale] * 3, free), [scale] * 3, free)
    assert len(CommonShock.calibrate(np.ones(100), 0.001).rates) == 100 + 4950


def test_a_labelled_target_is_aligned():
    target = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], list("cab"), list("cab"))
    model = CommonShock.calibrate({"a": 1, "b": 2, "c": 3}, target)
    assert model.names == ("a", "b", "c")
    assert_allclose(model.corr(), target.loc[list("abc"), list("abc")])


def test_a_small_conflict_is_named_inside_a_large_target():
    target = np.full((30, 30), 0.02) + 0.98 * np.eye(30)
    target[4, [9, 20]] = target[[9, 20], 4] = 0.6
    with pytest.raises(cx.OutOfReachError, match=r"of 'X5', 'X10' and 'X21':.* at least 0\.06\."):
        CommonShock.calibrate(np.ones(30), target)


def test_running_out_of_time_is_not_a_proof():
    source = CommonShock(np.ones(5), np.random.default_rng(0).random((5, 14)))
    with pytest.raises(cx.UndecidedError, match="time_limit") as error:
        CommonShock.calibrate(source.mean(), source.corr(), time_limit=1e-9)
    assert not isinstance(error.value, cx.OutOfReachError)


@pytest.mark.parametrize(("indicators", "common"), [("independent", 3), ("comonotone", 4)])
def test_the_windstorm_rates_are_recovered(indicators, common):
    model = CommonShock.calibrate([5, 6], common / 30**0.5, probabilities=CHANCES, indicators=indicators)
    assert_allclose(model.rates, [4, 3, 3], rtol=1e-9)


@pytest.mark.parametrize(
    ("rates", "target", "shocks", "message"),
    [
        ([1, 1], -0.1, None, "cannot make a correlation negative"),
        ([1, 4], 0.6, None, "at most 0.5,"),
        ([5, 6], 0.1, CHANCES, "'X1' and 'X2' too high"),
        ([5, 6], 0.9, CHANCES, "'X1' and 'X2' too low"),
        ([50, 1], 0.1, CHANCES, "give the loss rates"),
    ],
)
def test_failure_says_why(rates, target, shocks, message):
    with pytest.raises(cx.OutOfReachError, match=message):
        CommonShock.calibrate(rates, target, probabilities=shocks)


@pytest.mark.parametrize(
    ("rates", "target", "message"),
    [
        ([1, 0], 0.1, "above 0"),
        ([1, 1], np.eye(3), "2 x 2 matrix"),
        ([1, 1], [[1, 0.1], [0.2, 1]], "symmetric"),
        ([1, 1], [[2, 0], [0, 1]], "diagonal"),
        ([1, 1], 1.5, "between -1 and 1"),
        ({"a": 1, "b": 1}, pd.DataFrame(np.eye(2), columns=["a", "c"]), "lacks 'b'"),
        ([1] * 61, 0.5, "limit is 60"),
    ],
)
def test_bad_input_is_named(rates, target, message):
    with pytest.raises(cx.InputError, match=message):
        CommonShock.calibrate(rates, target)


def test_a_programme_that_highs_does_not_solve_is_reported(monkeypatch):
    linprog = optimize.linprog
    stopped = {"maxiter": 0, "presolve": False}
    monkeypatch.setattr(optimize, "linprog", lambda *args, **kw: linprog(*args, **kw, options=stopped))
    with pytest.warns(UserWarning, match="may not be the least"):
        model = CommonShock.calibrate([1, 1, 1, 1], 0.6)
    assert model.corr()[0, 1] == pytest.approx(0.6, abs=1e-9)
