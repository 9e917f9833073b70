import hashlib
import json
import os
import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import FullGrid
from scipy import stats

import corrplex as cx

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())


def signed(folder, kind, content):
    """A file with the checksum that the manual describes."""
    canonical = json.dumps([kind, content], sort_keys=True, separators=(",", ":"))
    envelope = {"format": "corrplex", "version": 1, "sha256": hashlib.sha256(canonical.encode()).hexdigest()}
    (folder / "forged.json").write_text(json.dumps({**envelope, "kind": kind, "content": content}))
    return folder / "forged.json"


def forged(folder, name, route, value):
    """A fixture with one value replaced."""
    file = json.loads((FIXTURES / f"{name}.json").read_text())
    node = file["content"]
    for step in route[:-1]:
        node = node[step]
    node[route[-1]] = value
    return signed(folder, file["kind"], file["content"])


@pytest.mark.parametrize("kind", EXPECTED)
def test_format_1_laws_keep_their_samples(kind, tmp_path):
    law = cx.load(FIXTURES / f"law-{kind}.json")
    assert_allclose(law.rvs(6, random_state=7), EXPECTED[kind]["sample"], rtol=1e-12)
    assert_allclose(law.corr(), EXPECTED[kind]["corr"], rtol=0, atol=1e-12)
    law.save(tmp_path / "again.json")
    assert_array_equal(cx.load(tmp_path / "again.json").rvs(500, 1), law.rvs(500, 1))


@pytest.mark.parametrize("kind", ["pair-bounds", "variance", "whole-sum", "potentials"])
def test_format_1_certificates_still_prove(kind):
    proof = cx.load(FIXTURES / f"certificate-{kind}.json")
    assert proof.verify()
    assert (proof.weights * proof.target).sum() > proof.bound


@pytest.mark.parametrize("method", ["auto", "smooth", "extreme", "rearranged", "gaussian"])
def test_a_fresh_law_survives_saving(method, tmp_path):
    marginals = {"a": stats.poisson(3), "b": stats.nbinom(4, 0.5), "c": stats.gamma(2, scale=3)}
    law = cx.calibrate(marginals, 0.3, method=method)
    law.save(tmp_path / "law.json")
    loaded = cx.load(tmp_path / "law.json")
    assert (loaded.names, loaded.method) == (law.names, law.method)
    assert_array_equal(loaded.rvs(2000, 5), law.rvs(2000, 5))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_reformatting_is_not_altering(encoding, tmp_path):
    file = json.loads((FIXTURES / "law-table.json").read_text())
    text = json.dumps(file, indent=2, sort_keys=True, ensure_ascii=False)
    (tmp_path / "law.json").write_text(text, encoding=encoding, newline="\r\n")
    assert cx.load(tmp_path / "law.json").names == ("fire", "flood", "größe")


def test_a_cut_anywhere_is_called_truncation(tmp_path):
    raw = (FIXTURES / "law-calibrated.json").read_bytes().rstrip()
    for length in [*range(0, len(raw), 7), len(raw) - 1]:
        (tmp_path / "cut.json").write_bytes(raw[:length])
        with pytest.raises(cx.InputError, match=r"is truncated|perhaps truncated"):
            cx.load(tmp_path / "cut.json")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda raw: raw.replace(b"fire", b"hail"), "checksum"),
        (lambda raw: raw.replace(b"0.5", b"NaN"), "altered"),
        (lambda raw: raw.replace(b'"version":1', b'"version":2'), "newer format version 2"),
        (lambda raw: raw.replace(b'"kind":"law"', b'"kind":[]'), "neither a law"),
        (lambda raw: raw + b"x", "not valid JSON"),
        (lambda raw: b"a,b\n1,2\n", "not a corrplex file"),
        (lambda raw: b'{"a": 1}', "not a corrplex file"),
        (lambda raw: pickle.dumps({"a": "{"}), "not a corrplex file"),
        (lambda raw: b'{"a":' * 200_000, "nested"),
    ],
)
def test_damage_is_named(change, cause, tmp_path):
    (tmp_path / "law.json").write_bytes(change((FIXTURES / "law-table.json").read_bytes()))
    with pytest.raises(cx.InputError, match=cause):
        cx.load(tmp_path / "law.json")


