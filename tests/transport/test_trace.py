import pickle
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import optimize

import corrplex as cx
from corrplex.transport import solve, trace_corner, trace_simplex

A, B, COST = [15, 25, 10], [5, 15, 15, 15], [[10, 2, 20, 11], [12, 7, 9, 20], [4, 14, 16, 18]]


def dense(step):
    plan = np.zeros((len(step.supply), len(step.demand)), dtype=object)
    for cell, flow in step.flows.items():
        plan[cell] = flow
    return plan


@pytest.mark.parametrize("reverse", [False, True])
def test_each_corner_step_accounts_for_all_mass(reverse):
    trace = trace_corner(A, B, reverse=reverse)
    assert [len(step.flows) for step in trace] == [1, 2, 3, 4, 5, 6]
    for step in trace:
        assert_array_equal(dense(step).sum(axis=1) + step.supply, A)
        assert_array_equal(dense(step).sum(axis=0) + step.demand, B)
    assert_array_equal(trace.plan, cx.transport.north_west_corner(A, B, reverse=reverse))
    assert ("keeps the basis connected" in repr(trace)) == reverse


def test_the_shipping_problem_by_hand():
    trace = trace_simplex(A, B, COST)
    assert [step.cost for step in trace] == [520, 475, 435]
    assert (trace[0].u.tolist(), trace[0].v.tolist()) == ([0, 5, 3], [10, 2, 4, 15])
    assert trace[0].cycle == ((2, 0), (2, 3), (1, 3), (1, 1), (0, 1), (0, 0))
    assert trace[-1].cycle == () and trace[-1].leaving is None


@pytest.mark.parametrize("seed", range(10))
def test_pivots_are_exact_and_no_basis_returns(seed):
    cost = np.random.default_rng(seed).integers(0, 9, (6, 6)) * Fraction(1, 7)
    trace = trace_simplex([Fraction(1, 6)] * 6, [Fraction(1, 6)] * 6, cost)
    assert len({frozenset(step.flows) for step in trace}) == len(trace)
    for step, following in pairwise(trace):
        reduced, amount = cost - step.u[:, None] - step.v, step.flows[step.leaving]
        assert reduced[step.cycle[0]] == reduced.min() < 0
        assert following.cost == step.cost + amount * reduced.min() == (dense(following) * cost).sum()
        assert set(following.flows) == set(step.flows) - {step.leaving} | {step.cycle[0]}
        assert ("degenerate" in step.note) == (amount == 0)
    assert trace[-1].cost == cost[optimize.linear_sum_assignment(cost.astype(float))].sum() / 6
    assert "[1/6]" in repr(trace) and "[1/6]" in trace._repr_html_()


def test_names_stay_text():
    trace = trace_simplex({"<b>x</b>": 1, "\x1b[31m": 2}, [2], [[1], [2]], dummy=True)
    assert "<b>" not in trace._repr_html_() and "&lt;b&gt;" in trace._repr_html_()
    assert "\x1b" not in repr(trace) and "dummy" in repr(trace)


def test_results_can_be_sent_to_other_processes():
    assert repr(pickle.loads(pickle.dumps(solve(A, B, COST)))) == repr(solve(A, B, COST))


def test_large_tableaux():
    assert "24 x 24 of 30 x 30" in repr(solve([1] * 30, [1] * 30, np.eye(30)).tableau)
    with pytest.raises(cx.LimitError, match="Use solve"):
        trace_corner([1] * 60, [1] * 60)
