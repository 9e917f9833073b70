"""What makes each family a copula, its limits, its sampler and its checks of input."""

import dataclasses
import pickle
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from corrplex import InputError, LimitError
from corrplex.copulas import (
    FGM,
    Antimonotone,
    Clayton,
    Comonotone,
    Frank,
    Frechet,
    Gaussian,
    Gumbel,
    Independent,
    Mardia,
    MarshallOlkin,
    Plackett,
)

HUGE, TINY = sys.float_info.max, 5e-324
UPPER = [Comonotone(), Frechet(1, 0), Mardia(1), Gaussian(1), MarshallOlkin(1, 1)]
UPPER += [family(HUGE) for family in (Frank, Plackett, Clayton, Gumbel)]
LOWER = [Antimonotone(), Frechet(0, 1), Mardia(-1), Gaussian(-1), Frank(-HUGE), Clayton(-1)]
LOWER += [Plackett(0), Plackett(TINY)]
FREE = [Independent(), Frechet(0, 0), Plackett(1), Gumbel(1), MarshallOlkin(0, 1), MarshallOlkin(TINY, 0)]
FREE += [family(t) for family in (Mardia, Gaussian, Frank, FGM, Clayton) for t in (0, -TINY)]
ORDINARY = [Frechet(0.2, 0.5), Mardia(-0.7), FGM(-1), FGM(0.6), Gaussian(-0.9), Gaussian(0.5), Gumbel(1.5)]
ORDINARY += [Gumbel(40), MarshallOlkin(0.2, 0.9), MarshallOlkin(1, 0.4)]
ORDINARY += [*map(Frank, (-800, -10, -0.9, 0.9, 5)), *map(Plackett, (1e-4, 0.1, 10, 1e4))]
ORDINARY += map(Clayton, (-0.9999, -0.5, 0.5, 3, 2000))

U = np.array([0, TINY, 1e-200, 1e-17, 1e-5, 0.1, 0.3, 0.5, 0.7, 0.9, 1 - 1e-5, 1 - 2**-53, 1])[:, None]
V = U.T


@pytest.mark.parametrize(
    ("copula", "expected"),
    [
        (Mardia(-0.5), 0.15375),
        (Mardia(0.5), 0.19125),
        (Frank(-10), 0.0299150916957),
        (Frank(5), 0.271891078997),
        (Plackett(0.1), 0.0709153352697),
        (Plackett(10), 0.269787831401),
    ],
)
def test_examples_of_pfeifer_and_neslehova(copula, expected):
    assert copula.cdf(0.3, 0.6) == pytest.approx(expected, rel=1e-9)


def test_mardia_puts_the_larger_weight_on_the_upper_bound():
    expected = 0.1875 * np.minimum(U, V) + 0.75 * U * V + 0.0625 * np.maximum(U + V - 1, 0)
    assert_allclose(Mardia(0.5).cdf(U, V), expected, rtol=0, atol=2e-16)


@pytest.mark.parametrize(
    ("members", "expected"), [(UPPER, np.minimum(U, V)), (LOWER, np.maximum(U + V - 1, 0)), (FREE, U * V)]
)
def test_limits(members, expected):
    for copula in members:
        assert_allclose(copula.cdf(U, V), expected, rtol=0, atol=1e-15, err_msg=repr(copula))


ANY_COPULA = st.one_of(
    *(st.floats(-1, 1).map(family) for family in (FGM, Mardia, Gaussian)),
    *(
        (st.floats(low, HUGE) | st.floats(max(low, -50), 50)).map(family)
        for family, low in [(Frank, -HUGE), (Plackett, 0), (Clayton, -1), (Gumbel, 1)]
    ),
    st.builds(MarshallOlkin, st.floats(0, 1), st.floats(0, 1)),
)


@settings(derandomize=True, deadline=None, max_examples=400)
@given(ANY_COPULA, st.lists(st.floats(0, 1), max_size=5))
def test_every_member_is_a_copula(copula, more):
    levels = np.sort(np.r_[V[0], more])
    values = copula.cdf(levels[:, None], levels)
    assert not values[0].any() and not values[:, 0].any()
    assert_array_equal([values[-1], values[:, -1]], [levels, levels])
    assert np.diff(np.diff(values, axis=0), axis=1).min() >= -2e-15
    sample = copula.rvs(50, random_state=0)
    assert sample.min() > 0 and sample.max() < 1


@pytest.mark.parametrize("copula", UPPER + LOWER + FREE + ORDINARY, ids=repr)
def test_samples_follow_the_cdf(copula):
    size, edges = 100_000, np.array([0, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1])
    counts = np.histogram2d(*copula.rvs(size, random_state=1).T, bins=edges)[0]
    probs = np.diff(np.diff(copula.cdf(edges[:, None], edges), axis=0), axis=1).clip(0)
    assert (np.abs(counts - size * probs) <= 5 * np.sqrt(size * probs * (1 - probs)) + 1).all()


def test_shapes_and_seeds():
    copula = Gumbel(2)
    assert isinstance(copula.cdf(0.5, 0.5), float)
    assert copula.cdf(np.empty((0, 1)), [0.1, 0.2]).shape == (0, 2)
    assert [copula.rvs(size).shape for size in (None, 0, 1e1, (3, 4))] == [(2,), (0, 2), (10, 2), (3, 4, 2)]
    assert_array_equal(copula.rvs(5, 7), copula.rvs(5, np.random.default_rng(7)))
    assert not np.array_equal(copula.rvs(5, 7), copula.rvs(5, 8))


def test_a_large_grid_equals_its_rows():
    copula, levels = Clayton(2), np.linspace(0, 1, 300)
    assert_allclose(copula.cdf(levels[:, None], levels), [copula.cdf(u, levels) for u in levels], rtol=1e-15)


def test_a_copula_is_a_frozen_value():
    assert pickle.loads(pickle.dumps(Frank(2))) == Frank(np.float32(2)) != Clayton(2)
    assert repr(Frank(np.int64(2))) == "Frank(theta=2.0)"
    with pytest.raises(dataclasses.FrozenInstanceError):
        Frank(2).theta = 3


def test_rounding_in_a_cumulative_sum_is_accepted():
    assert Frank(3).cdf(1 + 1e-15, 0.25) == 0.25


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: FGM(1.5), "`theta` is 1.5, but FGM needs a value from -1 to 1"),
        (lambda: Mardia(-2), "from -1 to 1"),
        (lambda: Gaussian(1.01), "`rho`"),
        (lambda: Gumbel(0.5), "of at least 1"),
        (lambda: Clayton(-1.5), "of at least -1"),
        (lambda: Plackett(-1), "of at least 0"),
        (lambda: Frank(np.inf), "one finite number"),
        (lambda: Frank([1, 2]), "one finite number"),
        (lambda: MarshallOlkin(0.5, 2), "`alpha2`"),
        (lambda: Frechet(0.7, 0.7), "sum to 1.4"),
        (lambda: Frank(1).cdf(1.2, 0.5), "`u` holds 1.2"),
        (lambda: Frank(1).cdf(0.5, [0.1, np.nan]), "`v` holds nan"),
        (lambda: Frank(1).cdf([0, 1], [0, 0.5, 1]), "do not broadcast"),
        (lambda: Frank(1).rvs(-1), "`size`"),
        (lambda: Frank(1).rvs(1, "seed"), "`random_state`"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_oversize_requests_are_refused():
    with pytest.raises(LimitError, match="in parts"):
        Frank(1).rvs(10**12)
    with pytest.raises(LimitError, match="in parts"):
        Frank(1).cdf(np.zeros((10**5, 1)), np.zeros(10**5))
