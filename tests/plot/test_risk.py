"""Plots of aggregate losses."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

from corrplex import InputError, plot
from corrplex.copulas import Independent
from corrplex.risk import CollateralLosses, CompoundLosses


def test_a_contour_holds_the_probability_on_its_label():
    # The density exp(-x - y / 2) / 2 is level where x + y / 2, a gamma variable, is constant.
    losses = CollateralLosses(1, {"a": stats.expon(), "b": stats.expon(scale=2)}, Independent())
    ax = plot.joint_loss(losses.joint(upper=(12, 24), buckets=512), ax=Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
    for path, share in zip(ax.collections[0].get_paths(), (0.99, 0.95, 0.75, 0.5, 0.25), strict=True):
        assert stats.gamma(2).cdf(np.median(path.vertices @ [1, 0.5])) == pytest.approx(share, abs=0.02)


def test_the_tail_plot_marks_the_value_at_risk():
    ax = plot.loss_tail({"one": CompoundLosses(1, stats.expon()).total()}, level=0.99, ax=Figure().subplots())
    x, above = ax.lines[0].get_data()
    assert above == pytest.approx(np.exp(-x), rel=1e-3)
    assert ax.lines[1].get_xydata()[0] == pytest.approx([np.log(100), 0.01], rel=1e-5)


@pytest.mark.parametrize("function", [plot.joint_loss, plot.loss_tail])
def test_other_objects_are_refused(function):
    with pytest.raises(InputError, match="must be"):
        function(CompoundLosses(1, 1))
