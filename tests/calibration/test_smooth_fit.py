"""The default law: which one it is, that it has its target, and that it is believable."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import assert_has, assert_sample_has, class_corr, matrix, table_of
from scipy import stats

import corrplex as cx
from corrplex.calibration import tuning
from corrplex.calibration.numerics import _class_means
from corrplex.couplings.smooth import SmoothVariable

COINS = [stats.bernoulli(0.5)] * 3


def poissons(*means):
    return [stats.poisson(mean) for mean in means]


def table_problem(rows, share=0.98):
    """A table's marginals, and correlations that a mixture of its rows and independence has."""
    rows = rows[:, rows.std(axis=0) > 0]
    tables = [(v, n / len(rows)) for v, n in (np.unique(column, return_counts=True) for column in rows.T)]
    return rows, tables, share * np.corrcoef(rows.T) + (1 - share) * np.eye(len(tables))


def on_bound(marginals, pairs, others):
    target, bounds = matrix(others, len(marginals)), cx.correlation_bounds(marginals)
    for i, j, side in pairs:
        target[i, j] = target[j, i] = getattr(bounds, side)[i, j]
    return target


@pytest.mark.parametrize(
    ("marginals", "target", "kind"),
    [
        (poissons(1, 2, 3, 4), np.kron(np.eye(2), matrix(0.3, 2)), "Blocks"),
        (poissons(*range(1, 13)), 0.3, "Smooth"),
        (poissons(*range(1, 14)), 0.3, "Gaussian"),
        (poissons(1e5, 1e5), 0.3, "Gaussian"),
        ([stats.poisson(1), stats.norm()], 0.3, "Gaussian"),
        (poissons(*[0.5] * 20), -0.048, "Smooth"),
        (COINS, -1 / 3, "ExtremeMeasure"),
        (poissons(3, 5), on_bound(poissons(3, 5), [(0, 1, "upper")], 0), "ExtremeMeasure"),
    ],
)
def test_which_law_is_the_default(marginals, target, kind):
    assert {type(part).__name__ for part in cx.calibrate(marginals, target).components} == {kind}


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 16), st.sampled_from([30, 100, 1000]))
def test_the_matrix_of_any_table_is_fitted(seed, size, count):
    rng = np.random.default_rng(seed)
    means = rng.dirichlet(np.full(4, 0.3), count) @ rng.gamma(0.7, 3, (4, size))
    _, tables, target = table_problem(rng.poisson(means))
    law = cx.calibrate([cx.Marginal(*table) for table in tables], target, method="smooth")
    assert_has(law, tables, target)


@pytest.mark.parametrize("binary", [False, True])
def test_wide_tables_that_no_gaussian_copula_fits(binary):
    rng = np.random.default_rng(0)
    topics = rng.dirichlet(np.full(8, 0.2), 600)
    rows = rng.random((600, 90)) < topics @ rng.beta(0.4, 1.2, (8, 90))
    _, tables, target = table_problem(
        1 * rows if binary else rng.poisson(topics @ rng.gamma(0.3, 2, (8, 70)))
    )
    law = cx.calibrate([cx.Marginal(*table) for table in tables], target)
    assert law.method == "smooth"
    assert_has(law, tables, target)


def test_rows_are_explained_better_than_by_independence():
    rng = np.random.default_rng(0)
    rows, tables, target = table_problem(rng.poisson(rng.gamma(1, 1, (2000, 1)) * [0.2, 0.5, 1, 3, 6]))
    law = cx.calibrate([cx.Marginal(*table) for table in tables], target)
    alone = sum(np.log(probs[np.searchsorted(values, x)]) for (values, probs), x in zip(tables, rows.T))
    gains = law.logpmf(rows) - alone
    assert gains.mean() > 10 * gains.std() / np.sqrt(len(rows))


