"""Every kind of law agrees with its own pmf, summed by brute force."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_sample_has, matrix
from scipy import stats

import corrplex as cx

LAWS = {"a": stats.binom(2, 0.4), "b": stats.bernoulli(0.3), "c": stats.binom(3, 0.5)}
POINTS = np.array(list(itertools.product(range(3), range(2), range(4))))


@pytest.fixture(
    scope="module",
    params=[
        ("auto", [0, 0, 0], 1e-12),
        ("auto", [0.4, 0, 0], 1e-12),
        ("extreme", [0.4, 0.3, 0.2], 1e-12),
        ("auto", [-0.4, -0.45, -0.4], 1e-12),
        ("rearranged", [-0.4, -0.45, -0.4], 1e-12),
        ("factors", [[0.7, -0.3], [-0.5, 0.2], [0, 0.9]], 1e-12),
        ("gaussian", [0.4, -0.3, 0.2], 2e-5),  # 24 boxes of 1e-6 each
    ],
    ids=str,
)
def case(request):
    method, upper, error = request.param
    if method == "factors":
        part = cx.couplings.Factors(LAWS, 0.2, upper)
        law = cx.CalibratedLaw(part.marginals, [1], [part], method, part.corr(), "pearson")
    else:
        law = cx.calibrate(LAWS, matrix(upper, 3), method=method)
    return law, law.pmf(POINTS), error


def test_moments(case):
    law, probs, error = case
    assert_allclose(probs @ POINTS, law.mean(), rtol=0, atol=error)
    assert_allclose(np.cov(POINTS.T, aweights=probs, ddof=0), law.cov(), rtol=0, atol=error)
    assert law.pmf([0.5, 0, 0]) == 0


def test_logpmf(case):
    law, probs, _ = case
    assert_allclose(np.exp(law.logpmf(POINTS)), probs, rtol=1e-12, atol=0)
    assert law.logpmf([0.5, 0, 0]) == law.logpmf([np.inf, 0, 0]) == -np.inf
    with pytest.raises(cx.InputError, match="Use logpmf"):
        law.logpdf([0, 0, 0])


def test_cdf(case):
    law, probs, error = case
    for x in [1, 0, 2], [0.5, 1, 1.5], [np.inf, 0, 1], [-1, 1, 1]:
        assert law.cdf(x) == pytest.approx(probs[(x >= POINTS).all(axis=1)].sum(), abs=error)


def test_projections(case):
    law, probs, error = case
    pair = law.pair("c", "a")
    assert_allclose(pair.pmf(np.indices((4, 3)).T), probs.reshape(3, 2, 4).sum(axis=1), rtol=0, atol=error)
    assert_allclose(law.marginal("c").probs, LAWS["c"].pmf(range(4)))


def test_samples(case):
    law, probs, error = case
    sample = law.rvs(200_000, random_state=1)
    shares = np.bincount(np.ravel_multi_index(sample.T, (3, 2, 4)), minlength=24) / len(sample)
    assert (np.abs(shares - probs) <= 5 * np.sqrt(probs / len(sample)) + error).all()
    assert sample.dtype.kind == "i"
    assert_array_equal(law.rvs((2, 3), random_state=5), law.rvs(6, random_state=5).reshape(2, 3, 3))


def test_summary(case):
    law = case[0]
    assert f"method: {law.method}" in repr(law) and "largest error" in law._repr_html_()


def test_an_oversize_sample_is_refused(case):
    with pytest.raises(cx.LimitError, match="in parts"):
        case[0].rvs(10**12)


def test_gaussian_link_in_closed_form():
    for law, measure, latent in [
        (stats.bernoulli(0.5), "pearson", np.sin(np.pi * 0.6 / 2)),
        (stats.lognorm(1), "pearson", np.log(1 + 0.6 * (np.e - 1))),
        (stats.cauchy(), "spearman", 2 * np.sin(np.pi * 0.6 / 6)),
    ]:
        copula = cx.calibrate([law, law], 0.6, method="gaussian", measure=measure).components[0]
        assert copula.latent[0, 1] == pytest.approx(latent, abs=1e-10)


@pytest.mark.parametrize("method", ["gaussian", "rearranged", "smooth"])
def test_continuous_and_discrete_together(method):
    marginals, target = [stats.gamma(2), stats.poisson(2), stats.norm(1, 3)], matrix([0.5, -0.3, 0.1], 3)
    law = cx.calibrate(marginals, target, method=method)
    assert_sample_has(law, target)
    assert stats.kstest(law.rvs(50_000, random_state=0)[:, 0], marginals[0].cdf).pvalue > 1e-3
    with pytest.raises(cx.InputError, match="continuous"):
        law.pmf([1, 1, 1])


def test_laws_built_by_hand_are_checked():
    coins, couplings = [stats.bernoulli(0.5)] * 2, cx.couplings
    parts = [couplings.Independent(coins), couplings.Gaussian(coins, [[1, 0.5], [0.5, 1]])]
    assert couplings.Mixture(coins, [0.4, 0.6], parts).corr()[0, 1] == pytest.approx(0.6 / 3)
    with pytest.raises(cx.InputError, match=r"sum 1\.8"):
        couplings.Mixture(coins, [0.9, 0.9], parts)
    with pytest.raises(cx.InputError, match="mixture's marginals"):
        couplings.Mixture([stats.bernoulli(0.4)] * 2, [0.5, 0.5], parts)
    with pytest.raises(cx.InputError, match="correlation matrix"):
        couplings.Gaussian(coins, [[1, 2], [2, 1]])


@pytest.mark.parametrize(("method", "copies"), [("data", True), ("smooth, data", True), ("smooth", False)])
def test_a_law_says_when_it_copies_rows(method, copies):
    law = replace(cx.calibrate([stats.bernoulli(0.5)] * 2, 0.5), method=method)
    assert law.copies_rows is copies
    assert ("copy real records" in " ".join(str(law).split())) is copies
