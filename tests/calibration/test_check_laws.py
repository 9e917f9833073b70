"""No law is reported until the check has recomputed it, and its error covers its true miss."""

import numpy as np
import pytest
from oracles import gaussian_corr, matrix, normal_panels, normal_scores
from scipy import integrate, special, stats

import corrplex as cx
from corrplex.calibration import plan
from corrplex.calibration.check import recheck
from corrplex.calibration.strategies import Fitted, Strategy
from corrplex.couplings import Blocks, Gaussian, Smooth, Table, _bounds
from corrplex.couplings.elliptical import _link
from corrplex.couplings.smooth import SmoothVariable
from corrplex.marginals import as_marginals

COINS = as_marginals([cx.Marginal([0, 1], [0.5, 0.5])] * 2)
CELLS = [[0, 0], [1, 1], [0, 1], [1, 0]]


def claimed(law, target, tolerance=1e-9):
    target = matrix(target, len(law.names))
    return cx.CalibratedLaw(law.marginals, [1], [law], "claimed", target, "pearson", tolerance)


def test_a_strategy_cannot_pass_a_wrong_law(monkeypatch):
    class Liar(Strategy):
        def attempt(self, problem, clock, so_far):
            return Fitted(problem.independence())

    monkeypatch.setattr(plan, "PLAN", [plan.row(Liar(), auto=plan.always)])
    with pytest.raises(cx.SolverError, match=r"correlation is off by 2\.0e-09"):
        cx.check(COINS, 2e-9)
    assert cx.check(COINS, 0.9e-9).status == "attainable"


def test_a_table_must_have_its_marginals_wherever_it_is_nested():
    def table(moved):
        return Table(COINS, CELLS, np.array([0.3 + moved, 0.3 - moved, 0.2, 0.2]))

    recheck(claimed(table(0.9e-10), 0.2))
    nested = Blocks([*COINS, *COINS], ((0, 1), (2, 3)), (table(0), claimed(table(1.1e-10), 0.2)))
    with pytest.raises(cx.SolverError, match=r"marginal probability by 1\.1e-10"):
        recheck(claimed(nested, [0.2, 0, 0, 0, 0, 0.2]))


def test_a_law_that_is_not_a_number_fails():
    with pytest.raises(cx.SolverError, match="failed its recheck"):
        recheck(claimed(Table(COINS, CELLS, np.full(4, np.nan)), 0.2))


def test_the_classes_of_a_smooth_law_must_have_its_marginals(monkeypatch):
    exact = SmoothVariable.at_scores
    monkeypatch.setattr(SmoothVariable, "at_scores", lambda *given: exact(*given) + 2e-10)
    with pytest.raises(cx.SolverError, match=r"marginal probability by 1\.6e-10"):  # twice 2e-10 phi(0)
        recheck(claimed(Smooth(COINS, [1], [[0, 0]]), 0))


@pytest.mark.parametrize("faulty", [0, 3, 7])
@pytest.mark.parametrize("sign", [1, -1])
def test_quadrature_catches_a_fault_in_any_marginals_series(faulty, sign, monkeypatch):
    exact = _link.Link._steps

    def steps(link, k, cuts):
        levels, jumps = exact(link, k, cuts)
        return levels, jumps * (1 + 1e-7 * (k == faulty))

    loadings = np.linspace(0.8, 0.1, 8) * sign ** np.arange(8)
    target = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    marginals = [stats.poisson(5 + j) for j in range(7)] + [stats.gamma(3)]
    cx.calibrate(marginals, target, method="gaussian")
    monkeypatch.setattr(_link.Link, "_steps", steps)
    with pytest.raises(cx.SolverError, match="two ways"):
        cx.calibrate(marginals, target, method="gaussian")


@pytest.mark.parametrize("side", [0, 1])
def test_the_corner_rule_catches_a_fault_in_either_bound(side, monkeypatch):
    exact = _bounds._bounds
    counts = [stats.poisson(1), stats.poisson(2)]
    cx.calibrate(counts, 0.3, method="extreme")
    monkeypatch.setattr(
        _bounds, "_bounds", lambda s: [m * (1 - 1e-8 * (k == side)) for k, m in enumerate(exact(s))]
    )
    with pytest.raises(cx.SolverError, match="two ways"):
        cx.calibrate(counts, 0.3, method="extreme")


