import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import FullGrid, assert_has, assert_sample_has, class_corr, matrix, standardised, table_of
from scipy import integrate, optimize, stats

import corrplex as cx
from corrplex.calibration._clock import Clock
from corrplex.calibration._problem import Problem
from corrplex.calibration.numerics import dual_proof, outer_lp
from corrplex.marginals import as_target

COIN = stats.bernoulli(0.5)


def poissons(*means):
    return [stats.poisson(mean) for mean in means]


def fitted(marginals, target):
    law = cx.calibrate(marginals, target)
    assert_has(law, [table_of(marginal) for marginal in marginals], target)
    return law


def disproved(marginals, target, tail=1e-9):
    """The verdict, after an LP over the whole grid has confirmed the certificate's bound."""
    verdict = cx.check(marginals, target)
    proof = verdict.certificate
    assert verdict.status == "unattainable" and verdict.law is None and proof.verify()
    assert np.nansum(proof.weights * matrix(target, len(marginals))) > proof.bound
    used = np.flatnonzero(proof.weights.any(axis=0))
    grid = FullGrid([table_of(marginals[j], tail) for j in used])
    # The oracle's tables lose their tails, and its LP has a tolerance of 1e-7 a row.
    assert grid.greatest_form(proof.weights[np.ix_(used, used)]) <= proof.bound + 2e-5
    return verdict


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 5), st.floats(0.85, 1.1), st.booleans())
def test_no_wrong_verdict_against_brute_force(seed, size, stretch, free):
    rng = np.random.default_rng(seed)
    tables = [
        (np.sort(rng.choice(9, k, replace=False)), rng.dirichlet(np.full(k, 2)))
        for k in rng.integers(2, 5, size)
    ]
    marginals, grid = [cx.Marginal(*table) for table in tables], FullGrid(tables)
    # Near the edge: a matrix of low rank, scaled into the pair bounds.
    factor, bounds = rng.normal(size=(size, 2)), cx.correlation_bounds(marginals)
    shape = np.corrcoef(np.c_[factor, -factor])
    target = np.clip(stretch * np.abs(shape) * np.where(shape > 0, bounds.upper, bounds.lower) * 0.92, -1, 1)
    np.fill_diagonal(target, 1)
    if free and size > 3:
        target[0, 1] = target[1, 0] = np.nan
    verdict, miss = cx.check(marginals, target), grid.miss(target)
    assert verdict.status == ("attainable" if miss < 1e-9 else "unattainable")
    if verdict.certificate:
        assert grid.greatest_form(verdict.certificate.weights) <= verdict.certificate.bound + 1e-9
        assert 0 < verdict.certificate.distance <= miss + 1e-9
    else:
        assert np.nanmax(np.abs(verdict.law.corr() - target)) < 1e-9
        if not isinstance(verdict.law.components[0], cx.couplings.Blocks):
            assert_has(verdict.law, tables, target)


@pytest.mark.parametrize(
    ("means", "edge"),
    [((1, 1, 1), -0.47152), ((3, 5, 7), -0.49934), ((0.5,) * 3, -0.37973), ((1,) * 4, -0.32990)],
)
def test_the_lowest_common_correlation_of_poisson_counts(means, edge):
    fitted(poissons(*means), edge + 0.001)
    disproved(poissons(*means), edge - 0.001)


def test_admissible_is_not_enough():
    for marginals, target in ([COIN] * 3, -0.4), (poissons(1, 1, 1), -0.49):
        assert disproved(marginals, target).admissible
    fitted([COIN] * 3, -1 / 3)


@pytest.mark.parametrize("target", [-0.71, -1, 1])
def test_two_coins(target):
    fitted([COIN, COIN], target)


@pytest.mark.parametrize(
    ("law", "bound"), [(stats.bernoulli(0.001), "-0.001001"), (stats.poisson(5), "-0.958549")]
)
def test_a_broken_bound_is_quoted(law, bound):
    assert not disproved([law, law], -1).admissible
    with pytest.raises(cx.UnattainableError, match=bound) as error:
        cx.calibrate([law, law], -1)
    assert error.value.certificate.verify()


def test_five_ordinals():
    assert not disproved([stats.randint(0, 4)] * 5, -0.5).admissible
    fitted([stats.randint(0, 4)] * 5, -0.2)


@pytest.mark.parametrize(
    ("levels", "outcome"), [(2, disproved), (3, disproved), (4, fitted), (5, fitted), (10, fitted)]
)
def test_uniforms_on_a_face(levels, outcome):
    outcome([stats.randint(0, levels)] * 3, matrix([-0.4, 0.2, 0.8], 3))


def test_continuous_uniforms():
    target = matrix([-0.4, 0.2, 0.8], 3)
    law = cx.calibrate([stats.uniform()] * 3, target)
    assert np.abs(class_corr(law.components[0], [(stats.uniform(), [])] * 3) - target).max() < 1e-9
    assert_sample_has(law, target)


