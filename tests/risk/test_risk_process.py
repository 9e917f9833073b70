"""Risk processes and ruin."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import corrplex as cx
from corrplex.copulas import FGM, Antimonotone, Comonotone, Gumbel
from corrplex.processes import BackwardPoisson, CommonShock, DependentCounts, Paths, SharedCount
from corrplex.risk import LossPaths, RiskProcess

COUNTS = cx.extreme_measure([stats.poisson(2)] * 2, [0, 0])


def exponential_ruin(rate, mean, capital, premium, until):
    """The closed form for a Poisson process with exponential claims, scaled to mean 1 and premium 1."""
    b, u, t = rate * mean / premium, capital / mean, until * premium / mean

    def term(angle):
        cos, sin = b**0.5 * np.cos(angle), b**0.5 * np.sin(angle)
        decay = b * np.exp(2 * t * cos - (1 + b) * t + u * (cos - 1))
        return decay * (np.cos(u * sin) - np.cos(u * sin + 2 * angle)) / (1 + b - 2 * cos)

    return b * np.exp(-(1 - b) * u) - integrate.quad(term, 0, np.pi)[0] / np.pi


def assert_probability(found, exact, size):
    error = np.sqrt(exact * (1 - exact) / size)
    assert abs(found - exact) < 4 * error and found.error == pytest.approx(error, rel=0.1)


def test_independent_lines_and_their_whole_have_the_closed_form():
    model = RiskProcess(CommonShock([1, 2], np.eye(2), names=["a", "b"]), stats.expon(scale=2))
    ruin = model.ruin({"b": 6, "a": 3}, [2.5, 4.5], until=3, size=50_000, random_state=0)
    first, second = exponential_ruin(1, 2, 3, 2.5, 3), exponential_ruin(2, 2, 6, 4.5, 3)
    exact = first, second, 1 - (1 - first) * (1 - second), exponential_ruin(3, 2, 9, 7, 3)
    for found, probability in zip([*ruin.lines.values(), ruin.any_line, ruin.total], exact, strict=True):
        assert_probability(found, probability, 50_000)
    assert pickle.loads(pickle.dumps(ruin)).lines == ruin.lines


def test_equal_claims_at_equal_times_act_as_one():
    model = RiskProcess(
        SharedCount(1, Comonotone(dim=3)), [stats.expon(scale=s) for s in (1, 2, 3)], copula=Comonotone(dim=3)
    )
    ruin = model.ruin(2, [1, 2, 5], until=2.5, size=30_000, random_state=0)
    assert_probability(ruin.total, exponential_ruin(1, 6, 6, 8, 2.5), 30_000)


@pytest.mark.parametrize(
    ("process", "counts_cov", "shared"),
    [
        (SharedCount(2, Antimonotone()), 2, 2),  # the two claims of a cause come at different times
        (DependentCounts(COUNTS), 2, 2),
        (CommonShock([2, 1], [[1, 1], [0.5, 0.5]]), 2.25, 2.25),
        (SharedCount(4, Gumbel(2)).thin([0.5, 1]).superpose(BackwardPoisson(COUNTS)), 4, 2),
    ],
)
def test_the_claims_of_one_cause_are_joined(process, counts_cov, shared):
    model = RiskProcess(process, stats.expon(), copula=FGM(1))  # their covariance is 1/4
    centred = model.simulate(40_000, random_state=0).losses() - model.mean()
    for samples, exact in (centred, 0), (centred.prod(axis=1), counts_cov + shared / 4):
        assert (np.abs(samples.mean(axis=0) - exact) < 4 * samples.std(axis=0) / 200).all()


def test_paths_agree_with_a_plain_loop():
    model = RiskProcess(CommonShock([2], [[0.7, 0.6]]), [stats.lognorm(1), 1])
    paths, capital, premiums = (
        model.simulate(60, until=2, random_state=0),
        np.array([1, 2]),
        np.array([2, 0.5]),
    )
    table, lines, whole = paths.table(), np.full((60, 2), np.inf), np.full(60, np.inf)
    losses, early = np.zeros((60, 2)), np.zeros((60, 2))
    for i, name, time, claim in zip(*table.values()):
        losses[i, paths.names.index(name)] += claim
        early[i] = losses[i] if time <= 0.8 else early[i]
        surplus = capital + premiums * time - losses[i]
        lines[i] = np.where(surplus < 0, np.minimum(lines[i], time), lines[i])
        whole[i] = min(whole[i], time) if surplus.sum() < 0 else whole[i]
    assert_allclose(paths.losses([0.8, 2]), np.stack([early, losses], axis=1))
    assert_allclose(paths.surplus(capital, premiums, 0.8), capital + 0.8 * premiums - early)
    assert_array_equal(paths.ruin_times(capital, premiums), lines)
    assert_array_equal(paths.ruin_times(capital, premiums, total=True), whole)
    with ThreadPoolExecutor(2) as pool:
        ruin = model.ruin(capital, premiums, until=2, size=60, random_state=0, executor=pool)
    assert ruin.total == np.isfinite(whole).mean()


def test_a_huge_claim_leaves_other_paths_exact():
    paths = LossPaths(Paths(np.full(3, 0.5), np.array([0, 1, 3]), ("a",), 1.0), np.array([1e300, 1, 2]))
    assert paths.losses().tolist() == [[1e300], [3]]


def test_no_ruin_seen_is_not_certainty():
    ruin = RiskProcess(CommonShock([1e-9], [[1, 1]]), 1, copula=FGM(1)).ruin(0, 0, size=100, random_state=0)
    assert ruin.total == 0 and (1 - 3 * ruin.total.error) ** 100 < 0.05


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RiskProcess(COUNTS, 1), r"BackwardPoisson\(law\)"),
        (lambda: RiskProcess(BackwardPoisson(COUNTS).thin(0.5), 1, copula=FGM(1)), "DependentCounts"),
        (lambda: RiskProcess(DependentCounts(COUNTS), 1, copula=Gumbel(2, dim=3)), "each of the 2 lines"),
        (lambda: RiskProcess(DependentCounts(COUNTS), 1).ruin([1, 2, 3], 1), "`capital` must give"),
        (lambda: RiskProcess(DependentCounts(COUNTS), 1).ruin(1, {"X1": 1, "x": 1}), "`premiums` lacks 'X2'"),
        (lambda: RiskProcess(DependentCounts(COUNTS), 1).ruin(-1, 1), "`capital` is -1"),
        (lambda: RiskProcess(DependentCounts(COUNTS), 1).simulate(10**9), "Bytes of the paths"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(cx.InputError, match=message):
        call()
