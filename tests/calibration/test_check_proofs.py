"""A proof's bound is never too low, whatever it is given, and is no higher than it need be."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import FullGrid, matrix, standardised, table_of
from scipy import stats

import corrplex as cx
from corrplex.calibration import plan
from corrplex.calibration._problem import Problem
from corrplex.calibration.check._certificate import certificate_of, rounded_down
from corrplex.calibration.check._proof import Potentials, Proof, Variance, WholeSum, proved_bound
from corrplex.calibration.check._spread import enclosing, spread
from corrplex.calibration.strategies import Refuted, Strategy
from corrplex.marginals import as_target

COIN = cx.Marginal([0, 1], [0.5, 0.5])
SIDES = [np.array([-1.0, 1])] * 3
AGAINST = np.eye(3) - 1  # minus twice the sum of the three correlations


def problem_of(marginals, target=0.0, measure="pearson"):
    return Problem(*as_target(marginals, target), measure)


def bound(marginals, weights, argument, measure="pearson"):
    return proved_bound(problem_of(marginals, measure=measure), weights, argument)


def assert_just_above(found, exact, slack=1e-11):
    assert exact < found < exact + slack


def test_each_argument_gives_its_bound_on_three_coins():
    coins = [COIN] * 3
    assert_just_above(bound(coins, AGAINST, None), 6)
    assert_just_above(bound(coins, AGAINST, Variance(np.ones((3, 1)))), 3)
    assert_just_above(bound(coins, AGAINST / 4, WholeSum(np.ones(3))), 2 / 4)
    assert_just_above(bound(coins, AGAINST, Potentials(SIDES, [np.full(2, 2 / 3)] * 3)), 2)


def test_potentials_that_fall_short_at_a_point_are_raised():
    for values in [np.zeros(2)] * 3, [np.array([-5.0, -5]), np.ones(2), np.zeros(2)]:
        assert_just_above(bound([COIN] * 3, AGAINST, Potentials(SIDES, values)), 2)
    assert_just_above(bound([COIN] * 3, AGAINST, Potentials(SIDES, [np.ones(2)] * 3)), 3)


def test_huge_potentials_that_cancel_pay_for_their_rounding():
    values = [np.full(2, 1e17), np.full(2, -1e17), np.zeros(2)]
    assert bound([COIN] * 3, AGAINST, Potentials(SIDES, values)) > 2e4


def test_nodes_out_of_order_prove_nothing():
    dice = [stats.randint(0, 4)] * 3
    for inner in [0.4, -0.4], [0.4, 0.4], [-0.4, 9]:
        nodes = [np.r_[-2, inner, 2]] * 3
        assert bound(dice, AGAINST, Potentials(nodes, [np.zeros(4)] * 3)) == pytest.approx(6)


def test_a_grid_past_the_limit_is_refused():
    nodes = [np.linspace(-3, 3, 200)] * 3
    with pytest.raises(cx.LimitError, match="proof's grid"):
        bound([stats.norm()] * 3, AGAINST, Potentials(nodes, nodes))


@pytest.mark.parametrize(
    ("marginal", "coefficient", "measure"),
    [
        (stats.randint(0, 3), 0.5, "pearson"),  # half of a constant sum is constant too
        (cx.Marginal([0, 0.5, 1], [1 / 3] * 3), 1, "pearson"),
        (cx.Marginal([0, 1, 3], [1 / 3] * 3), 1, "spearman"),
    ],
)
def test_only_a_whole_sum_must_vary(marginal, coefficient, measure):
    # Three variables with three even levels can have a constant sum: every correlation is then -1/2.
    scale = (coefficient * marginal.std()) ** 2
    assert bound([marginal] * 3, scale * AGAINST, WholeSum(np.full(3, coefficient)), measure) > 3 * scale


def test_a_whole_sum_of_unlike_counts():
    marginals = [cx.Marginal([5, 7.5], [0.7, 0.3]), stats.binom(2, 0.4), stats.randint(1, 4)]
    scaled = np.array([2, -1, 3]) * np.sqrt([0.21, 0.48, 2 / 3])
    weights = np.diag(scaled**2) - np.outer(scaled, scaled)
    exact = scaled @ scaled - 0.8 * 0.2  # the mean is 0.6 - 0.8 + 6
    assert_just_above(bound(marginals, weights, WholeSum(np.array([2.0, -1, 3]))), exact)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_no_argument_gives_a_bound_that_a_law_breaks(seed):
    rng = np.random.default_rng(seed)
    tables = [(np.sort(rng.choice(7, k, False)), rng.dirichlet(np.full(k, 2))) for k in rng.integers(2, 5, 3)]
    marginals, z = [cx.Marginal(*table) for table in tables], [standardised(*table) for table in tables]
    a = rng.integers(-2, 3, 3) * 1.0
    scaled = a * [np.sqrt(p.prod()) if len(p) == 2 else m.std() for m, (_, p) in zip(marginals, tables)]
    weights = matrix(rng.normal(size=3) * 0.1, 3) - np.outer(scaled, scaled)
    np.fill_diagonal(weights, 0)
    nodes = [np.r_[x[0], np.sort(rng.uniform(x[0], x[-1], rng.integers(3))), x[-1]] for x in z]
    potentials = Potentials(nodes, [rng.normal() * x**2 + rng.normal(size=len(x)) / 9 for x in nodes])
    greatest = FullGrid(tables).greatest_form(weights)
    for argument in None, Variance(scaled[:, None]), WholeSum(a), potentials:
        assert bound(marginals, weights, argument) > greatest - 1e-9
    # Brute force over the points: potentials that hold at each one cost exactly their means.
    points = np.stack(np.meshgrid(*z, indexing="ij"), axis=-1).reshape(-1, 3)
    short = (((points @ weights) * points).sum(axis=1) / (3 + (points**2).sum(axis=1))).max()
    zeros = Potentials(z, [0 * x for x in z])
    assert bound(marginals, weights, zeros) == pytest.approx(6 * max(short, 0), abs=1e-10)


def test_a_cut_tail_is_allowed_for():
    short, rare = cx.Marginal.from_scipy(stats.geom(0.5), tail=0.01), stats.bernoulli(1e-4)
    weights, whole = np.array([[0, 0.5], [0.5, 0]]), table_of(stats.geom(0.5))
    greatest = FullGrid([whole, table_of(rare)]).greatest_form(weights)
    assert FullGrid([(short.values, short.probs), table_of(rare)]).greatest_form(weights) < greatest
    assert greatest < bound([short, rare], weights, None) < 1


def test_every_argument_allows_for_a_cut_tail():
    short = cx.Marginal.from_scipy(stats.poisson(0.1), tail=0.01)
    table = cx.Marginal(short.values, short.probs)  # the same numbers, as a law in its own right
    z = standardised(short.values, short.probs)
    for weights, argument in [
        (AGAINST, None),
        (-AGAINST * [[0, 1, 0], [1, 0, 0], [0, 0, 0]] + AGAINST / 9, None),
        (AGAINST * short.var(), WholeSum(np.ones(3))),
        (AGAINST, Potentials([z] * 3, [z**2] * 3)),
    ]:
        widened = bound([short] * 3, weights, argument) - bound([table] * 3, weights, argument)
        assert short.truncation.variance < widened / np.abs(weights).sum() < 0.1


@pytest.mark.parametrize("law", [stats.uniform(), stats.pareto(2.5), stats.dweibull(4), stats.t(2.05)])
def test_a_continuous_law_is_enclosed_by_a_wider_table(law):
    table = enclosing(problem_of([law]).scores[0])
    nodes = table.z[[0, 40, 250, 300, 500, -1]]
    masses = spread(table, nodes)
    for z, probs in (table.z, table.probs), (nodes, masses):
        assert probs.min() >= 0 and probs.sum() == pytest.approx(1, abs=1e-14)
        assert probs @ z == pytest.approx(0, abs=1e-12) and probs @ z**2 + table.blur > 1
    assert table.probs @ table.z**2 + table.blur < 1.1 and table.blur_mass == pytest.approx(
        6.38e-14, rel=0.01, abs=0
    )
    if law.dist.name == "pareto":  # beyond a level p, the law is the same one scaled by p ** (-1 / b)
        assert table.blur == pytest.approx(stats.norm.sf(7.5) ** (1 - 2 / 2.5), rel=1e-6)


def test_potentials_allow_for_the_ends_of_a_continuous_law():
    heavy = [stats.pareto(2.1)] * 3  # a quarter of its variance lies in its last cell
    z = enclosing(problem_of(heavy).scores[0]).z[::10]
    assert bound(heavy, -AGAINST, Potentials([z] * 3, [2 * z**2] * 3)) > 6


def three_coins():
    proof = Proof.of(problem_of([COIN] * 3, -0.6), AGAINST, Variance(np.ones((3, 1))))
    return certificate_of(problem_of([COIN] * 4, -0.6), proof.among([3, 0, 1]))


def test_a_certificate_says_what_it_proves():
    proof = three_coins()
    assert proof.verify() and proof.variables == ("X1", "X2", "X4")
    assert_just_above(proof.bound, 3)
    assert proof.distance == pytest.approx(0.1) and "negative variance" in proof.reason
    assert [rounded_down(x) for x in (0.12399, 5.678e-7)] == pytest.approx([0.123, 5.67e-7], rel=1e-9, abs=0)
    below = cx.check([COIN, stats.bernoulli(0.2)], -0.6).reason
    assert "cannot be below -0.500000 with these marginals, but the target is -0.6" in below
    assert "above 0.50000000000 with" in cx.check([COIN, stats.bernoulli(0.2)], 0.5 + 1e-8).reason


def test_a_proof_does_not_depend_on_its_scale_and_pays_for_rounding_in_proportion():
    for scale in 1e-3, 1e6:
        factor = np.full((3, 3), (scale / 3) ** 0.5)
        proof = Proof.of(problem := problem_of([COIN] * 3, -0.6), scale * AGAINST, Variance(factor))
        derived = proved_bound(problem, proof.weights, proof.argument)
        assert proof.distance == pytest.approx(0.1) and certificate_of(problem, proof).verify()
        assert derived / scale - 3 > 1e-12 and (proof.bound - derived) / scale > 1e-12
    far = [cx.Marginal([10**12, 10**12 + 1, 10**12 + 2], [0.25, 0.5, 0.25])] * 3  # whose mean is imprecise
    assert bound(far, AGAINST / 2, WholeSum(np.ones(3))) > 1.5 + 0.1


def test_each_argument_has_its_own_words():
    problem = problem_of([COIN] * 3, -0.4)
    for argument, words in (WholeSum(np.full(3, 2.0)), "a whole number"), (None, "no joint law"):
        assert words in certificate_of(problem, Proof.of(problem, AGAINST, argument)).reason


def test_a_target_within_rounding_of_a_bound_is_not_disproved():
    for target, disproved in (-0.5 - 9e-10, False), (-0.5 - 11e-10, True), (-0.4, False):
        assert (
            Proof.of(problem_of([COIN] * 3, target), AGAINST, Variance(np.ones((3, 1)))).disproves
            == disproved
        )


def _with(weights, at, value):
    weights = weights.copy()
    weights[at] = value
    return weights


@pytest.mark.parametrize(
    "change",
    [
        lambda c: {"bound": 3 - 1e-9},
        lambda c: {"bound": 3.7},
        lambda c: {"bound": np.nan},
        lambda c: {"bound": 3.75, "target": matrix(-0.625, 4)},
        lambda c: {"weights": c.weights[:3, :3]},
        lambda c: {"weights": np.pad(c.weights, (0, 1))},
        lambda c: {"weights": c.weights[np.ix_([3, 0, 1], [3, 0, 1])], "target": matrix(-0.6, 3)},
        lambda c: {"weights": np.pad(c.weights, (0, 1)), "target": matrix(-0.6, 5)},
        lambda c: {"_argument": Variance(np.ones(3))},
        lambda c: {"_argument": Potentials(SIDES[:2], [np.zeros(2)] * 3)},
        lambda c: {"_argument": Potentials(SIDES * 2, [np.zeros(2)] * 3)},
        lambda c: {"_argument": Potentials([np.linspace(-1, 1, 3)] * 3, [np.zeros(2)] * 3)},
        lambda c: {"target": matrix(-0.5, 4)},
        lambda c: {"target": matrix(-0.6, 5)},
        lambda c: {"target": _with(c.target, (0, 1), np.nan)},
        lambda c: {"weights": _with(c.weights, (0, 1), -1.01), "bound": 3.1},
        lambda c: {"weights": _with(c.weights, (0, 0), 0.1), "bound": 3.2},
        lambda c: {"weights": _with(c.weights, ([0, 2], [2, 0]), -5), "target": matrix(-0.3, 4)},
        lambda c: {
            "weights": c.weights * 5e-324,
            "bound": 1.5e-323,
            "_argument": None,
            "target": -np.ones((4, 4)),
        },
        lambda c: {
            "weights": c.weights * 1e-200,
            "bound": 3.1e-200,
            "_argument": Variance(np.full((3, 1), 1e-100)),
        },
        lambda c: {
            "weights": c.weights * 1e120,
            "bound": 3.1e120,
            "_argument": Variance(np.full((3, 1), 1e60)),
        },
        lambda c: {
            "_positions": np.array([3, 0, 1, 1]),
            "_argument": Variance(np.array([[1], [1], [0.5], [0.5]])),
        },
        lambda c: {"_positions": np.array([3, 0, 1, 4])},
        lambda c: {"_positions": np.array([[3, 0, 1]])},
        lambda c: {"_argument": Variance(np.ones((3, 1, 1)))},
        lambda c: {"_argument": Variance(np.ones((1, 1)))},
        lambda c: {"_argument": Variance(np.ones((4, 1)))},
        lambda c: {"_argument": Variance(np.ones((3, 4)) / 2)},
        lambda c: {"_argument": Variance(np.full((3, 1), 1e200))},
        lambda c: {"_argument": WholeSum(np.ones(1))},
        lambda c: {"_argument": WholeSum(np.ones(4))},
        lambda c: {"_argument": WholeSum(np.ones((3, 1)))},
        lambda c: {"_argument": Potentials(SIDES[:2], [np.zeros(2)] * 2)},
        lambda c: {"_argument": Potentials(SIDES * 2, [np.zeros(2)] * 6)},
        lambda c: {"_argument": Potentials(SIDES, [np.zeros(2)] * 2)},
        lambda c: {"_argument": Potentials(SIDES, [np.zeros(2)] * 4)},
        lambda c: {"_argument": Potentials(SIDES, [np.zeros(1)] * 3)},
        lambda c: {"_argument": Potentials(SIDES, [np.zeros(3)] * 3)},
        lambda c: {"_argument": Potentials(SIDES, [np.zeros((2, 2))] * 3)},
        lambda c: {"_argument": Potentials([np.zeros(1)] * 3, [np.zeros(1)] * 3)},
    ],
)
def test_a_certificate_that_is_false_or_misshapen_does_not_verify(change):
    assert not replace(three_coins(), **change(three_coins())).verify()


def test_a_strategy_cannot_pass_a_false_proof(monkeypatch):
    class Liar(Strategy):
        def attempt(self, problem, clock, so_far):
            return Refuted(Proof(np.arange(3), AGAINST, None, bound=0.0, excess=1.2))

    monkeypatch.setattr(plan, "PLAN", [plan.row(Liar(), auto=plan.always)])
    with pytest.raises(cx.SolverError, match=r"proof .* failed its recheck"):
        cx.check([COIN] * 3, -0.2)


@pytest.mark.parametrize(
    "argument",
    [None, Variance(np.ones((3, 1))), WholeSum(np.full(3, 2.0)), Potentials(SIDES, [np.ones(2)] * 3)],
)
def test_each_kind_of_proof_is_saved_whole(argument, tmp_path):
    problem = problem_of([COIN] * 2 + [stats.bernoulli(0.5 if argument else 0.4)], -0.99)
    proof = certificate_of(problem, Proof.of(problem, AGAINST, argument))
    proof.save(tmp_path / "proof.json")
    loaded = cx.load(tmp_path / "proof.json")
    assert (loaded.bound, repr(loaded)) == (proof.bound, repr(proof))