def test_a_proof_allows_for_continuous_laws():
    # The steadiest sum of three exponentials: one is large while two are small, or else the sum is constant.
    def total(x):
        return -2 * np.log1p(-2 * x) - np.log(x)

    c = optimize.brentq(lambda c: integrate.quad(total, c, 1 / 3)[0] - (1 / 3 - c) * total(c), 1e-3, 1 / 6)
    variance = 3 * integrate.quad(lambda x: (total(x) - 3) ** 2, 0, c)[0] + (1 - 3 * c) * (total(c) - 3) ** 2
    edge = (variance / 3 - 1) / 2
    assert cx.check([stats.expon()] * 3, edge + 0.001).status == "attainable"
    verdict = cx.check([stats.expon()] * 3, edge - 0.002)
    assert verdict.admissible and verdict.certificate.verify() and verdict.certificate.distance <= 0.002
    assert cx.calibrate([stats.norm(), stats.norm(3, 2)], 1).components[0].latent[0, 1] == 1


def test_three_uniforms_can_have_a_constant_sum_so_no_grid_disproves_it():
    problem = Problem(*as_target([stats.uniform()] * 3, -0.5), "pearson")
    for points in 5_000, 100_000:
        lp = outer_lp(problem, problem.target, points, Clock())
        assert lp.least_miss() < 1e-10 and not dual_proof(problem, lp).disproves


def test_each_entry_lands_on_its_own_pair():
    target = matrix([0.5, 0.4, 0.3, 0.2, 0.1, 0.05, -0.05, -0.1, -0.2, -0.3], 5)
    assert_sample_has(fitted(poissons(1, 2, 3, 4, 5), target), target)


@pytest.mark.parametrize("common", [-0.49, -0.6])
def test_a_conflict_hidden_among_twenty_is_named(common):
    marginals, target, hidden = poissons(*np.linspace(2, 9, 20)), matrix(0.02, 20), [3, 11, 16]
    target[np.ix_(hidden, hidden)] = matrix(common, 3)
    for j in hidden:
        marginals[j] = stats.poisson(1)
    verdict = disproved(marginals, target)
    assert verdict.certificate.variables == ("X4", "X12", "X17")
    assert "'X4', 'X12' and 'X17'" in verdict.reason


def test_fifteen_coins_are_decided_at_their_edge():
    # Their sum is 7 or 8 at best, so 15/4 (1 + 14 rho) >= 1/4.
    fitted([COIN] * 15, -1 / 15)
    verdict = cx.check([COIN] * 15, -1 / 15 - 1e-5)
    assert verdict.admissible and verdict.certificate.distance == pytest.approx(1e-5, rel=1e-4)


def test_many_rare_counts_cannot_have_a_steady_sum():
    # The sum has mean 1.5 and variance 1.5 (1 + 29 rho), which must be at least 1/4.
    proof = cx.check(poissons(*[0.05] * 30), -0.03).certificate
    assert proof.verify() and proof.distance == pytest.approx(0.03 - 5 / 6 / 29, abs=1e-9)


def test_a_certificate_that_is_changed_does_not_verify():
    for target in -0.4, -0.6, matrix([-0.9, 0.2, 0.3], 3):
        proof = cx.check([COIN] * 3, target).certificate
        assert proof.verify()
        object.__setattr__(proof, "bound", proof.bound - 1e-6)
        assert not proof.verify()


def test_singular_targets():
    fitted(poissons(1, 2, 3), matrix([0, np.sqrt(1 / 3), np.sqrt(2 / 3)], 3))  # a sum
    fitted([stats.binom(5, 0.25)] * 4, -1 / 3)  # a multinomial
    fitted([stats.binom(10, 0.1)] * 10, -1 / 9)  # one whose grid is too large for an LP
    fitted([stats.bernoulli(0.05)] * 20, -1 / 19)  # exactly one of twenty


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_a_pair_on_its_bound(side):
    marginals, target = poissons(1, 2, 3, 4, 5, 6), matrix(0.05, 6)
    target[0, 1] = target[1, 0] = getattr(cx.correlation_bounds(marginals), side)[0, 1]
    fitted(marginals, target)


def test_400_binary_variables_with_pairs_on_their_bound():
    marginals = [stats.bernoulli(p) for p in np.random.default_rng(0).uniform(0.05, 0.5, 400)]
    target, first = matrix(0.02, 400), np.arange(0, 40, 2)
    target[first, first + 1] = target[first + 1, first] = cx.correlation_bounds(marginals).upper[
        first, first + 1
    ]
    law = cx.calibrate(marginals, target)
    assert law.method == "smooth" and np.abs(law.corr() - target).max() < 1e-9
    sample = law.rvs(5000, random_state=0)
    steps = sample[:, first] - sample[:, first + 1]
    assert (np.ptp(steps, axis=0) <= 1).all()  # the rarer event implies the other


@pytest.mark.parametrize("size", [4, 16])
def test_copies(size):
    marginals, target = [stats.binom(4, 0.5)] * 3 + poissons(*range(1, size - 2)), matrix(0.2, size)
    target[2], target[:, 2] = -target[2], -target[:, 2]
    target[:3, :3] = matrix([1, -1, -1], 3)
    law = cx.calibrate(marginals, target)
    sample = law.rvs(1000, random_state=0)
    assert (sample[:, 0] == sample[:, 1]).all() and (sample[:, 0] + sample[:, 2] == 4).all()
    assert_sample_has(law, target)


