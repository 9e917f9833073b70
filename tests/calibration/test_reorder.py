import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from oracles import matrix
from scipy import stats

import corrplex as cx


def drawn(law, rows, columns, seed=0):
    return law.rvs((rows, columns), random_state=seed)


def assert_reordered(sample, target, most, measure="pearson"):
    before = sample.copy()
    result = cx.reorder(sample, target, measure=measure)
    assert_array_equal(sample, before)
    assert_array_equal(np.sort(result.sample, axis=0), np.sort(sample, axis=0), strict=True)
    assert_array_equal(result.sample[:, 0], sample[:, 0])
    corr = pd.DataFrame(result.sample).corr(measure).to_numpy()
    miss = np.nanmax(np.abs(corr - matrix(target, len(corr))))
    assert miss < most and result.error == pytest.approx(miss, abs=1e-13)
    return result


@pytest.mark.parametrize(
    ("law", "measure", "most"),
    [
        (stats.lognorm(1), "pearson", 1e-7),
        (stats.poisson(2), "pearson", 1e-3),
        (stats.poisson(2), "spearman", 1e-3),
    ],
)
def test_a_thousand_rows_of_ten_columns(law, measure, most):
    assert_reordered(drawn(law, 1000, 10), 0.4, most, measure)


@pytest.mark.filterwarnings("ignore:The reordered sample misses")
@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 40), st.integers(1, 4))
def test_no_value_ever_changes_and_the_error_is_true(seed, rows, columns):
    rng = np.random.default_rng(seed)
    sample = np.vstack([rng.integers(0, 5, (rows, columns)), np.full(columns, 7)]).astype(np.int16)
    shuffled = np.corrcoef(rng.permuted(sample, axis=0).T).reshape(columns, columns)  # attainable, then
    assert_reordered(sample, shuffled, 2)


def test_a_frame_keeps_its_labels_and_types_and_pairs_may_be_free():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "loss": rng.gamma(2, 1e9, 400).astype(np.float32),
            "count": rng.poisson(5, 400) + 2**40,
            "grade": pd.Categorical.from_codes(rng.integers(0, 3, 400), ["low", "mid", "high"], ordered=True),
        },
        index=np.arange(400) + 2000,
    )
    result = cx.reorder(frame, {("grade", "loss"): -0.5, ("loss", "count"): 0.6, ("count", "grade"): np.nan})
    assert (result.sample.dtypes == frame.dtypes).all() and result.sample.index.equals(frame.index)
    corr = result.sample.assign(grade=result.sample["grade"].cat.codes).astype(float).corr()
    assert corr.loc["loss", ["count", "grade"]].tolist() == pytest.approx([0.6, -0.5], abs=1e-4)
    assert "400 rows" in repr(result)


def test_the_shape_stays_that_of_a_cloud_and_samples_stay_independent():
    first, second = (cx.reorder(drawn(stats.norm(), 4000, 2, seed), 0.5).sample for seed in (0, 1))
    x, y = first.T
    assert stats.kstest((y - 0.5 * x) / 0.75**0.5, "norm").pvalue > 1e-4
    assert abs(np.corrcoef(first[:, 1], second[:, 1])[0, 1]) < 5 / np.sqrt(4000)
    assert_array_equal(first, cx.reorder(drawn(stats.norm(), 4000, 2), 0.5).sample)


@pytest.mark.parametrize(
    ("sample", "target"),
    [
        (drawn(stats.lognorm(1), 500, 2), -0.8),
        (drawn(stats.norm(), 500, 3), -0.6),
        (np.tile([[0], [1]], (50, 3)), -0.4),
        (np.tile([[0], [1]], (500, 3)), -0.335),
    ],
)
def test_an_unattainable_target_is_refused_with_a_proof(sample, target):
    with pytest.raises(cx.UnattainableError) as error:
        cx.reorder(sample, target)
    assert error.value.certificate.verify()


