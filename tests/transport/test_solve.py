import itertools
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import corrplex as cx
from corrplex.transport import is_monge, solve

METHODS = ["auto", "simplex", "highs", "networkx", "pot"]
every_method = pytest.mark.parametrize("method", METHODS)


def assert_certified(solution, a, b, cost, tol=1e-12):
    """A feasible plan and feasible duals of equal value are both optimal."""
    plan, cost = solution.plan.toarray(), np.asarray(cost)
    assert plan.min() >= 0
    assert np.abs(plan.sum(axis=1) + solution.unshipped - a).max() <= tol
    assert np.abs(plan.sum(axis=0) + solution.unmet - b).max() <= tol
    assert ((cost - solution.u[:, None] - solution.v) * (-1 if solution.maximize else 1)).min() >= -tol
    assert abs((plan[plan > 0] * cost[plan > 0]).sum() - solution.cost) <= tol
    assert abs(solution.u @ a + solution.v @ b - solution.cost) <= tol


@every_method
@pytest.mark.parametrize("kind", ["floats", "ties", "tiny masses"])
def test_methods_agree_with_pot(method, kind):
    ot = pytest.importorskip("ot")
    for seed in range(8):
        rng = np.random.default_rng(seed)
        m, n = rng.integers(1, 16, 2)
        a, b = (rng.dirichlet(np.full(size, 0.05 if kind == "tiny masses" else 1)) for size in (m, n))
        cost, maximize = rng.normal(size=(m, n)), bool(seed % 2)
        if kind == "ties":
            a, b = (rng.multinomial(12, p) / 12 for p in (a, b))
            cost = cost.round()
        solution, sign = solve(a, b, cost, method=method, maximize=maximize), -1 if maximize else 1
        assert_certified(solution, a, b, cost)
        assert sign * solution.cost == pytest.approx(ot.emd2(a, b, sign * cost + 9) - 9, abs=1e-12)


@st.composite
def exact_problems(draw):
    a, b = (draw(st.lists(st.integers(0, 3), min_size=1, max_size=5)) for _ in range(2))
    cost = draw(st.lists(st.integers(-2, 2), min_size=len(a) * len(b), max_size=len(a) * len(b)))
    return (
        np.array(a) * Fraction(1, 3),
        np.array(b) * Fraction(1, 3),
        np.reshape(cost, (len(a), -1)) * Fraction(1, 7),
    )


@settings(derandomize=True, deadline=None, max_examples=80)
@given(exact_problems(), st.booleans())
def test_degenerate_unbalanced_fractions_have_no_gap_at_all(problem, maximize):
    for method in METHODS:
        solution = solve(*problem, method=method, maximize=maximize, dummy=True)
        assert_certified(solution, *problem, tol=0)
        assert type(solution.cost) is Fraction
        assert solution.plan.mass.sum() == min(problem[0].sum(), problem[1].sum())
        # The dual constraints of the dummy's own cells.
        for left, potentials in (solution.unshipped, solution.u), (solution.unmet, solution.v):
            assert not left.any() or (potentials * (-1 if maximize else 1) <= 0).all()


@every_method
def test_assignment_is_wholly_degenerate(method):
    size = 150 if method in ("auto", "simplex") else 40
    cost = np.random.default_rng(1).integers(0, 100, (size, size))
    solution = solve(np.ones(size), np.ones(size), cost, method=method)
    assert solution.cost == cost[optimize.linear_sum_assignment(cost)].sum()
    assert solution.method == ("pot" if method == "auto" else method)
    assert_certified(solution, np.ones(size), np.ones(size), cost, tol=0)


@pytest.mark.parametrize("method", ["highs", "networkx"])
def test_outside_solvers_find_the_optimum_themselves(method):
    rng = np.random.default_rng(2)
    assert solve(*rng.dirichlet(np.ones(25), 2), rng.random((25, 25)), method=method).pivots == 0


@every_method
@pytest.mark.parametrize("huge", [1e18, np.inf])
def test_huge_costs_do_not_hide_small_differences(method, huge):
    for seed in range(5):
        cost = np.full((6, 6), huge)
        cost[:3, :3], cost[3:, 3:] = np.random.default_rng(seed).random((2, 3, 3))
        best = min(cost[range(6), order].sum() for order in itertools.permutations(range(6)))
        assert solve([1 / 3] * 6, [1 / 3] * 6, cost, method=method).cost == pytest.approx(best / 3, abs=1e-14)


@every_method
@pytest.mark.parametrize(("mass", "price"), [(1e-150, 1e150), (1e100, 1e-300)])
def test_scale_does_not_matter(method, mass, price):
    cost = np.array([[10, 2, 20, 11], [12, 7, 9, 20], [4, 14, 16, 18]])
    solution = solve(
        mass * np.array([15, 25, 10]), mass * np.array([5, 15, 15, 15]), price * cost, method=method
    )
    assert solution.cost == pytest.approx(435 * mass * price, rel=1e-13, abs=0)


@every_method
def test_fractions_resolve_what_floats_cannot(method):
    cost = 1 + np.array([[1, 0, 1], [1, 1, 0], [0, 1, 1]]) * Fraction(1, 10**30)
    assert solve([1] * 3, [1] * 3, cost, method=method).cost == 3


