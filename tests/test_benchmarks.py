"""The benchmarks run at tiny sizes without their peers, and their baselines are right."""

import importlib
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

ROOT = Path(__file__).parents[1]


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples" / "benchmarks")
    for peer in (
        "ot",
        "statsmodels.stats.correlation_tools",
        "sklearn.datasets",
        "gemact",
        "aggregate",
        "probabilit",
        "probabilit.correlation",
    ):
        monkeypatch.setitem(sys.modules, peer, None)
    return importlib.import_module


def test_each_benchmark_prints_a_table_or_how_to_install_its_peer(load, capsys):
    run = load("run")
    run.main(["--quick"])
    sections = capsys.readouterr().out.split("\n### ")[1:]
    for name, section in zip(run.BENCHMARKS, sections, strict=True):
        lines = section.strip().splitlines()[2:]
        if name in ("corner", "transport", "reorder", "probabilit", "compound", "real", "alone"):
            assert lines[0].startswith("Skipped") and "pip install" in lines[0]
        else:
            assert len(lines) > 2 and len({line.count("|") for line in lines}) == 1, name


def test_an_unknown_name_is_refused(load, capsys):
    with pytest.raises(SystemExit):
        load("run").main(["nothing"])
    assert "Choose from corner" in capsys.readouterr().err


def test_the_page_has_one_place_for_every_table(load, tmp_path):
    run, page = load("run"), Path(shutil.copy(ROOT / "docs" / "benchmarks.md", tmp_path))
    for name in "machine", *run.BENCHMARKS:
        run.update(page, name, f"new {name} figures")
    text = page.read_text(encoding="utf-8")
    assert all(text.count(f"new {name} figures") == 1 for name in run.BENCHMARKS)
    assert "Peak memory |" not in text and "## Method" in text


def test_norta_matches_the_arcsine_law_of_two_coins(load):
    latent = load("baselines").norta([stats.bernoulli(0.5)] * 2, np.array([[1, -0.4], [-0.4, 1]]))
    assert latent[0, 1] == pytest.approx(np.sin(-0.4 * np.pi / 2), abs=1e-8)


def test_the_full_programme_gives_the_weights_of_the_published_example(load):
    # Chiu, Jackson & Kreinin (2017), with the weights recomputed.
    baselines, target = load("baselines"), np.array([[1, -0.8, -0.5], [-0.8, 1, 0.5], [-0.5, 0.5, 1]])
    programme = baselines.extreme_programme([stats.poisson(mean) for mean in (3, 5, 7)], target)
    weights = np.sort(baselines.solve_programme(*programme))
    assert_allclose(weights, [0.0287898, 0.0436337, 0.205591, 0.721986], atol=1e-6)
