"""The default total, over tails, frequencies and kinds of count law, against closed forms and recursions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import corrplex as cx
from corrplex.couplings import Gaussian, Independent, StudentT
from corrplex.processes import BackwardPoisson
from corrplex.risk import CompoundLosses, Layer

LEVELS = np.array([0.01, 0.1, 0.5, 0.9, 0.995, 0.9999])
SUMS = {  # a claim, and P(n claims sum to more than x)
    "Levy": (stats.levy(), lambda x, n: special.erf(n / np.sqrt(2 * x))),
    "inverse Gaussian": (stats.invgauss(50), lambda x, n: stats.invgauss.sf(x, 50 / n, scale=n * n)),
    "mostly tiny": (stats.gamma(0.2, scale=1e6), lambda x, n: special.gammaincc(0.2 * n, x / 1e6)),
    "nearly constant": (stats.gamma(400), lambda x, n: special.gammaincc(400 * n, x)),
}


def assert_right(found, exact, stated=1e-3):
    assert abs(found - exact) <= min(found.error, 1e-3 * exact)
    assert found.error <= stated * exact


def quantile_of(sf, level, near):
    return near * optimize.brentq(lambda s: sf(near * s) - 1 + level, 0.5, 2, xtol=1e-14)


def panjer(mean, sizes):
    probs, weighted = np.zeros(len(sizes)), mean * np.arange(len(sizes)) * sizes
    probs[0] = np.exp(mean * (sizes[0] - 1))
    for k in range(1, len(sizes)):
        probs[k] = weighted[k:0:-1] @ probs[:k] / k
    return probs


@pytest.mark.parametrize("count", [stats.poisson(0.05), stats.nbinom(8, 0.3), stats.poisson(1000)])
@pytest.mark.parametrize("kind", SUMS)
def test_body_and_tail_match_closed_forms(kind, count):
    claim, above = SUMS[kind]
    law, n = CompoundLosses(count, claim).total(), np.arange(max(count.ppf(1e-15), 1), count.isf(1e-15) + 1)
    weights = count.pmf(n)
    for level in LEVELS[count.pmf(0) * 1.01 < LEVELS]:
        found = law.value_at_risk(level)
        x = quantile_of(lambda x: weights @ above(x, n), level, found)
        assert_right(found, x)
        assert_right(*((law.cdf(x), level) if level < 0.5 else (law.sf(x), 1 - level)))


@pytest.mark.parametrize("mean", [1, 30])
@pytest.mark.parametrize(
    ("claim", "capped"),  # E min(X, x)
    [
        (
            stats.lognorm(2.5),
            lambda x: (
                np.exp(3.125) * special.ndtr(np.log(x) / 2.5 - 2.5) + x * special.ndtr(-np.log(x) / 2.5)
            ),
        ),
        (stats.lomax(0.7), lambda x: ((1 + x) ** 0.3 - 1) / 0.3),
        (stats.weibull_min(0.25), lambda x: 24 * special.gammainc(4, x**0.25)),
    ],
)
def test_heavy_claims_match_panjers_recursion(claim, capped, mean):
    law = CompoundLosses(stats.poisson(mean), claim).total()
    for level in 0.5, 0.9999:
        step = law.value_at_risk(level) / 2999.5
        above = np.diff(capped(step * np.arange(1, 3001)), prepend=0) / step
        assert 1 - panjer(mean, -np.diff(above, prepend=1)).sum() == pytest.approx(1 - level, rel=1e-4)


def test_a_lattice_that_is_too_coarse_says_so():
    n = np.arange(200)
    found = CompoundLosses(stats.poisson(20), stats.levy()).total(step=2.0**14, buckets=2**12).cdf(1000)
    assert 0.3 < abs(found - stats.poisson.pmf(n, 20) @ special.erfc(n / np.sqrt(2000))) <= found.error


def test_a_figure_does_not_depend_on_earlier_questions():
    first, second = (CompoundLosses(stats.poisson(3), stats.lomax(1.2)).total() for _ in range(2))
    quantiles = first.ppf(LEVELS.reshape(2, 3))
    assert [second.value_at_risk(level) for level in LEVELS[::-1]] == quantiles.ravel()[::-1].tolist()
    assert_allclose(first.sf(quantiles[1]), 1 - LEVELS[3:], rtol=1e-5)
    assert first.cdf([-np.inf, -1, np.inf]).tolist() == [0, 0, 1]
    assert first.ppf([0, 1]).tolist() == [0, np.inf] and first.cdf([]).shape == (0,)
    for call in lambda: first.cdf([1, np.nan]), lambda: first.ppf([0.5, 1.5]), lambda: first.ppf([np.nan]):
        with pytest.raises(cx.InputError):
            call()


def test_the_atoms_of_a_layer_stay_where_they_are():
    # Of two claims capped at 0.7, both reach the cap, or one does, or neither.
    law, capped = CompoundLosses(2, Layer(stats.uniform(), limit=0.7)).total(), 0.3
    assert law.value_at_risk(0.95) == pytest.approx(1.4, rel=1e-12) and law.cdf(1.4) == 1
    assert_right(law.sf(1.0), capped**2 + 2 * capped * 0.4 + 0.4**2 / 2)
    some = CompoundLosses(stats.poisson(0.5), Layer(stats.uniform(), limit=0.7)).total()
    n = np.arange(20)
    uncapped = stats.poisson.pmf(n, 0.5) @ (0.7**n / special.factorial(n))
    assert_right(some.cdf(0.7), uncapped + stats.poisson.pmf(1, 0.5) * capped)
    assert_right(some.cdf(0.7 - 1e-7), uncapped)


class OnlyDrawn(cx.JointLaw):
    """A kind of law that the risk package has never heard of."""

    _pmf = _cdf = _pair = _state = None

    def _corr(self, measure):
        return np.eye(len(self.names))

    def _draw(self, count, rng):
        return Independent(self.marginals).rvs(count, rng)

    def _describe(self):
        return "only drawn"


@pytest.mark.parametrize("df", [np.inf, 4])
def test_a_copula_of_two_factors_matches_quadrature(df):
    loadings = np.array([[0.7, 0.3], [0.6, -0.4], [0.5, 0.5], [-0.2, 0.6], [0.8, 0]])
    counts, own = [stats.binom(8, p) for p in (0.1, 0.2, 0.3, 0.2, 0.05)], 1 - (loadings**2).sum(axis=1)
    z, w = np.polynomial.hermite_e.hermegauss(20)
    radii = np.exp(np.arange(-5, 1.3, 0.2)) if df < np.inf else np.ones(1)
    on_radii = radii * stats.chi.pdf(radii * np.sqrt(df), df) if df < np.inf else radii
    first, second, radius = (a.ravel() for a in np.meshgrid(z, z, radii, indexing="ij"))
    weights, spectra = np.einsum("i,j,k", w, w, on_radii).ravel(), []
    for count, (a, b), variance in zip(counts, loadings, own):
        edges = stats.t.isf(count.sf(np.arange(8)), df)[:, None] * radius
        below = special.ndtr((edges - a * first - b * second) / np.sqrt(variance))
        spectra.append(np.diff(below, axis=0, prepend=0, append=1))
    others = np.prod([np.fft.rfft(p, 41, axis=0) for p in spectra[1:]], axis=0) * weights / weights.sum()
    probs, held = (
        np.fft.irfft((np.fft.rfft(p, 41, axis=0) * others).sum(axis=1), 41)[1:]
        for p in (spectra[0], np.arange(9)[:, None] * spectra[0])
    )
    latent, n, reports = loadings @ loadings.T + np.diag(own), np.arange(1, 41), []
    copula = Gaussian(counts, latent) if df == np.inf else StudentT(counts, latent, df)
    law = CompoundLosses(copula, stats.expon()).total(progress=reports.append)
    x = quantile_of(lambda x: probs @ special.gammaincc(n, x), 0.995, 25)
    assert_right(law.value_at_risk(0.995), x, 3e-3)
    assert_right(law.sf(8), probs @ special.gammaincc(n, 8), 3e-3)
    assert_right(law.expected_shortfall(0.995), probs @ (n * special.gammaincc(n + 1, x)) / 0.005, 3e-3)
    share = law.allocation(0.995)["X1"]
    assert abs(share - held @ special.gammaincc(n + 1, x) / 0.005) <= share.error < 0.02 * share
    assert reports[-1].stage.startswith("allocating") and reports[-1].done == reports[-1].total


def test_an_unknown_kind_of_law_is_drawn_and_says_how_well():
    law, n = CompoundLosses(OnlyDrawn([stats.poisson(1)] * 3), stats.expon()).total(), np.arange(1, 40)
    for x in 2, 12, 30:
        found = law.sf(x)
        assert abs(found - stats.poisson.pmf(n, 3) @ special.gammaincc(n, x)) <= found.error < 0.01
    with pytest.raises(cx.LimitError, match="sampling"):
        law.value_at_risk(0.99999)


@pytest.mark.parametrize("t", [0.5, 6, 5])
def test_backward_poisson_over_several_years(t):
    # Comonotone copies of one count have, after thinning, shared events and events of their own.
    pair = cx.extreme_measure({"a": stats.poisson(2), "b": stats.poisson(2)}, [0, 0])
    process = BackwardPoisson(pair, 2, seasonality={"a": [3, 1]})
    whole, rest = divmod(t, 2)
    a, b = 0.75 * rest, 0.5 * rest
    rates = 2 * np.array([0, a * (1 - b), b * (1 - a), whole + a * b])  # of the losses 0, 1, 2 and 3
    probs = panjer(rates.sum(), np.r_[rates / rates.sum(), np.zeros(196)])
    losses = CompoundLosses(process, [1, 2], t=t)
    law, k = losses.total(), np.arange(200)
    assert_allclose(law.cdf(k), probs.cumsum(), atol=1e-10)
    assert_allclose(losses.cov(), np.outer([1, 2], [1, 2]) * process.cov(t), rtol=1e-9)
    assert losses.line("a").cdf(2) == pytest.approx(stats.poisson.cdf(2, 2 * (whole + a)), abs=1e-10)
    # A Poisson stream of rate r and size s has E[N; L > x] = r P(L > x - s).
    above = 1 - probs.cumsum()
    share = (rates[1] * above[4] + rates[3] * above[2]) / above[5]
    assert law.allocation(1 - above[5])["a"] == pytest.approx(share, rel=1e-7)


def test_moments_support_and_draws():
    law = CompoundLosses([stats.binom(3, 0.5), stats.randint(1, 3)], [stats.uniform(0, 2), 5]).total()
    assert (law.mean(), law.var(), *law.support()) == pytest.approx((9, 0.5 + 0.75 + 6.25, 5, 16))
    drawn = law.rvs((200, 100), random_state=0)
    assert drawn.shape == (200, 100) and abs(drawn.mean() - 9) < 4 * law.std() / drawn.size**0.5
    assert np.ndim(law.rvs(random_state=0)) == 0
    assert CompoundLosses(2, stats.pareto(1.5)).total().var() == np.inf


@pytest.mark.parametrize(
    ("claim", "first", "second"),
    [
        (stats.lognorm(2.5), np.exp(2.5**2 / 2), np.exp(2 * 2.5**2)),
        (stats.pareto(2.2), 2.2 / 1.2, 2.2 / 0.2),
        (Layer(stats.uniform(), limit=0.5), 3 / 8, 1 / 6),
        (3, 3, 9),
    ],
)
def test_the_table_of_a_loss_keeps_its_law(claim, first, second):
    law = CompoundLosses(stats.poisson(2), claim).total()
    table = law._as_marginal()
    assert len(table.values) < 3000 and table.values[0] == 0
    assert (table.mean(), table.var()) == pytest.approx((2 * first, 2 * second), rel=1e-8)
    assert table.probs[0] == pytest.approx(np.exp(-2), rel=1e-9)
    levels = np.array([0.5, 0.9, 0.995, 0.9999])
    assert_allclose(table.values[np.searchsorted(table.probs.cumsum(), levels)], law.ppf(levels), rtol=1e-2)


def test_a_table_does_not_hide_a_missing_moment():
    table = CompoundLosses(2, stats.pareto(1.5)).total()._as_marginal()
    assert table.mean() == pytest.approx(6, rel=1e-4)
    with pytest.raises(cx.InputError, match="variance"):
        cx.calibrate([table, table], 0.3)
    table = CompoundLosses(2, stats.levy()).total()._as_marginal()
    assert table.mean() == table.var() == np.inf
    assert table.ppf(0.99) == pytest.approx(stats.levy(scale=4).ppf(0.99), rel=0.02)
    with pytest.raises(cx.InputError, match="variance"):
        cx.calibrate([table, table], 0.3)
