"""Real rows stay, and a cell of data means one thing."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import corrplex as cx
from corrplex.io import InputWarning, read_data

pytestmark = pytest.mark.filterwarnings("ignore::corrplex.io.InputWarning")


@pytest.fixture
def read(tmp_path):
    def write_and_read(*lines, **options):
        (tmp_path / "d.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_data(tmp_path / "d.csv", **options)

    return write_and_read


@pytest.mark.parametrize("odd", ["", "A3", "SOM", "All", "N", "SD", "Max", "Total loss", "average", "Total"])
def test_sparse_counts_keep_their_rows(odd, read):
    rng = np.random.default_rng(len(odd))
    for size, mean, common in (12, 0.7, "Golf"), (90, 0.3, "2020-01"), (40, 1, "Golf"):
        values = rng.poisson(mean, (size, 3))
        labels = np.where(np.isin(np.arange(size), rng.integers(1, size - 1, size // 5)), odd, common)
        lines = [f"{label},{a},{b},{c}" for label, (a, b, c) in zip(labels, values)]
        assert_array_equal(read("kind,a,b,c", *lines, columns=list("abc")).values, values)


@pytest.mark.parametrize("last", [["SOM,0,0"], ["N,0,0"], ["SOM,3,1", "Total,4,3"], ["Max,1,0", "Total,2,2"]])
def test_a_name_at_the_end_is_no_summary(last, read):
    values = read("who,a,b", "Ann,0,1", "Bo,1,0", "Cy,0,0", "Di,0,1", "Ed,0,0", *last).values
    assert values[5:].tolist() == [[int(cell) for cell in last[0].split(",")[1:]]]


def test_the_output_of_describe_is_left_out(read):
    frame = pd.DataFrame(np.random.default_rng(0).poisson(9, (20, 3)), columns=list("abc"))
    assert_array_equal(read(pd.concat([frame, frame.describe()]).to_csv()).values, frame)


@pytest.mark.parametrize(
    "cells", [("20-", "30-", "40-", "20-"), ("Golf", "208", "Clio", "Polo"), ("208", "Ka", "308", "Up")]
)
def test_columns_of_labels(cells, read):
    lines = map(",".join, zip(cells, "3152", "7284"))
    assert read("kind,a,inf", *lines).names == ("a", "inf")


def test_a_ledger_has_its_minus_behind(read):
    assert read("a;b", "1.250,50-;1", "7,25;2").values[0, 0] == -1250.5


@pytest.mark.parametrize("columns", [None, ["refs", "n"]])
def test_a_file_has_one_decimal_mark(columns, read):
    with pytest.raises(cx.InputError, match=r"cell B3: '4,6'.*decimal mark '\.'"):
        read("depth,refs,n", "1.5,3,1", '2.25,"4,6",5', "0.5,2,2", columns=columns)


@pytest.mark.parametrize(
    ("cell", "digits"),
    [("-nan", 5), ("nan(1)", 5), ("+NaN", 0), ("4,6", 5), ("4,6", 0), ("1.250", 0), ("-99", 5), ("a;b", 0)],
)
def test_a_cell_means_the_same_in_every_row(cell, digits, read, monkeypatch):
    monkeypatch.setattr("corrplex.io.cells._delimited.LONG", 100)
    lines = [f"{a:.{digits}f};{b:.0f}" for a, b in 900 * np.random.default_rng(0).random((1300, 2))]

    def outcome(row):
        line = cell if ";" in cell else f"{cell};3"
        try:
            values = read("a;b", *lines[:row], line, *lines[row:], drop_missing=True, missing=-99).values
        except cx.InputError as error:
            return str(error).split(": ", 1)[1]
        return np.sort(values[:, 0]).tolist()

    assert outcome(50) == outcome(800)


@pytest.mark.parametrize(
    "notes",
    [
        ["Claims,,,,draft", ",by,Ann"],
        ["Source,our survey,second wave,in part", "Updated,2024", "Version,3"],
        ["# made by hand", "# a,b", "Unit,EUR"],
    ],
)
def test_notes_round_the_table(notes, read):
    data = read(*notes, "name,a,b,role", "Bo,3,1,x", "Cy,1,5,y", "Di,4,2,x", "Questions", ",to,Ann,please")
    assert (data.names, data.values.tolist()) == (("a", "b"), [[3, 1], [1, 5], [4, 2]])


def test_yes_and_no_are_variables_when_asked_for(read):
    lines = "smokes,drinks,age", "Yes,n,31", "no,y,45", "yes,y,28", "No,n,50"
    assert read(*lines, columns=["smokes", "drinks", "age"]).values[:, :2].T.tolist() == [
        [1, 0, 1, 0],
        [0, 1, 1, 0],
    ]
    only = read("a,b", "yes,no", "no,no", "no,", "yes,yes", columns=["a", "b"], drop_missing=True)
    assert only.values.tolist() == [[1, 0], [0, 0], [1, 1]] and only.marginals["a"].pmf(
        "yes"
    ) == pytest.approx(2 / 3)
    with pytest.warns(InputWarning, match="left out column 'smokes'.*name it in `columns`"):
        assert read("smokes,a,b", "yes,3,1", "no,1,5", "no,4,2").names == ("a", "b")


def test_codes_for_missing_values(read):
    lines = "a,b,c", "3,1,yes", "-99.0,2,no", "1,Unknown,no", "4,7,-99", "2,5,no"
    options = {"columns": list("abc"), "missing": [-99, "unknown"]}
    assert read(*lines, drop_missing=True, **options).values.tolist() == [[3, 1, 1], [2, 5, 0]]
    with pytest.raises(cx.InputError, match=r"cell A3: the value is missing\. 3 of 5"):
        read(*lines, **options)


@pytest.mark.parametrize(
    ("cells", "likely"),
    [
        ("3 -99 120 5", True),
        ("3 999 20 5", True),
        ("-3 -999.9 8 1", True),
        ("70 99 85 40", False),
        ("-120 -99 4 -80", False),
    ],
)
def test_a_likely_code_is_noted(cells, likely, read):
    with warnings.catch_warnings(record=True, action="always") as notes:
        read("a,b", *map(",".join, zip(cells.split(), "7284")))
    assert any("code for missing" in str(note.message) for note in notes) == likely


def test_a_last_row_that_may_be_a_sum_by_chance_is_kept_with_a_note(read):
    with pytest.warns(UserWarning, match="kept as an observation"):
        assert len(read("site,a,b", "north,1,0", "south,0,1", "east,0,0", "west,1,1").values) == 4
