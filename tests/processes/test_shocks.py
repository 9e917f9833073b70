"""The common shock model. The windstorm example is Belok's; its figures follow from Proposition 1."""

from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrplex as cx
from corrplex import copulas
from corrplex.processes import CommonShock

RATES, CHANCES = [4, 3, 3], [[1 / 2, 1 / 4], [1 / 6, 5 / 6], [5 / 6, 5 / 6]]
STORMS = CommonShock(RATES, CHANCES)
CASES = [
    (CommonShock([5, 6], np.eye(2)), [5, 6], 55, 0, 0.00577611192351,
     [0.226054130864, 0.0215150384283, 0.000608456074362, 5.52260017711e-06]),
    (STORMS, [2, 3, 3], 85, 0.547722557505, 0.00691780667948,
     [0.268936259519, 0.0513440971849, 0.00472126534939, 0.000219506039254]),
    (CommonShock(RATES, CHANCES, "comonotone"), [1, 2, 4], 95, 0.73029674334, 0.00849745083843,
     [0.279201583793, 0.0608093684987, 0.00689162444074, 0.000422787660608]),
]  # fmt: skip


@pytest.mark.parametrize(("model", "fatal", "variance", "corr", "pmf", "tails"), CASES)
def test_windstorms(model, fatal, variance, corr, pmf, tails):
    total = model.total(5)
    assert_allclose(model.mean(), [5, 6])
    assert_allclose(model.fatal().rates, fatal)
    assert_allclose([total.mean(), total.var(), model.cov(5).sum()], [55, variance, variance], rtol=1e-12)
    assert_allclose(model.corr([0, 5])[:, 0, 1], corr, rtol=1e-9)
    assert model.pmf([25, 30], 5) == pytest.approx(pmf, rel=1e-9)
    assert_allclose(total.sf([60, 70, 80, 90]), tails, rtol=1e-9)
    share = (model.simulate(10_000, until=5, random_state=0).counts().sum(axis=1) > 70).mean()
    assert abs(share - tails[1]) < 4 * np.sqrt(tails[1] / 10_000)


@pytest.mark.parametrize(("indicators", "variance"), [("independent", 22.5), ("comonotone", 32.5)])
def test_beloks_single_shock(indicators, variance):
    total = CommonShock([3], [[1 / 4, 1 / 3]], indicators).total(10)
    assert_allclose([total.mean(), total.var()], [17.5, variance])


def test_first_losses_are_marshall_olkin():
    copula = STORMS.survival_copula(0, 1)
    assert_allclose([copula.alpha1, copula.alpha2], [0.6, 0.5])
    assert STORMS.survival([0.1, 0.2]) == pytest.approx(0.246596963942, rel=1e-9)
    assert copula.cdf(np.exp(-0.5), np.exp(-1.2)) == pytest.approx(0.246596963942, rel=1e-9)
    first = STORMS.simulate(10_000, until=4, random_state=0).first_times()
    assert (first[:, 0] == first[:, 1]).mean() == pytest.approx(0.375, abs=0.02)
    assert stats.kendalltau(*first.T).statistic == pytest.approx(0.375, abs=0.03)
    assert stats.spearmanr(*first.T).statistic == pytest.approx(0.473684210526, abs=0.04)


chance = st.sampled_from([0, 0.1, 0.25, 0.5, 0.9, 1])
kinds = st.tuples(
    st.floats(0.1, 3), st.tuples(chance, chance, chance), st.sampled_from(["independent", "comonotone"])
)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(kinds, min_size=1, max_size=3))
def test_the_model_agrees_with_enumeration(shocks):
    model, fatal = CommonShock(*zip(*shocks)), Counter()
    for (rate, p, kind), outcome in product(shocks, product([0, 1], repeat=3)):
        hit, spared = [x for x, o in zip(p, outcome) if o], [x for x, o in zip(p, outcome) if not o]
        independent = np.prod(hit) * np.prod(1 - np.array(spared))
        share = independent if kind == "independent" else min(hit, default=0) - max(spared, default=0)
        if hit and share > 0:
            fatal[outcome] += rate * share
    listed = model.fatal()
    found = {tuple(row): rate for row, rate in zip(listed.probabilities, listed.rates) if row.any()}
    assert found == pytest.approx(dict(fatal))
    cov = sum((rate * np.outer(s, s) for s, rate in fatal.items()), np.zeros((3, 3)))
    assert_allclose([model.cov(1), listed.cov(1)], [cov, cov], atol=1e-13)
    times = np.array([0.3, 0.1, 0.7])
    assert model.survival(times) == pytest.approx(np.exp(-sum(r * max(times * s) for s, r in fatal.items())))
    total = model.total(1)
    pgf = np.exp(sum(rate * (0.7 ** sum(s) - 1) for s, rate in fatal.items()))
    assert total.probs @ 0.7**total.values == pytest.approx(pgf, rel=1e-12)
    points = np.indices((45, 45)).reshape(2, -1).T
    pgf = np.exp(sum(rate * (0.5 ** s[2] * 0.3 ** s[0] - 1) for s, rate in fatal.items()))
    assert model.pmf(points, pair=("X3", 0)) @ ([0.5, 0.3] ** points).prod(axis=1) == pytest.approx(pgf)


