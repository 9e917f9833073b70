import itertools
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from oracles import FullGrid, count_corr, table_of
from scipy import special, stats

import corrplex as cx
from corrplex.calibration.groups import _fit

RNG = np.random.default_rng(0)
LABELS = RNG.permutation(np.repeat(np.arange(10), [1, 2, 2, 3, 3, 3, 4, 4, 5, 3]))
MEANS = RNG.uniform(1, 6, len(LABELS))
FADING = 0.6 ** np.abs(np.subtract.outer(range(5), range(5)))


class UnitVectors:
    """In place of a generator, it turns the draws into the linear map that makes them."""

    def __init__(self, count):
        self.rows = iter(np.eye(count))

    def standard_normal(self, shape):
        return np.array(list(itertools.islice(self.rows, shape[0])))


def latent_of(groups, count):
    factor = groups._normals.draw(2 * count, UnitVectors(2 * count))
    return factor @ factor.T


def full_target(labels, target):
    labels = np.asarray(labels)
    positions = [np.sum(labels[:row] == label) for row, label in enumerate(labels)]
    inside = target[np.ix_(positions, positions)] if np.ndim(target) else target
    return np.where(np.eye(len(labels)), 1, np.where(labels[:, None] == labels, inside, 0))


def assert_exact(family, parameters, labels, target, measure="pearson"):
    groups = cx.calibrate_groups(family(*parameters), labels, target, measure=measure)
    laws, right = [family(*own) for own in np.broadcast(*parameters)], full_target(labels, target)
    latent = latent_of(groups, len(labels))
    assert_allclose(latent[right % 1 == 0], right[right % 1 == 0], rtol=0, atol=1e-12)
    for i, j in np.argwhere(np.triu(right, 1)):
        miss = abs(count_corr(laws[i], laws[j], latent[i, j], measure == "spearman") - right[i, j])
        assert miss <= groups.error + 1e-12 <= 1e-9
    scores = np.tile(np.linspace(-5, 5, 40), (len(labels), 1))
    assert_array_equal(groups._rows.values_at(scores).T, family(*parameters).ppf(special.ndtr(scores.T)))


def assert_sample_has(sample, mean, sd, right):
    z = (sample - mean) / sd
    products = z[:, :, None] * z[:, None]
    assert (np.abs(z.mean(axis=0)) < 5 / len(z) ** 0.5).all()
    assert (np.abs(products.mean(axis=0) - right) <= 5 * products.std(axis=0) / len(z) ** 0.5).all()


def allowed(error):
    return [float(x) for x in re.search(r"outside (\S+) to (\S+)\.$", str(error)).groups()]


@pytest.mark.parametrize(
    ("family", "parameters", "target", "measure"),
    [
        (stats.poisson, [MEANS], 0.3, "pearson"),
        (stats.poisson, [MEANS], FADING, "pearson"),
        (stats.poisson, [MEANS], -0.15, "spearman"),
        (stats.poisson, [MEANS.round() // 2 + 1], -0.15, "pearson"),
        (stats.bernoulli, [MEANS / 20 + 0.2], 0.4, "pearson"),
        (stats.nbinom, [3, 3 / (3 + MEANS)], 0.7, "pearson"),
    ],
)
def test_every_pair_and_every_marginal_is_exact(family, parameters, target, measure):
    assert_exact(family, parameters, LABELS, target, measure)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 26), st.sampled_from([-0.02, 0.1, 0.3]))
def test_any_layout_is_exact(seed, count, target):
    rng = np.random.default_rng(seed)
    assert_exact(
        stats.binom,
        [rng.integers(2, 9, count), rng.integers(3, 8, count) / 10],
        rng.integers(9, size=count),
        target,
    )


@pytest.mark.parametrize(
    ("law", "labels", "target"),
    [
        (stats.poisson(MEANS), LABELS, FADING),
        (stats.norm([0, 5, 9, 2], [1, 2, 3, 4]), list("abab"), -0.7),
        (stats.gamma([2, 2, 2, 3, 4], scale=[1, 2, 3, 4, 5]), list("aaabb"), -0.45),
        (stats.poisson(1), list("abcabcab"), -0.45),
    ],
)
def test_draws_have_the_means_and_the_correlations(law, labels, target):
    sample = cx.calibrate_groups(law, labels, target).rvs(10_000, rng=0)
    assert_sample_has(sample, law.mean(), law.std(), full_target(labels, target))


def test_only_groups_without_a_copula_get_another_law():
    groups = cx.calibrate_groups(stats.poisson(1), list("abcabcab"), -0.45)
    assert "a Gaussian copula in 1 group, and another law in 2" in repr(groups)
    assert groups.rvs(rng=1).dtype == np.int64 and groups.rvs((2, 3)).shape == (2, 3, 8)
    assert_array_equal(groups.rvs(5, rng=1), groups.rvs(5, 1))


