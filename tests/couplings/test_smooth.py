"""Smooth laws built by hand, against closed forms and plain quadrature."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import class_corr, class_thresholds, table_of
from scipy import special, stats

import corrplex as cx
from corrplex.couplings import Smooth, Tied


def random_law(marginals, seed=0, classes=20, scale=2.0):
    rng = np.random.default_rng(seed)
    centres = scale * (rng.normal(size=(classes, 1)) + rng.normal(size=(classes, len(marginals))))
    return Smooth(marginals, rng.dirichlet(np.ones(classes)), centres)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 40), st.sampled_from([0, 0.1, 2, 30, 500]))
def test_any_centres_keep_the_marginals(seed, classes, scale):
    rng = np.random.default_rng(seed)
    tables = [(np.sort(rng.normal(size=n)), rng.dirichlet(np.full(n, 0.5))) for n in rng.integers(2, 7, 3)]
    law = random_law([cx.Marginal(*table) for table in tables], seed, classes, scale)
    grid = law.probs.reshape([len(probs) for _, probs in tables])
    for j, (_, probs) in enumerate(tables):
        assert_allclose(np.moveaxis(grid, j, 0).sum(axis=(1, 2)), probs, rtol=1e-11)
    assert_allclose(law.pmf(law.points), law.probs, rtol=1e-10, atol=1e-200)
    assert_allclose(law.corr(), class_corr(law, tables), rtol=0, atol=1e-10)
    cov = np.cov(law.points.T, aweights=law.probs, ddof=0)
    assert_allclose(cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal())), law.corr(), rtol=0, atol=1e-10)
    x = law.points[rng.integers(len(law.probs))]
    assert law.cdf(x) == pytest.approx(law.probs @ (law.points <= x).all(axis=1), abs=1e-12)


@pytest.mark.parametrize(
    ("law", "kinks"),
    [
        (stats.uniform(), []),
        (stats.lognorm(1.5), []),
        (stats.gamma(0.2), []),
        (stats.t(4), []),
        (stats.laplace(), [0.5]),
        (stats.triang(0.3), [0.3]),
        (stats.dweibull(4), [0.5]),
        (stats.rv_histogram(([0.5, 0.4, 0.1], [0, 1, 3, 20]), density=False)(), [0.5, 0.9]),
    ],
    ids=lambda x: x.dist.name if hasattr(x, "dist") else "",
)
def test_continuous_correlations_against_quadrature(law, kinks):
    count = stats.poisson(2)
    smooth = random_law([law, law, count])
    expected = class_corr(smooth, [(law, kinks), (law, kinks), table_of(count)])
    assert_allclose(smooth.corr(), expected, rtol=0, atol=1e-10)


def test_spearman_is_pearson_of_uniforms():
    law = random_law([stats.cauchy(), stats.expon()])
    assert_allclose(law.corr(measure="spearman"), class_corr(law, [(stats.uniform(), [])] * 2), atol=1e-10)


def test_draws_follow_the_pmf():
    law, draws = random_law([stats.binom(30, 0.4), cx.Marginal([-1.5, 0, 2], [0.2, 0.5, 0.3])]), 2_000_000
    sample = law.rvs(draws, random_state=0)
    cells = 3 * sample[:, 0].astype(int) + np.searchsorted([-1.5, 0, 2], sample[:, 1])
    shares = np.bincount(cells, minlength=len(law.probs)) / draws
    assert (np.abs(shares - law.probs) <= 5 * np.sqrt(law.probs / draws) + 1 / draws).all()
    assert_array_equal(pickle.loads(pickle.dumps(law)).rvs(50, 1), law.rvs(50, 1))


def test_continuous_draws_follow_the_cdf():
    law, draws = random_law([stats.gamma(2), stats.poisson(2), stats.norm()]), 200_000
    sample = law.rvs(draws, random_state=0)
    for x in [1, 2, 0], [5, 0, np.inf], [0.2, np.inf, -1], [np.inf, np.inf, 2.5]:
        assert abs((sample <= x).all(axis=1).mean() - law.cdf(x)) < 5 * np.sqrt(law.cdf(x) / draws)
    assert law.cdf([-1, 5, 5]) == 0 and law.cdf([np.inf, np.inf, 1]) == pytest.approx(special.ndtr(1))


def test_rare_points_keep_their_digits():
    tiny = cx.Marginal([0, 1, 2, 3], [0.5, 1e-30, 0.5, 1e-200])
    law = random_law([tiny] * 3)
    top = [class_thresholds(law, j, np.array([1e-200]))[0] for j in range(3)]
    expected = special.logsumexp(special.log_ndtr(law.centres - top).sum(axis=1), b=law.shares)
    assert expected < -1000 and law.logpmf([3, 3, 3]) == pytest.approx(expected, rel=1e-12)
    # A value too rare to have a width takes the density at its place.
    middle = [class_thresholds(law, j, np.array([0.5]))[0] for j in range(3)]
    given_class = stats.norm.pdf(law.centres - middle)
    expected = law.shares @ (1e-30 * given_class / (law.shares @ given_class)).prod(axis=1)
    assert law.pmf([1, 1, 1]) == pytest.approx(expected, rel=1e-7)


def test_a_law_too_large_to_list_says_so():
    for marginals, cause in (
        ([stats.poisson(5)] * 6, "limit is 2,000,000"),
        ([stats.norm()] * 2, "continuous"),
    ):
        law = random_law(marginals)
        assert not hasattr(law, "points") and not hasattr(law, "probs")
        with pytest.raises(cx.LimitError, match=cause):
            _ = law.points


@pytest.mark.parametrize(
    ("shares", "centres", "message"),
    [
        ([0.5, 0.6], np.zeros((2, 2)), "sum to 1"),
        ([1.5, -0.5], np.zeros((2, 2)), "sum to 1"),
        ([0.5, 0.5], np.zeros((2, 3)), "a column for each of the 2"),
        ([0.5, 0.5], [[0, 0], [0, np.nan]], "'X2' in class 1"),
        ([0.5, 0.5], [[1e5, 0], [0, 0]], "move them closer"),
    ],
)
def test_bad_input(shares, centres, message):
    with pytest.raises(cx.InputError, match=message):
        Smooth([stats.poisson(1)] * 2, shares, centres)


@pytest.fixture(scope="module")
def tied():
    marginals = [stats.binom(3, 0.4), stats.binom(2, 0.5), stats.binom(4, 0.7), stats.bernoulli(0.2)]
    law = Tied(random_law(marginals), np.array([0, 1, 0, 0]), np.array([0, 0, 1, 0]))
    points = np.indices((4, 3, 5, 2)).reshape(4, -1).T
    return law, points, law.pmf(points)


def test_a_tied_law_agrees_with_its_pmf(tied):
    law, points, probs = tied
    assert_allclose(np.cov(points.T, aweights=probs, ddof=0), law.cov(), rtol=0, atol=1e-12)
    assert law.corr()[0, 2] == pytest.approx(cx.correlation_bounds(law.marginals).lower[0, 2])
    assert_allclose(law.cdf(points), (points <= points[:, None]).all(axis=2) @ probs, rtol=0, atol=1e-12)
    grid = probs.reshape(4, 3, 5, 2)
    assert_allclose(law.pair(0, 2).pmf(np.indices((4, 5)).T).T, grid.sum(axis=(1, 3)), rtol=0, atol=1e-12)
    assert_allclose(law.pair(1, 2).pmf(np.indices((3, 5)).T).T, grid.sum(axis=(0, 3)), rtol=0, atol=1e-12)
    shares = np.bincount(np.ravel_multi_index(law.rvs(200_000, 0).T, grid.shape), minlength=120) / 200_000
    assert (np.abs(shares - probs) <= 5 * np.sqrt(probs / 200_000)).all()


@pytest.mark.parametrize("kind", ["listed", "classes", "tied"])
def test_the_fft_of_a_total_is_the_sum_over_the_grid(kind, tied):
    if kind == "tied":
        law, points, probs = tied
    else:
        law = random_law([stats.binom(3 if kind == "listed" else 17, 0.3)] * 4, classes=100)
        points, probs = law.points, law.probs
    claims = np.array([1, 2, 3, 5])
    total, expected = (
        cx.risk.CompoundLosses(law, claims.tolist()).total(),
        np.bincount(points @ claims, probs),
    )
    size = min(len(expected), len(total.probs))
    assert_allclose(total.probs[:size], expected[:size], rtol=0, atol=1e-11)
    cut = int(np.searchsorted(expected.cumsum(), 0.9))
    worst = probs * (points @ claims > cut)
    shares = list(total.allocation(1 - worst.sum()).values())
    assert_allclose(shares, worst @ (points * claims) / worst.sum(), rtol=1e-8)
