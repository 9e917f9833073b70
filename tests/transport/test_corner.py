from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrplex as cx
from corrplex.transport import north_west_corner
from corrplex.transport._corner import staircase

MASSES = st.lists(st.integers(0, 5), min_size=1, max_size=7).filter(any)


def overlaps(*margins):
    """The length shared by one interval of each margin, with the masses laid end to end."""
    ends = np.meshgrid(*map(np.cumsum, margins), indexing="ij")
    starts = np.meshgrid(*(np.cumsum(m) - m for m in margins), indexing="ij")
    return np.maximum(np.min(ends, axis=0) - np.max(starts, axis=0), 0)


@settings(derandomize=True, deadline=None)
@given(MASSES, MASSES, st.booleans())
def test_cells_are_overlaps_of_intervals(a, b, reverse):
    way, total = -1 if reverse else 1, sum(a) * sum(b)
    expected = overlaps(np.multiply(a, sum(b)), np.multiply(b, sum(a))[::way])[:, ::way]
    plan = north_west_corner(np.divide(a, sum(a)), np.divide(b, sum(b)), reverse=reverse)
    assert_allclose(plan.toarray(), expected / total, rtol=0, atol=1e-15)
    assert len(plan.mass) == np.count_nonzero(expected)

    exact = north_west_corner(*([Fraction(x, sum(side)) for x in side] for side in (a, b)), reverse=reverse)
    assert_array_equal(exact.toarray() * total, expected)
    assert all(type(x) is Fraction for x in exact.mass)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(MASSES, min_size=1, max_size=4))
def test_any_number_of_margins(counts):
    margins = [np.divide(c, sum(c)) for c in counts]
    cells, mass = staircase(margins)
    table = np.zeros([len(m) for m in margins])
    np.add.at(table, tuple(cells), mass)
    assert_allclose(table, overlaps(*margins), rtol=0, atol=1e-15)


def test_large_plan_matches_pot():
    ot = pytest.importorskip("ot")
    a, b = np.random.default_rng(0).dirichlet(np.ones(50_000), 2)
    x, plan = np.arange(50_000.0), north_west_corner(a, b)
    theirs = ot.emd_1d(x, x, a, b, dense=False).tocsr()
    assert_allclose(plan.mass, np.ravel(theirs[plan.rows, plan.cols]), rtol=0, atol=1e-13)
    assert_allclose(np.bincount(plan.cols, plan.mass), b, rtol=0, atol=1e-13)


@pytest.mark.parametrize(("reverse", "corr"), [(False, 0.936890), (True, -0.811896)])
def test_both_orders_for_poisson_means_1_and_2(reverse, corr):
    """Pfeifer & Nešlehová (2004), Sec. 3: only the reversed order minimises."""
    a, b = stats.poisson.pmf(np.arange(40), [[1], [2]])
    plan = north_west_corner(a, b, reverse=reverse)
    assert (plan.mass @ (plan.rows * plan.cols) - 2) / 2**0.5 == pytest.approx(corr, abs=5e-7)
    assert_allclose(plan.toarray().sum(axis=1), a, rtol=1e-9)  # tail masses of 1e-47 included


def test_edges():
    assert len(north_west_corner([0.1, 0.2, 0.7], [0.3, 0.7]).mass) == 3
    assert_array_equal(north_west_corner([0, 0], [0]), [[0], [0]])
    assert_array_equal(north_west_corner([-0.0, 1, 3], [1, 1, 2]), [[0, 0, 0], [1, 0, 0], [0, 1, 2]])
    with pytest.raises(ValueError, match="read-only"):
        north_west_corner([1], [1]).mass[0] = 2
    with pytest.raises(cx.LimitError, match="dense"):
        north_west_corner(np.ones(30_000), np.ones(30_000)).toarray()


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        ([1, 2], [1, 1], "sums to 3 and `b` to 2"),
        ([Fraction(1, 3)], [1 / 3], "sums to 1/3"),
        ([1, -1], [0], r"`a\[1\]` is -1"),
        ([1], [np.nan], r"`b\[0\]` is nan"),
        ([], [], "non-empty"),
        ([[1]], [1], "shape"),
        (["x"], [1], "real numbers"),
    ],
)
def test_bad_masses(a, b, message):
    with pytest.raises(cx.InputError, match=message):
        north_west_corner(a, b)