@every_method
def test_forbidden_routes(method):
    cost = np.array([[np.inf, 1], [2, 9]])
    assert_certified(solve([1, 2], [1, 2], cost, method=method), [1, 2], [1, 2], cost)
    assert solve([Fraction(1), 2], [1, 2], -cost, method=method, maximize=True).cost == -12
    assert solve(
        [1 / 3] * 3, [2 / 3, 1 / 3], [[1, np.inf], [1, np.inf], [np.inf, 1]], method=method
    ).cost == (pytest.approx(1, abs=1e-15))
    with pytest.raises(cx.InputError, match="'S1', with a supply of 2, can reach only 'D2'"):
        solve([2, 1], [2, 1], cost, method=method)


@pytest.mark.parametrize("method", [*METHODS, "corner"])
@pytest.mark.parametrize(("maximize", "corr"), [(False, -0.93872764), (True, 0.97677940)])
def test_extreme_correlation_is_a_transportation_problem(method, maximize, corr):
    """The bounds for Poisson means 3 and 5, of Chiu, Jackson & Kreinin (2017)."""
    k = np.arange(35)
    a, b = stats.poisson.pmf(k, [[3], [5]])
    solution = solve(a, b, np.outer(k, k), method=method, maximize=maximize)
    assert (solution.cost - 15) / 15**0.5 == pytest.approx(corr, abs=5e-9)
    assert_certified(solution, a, b, np.outer(k, k))
    if method in ("auto", "corner"):
        assert (solution.method, solution.pivots) == ("corner", 0)


def test_monge_test_against_all_blocks():
    rng, passed = np.random.default_rng(0), 0
    for c in rng.integers(0, 3, (300, 3, 3)):
        pairs = list(itertools.combinations(range(3), 2))
        expected = all(c[i, j] + c[k, n] <= c[i, n] + c[k, j] for i, k in pairs for j, n in pairs)
        assert is_monge(c) == is_monge(c[:, ::-1], reverse=True) == is_monge(c * Fraction(1, 3)) == expected
        passed += expected
    assert passed > 3
    x, y = np.sort(rng.random((2, 30)))
    assert is_monge(np.abs(x[:, None] - y))  # full of ties, which rounding breaks either way
    assert solve(*rng.dirichlet(np.ones(30), 2), np.abs(x[:, None] - y)).method == "corner"
    with pytest.raises(cx.InputError, match="finite"):
        is_monge([[np.nan]])


def test_tree_spans_a_degenerate_problem_with_shared_names():
    cost = [[1, 5, 4], [3, 1, 6], [7, 2, 1]]
    towns = {"a": 1, "b": 2, "c": 3}
    solution = solve(towns, towns, cost)
    tree = solution.tree()
    assert nx.is_tree(tree) and len(tree) == 6
    for p, q, edge in tree.edges(data=True):
        assert tree.nodes[p]["potential"] + tree.nodes[q]["potential"] == edge["cost"]
    assert dict(tree.degree(weight="flow")) == dict(tree.nodes(data="mass"))
    assert ("destination", "dummy'") in solve([2], {"dummy": 1}, [[1]], dummy=True).tree()


def test_labels_are_matched_by_name():
    pd = pytest.importorskip("pandas")
    cost = pd.DataFrame([[4, 1], [2, 6]], ["mill", "mine"], ["port", "town"])
    solution = solve(pd.Series({"mine": 2, "mill": 3}), {"town": 4, "port": 1}, cost)
    assert_array_equal(solution.plan, [[0, 3], [1, 1]])
    assert "mine -> port" in repr(solution)
    with pytest.raises(cx.InputError, match=r"lacks 'mine'\. It has 'pit'"):
        solve({"mill": 3, "pit": 2}, [1, 4], cost)


def test_rounding_in_the_totals_needs_no_dummy():
    solution = solve([0.1, 0.2], [0.1 + 0.2], [[1], [2]], dummy=True)
    assert solution.tableau.destinations == ("D1",)
    assert_allclose(solution.plan.mass, [0.1, 0.2], rtol=1e-15)


@pytest.mark.parametrize(
    ("a", "b", "cost", "options", "message"),
    [
        ([1, 2], [2], [[1], [1]], {}, "sums to 3 and `b` to 2.*dummy=True"),
        ([1, 1], [2], [[1, 1]], {}, r"must have shape \(2, 1\)"),
        ([1], [1], [[np.nan]], {}, r"`cost\[0, 0\]` is nan"),
        ([1], [1], [[-np.inf]], {}, "inf to forbid"),
        ([1], [1], None, {}, "real numbers"),
        ([1], [1], [[1]], {"method": "fast"}, "'networkx'"),
        ([1] * 3, [1] * 3, np.eye(3), {"method": "corner"}, "fails the Monge test"),
        (np.ones(6000), np.ones(6000), [[1]], {}, "limit"),
    ],
)
def test_bad_input(a, b, cost, options, message):
    with pytest.raises(cx.InputError, match=message):
        solve(a, b, cost, **options)