def test_large_counts_are_as_seldom_equal_as_nearly_normal_ones():
    law = cx.calibrate(poissons(100, 100), 0.5)
    # Their difference has variance 100, so it is 0 with probability about 1 / sqrt(200 pi).
    assert law.pmf(np.repeat(np.arange(200), 2).reshape(-1, 2)).sum() == pytest.approx(0.0399, rel=0.02)


def test_the_tail_of_a_total_is_that_of_the_gaussian_copula():
    counts = poissons(*np.linspace(1, 10, 6))
    totals = [
        cx.risk.CompoundLosses(cx.calibrate(counts, 0.3, method=m), 1).total() for m in ("auto", "gaussian")
    ]
    for level in 0.5, 0.99, 0.9999:
        smooth, gaussian = (total.expected_shortfall(level) for total in totals)
        assert smooth == pytest.approx(gaussian, rel=0.02)


@pytest.mark.parametrize(
    ("law", "target"), [(stats.uniform(), -0.495), (stats.expon(), -0.42), (stats.lognorm(1), -0.23)]
)
def test_continuous_laws_near_the_edge(law, target):
    found = cx.calibrate([law] * 3, target)
    assert found.method == "smooth"
    assert np.abs(class_corr(found.components[0], [(law, [])] * 3) - matrix(target, 3)).max() < 1e-9


def test_mixed_marginals_with_a_free_entry_and_by_ranks():
    count, target = stats.poisson(2), matrix([0.8, np.nan, 0.85], 3)
    part = cx.calibrate([stats.laplace(), count, stats.gamma(3)], target, method="smooth").components[0]
    corr = class_corr(part, [(stats.laplace(), [0.5]), table_of(count), (stats.gamma(3), [])])
    assert np.nanmax(np.abs(corr - target)) < 1e-9
    law = cx.calibrate([stats.cauchy(), count, stats.levy()], target, method="smooth", measure="spearman")
    probs, ranks = table_of(count)[1], (stats.uniform(), [])
    corr = class_corr(law.components[0], [ranks, (probs.cumsum() - probs / 2, probs), ranks])
    assert np.nanmax(np.abs(corr - target)) < 1e-9


def test_very_rare_events():
    tables = [([0, 1], np.array([1 - p, p])) for p in (1e-7, 1e-7, 1e-6)]
    assert_has(cx.calibrate([cx.Marginal(*table) for table in tables], 0.2, method="smooth"), tables, 0.2)


def test_an_error_of_the_mesh_is_caught_and_corrected(monkeypatch):
    exact = _class_means.MeshedClasses.means
    monkeypatch.setattr(_class_means.MeshedClasses, "means", lambda *given: exact(*given) * (1 + 1e-6))
    law = cx.calibrate(poissons(1, 2, 3), 0.4, method="smooth")
    assert_has(law, [table_of(count) for count in poissons(1, 2, 3)], 0.4)


def test_wrong_thresholds_fail_the_recheck(monkeypatch):
    exact = SmoothVariable.at_scores
    monkeypatch.setattr(SmoothVariable, "at_scores", lambda *given: exact(*given) + 1e-8)
    with pytest.raises(cx.SolverError, match="marginal probability"):
        cx.calibrate(poissons(1, 2, 3), 0.4, method="smooth")


def test_the_smooth_method_leaves_a_face_out_of_reach_and_still_proves():
    with pytest.raises(cx.OutOfReachError, match="larger `tolerance`"):
        cx.calibrate([stats.binom(5, 0.25)] * 4, -1 / 3, method="smooth")
    assert cx.check(poissons(1, 1, 1), -0.48, method="smooth").certificate.verify()


def test_an_unattainable_target_is_given_up_early():
    reports, marginals = [], [stats.bernoulli(0.5)] * 9
    assert cx.check(marginals, -0.115, progress=reports.append).status == "unattainable"
    assert 0 < sum(report.stage == "smooth law" for report in reports) <= 3 * tuning.SMOOTH_PATIENCE


