"""Allocations, covers, modules and frames of years, against closed forms and plain sums."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from threadpoolctl import threadpool_info, threadpool_limits

import corrplex as cx
from corrplex._threads import in_threads
from corrplex.couplings import Gaussian, Independent
from corrplex.risk import CompoundLosses, Cover, JointLosses, ModularLosses, var_bounds
from corrplex.risk.sampling._quantile_tables import at_scores


def assert_covered(found, exact, stated):
    assert abs(found - exact) <= found.error <= stated * abs(exact)


def test_small_heavy_lines_get_their_true_shares():
    """Independent of the largest line L, another line X has the share E[X P(L > v - X)] / (1 - level)."""
    large, small = stats.lognorm(2, scale=1000), stats.lognorm(2, scale=20)
    total = JointLosses(Independent([large, small, *[stats.lognorm(2, scale=1e-4)] * 14])).total()
    quantile, shares = total.value_at_risk(0.999), list(total.allocation(0.999).values())
    z = np.linspace(-9, 12, 200_001)
    x = 20 * np.exp(2 * z)
    in_tail = stats.norm.pdf(z) * large.sf(quantile - x)
    assert_covered(shares[1], integrate.trapezoid(x * in_tail, z) / integrate.trapezoid(in_tail, z), 0.25)
    assert min(shares) > 0
    assert sum(shares) == pytest.approx(total.expected_shortfall(0.999), rel=1e-10)


def test_many_equal_heavy_lines_get_equal_shares():
    """By symmetry each has a fortieth, although each is the largest in only a few of the worst years."""
    total = JointLosses(Gaussian([stats.lognorm(2.4)] * 40, 0.05 + 0.95 * np.eye(40))).total()
    for share in total.allocation(0.999).values():
        assert_covered(share, total.expected_shortfall(0.999) / 40, 0.15)


def test_blas_has_one_thread_beside_the_replicates():
    def threads(_=None):
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with threadpool_limits(2):
        assert list(in_threads(threads, range(2))) == [1, 1] and threads() == 2


def test_gamma_lines_split_any_total_by_their_shapes():
    sampled = JointLosses(Independent([stats.gamma(1), stats.gamma(3)])).total()
    for total in sampled, CompoundLosses([cx.Marginal([n], [1]) for n in (1, 3)], stats.expon()).total():
        shares = list(total.allocation(0.99, of="value_at_risk").values())
        assert_covered(shares[0], stats.gamma.ppf(0.99, 4) / 4, 0.02)
        assert sum(shares) == pytest.approx(total.value_at_risk(0.99), rel=1e-9)
    with pytest.raises(cx.InputError, match="`of`"):
        sampled.allocation(0.99, of="variance")


@pytest.mark.parametrize(
    "law",
    [stats.gamma(0.2), stats.levy(), cx.Marginal.capped(cx.Marginal.zero_inflated(stats.lognorm(1), 0.3), 9)],
)
def test_a_table_of_quantiles_follows_its_law(law):
    marginal, scores = Independent([law]).marginals[0], np.random.default_rng(0).uniform(-4.5, 4.5, 20_000)
    found, exact = at_scores(marginal, scores), law.ppf(special.ndtr(scores))
    assert_allclose(found, exact, rtol=1e-8, atol=1e-9)
    assert np.array_equal(found == 9, exact == 9) and np.array_equal(found == 0, exact == 0)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.sampled_from([None, 0, 2.5]), st.sampled_from([0.5, 4, np.inf]), st.floats(0.1, 1), st.integers(-3, 3)
)
def test_a_frame_of_years_under_any_cover(retention, limit, share, shift):
    years = pd.DataFrame(np.random.default_rng(0).normal(2, 3, (200, 2)), columns=["a", "b"])
    excess = years.a if retention is None else (years.a - retention).clip(0)
    net = years.assign(a=share * excess.clip(upper=limit) + shift)
    cover, losses = Cover(retention=retention, limit=limit, share=share, shift=shift), JointLosses(years)
    total, line, sums = losses.total(covers={"a": cover}), losses.line("a", cover=cover), net.sum(axis=1)
    assert total.value_at_risk(0.9) == pytest.approx(np.sort(sums)[179])
    assert_allclose(list(total.allocation(0.9).values()), net.loc[sums.nlargest(20).index].mean())
    assert line.expected_shortfall(0.9) == pytest.approx(net.a.nlargest(20).mean())
    assert (line.mean(), total.mean()) == pytest.approx((net.a.mean(), sums.mean()))
    assert (line.var(), total.var()) == pytest.approx((net.a.var(ddof=0), sums.var(ddof=0)), rel=0.02)
    assert line.cdf(shift + 0.03) == pytest.approx((net.a <= shift + 0.03).mean())


def test_a_limit_gives_a_line_a_mean():
    cover, exact = Cover(retention=4, limit=12), 2 * (16**0.5 - 4**0.5)
    for losses in JointLosses(Independent([stats.pareto(0.5)])), CompoundLosses(1, stats.pareto(0.5)):
        line = losses.line(0, cover=cover)
        assert_covered(line.mean(), exact, 1e-3)
        assert_covered(line.value_at_risk(0.6), 0.4**-2 - 4, 1e-3)
        assert line.expected_shortfall(0.9) == 12


def test_a_cover_on_compound_lines():
    """Half of a sum of claims is the sum of their halves, which needs no simulation."""
    counts = cx.calibrate({"a": stats.poisson(2), "b": stats.poisson(1)}, 0.4)
    total = CompoundLosses(counts, stats.expon()).total(covers={"a": Cover(share=0.5, shift=-1)})
    exact = CompoundLosses(counts, [stats.expon(scale=0.5), stats.expon()]).total()
    assert_covered(total.value_at_risk(0.99), exact.value_at_risk(0.99) - 1, 0.02)
    assert_covered(total.allocation(0.99)["a"], exact.allocation(0.99)["a"] - 1, 0.05)


def test_a_far_tail_of_heavy_claims_under_a_cover():
    """A shift alone leaves a total that the FFT knows. Plain draws would have errors of about 5%."""
    counts = Independent([stats.poisson(6), stats.poisson(0.3), stats.poisson(2), stats.poisson(1)])
    listed = cx.Marginal([0, 5, 4000], [0.5, 0.49999, 0.00001])
    losses = CompoundLosses(counts, [stats.lognorm(2), stats.pareto(1.3, scale=9), listed, 7])
    total, exact = losses.total(covers={"X4": Cover(shift=-1)}), losses.total()
    assert_covered(total.value_at_risk(0.9995), exact.value_at_risk(0.9995) - 1, 0.02)
    assert_covered(total.cdf(30), exact.cdf(31), 0.01)
    for name in "X1", "X2", "X3":
        assert_covered(total.allocation(0.9995)[name], exact.allocation(0.9995)[name], 0.05)


def test_many_compound_lines_start_coarse_and_still_cover_the_truth():
    losses = CompoundLosses(Gaussian([stats.bernoulli(0.5)] * 17, 0.5 + 0.5 * np.eye(17)), stats.expon())
    # Under a latent correlation of 1/2, the number of heads is uniform.
    exact = special.gammaincc(np.arange(1, 18), 22).sum() / 18
    assert_covered(losses.total().value_at_risk(1 - exact), 22, 3e-3)
    assert_covered(losses.line(3).value_at_risk(0.99), np.log(50), 1e-3)


def test_modules_of_coins():
    coin = cx.Marginal([0, 1], [0.5, 0.5])
    modules = {"B": CompoundLosses({"c": coin}, 10), "A": JointLosses(Independent({"a": coin, "b": coin}))}
    law = cx.extreme_measure({name: modules[name].total() for name in "AB"}, [0, 0])
    total = ModularLosses(law, modules).total(covers={"c": Cover(limit=4)})
    # In the worst 40%, A's total is 2 with probability 1/4, and otherwise 1.
    for share, exact in zip(total.allocation(0.6).values(), (0.8125, 0.8125, 4)):
        assert_covered(share, exact, 0.02)
    assert np.unique(total.rvs(200, rng=0)).tolist() == [0, 1, 5, 6]
    with pytest.raises(cx.InputError, match="'A' has the mean 5"):
        ModularLosses(law, {"A": modules["B"], "B": modules["A"]})


@pytest.mark.parametrize("terms", [{"share": 40}, {"limit": 0}, {"retention": -1}, {"shift": np.nan}])
def test_bad_covers(terms):
    with pytest.raises(cx.InputError, match=next(iter(terms))):
        Cover(**terms)


@pytest.mark.parametrize("cvs", [np.linspace(0.1, 0.3, 12), np.linspace(0.5, 0.2, 12)])
def test_keeping_the_matrix_need_not_lower_the_worst_case(cvs):
    """A table of 2,000 years has the Solvency II matrix, and yet nearly the worst value at risk."""
    matrix = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "capital.py"))["ANNEX_IV"]
    years = np.exp(special.ndtri((np.arange(2000) + 0.5) / 2000)[:, None] * np.sqrt(np.log1p(cvs**2)))
    level = 0.995 + 1e-9  # just past the jump, so that the value at risk is the tenth largest total
    worst = var_bounds([cx.Marginal.from_data(column) for column in years.T], level).upper
    body, tail = years[:-10], np.random.default_rng(0).permuted(years[-10:], axis=0)
    for j in np.tile(np.arange(12), 20):  # the bad years become equally bad
        tail[np.argsort(tail[:, j] - tail.sum(axis=1)), j] = np.sort(tail[:, j])
    products = 2000 * (matrix * np.outer(years.std(0), years.std(0)) + np.outer(years.mean(0), years.mean(0)))
    cov = (products - tail.T @ tail) / len(body) - np.outer(body.mean(0), body.mean(0))
    needed = cov / np.outer(body.std(0), body.std(0))
    np.fill_diagonal(needed, 1)
    table = np.vstack([cx.reorder(body, needed, random_state=0).sample, tail])
    assert np.array_equal(np.sort(table, axis=0), years)
    assert_allclose(np.corrcoef(table.T), matrix, atol=1e-4)
    assert np.sort(table.sum(axis=1))[-10] == pytest.approx(worst, rel=2e-3)
