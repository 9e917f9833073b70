"""A mixture of discrete laws whose marginals differ, as a mixture's components do given an event."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Array, frozen, set_fields
from ...marginals import (
    Marginals,
    cells_of,
    encode_marginals,
    from_checked_table,
    label_of,
    point_type,
    scores_of,
)
from .._law import JointLaw
from ..sampling import chosen_by


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Blend(JointLaw):
    weights: Array
    components: tuple[JointLaw, ...]
    _kind = "blend"

    def __init__(self, weights: Array, components: Sequence[JointLaw]) -> None:
        marginals = []
        for parts in zip(*(component.marginals for component in components)):
            values, cells = np.unique(np.concatenate([part.values for part in parts]), return_inverse=True)
            probs = np.bincount(cells, np.concatenate([w * part.probs for w, part in zip(weights, parts)]))
            marginals.append(
                from_checked_table(
                    values[probs > 0], probs[probs > 0], label_of(parts[0]), labels=parts[0].labels
                )
            )
        laws = Marginals(marginals, components[0].names)
        set_fields(self, marginals=laws, weights=frozen(weights), components=tuple(components))

    def _corr(self, measure: str) -> Array:
        scores, corr = scores_of(self.marginals, measure), np.eye(len(self.names))
        for i, j in itertools.combinations(range(len(corr)), 2):
            cells, probs = self._pair(i, j)
            corr[i, j] = corr[j, i] = probs @ (scores[i].z[cells[:, 0]] * scores[j].z[cells[:, 1]])
        return corr

    def _pmf(self, cells: Array) -> Any:
        return sum(w * part.pmf(self._values_of(cells)) for w, part in zip(self.weights, self.components))

    def _cdf(self, points: Array) -> Any:
        return sum(w * part.cdf(points) for w, part in zip(self.weights, self.components))

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        chosen = chosen_by(rng.random(count), self.weights)[0]
        sample = np.empty((count, len(self.names)), point_type(self.marginals))
        for k, part in enumerate(self.components):
            sample[chosen == k] = part._draw(int((chosen == k).sum()), rng)
        return sample

    @property
    def _dimension(self) -> int:
        return max(part._dimension for part in self.components)

    def _at(self, uniforms: Array) -> Array:
        return mixed_at(self.weights, self.components, uniforms, point_type(self.marginals))

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        return Blend(self.weights, [part.marginal(marginals.names) for part in self.components])

    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        tables = [part.pair(part.names[i], part.names[j]) for part in self.components]
        points = np.concatenate([table.points for table in tables])
        cells = np.column_stack([cells_of(self.marginals[n]).find(x) for n, x in zip((i, j), points.T)])
        return cells, np.concatenate([w * table.probs for w, table in zip(self.weights, tables)])

    def _state(self) -> dict[str, Any]:
        parts = [
            {"marginals": encode_marginals(part.marginals), "law": part._encoded()}
            for part in self.components
        ]
        return {"weights": self.weights.tolist(), "components": parts}

    def _describe(self) -> str:
        return f"mixture of {len(self.components):,} conditional laws"


def mixed_at(weights: Array, components: Sequence[JointLaw], uniforms: Array, dtype: np.dtype) -> Array:
    """The first coordinate chooses the component, which gets what is left of it."""
    chosen, left = chosen_by(uniforms[:, 0], weights)
    points, sample = (
        np.column_stack([left, uniforms[:, 1:]]),
        np.empty((len(left), len(components[0].names)), dtype),
    )
    for k in np.unique(chosen):
        sample[chosen == k] = components[k]._at(points[chosen == k])
    return sample
