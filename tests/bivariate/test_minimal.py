"""The least correlation of Poisson counts. Reference values recompute Pfeifer & Nešlehová (2004), Sec. 3."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import corrplex as cx
from corrplex.bivariate import breakpoints, minimal_correlation, minimal_law

BREAKPOINTS = [0.69314718056, 1.14619322062, 1.56811999239, 1.67834699002]
BREAKPOINTS += [1.97615974211, 2.1559209002, 2.37617837542, 2.60825316503]
# Piece n is (constant - polynomial(λ) exp(-λ)) / λ - λ.
PIECES = [
    (0, [0]),
    (1, [2]),
    (3, [6, 2]),
    (5, [10, 4, 1]),
    (6, [12, 6, 1]),
    (8, [16, 8, 2, 1 / 3]),
    (10, [20, 12, 3, 1 / 3]),
    (12, [24, 14, 4, 2 / 3, 1 / 12]),
]


def lower_bound(mean1, mean2):
    return cx.correlation_bounds([stats.poisson(mean1), stats.poisson(mean2)]).lower[0, 1]


def test_the_eight_breakpoints():
    assert_allclose(breakpoints(2.65), BREAKPOINTS, rtol=1e-9)
    assert breakpoints(0.5).shape == (0,)


@pytest.mark.parametrize("n", range(8))
def test_the_eight_pieces(n):
    means = np.linspace([1e-3, *BREAKPOINTS][n], BREAKPOINTS[n], 7)
    constant, coefficients = PIECES[n]
    expected = (constant - np.polyval(coefficients[::-1], means) * np.exp(-means)) / means - means
    assert_allclose(minimal_correlation(means), expected, rtol=0, atol=1e-11)
    assert_allclose([lower_bound(mean, mean) for mean in means[1::2]], expected[1::2], rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("means", "expected"),
    [
        ((0.5, 0.5), -0.5),
        ((1, 1), -0.735758882343),
        ((1.4, 1.4), -0.807180916204),
        ((1.6, 1.6), -0.867473738237),
        ((1.8, 1.8), -0.857990582939),
        ((2, 2), -0.887152709048),
        ((2.3, 2.3), -0.895671852875),
        ((2.5, 2.5), -0.906958289987),
        ((0.5, 0.8), -0.632455532034),
        ((0.8, 1), -0.690059975255),
        ((1, 2), -0.811895891411),
        ((3, 5), -0.938727638181),
        ((10, 10), -0.979970923973),
        ((100, 100), -0.998055435174),
    ],
)
def test_minimal_correlations_of_the_paper(means, expected):
    assert minimal_correlation(*means) == pytest.approx(expected, rel=1e-9)
    assert minimal_law(*means).corr()[0, 1] == pytest.approx(expected, rel=1e-9)


def test_a_grid_of_means_agrees_with_the_pair_bounds():
    means = np.array([1e-9, 0.01, 1, 7.5, 40, 1e3, 1e5])
    expected = cx.correlation_bounds([stats.poisson(mean) for mean in [*means, *means]]).lower[:7, 7:]
    assert_allclose(minimal_correlation(means[:, None], means), expected, rtol=0, atol=1e-10)


def test_extreme_means():
    assert minimal_correlation(1e-200, 1e-100) == pytest.approx(-1e-150, rel=1e-12, abs=0)
    assert 1 + minimal_correlation(1e7) == pytest.approx(1 + lower_bound(1e7, 1e7), rel=1e-4)
    assert minimal_correlation([]).shape == (0,)


@pytest.mark.parametrize("ratio", [1, 2, 0.01])
def test_breakpoints_are_all_the_roots(ratio):
    def excess(mean, i, j):
        return stats.poisson.cdf(i, mean) - stats.poisson.sf(j, ratio * mean)

    i, j = np.indices((60, 60))
    pairs = np.argwhere((excess(4, i, j) < 0) & ((i <= j) | (ratio != 1)))
    roots = sorted(optimize.brentq(excess, 0.01, 4, args=tuple(pair), xtol=1e-14) for pair in pairs)
    assert_allclose(breakpoints(4, ratio=ratio), roots, rtol=1e-12)


def test_tables_of_the_paper():
    for mean, points, expected in [
        (1, [(0, 1), (1, 1)], [0.103638323514, 0.264241117657]),
        (1.3, [(0, 2), (1, 1), (1, 2)], [0.129644282126, 0.253646247956, 0.100645082988]),
    ]:
        law = minimal_law(mean, mean)
        assert_allclose(law.pmf(points), expected, rtol=1e-9)
        assert_allclose([law.core.toarray()[point] for point in points], expected, rtol=1e-9)


@pytest.mark.parametrize(("means", "pair"), [((1, 2), [0, 3]), ((3, 5), [2, 6])])
def test_figure_1(means, pair):
    law = minimal_law(*means)
    assert law.points[np.searchsorted(np.cumsum(law.probs), 0.3)].tolist() == pair


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.floats(0.01, 8), st.floats(0.01, 8))
def test_the_core_is_formula_star_on_the_smallest_block(mean1, mean2):
    law, x, y, k = minimal_law(mean1, mean2), stats.poisson(mean1), stats.poisson(mean2), np.arange(-1, 60)
    m, n = np.argmax(x.sf(k[1:]) <= y.pmf(0)), np.argmax(y.sf(k[1:]) <= x.pmf(0))
    star = np.diff(np.diff(np.maximum(x.cdf(k)[:, None] + y.cdf(k) - 1, 0), axis=0), axis=1)
    core = law.core.toarray()
    assert_allclose(core, star[: m + 1, : n + 1], rtol=0, atol=1e-14)
    assert_allclose(np.r_[core.sum(axis=1), core.sum(axis=0)], np.r_[law.supply, law.demand], atol=1e-14)
    assert_allclose(law.pmf(np.moveaxis(np.indices(star.shape), 0, -1)), star, rtol=0, atol=1e-13)


def test_the_core_solves_its_transportation_problem():
    law = minimal_law(3, 5)
    rows, columns = law.core.shape
    cost = np.outer(range(rows), range(columns))
    sums = np.vstack([np.kron(np.eye(rows), np.ones(columns)), np.kron(np.ones(rows), np.eye(columns))])
    best = optimize.linprog(cost.ravel(), A_eq=sums, b_eq=np.r_[law.supply, law.demand]).fun
    assert np.vdot(cost, law.core.toarray()) == pytest.approx(best, abs=1e-9)


@pytest.mark.parametrize("means", [(1e-12, 30), (np.log(2), np.log(2)), (40, 0.5), (800, 900)])
def test_the_core_gives_the_correlation_at_extreme_means(means):
    core, product = minimal_law(*means).core, np.prod(means)
    corr = (core.mass @ (core.rows * core.cols) - product) / np.sqrt(product)
    assert corr == pytest.approx(minimal_correlation(*means), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: minimal_correlation([1, 0]), "`mean1` is 0"),
        (lambda: minimal_correlation(1, [np.nan]), "`mean2`"),
        (lambda: minimal_correlation([1, 2], [1, 2, 3]), "do not broadcast"),
        (lambda: minimal_correlation(1e13), "limit"),
        (lambda: minimal_law(1, -2), "`mean2` is -2"),
        (lambda: minimal_law(1, 1, names="ab"), "two names"),
        (lambda: minimal_law(1, 1e7).core, "limit"),
        (lambda: breakpoints(1e4), "limit is 200"),
        (lambda: breakpoints(2, ratio=0), "`ratio` is 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(cx.InputError, match=message):
        call()
