"""The worked example runs, and shows what the manual says that it shows."""

import runpy
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose


def test_laws_with_one_correlation_need_different_capital(capsys, tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "capital.py"))
    totals = example["main"]()
    assert "unattainable" in capsys.readouterr().out.lower()
    target = 0.7 * example["EXPERT"] + 0.3 * np.eye(3)
    for law in example["candidate_laws"](target).values():
        assert_allclose(law.corr(), target, rtol=0, atol=1e-9)
    mean = sum(count.mean() * example["SEVERITIES"][line].mean() for line, count in example["COUNTS"].items())
    for total in totals.values():
        found = total.stop_loss(0)
        assert abs(found - mean) <= found.error + 1e-9
    assert totals["bad years"].value_at_risk(0.995) > 1.05 * totals["Gaussian"].value_at_risk(0.995)
    example["draw"](totals, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["risk-contours.png", "risk-tails.png"]