@pytest.mark.parametrize(
    ("name", "route", "value", "cause"),
    [
        ("law-table", ["law", "cells", 0, 0], 3, "misses a probability"),
        ("law-table", ["law", "cells", 0, 0], -1, "outside its marginals"),
        ("law-table", ["law", "cells", 0, 0], 0.5, "whole numbers"),
        ("law-table", ["marginals", 1, "probs"], [0.2, 0.5, 0.4], "sums to 1.1"),
        ("law-table", ["marginals", 1, "values"], [4, 0.5, -1], "not increasing"),
        ("law-table", ["marginals", 1, "name"], "fire", "More than one"),
        ("law-table", ["law", "kind"], "vine", "unknown"),
        ("law-extreme", ["law", "e"], [0, 2, 0], "zeros and ones"),
        ("law-mixture", ["law", "weights"], [0.75, 0.5, -0.25], "outside 0 to 1"),
        ("law-mixture", ["law", "weights"], [0.5, 0.5], "shape"),
        ("law-gaussian", ["law", "latent"], (1.6 * np.eye(3) - 0.6).tolist(), "negative eigenvalue"),
        ("law-gaussian", ["law", "latent", 0, 1], 0.4, "not symmetric"),
        ("law-smooth", ["law", "centres", 0, 1], 1e9, "must lie within"),
        ("law-smooth", ["law", "shares"], [0.5, 0.5], "shape"),
        ("law-tied", ["law", "leaders"], [1, 0, 2], "follows another"),
        ("law-tied", ["law", "leaders"], [0, 0, 0], "continuous variable is tied"),
        ("law-tied", ["law", "leaders"], [0, 0, 3], "positions"),
        ("law-calibrated", ["law", "tolerance"], 0.5, "out of range"),
        ("law-blocks", ["law", "groups"], [[2, 0], [0]], "each variable once"),
        ("law-calibrated", ["law", "measure"], "gini", "measure"),
        ("law-continuous", ["marginals", 1, "family"], "describe", "not a continuous family"),
        ("law-continuous", ["marginals", 1, "parameters", "s"], -1, "outside their range"),
        ("series-gaussian", ["latent", 1, 0, 1], 0.3, "misses a correlation"),
        ("series-gaussian", ["latent", 1, 0, 0], -0.99, "not a process that forgets its start"),
        ("series-chain", ["target", 1], -0.4, "misses a correlation"),
        ("series-chain", ["starts", 0, 1], 0, "out of order"),
        ("series-chain", ["probs"], [11**-3] * 11**3, "does not keep its marginals"),
        ("certificate-variance", ["argument", "kind"], "wager", "unknown"),
        ("certificate-variance", ["argument", "kind"], "guess", "unknown"),
        ("certificate-variance", ["variables", 0], 9, "different variables"),
        ("certificate-continuous", ["argument", "values", 0], [1.0], "does not hold"),
        ("certificate-whole-sum", ["target"], np.eye(3).tolist(), "does not hold"),
    ],
)
def test_a_right_checksum_does_not_excuse_a_wrong_content(name, route, value, cause, tmp_path):
    with pytest.raises(cx.InputError, match=cause):
        cx.load(forged(tmp_path, name, route, value))


def test_a_law_that_misses_its_target_says_so(tmp_path):
    with pytest.warns(cx.io.InputWarning, match="misses its target by 0.45"):
        cx.load(forged(tmp_path, "law-rearranged", ["law", "target"], np.eye(3).tolist()))


def test_a_bound_from_a_coarser_quadrature_is_raised_with_a_note():
    with pytest.warns(cx.io.InputWarning, match="bound is 1e-07 higher"):
        assert cx.load(FIXTURES / "certificate-continuous.json").verify()


def test_a_bound_is_never_raised_past_the_target_or_far(tmp_path):
    for route, value in (["target"], np.eye(3).tolist()), (["bound"], 0.0):
        with pytest.raises(cx.InputError, match="does not hold"):
            cx.load(forged(tmp_path, "certificate-continuous", route, value))


def test_a_generous_bound_is_kept(tmp_path):
    bound = json.loads((FIXTURES / "certificate-continuous.json").read_text())["content"]["bound"] + 1e-5
    assert cx.load(forged(tmp_path, "certificate-continuous", ["bound"], bound)).bound == bound