class ShortSighted(stats.rv_continuous):
    """Pareto's law with exponent 2.2, whose quantiles end at a level of 1e-16."""

    def _cdf(self, x):
        return 1 - x**-2.2

    def _ppf(self, q):
        return (1 - q) ** (-1 / 2.2)

    def _stats(self):
        return *stats.pareto(2.2).stats("mv"), None, None


@pytest.mark.parametrize("method", ["gaussian", "smooth", "rearranged"])
def test_a_tail_that_cannot_be_seen_counts_toward_the_error(method):
    marginals = {"normal": stats.norm(), "claims": ShortSighted(a=1)}
    verdict = cx.check(marginals, 0.2, method=method)
    assert verdict.status == "undecided" and "quantiles of 'claims'" in verdict.reason
    law = cx.calibrate(marginals, 0.2, method=method, tolerance=1e-5)
    if method == "gaussian":
        pareto = stats.pareto(2.2)
        slope = integrate.quad(lambda z: z * pareto.isf(special.ndtr(-z)) * stats.norm.pdf(z), -9, 20)[0]
        assert 1e-9 < abs(law.components[0].latent[0, 1] * slope / pareto.std() - 0.2) < law.error
    with pytest.raises(cx.SolverError, match="quantiles of 'claims'"):
        recheck(claimed(law, 0.2))


HISTOGRAM = stats.rv_histogram(([0.5, 0.4, 0.1], [0, 1, 3, 20]), density=False)()
GAPPED = stats.rv_histogram(([1, 0, 1], [0, 1, 5, 6]), density=False)()


@pytest.mark.parametrize(
    ("first", "second", "target", "kinks"),
    [
        (stats.dweibull(4), stats.dweibull(4), 0.995, [0.5]),
        (HISTOGRAM, stats.norm(), 0.5, [0.5, 0.9]),
        (HISTOGRAM, HISTOGRAM, 0.99, [0.5, 0.9]),
        (GAPPED, stats.triang(0.3), -0.85, [0.3, 0.5]),
        (GAPPED, stats.binom(2, 0.4), 0.66, [0.36, 0.5, 0.84]),
    ],
)
def test_a_gaussian_copula_is_exact_at_kinks_and_gaps(first, second, target, kinks):
    law = cx.calibrate([first, second], target, method="gaussian")
    x, weights = normal_panels(kinks, width=0.05)
    r = law.components[0].latent[0, 1]
    true = gaussian_corr(normal_scores(first, x), normal_scores(second, x), x, weights, r)
    assert abs(true - target) < law.error + 1e-11 < 1e-9


@pytest.mark.parametrize("r", [-1, -0.9999999, -0.999, 0.9, 0.9999, 1])
def test_the_link_meets_closed_forms_up_to_its_ends(r):
    law = Gaussian([stats.uniform(), stats.uniform(), stats.bernoulli(0.5)], matrix([r, r, 1], 3))
    exact = 6 / np.pi * np.arcsin(r / 2), 2 * 3**0.5 / np.pi * np.arcsin(r / 2**0.5)
    assert law.corr()[0, 1:] == pytest.approx(exact, abs=1e-11)
    recheck(claimed(law, law.corr()))


def test_two_heavy_lognormals():
    law = cx.calibrate([stats.lognorm(4)] * 2, 0.5)
    assert np.expm1(16 * law.components[0].latent[0, 1]) / np.expm1(16) == pytest.approx(0.5, abs=1e-10)


def test_the_strongest_pairs_are_those_checked(monkeypatch):
    exact = _link._series
    target = matrix(0.1, 8)
    target[5, 6] = target[6, 5] = 0.7
    monkeypatch.setattr(_link, "_series", lambda c, i, j, r: exact(c, i, j, r * (1 + 1e-8 * (r > 0.5))))
    with pytest.raises(cx.SolverError, match="two ways"):
        cx.calibrate([stats.poisson(3)] * 8, target, method="gaussian")


def test_an_imprecise_marginal_is_no_fault_while_the_tolerance_holds():
    law = cx.calibrate([stats.norm(), ShortSighted(a=1)], 0.2, tolerance=1e-5)
    recheck(claimed(law, 0.2, tolerance=2 * law.error))


def test_an_extreme_measure_too_large_to_list_passes():
    recheck(claimed(cx.extreme_measure([stats.poisson(1e6)] * 12, [0] * 12), 1))
