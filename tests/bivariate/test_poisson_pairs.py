"""Common shock, Sarmanov laws and sums. Reference values recompute Pfeifer & Nešlehová (2004), Sec. 3."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrplex as cx
from corrplex.bivariate import (
    common_shock,
    from_copula,
    griffiths,
    griffiths_range,
    lakshminarayana,
    lakshminarayana_range,
    minimal_law,
    superpose,
)
from corrplex.copulas import Gumbel

GRID = np.moveaxis(np.indices((7, 7)), 0, -1)


def checked_corr(law, means):
    """The correlation from the law's table, whose marginals must be Poisson with these means."""
    for column, mean in zip(law.points.T, means):
        found = np.bincount(column, law.probs)
        assert_allclose(found, stats.poisson.pmf(np.arange(len(found)), mean), rtol=0, atol=1e-12)
    assert law.probs.min() > 0
    corr = law.probs @ np.prod((law.points - means) / np.sqrt(means), axis=1)
    assert law.corr()[0, 1] == pytest.approx(corr, abs=1e-10)
    return corr


@pytest.mark.parametrize(
    ("mean1", "mean2", "shared"),
    [(1, 2, 0.5), (1, 2, 0), (3, 3, 3), (1e-12, 2e-12, 1e-12), (1e-6, 500, 1e-6), (1500, 2000, 700)],
)
def test_common_shock_has_its_marginals_and_covariance(mean1, mean2, shared):
    corr = checked_corr(common_shock(mean1, mean2, shared), (mean1, mean2))
    assert corr == pytest.approx(shared / np.sqrt(mean1 * mean2), abs=1e-10)


def test_common_shock_has_the_papers_generating_function():
    law, (s, t) = common_shock(2, 3, 1.25), (0.3, -0.8)
    expected = np.exp(2 * (s - 1) + 3 * (t - 1) + 1.25 * (s - 1) * (t - 1))
    assert law.probs @ np.prod([s, t] ** law.points, axis=1) == pytest.approx(expected, abs=1e-14)


SARMANOV = [
    (griffiths, griffiths_range, (-1,), (-1.0, 1.3130352855), 0.0568373464744),
    (griffiths, griffiths_range, (-0.5,), (-5.80558822019, 6.23703261103), 0.0319710073919),
    (griffiths, griffiths_range, (0,), (-23.8362209602, 40.957345335), 0.0142093366186),
    (griffiths, griffiths_range, (0.5,), (-70.376262231, 108.48459178), 0.00355233415465),
    (lakshminarayana, lakshminarayana_range, (1, 1), (-3.54040496557, 4.01590230591), 0.112861778463),
    (lakshminarayana, lakshminarayana_range, (1, 2), (-2.97444989043, 2.62226427829), 0.0848272556397),
    (lakshminarayana, lakshminarayana_range, (3, 5), (-1.22872631378, 6.95657310946), 0.00984994250519),
]


@pytest.mark.parametrize(("build", "find_range", "parameters", "ends", "slope"), SARMANOV)
def test_sarmanov_ranges_and_correlations(build, find_range, parameters, ends, slope):
    assert find_range(*parameters) == pytest.approx(ends, rel=1e-9)
    means = (1, 1) if build is griffiths else parameters
    for alpha in find_range(*parameters):
        assert checked_corr(build(*parameters, alpha), means) == pytest.approx(alpha * slope, rel=1e-9)
        with pytest.raises(cx.InputError, match=f"needs a value from {ends[0]:.12g}"[:27]):
            build(*parameters, alpha * 1.000001)


def test_sarmanov_probabilities_are_the_printed_formulas():
    k = np.arange(7)
    p, q = stats.poisson.pmf(k, 1), stats.poisson.pmf(k, 2)
    psi, phi = (np.exp(-k) - np.exp(-mean * (1 - 1 / np.e)) for mean in (1, 2))
    expected = np.outer(p, q) * (1 - 2 * np.outer(psi, phi))
    assert_allclose(lakshminarayana(1, 2, -2).pmf(GRID), expected, rtol=1e-12)
    psi = ((-0.5) ** k * np.exp(1.5) - 1) / (1 + np.e**2)
    assert_allclose(griffiths(-0.5, 3).pmf(GRID), np.outer(p, p) * (1 + 3 * np.outer(psi, psi)), rtol=1e-12)


@pytest.mark.parametrize("means", [(1e-9, 1e-9), (1e-6, 40), (20, 30), (60, 60), (1100, 1100)])
def test_lakshminarayana_at_extreme_means(means):
    c = 1 - 1 / np.e
    for alpha in lakshminarayana_range(*means):
        expected = alpha * c**2 * np.exp(-c * sum(means)) * np.sqrt(np.prod(means))
        assert checked_corr(lakshminarayana(*means, alpha), means) == pytest.approx(expected, abs=1e-10)