def test_large_means_and_far_tails_keep_their_digits():
    total = CommonShock([2e4], [[1]]).total(1)
    assert_allclose(
        total.sf([19_000, 20_000, 21_200]), stats.poisson.sf([19_000, 20_000, 21_200], 2e4), rtol=1e-8
    )
    assert_array_equal(total.ppf([0.005, 0.995]), stats.poisson.ppf([0.005, 0.995], 2e4))
    model = CommonShock([3000], [[1, 0.5]])
    expected = stats.poisson.pmf(3010, 3000) * stats.binom.pmf(1490, 3010, 0.5)
    assert model.pmf([3010, 1490]) == pytest.approx(expected, rel=1e-9)
    assert_array_equal(model.pmf([[-1, 0], [0.5, 1], [np.inf, 1], [1e300, 1e300]]), 0)


def test_indicators_can_be_given():
    apart = CommonShock(RATES, CHANCES, copulas.Antimonotone())
    assert apart.cov(5).sum() == pytest.approx(75)  # the least that these probabilities allow
    each = [{(1, 0): 1 / 2, (0, 1): 1 / 4}, "independent", {(1, 1): 5 / 6, (0, 0): 1 / 6}]
    assert CommonShock(RATES, CHANCES, each).cov(1)[0, 1] == pytest.approx(3 * 5 / 36 + 3 * 5 / 6)
    law = cx.extreme_measure({"c": stats.bernoulli(0.7), "a": stats.bernoulli(0.4)}, [0, 1])
    model = CommonShock([10], pd.DataFrame([[0.4, 1, 0.7]], columns=list("abc")), law)
    assert model.names == ("a", "b", "c")
    assert_allclose(model.cov(1), [[4, 4, 1], [4, 10, 7], [1, 7, 7]])


def test_many_loss_types_need_no_list_of_outcomes():
    model = CommonShock([2], np.full((1, 300), 0.1))
    assert model.total(1).var() == pytest.approx(2 * (27 + 900))
    assert model.simulate(5, random_state=0).counts().shape == (5, 300)
    with pytest.raises(cx.LimitError, match="outcomes"):
        model.fatal()


def test_a_model_without_losses_is_empty():
    model = CommonShock([0, 1], [[1, 1], [0, 0]])
    assert len(model.simulate(3).times) == 0
    assert model.total().pmf(0) == model.pmf([0, 0]) == model.survival([1, 1]) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CommonShock([1, 2], [[0.5, 0.5]]), "one rate and one row"),
        (lambda: CommonShock([1], [0.5, 0.5]), "a row for each kind"),
        (lambda: CommonShock([-1], [[0.5]]), r"rates\[0\]"),
        (lambda: CommonShock([1], [[0.5, 1.2]]), r"probabilities\[0\]\[1\]"),
        (lambda: CommonShock([1], [[0.5, 0.5]], "comonotonic"), "'comonotone'"),
        (lambda: CommonShock(RATES, CHANCES, ["independent"]), "one for each shock"),
        (lambda: CommonShock([1], [[0.5, 0.5]], {(1, 1): 0.4}), "'X1' the probability 0.4"),
        (lambda: CommonShock([1], [[0.6, 0.6]], {(1, 0): 0.6, (0, 1): 0.6}), "sum to 1.2"),
        (lambda: CommonShock([1], [[0.5, 0.5]], {(1, 2): 0.5}), "zeros and ones"),
        (lambda: CommonShock([1], [[0.5] * 2], cx.extreme_measure([stats.poisson(1)] * 2, [0, 0])), "0/1"),
        (lambda: CommonShock([1], [[0.5] * 3]).pmf([1, 1]), "pair="),
        (lambda: STORMS.pmf([1, 1, 1]), "two counts"),
        (lambda: STORMS.survival([1]), "2 times"),
        (lambda: STORMS.survival_copula(0, "X1"), "two different"),
        (lambda: STORMS.total(1e9), "shorter time"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(cx.InputError, match=message):
        call()
