"""Covariances, Kendall's tau and the t copula, and targets in the forms that users have."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracles import FullGrid, assert_has, matrix, table_of
from scipy import integrate, special, stats

import corrplex as cx
from corrplex.couplings import Gaussian, Smooth, StudentT
from corrplex.couplings.elliptical import _t_link

COUNTS = {"fire": stats.poisson(1), "flood": stats.poisson(4), "theft": stats.poisson(9)}
TABLES = [table_of(count) for count in COUNTS.values()]
SMOOTH = [stats.norm(), stats.cauchy(), stats.gamma(2), stats.uniform(), stats.expon()]


def test_covariances():
    cov = np.array([[1, 0.6, -0.9], [0.6, 4, 1.2], [-0.9, 1.2, 9]])
    assert_has(cx.calibrate(COUNTS, cov, measure="covariance"), TABLES, [0.3, -0.3, 0.2])
    assert_has(cx.calibrate(COUNTS, 0.6, measure="covariance"), TABLES, [0.3, 0.2, 0.1])
    with pytest.raises(cx.InputError, match=r"'flood' the variance 5, but poisson\(4\) has 4"):
        cx.check(COUNTS, cov + np.diag([0, 1, 0]), measure="covariance")
    bounds = cx.correlation_bounds([stats.norm(0, 2), stats.norm(0, 3)], measure="covariance")
    assert bounds.lower[0, 1] == pytest.approx(-6)


def test_a_covariance_beyond_both_deviations_is_disproved(tmp_path):
    cx.check(COUNTS, {("fire", "flood"): 5}, measure="covariance").certificate.save(tmp_path / "proof.json")
    assert cx.load(tmp_path / "proof.json").verify()


def test_a_table_brings_its_own_target():
    frame = pd.DataFrame(cx.calibrate(COUNTS, 0.3).rvs(200, 0), columns=list(COUNTS))
    for measure in "pearson", "spearman", "kendall":
        assert_allclose(
            cx.calibrate(frame, measure=measure).corr(measure=measure), frame.corr(measure), atol=1e-9
        )
    assert_allclose(cx.calibrate(frame, frame.cov(), measure="covariance").corr(), frame.corr(), atol=1e-9)
    with pytest.warns(UserWarning, match="only 15 rows.*Marginal.fit"):
        cx.calibrate(frame[:15])


def test_a_dict_of_pairs_and_a_larger_matrix():
    verdict = cx.check(COUNTS, {("theft", "fire"): 0.3, (1, 2): np.nan})
    assert_allclose(verdict.law.target, matrix([0, 0.3, np.nan], 3))
    assert "does not list 1 pair" in verdict.reason and "does not list 1 pair" in repr(verdict)
    names = ["hail", "theft", "fire", "flood"]
    larger = pd.DataFrame(matrix([0.9, 0.9, 0.9, 0.1, 0.2, 0.3], 4), names, names)
    assert_has(cx.calibrate(COUNTS, larger), TABLES, [0.3, 0.1, 0.2])


def test_a_matrix_alone():
    assert (
        cx.check(matrix(-0.5, 3)).status == cx.check(target=pd.DataFrame(matrix(1, 3))).status == "attainable"
    )
    higham = matrix([1, 0, 1], 3)  # the example of Higham (2002)
    assert cx.check(higham.tolist()).certificate.verify()
    assert_allclose(cx.nearest(higham).corr, matrix([0.7607, 0.1573, 0.7607], 3), atol=5e-5)
    assert cx.check([[4, 5], [5, 9]], measure="covariance").law.cov()[0, 1] == pytest.approx(5)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((COUNTS,), {}, "`target` is missing"),
        ((None, 0.3), {}, "square matrix"),
        ((COUNTS, {("fire", "hail"): 0.3}), {}, "no variable 'hail'"),
        ((COUNTS, {"fire": 0.3}), {}, "must be a pair"),
        ((COUNTS, {("fire", "flood"): 0.3, ("flood", "fire"): 0.4}), {}, "two different numbers"),
        ((COUNTS, {("fire", "fire"): 0.3}), {}, "diagonal"),
        ((COUNTS, "book.xlsx#Sheet"), {}, "read_target"),
        ((COUNTS, 0.3), {"method": "t"}, "`df`"),
        ((COUNTS, 0.3), {"df": 4}, "`df`"),
        ((COUNTS, 0.3), {"method": "t", "df": 0}, "between 1 and"),
        ((COUNTS, 0.3), {"method": "smooth", "measure": "kendall"}, "'auto' and 'gaussian'"),
        (([cx.Marginal.capped(stats.expon(), 1)] * 2, 0.3), {"measure": "kendall"}, "atom"),
    ],
)
def test_bad_input(arguments, options, message):
    with pytest.raises(cx.InputError, match=message):
        cx.check(*arguments, **options)


def assert_taus(law, target, draws=200_000):
    """From the signs of disjoint pairs of draws, whose standard error is at most 1 / sqrt(draws)."""
    signs = np.sign(law.rvs(draws, 0) - law.rvs(draws, 1))
    untied = np.sqrt((signs**2).mean(axis=0))
    assert_allclose(signs.T @ signs / draws / np.outer(untied, untied), target, atol=6 / np.sqrt(draws))


def test_three_continuous_taus_end_at_minus_a_third():
    law = cx.calibrate(SMOOTH[:3], -0.33, measure="kendall")
    assert_allclose(law.components[0].latent, matrix(np.sin(-0.33 * np.pi / 2), 3), atol=1e-10)
    verdict = cx.check(SMOOTH[:3], -0.34, measure="kendall")
    assert verdict.certificate.verify() and verdict.certificate.distance == pytest.approx(0.34 - 1 / 3)


@pytest.mark.parametrize("seed", range(12))
def test_continuous_taus_are_the_cut_polytope(seed, tmp_path):
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1, 1], (7, 5))
    target = matrix((signs.T @ signs / 7)[np.triu_indices(5, 1)] * rng.uniform(0.8, 1.15), 5).clip(-1, 1)
    verdict = cx.check(SMOOTH, target, measure="kendall")
    assert (verdict.status == "attainable") == (FullGrid([([0, 1], [0.5, 0.5])] * 5).miss(target) < 1e-9)
    (verdict.law or verdict.certificate).save(tmp_path / "saved.json")
    loaded = cx.load(tmp_path / "saved.json")
    assert (
        loaded.verify()
        if verdict.certificate
        else np.abs(loaded.corr(measure="kendall") - target).max() < 1e-9
    )


def test_taus_beyond_every_gaussian_copula_get_a_law_with_a_density():
    law = cx.calibrate(SMOOTH[:5], -0.19, measure="kendall")
    assert law.method == "extreme" and np.isfinite(law.logpdf(law.rvs(3, 0))).all()
    assert_taus(law, matrix(-0.19, 5))


def test_taus_with_ties():
    target = matrix([0.4, -0.3, 0.1], 3)
    law = cx.calibrate([stats.poisson(1), stats.binom(3, 0.4), stats.lognorm(1)], target, measure="kendall")
    assert_taus(law, target)
    pair = law.pair(0, 1)
    signs = np.sign(pair.points[:, None] - pair.points)
    moments = np.einsum("a,b,abi,abj->ij", pair.probs, pair.probs, signs, signs)
    assert moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1]) == pytest.approx(0.4, abs=1e-9)
    # Tau-b of two events is their Pearson correlation.
    assert cx.check(
        [stats.bernoulli(0.5), stats.bernoulli(0.2)], 0.51, measure="kendall"
    ).certificate.verify()
    assert cx.check([stats.bernoulli(0.5), stats.bernoulli(0.2)], 0.5, measure="kendall").law
    assert cx.check([stats.bernoulli(0.5)] * 3, -0.4, measure="kendall").status == "undecided"


@pytest.mark.parametrize("r", [-1, -0.999, 0.3])
def test_the_tau_of_a_coin_and_a_continuous_variable(r):
    law = Gaussian([stats.bernoulli(0.5), stats.norm()], matrix(r, 2))
    assert law.corr(measure="kendall")[0, 1] == pytest.approx(
        2**1.5 / np.pi * np.arcsin(r / 2**0.5), abs=1e-11
    )


@pytest.mark.parametrize("method", ["smooth", "rearranged"])
def test_any_law_tells_its_taus(method):
    law = cx.calibrate([stats.poisson(2), stats.gamma(2), stats.uniform()], 0.5, method=method)
    if method == "smooth":
        law = Smooth(law.marginals, [0.3, 0.7], [[0, 2, 1], [1, 0, -2]])
    assert_taus(law, law.corr(measure="kendall"), 50_000)


def t_cdf(h, k, r, df):
    """By the law of the second variable given the first."""

    def given(x):
        return stats.t.pdf(x, df) * special.stdtr(
            df + 1, (k - r * x) * np.sqrt((df + 1) / (df + x * x) / (1 - r * r))
        )

    return integrate.quad(given, -np.inf, h, epsabs=1e-13, epsrel=1e-13)[0]


@pytest.mark.parametrize(("df", "target"), [(4, 0.4), (1.5, 0), (30, -0.6), (4, 0.72)])
def test_a_t_copula_of_counts(df, target):
    first, second = stats.binom(2, 0.3), stats.binom(3, 0.6)
    law = cx.calibrate([first, second], target, method="t", df=df)
    r, cov = law.components[0].latent[0, 1], 0
    for a, b in itertools.product(range(2), range(3)):
        both = t_cdf(stats.t.ppf(first.cdf(a), df), stats.t.ppf(second.cdf(b), df), r, df)
        assert law.cdf([a, b]) == pytest.approx(both, abs=1e-10)
        assert law.pair(0, 1).cdf([a, b]) == pytest.approx(both, abs=1e-10)
        assert law.pmf(list(itertools.product(range(a + 1), range(b + 1)))).sum() == pytest.approx(
            both, abs=1e-9
        )
        cov += both - first.cdf(a) * second.cdf(b)
    assert cov / first.std() / second.std() == pytest.approx(target, abs=1e-9)


@pytest.mark.parametrize(("df", "target"), [(5, 0.5), (8, -0.9), (3, 0.2)])
def test_t_marginals_make_the_multivariate_t_law(df, target):
    law = cx.calibrate([stats.t(df)] * 2, target, method="t", df=df)
    assert law.components[0].latent[0, 1] == pytest.approx(target, abs=1e-9)
    points = [[0.3, -1], [5, 9]]
    assert_allclose(
        law.logpdf(points), stats.multivariate_t(shape=matrix(target, 2), df=df).logpdf(points), atol=1e-8
    )


def test_a_t_copula_is_drawn_saved_and_tail_dependent(tmp_path):
    law = cx.calibrate([stats.expon(), stats.poisson(3), stats.uniform()], 1 / 3, method="t", df=4)
    z = (law.rvs(200_000, 0) - law.mean()) / np.sqrt(law.cov().diagonal())
    products = z[:, [0, 0, 1]] * z[:, [1, 2, 2]]
    assert (np.abs(products.mean(axis=0) - 1 / 3) < 5 * products.std(axis=0) / np.sqrt(len(z))).all()
    law.save(tmp_path / "law.json")
    assert (cx.load(tmp_path / "law.json").rvs(9, 0) == law.rvs(9, 0)).all()
    by_tau = cx.calibrate(SMOOTH[:2], 1 / 3, method="t", df=4, measure="kendall").components[0]
    assert by_tau.tail_dependence()[0, 1] == pytest.approx(0.253170, abs=1e-6)
    assert StudentT(SMOOTH[2:4], matrix(1, 2), 4).corr(measure="spearman")[0, 1] == pytest.approx(1)


def test_a_target_out_of_a_t_copulas_reach():
    with pytest.raises(cx.OutOfReachError, match="No t copula"):
        cx.calibrate([stats.poisson(1)] * 3, -0.45, method="t", df=4)


def test_a_fault_in_the_t_link_fails_the_recheck(monkeypatch):
    exact = _t_link.TLink._integrated
    monkeypatch.setattr(_t_link.TLink, "_integrated", lambda *given: exact(*given) * (1 + 1e-8))
    with pytest.raises(cx.SolverError, match="two ways"):
        cx.calibrate(COUNTS, 0.3, method="t", df=4)
