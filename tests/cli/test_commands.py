import csv
import io
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrplex as cx
from corrplex.cli import main

ROOT = Path(__file__).parents[2]
EXAMPLE = "--marginals examples/marginals.csv --target examples/target.csv"


def numbers(text):
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1)


def test_bounds(run):
    report = json.loads(run("bounds --poisson 3,5 --json").out)
    assert_allclose([report["lower"][0][1], report["upper"][0][1]], [-0.93872764, 0.97677940], atol=5e-9)
    assert run("bounds --poisson 1,2,3,4,5,6,7").out.count("\nX") == 21


@pytest.mark.parametrize(
    ("options", "status", "code"),
    [
        ("--target -0.45", "attainable", 0),
        ("--target=-49%", "unattainable", 1),
        ("--target 2", "error", 2),
        ("--target -0.45 --method extreme", "undecided", 3),
        ("--target -0.47 --time-limit 1e-9", "undecided", 3),
    ],
)
def test_status_and_exit_code(options, status, code, run):
    report = run(f"check --poisson 1,1,1 {options} --json", code).out
    assert json.loads(report)["status"] == status
    assert ("time limit" in report) == ("--time-limit" in options)
    run(f"calibrate --poisson 1,1,1 {options} -o law.json", code)
    assert Path("law.json").exists() == (code == 0)


def test_the_example_is_calibrated_and_sampled(run):
    assert "motor" in run(f"calibrate {EXAMPLE} -o law.json").out
    law = cx.load("law.json")
    target = np.loadtxt("examples/target.csv", delimiter=",", skiprows=1, usecols=range(1, 6))
    assert_allclose(law.corr(), target, rtol=0, atol=1e-9)
    text = run("sample law.json -n 50 --seed 3").out
    assert text.startswith("motor,property,liability,marine,crop\n") and "." not in text
    assert_array_equal(numbers(text), law.rvs(50, random_state=3))
    for name in "s.csv", "s.tsv", "s.xlsx":
        run(f"sample law.json -n 50 --seed 3 -o {name}")
        assert_array_equal(cx.io.read_data(name).values, numbers(text))


@pytest.mark.parametrize("measure", ["pearson", "spearman"])
def test_data_gives_marginals_and_target(measure, run):
    assert (
        "left out column 'month'" in run(f"calibrate --data examples/counts.csv --measure {measure} -o l").err
    )
    table, law = (
        np.loadtxt("examples/counts.csv", delimiter=",", skiprows=1, usecols=range(1, 5)),
        cx.load("l"),
    )
    scores = table if measure == "pearson" else stats.rankdata(table, axis=0)
    assert_allclose(law.corr(measure=measure), np.corrcoef(scores.T), rtol=0, atol=1e-9)
    assert_allclose(law.mean(), table.mean(axis=0))


def test_a_long_sample_goes_in_blocks_that_do_not_repeat(run, monkeypatch):
    monkeypatch.setattr("corrplex.cli._drawing.BLOCK_NUMBERS", 90)
    law, rng = cx.load("saved.json"), np.random.default_rng(1)
    expected = np.vstack([law.rvs(size, rng) for size in (30, 30, 10)])
    assert_array_equal(numbers(run("sample saved.json -n 70 --seed 1").out), expected)


def test_a_certificate_is_saved(run):
    line = "check --marginals examples/marginals.csv --target examples/target_unattainable.csv"
    assert "conflict" in run(f"{line} --certificate proof.json", 1).out
    assert cx.load("proof.json").verify()
    assert "certificate, not a law" in run("sample proof.json", 2).err


def test_repair_finds_the_least_common_correlation(run):
    report = json.loads(run("repair --poisson 1,1,1 --target -0.49 --json --matrix m.csv -o law.json").out)
    assert_allclose([change["repaired"] for change in report["changes"]], [-0.47152] * 3, atol=1e-5)
    assert_allclose(cx.load("law.json").corr(), report["corr"], rtol=0, atol=1e-9)
    run("check --poisson 1,1,1 --target m.csv")
    assert "needs no repair" in run("repair --poisson 1,1,1 --target 0.1").out


def test_repair_obeys_fixed_entries_and_weights(run):
    line = "repair --poisson 1,1,1 --target -0.49"
    text = run(f"{line} --fixed x1,X2").out
    assert "X1, X3" in text and "X1, X2" not in text
    Path("w.csv").write_text("1\n100,1\n1,1,1")
    corr = json.loads(run(f"{line} --weights w.csv --json").out)["corr"]
    assert corr[0][1] + 0.49 < (corr[0][2] + 0.49) / 10
    run(f"{line} --fixed X1,X2,X3", 1)


def test_simulate_writes_the_events_of_the_library(run):
    printed = run("simulate saved.json -n 40 --seed 2 --horizon 2 --until 3 --seasonality 1,0,2").out
    process = cx.processes.BackwardPoisson(cx.load("saved.json"), 2, seasonality=[1, 0, 2])
    table = process.simulate(40, until=3, random_state=2).table()
    header, *rows = csv.reader(io.StringIO(printed))
    assert header == list(table)
    assert [(int(p), v, float(t)) for p, v, t in rows] == list(zip(*table.values()))


