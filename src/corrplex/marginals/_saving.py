"""Marginals as JSON values."""

from typing import Any

import numpy as np
from scipy import stats

from .._errors import InputError
from ._collection import Marginals
from ._marginal import Marginal


def encode_marginals(marginals: Marginals) -> list[dict[str, Any]]:
    return [{"name": name, **_encode(name, marginal)} for name, marginal in zip(marginals.names, marginals)]


def _encode(name: str, marginal: Marginal) -> dict[str, Any]:
    if marginal._continuous is None:
        cut = marginal.truncation
        return {
            "label": marginal._label,
            "values": marginal.values.tolist(),
            "probs": marginal.probs.tolist(),
            "truncation": {"mass": cut.mass, "variance": cut.variance if np.isfinite(cut.variance) else None},
        }
    law = marginal._continuous.law.original
    named = hasattr(law, "dist") and type(getattr(stats, law.dist.name, None)) is type(law.dist)
    if not named:
        raise InputError(
            f"Variable {name!r}: {marginal._label} cannot be saved, because a file names a continuous law by "
            "its SciPy family. Use a frozen law such as stats.norm(0, 1)."
        )
    family = law.dist
    parameters = dict(zip([*(family.shapes or "").replace(",", " ").split(), "loc", "scale"], law.args))
    return {"family": family.name, "parameters": {k: float(v) for k, v in (parameters | law.kwds).items()}}
