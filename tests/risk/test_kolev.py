"""Kolev's (2002) models against the corrected values of the paper and against enumeration."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from corrplex import InputError, LimitError, Marginal
from corrplex.risk import EquicorrelatedClaims, MarkovClaims, correlated_binomial

PI = [0.2, 0.5, 0.3]
quick = settings(derandomize=True, deadline=None, max_examples=25)


def assert_law(model, probs):
    k = np.arange(len(probs))
    assert_allclose(model.pmf(k), probs, rtol=1e-9, atol=1e-14)
    assert model.mean() == pytest.approx(k @ probs, abs=1e-9)
    assert model.var() == pytest.approx(k**2 @ probs - (k @ probs) ** 2, abs=1e-9)
    assert model.pgf(0.3 + 0.4j) == pytest.approx((0.3 + 0.4j) ** k @ probs, abs=1e-9)


def equicorrelated(pi, corr, n):
    return {
        y: corr * pi[y[0]] * (len(set(y)) == 1) + (1 - corr) * math.prod(pi[r] for r in y)
        for y in itertools.product(range(len(pi)), repeat=n)
    }


def chain(p, corr, n):
    q = 1 - p
    step = [[q + p * corr, p * (1 - corr)], [q * (1 - corr), p + q * corr]]
    return {
        z: [q, p][z[0]] * math.prod(step[a][b] for a, b in itertools.pairwise(z))
        for z in itertools.product((0, 1), repeat=n)
    }


def summed(joint, weights, part=lambda y: y):
    probs = np.zeros(20)
    probs[0] = weights[0]
    for n, weight in enumerate(weights[1:], 1):
        for claims, prob in joint(n).items():
            probs[sum(map(part, claims))] += weight * prob
    return probs


def test_published_values_of_model_1():
    fixed = EquicorrelatedClaims(PI, 0.4, 3)
    assert_law(fixed, [0.0848, 0.036, 0.1116, 0.383, 0.1674, 0.081, 0.1362])
    assert fixed.var() == pytest.approx(2.646, rel=1e-9)
    assert_law(correlated_binomial(5, 0.3, 0.4), [0.380842, 0.21609, 0.18522, 0.07938, 0.01701, 0.121458])
    model = EquicorrelatedClaims([0.1, 0.4, 0.3, 0.2], 0.4, stats.randint(0, 4))
    assert_law(model, [0.29665, 0.1138, 0.15655, 0.1533, 0.10035, 0.054, 0.08345, 0.0153, 0.0054, 0.0212])
    assert_law(model.reinsurer_count(1), [0.53125, 0.25625, 0.14375, 0.06875])
    ceded = model.reinsurer_total(1)
    assert_law(ceded, [0.53125, 0.15375, 0.16625, 0.07905, 0.0431, 0.0054, 0.0212])
    assert (ceded.mean(), ceded.var()) == pytest.approx((1.05, 2.0155), rel=1e-9)


@pytest.mark.parametrize(
    ("corr", "pgf", "probs", "variances"),
    [
        (0.4, 0.512119198, [0.316485232, 0.24569496, 0.19911024, 0.1327032, 0.07205688, 0.033949488],
         [0.588, 1.988112, 4.43338226688]),
        (-0.25, 0.433927246094,
         [0.106811523438, 0.397338867188, 0.390673828125, 0.099462890625, 0.0056396484375, 7.32421875e-05],
         [0.315, 0.697265625, 1.32719993591]),
    ],
)  # fmt: skip
def test_published_values_of_model_2(corr, pgf, probs, variances):
    assert MarkovClaims(0.3, corr, 4).joint_pgf([0.5, 0.25, 0.8, 0.1]) == pytest.approx(pgf, rel=1e-9)
    assert_law(MarkovClaims(0.3, corr, 5), probs)
    assert_allclose([MarkovClaims(0.3, corr, n).var() for n in (2, 5, 10)], variances, rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "first", "n", "lowest"),
    [
        (EquicorrelatedClaims, PI, 2, -0.25),
        (EquicorrelatedClaims, PI, 3, -0.0416666666667),
        (EquicorrelatedClaims, PI, 5, -0.00160256410256),
        (MarkovClaims, 0.3, 4, -0.428571428571),
    ],
)
def test_the_true_range_is_enforced_and_quoted(model, first, n, lowest):
    assert model(first, lowest, n).pmf([0, n]).min() < 1e-11
    for wrong in lowest * (1 + 1e-8), 1.001:
        with pytest.raises(InputError, match=f"from {lowest} to 1"):
            model(first, wrong, n)


def test_an_unbounded_count_forbids_negative_correlation():
    with pytest.raises(InputError, match="from 0 to 1 for an unbounded count"):
        EquicorrelatedClaims([0.5, 0.5], -1e-6, stats.poisson(0.001))


@quick
@given(st.integers(0, 999), st.floats(0, 1))
def test_both_models_match_enumeration(seed, share):
    rng = np.random.default_rng(seed)
    pi, weights, p, z = rng.dirichlet([2] * 3), rng.dirichlet([2] * 5), rng.uniform(0.05, 0.95), rng.random(4)
    count, m = Marginal(range(5), weights), pi.min() ** 3
    first, second = (low + share * (1 - low) for low in (-m / (1 - m), -min(p / (1 - p), (1 - p) / p)))
    first, second = min(first, 1), min(second, 1)
    model = EquicorrelatedClaims(pi, first, count)
    for law, part in (
        (model, lambda y: y),
        (model.reinsurer_count(0), lambda y: y > 0),
        (model.reinsurer_total(1), lambda y: max(y - 1, 0)),
    ):
        assert_law(law, summed(lambda n: equicorrelated(pi, first, n), weights, part))
    assert_law(MarkovClaims(p, second, count), summed(lambda n: chain(p, second, n), weights))
    for law, joint in (
        (EquicorrelatedClaims(pi, first, 4), equicorrelated(pi, first, 4)),
        (MarkovClaims(p, second, 4), chain(p, second, 4)),
    ):
        assert_allclose(law.joint_pmf(list(joint)), list(joint.values()), atol=1e-14)
        assert law.joint_pgf(z) == pytest.approx(sum(prob * np.prod(z**y) for y, prob in joint.items()))


@pytest.mark.parametrize(
    ("model", "joint"),
    [
        (EquicorrelatedClaims(PI, 0.4, 3), equicorrelated(PI, 0.4, 3)),
        (EquicorrelatedClaims(PI, -0.04, 3), equicorrelated(PI, -0.04, 3)),
        (MarkovClaims(0.3, -0.4, 3), chain(0.3, -0.4, 3)),
    ],
)
def test_samples_follow_the_law(model, joint):
    size = 100_000
    claims, sums = model.joint_rvs(size, 0), model.rvs(size, 0)
    for outcome, prob in joint.items():
        assert abs((claims == outcome).all(axis=1).mean() - prob) < 4.5 * math.sqrt(prob / size)
    assert abs(sums.mean() - model.mean()) < 4 * math.sqrt(model.var() / size)


def test_large_counts():
    k = np.arange(15_000, 15_200)
    assert_allclose(correlated_binomial(30_000, 0.5, 0).pmf(k), stats.binom.pmf(k, 30_000, 0.5), atol=1e-13)
    k = np.arange(150)
    assert_allclose(MarkovClaims(0.3, 0, stats.poisson(200)).pmf(k), stats.poisson.pmf(k, 60), atol=1e-13)
    with pytest.raises(LimitError, match="chain"):
        MarkovClaims(0.3, 0.1, 10**6).pmf(0)


def test_transition_over_several_steps_is_a_power():
    model = MarkovClaims(0.3, -0.25, 5)
    assert_allclose(model.transition(3), np.linalg.matrix_power(model.transition(), 3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MarkovClaims(1.2, 0, 3), "`p`"),
        (lambda: MarkovClaims(0.2, 0, 2.5), "`count`"),
        (lambda: MarkovClaims(0.2, 0, stats.poisson(2)).joint_rvs(3), "fixed `count`"),
        (lambda: MarkovClaims(0.2, 0, 3).joint_pmf([0, 1]), "3 claims"),
        (lambda: MarkovClaims(0.2, 0, 3).pgf(2), "modulus"),
        (lambda: EquicorrelatedClaims(stats.expon(), 0, 3), "whole values"),
        (lambda: EquicorrelatedClaims([0.5, 0.6], 0, 3), "sum to 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