def test_griffiths_at_gamma_1_is_independence():
    assert griffiths_range(1) == (-np.inf, np.inf)
    assert griffiths(1, -1e9).pmf([1, 2]) == pytest.approx(np.exp(-2) / 2, rel=1e-12)


@pytest.mark.parametrize(("shared", "expected"), [(0, -0.346840063349), (1.5, 0.208000086524)])
def test_superpositions_of_the_paper(shared, expected):
    law = superpose(minimal_law(1, 1), own=(0.5, 2), shared=shared)
    assert checked_corr(law, (1.5 + shared, 3 + shared)) == pytest.approx(expected, rel=1e-9)


def test_uncorrelated_but_not_independent():
    negative = minimal_law(1, 1)
    law = superpose(negative, common_shock(1, 1, -negative.corr()[0, 1]))
    assert checked_corr(law, (2, 2)) == pytest.approx(0, abs=1e-11)
    assert law.pmf([0, 0]) == 0


def test_superposition_is_the_convolution():
    first, second = from_copula([stats.poisson(1), stats.poisson(2)], Gumbel(2)), griffiths(0, -20)
    expected = [[second.probs @ first.pmf(point - second.points) for point in row] for row in GRID]
    assert_allclose(superpose(first, second).pmf(GRID), expected, rtol=1e-11)


def test_a_long_sum_of_common_shocks_is_a_common_shock():
    law = superpose(*[common_shock(0.1, 0.2, 0.05)] * 30)
    assert_allclose(law.pmf(GRID), common_shock(3, 6, 1.5).pmf(GRID), rtol=1e-10)


def test_names_of_a_sum():
    named, other = minimal_law(1, 1, names=["a", "b"]), minimal_law(1, 1, names=["b", "a"])
    assert superpose(minimal_law(1, 1), named).names == ("a", "b")
    assert superpose(named, other, names=["c", "d"]).names == ("c", "d")
    with pytest.raises(cx.InputError, match="Pass `names`"):
        superpose(named, other)


BUILDERS = [
    partial(common_shock, 1, 2, 0.5, names=["fire", "flood"]),
    partial(lakshminarayana, 1, 2, -2),
    partial(griffiths, 0, -20),
    partial(minimal_law, 1, 2),
    lambda: superpose(minimal_law(1, 1), own=(0.5, 2)),
    lambda: from_copula([stats.poisson(1), stats.poisson(2)], Gumbel(2)),
]


@pytest.mark.parametrize("build", BUILDERS)
def test_every_law_is_saved_and_loaded(build, tmp_path):
    law = build()
    law.save(tmp_path / "law.json")
    for copy in cx.load(tmp_path / "law.json"), pickle.loads(pickle.dumps(law)):
        assert copy.names == law.names
        assert_array_equal(copy.rvs(100, random_state=1), law.rvs(100, random_state=1))


@pytest.mark.parametrize("build", BUILDERS)
def test_every_law_feeds_backward_simulation(build):
    law, size = build(), 40_000
    counts = cx.processes.BackwardPoisson(law).simulate(size, until=1, random_state=0).counts(0.5)
    assert np.corrcoef(counts.T)[0, 1] == pytest.approx(law.corr()[0, 1] / 2, abs=5 / np.sqrt(size))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: common_shock(1, 4, 2), "correlations from 0 to 0.5 only"),
        (lambda: common_shock(1, 4, -0.1), "`shared` is -0.1"),
        (lambda: common_shock(0, 4, 0), "`mean1` is 0"),
        (lambda: common_shock(1, 1, 0, names=["a", "a"]), "More than one"),
        (lambda: common_shock(1e6, 1e6, 1e5), "limit"),
        (lambda: lakshminarayana(1e6, 1e6, 0), "limit"),
        (lambda: lakshminarayana_range(1, -1), "`mean2`"),
        (lambda: griffiths(1.5, 0), "`gamma`"),
        (lambda: superpose(), "no law"),
        (lambda: superpose([minimal_law(1, 1)]), "Law 1 is a list"),
        (lambda: superpose(cx.extreme_measure([stats.poisson(1)] * 3, [0, 0, 1])), "has 3 variables"),
        (lambda: superpose(cx.extreme_measure([stats.binom(9, 0.1)] * 2, [0, 1])), "Poisson marginals"),
        (lambda: superpose(cx.extreme_measure([stats.bernoulli(1e-6)] * 2, [0, 0])), "Poisson marginals"),
        (lambda: superpose(minimal_law(1, 1), own=1), "`own`"),
        (lambda: superpose(minimal_law(1, 1), shared=-1), "`shared`"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(cx.InputError, match=message):
        call()
