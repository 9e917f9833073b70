"""What the commands make of the files that they read."""

import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest


def test_a_code_for_missing_values(run):
    Path("d.csv").write_text("a,b\n3,1\n-99,2\n1,gone\n4,7\n2,5\n")
    assert "3 rows" in run("bounds --data d.csv --missing -99,gone --drop-missing").err
    assert "read -99 in column 'a'" in run("bounds --data d.csv --missing gone --drop-missing").err
    assert "--data only" in run("bounds --poisson 1,2 --missing -99", 2).err


def test_a_reordered_workbook_has_every_digit_and_code(run):
    values = np.random.default_rng(0).normal(size=(60, 2))
    values[7, 1] = -99
    np.savetxt("s.csv", values, delimiter=",", header="a,b", comments="")
    run("reorder s.csv --target 0.4 --missing -99 --drop-missing -o o.xlsx")
    written = np.array(list(openpyxl.load_workbook("o.xlsx").active.values)[1:])
    assert (np.sort(written, axis=0) == np.sort(values, axis=0)).all() and written[7, 1] == -99


LAWS = "name,family,mean,variance,zeros,extra_zeros,cap,level,value,probability\n"


@pytest.mark.parametrize(
    ("option", "text"),
    [
        ("--target", "4,1\n1,9"),
        ("--target", "Spearman\n,a,b\na,1,.3\nb,.3,.9"),
        ("--data", "a;b\n1.234;0\n2;1"),
        ("--data", "3,4\n1,0\n2,1"),
        ("--data", "a,b\n1,0\n2,\n3,x"),
        ("--data", "a,b\nx,y\nz,w"),
        *(
            ("--marginals", LAWS + rows)
            for rows in (
                "a,poisson,-1",
                "a,negative binomial,4,2",
                "a,negative binomial,-4,2",
                "a,poisson,1e15",
                "a,poisson,2,,1.5",
                "a,poisson,2,,,-1",
                "a,poisson,2,,,,-3",
                "a,quantiles,,,,,,0.1,3\na,quantiles,,,,,,0.9,2",
                "a,quantiles,,,,,,0.1,3",
                "a,table,,,,,,,1,3\na,table,,,,,,,2,4",
            )
        ),
    ],
)
def test_messages_give_no_python_advice(option, text, run):
    Path("t.csv").write_text(text)
    message = run(f"check {option} t.csv" + " --target 0.1" * (option != "--target"), 2).err
    assert not re.search(r"`|\w=|np\.|Marginal\.|stats\.|\b[Pp]ass\b", message), message
