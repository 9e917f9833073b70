"""The worked example runs, and shows what the manual says that it shows."""

import runpy
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose


def test_laws_with_one_correlation_need_different_capital(capsys, tmp_path):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "capital.py"))
    totals = example["main"]()
    assert "unattainable" in capsys.readouterr().out.lower()
    moments = [[law.probs @ law.values**power for power in (1, 2)] for law in totals.values()]
    assert_allclose(moments, np.broadcast_to(moments[0], (len(totals), 2)), rtol=1e-4)
    assert totals["bad years"].value_at_risk(0.995) > 1.05 * totals["Gaussian"].value_at_risk(0.995)
    example["draw"](totals, tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["risk-contours.png", "risk-tails.png"]
