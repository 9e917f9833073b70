import csv
import io
import json
from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy import stats

import corrplex as cx

RNG = np.random.default_rng(0)
FIRE, FLOOD, GRADES = RNG.normal(0, 9, 200), RNG.integers(1, 900, 200), RNG.integers(3, size=200)
LABELS = ["low", "medium", "high"]
ROWS = [
    [f"{k:04}", f"N;{k % 3}", f"{x:.2f}".replace(".", ","), f"€ {y}", LABELS[g]]
    for k, (x, y, g) in enumerate(zip(FIRE, FLOOD, GRADES))
]


@pytest.fixture
def sample(run):
    with open("s.csv", "w", newline="", encoding="utf-8") as file:
        rows = [["id", "region", "fire", "flood", "grade"], *ROWS, ["0200", "S", "NA", "€ 7", "low"]]
        csv.writer(file, delimiter=";").writerows(rows)


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
def test_cells_keep_their_text_and_get_the_target(measure, run, sample):
    printed = run(f"reorder s.csv --target 0.4 --ordinal low,medium,high --drop-missing --measure {measure}")
    header, *rows, last = csv.reader(io.StringIO(printed.out), delimiter=";")
    assert header == ["id", "region", "fire", "flood", "grade"] and last == ["0200", "S", "NA", "€ 7", "low"]
    assert [row[:3] for row in rows] == [row[:3] for row in ROWS]
    assert list(map(sorted, zip(*rows))) == list(map(sorted, zip(*ROWS)))
    values = np.array([[float(r[2].replace(",", ".")), int(r[3][2:]), LABELS.index(r[4])] for r in rows])
    corr = np.corrcoef((values if measure == "pearson" else stats.rankdata(values, axis=0)).T)
    error = np.abs(corr[np.triu_indices(3, 1)] - 0.4).max()
    assert error < 1e-3 and f"largest error in a correlation: {error:.1e}" in printed.err


def test_a_workbook_gets_numbers_and_keeps_codes_and_dates(run, sample):
    report = json.loads(run("reorder s.csv --target 0.4 --drop-missing -o o.xlsx --json").out)
    assert (report["status"], report["rows"]) == ("reordered", 200)
    book = openpyxl.load_workbook("o.xlsx")
    codes, _, fire, flood, _ = zip(*list(book.active.values)[1:])
    assert codes[7] == "0007" and fire == (*FIRE.round(2), None) and sorted(flood) == sorted([*FLOOD, 7])
    book.active["F1"], book.active["F2"] = "date", datetime(2020, 1, 31)
    book.save("o.xlsx")
    run("reorder o.xlsx --target 0.1 --drop-missing -o again.xlsx")
    assert openpyxl.load_workbook("again.xlsx").active["F2"].value == datetime(2020, 1, 31)


def test_parquet_keeps_its_types(run):
    ids, days = [2**60 + k for k in range(200)], [date(2020, 1, 1 + k % 28) for k in range(200)]
    table = pa.table({"id": ids, "date": days, "a": FIRE.astype("f4"), "b": FLOOD.astype("i2")})
    parquet.write_table(table, "s.parquet")
    run("reorder s.parquet --target -0.5 -o o.parquet")
    result = parquet.read_table("o.parquet")
    assert result.schema == table.schema and result.drop(["b"]) == table.drop(["b"])
    assert np.corrcoef(result["a"], result["b"])[0, 1] == pytest.approx(-0.5, abs=1e-5)
    assert run("reorder s.parquet --target -0.5").out.split()[2].startswith(f"{2**60 + 1},2020-01-02,")


def test_an_unattainable_target_gives_a_proof_and_no_table(run, sample):
    printed = run(
        "reorder s.csv --target -0.6 --ordinal low,medium,high --drop-missing --certificate proof.json", 1
    )
    assert not printed.out and "conflict" in printed.err and cx.load("proof.json").verify()
    report = json.loads(
        run("reorder s.csv --target -0.6 --ordinal low,medium,high --drop-missing -o o.csv --json", 1).out
    )
    assert report["certificate"]["variables"] == ["fire", "flood", "grade"] and not Path("o.csv").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [("", "cell C202"), ("-o s.csv", "already uses"), ("--json", "-o FILE"), ("--columns flood", "only one")],
)
def test_bad_input(options, message, run, sample):
    assert message in run(f"reorder s.csv --target 0.4 {options}", 2).err


def test_kept_variables_stay_together_while_another_moves(run):
    table = np.random.default_rng(0).normal(size=(300, 3)) @ [[1, 0, 0], [0, 1, 0.8], [0, 0, 0.6]]
    np.savetxt("t.csv", table, delimiter=",", header="new,x,y", comments="")
    printed = run("reorder t.csv --target 0.3 --keep Y,x")
    found = np.loadtxt(io.StringIO(printed.out), delimiter=",", skiprows=1)
    assert (found[:, 1:] == table[:, 1:]).all() and sorted(found[:, 0]) == sorted(table[:, 0])
    assert np.corrcoef(found.T)[0, 1:] == pytest.approx(0.3, abs=1e-4) and "are kept" not in printed.err
    assert "--keep names 'z'" in run("reorder t.csv --target 0.3 --keep z", 2).err
    assert "--keep names every column" in run("reorder t.csv --target 0.3 --keep new,x,y", 2).err
