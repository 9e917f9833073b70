"""Labels decide, never the order in which they come: shuffling a labelled input changes no answer."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats

import corrplex as cx
from corrplex import bivariate, copulas, couplings, models, processes, risk, transport

CORR = np.array([[1, 0.3, -0.1], [0.3, 1, 0.15], [-0.1, 0.15, 1]])
COST = np.array([[1, 9, 4], [5, 2, 8], [7, 3, 6.5]])
LAWS = [cx.Marginal(range(3), probs) for probs in ([0.5, 0.3, 0.2], [0.2, 0.4, 0.4], [0.3, 0.6, 0.1])]
SAMPLE = np.random.default_rng(0).normal(size=(40, 3))
NAMES = {"words": ["c", "a", "b"], "from 0": [0, 1, 2], "from 1": [1, 2, 3], "mixed up": [2, 0, 1]}


class Inputs:
    """Labelled inputs for three variables. Each comes in the order that ``shuffled`` draws for it."""

    def __init__(self, keys, shuffled):
        self.keys, self.names, self.shuffled = keys, [str(key) for key in keys], shuffled
        self.laws = dict(zip(keys, LAWS))

    def series(self, values):
        return pd.Series(values, self.keys).iloc[self.shuffled()]

    def dict(self, values):
        return {self.keys[j]: values[j] for j in self.shuffled()}

    def columns(self, values):
        return pd.DataFrame(values, columns=self.keys).iloc[:, self.shuffled()]

    def square(self, values=CORR):
        return pd.DataFrame(values, self.keys, self.keys).iloc[self.shuffled(), self.shuffled()]

    def pairs(self):
        pairs = [(0, 1), (2, 0), (1, 2)]
        return {tuple(self.names[j] for j in pairs[k]): CORR[pairs[k]] for k in self.shuffled()}

    def law(self):
        return couplings.Smooth(self.laws, [0.4, 0.6], [[1, 0.5, -1], [0, -1, 0.3]])

    def by_name(self, values):
        return {self.names[j]: values[j] for j in self.shuffled()}

    def counts(self, copula=None):
        return processes.SharedCount(2, copula or copulas.Independent(dim=3), names=self.names)

    def shipping(self):
        return self.dict([3, 1, 2]), self.series([1, 2.5, 2.5]), self.square(COST)


def routes(result):
    """A transport plan by the names of its lines. Lines numbered from 0 have the default names."""
    plan = pd.DataFrame(result.plan.toarray(), result.sources, result.destinations)
    numbered = {f"{letter}{k + 1}": str(k) for letter in "SD" for k in range(3)}
    return plan.rename(index=numbered, columns=numbered).sort_index().sort_index(axis=1)


def mixture(x):
    part = x.law().marginal([x.names[j] for j in x.shuffled()])
    return couplings.Mixture(x.laws, [0.5, 0.5], [part, couplings.Independent(x.laws)]).corr()


def smooth(x):
    centres = x.columns([[1, 0.5, -1], [0, -1, 0.3], [2, 0, 0]]).iloc[x.shuffled()]
    return couplings.Smooth(x.laws, pd.Series([0.2, 0.3, 0.5]).iloc[x.shuffled()], centres).corr()


ROUTES = {
    "calibrate": lambda x: cx.calibrate(x.laws, x.square()).corr(),
    "calibrate, by pairs": lambda x: cx.calibrate(x.laws, x.pairs()).corr(),
    "check": lambda x: cx.check(x.laws, x.square()).law.corr(),
    "nearest": lambda x: cx.nearest(x.laws, x.square()).corr,
    "correlation_bounds": lambda x: pd.DataFrame(
        (b := cx.correlation_bounds(x.dict(LAWS))).upper, b.names, b.names
    ).loc[x.names, x.names],
    "reorder": lambda x: cx.reorder(pd.DataFrame(SAMPLE, columns=x.keys), x.square()).corr,
    "extreme_measure": lambda x: cx.extreme_measure(x.laws, x.series([0, 1, 0])).corr(),
    "monotonicity": lambda x: couplings.monotonicity(x.square(np.outer(*[[1, -1, 1]] * 2)), names=x.names).e,
    "Gaussian": lambda x: couplings.Gaussian(x.laws, x.square()).corr(),
    "StudentT": lambda x: couplings.StudentT(x.laws, x.square(), 4).latent,
    "Smooth": smooth,
    "Mixture": mixture,
    "pmf": lambda x: x.law().pmf(x.dict([0, 1, 2])),
    "logpmf": lambda x: x.law().logpmf(x.series([0, 1, 2])),
    "cdf": lambda x: x.law().cdf(x.columns([[0, 1, 2], [2, 1, 1]])),
    "conditional": lambda x: x.law().conditional({x.names[j]: j for j in x.shuffled() if j}).mean(),
    "from_copula": lambda x: bivariate.from_copula(x.laws, copulas.Gaussian(x.square())).corr(),
    "Marginal": lambda x: cx.Marginal(x.series([5, 1, 2]), x.series([0.5, 0.3, 0.2])).probs,
    "from_quantiles": lambda x: cx.Marginal.from_quantiles(x.series([0, 0.5, 1]), x.series([0, 1, 5])).cdf(3),
    "solve": lambda x: routes(transport.solve(*x.shipping())),
    "sinkhorn": lambda x: routes(transport.sinkhorn(*x.shipping(), 1.0)),
    "trace_simplex": lambda x: transport.trace_simplex(*x.shipping()).steps[-1].cost,
    "transportation": lambda x: models.transportation(*x.shipping()).solve().value,
    "multi_marginal": lambda x: models.multi_marginal(x.laws, target=x.square()).rhs,
    "calibration": lambda x: models.calibration(x.laws, x.square()).rhs,
    "trace_calibration": lambda x: models.trace_calibration(x.laws, x.square()).law.corr(),
    "pair_optima": lambda x: models.pair_optima(x.laws, x.dict([0, 1, 0])).optimum,
    "Factors": lambda x: couplings.Factors(x.laws, 0.5, x.columns([[0.5, -0.3, 0.8]]).T).corr(),
    "CommonShock": lambda x: processes.CommonShock([2], x.columns([[0.9, 0.5, 0.2]]), names=x.names).corr(1),
    "SharedCount": lambda x: x.counts(copulas.Gaussian(x.square())).copula.rho,
    "thin": lambda x: x.counts().thin(x.by_name([0.9, 0.5, 0.2])).mean(1),
    "seasonality": lambda x: processes.BackwardPoisson(
        x.law(), seasonality=x.by_name([[1, 3], [2, 1], [1, 1]])
    ).mean(0.3),
    "CompoundLosses": lambda x: risk.CompoundLosses(x.law(), x.dict([1, 2, 5])).mean(),
    "RiskProcess": lambda x: risk.RiskProcess(x.counts(), 1, copula=copulas.Gaussian(x.square())).copula.rho,
    "ruin": lambda x: float(
        risk.RiskProcess(x.counts(), 1)
        .ruin(x.dict([0, 2, 5]), x.series([3, 0, 1]), until=1, size=50, random_state=0)
        .any_line
    ),
    "count_target": lambda x: risk.count_target(x.laws, x.dict([1, 2, 5]), x.square()),
    "loss_correlation_bounds": lambda x: risk.loss_correlation_bounds(x.laws, x.series(LAWS)).upper,
}


@pytest.mark.parametrize("route", ROUTES)
def test_shuffling_labelled_inputs_changes_no_answer(route):
    @cache
    def expected(kind):
        return ROUTES[route](Inputs(NAMES[kind], lambda: [0, 1, 2]))

    @settings(max_examples=2, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
    @given(st.integers(0, 2**32))
    def holds(seed):
        rng = np.random.default_rng(seed)
        for kind, keys in NAMES.items():
            found = ROUTES[route](Inputs(keys, lambda: rng.permutation(3).tolist()))
            np.testing.assert_allclose(found, expected(kind), atol=1e-8)

    holds()


def test_a_constructor_puts_each_entry_on_its_pair():
    latent = pd.DataFrame([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], list("abc"), list("abc"))
    law = couplings.Gaussian({name: stats.norm() for name in "cab"}, latent)
    assert law.corr(labelled=True).loc["a", "b"] == pytest.approx(0.8)
    unnamed = couplings.Gaussian([stats.norm()] * 3, latent)
    assert unnamed.names == ("X1", "X2", "X3") and unnamed.latent[0, 1] == 0.8
    with pytest.raises(cx.InputError, match="`latent` lacks 'd'"):
        couplings.Gaussian({name: stats.norm() for name in "abd"}, latent)


def test_transport_follows_the_order_of_numbered_masses():
    found = transport.solve(
        {1: 1, 0: 3}, {"x": 3, "y": 1}, pd.DataFrame([[1, 9], [5, 2]], columns=["x", "y"])
    )
    assert (found.cost, found.sources, found.destinations) == (5, ("1", "0"), ("x", "y"))
    assert found.plan.toarray().tolist() == [[0, 1], [3, 0]]


def test_a_number_that_is_a_name_and_a_position_is_refused():
    law = couplings.Independent({k: stats.poisson(k) for k in (1, 2, 3)})
    for ask in (lambda: law.marginal(1), lambda: law.pair(1, 2), lambda: law.conditional({2: 0})):
        with pytest.raises(cx.InputError, match="could be a position or a name"):
            ask()
    assert law.marginal("1").mean() == pytest.approx(1)
    assert law.pair(0, 1).names == ("1", "2")  # no variable is named 0


def test_two_keys_for_one_variable_are_refused():
    with pytest.raises(cx.InputError, match="'a' more than once"):
        couplings.Independent(dict(zip("abc", LAWS))).conditional({"a": 1, 0: 2})


@pytest.mark.parametrize("categories", [[3, 2, 1], ["3", "2", "1"], [1, 3, 2]])
def test_numbers_ordered_against_their_values_are_refused(categories):
    column = pd.Categorical(categories * 4, categories, ordered=True)
    frame = pd.DataFrame({"g": column, "x": np.arange(12.0)})
    for ask in cx.reorder, cx.calibrate:
        with pytest.raises(cx.InputError, match=r"'g'.*against their values"):
            ask(frame, 0.6, measure="spearman")


def test_probabilities_labelled_by_their_values():
    assert cx.Marginal(["low", "high"], pd.Series({"high": 0.2, "low": 0.8})).probs.tolist() == [0.8, 0.2]
    with pytest.raises(cx.InputError, match="in another order"):
        cx.Marginal([1, 2], pd.Series({2: 0.2, 1: 0.8}))


def test_own_counts_are_added_by_name():
    law = bivariate.superpose(bivariate.common_shock(1, 1, 0.5, names=["a", "b"]), own={"b": 2, "a": 0})
    assert law.mean() == pytest.approx([1, 3])
