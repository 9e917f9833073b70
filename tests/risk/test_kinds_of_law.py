"""Atoms beside a density, labels, grouped losses and derived joint laws, as inputs of the loss models."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import corrplex as cx
from corrplex import Marginal, copulas, processes, risk
from corrplex.couplings import Gaussian, Independent, StudentT
from corrplex.risk import CollateralLosses, CompoundLosses, JointLosses, Layer, var_bounds

GRADE = Marginal(["low", "medium", "high"], [0.5, 0.3, 0.2])
CAPPED = Marginal.capped(Marginal.zero_inflated(stats.uniform(0, 2), 0.2), 1)
STEPPED = Marginal.from_quantiles([0, 0.3, 0.7, 1], [0, 0.7, 0.7, 1.4])  # uniform, and 0.4 at its middle


def assert_covered(found, exact, stated=2e-3):
    assert abs(found - exact) <= found.error + 1e-12 <= stated * abs(exact)


def test_sums_of_claims_with_atoms():
    # CAPPED is 0, uniform on (0, 1) or 1, with probabilities 0.2, 0.4 and 0.4.
    two = CompoundLosses(2, CAPPED).total()
    assert_covered(two.cdf(1), 0.04 + 0.16 + 0.16 + 0.08)
    assert_covered(two.cdf(1 - 1e-7), 0.04 + 0.16 + 0.16 * 0.5 - 0.32e-7)
    assert_covered(two.value_at_risk(0.9), 2)
    assert (two.mean(), two.var()) == pytest.approx((1.2, 2 * (0.4 / 3 + 0.4 - 0.36)), rel=1e-12)
    assert_covered(CompoundLosses(2, STEPPED).total().cdf(1.4), 0.5 + 0.4**2 / 2)
    layer = CompoundLosses(1, Layer(STEPPED, retention=0.2, limit=0.9))
    assert_covered(layer.total().cdf(0.5), 0.7)
    assert layer.mean()[0] == pytest.approx(0.2 + 0.6 / 1.4 * (0.9**2 / 2 + 0.3 * 0.9), rel=1e-12)


def test_claims_with_atoms_are_drawn():
    size, shocks = 20_000, processes.SharedCount(Marginal([1], [1]), copulas.Independent())
    for claims in (
        CompoundLosses(1, CAPPED).simulate(size, random_state=0).losses[:, 0],
        risk.RiskProcess(shocks, CAPPED).simulate(size, until=1, random_state=0).losses(1)[:, 0],
    ):
        assert_allclose([np.mean(claims == 0), np.mean(claims == 1)], [0.2, 0.4], atol=2 / np.sqrt(size))


def test_jumps_with_atoms_are_drawn():
    process, size = processes.ShotNoiseCox(2, 0.5, jumps=CAPPED), 5000
    counts = process.simulate(size, random_state=0).counts()
    assert abs(counts.mean() - 2 * 0.6 / 0.5) < 4 * counts.std() / np.sqrt(size)


def test_collateral_claims_with_atoms():
    pair = CollateralLosses(1, [CAPPED, STEPPED], copulas.FGM(1))
    assert_covered(pair.cdf(0.5, 1.05), 0.4 * 0.85 * (1 + 0.6 * 0.15), 0.02)


def test_whole_losses_with_atoms():
    total = JointLosses(Independent([CAPPED] * 2)).total()
    assert_covered(total.cdf(1), 0.44, 0.01)
    assert_covered(total.expected_shortfall(0.9), 2)
    # The upper 70% of each starts at 0.25, and is 1 often enough for the others to be 1 there.
    assert_covered(var_bounds([CAPPED] * 3, 0.3).upper, 0.25 + 1 + 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: CompoundLosses(GRADE, 1),
        lambda: CompoundLosses(Independent([GRADE] * 2), 1),
        lambda: CompoundLosses(1, GRADE),
        lambda: CollateralLosses(GRADE, 1, copulas.FGM(1)),
        lambda: JointLosses(Independent([GRADE])),
        lambda: JointLosses(cx.extreme_measure([GRADE] * 2, [0, 0]).conditional({0: "low"})),
        lambda: var_bounds([GRADE] * 2, 0.9),
        lambda: risk.count_target([GRADE] * 2, 1, 0.1),
        lambda: risk.EquicorrelatedClaims(GRADE, 0.1, 2),
        lambda: risk.FactorClaims(np.add, GRADE, stats.expon(), 2),
        lambda: risk.RiskProcess(processes.ShotNoiseCox(1, 1), GRADE),
        lambda: processes.BackwardPoisson(Independent([GRADE] * 2)),
        lambda: processes.DependentCounts(Independent([GRADE] * 2)),
        lambda: processes.SharedCount(GRADE, copulas.FGM(1)),
        lambda: processes.ShotNoiseCox(1, 1, jumps=GRADE),
    ],
)
def test_labels_are_no_numbers(call):
    with pytest.raises(cx.InputError, match="labels are not counts"):
        call()


def test_a_law_with_a_density_and_atoms_is_no_count_or_season():
    with pytest.raises(cx.InputError, match="not a count"):
        CompoundLosses(CAPPED, 1)
    with pytest.raises(cx.InputError, match="continuous SciPy law"):
        processes.BackwardPoisson(Independent([stats.poisson(1)]), seasonality=CAPPED)


def test_errors_allow_for_the_grouping_of_a_line():
    # A geometric number of exponential claims exceeds x with probability 0.8 exp(-x / 5).
    line = CompoundLosses(stats.nbinom(1, 0.2), stats.expon()).total()
    total = JointLosses(cx.extreme_measure([line] * 2, [0, 0])).total()
    for level in 0.5, 0.9, 0.995, 0.9999:
        quantile = 5 * np.log(0.8 / (1 - level))
        assert_covered(total.value_at_risk(level), 2 * quantile, 5e-3)
        assert_covered(total.sf(2 * quantile), 1 - level, 0.02)
        assert_covered(total.expected_shortfall(level), 2 * quantile + 10, 5e-3)
        assert_covered(total.allocation(level)["X1"], quantile + 5, 5e-3)
        assert_covered(var_bounds([line], level).upper, quantile, 5e-3)
    bounds = var_bounds([line] * 2, 0.99)
    assert_covered(bounds.lower, 5 * np.log(80))
    assert_covered(bounds.upper, 10 * np.log(160))
    with pytest.raises(cx.LimitError, match="lower level"):
        var_bounds([line] * 2, 1 - 1e-10)


def test_an_extreme_measure_of_continuous_losses():
    together = JointLosses(cx.extreme_measure([stats.lognorm(2)] * 2, [0, 0]))
    assert_covered(together.total().value_at_risk(0.995), 2 * np.exp(2 * special.ndtri(0.995)), 5e-3)
    opposed = JointLosses(cx.extreme_measure([stats.uniform()] * 2, [0, 1]))
    assert_allclose(opposed.simulate(100, random_state=0).losses.sum(axis=1), 1, rtol=1e-7)


def test_conditional_and_marginal_laws_of_losses():
    latent = np.full((3, 3), 0.5) + np.eye(3) / 2
    given = JointLosses(Gaussian([stats.norm()] * 3, latent).conditional({0: 2.0})).total()
    assert_covered(given.value_at_risk(0.99), 2 + np.sqrt(2) * special.ndtri(0.99), 0.01)
    # Both of two fair coins show heads with probability 1/4 + arcsin(0.5) / (2 pi), for any df.
    part = StudentT([stats.bernoulli(0.5)] * 3, latent, 4).marginal([2, 0])
    assert JointLosses(part).total().sf(1) == pytest.approx(1 / 3, abs=1e-9)


def test_a_conditional_law_of_counts():
    law, n = cx.calibrate([stats.binom(2, 0.4)] * 4, 0.3), np.indices((3,) * 4).reshape(4, -1).T
    probs = law.pmf(n) * (n[:, 0] >= 1)
    total = CompoundLosses(law.conditional({0: (1, 2)}), stats.expon()).total()
    assert_covered(total.sf(6), probs @ special.gammaincc(n[:, 1:].sum(axis=1), 6) / probs.sum())


def test_a_copula_of_three_lines():
    shocks, copula = processes.CommonShock([2], [[1, 1, 1]]), copulas.Gumbel(2, dim=3)
    model = CompoundLosses(shocks, stats.bernoulli(0.5), copula=copula)
    assert model.cov()[0, 2] == pytest.approx(2 * 0.5 ** np.sqrt(2), rel=1e-9)
    none, exact = (model.simulate(20_000, random_state=0).cdf(0), np.exp(-2 * (1 - 0.5 ** np.sqrt(3))))
    assert abs(none - exact) < 4 * none.error
    with pytest.raises(cx.InputError, match="Use simulate"):
        model.total()
    pairs = processes.CommonShock([1, 1], [[1, 1, 0], [0, 1, 1]])
    total = CompoundLosses(pairs, stats.bernoulli(0.5), copula=copula).total()
    assert_covered(total.cdf(0), np.exp(-2 * (1 - 0.5 ** np.sqrt(2))))
    for wrong in copula, copulas.Independent(dim=3):
        with pytest.raises(cx.InputError, match="2 lines need"):
            CompoundLosses(processes.CommonShock([2], [[1, 1]]), 1, copula=wrong)
    with pytest.raises(cx.InputError, match="copula of two"):
        CollateralLosses(1, 1, copula)


def test_a_cox_process_with_jumps_has_a_total():
    listed, closed = (
        CompoundLosses(processes.ShotNoiseCox(2, 0.5, **jumps), stats.expon(), t=2).total()
        for jumps in ({"jumps": stats.expon()}, {})
    )
    assert_covered(listed.value_at_risk(0.995), closed.value_at_risk(0.995))
    assert_covered(listed.expected_shortfall(0.995), closed.expected_shortfall(0.995))


def test_every_rvs_takes_rng():
    sums = risk.MarkovClaims(0.3, 0.4, 5)
    factor = risk.FactorClaims(np.add, stats.bernoulli(0.5), stats.bernoulli(0.5), 2)
    for draw in (
        sums.rvs,
        sums.joint_rvs,
        factor.rvs,
        copulas.FGM(1).rvs,
        CompoundLosses(2, CAPPED).total().rvs,
    ):
        assert_array_equal(draw(9, rng=3), draw(9, random_state=3))
