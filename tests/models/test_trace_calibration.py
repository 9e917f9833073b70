"""Column generation, round by round, against the LP over the whole grid."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from oracles import FullGrid, assert_has, matrix, standardised, table_of
from scipy import stats

import corrplex as cx
from corrplex.models import _generation, trace_calibration

COINS = [stats.bernoulli(0.5)] * 3
RARE = {"fire": stats.poisson(0.5), "flood": stats.poisson(0.7), "storm": stats.poisson(1)}


def assert_round_is_optimal(step, lists, target):
    """Weights and prices are feasible and have one value, and no joint law beats the coupling."""
    assert step.weights.min() >= 0 and step.weights.sum() == pytest.approx(1, abs=1e-12)
    assert np.count_nonzero(step.weights) <= len(step.pairs) + 1
    assert np.abs(step.weights @ step.columns - step.target).max(initial=0) == step.gap
    if step.coupling is None:
        return
    assert np.abs(step.prices).sum() == pytest.approx(1, abs=1e-9)
    assert step.prices @ step.target - (step.columns @ step.prices).max() == pytest.approx(step.gap, abs=1e-9)
    i, j = np.nonzero(np.triu(~np.isnan(target), 1))
    grid = FullGrid(lists)
    best = grid.greatest(grid.z[:, i] * grid.z[:, j] @ step.prices)
    assert step.prices @ step.column == pytest.approx(best, abs=1e-9)
    z = np.array([np.interp(x, v, standardised(v, p)) for x, (v, p) in zip(step.coupling.points.T, lists)])
    assert_allclose(z[i] * z[j] @ step.coupling.probs, step.column, rtol=0, atol=1e-12)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 4), st.floats(0.1, 0.9), st.booleans())
def test_every_round_and_the_answer_agree_with_the_whole_grid(seed, size, strength, one_free):
    rng = np.random.default_rng(seed)
    lists = [
        (np.sort(rng.choice(9, n, replace=False)), rng.dirichlet(np.full(n, 3)))
        for n in rng.integers(2, 5, size)
    ]
    entries = strength * rng.uniform(-1, 1, size * (size - 1) // 2)
    if one_free and size > 2:
        entries[0] = np.nan
    marginals, target = [cx.Marginal(*pair) for pair in lists], matrix(entries, size)
    trace, miss = trace_calibration(marginals, target), FullGrid(lists).miss(target)
    assert trace.status == cx.check(marginals, target).status
    assert (trace.law is None) == (miss > 1e-9) == (trace.certificate is not None)
    for step in trace:
        assert_round_is_optimal(step, lists, target)
    for before, after in itertools.pairwise(trace):
        assert after.gap <= before.gap + 1e-12
        assert np.array_equal(after.columns, [*before.columns, before.column])
    if trace.law:
        assert_has(trace.law, lists, target)
    else:
        last, proof = trace[-1], trace.certificate
        assert proof.verify() and proof.distance <= miss <= last.gap + 1e-9
        assert np.array_equal(2 * proof.weights[np.triu(~np.isnan(target), 1)], last.prices)
        assert proof.bound == pytest.approx(last.prices @ last.column, abs=1e-9)


@pytest.mark.parametrize(
    ("beyond", "status"),
    [
        (-1e-8, "attainable"),
        (0, "attainable"),
        (4e-10, "attainable"),
        (6e-10, "attainable"),
        (1.1e-9, "unattainable"),
    ],
)
def test_three_coins_end_at_minus_a_third(beyond, status):
    assert trace_calibration(COINS, -1 / 3 - beyond).status == status
    assert cx.check(COINS, -1 / 3 - beyond).status == status


def test_the_last_prices_say_that_two_of_three_coins_agree():
    trace = trace_calibration(COINS, -0.4)
    assert_allclose(trace[-1].prices, [-1 / 3] * 3, rtol=0, atol=1e-12)
    assert trace.certificate.distance == pytest.approx(0.4 - 1 / 3, abs=1e-10)
    assert all(step.coupling.probs.min() > 0.1 for step in trace)  # no points made of rounding


def test_long_tails_and_saved_answers(tmp_path):
    target = matrix([-0.42, -0.42, -0.3], 3)
    trace_calibration(RARE, target).law.save(tmp_path / "law.json")
    assert_has(cx.load(tmp_path / "law.json"), [table_of(law) for law in RARE.values()], target)
    trace_calibration(RARE, matrix([-0.55, -0.55, -0.3], 3)).certificate.save(tmp_path / "proof.json")
    assert cx.load(tmp_path / "proof.json").verify()


def test_spearman_sees_only_the_ranks():
    marginals = [cx.Marginal(values, [1 / 3] * 3) for values in ([0, 1, 100], [0, 99, 100])]
    assert trace_calibration(marginals, 1, measure="spearman").status == "attainable"
    assert trace_calibration(marginals, 1).status == "unattainable"


@pytest.mark.parametrize("target", [0, np.nan])
def test_independence_needs_one_round(target):
    trace = trace_calibration(COINS, target)
    assert len(trace) == 1 and "The mixture has the target" in repr(trace)
    assert trace.law.pmf([1, 0, 1]) == pytest.approx(1 / 8)


def test_a_trace_is_frozen_and_prints_as_text_and_html():
    trace = trace_calibration(dict(zip(["<a>", "b", "c"], COINS)), -0.4)
    text, html = repr(trace), trace._repr_html_()
    assert text.count("\nprices ") == html.count("<table>") == len(trace)
    assert "<a>, b" in text and "<a>" not in html and text.endswith("by 0.0666 or more.")
    with pytest.raises(dataclasses.FrozenInstanceError):
        trace[0].gap = 0
    for name in "target", "columns", "weights", "prices", "column":
        assert not getattr(trace[0], name).flags.writeable


@pytest.mark.parametrize(
    ("marginals", "error", "words"),
    [
        (COINS[:1], cx.InputError, "needs two"),
        ({"a": COINS[0], "b": stats.norm()}, cx.InputError, "'b' is continuous.*list of values"),
        (COINS[:1] * 7, cx.LimitError, "Variables of a trace: 7, but the limit is 6"),
        ([COINS[0], stats.randint(0, 101)], cx.LimitError, "Values of 'X2' in a trace: 101"),
        ([stats.randint(0, 40)] * 3, cx.LimitError, "64,000, but the limit is 50,000"),
    ],
)
def test_refusals(marginals, error, words):
    with pytest.raises(error, match=words):
        trace_calibration(marginals, 0.1)


def test_too_many_rounds_are_an_error(monkeypatch):
    monkeypatch.setattr(_generation, "_MOST_ROUNDS", 2)
    with pytest.raises(cx.SolverError, match="After 2 rounds"):
        trace_calibration(COINS, -0.4)


def test_a_false_column_does_not_get_past_the_check(monkeypatch):
    monkeypatch.setattr(_generation.Problem, "column", lambda self, law: np.array([0.9]))
    with pytest.raises(cx.SolverError, match="failed its recheck"):
        trace_calibration(COINS[:2], 0.5)