def test_a_large_miss_is_warned_of():
    with pytest.warns(UserWarning, match="misses a correlation by 0.3"):
        cx.reorder([[0, 0], [0, 0], [1, 1], [1, 1]], 0.3)  # only -1, 0 and 1 are possible


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        ([1, 2, 3], {}, "draws in rows"),
        ([[1, 2], [np.nan, 3]], {}, "'X1'.*nan"),
        ([[1, 2], [1, 3]], {}, "'X1' is constant"),
        ([[1, 2], [2, 3]], {"measure": "kendall"}, "`measure`"),
        (pd.DataFrame({"a": ["x", "y"], "b": [1, 2]}), {}, "'a'.*no order"),
        (pd.DataFrame([[1, 2], [2, 1]], columns=["a", "a"]), {}, "its own name"),
    ],
)
def test_bad_input(sample, options, message):
    with pytest.raises(cx.InputError, match=message):
        cx.reorder(sample, 0.5, **options)


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
@pytest.mark.parametrize("kind", [np.array, pd.DataFrame, np.ndarray.tolist])
def test_whole_numbers_too_long_for_a_float(kind, measure):
    sample = np.c_[np.arange(100)[::-1], 17 * 10**17 + 30 * np.arange(100)]
    found = cx.reorder(kind(sample), 1, measure=measure)
    assert found.error < 1e-12 and np.asarray(found.sample)[:, 1].tolist() == sample[::-1, 1].tolist()


def test_numbers_that_floats_would_tie_are_refused():
    with pytest.raises(cx.InputError, match="cannot tell apart"):
        cx.reorder(np.c_[[0, 2**60, 2**60 + 1], [1, 2, 3]], 1, measure="spearman")


def table_to_extend(rows):
    x, noise, z = np.random.default_rng(0).normal(size=(3, rows))
    return pd.DataFrame({"z": np.exp(z / 2), "x": x, "y": (x + noise > 0) * 1})


@pytest.mark.parametrize(("rows", "measure"), [(500, "pearson"), (500, "spearman"), (50_000, "pearson")])
def test_kept_columns_stay_while_another_is_added(rows, measure):
    table = table_to_extend(rows)
    result = cx.reorder(table, {("z", "x"): 0.4, ("z", "y"): 0.5}, keep=["x", "y"], measure=measure)
    assert result.sample[["x", "y"]].equals(table[["x", "y"]])
    assert sorted(result.sample.z) == sorted(table.z)
    assert result.sample.corr(measure).z.tolist() == pytest.approx([1, 0.4, 0.5], abs=2e-5)
    assert "does not list" not in repr(result)


def test_kept_columns_may_depend_on_each_other_exactly():
    rng = np.random.default_rng(1)
    sample = np.column_stack([np.eye(3)[rng.integers(3, size=600)], rng.normal(size=(600, 2))])
    target = {(3, 0): 0.4, (3, 1): -0.1, (3, 2): np.nan, (3, 4): 0.3}
    result = cx.reorder(sample, target, keep=range(3))
    assert_array_equal(result.sample[:, :3], sample[:, :3])
    assert np.corrcoef(result.sample.T)[3, [0, 1, 4]] == pytest.approx([0.4, -0.1, 0.3], abs=1e-5)
    assert "does not list 3 pairs, which it sets to 0" in repr(result)


def test_the_kept_correlation_enters_the_proof():
    with pytest.raises(cx.UnattainableError) as caught:
        cx.reorder(table_to_extend(300), {("z", "x"): 0.6, ("z", "y"): -0.6}, keep=["x", "y"])
    assert caught.value.certificate.verify()


def test_a_target_that_contradicts_the_kept_columns_is_pointed_out():
    with pytest.warns(UserWarning, match="'x' and 'y' are kept"):
        cx.reorder(table_to_extend(300), np.eye(3), keep=["x", "y"])


@pytest.mark.parametrize(
    ("keep", "words"), [("w", "no variable 'w'"), ([0, 1, 2], "every"), ([True], "True")]
)
def test_bad_columns_to_keep(keep, words):
    with pytest.raises(cx.InputError, match=words):
        cx.reorder(table_to_extend(20), 0.1, keep=keep)


def test_a_kept_column_of_text_can_be_joined_afterwards():
    table = pd.DataFrame({"id": list("abcd"), "x": [1, 2, 3, 4], "y": [1, 2, 3, 4]})
    with pytest.raises(cx.InputError, match=r"'id'.* join it to the result"):
        cx.reorder(table, -1, keep=["id", "x"])
