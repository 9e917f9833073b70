import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrplex as cx

RIVER = "series --marginals m.csv --target 0.3"


@pytest.fixture
def river(run):
    Path("m.csv").write_text("name,family,mean,sd\nrain,poisson,2\nflow,gamma,5,2")
    Path("lag.csv").write_text(";Flow;Rain\nRain;0,1;0,3\nFlow;0,6;0,4")
    Path("half.csv").write_text(",rain,flow\nrain,0.3\nflow,0.4,0.6")


def test_the_path_is_the_librarys_and_comes_again_from_the_saved_series(run):
    printed = run("series --poisson 1 --lags -0.45,-0.45 -n 300 --seed 1 --save s.json")
    right = cx.calibrate_series(stats.poisson(1), [1, -0.45, -0.45]).rvs(300, 1)
    assert_array_equal(pd.read_csv(io.StringIO(printed.out))["X1"], right)
    assert "Markov chain" in printed.err and run("sample s.json -n 300 --seed 1").out == printed.out
    assert json.loads(run("verify s.json --json").out)["kind"] == "series"
    assert "Leave out --design" in run("sample s.json --design latin", 2).err
    assert "Draw its path with sample" in run("simulate s.json", 2).err


def test_a_lagged_matrix_has_the_later_step_in_its_rows(run, river):
    run(f"{RIVER} --lags lag.csv,0.25 -n 20000 --seed 1 -o path.csv --save s.json")
    right = [[[1, 0.3], [0.3, 1]], [[0.3, 0.1], [0.4, 0.6]], [[0.25, 0.075], [0.075, 0.25]]]
    assert_allclose(cx.load("s.json").target, right)
    path = pd.read_csv("path.csv")
    assert path["flow"].corr(path["rain"].shift(1)) == pytest.approx(0.4, abs=5 * (2 / 20_000) ** 0.5)
    assert path["rain"].dtype == np.int64 and "verified" in run("verify s.json").out


def test_one_column_of_data_is_enough(run):
    Path("d.csv").write_text("claims\n" + "3\n0\n7\n" * 20)
    assert set(run("series --data d.csv --lags 0.4 -n 200 --seed 1").out.split()) == {"claims", "0", "3", "7"}


def test_an_unattainable_series_gives_a_proof_and_no_table(run):
    assert run("series --poisson 1 --lags -0.49,-0.49 --certificate p.json", 1).out == ""
    assert cx.load("p.json").verify()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("series --poisson 1 --lags 1,0.5", "Start at lag 1"),
        ("series --poisson 1 --lags 0.5,,0.2", "empty entry"),
        ("series --poisson 1,2 --lags 0.5", "Give --target"),
        ("series --target examples/target.csv --lags 0.5", "exactly one of"),
        ("series --poisson 1 --lags 0.5 --measure kendall", "'pearson' or 'spearman'"),
        ("series --poisson 1 --lags 0.5 --measure covariance", "'pearson' or 'spearman'"),
        (f"{RIVER} --lags half.csv", "cell C2"),
        (f"{RIVER} --lags lag.csv -o lag.csv", "already uses"),
    ],
)
def test_bad_input(line, words, run, river):
    assert words in run(line, 2).err
