import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

import corrplex as cx
from corrplex.couplings import monotonicity


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.sampled_from([0, 0, 0, 1, -1]), min_size=21, max_size=21))
def test_vector_or_cycle_against_enumeration(entries):
    triangle = np.zeros((7, 7))
    triangle[np.triu_indices(7, 1)] = entries
    signs, found = triangle + triangle.T, monotonicity(triangle)
    fitting = [
        e for e in itertools.product((0, 1), repeat=7) if (signs * (-1) ** np.add.outer(e, e) >= 0).all()
    ]
    if fitting:
        assert found.cycle is None and tuple(found.e) == fitting[0]
    else:
        assert found.e is None and len(set(found.cycle)) == len(found.cycle) >= 3
        assert signs[found.cycle, np.roll(found.cycle, 1)].prod() == -1


def test_recovers_an_extreme_measure_from_its_correlations():
    law = cx.extreme_measure([stats.poisson(mean) for mean in (1, 2, 3, 4)], [0, 1, 1, 0])
    assert_array_equal(monotonicity(law.corr()).e, law.e)


def test_cycle_is_named():
    pd = pytest.importorskip("pandas")
    signs = [[1, 1, np.nan, -1], [1, 1, 1, np.nan], [np.nan, 1, 1, 1], [-1, np.nan, 1, 1]]
    found = monotonicity(pd.DataFrame(signs, list("abcd"), list("abcd")))
    assert sorted(found.cycle) == [0, 1, 2, 3]
    assert "1 minus sign," in repr(found) and "a, d" in repr(found)
    with pytest.raises(cx.InputError, match="lacks 'e'"):
        monotonicity(pd.DataFrame(signs, list("abcd"), list("abce")))


@pytest.mark.parametrize(
    ("signs", "names", "message"),
    [
        ([[1, 1], [-1, 1]], None, "'X1' and 'X2'"),
        ([1, -1], None, "square"),
        (np.eye(2), ["a", "a"], "different"),
    ],
)
def test_bad_input(signs, names, message):
    with pytest.raises(cx.InputError, match=message):
        monotonicity(signs, names=names)
