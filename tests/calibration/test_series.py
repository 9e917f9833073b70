import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import FullGrid, count_corr, standardised
from scipy import linalg, special, stats

import corrplex as cx
from corrplex.calibration.series import _autoregression, _fit
from corrplex.marginals import as_marginal, cells_of

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
TWO = [[[1, 0.3], [0.3, 1]], [[0.5, 0.3], [0.1, 0.4]], [[0.2, 0.1], [0.1, 0.2]]]


def saved(series, folder):
    series.save(folder / "series.json")
    return json.loads((folder / "series.json").read_text())["content"]


def assert_mean(values, right):
    """Within five standard errors, from the means of 50 stretches of a path."""
    means = np.array([part.mean() for part in np.array_split(values, 50)])
    assert abs(means.mean() - right) <= 5 * means.std(ddof=1) / 50**0.5 + 1e-12


def assert_path_has(path, laws, target):
    path, target = path.reshape(len(path), -1), np.reshape(target, (-1, len(laws), len(laws)))
    z = (path - [law.mean() for law in laws]) / [law.std() for law in laws]
    for lag, i, j in np.ndindex(target.shape):
        assert_mean(z[lag:, i] * z[: len(z) - lag, j], target[lag, i, j])
    for column, law in zip(path.T, laws):
        for x in law.ppf([0.05, 0.5, 0.95]):
            assert_mean(column <= x, law.cdf(x))


def window_of(content):
    """From a saved chain of one count: the law of its classes over a window, and their mean scores."""
    (marginal,), (starts,) = content["marginals"], content["starts"]
    probs = np.array(marginal["probs"])
    masses = np.add.reduceat(probs, starts)
    means = np.add.reduceat(probs * standardised(marginal["values"], probs), starts) / masses
    return np.reshape(content["probs"], [len(starts)] * len(content["target"])), masses, means


def assert_chain_has(content, target):
    window, masses, means = window_of(content)
    assert window.min() >= 0
    assert_allclose(window.sum(axis=0), window.sum(axis=-1), rtol=0, atol=1e-10)
    for lag in range(1, len(target)):
        pair = np.einsum(window, range(window.ndim), [0, lag])
        assert_allclose([pair.sum(axis=0), pair.sum(axis=1)], [masses] * 2, rtol=0, atol=1e-10)
        assert means @ pair @ means == pytest.approx(target[lag], abs=1e-9)


def test_a_lognormal_series_follows_the_closed_form_beyond_its_lags():
    latent = [1, 0.6, 0.1]
    slopes = linalg.solve_toeplitz(latent[:2], latent[1:])
    for _ in range(6):
        latent.append(slopes @ latent[:-3:-1])
    right = np.expm1(latent) / np.expm1(1)
    series = cx.calibrate_series(stats.lognorm(1), right[:3])
    assert_allclose([series.corr(lag) for lag in range(9)], right, rtol=0, atol=1e-9)
    assert series.method == "gaussian" and series.corr(-4) == series.corr(4)


def test_24_lags_of_a_count_are_exact(tmp_path):
    law, target = stats.poisson(3), 0.7 ** np.arange(25) * np.cos(np.arange(25) / 2)
    series = cx.calibrate_series(law, target)
    found = [count_corr(law, law, r) for r in np.ravel(saved(series, tmp_path)["latent"])[1:]]
    assert np.abs(found - target[1:]).max() <= series.error + 1e-12 <= 1e-9


@pytest.mark.parametrize(
    ("marginals", "target", "method"),
    [
        (stats.bernoulli(0.05), [1, 0.25 / 0.95], "gaussian"),
        (stats.gamma(0.7), [1, 0.5, 0.1, -0.1], "gaussian"),
        ([stats.poisson(2), stats.gamma(2)], TWO, "gaussian"),
        (stats.poisson(1), [1, -0.45, -0.45], "chain"),
        (stats.expon(), [1, -0.42, -0.42], "chain"),
        (stats.bernoulli(0.5), [1, -1], "chain"),
        ([stats.poisson(1), stats.bernoulli(0.3)], [np.eye(2), [[0.6, 0.4], [0, 0.5]]], "chain"),
    ],
)
def test_one_long_path_has_the_marginals_and_the_target(marginals, target, method):
    series, several = cx.calibrate_series(marginals, target), isinstance(marginals, list)
    path = series.rvs(200_000, rng=0)
    assert series.method == method and path.shape == (200_000, 2)[: 1 + several]
    assert_path_has(path, marginals if several else [marginals], target)


