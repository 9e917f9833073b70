"""A copula's law where no table holds it: continuous marginals, and more than two."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrplex as cx
from corrplex.bivariate import fit_copula, from_copula
from corrplex.copulas import (
    FGM,
    Antimonotone,
    Clayton,
    Comonotone,
    Gaussian,
    Gumbel,
    MarshallOlkin,
    StudentT,
)
from corrplex.processes import DependentCounts, SharedCount

HEAVY, UNIFORM, EXPONENTIAL = map(cx.Marginal.from_scipy, (stats.lognorm(2), stats.uniform(), stats.expon()))
COIN = cx.Marginal([0, 1], [0.7, 0.3])


def test_the_gaussian_parameter_of_two_lognormals_is_the_closed_form():
    law = fit_copula([HEAVY] * 2, 0.5, Gaussian)
    assert law.copula.rho == pytest.approx(np.log1p(0.5 * np.expm1(4)) / 4, abs=1e-10)


def test_a_fit_with_mass_on_a_curve_is_the_closed_form():
    # Spearman's correlation is 3α / (4 - α).
    law = fit_copula([HEAVY, stats.cauchy()], 0.5, MarshallOlkin, measure="spearman")
    assert law.copula.alpha1 == pytest.approx(4 / 7, abs=1e-10)


@pytest.mark.parametrize(
    ("marginals", "copula", "exact"),
    [
        ([HEAVY] * 2, Antimonotone(), np.expm1(-4) / np.expm1(4)),
        ([EXPONENTIAL] * 2, Antimonotone(), 1 - np.pi**2 / 6),
        ([EXPONENTIAL] * 2, FGM(1), 1 / 4),
        ([UNIFORM] * 2, Clayton(-0.5), -7 / 15),
        ([UNIFORM] * 2, MarshallOlkin(0.3, 0.8), 0.72 / 1.96),
        ([stats.t(6)] * 2, StudentT(0.5, 6), 0.5),
        ([stats.pareto(2.5)] * 2, Comonotone(), 1),
        ([EXPONENTIAL, COIN], Comonotone(), -0.3 * np.log(0.3) / 0.21**0.5),
        # The covariance is the integral of min(u, 0.7 u^0.5) - 0.7 u.
        (
            [UNIFORM, COIN],
            MarshallOlkin(0.5, 1),
            (0.49**2 / 2 + 1.4 / 3 * (1 - 0.343) - 0.35) / (0.21 / 12) ** 0.5,
        ),
    ],
)
def test_correlations_have_their_closed_forms(marginals, copula, exact):
    assert from_copula(marginals, copula).corr()[0, 1] == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize(
    ("marginals", "copula"),
    [([EXPONENTIAL, UNIFORM], Gumbel(2)), ([COIN, UNIFORM, stats.poisson(2)], Clayton(2, dim=3))],
)
def test_draws_cdf_and_correlation_agree(marginals, copula):
    law, size = from_copula(marginals, copula), 100_000
    sample, point = law.rvs(size, random_state=0), [0.9, 0.4, 2][: copula.dim]
    assert (sample <= point).all(axis=1).mean() == pytest.approx(law.cdf(point), abs=2 / size**0.5)
    assert_allclose(np.corrcoef(sample.T), law.corr(), atol=4 / size**0.5)


def test_no_cell_blurs_the_draws_even_in_a_mixture():
    law = from_copula([HEAVY, HEAVY], Comonotone())
    assert_array_equal(*cx.couplings.Mixture(law.marginals, [1], [law]).rvs(1000, random_state=0).T)


def test_densities_are_claytons():
    u, v = np.array([[0.3, 1e-6, 0.999], [0.6, 2e-6, 0.01]])
    inner = u**-2 + v**-2 - 1
    found = from_copula([UNIFORM] * 2, Clayton(2)).logpdf(np.c_[u, v])
    assert_allclose(found, np.log(3 * (u * v) ** -3 * inner**-2.5), atol=1e-6)
    found = from_copula([UNIFORM, COIN], Clayton(2)).logpdf(np.c_[u, 0 * u])
    assert_allclose(found, np.log(u**-3 * (u**-2 + 0.7**-2 - 1) ** -1.5), atol=1e-6)
    with pytest.raises(cx.InputError, match="no density"):
        from_copula([UNIFORM] * 2, Comonotone()).logpdf([0.5, 0.5])


def test_the_pmf_and_pairs_of_three_counts():
    law = from_copula([COIN, stats.bernoulli(0.5), stats.bernoulli(0.9)], Comonotone(dim=3))
    assert_allclose(
        law.pmf([[0, 0, 0], [0, 0, 1], [0, 1, 1], [1, 1, 1], [1, 0, 1]]), [0.1, 0.4, 0.2, 0.3, 0], atol=1e-15
    )
    assert law.pair(2, 0).pmf([1, 0]) == pytest.approx(0.6) and not hasattr(law, "points")


def test_some_of_the_variables_keep_their_copula():
    assert from_copula([COIN] * 4, Gumbel(2, dim=4)).marginal([3, 0, 1]).copula == Gumbel(2, dim=3)
    turned = from_copula([UNIFORM] * 2, MarshallOlkin(0.2, 0.9)).marginal([1, 0])
    assert turned.cdf([0.3, 0.6]) == pytest.approx(min(0.6**0.8 * 0.3, 0.6 * 0.3**0.1))


def test_a_labelled_matrix_is_aligned_wherever_the_copula_goes():
    frame = pd.DataFrame([[1, 1, -1], [1, 1, -1], [-1, -1, 1]], list("abc"), list("abc"))
    copula, signs = StudentT(frame.loc[list("bca")], 4), np.outer([-1, 1, 1], [-1, 1, 1])
    law = from_copula(dict.fromkeys("cab", stats.bernoulli(0.5)), copula)
    assert_allclose(law.corr(), signs, atol=1e-12)
    for process in SharedCount(1, copula, names=list("cab")), DependentCounts(law, copula):
        assert process.copula == StudentT(signs, 4)
    assert cx.risk.RiskProcess(process, 1, copula=copula).copula == StudentT(signs, 4)
    assert SharedCount(1, copula).names == ("a", "b", "c")
    with pytest.raises(cx.InputError, match="same names"):
        from_copula(dict.fromkeys("abd", COIN), copula)


def test_saving_keeps_a_gaussian_copula(tmp_path):
    from_copula([HEAVY] * 2, Gaussian(0.5)).save(path := tmp_path / "law.json")
    assert cx.load(path).corr()[0, 1] == pytest.approx(np.expm1(2) / np.expm1(4), abs=1e-9)


@pytest.mark.parametrize("copula", [Clayton(2), Gaussian(0.5), StudentT(0.5, 4), lambda u, v: u * v])
@pytest.mark.parametrize("marginals", [[COIN, COIN], [COIN, UNIFORM]])
def test_the_class_builds_the_same_law_as_the_function(marginals, copula):
    law, same = cx.bivariate.CopulaLaw(marginals, copula), from_copula(marginals, copula)
    assert type(law) is type(same) is type(copy.copy(law))
    assert_array_equal(law.rvs(5, rng=0), same.rvs(5, rng=0))


def test_a_t_copula_gives_the_t_law():
    law = from_copula([stats.bernoulli(0.5)] * 3, StudentT(0.5, 4, dim=3))
    assert isinstance(law, cx.couplings.StudentT) and law.copula.df == law.df
    assert law.pmf([0, 0, 0]) == pytest.approx(1 / 8 + 3 * np.arcsin(0.5) / (4 * np.pi), abs=1e-5)
    pair, x = from_copula([stats.t(4)] * 2, StudentT(0.5, 4)), [[0.3, -1], [40, 25]]
    assert_allclose(pair.logpdf(x), stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=4).logpdf(x), 1e-9)
