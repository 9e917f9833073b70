import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrplex as cx


def test_a_table_is_sorted_and_pooled():
    marginal = cx.Marginal([2.5, -1, 7, 2.5], [0.25, 0.5, 0, 0.25])
    assert_array_equal(marginal.values, [-1, 2.5])
    assert (marginal.mean(), marginal.var()) == (0.75, 1.75**2)
    assert_array_equal(marginal.pmf([-1, 0, 7]), [0.5, 0, 0])
    assert_array_equal(marginal.cdf([-2, -1, 2.5]), [0, 0.5, 1])
    assert not marginal.probs.flags.writeable


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson(1e-6),
        stats.poisson(3),
        stats.poisson(1e7),
        stats.poisson(3, loc=0.1),
        stats.nbinom(0.2, 0.01),
        stats.binom(1000, 0.3),
        stats.skellam(2, 5),
        stats.geom(0.01),
        stats.zipf(9),
    ],
    ids=lambda law: f"{law.dist.name}{law.args}",
)
def test_truncation_keeps_the_moments(law):
    marginal = cx.Marginal.from_scipy(law)
    assert abs(marginal.mean() - law.mean()) < 1e-7 * law.std()
    assert marginal.var() == pytest.approx(law.var(), rel=1e-7)
    assert max(marginal.truncation.mass, marginal.truncation.variance) <= 1e-13


def test_truncation_is_reported():
    marginal = cx.Marginal.from_scipy(stats.poisson(3), tail=1e-4)
    assert marginal.truncation.mass == pytest.approx(stats.poisson(3).sf(marginal.values[-1]))
    assert "truncated" in repr(marginal)


def test_newer_scipy_laws():
    assert_allclose(cx.Marginal.from_scipy(stats.Binomial(n=2, p=0.5)).probs, [0.25, 0.5, 0.25])
    assert cx.Marginal.from_scipy(stats.Normal(mu=1, sigma=2)).var() == 4


def test_constructors():
    assert_allclose(cx.Marginal.negative_binomial(4, 8).pmf(range(9)), stats.nbinom(4, 0.5).pmf(range(9)))
    inflated = cx.Marginal.zero_inflated(stats.poisson(2), 0.3)
    assert inflated.pmf(0) == pytest.approx(0.3 + 0.7 * np.exp(-2))
    assert inflated.var() == pytest.approx(0.7 * 2 * (1 + 0.3 * 2))
    assert_allclose(cx.Marginal.from_data([5, 1, 5, 5]).probs, [0.25, 0.75])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cx.Marginal([0, 1], [0.5, 0.4]), "sums to 0.9"),
        (lambda: cx.Marginal([0, 1], [1.5, -0.5]), "negative"),
        (lambda: cx.Marginal([0, 1], [1]), "one for each"),
        (lambda: cx.Marginal.from_data([1, np.nan]), "position 1"),
        (lambda: cx.Marginal.negative_binomial(3, 2), "mean < variance"),
        (lambda: cx.Marginal.from_scipy(stats.poisson), "no parameters"),
        (lambda: cx.Marginal.from_scipy(stats.poisson(-1)), "outside their range"),
        (lambda: cx.Marginal.from_scipy(stats.poisson(1e13)), "2,000,000"),
        (lambda: cx.Marginal.from_scipy(stats.nbinom(1, 1e-300)), "2,000,000"),
        (lambda: cx.correlation_bounds({"a": stats.poisson(1), "b": stats.poisson(0)}), "'b'.*constant"),
        (lambda: cx.correlation_bounds({"a": stats.poisson(1), "b": stats.pareto(2)}), "'b'.*spearman"),
        (lambda: cx.correlation_bounds([stats.invweibull(0.4)] * 2), "spearman"),
        (lambda: cx.correlation_bounds([3, 5]), "not a law"),
        (lambda: cx.correlation_bounds([stats.poisson(1)] * 5001), "limit is 5,000"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(cx.InputError, match=message):
        make()


def test_a_target_may_be_allowed_entries_above_one():
    laws = [stats.norm()] * 2
    assert cx.marginals.as_target(laws, 1.125, largest=2)[1][0, 1] == 1.125
    for target, largest in (1.125, 1), (45, 2):
        with pytest.raises(cx.InputError, match="percentage"):
            cx.marginals.as_target(laws, target, largest=largest)
