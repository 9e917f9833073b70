import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import corrplex as cx
from corrplex.processes import ShotNoiseCox


def test_moments_are_those_of_jang_and_fu():
    rho, delta, gamma, t = 2, 0.5, 1.6, np.array([0.1, 1, 30])
    mean = rho * t / (gamma * delta)  # Jang and Fu (2012), Example 1
    variance = 2 * rho / gamma**2 * (t / delta**2 + np.expm1(-delta * t) / delta**3)
    process = ShotNoiseCox(rho, delta, 1 / gamma)
    assert_allclose(process.mean(t)[:, 0], mean, rtol=1e-13)
    assert_allclose(process.cov(t)[:, 0, 0], mean + variance, rtol=1e-13)


def test_pgf_is_formula_13_of_jang_and_fu():
    rho, delta, gamma, t, z = 2, 0.5, 1.6, 1.3, np.linspace(-1, 1, 9)
    base = (gamma + (1 - z) / delta * (1 - np.exp(-delta * t))) / (gamma * np.exp(-delta * t))
    expected = base ** (gamma * rho / (delta * gamma + 1 - z) - rho / delta)
    assert_allclose(ShotNoiseCox(rho, delta, 1 / gamma).pgf(z, t), expected, rtol=1e-13)


@pytest.mark.parametrize("z", [0, 0.3 - 0.9j, -1, 1.5, 1.5 + 1e-11, 1.47 + 0.01j, 1.9])
def test_pgf_from_a_start_is_campbells_formula(z):
    def unit(h):
        return (1 - z) * (1 - np.exp(-0.5 * h)) / 0.5

    shocks = integrate.quad(lambda h: 1 - 1 / (1 + unit(h)), 0, 1, complex_func=True)[0]
    assert ShotNoiseCox(2, 0.5, start=3).pgf(z, 1) == pytest.approx(
        np.exp(-3 * unit(1) - 2 * shocks), rel=1e-11
    )


@pytest.mark.parametrize("start", [None, 0, 5])
def test_the_pgf_holds_the_moments_and_the_simulated_law(start):
    process, k = ShotNoiseCox(1.5, 2, 1.2, start=start), np.arange(256)
    pmf = np.fft.fft(process.pgf(np.exp(2j * np.pi * k / 256), 2)).real / 256
    assert pmf @ k == pytest.approx(process.mean(2)[0], rel=1e-10)
    assert pmf @ (k - pmf @ k) ** 2 == pytest.approx(process.cov(2)[0, 0], rel=1e-9)
    counts = process.simulate(30_000, until=2, random_state=0).counts()[:, 0]
    expected = 30_000 * np.r_[pmf[:10], 1 - pmf[:10].sum()]
    assert stats.chisquare(np.bincount(np.minimum(counts, 10)), expected).pvalue > 1e-3


def test_extreme_decays_reach_their_limits():
    slow = ShotNoiseCox(3, 1e-13, 2, start=0)  # the intensity is compound Poisson
    assert slow.mean(2)[0] == pytest.approx(3 * 2 * 2**2 / 2, rel=1e-11)
    assert slow.cov(2)[0, 0] == pytest.approx(12 + 3 * 8 * 2**3 / 3, rel=1e-11)
    fast = ShotNoiseCox(3, 1e12, 1e12)  # each shock brings a geometric batch at once
    assert fast.pgf(0.5, 2) == pytest.approx(np.exp(6 * (1 / 1.5 - 1)), rel=1e-10)
    assert fast.pgf(0.5, 0) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ShotNoiseCox(1, 0), "`decay`"),
        (lambda: ShotNoiseCox(1, 1, start=-1), "`start`"),
        (lambda: ShotNoiseCox(1, 1).pgf(3, 1), "finite only below"),
        (lambda: ShotNoiseCox(1, 1).pgf("z", 1), "`z`"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(cx.InputError, match=message):
        call()
