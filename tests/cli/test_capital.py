import itertools
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats

from corrplex.cli._amounts import Unit
from corrplex.risk import Estimate

LOSSES = "name,value,probability\nfire,0,0.8\nfire,10,0.2\nflood,0,0.8\nflood,30,0.2"


def tail_of(outcomes, level):
    """Value at risk, expected shortfall and allocation of rows of losses with different totals."""
    points, probs = map(np.array, zip(*sorted(outcomes, key=lambda outcome: sum(outcome[0]))))
    below = probs.cumsum()
    shares = np.clip(below - level, 0, probs) @ points / (1 - level)
    return points[np.argmax(below >= level)].sum(), shares.sum(), shares


def two_events(both):
    return [((0, 0), 0.6 + both), ((10, 0), 0.2 - both), ((0, 30), 0.2 - both), ((10, 30), both)]


def assert_figures(found, outcomes, level):
    quantile, shortfall, shares = tail_of(outcomes, level)
    figures = [found["value_at_risk"], found["expected_shortfall"], *found["allocation"].values()]
    assert [figure["value"] for figure in figures] == pytest.approx([quantile, shortfall, *shares], abs=1e-6)


@pytest.mark.parametrize("between", [None, "counts", "losses"])
def test_two_events_by_hand(between, run):
    """The correlation of two events fixes their joint law."""
    Path("l.csv").write_text(LOSSES)
    Path("n.csv").write_text("name,family,p\nfire,bernoulli,0.2\nflood,bernoulli,0.2")
    Path("x.csv").write_text("name,value,probability,retention,limit\nFlood,100,1,20,30\nfire,15,1,5,")
    files = f"--counts n.csv --claims x.csv --between {between}" if between else "--losses l.csv"
    report = json.loads(run(f"capital {files} --target 0.25 --level 85% --json").out)
    figures = report["figures"]
    for key, both in ("calibrated", 0.08), ("t", 0.08), ("independent", 0.04), ("comonotone", 0.2):
        assert_figures(figures[key], two_events(both), 0.85)
    own = {
        key: figure["value"]
        for key, figure in figures["calibrated"].items()
        if "_" in key and "allocation" not in key
    }
    assert own["value_at_risk_benefit"] == pytest.approx(10) and own[
        "value_at_risk_less_mean"
    ] == pytest.approx(22)
    assert own["expected_shortfall_benefit"] == pytest.approx(40 - (0.08 * 40 + 0.07 * 30) / 0.15)
    assert figures["worst"]["value_at_risk"]["value"] == pytest.approx(40)


def test_the_worst_case_passes_the_comonotone_one(run):
    Path("l.csv").write_text(LOSSES)
    figures = json.loads(run("capital --losses l.csv --target 0 --level 0.7 --json").out)["figures"]
    # Apart, the two events cover 40% of all outcomes.
    assert [figures[key]["value_at_risk"]["value"] for key in ("comonotone", "worst")] == pytest.approx(
        [0, 10]
    )


def test_one_workbook_and_a_t_copula_out_of_reach(run):
    book = openpyxl.Workbook()
    losses, target = book.create_sheet("losses"), book.create_sheet("Target")
    losses.append(["name", "value", "probability"])
    for (name, size), happens in itertools.product(zip("abc", (1, 2, 4)), (0, 1)):
        losses.append([name, size * happens, 0.1 if happens else 0.9])
    for row in list("abc"), [1], [-0.11, 1], [-0.11, -0.11, 1]:
        target.append(row)
    book.save("book.xlsx")
    text = run("capital book.xlsx --level 0.85").out
    row = next(line for line in text.splitlines() if line.startswith("value at risk  "))
    assert row.split()[3].startswith("2.0") and "out of reach" in row