def test_a_free_pair_makes_room_for_the_others():
    target = np.array([[1, 0.8, np.nan], [0.8, 1, 0.8], [np.nan, 0.8, 1]])
    corr = np.corrcoef(cx.calibrate_groups(stats.norm(), [0] * 3, target).rvs(10_000, rng=0).T)
    assert_allclose(corr.diagonal(1), 0.8, atol=5 * (1 - 0.8**2) / 100)


def test_one_large_group_takes_linear_memory_and_has_the_design_effect():
    tracemalloc.start()
    groups = cx.calibrate_groups(stats.norm(), np.zeros(100_000), 0.05)
    groups.rvs(rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    sample = groups.rvs(60, rng=0)
    assert peak < 300 * 100_000
    assert sample.var(axis=1).mean() == pytest.approx(0.95, abs=5 * (2 / sample.size) ** 0.5)
    assert 1e-5 < stats.chi2(60).cdf((sample.mean(axis=1) ** 2).sum() / 0.05) < 1 - 1e-5


@pytest.mark.parametrize("count", [2, 30], ids=["few laws", "many laws"])
def test_the_group_is_named_with_its_proof_and_the_range_of_all(count):
    p = np.r_[np.linspace(0.05, 0.08, count), 0.1, 0.8]
    with pytest.raises(cx.UnattainableError, match=f"Group 'g{count // 2}'.*'row {count}'") as caught:
        cx.calibrate_groups(stats.bernoulli(p), [f"g{k // 2}" for k in range(count + 2)], 0.3)
    first, second = np.sqrt(p / (1 - p)).reshape(-1, 2).T  # the bounds of Prentice (1988)
    low, high = -np.minimum(first * second, 1 / (first * second)).min(), (first / second).min()
    assert_allclose(allowed(caught.value), [low, high], rtol=0, atol=1e-6)
    assert caught.value.certificate.verify()


def test_the_range_leaves_out_what_the_proof_rules_out():
    with pytest.raises(cx.UnattainableError, match="Group 0") as caught:
        cx.calibrate_groups(stats.poisson(1), [1, 1, 0, 0, 0], -0.49)
    edge = -FullGrid([table_of(stats.poisson(1), 1e-9)] * 3).greatest_form(np.eye(3) - 1) / 6
    assert -0.49 < allowed(caught.value)[0] <= edge + 1e-5


def test_a_large_group_is_refused_by_a_few_of_its_rows():
    with pytest.raises(cx.UnattainableError, match="negative variance") as caught:
        cx.calibrate_groups(stats.norm(3, np.arange(1, 10_002)), np.zeros(10_001), -0.1)
    proof = caught.value.certificate
    assert (
        proof.verify()
        and allowed(caught.value) == [-1e-4, 1]
        and proof.marginals[1].std() == pytest.approx(2)
    )


def test_under_a_matrix_the_range_is_that_of_the_positions():
    with pytest.raises(cx.UnattainableError, match="between positions 0 and 1") as caught:
        cx.calibrate_groups(stats.lognorm(1), [0, 0], [[1, -0.5], [-0.5, 1]])
    assert_allclose(allowed(caught.value), [-1 / np.e, 1], rtol=0, atol=1e-6)


def test_a_wrong_link_fails_the_recheck(monkeypatch):
    monkeypatch.setattr(_fit, "invert", lambda link, i, j, goal: (goal, 0 * goal))
    with pytest.raises(cx.SolverError, match="recheck"):
        cx.calibrate_groups(stats.poisson(MEANS), LABELS, 0.3)


def test_pandas_parameters_are_matched_by_index_and_ordinal_rows_keep_their_labels():
    means, labels = pd.Series([1.0, 1e3, 1e6], index=[2, 1, 0]), pd.Series(["a", "a", "b"], dtype="category")
    assert_allclose(cx.calibrate_groups(stats.norm(means, 1e-3), labels, 0.3).rvs(rng=0), [1e6, 1e3, 1], 0.01)
    grade = cx.Marginal(["low", "high"], [0.5, 0.5])
    sample = cx.calibrate_groups([grade, stats.bernoulli(0.5)], [7, 7], 1).rvs(50, rng=0)
    assert set(map(tuple, sample)) == {("low", 0), ("high", 1)}


@pytest.mark.parametrize(
    ("law", "labels", "target", "words"),
    [
        (stats.poisson([1, 2, 0]), [0] * 3, 0.2, "Row 2: it is constant"),
        (stats.bernoulli(np.linspace(0.5, 1, 30)), [0] * 30, 0.01, "Row 29: it is constant"),
        (stats.poisson([1, np.nan]), [0] * 2, 0.2, r"Row 1: poisson\(mu=nan\)"),
        (stats.norm(0, [1, 0]), [0] * 2, 0.2, "Row 1: .* outside their range"),
        (stats.t([5, 2]), [0] * 2, 0.2, "Row 1: .* no finite variance"),
        (stats.poisson([1, 2]), [0] * 3, 0.2, "`mu` has shape"),
        ([stats.poisson(1)] * 2, [0] * 3, 0.2, "2 laws, but `groups` has 3"),
        (stats.Normal(mu=[1, 2]), [0] * 2, 0.2, "frozen kind"),
        (stats.poisson(1), [0, None], 0.2, "no label for row 1"),
        (stats.poisson(1), 10, 0.2, "one column"),
        (stats.poisson(1), [0] * 2, 1.2, "between -1 and 1"),
        (stats.poisson(1), ["x"] * 3, np.eye(2), "group 'x' has 3 rows"),
        (stats.poisson(1), [0] * 2, {(0, 1): 0.2}, "matrix over the positions"),
    ],
)
def test_bad_input(law, labels, target, words):
    with pytest.raises(cx.InputError, match=words):
        cx.calibrate_groups(law, labels, target)


def test_limits():
    many = np.linspace(1, 2, 5001)
    for law, labels in (
        (stats.poisson(many), 0 * many),
        (stats.gamma(many), many),
        (stats.poisson(1e9 * many), many),
    ):
        with pytest.raises(cx.LimitError, match="Round"):
            cx.calibrate_groups(law, labels, 0.1)
    with pytest.raises(cx.LimitError, match="in parts"):
        cx.calibrate_groups(stats.poisson(1), [0, 0], 0.1).rvs(10**10)
    with pytest.raises(cx.UndecidedError, match="time limit"):
        cx.calibrate_groups(stats.poisson(MEANS), LABELS, 0.1, time_limit=1e-9)
    with pytest.raises(cx.UndecidedError, match="too many for another search"):
        cx.calibrate_groups(stats.poisson(1), np.zeros(10_000), -0.95e-4)


def test_an_infinite_parameter_does_not_make_rows_alike():
    laws = stats.truncnorm([-0.2, -2, 1], np.inf)
    draws = cx.calibrate_groups(laws, [1, 1, 2], 0.3).rvs(10_000, rng=0)
    assert_allclose(draws.mean(axis=0), laws.mean(), atol=0.04)  # four standard errors


@pytest.mark.parametrize("visits", [[0, 1, 2], [1, 2, 3], [0.5, 4, 12]])
def test_numbered_positions_may_be_shuffled(visits):
    right = np.array([[1, 0.6, 0.1], [0.6, 1, 0.3], [0.1, 0.3, 1]])
    shuffled = pd.DataFrame(right, visits, visits).iloc[[1, 2, 0], [2, 0, 1]]
    assert_allclose(latent_of(cx.calibrate_groups(stats.norm(), [1, 1, 1], shuffled), 3), right, atol=1e-9)


def test_labelled_laws_are_matched_when_the_groups_have_no_index():
    def draws(laws):
        return cx.calibrate_groups(laws, [1, 1, 2], 0.3).rvs(3, rng=0)

    means, first, second = pd.Series([1, 10, 100], list("xyz")), stats.poisson(1), stats.poisson(50)
    assert_array_equal(draws(stats.norm(means, means[::-1])), draws(stats.norm(means.values, means.values)))
    assert_array_equal(draws({2: first, 1: second, 0: second}), draws([second, second, first]))


@pytest.mark.parametrize(
    "labels",
    [
        ["a", pd.NA, "b"],
        np.ma.array([1, 1, 2], mask=[0, 1, 0]),
        pd.MultiIndex.from_tuples([(1, "a"), (1, None), (2, "a")]),
    ],
)
def test_every_kind_of_missing_label_is_refused(labels):
    with pytest.raises(cx.InputError, match="no label for row 1"):
        cx.calibrate_groups(stats.poisson(1), labels, 0.3)


@pytest.mark.parametrize("near", [0.3, 0.8, 1])
def test_free_entries_beyond_a_band_are_in_the_middle_of_their_range(near):
    lags = np.abs(np.subtract.outer(range(4), range(4)))
    groups = cx.calibrate_groups(stats.norm(), [1] * 4, np.where(lags > 1, np.nan, near**lags))
    assert_allclose(latent_of(groups, 4), near**lags, atol=1e-9)
    assert "another law" not in repr(groups)
