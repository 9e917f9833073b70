"""Heavy claims in files, against their survival functions written out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import corrplex as cx
from corrplex.io import read_marginals


def read(folder, **cells):
    (path := folder / "x.csv").write_text(f"name,{','.join(cells)}\nx,{','.join(map(str, cells.values()))}")
    return read_marginals(path)["x"]


def spliced(x, tail):
    body = 1 - (1 - tail) * np.expm1(-x / 2) / np.expm1(-2.5)
    return np.where(x < 5, body, tail * (5 / np.maximum(x, 5)) ** 2.5)


SPLICE = {"family": "exponential", "mean": 2, "tail_threshold": 5, "tail_shape": 2.5}
GPD = {"family": "GPD", "xi": 0.25, "sigma": 2, "threshold": 3}


@pytest.mark.parametrize(
    ("cells", "sf"),
    [
        (GPD, lambda x: (1 + np.maximum(x - 3, 0) / 8) ** -4),
        ({"family": "burr", "shape1": 2, "shape2": 3, "scale": 4}, lambda x: (1 + (x / 4) ** 3) ** -2),
        (
            {"family": "weibull", "shape": 0.5, "scale": 1, "threshold": 4},
            lambda x: np.exp(2 - np.maximum(x, 4) ** 0.5),
        ),
        (SPLICE, lambda x: spliced(x, np.exp(-2.5))),
        (SPLICE | {"tail_probability": "20%"}, lambda x: spliced(x, 0.2)),
    ],
)
def test_a_law_and_its_saved_copy(cells, sf, tmp_path):
    law, x, levels = read(tmp_path, **cells), np.geomspace(0.1, 1e3, 30), np.array([0.01, 0.5, 0.9, 0.9999])
    assert_allclose(law.sf(x), sf(x), rtol=1e-9)
    assert_allclose(sf(law.ppf(levels)), 1 - levels, rtol=1e-9)
    mean, square = (
        sum(
            integrate.quad(lambda x, k=k: k * x ** (k - 1) * sf(x), *ends)[0]
            for ends in [(0, 3), (3, 4), (4, 5), (5, np.inf)]
        )
        for k in (1, 2)
    )
    assert (law.mean(), law.var()) == pytest.approx((mean, square - mean**2), rel=1e-6)
    cx.couplings.Independent([law]).save(tmp_path / "law.json")
    assert_allclose(cx.load(tmp_path / "law.json").marginals[0].ppf(levels), law.ppf(levels), rtol=1e-7)


def test_a_tail_without_a_mean(tmp_path):
    law = read(tmp_path, **SPLICE | {"tail_shape": 0.8, "threshold": 1})
    assert law.mean() == np.inf
    assert law.sf(50) == pytest.approx(np.exp(-2) * 10**-0.8)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"family": "poisson", "mean": 2, "threshold": 1}, "continuous family"),
        ({"family": "uniform", "low": 0, "high": 1, "threshold": 2}, "next to nothing"),
        ({"family": "exponential", "mean": 2, "tail_shape": 2}, "needs a tail_threshold"),
        (SPLICE | {"tail_probability": 1}, "between 0 and 1"),
        (GPD | {"share": 0.5}, "only corrplex capital"),
    ],
)
def test_bad_rows(cells, message, tmp_path):
    with pytest.raises(cx.InputError, match=message):
        read(tmp_path, **cells)
