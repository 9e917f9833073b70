"""Compound losses: the FFT against series and recursions, and Monte Carlo against the FFT."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats

import corrplex as cx
from corrplex.copulas import Comonotone, Gumbel
from corrplex.couplings import Blocks, Factors, Gaussian, Independent, Mixture
from corrplex.processes import BackwardPoisson, CommonShock, Paths, SharedCount, ShotNoiseCox
from corrplex.risk import CompoundLosses, Layer, count_target, loss_correlation_bounds

COUNTS = {"fire": stats.poisson(2), "flood": stats.nbinom(3, 0.6), "theft": stats.poisson(4)}
EXTREME = cx.extreme_measure(COUNTS, [0, 0, 1])
MARGINALS = EXTREME.marginals
STORMS = CommonShock([2, 1], [[0.5, 0.25, 0], [1, 1, 1]])
ONE = CompoundLosses(stats.poisson(3), stats.expon())


def assert_agree(law, sample, level=0.99):
    quantile = law.value_at_risk(level)
    pairs = [
        (quantile, sample.value_at_risk(level)),
        (law.expected_shortfall(level), sample.expected_shortfall(level)),
        (law.stop_loss(quantile / 2), sample.stop_loss(quantile / 2)),
        (law.sf(quantile / 2), sample.sf(quantile / 2)),
        *zip(law.allocation(level).values(), sample.allocation(level).values()),
    ]
    for exact, drawn in pairs:
        assert abs(exact - drawn) <= 4 * drawn.error + exact.error < 0.5 * exact
    for result in law, sample:
        shortfall = result.expected_shortfall(level)
        assert abs(sum(result.allocation(level).values()) - shortfall) <= min(
            shortfall.error, 1e-4 * shortfall
        )


@pytest.mark.parametrize("count", [stats.poisson(0.2), stats.poisson(300), stats.nbinom(2, 0.2)])
@pytest.mark.parametrize("shape", [0.5, 1, 3])
def test_gamma_claims_match_their_series(count, shape):
    n = np.arange(1, 600)
    weights, law = count.pmf(n), CompoundLosses(count, stats.gamma(shape)).total()
    x = optimize.brentq(lambda x: weights @ stats.gamma.sf(x, shape * n) - 0.005, 0, 1e4, xtol=1e-12)
    shortfall = weights @ (shape * n * stats.gamma.sf(x, shape * n + 1)) / 0.005
    for found, exact in (
        (law.value_at_risk(0.995), x),
        (law.sf(x), 0.005),
        (law.expected_shortfall(0.995), shortfall),
        (law.stop_loss(x), (shortfall - x) * 0.005),
    ):
        assert abs(found - exact) <= found.error < 3e-3 * exact
    assert law.cdf(0) == pytest.approx(count.pmf(0), abs=1e-12)


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.floats(0.05, 30), st.integers(0, 999))
def test_whole_claims_match_panjers_recursion(mean, seed):
    sizes = np.random.default_rng(seed).dirichlet(np.ones(5))
    law = CompoundLosses(stats.poisson(mean), cx.Marginal(range(5), sizes)).total()
    probs = [np.exp(mean * (sizes[0] - 1))]
    for k in range(1, len(law.probs)):
        probs.append(mean / k * sum(j * sizes[j] * probs[k - j] for j in range(1, min(k, 4) + 1)))
    assert_allclose(law.probs, probs, atol=1e-12)
    assert law.value_at_risk(0.99) == np.argmax(np.cumsum(probs) >= 0.99)


def test_a_short_lattice_reports_its_tail_and_does_not_wrap_it_round():
    claim = stats.pareto(1.2)
    law = CompoundLosses(1, claim).total(step=1 / 64, buckets=1024)
    assert law.beyond == pytest.approx(claim.sf(16), rel=1e-2)
    assert law.cdf(0.9) < 1e-12
    assert law.expected_shortfall(0.9) == pytest.approx(6 * claim.ppf(0.9), rel=1e-5)
    for call in lambda: law.value_at_risk(0.99), lambda: law.stop_loss(20), lambda: law.sf(20):
        with pytest.raises(cx.LimitError, match="beyond it"):
            call()
    crowded = CompoundLosses(stats.poisson(200), stats.expon()).total(step=0.05, buckets=1024)
    assert crowded.beyond > 1 - 1e-6


def test_missing_moments_are_infinite_or_refused():
    losses = CompoundLosses(stats.poisson(2), stats.pareto(0.9))
    sample = losses.simulate(2000, random_state=0)
    assert losses.mean()[0] == losses.total().expected_shortfall(0.9) == sample.mean() == np.inf
    assert CompoundLosses(2, stats.pareto(1.5)).simulate(99, random_state=0).mean().error == np.inf
    with pytest.raises(cx.InputError, match="no finite variance"):
        losses.cov()


@pytest.mark.parametrize("severity", [stats.lognorm(1), stats.pareto(3.5)], ids=["lognormal", "Pareto"])
def test_fft_and_monte_carlo_agree_on_a_calibrated_book(severity):
    losses = CompoundLosses(cx.calibrate(COUNTS, 0.3), severity)
    sample = losses.simulate(200_000, random_state=1)
    assert_agree(losses.total(), sample)
    assert_agree(losses.line("flood"), sample.line("flood"))
    assert_allclose(np.corrcoef(sample.losses.T), losses.corr(), atol=0.012)


def block_law():
    pair = Gaussian([MARGINALS[2], MARGINALS[0]], np.array([[1, 0.7], [0.7, 1]]))
    return Blocks(MARGINALS, ((2, 0), (1,)), (pair, Independent([MARGINALS[1]])))


@pytest.mark.parametrize(
    "law",
    [
        EXTREME,
        Independent(MARGINALS),
        Factors(MARGINALS, 0.2, [[0.7, -0.3], [-0.5, 0.2], [0, 0.9]]),
        block_law(),
        Mixture(MARGINALS, np.array([0.3, 0.7]), (EXTREME, block_law())),
    ],
)
def test_every_kind_of_count_law_matches_its_own_pmf(law):
    points = np.stack(np.meshgrid(*(m.values for m in MARGINALS)), axis=-1).reshape(-1, 3)
    probs, parts = law.pmf(points), points * [1, 3, 2]
    total, totals = CompoundLosses(law, [1, 3, 2]).total(), parts.sum(axis=1)
    assert_allclose(total.probs[:80], np.bincount(totals, probs)[:80], atol=1e-12)
    worst = totals > 25
    shares = total.allocation(1 - probs[worst].sum())
    assert_allclose(list(shares.values()), np.average(parts[worst], 0, probs[worst]), rtol=1e-8)


def test_a_gaussian_copula_of_three_counts_is_within_its_reported_error():
    # With one common factor the counts are conditionally independent, which leaves one integral.
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    probs = np.zeros(178)
    for factor, weight in zip(z, weights / weights.sum()):
        given = np.ones(1)
        for count in COUNTS.values():
            below = stats.norm.cdf((stats.norm.isf(count.sf(np.arange(60))) - 0.7 * factor) / 0.51**0.5)
            given = np.convolve(given, np.diff(below, prepend=0))
        probs += weight * given
    n = np.arange(1, 178)
    x = optimize.brentq(lambda x: probs[1:] @ stats.gamma.sf(x, n) - 0.005, 0, 200)
    shortfall = probs[1:] @ (n * stats.gamma.sf(x, n + 1)) / 0.005
    law = CompoundLosses(Gaussian(MARGINALS, 0.49 + 0.51 * np.eye(3)), stats.expon()).total(buckets=2**13)
    for found, exact in (law.value_at_risk(0.995), x), (law.expected_shortfall(0.995), shortfall):
        assert abs(found - exact) <= found.error < 1e-3 * exact


@pytest.mark.parametrize("copula", [None, Comonotone(), 0.5 + 0.5 * np.eye(3)])
def test_claims_of_one_shock(copula):
    losses = CompoundLosses(STORMS, stats.lognorm(0.6), copula=copula, t=2)
    rho = 0 if copula is None else 1 if isinstance(copula, Comonotone) else 0.5
    product = np.exp(0.36 * (1 + rho))  # E XY
    assert losses.cov()[0, 1] == pytest.approx(2 * (2 * 0.125 + 1) * product, rel=2e-5)
    assert_agree(losses.total(buckets=2**12), losses.simulate(100_000, random_state=2))


def test_paths_share_events_by_equal_times():
    paths = Paths(np.array([0.1, 0.5, 0.5, 0.9, 0.3]), np.array([0, 2, 4, 4, 5]), ("a", "b"), 1.0)
    assert_array_equal(CompoundLosses(paths, [1, 10], copula=Gumbel(2)).simulate().losses, [[2, 20], [0, 10]])
    losses = CompoundLosses(paths, stats.uniform(), copula=Comonotone(), t=0.6)
    first, second = losses.simulate(random_state=0).losses
    assert first[0] > first[1] > 0 == second[0]
    assert losses.cov()[0, 1] == pytest.approx(0.5 / 12, rel=1e-3)


def test_paths_and_processes_as_counts():
    process = BackwardPoisson(cx.extreme_measure([stats.poisson(2), stats.poisson(3)], [0, 1]))
    losses = CompoundLosses(process.simulate(30_000, random_state=0), stats.expon(), t=0.5)
    assert_agree(losses.total(buckets=2**13), losses.simulate(random_state=1))
    direct = CompoundLosses(process, stats.expon(), t=0.5)
    assert_allclose(np.cov(direct.simulate(50_000, random_state=2).losses.T), direct.cov(), atol=0.12)
    with pytest.raises(cx.InputError, match="simulated paths"):
        CompoundLosses(SharedCount(2, Gumbel(2)), 1).total()
    cox = CompoundLosses(ShotNoiseCox(2, 0.5), stats.expon())
    assert_agree(cox.total(), cox.simulate(50_000, random_state=3))


def test_standard_errors_match_the_scatter_of_repeated_runs():
    losses = CompoundLosses(EXTREME, stats.expon())
    runs = [losses.simulate(4000, random_state=seed) for seed in range(100)]
    for figures in zip(
        *((r.value_at_risk(0.95), r.expected_shortfall(0.95), r.allocation(0.95)["fire"]) for r in runs)
    ):
        assert np.mean([f.error for f in figures]) == pytest.approx(np.std(figures), rel=0.25)


def test_a_seed_gives_the_same_losses_on_any_executor():
    losses, reports = CompoundLosses(EXTREME, Layer(stats.expon(), limit=2)), []
    alone = losses.simulate(120_000, random_state=5, progress=reports.append)
    with ThreadPoolExecutor(2) as pool:
        pooled = pickle.loads(pickle.dumps(losses)).simulate(120_000, random_state=5, executor=pool)
    assert_array_equal(alone.losses, pooled.losses)
    assert len(reports) > 1 and reports[-1].done == 120_000
    assert pickle.loads(pickle.dumps(alone.mean())).error == alone.mean().error


def test_one_period_may_hold_more_claims_than_a_chunk():
    assert_array_equal(CompoundLosses(1_200_000, 2).simulate(2).losses, [[2.4e6], [2.4e6]])


@pytest.mark.parametrize(
    "claim", [stats.lognorm(1.5), stats.lomax(2.05), stats.pareto(2.5), stats.gamma(0.4)]
)
@pytest.mark.parametrize(("retention", "limit"), [(0, 3), (2, 5), (2, np.inf)])
def test_moments_of_a_layer(claim, retention, limit):
    layer = Layer(claim, retention=retention, limit=limit)
    mean, second = (
        integrate.quad(lambda x, k: k * x ** (k - 1) * claim.sf(x + retention), 0, limit, args=k, limit=200)[
            0
        ]
        for k in (1, 2)
    )
    assert (layer.mean(), layer.var()) == pytest.approx((mean, second - mean**2), rel=1e-6)


def test_claims_at_or_near_one_value():
    count = stats.poisson(3)
    assert CompoundLosses(count, 0.1).total().cdf(0.3) == pytest.approx(count.cdf(3), abs=1e-10)
    found = CompoundLosses(count, stats.uniform(5, 1e-3)).total().value_at_risk(0.9)
    exact = 25 + 1e-3 * stats.irwinhall(5).ppf((0.9 - count.cdf(4)) / count.pmf(5))
    assert abs(found - exact) <= found.error < 0.02


def test_a_mean_that_scipy_reports_wrongly_is_infinite():
    assert CompoundLosses(1, stats.invweibull(0.4)).mean()[0] == np.inf


def test_layers_have_atoms_and_nest():
    layer = Layer(Layer(stats.expon(), retention=1), retention=0.5, limit=1.3)
    law = CompoundLosses(1, layer).total()
    assert law.cdf(0) == pytest.approx(1 - np.exp(-1.5))
    for found, exact in (
        (law.value_at_risk(0.99), 1.3),
        (law.cdf(1.29), 1 - np.exp(-2.79)),
        (law.cdf(1.31), 1),
        (law.expected_shortfall(0.99), 1.3),
    ):
        assert abs(found - exact) <= found.error < 5e-3
    assert 1 - law.cdf(1.3) <= law.cdf(1.3).error < 2 * np.exp(-2.8)  # the lattice splits the atom here
    assert Layer(stats.randint(0, 4), retention=1, limit=1).mean() == pytest.approx(0.5)
    assert CompoundLosses(3, Layer(stats.uniform(), retention=2)).total().value_at_risk(0.99) == 0


def test_a_translated_target_gives_the_losses_that_correlation():
    claims = {"theft": 2, "flood": stats.lognorm(0.5), "fire": stats.expon()}
    order = ["theft", "fire", "flood"]
    target = pd.DataFrame([[1, 0.2, -0.1], [0.2, 1, 0.3], [-0.1, 0.3, 1]], order, order)
    law = cx.calibrate(COUNTS, count_target(COUNTS, claims, target))
    assert_allclose(CompoundLosses(law, claims).corr(), target.loc[list(COUNTS), list(COUNTS)], atol=1e-9)
    bounds, extreme = loss_correlation_bounds(COUNTS, claims), CompoundLosses(EXTREME, claims).corr()
    assert_allclose([bounds.upper[0, 1], bounds.lower[0, 2]], extreme[0, 1:])
    with pytest.raises(cx.OutOfReachError, match=f"'fire' and 'flood'.* to {extreme[0, 1]:.6f}"):
        count_target(COUNTS, claims, 0.9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CompoundLosses(EXTREME, stats.norm()), "'fire'.*cannot be negative"),
        (lambda: CompoundLosses(EXTREME, {"fire": 1}), "lacks 'flood' and 'theft'"),
        (lambda: CompoundLosses(EXTREME, "lognormal"), "not a law"),
        (lambda: CompoundLosses(stats.expon(), 1), "not a count"),
        (lambda: CompoundLosses(EXTREME, 1, t=2), "has no time"),
        (lambda: CompoundLosses(EXTREME, 1, copula=Gumbel(2)), "which claims share"),
        (lambda: CompoundLosses(STORMS, 1, copula=Gumbel(2)), "3 x 3"),
        (lambda: CompoundLosses(STORMS, 1, copula=2 * np.eye(3) - 1), "semidefinite"),
        (lambda: Layer(stats.expon(), limit=0), "`limit`"),
        (lambda: ONE.total(buckets=2**40), "limit is"),
        (lambda: ONE.total(step=1e-12), "limit is"),
        (lambda: ONE.total().value_at_risk(1 - 1e-13), "rounding"),
        (lambda: ONE.simulate(10**12), "limit is"),
        (lambda: ONE.simulate(), "`size`"),
        (lambda: ONE.simulate(100).value_at_risk(0.995), "at least 2,000"),
        (lambda: count_target(COUNTS, 1, np.eye(2)), "3 x 3"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cx.InputError, match=message):
        call()
