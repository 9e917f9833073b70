"""Amounts that are equal on paper are equal here, in any unit."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from corrplex import Marginal
from corrplex.copulas import FGM
from corrplex.couplings import Gaussian, Independent
from corrplex.processes import CommonShock, CreditPortfolio, Paths
from corrplex.risk import (
    CollateralLosses,
    CompoundLosses,
    FactorClaims,
    JointLosses,
    Layer,
    LossPaths,
    RiskProcess,
    var_bounds,
)

UNITS = [0.1, 0.07, 1 / 3, 1e-9, np.pi * 1e9]
in_each_unit = pytest.mark.parametrize("unit", UNITS)


def coin(value):
    return Marginal([0, value], [0.5, 0.5])


def assert_same_in_both_units(whole, scaled, unit, amounts, tolerance=1e-9):
    for x in amounts:
        assert scaled.cdf(x * unit) == pytest.approx(whole.cdf(x), abs=tolerance)
    for level in 0.3, 0.6, 0.9:
        assert scaled.value_at_risk(level) / unit == pytest.approx(whole.value_at_risk(level), abs=1e-9)
        shares = [list(law.allocation(level).values()) for law in (whole, scaled)]
        assert_allclose(np.divide(shares[1], unit), shares[0], atol=100 * tolerance)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.integers(-6, 6).filter(bool), min_size=2, max_size=5),
    st.sampled_from(UNITS),
    st.sampled_from([Fraction(k, 8) for k in range(1, 8)]),
)
def test_an_exact_total_agrees_with_whole_number_arithmetic(sizes, unit, level):
    rows = np.array(list(itertools.product(*([0, size] for size in sizes))))
    totals = rows.sum(axis=1)
    law = JointLosses(Independent([coin(size * unit) for size in sizes])).total()
    values = np.unique(totals)
    assert_allclose(law.cdf(values * unit), [np.mean(totals <= x) for x in values], atol=1e-14)
    assert_allclose(law.cdf((values - 1e-9) * unit), [np.mean(totals < x) for x in values], atol=1e-14)
    quantile = next(x for x in values if (totals <= x).sum() >= level * len(rows))
    assert law.value_at_risk(float(level)) / unit == pytest.approx(quantile, abs=1e-12)
    above, tied, tail = totals > quantile, totals == quantile, float(1 - level) * len(rows)
    shares = (above + tied * (tail - above.sum()) / tied.sum()) @ rows / tail
    assert_allclose(np.divide(list(law.allocation(float(level)).values()), unit), shares, atol=1e-11)
    assert len(Independent([law]).marginals[0].values) == len(values)


def test_a_large_line_does_not_swallow_a_small_one():
    law = JointLosses(Independent([coin(1e12), coin(1.0), coin(1e-6)])).total()
    assert_array_equal(law.cdf([0, 1e-6, 1, 1e12]), [1 / 8, 2 / 8, 3 / 8, 6 / 8])


def test_decimals_come_back_as_they_were_typed():
    law = JointLosses(Independent([coin(0.1), coin(0.2), coin(-0.3)])).total()
    assert law.cdf(0) == 0.625 and law.value_at_risk(0.6) == 0 and law.support() == (-0.3, 0.3)
    line = CompoundLosses(stats.binom(3, 0.5), 0.1).total()
    assert line.value_at_risk(0.9) == 0.3 and Independent([line]).marginals[0].cdf(0.3) == pytest.approx(1)


@in_each_unit
def test_a_compound_total_and_its_simulation_in_any_unit(unit):
    def model(unit):
        return CompoundLosses([stats.poisson(2)] * 2, [3 * unit, Marginal([7 * unit, 9 * unit], [0.5, 0.5])])

    whole, scaled = model(1), model(unit)
    assert_same_in_both_units(whole.total(), scaled.total(), unit, range(30))
    drawn = [one.simulate(2000, random_state=0) for one in (whole, scaled)]
    assert_same_in_both_units(*drawn, unit, range(30))


def test_a_simulation_of_decimals_has_the_law_of_its_count():
    below = CompoundLosses(stats.poisson(3), 0.1).simulate(20_000, random_state=0).cdf(0.3)
    assert abs(below - stats.poisson(3).cdf(3)) < 4 * below.error


def test_a_sampled_total_of_gains_and_losses_in_another_unit():
    def model(unit):
        return JointLosses(Gaussian([coin(size * unit) for size in (1, 2, -3)], 0.7 * np.eye(3) + 0.3))

    assert_same_in_both_units(model(1).total(), model(0.1).total(), 0.1, range(-3, 4), 1e-5)
    drawn = [model(unit).simulate(2000, random_state=0) for unit in (1, 0.1)]
    assert_same_in_both_units(*drawn, 0.1, range(-3, 4))


@pytest.mark.parametrize(("claim", "retention", "paid"), [(1000.1, 1000, 0.1), (0.1 + 0.2, 0.3, 0)])
def test_a_layer_pays_the_decimal_difference(claim, retention, paid):
    losses = CompoundLosses(3, Layer(claim, retention=retention))
    assert losses.total().cdf(3 * paid) == losses.simulate(10).cdf(3 * paid) == 1


@in_each_unit
def test_collateral_losses_in_any_unit(unit):
    def model(unit):
        return CollateralLosses(stats.poisson(2), [coin(3 * unit), coin(7 * unit)], FGM(1))

    whole, scaled = model(1), model(unit)
    assert scaled.sf(9 * unit, 7 * unit) == pytest.approx(whole.sf(9, 7), abs=1e-8)
    assert scaled.total_tail_dependence(0.8) == pytest.approx(whole.total_tail_dependence(0.8), abs=1e-8)


@in_each_unit
def test_ruin_in_any_unit(unit):
    def ruin(unit):
        model = RiskProcess(CommonShock([3, 1], [[1, 1], [0, 1]]), [unit, 2 * unit])
        found = model.ruin([3 * unit, 6 * unit], 0, size=2000, random_state=0)
        return [*found.lines.values(), found.any_line, found.total]

    assert ruin(unit) == ruin(1)
    assert abs(ruin(unit)[0] - stats.poisson(3).sf(3)) < 4 * ruin(unit)[0].error


def test_a_long_path_that_spends_exactly_its_capital_is_not_ruined():
    count = 100_000
    paths = LossPaths(Paths(np.linspace(0.1, 0.9, count), np.array([0, count]), ("a",), 1.0), [0.1] * count)
    assert paths.ruin_times(10_000, 0) == np.inf and paths.surplus(10_000, 0) == 0
    assert paths.ruin_times(9_999.99, 0) == 0.9


def test_credit_losses_of_decimals():
    loans = CreditPortfolio([0.1, 0.2], np.log(2))
    assert loans.loss(unit=0.1).pmf(0.3) == pytest.approx(0.25)
    assert loans.simulate_losses(100, random_state=0).max() == 0.3


def test_a_linked_claim_at_the_retention_is_not_reinsured():
    claims = FactorClaims(lambda u, v: u + v, coin(0.1), coin(0.2), 2)
    assert claims.reinsurer_count(0.3).mean() == claims.reinsurer_total(0.3).mean() == 0
    assert claims.claim.cdf(0.3) == 1 and claims.joint_pmf([0.3, 0.3]) == pytest.approx(1 / 8)


@in_each_unit
def test_bounds_of_listed_values_in_any_unit(unit):
    # Each coin's top half holds a sliver of 0, which a coupling can give to one coin at a time.
    bounds = var_bounds([coin(size * unit) for size in (1, 2, 3)], 0.5)
    assert bounds.upper / unit == pytest.approx(3) and bounds.lower == 0
    assert bounds.upper.error == bounds.lower.error == 0


def test_bounds_when_two_gaps_just_miss_each_other():
    # The bottom halves have their gaps at 0.2 and 0.3, so in opposite orders no two values above a gap meet.
    bounds = var_bounds([with_gap(0.2), with_gap(0.3)], 0.5)
    assert bounds.lower == pytest.approx(3, abs=1e-4) and bounds.lower.error < 1e-4


def test_the_error_of_a_bound_covers_the_tie_at_a_far_level():
    worst = var_bounds([stats.lomax(2), stats.uniform()], 1 - 2.0**-20).upper
    assert abs(worst - 1024) <= worst.error < 1e-3  # the quantile 1023 meets the uniform's top


def with_gap(below):
    """Uniform on [0, 1] with this probability, and otherwise on [2, 3]."""
    return stats.rv_histogram(([below, 0, 1 - below], [0, 1, 2, 3]), density=False)


@pytest.mark.parametrize(
    ("below", "level", "terms", "best", "worst"),
    [
        (0.5, 0.5, 1, 1, 1),
        (0.5, 0.5, 2, 1, 4),  # a sliver just below 1 must meet the other term's top, 3
        (0.9, 0.9, 2, 1, 4),
        (0.3, 0.3, 3, 1.5, 7),
        (0.7, 0.7, 5, 2.5, 12.5),  # here the slivers can all be lifted to the mean of the tails
        (0.75, 0.5, 2, 2 / 3, 2),  # the two gaps meet in the middle of the tail
        (0.8, 0.6, 2, 0.75, 2),
    ],
)
def test_bounds_when_the_level_falls_on_a_gap(below, level, terms, best, worst):
    bounds = var_bounds([with_gap(below)] * terms, level)
    for found, right in (bounds.lower, best), (bounds.upper, worst):
        assert abs(found - right) <= found.error + 1e-12 and found.error < 0.01
