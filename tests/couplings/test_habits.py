"""What every kind of law can do: labels, parts, conditions and designs."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import matrix
from scipy import stats

import corrplex as cx
from corrplex.couplings import Factors, Gaussian, Independent, Smooth, StudentT, Tied

COUNTS = {"a": stats.binom(2, 0.4), "b": stats.binom(3, 0.5), "c": stats.binom(4, 0.3)}
GRID = np.array(list(itertools.product(range(3), range(4), range(5))))
LATENT = matrix([0.5, -0.3, 0.2], 3)
CLASSES = [0.2, 0.5, 0.3], [[0, 1, 2], [1, -1, 0], [-1, 0.5, -1]]
LAWS = {
    "independent": lambda: Independent(COUNTS),
    "smooth": lambda: Smooth(COUNTS, *CLASSES),
    "gaussian": lambda: Gaussian(COUNTS, LATENT),
    "extreme": lambda: cx.extreme_measure(COUNTS, [0, 1, 0]),
    "rearranged": lambda: cx.calibrate(COUNTS, 0.3, method="rearranged"),
    "blocks": lambda: cx.calibrate(COUNTS, {("a", "c"): 0.4}),
    "tied": lambda: Tied(Smooth(COUNTS, *CLASSES), np.array([0, 1, 1]), np.array([0, 0, 1])),
    "t": lambda: StudentT(COUNTS, LATENT, 12),
    "factors": lambda: Factors(COUNTS, 0.4, [[0.5], [-0.9], [0.3]]),
}


@cache
def listed(name):
    """A law and the probabilities of its grid, with the precision of those."""
    law = LAWS[name]()
    return law, law.pmf(GRID), 2e-5 if name in ("gaussian", "t") else 1e-12


def test_points_are_matched_by_name():
    law = listed("smooth")[0]
    frame = pd.DataFrame(GRID, columns=list("abc")).assign(other="x")[["c", "other", "a", "b"]]
    for method in law.pmf, law.cdf, law.logpmf:
        assert_array_equal(method(frame), method(GRID))
        assert method(frame.iloc[7]) == method({"b": 1, "c": 2, "a": 0}) == method([0, 1, 2])
        assert_array_equal(method(pd.DataFrame(GRID)), method(GRID))
    for wrong in frame[["a", "b"]], frame.rename(columns={"b": "B"}), pd.Series([0, 1, 2], list("xyz")):
        with pytest.raises(cx.InputError, match="`x` lacks"):
            law.pmf(wrong)


def test_labelled_results():
    law = listed("smooth")[0]
    assert_array_equal(law.rvs(9, rng=3, labelled=True)[["a", "b", "c"]], law.rvs(9, 3))
    assert law.corr(labelled=True).loc["c", "a"] == law.corr()[2, 0]
    assert law.cov(labelled=True).loc["b", "b"] == pytest.approx(0.75)
    assert law.mean(labelled=True)["c"] == pytest.approx(1.2)
    bounds = cx.correlation_bounds(COUNTS)
    assert bounds.to_frame().loc[("a", "c"), "upper"] == bounds.upper[0, 2]


@pytest.mark.parametrize("name", LAWS)
def test_a_part_has_the_sums_of_the_whole(name):
    law, probs, precision = listed(name)
    part = law.marginal(["c", 1])
    assert part.names == ("c", "b") and law.marginal(["b"]).pmf([1]) == pytest.approx(3 / 8)
    assert_allclose(part.pmf(GRID[:20, :0:-1]), probs.reshape(3, 20).sum(axis=0), atol=precision)
    assert_allclose(part.corr(), law.corr()[np.ix_([2, 1], [2, 1])], atol=1e-10)


@pytest.mark.parametrize("given", [1, (1, np.inf)])
@pytest.mark.parametrize("name", list(LAWS)[:-2])
def test_a_condition_follows_bayes_rule(name, given, tmp_path):
    law, probs, precision = listed(name)
    probs = probs.reshape(3, 20)[1 : 2 if given == 1 else 3].sum(axis=0)
    probs /= probs.sum()
    law.conditional({"a": given}).save(tmp_path / "law.json")
    for rest in law.conditional({"a": given}), cx.load(tmp_path / "law.json"):
        points = GRID[:20, 1:]
        assert_allclose(rest.pmf(points), probs, atol=5 * precision)
        assert rest.cdf([2, 1]) == pytest.approx(probs @ (points <= [2, 1]).all(axis=1), abs=5 * precision)
        assert_allclose(rest.mean(), probs @ points, atol=10 * precision)
        assert_allclose(rest.cov(), np.cov(points.T, aweights=probs, ddof=0), atol=20 * precision)
    assert_has_frequencies(rest.rvs(20_000, 0), points, probs)


def assert_has_frequencies(sample, points, probs):
    found = (sample[:, None] == points).all(axis=2).mean(axis=0)
    assert (
        np.abs(found - probs)
        <= 5 * np.sqrt(probs * (1 - probs) / len(sample)) + 2 * (probs > 0) / len(sample)
    ).all()


@pytest.mark.parametrize("name", ["smooth", "gaussian", "rearranged", "tied"])
def test_a_condition_on_two_variables(name):
    law, probs, precision = listed(name)
    probs = probs.reshape(3, 4, 5)[:, 2, :2].sum(axis=1)
    assert_allclose(
        law.conditional({"c": (0, 1), "b": 2}).marginal("a").pmf(range(3)),
        probs / probs.sum(),
        atol=5 * precision,
    )


def test_normal_variables_given_a_value_and_given_a_range(tmp_path):
    law = Gaussian([stats.norm(), stats.norm(1, 2), stats.norm()], LATENT)
    links = np.array([0.5 * 2, -0.3])
    cov = np.array([[4, 0.4], [0.4, 1]]) - np.outer(links, links)
    rest = law.conditional({0: 1.5})
    exact = stats.multivariate_normal([1, 0] + 1.5 * links, cov)
    assert_allclose(rest.cov(), cov, atol=1e-10)
    assert rest.logpdf([3, 1]) == pytest.approx(exact.logpdf([3, 1]), abs=1e-9)
    tail = stats.truncnorm(2, np.inf)
    law.conditional({0: (2, np.inf)}).save(tmp_path / "law.json")
    for rest in law.conditional({0: (2, np.inf)}), cx.load(tmp_path / "law.json"):
        assert_allclose(rest.mean(), [1, 0] + tail.mean() * links, atol=1e-9)
        assert_allclose(rest.cov(), cov + tail.var() * np.outer(links, links), atol=1e-8)


def test_a_smooth_law_given_a_continuous_variable():
    law = Smooth([stats.gamma(2), stats.lognorm(0.5), stats.poisson(2)], *CLASSES)
    rest = law.conditional({0: 3.0})
    assert rest.logpdf([1.2, 2]) == pytest.approx(
        law.logpdf([3, 1.2, 2]) - stats.gamma(2).logpdf(3), abs=1e-9
    )


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("smooth", {"a": 7}, "'a' is never 7"),
        ("smooth", {"a": 0.5}, "'a' is never 0.5"),
        ("smooth", {"d": 1}, "no variable 'd'"),
        ("smooth", {"a": 1, "b": 1, "c": 1}, "leave at least one"),
        ("smooth", {"a": [0, 1, 2]}, "one value or a range"),
        ("smooth", [1], "must be a dict"),
        ("extreme", {"a": 2, "b": 3}, "never do this together"),
        ("tied", {"b": 1}, "moves as one with 'c'"),
        ("t", {"a": 1}, "Filter a sample"),
    ],
)
def test_a_bad_condition(name, given, message):
    with pytest.raises(cx.InputError, match=message):
        listed(name)[0].conditional(given)


@pytest.mark.parametrize("name", LAWS)
def test_sobol_points_have_the_law_and_less_noise(name):
    law, probs, _ = listed(name)
    assert_has_frequencies(law.rvs(2**13, 0, design="sobol"), GRID, probs)
    means = np.array([law.rvs(1024, seed, design="sobol").mean(axis=0) for seed in range(5)])
    # Independent draws would have a mean square of 1 here.
    assert np.mean((means - law.mean()) ** 2 / law.cov().diagonal() * 1024) < 0.2


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
def test_a_latin_sample_has_every_stratum_and_the_correlation(measure):
    marginals = [stats.lognorm(0.7), stats.uniform(), stats.poisson(3)]
    sample = cx.calibrate(marginals, LATENT, measure=measure).rvs(500, rng=0, design="latin")
    for marginal, column in zip(marginals[:2], sample.T):
        assert_array_equal(np.sort(marginal.cdf(column) * 500).astype(int), range(500))
    assert np.abs((sample[:, 2:] <= range(9)).sum(axis=0) - 500 * marginals[2].cdf(range(9))).max() < 1
    assert_allclose(pd.DataFrame(sample).corr(measure), LATENT, atol=1e-4)


def test_designs_of_few_rows():
    law = cx.calibrate([stats.bernoulli(1e-6), stats.norm(), stats.norm()], matrix([0, 0, 0.5], 3))
    for design, size in itertools.product(["latin", "sobol"], [0, 1, None, (2, 30)]):
        assert law.rvs(size, 0, design=design).shape == law.rvs(size, 0).shape
    with pytest.warns(UserWarning, match="2 rows are too few"):
        law.rvs(2, 0, design="latin")
    with pytest.raises(cx.InputError, match="`design`"):
        law.rvs(5, design="halton")
