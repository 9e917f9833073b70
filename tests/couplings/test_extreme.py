import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import FullGrid
from scipy import stats

import corrplex as cx


def random_tables(seed, size):
    rng = np.random.default_rng(seed)
    return [(np.sort(rng.normal(size=k)), rng.dirichlet(np.ones(k))) for k in rng.integers(2, 6, size)]


def test_poisson_bounds_of_chiu_jackson_and_kreinin():
    bounds = cx.correlation_bounds([stats.poisson(3), stats.poisson(5)])
    assert_allclose([bounds.lower[0, 1], bounds.upper[0, 1]], [-0.93872764, 0.97677940], rtol=0, atol=5e-9)


@pytest.mark.parametrize("seed", range(10))
def test_bounds_are_the_optima_of_the_lp(seed):
    tables = random_tables(seed, 2)
    grid, bounds = FullGrid(tables), cx.correlation_bounds([cx.Marginal(*table) for table in tables])
    assert bounds.upper[0, 1] == pytest.approx(grid.greatest(grid.z.prod(axis=1)), abs=1e-9)
    assert bounds.lower[0, 1] == pytest.approx(-grid.greatest(-grid.z.prod(axis=1)), abs=1e-9)


def test_bounds_in_closed_form():
    assert cx.correlation_bounds([stats.poisson(1e-6)] * 2).lower[0, 1] == pytest.approx(-1e-6, rel=1e-6)
    assert cx.correlation_bounds([stats.expon()] * 2).lower[0, 1] == pytest.approx(1 - np.pi**2 / 6, abs=1e-9)
    assert cx.correlation_bounds([stats.lognorm(1)] * 2).lower[0, 1] == pytest.approx(-1 / np.e, abs=1e-9)
    ranks = cx.correlation_bounds([stats.bernoulli(0.5), stats.cauchy()], measure="spearman")
    assert ranks.upper[0, 1] == pytest.approx(np.sqrt(3) / 2, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_extreme_measures_follow_formula_7(seed):
    tables = random_tables(seed, 4)
    measures = list(cx.extreme_measures([cx.Marginal(*table) for table in tables]))
    assert len(measures) == 8
    cdfs = [np.r_[0, np.cumsum(probs)] for _, probs in tables]
    cells = list(itertools.product(*(range(len(probs)) for _, probs in tables)))
    points = [[values[k] for (values, _), k in zip(tables, cell)] for cell in cells]
    for measure in measures:
        expected = []
        for cell in cells:
            ends = np.array(
                [1 - F[[k + 1, k]] if e else F[[k, k + 1]] for F, k, e in zip(cdfs, cell, measure.e)]
            )
            expected.append(max(ends[:, 1].min() - ends[:, 0].max(), 0))
        assert_allclose(measure.pmf(points), expected, rtol=0, atol=1e-14)
        assert_allclose(measure.cov(), np.cov(np.transpose(points), aweights=expected, ddof=0), atol=1e-12)


def test_enumeration_is_lazy():
    assert next(cx.extreme_measures([stats.poisson(2)] * 200)).corr()[0, 199] == pytest.approx(1)
