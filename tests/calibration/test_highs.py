"""HiGHS refuses a call by its return value, after which it would solve another LP than the one meant."""

import highspy
import pytest
from scipy import stats

import corrplex as cx


@pytest.mark.parametrize(
    "call", ["setOptionValue", "addRows", "addCols", "changeColBounds", "changeColsCost"]
)
def test_a_refused_call_is_an_error(call, monkeypatch):
    monkeypatch.setattr(highspy.Highs, call, lambda *arguments: highspy.HighsStatus.kError)
    with pytest.raises(cx.SolverError, match="HiGHS refused"):
        cx.expectation_range([stats.binom(2, 0.5)] * 3, 0.2, lambda x: x.sum(axis=1) > 4)