def test_an_unattainable_target_is_repaired_only_if_asked(run):
    Path("l.csv").write_text(LOSSES)
    line = "capital --losses l.csv --target -0.5 --level 0.85"
    printed = run(f"{line} --certificate proof.json", 1)
    assert "cannot be below -0.25" in printed.out and "--repair" in printed.err
    run("verify proof.json")
    report = json.loads(run(f"{line} --repair --json").out)
    assert report["status"] == "repaired" and report["repair"]["changes"][0]["repaired"] == pytest.approx(
        -0.25
    )
    assert_figures(report["figures"]["calibrated"], two_events(0), 0.85)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--counts examples/marginals.csv --claims examples/claims.csv", "--between losses"),
        ("--counts examples/marginals.csv", "Found Counts and Target"),
        ("--losses l.csv --between counts", "needs --counts"),
        ("--losses l.csv --level 99.5", "--level is 99.5"),
        ("--losses l.csv --df 0", "--df"),
        ("--losses l.csv --report l.csv", ".html"),
        ("--losses examples/claims.csv", "'property' has a limit"),
        ("--counts l.csv --claims examples/claims.csv --between counts", "has 'motor'"),
        ("--losses l.csv --compare best", "--compare is 'best'"),
        ("--losses l.csv --modules 0.5", "no module for 'fire' and 'flood'"),
        ("--losses l.csv --data l.csv", "Found Losses, Years and Target"),
        ("--losses l.csv --columns fire", "--data only"),
        ("--losses l.csv --terms l.csv", "belongs with the laws"),
        ("--losses l.csv -o l.csv", "already uses"),
        ("l.csv", "not a workbook"),
    ],
)
def test_bad_input(options, message, run):
    Path("l.csv").write_text(LOSSES)
    assert message in run(f"capital {options} --target 0.2", 2).err


NORMAL = "name,family,mean,sd\na,normal,100,10\nb,normal,100,20\n"
Z = stats.norm.ppf(0.995)


def assert_covers(figure, exact, stated=0.01):
    assert abs(figure["value"] - exact) <= figure["error"] + 1e-9 <= stated * abs(exact)


def test_normal_lines_follow_the_formula_and_fill_a_workbook(run):
    Path("l.csv").write_text(NORMAL)
    line = "capital --losses l.csv --target 0.25 --compare formula -o f.xlsx --save-law law.json --json"
    figures = json.loads(run(line).out)["figures"]
    assert list(figures) == ["calibrated", "formula"]
    for column in figures.values():
        assert_covers(column["value_at_risk_less_mean"], Z * 600**0.5)
        for name, covariance in ("a", 150), ("b", 450):
            assert_covers(column["contributions"][name], Z * covariance / 600**0.5, 0.02)
    rows = {row[:4]: row[5:] for row in openpyxl.load_workbook("f.xlsx").active.values}
    share = figures["calibrated"]["allocation"]["b"]
    assert rows["calibrated", None, "b", "share_of_expected_shortfall"][:2] == (
        share["value"],
        share["error"],
    )
    assert rows["formula", None, "a", "share_of_value_at_risk_less_mean"][2] == pytest.approx(25)
    assert "Pearson" in run("verify law.json").out
    assert run("sample law.json -n 2 --seed 0").out.startswith("a,b")


def test_modules_join_their_totals(run):
    """Given its module's total, a normal line's mean is linear in it."""
    lines = zip("acbde", "ABABC", (10, 30, 20, 10, 5))
    Path("l.csv").write_text(
        "name,module,family,mean,sd\n" + "".join(f"{n},{m},normal,0,{s}\n" for n, m, s in lines)
    )
    Path("t.csv").write_text(",a,b,c,d\na,1,0.5,,\nb,0.5,1,,\nc,,,1,0.25\nd,,,0.25,1\n")
    Path("m.csv").write_text(",C,B,A\nC,1\nB,0,1\nA,0.5,0.25,1\n")
    printed = run("capital --losses l.csv --target t.csv --modules m.csv --compare formula --json")
    sd = np.sqrt([700, 1150, 25])
    pulls = sd * ([[1, 0.25, 0.5], [0.25, 1, 0], [0.5, 0, 1]] @ sd)
    shares = Z * pulls / pulls.sum() ** 0.5
    assert "note" not in printed.err
    for column in json.loads(printed.out)["figures"].values():
        assert_covers(column["value_at_risk"], shares.sum())
        assert_covers(column["contributions"]["b"], shares[0] * 500 / 700, 0.05)
        assert_covers(column["modules"]["B"]["contributions"], shares[1], 0.05)