@pytest.mark.parametrize(
    ("marginals", "target"),
    [([stats.norm()], [1, 0.9, 0.7]), ([stats.norm()] * 2, TWO), ([stats.poisson(1)], [1, -0.45, -0.45])],
)
def test_a_path_is_stationary_from_its_first_step(marginals, target):
    series, rng, law = cx.calibrate_series(marginals, target), np.random.default_rng(0), marginals[0]
    z = (np.array([series.rvs(2, rng) for _ in range(800)]) - law.mean()) / law.std()
    assert_mean(z[:, 0, 0] ** 2, 1)
    assert_mean(z[:, 1, 0] * z[:, 0, -1], np.atleast_2d(target[1])[0, -1])


def test_segments_give_the_path_of_the_plain_recursion(monkeypatch):
    series = cx.calibrate_series([stats.norm()] * 2, TWO)
    in_segments = series.rvs(1003, rng=0)
    monkeypatch.setattr(_autoregression, "_LARGE_STATE", 0)
    assert_allclose(in_segments, series.rvs(1003, rng=0), rtol=0, atol=1e-9)


def test_a_chain_is_exact_and_its_later_lags_are_those_of_its_steps(tmp_path):
    series = cx.calibrate_series(stats.poisson(1), [1, -0.45, -0.45])
    assert_chain_has(content := saved(series, tmp_path), [1, -0.45, -0.45])
    window, _, means = window_of(content)
    third = np.einsum("abc,bcd,a,d", window, window / window.sum(axis=2, keepdims=True), means, means)
    assert series.corr(3) == pytest.approx(third, abs=1e-12) and abs(series.corr(10**12)) < 1e-12


def test_poisson_counts_are_refused_with_a_proof_beyond_their_edge():
    with pytest.raises(cx.UnattainableError, match=r"No series .* 'X1\(t\+2\)'") as caught:
        cx.calibrate_series(stats.poisson(1), [1, -0.49, -0.49])
    assert caught.value.certificate.verify()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 9), min_size=2, max_size=3), st.integers(-9, 9), st.integers(-9, 9))
def test_every_verdict_on_two_lags_agrees_with_brute_force(tmp_path_factory, weights, first, second):
    table, target = (np.arange(len(weights)), np.divide(weights, sum(weights))), [1, first / 10, second / 10]
    miss = FullGrid([table] * 3).miss(linalg.toeplitz(target))
    try:
        series = cx.calibrate_series(cx.Marginal(*table), target)
    except cx.UnattainableError as error:
        assert miss > 0 and error.certificate.verify()
    except cx.UndecidedError:
        assert miss < 1e-7
    else:
        assert miss < 1e-7
        content, law = saved(series, tmp_path_factory.mktemp("series")), stats.rv_discrete(values=table)
        if series.method == "chain":
            assert_chain_has(content, target)
        else:
            found = [count_corr(law, law, r) for r in np.ravel(content["latent"])[1:]]
            assert_allclose(found, target[1:], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("law", "target"), [(stats.poisson(2), [1, 1]), (stats.bernoulli(0.5), [1, 0, 1])])
def test_a_series_whose_single_paths_would_fail_is_not_returned(law, target):
    with pytest.raises(cx.UndecidedError, match="single paths"):
        cx.calibrate_series(law, target)


def test_a_wrong_link_fails_the_recheck(monkeypatch):
    monkeypatch.setattr(_fit.Latent, "of_target", lambda self: linalg.toeplitz([1, 0.4]))
    monkeypatch.setattr(_fit, "_fault", lambda series: "")
    with pytest.raises(cx.SolverError, match="recheck"):
        cx.calibrate_series(stats.poisson(1), [1, 0.4])


def test_spearman_needs_no_variance():
    series = cx.calibrate_series(stats.cauchy(), [1, 0.4], measure="spearman")
    assert series.corr(2) == pytest.approx(6 / np.pi * np.arcsin(2 * np.sin(0.4 * np.pi / 6) ** 2), abs=1e-9)
    assert_path_has(stats.cauchy.cdf(series.rvs(60_000, rng=0)), [stats.uniform()], [1, 0.4])


