"""Labelled input to a process or a loss model gives the answer of the same input in order."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from corrplex import InputError, Marginal
from corrplex.copulas import FGM
from corrplex.couplings import Gaussian, Independent
from corrplex.processes import BackwardPoisson, CommonShock, CreditPortfolio, DependentCounts, SharedCount
from corrplex.risk import CollateralLosses, CompoundLosses, RiskProcess, count_target, var_bounds

CORR = np.array([[1, 0.3, 0.1], [0.3, 1, 0.2], [0.1, 0.2, 1]])
HITS = np.array([[0.5, 0.25, 0], [0.1, 0.8, 0.3], [0.2, 0, 0.9]])
COUNTS = [Marginal(range(3), probs) for probs in ([0.5, 0.3, 0.2], [0.2, 0.4, 0.4], [0.3, 0.6, 0.1])]
CLAIMS = [Marginal([1, size], [0.5, 0.5]) for size in (2, 3, 5)]
BY_POSITION = {"sector_rate": pd.Series([1, 2]), "sector_probability": 0.5}


class Inputs:
    """Inputs for three variables: plain ones without an ``order``, and otherwise labelled and shuffled."""

    def __init__(self, keys, order=None):
        self.keys, self.names, self.order = keys, [str(key) for key in keys], order and list(order)
        self.shocks = CommonShock([1, 2, 3], HITS, names=self.names)
        self.counts = dict(zip(keys, COUNTS))

    def dict(self, values):
        return {self.keys[j]: values[j] for j in self.order} if self.order else values

    def by_name(self, values):
        return {self.names[j]: values[j] for j in self.order or range(3)}

    def series(self, values):
        return pd.Series(values, self.keys).iloc[self.order] if self.order else values

    def columns(self, values):
        return pd.DataFrame(values, columns=self.keys).iloc[:, self.order] if self.order else values

    def square(self, values):
        frame = pd.DataFrame(values, self.keys, self.keys)
        return frame.iloc[self.order[::-1], self.order] if self.order else values

    def times(self):
        order = self.order or [0, 1, 2]
        return Gaussian(self.by_name([stats.norm()] * 3), CORR[np.ix_(order, order)])


def credit(x):
    return CreditPortfolio(
        pd.Series([1, 2, 3], x.names),
        x.series([0.1, 0.2, 0.3]),
        sectors=x.dict([x.keys[0], x.keys[1], x.keys[0]]),
        sector_rate=x.dict([1, 2, 3]) if x.order else dict(zip(x.keys, [1, 2])),
        sector_probability=x.dict([0.1, 0.5, 0.2]),
    ).default_cov()


ROUTES = {
    "severities": lambda x: CompoundLosses(x.counts, x.series(CLAIMS)).mean(),
    "counts": lambda x: CompoundLosses(x.series(COUNTS), x.dict(CLAIMS)).total().cdf([2, 5]),
    "copula": lambda x: CompoundLosses(x.shocks, x.dict(CLAIMS), copula=x.square(CORR)).cov(),
    "count_target": lambda x: count_target(x.counts, x.dict(CLAIMS), x.square(CORR)),
    "ruin": lambda x: list(
        RiskProcess(x.shocks, x.dict(CLAIMS))
        .ruin(x.series([1, 5, 9]), x.dict([3, 2, 1]), size=200, random_state=0)
        .lines.values()
    ),
    "shocks": lambda x: CommonShock(x.series([1, 2, 3]), x.square(HITS), names=x.names).cov(),
    "calibrate": lambda x: (
        CommonShock.calibrate(
            pd.Series(x.shocks.mean(), x.names), x.square(x.shocks.corr()), probabilities=x.columns(HITS)
        ).rates
    ),
    "survival": lambda x: x.shocks.survival(x.columns([[0.1, 0.2, 0.7], [0.5, 0, 0.1]])),
    "pmf": lambda x: x.shocks.pmf(x.dict([0, 1, 2]) if x.order else [2, 0], pair=(x.names[2], x.names[0])),
    "thin": lambda x: x.shocks.thin(x.by_name([0.1, 0.5, 1]) if x.order else [0.1, 0.5, 1]).cov(),
    "seasonality": lambda x: BackwardPoisson(
        Independent(x.counts), seasonality=x.by_name([[1, 2], [3, 1], None])
    ).mean(0.5),
    "shared count": lambda x: SharedCount(2, x.times(), names=x.names).cov(0.5),
    "dependent counts": lambda x: DependentCounts(Independent(x.counts), x.times()).cov(0.5),
    "credit": credit,
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("keys", [["c", "a", "b"], [1, 2, 3], [2, 0, 1]], ids=str)
def test_labels_decide_and_never_their_order(route, keys):
    expected = ROUTES[route](Inputs(keys))
    for order in (1, 2, 0), (0, 2, 1):
        assert_allclose(ROUTES[route](Inputs(keys, order)), expected, atol=1e-9)


def test_the_order_of_a_dict_does_not_move_the_bounds():
    laws = {"a": CLAIMS[0], "b": stats.expon(), "c": stats.lognorm(1)}
    shuffled = itertools.islice(itertools.permutations(laws.items()), 0, 6, 4)
    assert len({float(var_bounds(dict(items), 0.9).upper) for items in shuffled}) == 1


def test_the_ends_of_a_joint_lattice_go_by_name():
    pair = CollateralLosses(1, {"a": 1, "b": 2}, FGM(0))
    joint = pair.joint(upper=pd.Series({"b": 30, "a": 15}), buckets=16)
    assert (joint.x[-1], joint.y[-1]) == (15, 30)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.shocks.thin({1: 0.5}), "could be a position or a name"),
        (lambda x: x.shocks.thin({"1": 0.5, 0: 0.2}), "more than once"),
        (lambda x: CompoundLosses(x.counts, 1).line(1), "could be a position or a name"),
        (lambda x: CompoundLosses(x.counts, pd.Series(CLAIMS, [1, 1, 2])), "more than once"),
        (lambda x: CommonShock(pd.Series([1, 2, 3], list("abd")), pd.DataFrame(HITS, list("abc"))), "lacks"),
        (lambda x: CreditPortfolio([1, 1], 0, sectors=["a", "b"], **BY_POSITION), "lacks 'a' and 'b'"),
    ],
)
def test_an_ambiguous_key_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(Inputs([1, 2, 3]))
