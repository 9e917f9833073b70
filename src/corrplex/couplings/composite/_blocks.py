"""Independent groups of variables."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._display import Grid, abridged, listing
from ...marginals import Marginals, point_type, subset_of
from .._events import Event, renamed
from .._law import Conditioned, Independent, JointLaw, conditioned, restricted


@dataclass(frozen=True, eq=False, repr=False)
class Blocks(JointLaw):
    """Independent groups: the variables at positions ``groups[k]`` have the joint law ``laws[k]``."""

    groups: tuple[tuple[int, ...], ...]
    laws: tuple[JointLaw, ...]
    _kind = "blocks"

    def _corr(self, measure: str) -> Array:
        corr = np.eye(len(self.names))
        for group, law in zip(self.groups, self.laws):
            corr[np.ix_(group, group)] = law._corr(measure)
        return corr

    def _corr_error(self, measure: str) -> Array:
        error = np.zeros((len(self.names),) * 2)
        for group, law in zip(self.groups, self.laws):
            error[np.ix_(group, group)] = law._corr_error(measure)
        return error

    def _pmf(self, cells: Array) -> Array:
        return np.prod([law._pmf(cells[:, group]) for group, law in zip(self.groups, self.laws)], axis=0)

    def _log_density(self, points: Array) -> Array:
        return np.sum(
            [law._log_density(points[:, group]) for group, law in zip(self.groups, self.laws)], axis=0
        )

    def _cdf(self, points: Array) -> Array:
        return np.prod([law._cdf(points[:, group]) for group, law in zip(self.groups, self.laws)], axis=0)

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        sample = np.empty((count, len(self.names)), point_type(self.marginals))
        for group, law in zip(self.groups, self.laws):
            sample[:, group] = law._draw(count, rng)
        return sample

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        groups, laws = [], []
        for group, law in zip(self.groups, self.laws):
            if places := [k for k, j in enumerate(chosen) if j in group]:
                groups.append(tuple(places))
                laws.append(
                    restricted(law, [group.index(chosen[k]) for k in places], subset_of(marginals, places))
                )
        return Blocks(marginals, tuple(groups), tuple(laws)) if len(laws) > 1 else laws[0]

    def _given(self, events: dict[int, Event], rest: list[int]) -> Conditioned:
        log, groups, laws = 0.0, [], []
        for group, part in zip(self.groups, self.laws):
            weight, found = conditioned(part, {k: events[j] for k, j in enumerate(group) if j in events})
            log += weight
            if found:
                groups.append(tuple(rest.index(j) for j in group if j not in events))
                laws.append(found)
        if log == -np.inf or not laws:
            return log, None
        marginals = {k: m for group, part in zip(groups, laws) for k, m in zip(group, part.marginals)}
        return log, Blocks(
            renamed(self.names, rest, (marginals[k] for k in range(len(rest)))), tuple(groups), tuple(laws)
        )

    def _concordances(self) -> Array:
        found = np.zeros((len(self.names),) * 2)
        for group, law in zip(self.groups, self.laws):
            found[np.ix_(group, group)] = law._concordances()
        return found

    @property
    def _dimension(self) -> int:
        return sum(law._dimension for law in self.laws)

    def _at(self, uniforms: Array) -> Array:
        sample, start = np.empty((len(uniforms), len(self.names)), point_type(self.marginals)), 0
        for group, law in zip(self.groups, self.laws):
            sample[:, group] = law._at(uniforms[:, start : (start := start + law._dimension)])
        return sample

    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        for group, law in zip(self.groups, self.laws):
            if i in group and j in group:
                return law._pair(group.index(i), group.index(j))
        return Independent(self.marginals)._pair(i, j)

    def _state(self) -> dict[str, Any]:
        return {
            "groups": [list(group) for group in self.groups],
            "laws": [law._encoded() for law in self.laws],
        }

    def _describe(self) -> str:
        return f"{len(self.groups)} independent blocks"

    def _summary(self) -> list[str | Grid]:
        rows = ([listing(law.names), law._describe()] for law in self.laws)
        return [*super()._summary(), abridged(["block", "law"], rows, len(self.laws))]
