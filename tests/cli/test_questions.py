"""Measures, fitted families, designs, a matrix alone, and verify."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrplex as cx
from corrplex import _storage

FEW = "a,b\n3,1.5\n0,0.4\n7,2.6\n2,3.1\n2,0.9\n11,5.5\n1,0.7\n4,1.2\n"


def test_few_rows_get_a_plain_note_and_can_be_fitted(run):
    Path("d.csv").write_text(FEW)
    notes = run("check --data d.csv").err
    assert "note: With only 8 rows" in notes and "with --fit" in notes
    assert "Warning" not in notes and "Marginal" not in notes
    notes = run("calibrate --data d.csv --fit -o law.json").err
    assert "'a' is nbinom" in notes and "AIC" in notes and "only 8 rows" not in notes
    assert cx.load("law.json").marginals["a"].sf(11) > 0.01
    run("calibrate --data d.csv --fit norm -o law.json")
    column = np.loadtxt("d.csv", delimiter=",", skiprows=1)[:, 1]
    assert cx.load("law.json").marginals["b"].cdf(column.mean() + column.std()) == pytest.approx(
        0.841345, abs=1e-5
    )
    assert "column 'b'" in run("check --data d.csv --fit poisson", 2).err


def test_covariances(run):
    Path("c.csv").write_text(",a,b\na,4,-3\nb,-3,9")
    assert "--measure covariance" in run("check --poisson 4,9 --target c.csv", 2).err
    for target in "c.csv", "-3":
        report = json.loads(run(f"check --poisson 4,9 --target {target} --measure covariance --json").out)
        assert report["law"]["corr"][0][1] == pytest.approx(-0.5, abs=1e-9)
    assert "'b' the variance 9" in run("check --poisson 4,8 --target c.csv --measure covariance", 2).err
    run("repair --poisson 4,4 --target 5 --measure covariance --matrix r.csv")
    assert_allclose(np.loadtxt("r.csv", delimiter=",", skiprows=1, usecols=(1, 2)), 4, atol=1e-7)
    assert json.loads(run("bounds --poisson 4,4 --measure covariance --json").out)["upper"][0][
        1
    ] == pytest.approx(4)


def test_kendall(run):
    Path("m.csv").write_text("name,family,mean,sd\na,normal,0,1\nb,normal,0,1\nc,normal,0,1")
    run("check --marginals m.csv --measure kendall --target -0.33")
    run("check --marginals m.csv --measure kendall --target -0.34", 1)
    Path("d.csv").write_text("a,b\n2,1\n1,2\n4,4\n3,3.5")  # of six pairs, one is discordant
    report = json.loads(run("check --data d.csv --measure kendall --keep-totals --json").out)
    assert report["law"]["corr"][0][1] == pytest.approx(4 / 6, abs=1e-9)


def test_a_t_copula(run):
    run("calibrate --poisson 3,5 --target 0.3 --method t --df 5 -o law.json")
    assert cx.load("law.json").components[0].df == 5
    assert "--method t --df 4" in run("check --poisson 3,5 --target 0.3 --method t", 2).err


def test_a_matrix_alone(run):
    Path("m.csv").write_text("1,1,0\n1,1,1\n0,1,1")  # Higham (2002)
    report = json.loads(run("check --target m.csv --json", 1).out)
    assert report["smallest_eigenvalue"] == pytest.approx(1 - 2**0.5)
    texts = [run("check --target m.csv", 1).out, run("repair --target m.csv --matrix r.csv").out]
    texts.append(run("check --target r.csv").out)
    assert all("semidefinite" in text and "normal" not in text and "Gauss" not in text for text in texts)
    assert "nearest correlation matrix" in texts[1]
    first = np.loadtxt("r.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))[0]
    assert_allclose(first, [1, 0.7607, 0.1573], atol=5e-5)
    for line in "calibrate --target r.csv", "repair --target m.csv -o law.json":
        assert "needs marginals" in run(line, 2).err


def test_labels_come_back_in_a_latin_sample(run):
    rows = 'g,ordinal,none,0.5\ng,ordinal,"a, b",0.3\ng,ordinal,=c,0.2\nu,uniform,,,0,1\nn,binomial,,,,,3,0.5'
    Path("m.csv").write_text(f"name,family,value,probability,low,high,n,p\n{rows}")
    run("calibrate --marginals m.csv --target 0.3 -o law.json")
    _, *drawn = csv.reader(io.StringIO(run("sample law.json -n 40 --design latin --seed 1").out))
    labels, uniform, counts = zip(*drawn)
    assert [labels.count(label) for label in ("none", "a, b", "'=c")] == [20, 12, 8]
    assert_array_equal(np.sort(np.array(uniform, float) * 40 // 1), range(40))
    assert [counts.count(k) for k in "0123"] == [5, 15, 15, 5]
    assert run("sample law.json -n 0 --design sobol").out == "g,u,n\n"


def test_ordinal_data_come_back_as_labels(run):
    Path("d.csv").write_text("n,rating\n3,B\n0,C\n7,A\n2,C\n2,B\n5,A\n1,B\n4,B")
    run("calibrate --data d.csv --ordinal C,B,A -o law.json")
    expected = np.corrcoef([3, 0, 7, 2, 2, 5, 1, 4], [1, 0, 2, 0, 1, 2, 1, 1])
    assert_allclose(cx.load("law.json").corr(), expected, rtol=0, atol=1e-9)
    assert {row[-1] for row in run("sample law.json -n 60 --seed 1").out.split()[1:]} == set("ABC")


def test_verify_rejects_a_law_that_misses_its_target(run):
    law = cx.calibrate([stats.poisson(3), stats.poisson(5)], 0.3)
    law.save("law.json")
    assert json.loads(run("verify law.json --json").out)["status"] == "verified"
    replace(law, target=np.array([[1, 0.31], [0.31, 1]])).save("law.json")
    printed = run("verify law.json", 2)
    assert "off by 1.0e-02" in printed.err and not printed.out
    cx.extreme_measure([stats.poisson(3)] * 2, [0, 1]).save("law.json")
    assert "without a target" in run("verify law.json").out


def test_verify_rejects_a_proof_that_fails(run):
    run("check --poisson 1,1,1 --target -0.49 --certificate proof.json", 1)
    assert "The proof holds" in run("verify proof.json").out
    content = json.loads(Path("proof.json").read_text())["content"]
    _storage.save("proof.json", "certificate", content | {"target": np.eye(3).tolist()})
    assert json.loads(run("verify proof.json --json", 2).out)["status"] == "error"


def test_a_rounded_matrix_names_the_option_that_fits_it(run, tmp_path):
    assert "pass --tolerance 0.01" in run("check --poisson 3,5 --target 0.98", 1).out
    run("check --poisson 3,5 --target 0.98 --tolerance 0.01")
    (tmp_path / "m.csv").write_text(",a,b,c\na,1,0.71,0.71\nb,0.71,1,0\nc,0.71,0,1\n")
    assert "pass --tolerance 0.01" in run("check --target m.csv", 1).out
    assert "within the tolerance" in run("check --target m.csv --tolerance 0.01").out


def test_a_law_of_the_rows_is_noted_wherever_it_goes(run, tmp_path):
    parts = np.random.default_rng(0).gamma(2, 100, (60, 3)).round()
    np.savetxt(tmp_path / "d.csv", np.c_[parts, parts @ [1, 2, -1]], "%d", ",", header="a,b,c,d", comments="")
    warning = "copy real records. For new rows, calibrate with --tolerance 0.01"
    assert warning in run("calibrate --data d.csv -o law.json --report r.html").err
    assert warning in run("sample law.json -n 3").err and warning in (tmp_path / "r.html").read_text("utf-8")
    assert "real records" not in "".join(run("calibrate --data d.csv --tolerance 0.01"))


def test_an_estimate_above_one_is_repaired_to_a_floor(run, tmp_path):
    (tmp_path / "m.csv").write_text(",a,b\na,1,1.12\nb,1.12,1\n")
    found = json.loads(run("repair --target m.csv --min-eigenvalue 0.05 --json").out)
    assert found["corr"][0][1] == pytest.approx(0.95, abs=1e-6)  # its eigenvalues are 1 + r and 1 - r


def test_a_table_as_the_output_of_a_repair_points_to_the_matrix(run):
    assert "use --matrix fixed.csv" in run("repair --poisson 1,1,1 --target -0.49 -o fixed.csv", 2).err
