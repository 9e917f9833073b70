"""Real matrices: rounded, sparse or heavy-tailed, and so on the edge of the attainable set or beyond it."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import FullGrid, assert_has, class_corr, matrix, standardised, table_of
from scipy import optimize, stats

import corrplex as cx
from corrplex.calibration._clock import Clock
from corrplex.calibration._problem import Problem
from corrplex.calibration.numerics._convex_order import ConvexOrder
from corrplex.calibration.strategies import SmoothLawByMeans, Stalled
from corrplex.marginals import as_marginals, as_target, scores_of

RARE = [stats.bernoulli(0.2), stats.bernoulli(0.3)]  # their least correlation is -0.3273


def survey(seed=0, rows=400):
    """Dummies of one category, counts with their total, a rare event and what it implies."""
    rng = np.random.default_rng(seed)
    dummies = np.eye(4, dtype=int)[rng.choice(4, rows, p=[0.5, 0.3, 0.15, 0.05])]
    counts = rng.poisson(rng.gamma(1, 1, (rows, 1)) * [0.2, 1, 2] + dummies[:, :3])
    rare = rng.random((rows, 3)) < [0.01, 0.02, 0.1]
    columns = [dummies, counts, counts.sum(axis=1), rare, rare[:, :2] * rng.integers(1, 4, (rows, 2))]
    return pd.DataFrame(np.column_stack(columns)).add_prefix("v")


def tables_of(frame):
    return [(v, n / len(frame)) for v, n in (np.unique(frame[c], return_counts=True) for c in frame)]


FRAME = survey()
TABLES, OWN = tables_of(FRAME), FRAME.corr().to_numpy()
LAWS = [cx.Marginal(*table) for table in TABLES]


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_the_projection_against_a_programme_over_all_sets_of_classes(seed):
    rng = np.random.default_rng(seed)
    values, probs = np.sort(rng.choice(20, 3, replace=False)), rng.dirichlet(np.full(3, 2))
    shares, row, z = rng.dirichlet(np.full(4, 2)), 2 * rng.normal(size=4), standardised(values, probs)
    sets = np.array(list(itertools.product([0, 1], repeat=4)))[1:-1] * shares
    # The top values of probability u add up to the least over t of u t + E (z - t)+.
    tops = (np.outer(sets.sum(axis=1), z) + np.maximum(z - z[:, None], 0) @ probs).min(axis=1)
    limits = [optimize.LinearConstraint(sets, ub=0.9 * tops), optimize.LinearConstraint(shares, 0, 0)]
    best = optimize.minimize(lambda m: shares @ (m - row) ** 2, 0 * row, constraints=limits, tol=1e-13).x
    order = ConvexOrder(scores_of(as_marginals([cx.Marginal(values, probs)] * 2), "pearson"))
    assert order.project(np.array([100 * row, row]), shares, 0.9)[1] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
def test_class_means_fit_any_marginals_with_a_free_entry(measure):
    count, target = stats.poisson(0.3), matrix([0.6, np.nan, 0.5], 3)
    problem = Problem(*as_target([stats.expon(), count, stats.uniform()], target), measure)
    law = SmoothLawByMeans().attempt(problem, Clock(), Stalled.at_start(problem)).law
    probs, ranks = table_of(count)[1], (stats.uniform(), [])
    by_measure = {
        "pearson": [(stats.expon(), []), table_of(count), ranks],
        "spearman": [ranks, (probs.cumsum() - probs / 2, probs), ranks],
    }
    assert np.nanmax(np.abs(class_corr(law.components[0], by_measure[measure]) - target)) < 1e-9


def test_a_rounded_matrix_is_refused_with_its_remedy_and_fitted_with_it():
    verdict = cx.check(LAWS, OWN.round(2))
    assert verdict.status == "unattainable" and "pass tolerance=0.01" in verdict.reason
    law = cx.calibrate(LAWS, OWN.round(2), tolerance=0.01)
    assert np.abs(class_corr(law.components[0], TABLES) - OWN.round(2)).max() <= 0.01


def test_a_rounded_matrix_is_repaired_to_nearer_than_its_own_table():
    repair = cx.nearest(LAWS, OWN.round(2))
    assert_has(repair.law, TABLES, repair.corr)
    assert repair.lower_bound <= repair.distance < np.linalg.norm(OWN - OWN.round(2))
    assert not repair.timed_out and "tolerance=0.01" in repr(repair)


def test_class_means_keep_fixed_entries_and_heed_weights():
    target, weights = matrix(-0.2, 13), np.ones((13, 13))
    weights[2, 3] = weights[3, 2] = 10
    target[4, 5] = target[5, 4] = np.nan
    laws = [stats.poisson(40)] * 13
    repair = cx.nearest(laws, target, weights, fixed=[(0, 1)])
    assert repair.corr[0, 1] == -0.2 and repair.corr[2, 3] < repair.corr[6, 7] - 0.05
    assert np.abs(class_corr(repair.law.components[0], [table_of(laws[0])] * 13) - repair.corr).max() < 1e-9
    admissible = cx.nearest_admissible(laws, target, weights, fixed=[(0, 1)])
    assert repair.distance < 1.05 * np.sqrt(np.nansum(weights * (admissible - target) ** 2))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([0.7, 0.98, 1.02, 1.5]))
def test_the_tolerance_decides_as_the_full_lp_does(seed, share):
    rng = np.random.default_rng(seed)
    tables = [(np.arange(k), rng.dirichlet(np.full(k, 3))) for k in rng.integers(2, 4, 3)]
    grid, far = FullGrid(tables), matrix(rng.uniform(-1, -0.6, 3), 3)
    scale = optimize.brentq(lambda s: grid.miss(s * far) - 0.004 * share, 0, 1, xtol=1e-6)
    target = matrix((scale * far)[np.triu_indices(3, 1)], 3)
    verdict = cx.check([cx.Marginal(*table) for table in tables], target, tolerance=0.004)
    assert verdict.status == ("attainable" if share < 1 else "unattainable")
    assert verdict.certificate.distance > 0.004 if share > 1 else verdict.law.error <= 0.004


def test_the_whole_tolerance_is_used_and_no_more():
    coins = [stats.bernoulli(0.2)] * 2  # their least correlation is -0.25
    verdict = cx.check(coins, -0.25499, tolerance=0.005)
    assert (verdict.status, verdict.admissible) == ("attainable", False)
    assert cx.check(coins, -0.25501, tolerance=0.005).status == "unattainable"


def test_a_slight_conflict_does_not_hide_a_large_one():
    target = np.eye(5)
    target[:2, :2], target[2:, 2:] = matrix(-0.33, 2), matrix(-0.6, 3)
    marginals = [*RARE, *[stats.norm()] * 3]
    assert cx.check(marginals, target, tolerance=0.005).certificate.variables == ("X3", "X4", "X5")
    assert "rounding" not in cx.check(marginals, target).reason


def test_normals_use_the_tolerance_of_every_entry():
    assert cx.check(matrix(-0.254, 5), tolerance=0.005).status == "attainable"  # the edge is at -0.25
    assert cx.check(matrix(-0.256, 5), tolerance=0.005).certificate.distance == pytest.approx(0.006)


@pytest.mark.parametrize(
    ("target", "words"),
    [(-0.33, "2 decimals"), (-0.32733, "pass tolerance=1e-05"), (-0.34, None), (-0.328, None)],
)
def test_rounding_is_blamed_only_where_it_can_be_the_cause(target, words):
    reason = cx.check(RARE, target).reason
    assert words in reason if words else "rounding" not in reason


def test_a_law_of_the_rows_warns_also_after_saving_and_a_tolerance_avoids_it(tmp_path):
    with pytest.warns(cx.CopiedRowsWarning, match="tolerance=0.01"):
        law = cx.calibrate(FRAME)
    law.save(tmp_path / "law.json")
    assert cx.load(tmp_path / "law.json").copies_rows and "copy real records" in repr(law)
    with pytest.warns(cx.CopiedRowsWarning):
        cx.nearest(FRAME)
    with warnings.catch_warnings():
        warnings.simplefilter("error", cx.CopiedRowsWarning)
        assert cx.calibrate(FRAME, tolerance=0.01).method == "smooth"
        assert cx.check(FRAME, tolerance=0.01, time_limit=0).cause == "out of time"


@pytest.mark.parametrize("as_table", [False, True])
def test_the_smooth_law_has_the_tail_of_the_gaussian_copula(as_table):
    means = np.array([420, 260, 45, 380, 210, 30, 35, 22, 8, 40])
    spreads = np.array([0.15, 0.1, 0.6, 0.35, 0.4, 1.2, 0.5, 1, 1.5, 2.5])
    sigmas = np.sqrt(np.log1p(spreads**2))
    lines = [stats.lognorm(s, scale=m / np.exp(s * s / 2)) for m, s in zip(means, sigmas)]
    if as_table:
        scores = np.linspace(-5, 6, 600)
        shares = stats.norm.pdf(scores) / stats.norm.pdf(scores).sum()
        lines = [cx.Marginal(line.isf(stats.norm.sf(scores)), shares) for line in lines]
    smooth, gaussian = (
        np.quantile(cx.calibrate(lines, 0.45, method=m).rvs(2**19, rng=0, design="sobol").sum(axis=1), 0.999)
        for m in ("smooth", "gaussian")
    )
    assert smooth == pytest.approx(gaussian, rel=0.02)


def test_free_entries_get_the_greatest_determinant():
    # Along a chain, that is the Markov property: correlations multiply.
    lag = np.abs(np.subtract.outer(range(6), range(6)))
    law = cx.calibrate([stats.norm()] * 6, np.where(lag <= 1, 0.75**lag, np.nan))
    assert law.corr() == pytest.approx(0.75**lag, abs=1e-6)


def test_an_undecided_verdict_carries_its_cause():
    ones = [stats.poisson(1)] * 3
    assert cx.check(ones, -0.45, method="gaussian").cause == "out of reach"
    assert cx.check(ones, -0.45, time_limit=0).cause == "out of time"
    assert cx.check(ones, -0.45).cause is None


@pytest.mark.parametrize(
    ("marginals", "target"),
    [([stats.poisson(1)] * 3, -0.49), (RARE, -0.33), ([stats.poisson(0.05)] * 30, -0.03)],
)
def test_a_printed_proof_adds_up_by_hand(marginals, target):
    _, claim, _, *pairs, total = repr(cx.check(marginals, target).certificate).splitlines()
    numbers = [[float(word) for word in row.split()[-3:]] for row in pairs if "more" not in row]
    rest = sum(float(row.split()[-1]) for row in pairs if "more" in row)
    by_hand = sum(entry * weight for entry, weight, _ in numbers) + rest
    assert by_hand == pytest.approx(float(total.split()[-1]), rel=1e-5)
    assert by_hand > float(claim.split("at most ")[1].split()[0])