def test_zero_gives_independence_and_blocks_are_independent():
    marginals = poissons(0.3, 0.3, 0.3)
    assert cx.calibrate(marginals, 0).pmf([0, 1, 2]) == pytest.approx(np.prod(marginals[0].pmf([0, 1, 2])))
    law = cx.calibrate(marginals, matrix([0, 0.5, 0], 3))
    assert law.pmf([1, 0, 1]) == pytest.approx(law.pair(0, 2).pmf([1, 1]) * np.exp(-0.3))


def test_free_entries():
    fitted(poissons(3, 5, 7), matrix([0.9, 0.9, np.nan], 3))
    star = matrix(np.nan, 15)
    star[0, 1:] = star[1:, 0] = 0.8
    assert_sample_has(cx.calibrate(poissons(*range(2, 17)), star), star)
    cycle = matrix([0.9, np.nan, -0.9, 0.9, np.nan, 0.9], 4)
    assert not disproved([stats.binom(4, 0.5)] * 4, cycle).admissible


@pytest.mark.filterwarnings("ignore:With only")
def test_a_table_on_the_edge_is_fitted_by_its_own_rows():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.negative_binomial(0.4, 0.1, (20, 30)), columns=[f"s{j}" for j in range(30)])
    with pytest.warns(cx.CopiedRowsWarning) as caught:
        law = cx.calibrate(data, data.corr())
    assert {warning.filename for warning in caught} == {__file__}
    assert np.abs(law.corr() - data.corr().to_numpy()).max() < 1e-9


def test_spearman_is_on_mid_ranks():
    marginals = [cx.Marginal([0, 1, 100], [0.5, 0.25, 0.25]), cx.Marginal([0, 5, 6], [0.2, 0.3, 0.5])]
    law = cx.calibrate(marginals, 0.5, measure="spearman")
    probs = law.pmf([[x, y] for x in (0, 1, 100) for y in (0, 5, 6)])
    cov = np.cov(np.repeat([0.25, 0.625, 0.875], 3), np.tile([0.1, 0.35, 0.75], 3), aweights=probs, ddof=0)
    assert cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]) == pytest.approx(0.5, abs=1e-9)


def test_extreme_means():
    target = matrix([0.002, 0.001, 0.5], 3)
    latent = cx.calibrate(poissons(1e-6, 1e7, 3), target).components[0].latent
    # Given the normal of the largest count, the mean of a small one is a short sum.
    large, small = table_of(stats.poisson(1e7)), table_of(stats.poisson(3))
    middles = stats.norm.ppf((large[1].cumsum() - large[1] / 2).clip(max=1 - 1e-16))
    steps, r = stats.norm.isf(small[1][::-1].cumsum()[::-1][1:]), latent[1, 2]
    means = stats.norm.cdf((r * middles[:, None] - steps) / np.sqrt(1 - r * r)).sum(axis=1) / 3**0.5
    assert large[1] @ (standardised(*large) * means) == pytest.approx(0.5, abs=2e-8)  # by the midpoint rule


def test_out_of_time_gives_the_best_law_and_its_gap():
    verdict = cx.check(poissons(1, 1, 1), -0.45, time_limit=0)
    assert (verdict.status, verdict.admissible, verdict.law) == ("undecided", True, None)
    assert verdict.gap == pytest.approx(np.abs(verdict.best.corr() - matrix(-0.45, 3)).max())
    with pytest.raises(cx.UndecidedError, match="time limit"):
        cx.calibrate(poissons(1, 1, 1), -0.45, time_limit=0)


def test_progress_and_determinism():
    reports = []
    first, second = (cx.calibrate(poissons(1, 2, 3, 4), -0.3, progress=p) for p in (reports.append, None))
    assert reports[-1].gap < reports[0].gap
    assert (first.rvs(100, random_state=0) == second.rvs(100, random_state=0)).all()


def test_a_labelled_target_is_aligned_by_name():
    target = pd.DataFrame(matrix([0.1, 0.2, 0.3], 3), list("cab"), list("cab"))
    law = cx.calibrate(dict(zip("abc", poissons(1, 2, 3))), target)
    assert np.abs(law.corr() - matrix([0.3, 0.1, 0.2], 3)).max() < 1e-9


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ([[1, 0.2], [0.3, 1]], {}, "not symmetric.*'X1' and 'X2'"),
        ([[2, 0.2], [0.2, 3]], {}, "covariance"),
        (np.eye(3), {}, "2 x 2"),
        (np.inf, {}, "infinite"),
        (30, {}, "percentage"),
        ("high", {}, "real numbers"),
        (0.1, {"method": "best"}, "`method`"),
        (0.1, {"measure": "gini"}, "`measure`"),
        (0.1, {"fewest": True}, "method='extreme'"),
        (0.1, {"time_limit": -1}, "`time_limit`"),
    ],
)
def test_bad_input(target, options, message):
    with pytest.raises(cx.InputError, match=message):
        cx.check([COIN, COIN], target, **options)
