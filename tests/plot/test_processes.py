import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrplex as cx
from corrplex.processes import BackwardPoisson, CommonShock, ShotNoiseCox

Figure = pytest.importorskip("matplotlib.figure").Figure
PROCESS = BackwardPoisson(cx.extreme_measure({"$_a^$": stats.poisson(3), "b": stats.poisson(3)}, [0, 0]))
PATHS = PROCESS.simulate(2000, until=2, random_state=0)


def test_paths_step_up_at_each_event():
    ax = Figure().subplots()
    assert cx.plot.paths(PATHS, size=2, ax=ax) is ax
    times, counts = ax.lines[3].get_data()
    assert_array_equal(times, [0, *PATHS.events(1, "b"), 2])
    assert counts[-1] == PATHS.counts()[1, 1] and ax.lines[3].get_drawstyle() == "steps-post"
    assert len(ax.get_legend().get_texts()) == 2
    ax.figure.draw_without_rendering()  # the first name is not a valid formula


def test_correlation_plot_shows_the_formula_and_the_sample():
    ax = cx.plot.correlation_over_time(PROCESS, PATHS, ax=Figure().subplots())
    t, exact = ax.lines[0].get_data()
    assert_allclose(exact, np.where(t <= 1, t, (1 + (t - 1) ** 2) / t), atol=1e-9)
    t, sample = ax.lines[1].get_data()
    assert sample[5] == pytest.approx(np.corrcoef(PATHS.counts(t[5]).T)[0, 1])
    ax.figure.draw_without_rendering()


def test_counts_that_never_vary_leave_gaps():
    rare = CommonShock([1e-9], [[1, 1]])
    ax = cx.plot.correlation_over_time(rare, rare.simulate(5, random_state=0), ax=Figure().subplots())
    assert np.isnan(np.array(ax.lines[1].get_ydata(), float)).all()
    assert cx.plot.correlation_over_time(rare, ax=Figure().subplots()).get_xlim() == (0, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cx.plot.paths(PROCESS), "result of simulate"),
        (lambda: cx.plot.paths(PATHS, size=2001), "only 2000"),
        (lambda: cx.plot.correlation_over_time(PATHS), "`process`"),
        (lambda: cx.plot.correlation_over_time(ShotNoiseCox(1, 1)), "two or more variables"),
        (lambda: cx.plot.correlation_over_time(CommonShock([1], [[1, 1]]), PATHS), "of this process"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(cx.InputError, match=message):
        call()