def test_paths_are_numbered_across_chunks(run, monkeypatch):
    monkeypatch.setattr("corrplex.processes._process.chunk_size_for", lambda numbers: 7)
    paths = [int(row.split(",")[0]) for row in run("simulate saved.json -n 30 --seed 1").out.split()[1:]]
    assert paths == sorted(paths) and set(paths) == set(range(30))


def test_names_stay_text(run):
    names = ["=1+1", "[bold]x[/]", "@a,b", "\x1b[31mred"]
    with open("m.csv", "w", newline="") as file:
        csv.writer(file).writerows([["name", "family", "mean"], *([name, "poisson", 2] for name in names)])
    printed = run("calibrate --marginals m.csv --target 0.2 -o law.json").out
    assert "[bold]x[/]" in printed and "\x1b" not in printed
    run("sample law.json -n 30 --seed 1 -o s.csv")
    assert Path("s.csv").read_text().startswith("'=1+1,[bold]x[/],\"'@a,b\"")
    assert cx.io.read_data("s.csv").names == tuple(names)
    assert ",=1+1" not in run("simulate law.json -n 9 --seed 1").out
    run("sample law.json -n 30 -o s.xlsx")
    cell = openpyxl.load_workbook("s.xlsx").active["A1"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_a_sheet_is_chosen_after_a_hash(run):
    book = openpyxl.Workbook()
    book.active.append([5])
    sheet = book.create_sheet("My target")
    for row in ["fire", "flood"], [1], [0.25, 1]:
        sheet.append(row)
    book.save("book.xlsx")
    assert "FILE#SHEET" in run("check --poisson 3,5 --target book.xlsx", 2).err
    report = json.loads(run("check --poisson 3,5 --target 'book.xlsx#My target' --json").out)
    assert report["names"] == ["fire", "flood"]
    assert report["law"]["corr"][0][1] == pytest.approx(0.25, abs=1e-9)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("check --target 0", "exactly one of"),
        ("check --poisson 1,2 --data examples/counts.csv", "exactly one of"),
        ("check --poisson 1,2", "Give --target"),
        ("check --poisson 1,x --target 0", "--poisson has 'x'"),
        ("check --poisson 1,0 --target 0", "above 0"),
        ("check --poisson 1,1e30 --target 0", "X2"),
        ("check --poisson 1,2 --target nothing.csv", "Cannot read nothing.csv"),
        ("check --poisson 1,2 --target examples", "Cannot read examples"),
        ("check --poisson 1,2 --target examples/target.csv", "5 x 5"),
        ("check --poisson 1,2 --target 0 --method best", "--method"),
        ("check --poisson 1,2 --target 0 --fewest", "--method extreme"),
        ("check --poisson 1,2 --target 0 --time-limit -1", "--time-limit"),
        ("check --poisson 1,2 --target 0 --columns a", "--data only"),
        ("check --data examples/counts.csv --columns month,motor", "cell A2"),
        ("check --data examples/counts.csv --encoding klingon", "--encoding"),
        (f"calibrate {EXAMPLE} -o examples/target.csv", "already uses"),
        (f"calibrate {EXAMPLE} -o nowhere/law.json", "folder does not exist"),
        (f"repair {EXAMPLE} --fixed motor", "two or more"),
        (f"repair {EXAMPLE} --fixed motor,hail", "'hail'"),
        ("sample examples/target.csv", "not a corrplex file"),
        ("sample saved.json -n -1", "--size"),
        ("sample saved.json -n 2000000 -o s.xlsx", "Write CSV"),
        ("simulate saved.json --until -1", "--until"),
        ("simulate saved.json --horizon nan", "--horizon"),
    ],
)
def test_bad_input(line, message, run):
    printed = run(line, 2)
    assert message in printed.err and not printed.out


@pytest.mark.parametrize(
    "command",
    ["", "bounds", "check", "calibrate", "repair", "sample", "simulate", "reorder", "capital", "verify"],
)
def test_help_has_examples(command, run):
    own = run(f"{command} --help").out
    assert re.search(rf"Examples:\s+corrplex {command}", own)
    assert re.search(rf"^  {command} +(.*)", run("--help").out, re.M)[1].removesuffix("...") in own


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_help_and_version_wait_for_no_numerical_library(option):
    code = f"import sys; from corrplex.cli import main; main([{option!r}]); print(*sys.modules)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "typer" in printed.split() and not {"numpy", "scipy"} & set(printed.split())


def test_the_commands_of_the_manual_run(run):
    page = (ROOT / "docs/command-line.md").read_text(encoding="utf-8").replace("\\\n", "")
    lines = re.findall(r"^corrplex (.*?)(?: +# exit code (\d))?$", page, re.MULTILINE)
    assert len(lines) > 6
    for line, code in lines:
        run(line, int(code or 0))


