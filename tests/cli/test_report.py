import csv
import hashlib
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest

NAMES = ["<script>document.title='ran'</script>", '"><img src=x>', "{{ 7 * 7 }} & co"]
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, text):
        self.texts.append(text.strip())


@pytest.fixture
def events(run):
    with open("m.csv", "w", newline="") as file:
        csv.writer(file).writerows(
            [["name", "family", "p", "remark"], *([n, "bernoulli", 0.5, "x"] for n in NAMES)]
        )


@pytest.mark.parametrize(
    ("line", "code", "expected"),
    [
        ("check --marginals m.csv --target -0.4", 1, ["unattainable", "The conflict", "-0.40"]),
        ("calibrate --marginals m.csv --target 0.2", 0, ["attainable", "The law", "0.20"]),
        ("repair --marginals m.csv --target -0.4", 0, ["repaired", "The changes", "0.067", "-0.333333"]),
        (
            "capital --losses m.csv --target -0.4 --repair",
            0,
            ["The tail", "The changes", "worst case", "99.5%"],
        ),
    ],
)
def test_a_report_is_self_contained_and_names_stay_text(line, code, expected, run, events):
    run(f"{line} --report r.html", code)
    page = Parsed(Path("r.html").read_text(encoding="utf-8"))
    assert "svg" in page.tags and not page.tags & {"script", "img", "link"}
    assert not page.attributes & {"src", "href"}
    digest = hashlib.sha256(Path("m.csv").read_bytes()).hexdigest()
    assert {*NAMES, *expected, digest, "m.csv: left out column 'remark'."} <= set(page.texts)


def capital_in_billions(run):
    Path("l.csv").write_text(
        "name,value,probability,share\n"
        "Motor third-party liability,0,0.9,60%\nMotor third-party liability,20000000000,0.1,\n"
        "Fire and other damage,0,0.9,\nFire and other damage,31230000000,0.1,\n"
    )
    run("capital --losses l.csv --target 0.2 --report r.html")


def test_a_page_of_capital_is_for_a_board(run):
    capital_in_billions(run)
    texts = Parsed(Path("r.html").read_text(encoding="utf-8")).texts
    words = " ".join(texts)
    assert {"43.23", "The total at 99.5%, in billions", "share 60%"} <= set(texts)
    assert "are joined by" in words and "need not lower" in words and "e+" not in words
    assert "attainable" not in texts


@pytest.mark.parametrize("measure", ["pearson", "covariance"])
def test_a_proof_adds_up_wherever_it_is_shown(measure, run):
    line = f"check --poisson 1,1,1 --target -0.49 --measure {measure}"
    proof = json.loads(run(f"{line} --certificate p.json --report r.html --json", 1).out)["certificate"]
    saved = json.loads(run("verify p.json --json").out)["certificate"]
    assert saved["pairs"] == proof["pairs"] and len(proof["pairs"]) == 3
    by_hand = sum(pair["weight"] * -0.49 for pair in proof["pairs"])
    assert proof["bound"] < by_hand == pytest.approx(proof["sum"])
    page = " ".join(Parsed(Path("r.html").read_text(encoding="utf-8")).texts)
    for text in run(line, 1).out, run("verify p.json").out, page:
        rows = re.findall(r"X\d, X\d +(-\S+) +(\S+) +\S+", text)
        assert sum(float(target) * float(weight) for target, weight in rows) == pytest.approx(by_hand, 1e-5)
    assert ("divided by" in page) == (measure == "covariance")


@pytest.mark.skipif(not BROWSER, reason="no browser is installed")
@pytest.mark.parametrize("of_capital", [False, True])
def test_a_browser_lays_it_out(of_capital, run, events, tmp_path):
    """The page allows no script, so one in a frame around it takes the measurements."""
    if of_capital:
        capital_in_billions(run)
    else:
        run("repair --marginals m.csv --target -0.4 --report r.html")
    Path("frame.html").write_text(
        f'<iframe src="r.html" width="{1280 if of_capital else 680}"'
        """ onload="
        const page = this.contentDocument, box = (element) => element.getBoundingClientRect();
        const inside = (a, b) => a.left >= b.left && a.right <= b.right && a.top >= b.top;
        document.body.textContent = JSON.stringify({
            title: page.title,
            overflow: [page.documentElement, ...page.querySelectorAll('.wide')]
                .filter((element) => element.scrollWidth > element.clientWidth).length,
            pictures: [...page.querySelectorAll('svg')].filter((svg) => box(svg).height > 150).length,
            cut: [...page.querySelectorAll('text')]
                .filter((t) => !inside(box(t), box(t.closest('svg')))).length,
        })"></iframe>"""
    )
    options = (
        "--headless --no-sandbox --disable-background-networking --allow-file-access-from-files --dump-dom"
    )
    line = [
        BROWSER,
        *options.split(),
        f"--user-data-dir={tmp_path / 'profile'}",
        (tmp_path / "frame.html").as_uri(),
    ]
    dom = subprocess.run(line, capture_output=True, text=True, check=True).stdout
    seen = json.loads("".join(Parsed(dom).texts))
    assert seen == {
        "title": "Capital at 99.5%, net of covers"
        if of_capital
        else "Repair of a correlation matrix: repaired",
        "overflow": 0,
        "pictures": 2 if of_capital else 3,
        "cut": 0,
    }
