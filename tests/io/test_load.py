import hashlib
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import corrplex as cx

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
EXPECTED = json.loads((FIXTURES / "expected.json").read_text())


def forged(folder, name, route, value):
    """A fixture with one value replaced, under the checksum that the manual describes."""
    file = json.loads((FIXTURES / f"{name}.json").read_text())
    node = file["content"]
    for step in route[:-1]:
        node = node[step]
    node[route[-1]] = value
    canonical = json.dumps([file["kind"], file["content"]], sort_keys=True, separators=(",", ":"))
    file["sha256"] = hashlib.sha256(canonical.encode()).hexdigest()
    (folder / "forged.json").write_text(json.dumps(file))
    return folder / "forged.json"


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
        ("law-calibrated", ["law", "measure"], "kendall", "measure"),
        ("law-continuous", ["marginals", 1, "family"], "describe", "not a continuous family"),
        ("law-continuous", ["marginals", 1, "parameters", "s"], -1, "outside their range"),
        ("certificate-whole-sum", ["target"], np.eye(3).tolist(), "does not hold"),
    ],
)
def test_a_right_checksum_does_not_excuse_a_wrong_content(name, route, value, cause, tmp_path):
    with pytest.raises(cx.InputError, match=cause):
        cx.load(forged(tmp_path, name, route, value))


def test_a_law_that_misses_its_target_says_so(tmp_path):
    with pytest.warns(cx.io.InputWarning, match="misses its target by 0.45"):
        cx.load(forged(tmp_path, "law-rearranged", ["law", "target"], np.eye(3).tolist()))


@pytest.mark.filterwarnings("ignore::corrplex.io.InputWarning")
@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.data())
def test_any_replaced_value_gives_a_working_law_or_an_input_error(tmp_path_factory, data):
    name = data.draw(st.sampled_from(sorted(path.stem for path in FIXTURES.glob("*-*.json"))))
    node, route = json.loads((FIXTURES / f"{name}.json").read_text())["content"], []
    while isinstance(node, dict | list) and node and (not route or data.draw(st.integers(0, 4))):
        route.append(data.draw(st.sampled_from(list(node if isinstance(node, dict) else range(len(node))))))
        node = node[route[-1]]
    value = data.draw(st.sampled_from([None, "x", [], {}, [[]], -1, 0, 0.5, 10**30, True, [1, [2]]]))
    path = forged(tmp_path_factory.getbasetemp(), name, route, value)
    try:
        found = cx.load(path)
    except cx.InputError as error:
        assert str(path) in str(error)
    else:
        assert found.verify() if isinstance(found, cx.Certificate) else np.isfinite(found.rvs(5, 0)).all()
