"""``logpmf`` and ``logpdf``, far into the tails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import matrix
from scipy import special, stats

import corrplex as cx
from corrplex.couplings import Factors, Gaussian, Independent, Mixture, Smooth


def one_factor_box(low, high, loadings):
    """Given one common factor the normals are independent, which leaves a single integral."""
    factor, step = np.linspace(-40, 40, 32_001, retstep=True)
    a, b = ((side - np.outer(factor, loadings)) / np.sqrt(1 - loadings**2) for side in (low, high))
    a, b = np.where(a > 0, [-b, -a], [a, b])
    with np.errstate(divide="ignore"):
        logs = special.log_ndtr(b) + np.log(-np.expm1(special.log_ndtr(a) - special.log_ndtr(b)))
    return special.logsumexp(logs.sum(axis=1) + stats.norm.logpdf(factor)) + np.log(step)


@pytest.mark.parametrize(
    ("loadings", "error"),
    [([0.8, -0.9], 1e-7), ([0.6, 0.7, -0.5], 2e-3), ([0.5, 0.6, 0.7, -0.4, 0.5], 2e-3), ([0.99] * 4, 2e-3)],
)
def test_gaussian_boxes_at_common_and_rare_points(loadings, error):
    count, loadings = stats.binom(20, 0.2), np.array(loadings)
    law = Gaussian([count] * len(loadings), np.outer(loadings, loadings) + np.diag(1 - loadings**2))
    points = np.vstack(
        [law.rvs(6, 0), np.random.default_rng(0).choice([0, 1, 9, 19, 20], (8, len(loadings)))]
    )
    edges = np.r_[-np.inf, stats.norm.isf(count.sf(np.arange(21)))]
    expected = np.array([one_factor_box(edges[x], edges[x + 1], loadings) for x in points])
    assert expected.min() < -80
    # The estimate aims at 0.1% with three standard errors, so this allows six.
    assert_allclose(law.logpmf(points), expected, rtol=0, atol=error)
    assert_allclose(law.pmf(points), np.exp(expected), rtol=0, atol=2e-6)


def test_a_gaussian_copula_of_normals_is_the_normal_law():
    corr, x = matrix([0.5, -0.3, 0.1], 3), np.array([[0, 0, 0], [1, -2, 0.5], [45, -30, 12]])
    law = Gaussian([stats.norm(), stats.Normal(), stats.norm()], corr)
    assert_allclose(law.logpdf(x), stats.multivariate_normal(cov=corr).logpdf(x), rtol=1e-10)


def test_a_coin_given_a_normal_is_a_probit():
    law, x = Gaussian([stats.bernoulli(0.5), stats.norm()], matrix(0.6, 2)), np.array([-60, -1, 2])
    assert_allclose(
        law.logpdf(np.c_[[1] * 3, x]), stats.norm.logpdf(x) + special.log_ndtr(0.75 * x), rtol=1e-10
    )


def test_classes_whose_marginals_are_their_own_mixtures_are_a_normal_mixture():
    shares, centres = np.array([0.3, 0.7]), np.array([[0, 1], [1.5, -0.5]])
    marginals = [
        stats.Mixture([stats.Normal(mu=mu) for mu in column], weights=shares) for column in centres.T
    ]
    x = np.array([[0, 0], [2, -3], [25, 20], [-50, 45]])
    expected = special.logsumexp(stats.norm.logpdf(x[:, None] - centres).sum(axis=2), axis=1, b=shares)
    assert_allclose(Smooth(marginals, shares, centres).logpdf(x), expected, rtol=1e-10)


@pytest.mark.parametrize("method", ["smooth", "gaussian", "extreme", "rearranged"])
def test_a_mixed_density_is_the_slope_of_the_cdf(method):
    law, step = cx.calibrate([stats.gamma(2), stats.poisson(2)], 0.5, method=method), 1e-6
    for x, n in law.rvs(5, random_state=0):
        box = law.cdf([[x + step, n], [x - step, n], [x + step, n - 1], [x - step, n - 1]]) @ [1, -1, -1, 1]
        assert np.exp(law.logpdf([x, n])) == pytest.approx(box / 2 / step, rel=1e-5)
    assert law.logpdf([-1, 2]) == law.logpdf([1, 2.5]) == law.logpdf([np.inf, 2]) == -np.inf
    with pytest.raises(cx.InputError, match="Use logpdf"):
        law.logpmf([1, 2])


def test_logarithms_outlast_underflow():
    coins, heads = [stats.bernoulli(0.01)] * 400, np.ones(400)
    parts = [Independent(coins), Factors(coins, 0.5, np.zeros((400, 1))), Smooth(coins, [1], [heads])]
    for law in *parts, Mixture(coins, [0.2, 0.3, 0.5], parts), cx.calibrate(coins, 0):
        assert law.pmf(heads) == 0 and law.logpmf(heads) == pytest.approx(400 * np.log(0.01))


def test_a_singular_copula_has_no_density():
    with pytest.raises(cx.InputError, match="no density"):
        Gaussian([stats.norm()] * 2, np.ones((2, 2))).logpdf([0, 0])
    assert Gaussian([stats.bernoulli(0.3)] * 2, np.ones((2, 2))).logpmf([1, 1]) == pytest.approx(np.log(0.3))


@pytest.mark.parametrize("method", ["smooth", "gaussian", "extreme"])
def test_a_pole_of_a_marginal(method):
    law = cx.calibrate([stats.gamma(0.5), stats.poisson(2)], 0.15, method=method)
    assert law.logpdf([[0, 1], [0, -1]]).tolist() == [np.inf, -np.inf]
