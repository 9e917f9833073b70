"""``Marginal.fit`` on awkward columns."""

import numpy as np
import pytest

import corrplex as cx
from corrplex import Marginal

pytestmark = pytest.mark.filterwarnings("ignore:The fitted law")


def test_a_single_loss_gives_no_negative_ones():
    law = Marginal.fit([0] * 9 + [25_000.0])
    assert law.cdf(-1e-9) == 0 and law.pmf(0) == pytest.approx(0.9) and law.mean() == pytest.approx(2500)


@pytest.mark.parametrize("unit", [1e-12, 1e-4, 1e12])
@pytest.mark.parametrize("family", ["expon", "gamma", "norm"])
def test_these_families_keep_the_mean_in_any_unit(family, unit):
    data = np.array([3, 2, 0.03, 3, 0.6]) * unit
    assert Marginal.fit(data, family).mean() == pytest.approx(data.mean(), rel=1e-4, abs=0)


@pytest.mark.parametrize("family", ["auto", "beta"])
def test_small_shares(family):
    assert Marginal.fit([3e-4, 2e-4, 3e-6, 3e-4, 6e-5], family).mean() == pytest.approx(1.726e-4, rel=0.05)


def test_a_failure_of_scipy_is_an_input_error():
    with pytest.raises(cx.InputError, match="No law of the family 'gamma'"):
        Marginal.fit([1, 1, 1 + 2e-16], "gamma")


def test_a_variance_far_from_the_datas_is_reported():
    with pytest.warns(UserWarning, match="has the variance 10, but the data have 0.667"):
        Marginal.fit([9, 10, 11])
