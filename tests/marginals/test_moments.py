import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import corrplex as cx


def moments_of(law):
    """By the trapezoid rule on the quantiles at normal scores."""
    z = np.linspace(-8, 8, 4001)
    x, weights = law.ppf(special.ndtr(z)), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    mean = integrate.trapezoid(weights * x, z)
    second, third, fourth = (integrate.trapezoid(weights * (x - mean) ** k, z) for k in (2, 3, 4))
    return mean, second**0.5, third / second**1.5, fourth / second**2 - 3


@pytest.mark.parametrize(
    ("skewness", "excess", "family"),
    [
        (0, 0, "norm"),
        (0, -1.2, "beta"),
        (-2, 3, "beta"),
        (2, 6, "gamma"),
        (-2, 6, "minus gamma"),
        (2, 7, "betaprime"),
        (-1, 1.6, "minus betaprime"),
        (1.625, 5.03515625, "lognorm"),  # exp(sigma²) = 1.25
        (0, 3, "johnsonsu"),
        (-1, 5, "johnsonsu"),
    ],
)
def test_each_family_has_the_moments(skewness, excess, family):
    law = cx.Marginal.from_moments(10, 2, skewness, excess)
    assert repr(law).startswith(f"Marginal {family}(")
    assert_allclose(moments_of(law), [10, 2, skewness, excess], atol=1e-5)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-2, 2), st.floats(0.5, 8))
def test_every_possible_pair_has_a_law(skewness, room):
    wanted = [-3, 0.5, skewness, skewness**2 - 2 + room]
    assert_allclose(moments_of(cx.Marginal.from_moments(*wanted)), wanted, atol=1e-4)


def test_the_least_kurtosis_is_that_of_a_coin():
    law = cx.Marginal.from_moments(0.2, 0.4, 1.5, 0.25)
    assert_allclose([law.values, law.probs], [[0, 1], [0.8, 0.2]], atol=1e-15)


@pytest.mark.parametrize(
    ("moments", "words"),
    [
        ((0, 1, 2, 1), "at least.*here 2"),
        ((0, 0, 0, 0), "`sd`"),
        ((0, 1, np.nan, 0), "`skewness`"),
        ((0, 1, 0, 1e100), "at most"),
    ],
)
def test_impossible_moments_are_refused(moments, words):
    with pytest.raises(cx.InputError, match=words):
        cx.Marginal.from_moments(*moments)


def test_a_mirrored_law_is_saved_whole(tmp_path):
    law = cx.calibrate([cx.Marginal.from_moments(0, 1, -2, 6)] * 2, 0.4)
    law.save(tmp_path / "law.json")
    loaded = cx.load(tmp_path / "law.json")
    assert_array_equal(loaded.rvs(5, rng=0), law.rvs(5, rng=0))
    assert loaded.marginals[0].cdf(0) == pytest.approx(np.exp(-1))  # one less an exponential


def test_labels_without_an_order_are_sent_to_indicators():
    with pytest.raises(cx.InputError, match="indicator column"):
        cx.Marginal.from_data(pd.Series(["north", "south", "east"]))


def test_a_file_of_labels_is_sent_to_indicators_too(tmp_path):
    (tmp_path / "d.csv").write_text("a,b,colour\n3,2,red\n2,1,blue\n3,5,red\n1,4,green")
    with pytest.raises(cx.InputError, match="indicator column"):
        cx.io.read_data(tmp_path / "d.csv", ["a", "colour"])
    with pytest.warns(cx.io.InputWarning, match="indicator column"):
        cx.io.read_data(tmp_path / "d.csv")


def test_moments_are_a_family_in_files(tmp_path):
    path, header = tmp_path / "m.csv", "name,family,mean,sd,skewness,excess kurtosis\n"
    path.write_text(header + "x,moments,4,2,1,1.5")
    with pytest.warns(cx.io.InputWarning, match=r"'x', chose gamma\(4"):
        assert cx.io.read_marginals(path)["x"].cdf(3) == pytest.approx(stats.gamma(4).cdf(3), abs=1e-12)
    for text, words in [
        (header + "x,moments,4,2,2,1", "row 2 .* at least the squared skewness less 2, here 2"),
        (header + "x,moments,4,2,1", "moments takes"),
        (header + "x,normal,4,2,1,1.5", "normal takes"),
        (header.replace("excess ", "") + "x,moments,4,2,1,4.5", "two conventions"),
    ]:
        path.write_text(text)
        with pytest.raises(cx.InputError, match=words):
            cx.io.read_marginals(path)


@pytest.mark.parametrize(("skewness", "excess"), [(1e-7, 0), (-1e-6, 0), (1e-4, 1.5e-8), (1e-4, 1.6e-8)])
def test_a_nearly_normal_law_can_be_calibrated(skewness, excess):
    law = cx.Marginal.from_moments(0, 1, skewness, excess)
    assert_allclose(moments_of(law), [0, 1, skewness, excess], rtol=0, atol=1e-6)
    assert cx.calibrate([law, law], 0.3).components[0].latent[0, 1] == pytest.approx(0.3, abs=1e-7)
