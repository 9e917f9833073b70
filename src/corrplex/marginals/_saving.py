"""Marginals as JSON values."""

from typing import Any

import numpy as np
from scipy import stats

from ._collection import Marginals
from ._continuous import ContinuousLaw
from ._derived import Capped, FromQuantiles, Mirrored, WithZeros
from ._marginal import Marginal, continuous_of, label_of
from ._scipy import histogram_of, placement, shape_names
from ._stored import Stored

NEWER_KINDS = {"Normal": ("mu", "sigma"), "Uniform": ("a", "b")}


def encode_marginals(marginals: Marginals) -> list[dict[str, Any]]:
    states = {marginal: _encode(marginal) for marginal in set(marginals)}
    return [{"name": name, **states[marginal]} for name, marginal in zip(marginals.names, marginals)]


def _encode(marginal: Marginal) -> dict[str, Any]:
    if continuous := continuous_of(marginal):
        return _encode_continuous(continuous)
    cut = marginal.truncation
    return {
        "label": label_of(marginal),
        "values": marginal.values.tolist(),
        "probs": marginal.probs.tolist(),
        "truncation": {"mass": cut.mass, "variance": _finite(cut.variance)},
        **({"labels": list(marginal.labels)} if marginal.labels else {}),
    }


def _finite(number: float) -> float | None:
    return float(number) if np.isfinite(number) else None


def _parameter(number: float) -> float | str:
    """JSON has no infinity, which is the open end of a truncated normal."""
    return float(number) if np.isfinite(number) else str(float(number))


def _encode_continuous(continuous: ContinuousLaw) -> dict[str, Any]:
    law = continuous.law.original
    if name := continuous.law.family_name:
        parameters = dict(zip([*shape_names(law.dist), "loc", "scale"], law.args)) | law.kwds
        return {"family": name, "parameters": {key: _parameter(x) for key, x in parameters.items()}}
    if histogram := histogram_of(law):
        heights, edges, density = histogram
        bins = {"heights": heights.tolist(), "edges": edges.tolist(), "density": density}
        return {"kind": "histogram", **bins, "placement": placement(continuous.law)}
    if isinstance(law, WithZeros):
        return {"kind": "zero inflated", "zeros": law.zeros, "law": _encode_continuous(law.base)}
    if isinstance(law, Capped):
        return {"kind": "capped", "limit": law.limit, "law": _encode_continuous(law.base)}
    if isinstance(law, Mirrored):
        return {"kind": "mirrored", "law": _encode_continuous(law.base)}
    if isinstance(law, FromQuantiles):
        return {"kind": "quantiles", "levels": law.levels.tolist(), "values": law.values.tolist()}
    return _encode_newer(law) or _encode_curve(Stored.of(continuous))


def _encode_newer(law: Any) -> dict[str, Any] | None:
    """Those of SciPy's newer laws whose parameters can be read back."""
    if isinstance(law, stats.Mixture):
        parts = [_encode_newer(part) for part in law.components]
        return (
            {"kind": "Mixture", "weights": law.weights.tolist(), "components": parts} if all(parts) else None
        )
    for kind, parameters in NEWER_KINDS.items():
        if isinstance(law, getattr(stats, kind)) and type(law).__module__.startswith("scipy."):
            return {"kind": kind, "parameters": [float(getattr(law, name)) for name in parameters]}
    return None


def _encode_curve(law: Stored) -> dict[str, Any]:
    return {
        "kind": "curve",
        "label": law.label,
        "edges": law.curve.edges.tolist(),
        "coefficients": law.curve.coefficients.T.tolist(),
        "placement": [float(x) for x in law.placement],
        "support": [_finite(end) for end in law.ends],
        "atoms": law.atom_levels.tolist(),
        "moments": [_finite(moment) for moment in law.moments()],
    }