def test_labels_are_matched_by_name_and_come_back():
    laws = {"claims": stats.poisson(2), "grade": cx.Marginal(["low", "mid", "high"], [0.3, 0.4, 0.3])}
    lagged = pd.DataFrame(TWO[1], index=list(laws), columns=list(laws))
    series = cx.calibrate_series(laws, [0.3, lagged.iloc[::-1, ::-1]])
    assert_allclose([series.corr(1), series.corr(-1).T], [TWO[1]] * 2, rtol=0, atol=1e-9)
    frame = series.rvs(50, rng=0, labelled=True)
    assert list(frame) == list(laws) and list(frame["grade"].cat.categories) == ["low", "mid", "high"]
    assert_array_equal(frame.to_numpy(), series.rvs(50, rng=0))


@pytest.mark.parametrize(
    "law",
    [
        stats.gamma(0.05),
        stats.beta(0.2, 0.3),
        stats.pareto(0.5),
        cx.Marginal.zero_inflated(stats.norm(), 0.5),
        cx.Marginal.capped(stats.lognorm(1), 3),
    ],
)
def test_the_quantiles_of_a_long_path_keep_their_relative_accuracy(law):
    scores = np.linspace(-5, 5, 60_000)
    found = cells_of(as_marginal(law)).from_normal(scores)
    assert_allclose(found[::59], law.ppf(special.ndtr(scores[::59])), rtol=1e-8)


@pytest.mark.parametrize(
    ("method", "target", "path"),
    [
        ("gaussian", TWO, [[1.0, 0.538195302], [1.0, 2.690913118], [1.0, 1.204473636]]),
        ("chain", [1, -0.45, -0.45], [1, 1, 1, 1, 1, 0, 2, 1, 0, 2, 1, 0]),
    ],
)
def test_format_1_series_keep_their_paths(method, target, path, tmp_path):
    series = cx.load(FIXTURES / f"series-{method}.json")
    assert_allclose(series.rvs(len(path), rng=7), path, rtol=1e-8)
    assert_allclose([series.corr(lag) for lag in range(3)], target, rtol=0, atol=1e-9)
    fresh = cx.calibrate_series(series.marginals if method == "gaussian" else stats.poisson(1), target)
    fresh.save(tmp_path / "fresh.json")
    assert_array_equal(cx.load(tmp_path / "fresh.json").rvs(500, 1), fresh.rvs(500, 1))


@pytest.mark.parametrize(
    ("count", "target", "options", "words"),
    [
        (1, [0.5, 0.2], {}, "Put 1 in front"),
        (1, 0.5, {}, "from lag 0"),
        (1, {1: 0.5}, {}, "each of the lags"),
        (1, [1, np.nan, 0.2], {}, "nan at lag 1"),
        (1, [1, 0.2, 1.2], {}, "1.2 at lag 2"),
        (1, [1, 0.2], {"measure": "kendall"}, "'pearson' or 'spearman'"),
        (2, [1, 0.5], {}, "2 x 2 matrices"),
        (2, TWO[0], {}, "2 x 2 matrices"),
        (2, [TWO[0], np.eye(3)], {}, r"target\[1\]"),
        (2, [[[1, 0.3], [0.1, 1]], TWO[1]], {}, "symmetric"),
    ],
)
def test_bad_input(count, target, options, words):
    with pytest.raises(cx.InputError, match=words):
        cx.calibrate_series([stats.poisson(2)] * count, target, **options)


def test_a_marginal_from_few_rows_is_warned_of():
    with pytest.warns(UserWarning, match="With only 4 rows"):
        cx.calibrate_series(cx.Marginal.from_data([1, 2, 3, 5]), [1, 0.3])


def test_limits():
    with pytest.raises(cx.LimitError, match="fewer lags"):
        cx.calibrate_series(stats.poisson(2), np.eye(1, 5001)[0])
    with pytest.raises(cx.UndecidedError, match="time limit"):
        cx.calibrate_series(stats.poisson(1), [1, -0.45, -0.45], time_limit=1e-9)
    series = cx.calibrate_series(stats.poisson(2), [1, 0.5])
    with pytest.raises(cx.LimitError, match="shorter"):
        series.rvs(10**10)
    assert series.rvs(0).shape == (0,) and series.rvs(1).dtype == np.int64


def test_no_rare_state_holds_a_chain_for_long():
    laws = [stats.bernoulli(0.3), stats.poisson(2), stats.gamma(2)]
    target = [0.2 + 0.8 * np.eye(3), [[0.3, 0, 0.1], [0.5, 0.2, 0], [-0.3, 0.1, 0.4]]]
    series = cx.calibrate_series(laws, target)
    assert series.method == "chain" and np.abs(series.corr(200)).max() < 1e-4
    assert_path_has(series.rvs(100_000, rng=0), laws, target)
