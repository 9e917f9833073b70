import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import corrplex as cx
from corrplex.processes import CommonShock, Paths
from corrplex.processes._paths import joined
from corrplex.processes._segments import sorted_uniforms

times = st.one_of(st.floats(0, 2), st.sampled_from([0.5, 1.0, 2.0]))
nested = st.lists(st.tuples(*[st.lists(times, max_size=4).map(sorted)] * 2), min_size=1, max_size=4)


def paths_of(lists):
    segments = [segment for path in lists for segment in path]
    return Paths(np.concatenate(segments), np.cumsum([0, *map(len, segments)]), ("a", "b"), 2.0)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(nested, st.lists(times, max_size=4))
def test_paths_agree_with_nested_lists(lists, at):
    paths = paths_of(lists)
    counts = [[[sum(x <= t for x in segment) for segment in path] for t in at] for path in lists]
    assert paths.counts(at).tolist() == counts
    assert paths.counts().tolist() == [[len(segment) for segment in path] for path in lists]
    assert paths.first_times().tolist() == [[min(s, default=np.inf) for s in path] for path in lists]
    assert paths.events(-1, "b").tolist() == lists[-1][1]
    rows = sorted((i, x, name) for i, path in enumerate(lists) for name, s in zip("ab", path) for x in s)
    table = paths.table()
    assert list(zip(table["path"], table["time"], table["variable"])) == rows


def test_the_table_makes_a_data_frame_with_the_same_counts():
    paths = CommonShock([30], [[0.5, 0.9]], names=["wind", "flood"]).simulate(6000, random_state=0)
    frame = pd.DataFrame(paths.table())
    early = frame[frame.time <= 0.7].groupby(["path", "variable"]).size().unstack(fill_value=0)
    assert_array_equal(early[["wind", "flood"]], paths.counts(0.7))
    assert frame.equals(frame.sort_values(["path", "time"], kind="stable"))
    assert "6,000 paths until 1" in repr(paths)


def test_joining_grows_past_a_low_estimate():
    chunk = paths_of([([0.1] * 900, [0.2])])
    paths = joined([chunk] * 5, 5, 0, chunk.names, 2.0)
    assert_array_equal(paths.times, np.tile(chunk.times, 5))
    assert paths.counts().tolist() == [[900, 1]] * 5


@pytest.mark.parametrize("mean", [0.2, 3])
def test_sorted_uniforms_are_the_order_statistics_of_each_segment(mean):
    counts = np.random.default_rng(0).poisson(mean, 30_000)
    plain = (np.random.default_rng(1).integers(2**52, size=counts.sum(), dtype=np.uint64) + 1) / 2**52
    expected = plain[np.lexsort((plain, np.repeat(np.arange(len(counts)), counts)))]
    assert_array_equal(sorted_uniforms(counts, np.random.default_rng(1)), expected)


def test_paths_are_frozen_and_refuse_bad_questions():
    paths = paths_of([([0.1], [])])
    with pytest.raises(ValueError, match="read-only"):
        paths.times[0] = 1
    with pytest.raises(cx.InputError, match="larger `until`"):
        paths.counts(2.1)
    with pytest.raises(cx.InputError, match="`path`"):
        paths.events(1, 0)
    with pytest.raises(cx.InputError, match="a and b"):
        paths.events(0, "c")
    with pytest.raises(cx.LimitError, match="fewer times"):
        paths_of([([], [])] * 1000).counts(np.linspace(0, 1, 10**6))