def test_a_cube_is_no_factor(tmp_path):
    with pytest.raises(cx.InputError, match=r"'factor' has the shape \(3, 3, 3\)"):
        cx.load(forged(tmp_path, "certificate-variance", ["argument", "factor"], np.ones((3, 3, 3)).tolist()))


def test_probabilities_short_of_one_buy_no_room_for_huge_potentials(tmp_path):
    file = json.loads((FIXTURES / "certificate-potentials.json").read_text())["content"]
    values, marginal = file["argument"]["values"], file["marginals"][0]
    marginal["probs"][0] -= 9e-11
    values[0], values[1] = [x + 1e11 for x in values[0]], [x - 1e11 for x in values[1]]
    file |= {"bound": -1.0, "target": np.eye(len(file["marginals"])).tolist()}
    with pytest.raises(cx.InputError, match="does not hold"):
        cx.load(signed(tmp_path, "certificate", file))


ODD_VALUES = [None, "x", "1", [], {}, [[]], -1, 0, 0.5, 2, 1e-320, 1e150, 1e308, 10**30, True, [1, [2]]]


def scaled(node, factor):
    if isinstance(node, list):
        return [scaled(item, factor) for item in node]
    return node * factor if isinstance(node, float) else node


def changed(node, rng):
    """The JSON value with one part replaced, scaled, nested, unnested, shortened, repeated or reordered."""
    if isinstance(node, dict | list) and node and rng.random() < (0.97 if isinstance(node, dict) else 0.6):
        key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
        node[key] = changed(node[key], rng)
        return node
    options = [rng.choice(ODD_VALUES), [node], scaled(node, rng.choice([-1, 0, 0.5, 1 + 1e-9, 1e-300, 1e99]))]
    if isinstance(node, list) and node:
        options += [node[0], node[1:], node + node[:1], node[::-1], [[x] * len(node) for x in node]]
    return rng.choice(options)


def assert_true(found):
    """By brute force over the marginals' tables."""
    tables = [(m.values / max(np.abs(m.values).max(), 1e-300), m.probs) for m in found.marginals]
    if isinstance(found, cx.Certificate):
        assert found.verify() and np.nansum(found.weights * found.target) > found.bound
        if found.measure == "pearson" and np.prod([len(probs) for _, probs in tables], dtype=float) < 5000:
            scale = np.abs(found.weights).max()
            assert FullGrid(tables).greatest_form(found.weights / scale) <= found.bound / scale + 2e-5
        return
    assert np.isfinite(found.rvs(5, 0)).all()
    if isinstance(found, cx.Series):
        assert_allclose(list(map(found.corr, range(len(found.target)))), found.target, rtol=0, atol=1e-9)
        return
    for j, marginal in enumerate(found.marginals):
        points = np.where(np.arange(len(tables)) == j, marginal.values[:30, None], np.inf)
        assert_allclose(found.cdf(points), marginal.cdf(marginal.values[:30]), rtol=0, atol=1e-9)
    if isinstance(found, cx.CalibratedLaw) and found.measure == "pearson" and len(tables) > 1:
        pair = found.pair(0, 1)
        cov = np.cov((pair.points / np.abs(pair.points).max(axis=0)).T, aweights=pair.probs, ddof=0)
        miss = abs(cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]) - found.target[0, 1])
        assert not (all(m.discrete for m in found.marginals) and miss > found.error + 1e-9)


@pytest.mark.filterwarnings("ignore::corrplex.io.InputWarning")
@pytest.mark.parametrize("name", sorted(path.stem for path in FIXTURES.glob("*-*.json")))
def test_a_changed_file_is_refused_or_true(name, tmp_path):
    text = (FIXTURES / f"{name}.json").read_text()
    for seed in range(int(os.environ.get("CORRPLEX_FUZZ", 25))):
        rng, file = random.Random(seed), json.loads(text)
        for _ in range(rng.choice([1, 1, 2])):
            file["content"] = changed(file["content"], rng)
        if file["kind"] == "certificate" and isinstance(file["content"], dict) and seed % 2:
            file["content"] |= {
                "target": np.eye(len(json.loads(text)["content"]["target"])).tolist(),
                "bound": -1e-9,
            }
        try:
            found = cx.load(path := signed(tmp_path, file["kind"], file["content"]))
        except cx.InputError as error:
            assert str(path) in str(error)
        else:
            assert_true(found)