@pytest.mark.parametrize("target", ["", "--target 0.25"])
def test_simulated_years_under_a_cover(target, run):
    years = [(0, 0)] * 68 + [(10, 0)] * 12 + [(0, 30)] * 12 + [(10, 30)] * 8
    Path("y.csv").write_text(
        "year,fire,flood\n" + "".join(f"{k},{a},{b}\n" for k, (a, b) in enumerate(years, 1))
    )
    Path("c.csv").write_text("name,aggregate_retention,aggregate_limit,share,shift\nFlood,5,8,50%,-1")
    figures = json.loads(run(f"capital --data y.csv --terms c.csv {target} --level 0.85 --json").out)[
        "figures"
    ]
    assert_figures(figures["gross"], two_events(0.08), 0.85)
    for key, both in ("calibrated", 0.08), ("independent", 0.04):
        net = [((fire, 3 if flood else -1), p) for (fire, flood), p in two_events(both)]
        assert_figures(figures[key], net, 0.85)


@pytest.mark.parametrize("between", ["counts", "losses --measure spearman"])
def test_claims_without_a_mean_keep_their_value_at_risk(between, run):
    Path("n.csv").write_text("name,family,p\na,bernoulli,0.5\nb,bernoulli,0.5")
    Path("x.csv").write_text("name,family,shape,scale,mean\na,pareto,0.5,1,\nb,exponential,,,0.001")
    line = f"capital --counts n.csv --claims x.csv --target 0.1 --between {between} --level 0.99"
    figures = json.loads(run(f"{line} --compare formula,worst --report r.html -o f.csv --json").out)[
        "figures"
    ]
    assert_covers(figures["calibrated"]["value_at_risk"], 2500, 0.05)
    assert figures["worst"]["value_at_risk"]["value"] == pytest.approx(2500, rel=0.02)
    assert figures["calibrated"]["expected_shortfall"]["value"] is None
    assert figures["calibrated"]["allocation"]["b"]["value"] < 0.01
    assert figures["formula"]["status"] == "undefined"
    assert not re.search(r"\b(inf|nan)\b", Path("r.html").read_text("utf-8") + Path("f.csv").read_text())


def test_a_subtotal_is_as_sure_as_the_whole_less_the_other_lines(run):
    rows = zip("abcde", "AAAAB", (10, 10, 10, 10, 0.1))
    Path("l.csv").write_text(
        "name,module,family,mean,sd\n" + "".join(f"{n},{m},normal,0,{s}\n" for n, m, s in rows)
    )
    found = json.loads(run("capital --losses l.csv --target 0 --compare none --json").out)["figures"]
    subtotal, lines = found["calibrated"]["modules"]["A"]["allocation"], found["calibrated"]["allocation"]
    assert_covers(subtotal, 400 / 400.01**0.5 * stats.norm.pdf(Z) / 0.005)
    assert subtotal["error"] < sum(lines[name]["error"] for name in "abcd") / 4


@pytest.mark.parametrize(
    ("target", "kind"),
    [
        (0, "independence."),
        (0.5, "a Gaussian copula, which has no tail dependence"),
        (1, "a Gaussian copula."),
    ],
)
def test_the_kind_of_law_is_named(target, kind, run):
    Path("l.csv").write_text(NORMAL)
    assert f"are joined by {kind}" in run(f"capital --losses l.csv --target {target} --compare none").out


def test_an_undecided_book_is_told_what_else_to_try(run):
    Path("l.csv").write_text("name,family,mu,sigma\na,lognormal,0,2\nb,lognormal,0,1\nc,lognormal,0,1")
    reason = json.loads(run("capital --losses l.csv --target 0.3 --time-limit 1e-9 --json", 3).out)["reason"]
    assert "--measure spearman" in reason and "--repair" in reason


@pytest.mark.parametrize(
    ("leading", "value", "error", "shown"),
    [
        (2.6e9, 2_649_934_751, 28_497_158, "2,650 ± 29 million"),
        (2.6e9, 2_649_934_751, 48_497_158, "2,650 ± 50 million"),
        (2.6e9, 101_512, 2_100, "0.102 ± 0.003 million"),
        (1.1e10, 11_391_234_567, 3_000_000, "11.391 ± 0.003 billion"),
        (5e4, 1_234_567.2, 0, "1,234,567"),
        (694, 694.391, 0.0004, "694.39"),
        (694, -0.00001, 0.5, "0.0 ± 0.5"),
        (0.02, 0.0212346, 0, "0.021235"),
    ],
)
def test_amounts_are_rounded_to_their_errors(leading, value, error, shown):
    assert Unit(leading).in_words(Estimate(value, error)) == shown
