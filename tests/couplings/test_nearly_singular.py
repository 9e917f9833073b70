"""Gaussian copulas whose latent matrix is singular, or nearly."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import matrix
from scipy import integrate, special, stats

import corrplex as cx
from corrplex.couplings import Gaussian

NORMAL, COUNT = cx.Marginal.from_scipy(stats.norm()), stats.binom(3, 0.4)
POSITIVE = (0, np.inf)


def orthant(*corr):
    return 1 / 8 + np.arcsin(corr).sum() / (4 * np.pi)


def one_factor_box(low, high, loadings):
    """Given one common factor the normals are independent, which leaves a single integral."""
    noise = np.sqrt(1 - loadings**2)

    def given(w):
        inside = special.ndtr((high - loadings * w) / noise) - special.ndtr((low - loadings * w) / noise)
        return inside.prod() * np.exp(-w * w / 2) / np.sqrt(2 * np.pi)

    turns = np.concatenate([(side + k * noise) / loadings for side in (low, high) for k in (-8, 8)])
    return integrate.quad(given, -9, 9, points=turns[np.abs(turns) < 9], epsabs=1e-14, limit=200)[0]


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("signs", [[1, 1], [1, -1], [1, 1, -1]])
def test_the_pmf_of_tightly_tied_counts(signs, gap):
    loadings = np.array(signs) * (1 - gap)
    law = Gaussian([COUNT] * len(signs), np.outer(loadings, loadings) + np.diag(1 - loadings**2))
    points = np.array(list(itertools.product(range(4), repeat=len(signs))))[:: 1 if len(signs) == 2 else 3]
    edges = stats.norm.ppf(COUNT.cdf(np.arange(-1, 4)))
    expected = [one_factor_box(edges[x], edges[x + 1], loadings) for x in points]
    assert_allclose(law.pmf(points), expected, rtol=0, atol=1e-11 if len(signs) == 2 else 1e-5)


@pytest.mark.parametrize("corr", [(0.75, 0.127, 0.75), (0.9999, 0.5, 0.5), (-0.5, -0.49, -0.5)])
def test_two_ranges_keep_their_accuracy(corr):
    rest = Gaussian([NORMAL] * 3, matrix(corr, 3)).conditional({0: POSITIVE, 1: POSITIVE})
    exact = orthant(*corr) / (1 / 4 + np.arcsin(corr[0]) / (2 * np.pi))
    assert rest.marginals[0].sf(0) == pytest.approx(exact, abs=3e-10)


@pytest.mark.parametrize("corr", [(0.7, 0.7, 0), (0.2, 0.2, 1), (0.2, -0.2, -1), (0.999, 0.999, 0.999)])
def test_one_range_beside_a_tightly_tied_pair(corr):
    rest = Gaussian([stats.bernoulli(0.5)] * 3, matrix(corr, 3)).conditional({0: 0})
    assert rest.cdf([0, 0]) == pytest.approx(2 * orthant(*corr), abs=3e-10)
    assert rest.pmf([0, 0]) == pytest.approx(2 * orthant(*corr), abs=3e-10)


def test_an_integral_that_does_not_settle_is_refused(monkeypatch):
    monkeypatch.setattr("corrplex.couplings.elliptical._ranges._MOST_NODES", 3000)
    with pytest.raises(cx.InputError, match="nearly singular"):
        Gaussian([NORMAL] * 3, matrix((0.75, 0.127, 0.75), 3)).conditional({0: POSITIVE, 1: POSITIVE})