def test_an_interrupt_leaves_the_old_file(run, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    Path("s.csv").write_text("old")
    before = set(Path().iterdir())
    monkeypatch.setattr(cx.JointLaw, "rvs", interrupt)
    assert "Interrupted" in run("sample saved.json -o s.csv", 130).err
    assert Path("s.csv").read_text() == "old" and set(Path().iterdir()) == before


def test_a_fault_is_not_mistaken_for_a_proof(monkeypatch):
    monkeypatch.setattr(cx, "check", lambda *arguments, **options: 1 / 0)
    assert main(["check", "--poisson", "1,2", "--target", "0"]) == 70


def test_progress_stays_off_standard_output(run, monkeypatch):
    plain = run("sample saved.json -n 20 --seed 1").out
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    printed = run("sample saved.json -n 20 --seed 1")
    assert printed.out == plain and "writing: 20 of 20" in printed.err


def test_a_closed_pipe_ends_quietly(run):
    line = [sys.executable, "-m", "corrplex", "sample", "saved.json", "-n", "1000000000"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"X1,X2,X3\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_tolerance_gives_a_smooth_law_at_a_rounded_bound(run):
    line = "calibrate --poisson 3,5 --target 0.9768 -o law.json --json"
    run(line, 1)
    law = json.loads(run(f"{line} --tolerance 1e-4 --method smooth").out)["law"]
    assert law["method"] == "smooth" and 2e-5 < 0.9768 - law["corr"][0][1] < 1e-4
    assert not run("sample law.json -n 3").err
    assert "--tolerance is 0.5" in run(f"{line} --tolerance 0.5", 2).err


def test_a_rounded_repair_can_be_pasted(run):
    run("repair --poisson 1,1,1 --target -0.49 --decimals 2 --matrix rounded.csv")
    assert Path("rounded.csv").read_text().splitlines()[1] == "X1,1.0,-0.47,-0.47"
    run("check --poisson 1,1,1 --target rounded.csv")
    assert "--decimals" in run("repair --poisson 1,1,1 --target -0.49 --decimals -1", 2).err


@pytest.mark.parametrize(
    ("name", "start"),
    [("s.csv.gz", b"\x1f\x8b"), ("s.tsv.xz", b"\xfd7zXZ"), ("s.parquet", b"PAR1"), ("s.xlsx#Draws", b"PK")],
)
def test_the_format_named_is_written(name, start, run):
    run(f"sample saved.json -n 40 --seed 1 -o '{name}'")
    assert Path(name.split("#")[0]).read_bytes().startswith(start)
    assert_array_equal(cx.io.read_data(name).values, cx.load("saved.json").rvs(40, random_state=1))


@pytest.mark.parametrize(
    "name", ["s.xls", "s.ods", "s.json", "s.xlsx.gz", "s.csv#X", "old.xlsx#X", "kept.csv"]
)
def test_what_cannot_be_written_is_refused(name, run):
    Path("old.xlsx").write_text("old")
    Path("kept.csv").write_text("old")
    Path("kept.csv").chmod(0o444)
    before = set(Path().iterdir())
    assert "Cannot write" in run(f"sample saved.json -o '{name}'", 2).err
    assert set(Path().iterdir()) == before
    assert Path("old.xlsx").read_text() == Path("kept.csv").read_text() == "old"


def test_a_law_is_saved_only_as_json(run):
    assert "JSON" in run("calibrate --poisson 1,2 --target 0 -o law.xlsx", 2).err
    with pytest.raises(cx.InputError, match="JSON"):
        cx.load("saved.json").save("law.json.gz")


@pytest.mark.skipif(sys.platform == "win32", reason="no signal can be caught there")
def test_termination_leaves_no_draft(run, monkeypatch):
    before = set(Path().iterdir())
    monkeypatch.setattr(cx.JointLaw, "rvs", lambda *_, **options: signal.raise_signal(signal.SIGTERM))
    run("sample saved.json -o s.csv", 143)
    assert set(Path().iterdir()) == before and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_carriage_return_in_a_name_is_quoted(run):
    cx.calibrate({"a\rb": stats.poisson(1), 'c"': stats.poisson(2)}, 0).save("law.json")
    run("sample law.json -n 2 -o s.csv")
    with open("s.csv", newline="") as file:
        assert next(csv.reader(file)) == ["a\rb", 'c"']


def test_commands_say_what_they_read(run):
    printed = run(f"check {EXAMPLE} --json")
    assert "motor (mean 12, sd 3.4641)" in printed.err and "a 5 x 5 matrix of motor" in printed.err
    assert json.loads(printed.out)["status"] == "attainable"
    Path("d.csv").write_text("a,b\n1,2\n4,1\n2,2\n3,7\n10,12")
    assert "--drop-totals or --keep-totals" in run("bounds --data d.csv", 2).err
    assert "4 rows of a and b" in run("bounds --data d.csv --drop-totals").err
    Path("d.csv").write_text("year,month,n\n2020,1,5\n2020,2,3\n2021,1,4")
    assert "only one variable" in run("bounds --data d.csv", 2).err