def test_a_fit_that_is_cut_short_gives_its_best_law(monkeypatch):
    def expire(report):
        if (report.stage, report.done) == ("smooth law", 3):
            monkeypatch.setattr(cx.calibration._clock.Clock, "left", 0.0)

    marginals = poissons(*[0.5] * 20)
    verdict = cx.check(marginals, -0.048, progress=expire)
    assert verdict.status == "undecided" and "time limit" in verdict.reason
    corr = class_corr(verdict.best.components[0], [table_of(marginals[0])] * 20)
    assert verdict.gap == pytest.approx(np.abs(corr - matrix(-0.048, 20)).max(), abs=1e-11)


@pytest.mark.parametrize(
    ("marginals", "target"),
    [
        (COINS, -1 / 3),
        (COINS, -0.33336),  # disproved at the default tolerance
        (poissons(3, 5, 2), on_bound(poissons(3, 5, 2), [(0, 1, "lower")], 0.1)),
        (poissons(3, 5), 0.9768),  # the upper bound, rounded up
    ],
)
def test_a_looser_tolerance_gives_a_smooth_law_on_a_face(marginals, target, tmp_path):
    law = cx.calibrate(marginals, target, tolerance=1e-4)
    corr = class_corr(law.components[0], [table_of(marginal) for marginal in marginals])
    assert law.error == pytest.approx(np.abs(corr - matrix(target, len(marginals))).max(), abs=1e-11)
    assert law.error <= law.tolerance == 1e-4
    law.save(tmp_path / "law.json")
    assert cx.load(tmp_path / "law.json").tolerance == 1e-4


def test_a_looser_tolerance_still_proves():
    assert cx.check(COINS, -0.3335, tolerance=1e-4).certificate.verify()
    assert cx.check(poissons(3, 5), 0.977, tolerance=1e-4).certificate.verify()


@pytest.mark.parametrize("tolerance", [0, 1e-12, 0.5, -1e-4, np.nan, "fine", None])
def test_a_bad_tolerance(tolerance):
    with pytest.raises(cx.InputError, match="`tolerance`"):
        cx.check(COINS, 0.1, tolerance=tolerance)


def test_many_counts_with_pairs_on_their_bound_and_a_copy(tmp_path):
    marginals = poissons(*np.random.default_rng(0).uniform(0.3, 6, 30))
    target, order = on_bound(marginals, [(0, 1, "upper"), (2, 3, "lower")], 0.05), [*range(30), 7]
    target = target[np.ix_(order, order)]
    cx.calibrate([marginals[j] for j in order], target).save(tmp_path / "law.json")
    law = cx.load(tmp_path / "law.json")
    assert {(0, 1), (2, 3), (7, 30)} < set(law.components[0].groups)
    for i, j in (0, 1), (2, 3), (1, 3), (3, 30), (7, 30), (10, 20):
        cov = np.cov(law.pair(i, j).points.T, aweights=law.pair(i, j).probs, ddof=0)
        assert cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]) == pytest.approx(target[i, j], abs=1e-9)
    assert_sample_has(law, target)


def test_a_location_far_from_zero_costs_no_accuracy():
    part = cx.calibrate([stats.uniform(1e7, 1)] * 3, -0.49).components[0]
    assert np.abs(class_corr(part, [(stats.uniform(), [])] * 3) - matrix(-0.49, 3)).max() < 1e-9


@pytest.mark.filterwarnings("ignore:With only")
def test_the_rows_of_a_frame_stand_in_when_time_runs_out():
    rows, tables, target = table_problem(np.random.default_rng(0).poisson(1, (12, 25)))
    with pytest.warns(cx.CopiedRowsWarning):
        law = cx.calibrate([cx.Marginal.from_data(column) for column in rows.T], target, time_limit=0)
    assert law.method == "data" and law.weights == pytest.approx([0.98, 0.02])
    assert_has(law, tables, target)
