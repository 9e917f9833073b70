"""Mixtures of couplings, and the calibrated law."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array, frozen, input_noise, set_fields
from ..._display import Grid, abridged, counted, listing
from ..._errors import InputError
from ..._fields import target_rows
from ..._lookup import StepLookup
from ..._names import matrix_in_order
from ..._tolerances import CORRELATION, INPUT_NOISE
from ...marginals import Marginals, point_type, same_laws
from ...transport import as_masses
from .._events import Event
from .._law import Conditioned, JointLaw, Table, conditioned, restricted, rows_of
from ..elliptical import Gaussian
from ._blend import Blend, mixed_at

COPIED_ROWS = (
    "This law holds the table's own rows, so its draws copy real records. "
    "For new rows, calibrate with tolerance=0.01."
)
_LOG_UNDERFLOW = 700


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(JointLaw):
    """Draws from ``components[k]`` with probability ``weights[k]``. All have the same marginals.

    Parameters
    ----------
    marginals : list or dict of laws
    weights : array_like of shape (K,)
    components : K joint laws

    Examples
    --------
    >>> from corrplex import Marginal, extreme_measures
    >>> coins = [Marginal([0, 1], [0.5, 0.5])] * 2
    >>> Mixture(coins, [0.75, 0.25], extreme_measures(coins)).corr()[0].round(12)
    array([1. , 0.5])
    """

    weights: Array
    components: tuple[JointLaw, ...]
    _kind = "mixture"

    def __post_init__(self) -> None:
        super().__post_init__()
        weights, components = (
            frozen(as_masses(self.weights, "weights")),
            tuple(map(self._aligned, self.components)),
        )
        if len(weights) and INPUT_NOISE < abs(weights.sum() - 1) <= input_noise(weights):
            weights = frozen(weights / weights.sum())
        set_fields(self, weights=weights, components=components)
        if len(weights) != len(components) or abs(weights.sum() - 1) > INPUT_NOISE:
            raise InputError(
                f"`weights` has {counted(len(weights), 'number')} with sum {weights.sum():.15g}, but must "
                f"give a probability to each of the {len(components)} `components`."
            )
        for k, component in enumerate(components):
            if not (isinstance(component, JointLaw) and same_laws(self.marginals, component.marginals)):
                raise InputError(f"`components[{k}]` must be a joint law with the mixture's marginals.")

    def _aligned(self, component: Any) -> Any:
        """A component that has the mixture's names in another order is put in the mixture's."""
        names = component.names if isinstance(component, JointLaw) else self.names
        if names == self.names or set(names) != set(self.names):
            return component
        return component.marginal(self.names)

    def _corr(self, measure: str) -> Any:
        return sum(w * c._corr(measure) for w, c in zip(self.weights, self.components))

    def _corr_error(self, measure: str) -> Any:
        return sum(w * c._corr_error(measure) for w, c in zip(self.weights, self.components))

    def _pmf(self, cells: Array) -> Any:
        return sum(w * c._pmf(cells) for w, c in zip(*self._pooled))

    def _log_density(self, points: Array) -> Array:
        return np.logaddexp.reduce([np.log(w) + c._log_density(points) for w, c in zip(*self._pooled) if w])

    def _cdf(self, points: Array) -> Any:
        return sum(w * c._cdf(points) for w, c in zip(*self._pooled))

    @cached_property
    def _pooled(self) -> tuple[Array, list[JointLaw]]:
        """Weights and components, with the tables joined into one where that one stays small."""
        tables = [(w, c) for w, c in zip(self.weights, self.components) if isinstance(c, Table)]
        typical_rows = sum(len(marginal.values) for marginal in self.marginals)
        if not tables or len(tables) * typical_rows * len(self.names) > 10**7:
            return self.weights, list(self.components)
        total = sum(w for w, _ in tables)
        rows = [(rows_of(table), w / total) for w, table in tables]
        joined = Table(
            self.marginals,
            np.concatenate([cells for (cells, _), _ in rows]),
            np.concatenate([w * probs for (_, probs), w in rows]),
        )
        others = [(w, c) for w, c in zip(self.weights, self.components) if not isinstance(c, Table)]
        return np.array([total, *(w for w, _ in others)]), [joined, *(c for _, c in others)]

    def _draw(self, count: int, rng: np.random.Generator) -> Array:
        weights, components = self._pooled
        if len(components) == 1:
            return components[0]._draw(count, rng)
        chosen = StepLookup(np.cumsum(weights[:-1]))(rng.random(count)).astype(
            np.min_scalar_type(len(weights))
        )
        order = np.argsort(chosen, kind="stable")
        sample = np.empty((count, len(self.names)), point_type(self.marginals))
        for component, rows in zip(components, np.split(order, np.cumsum(np.bincount(chosen)))):
            if len(rows):
                sample[rows] = component._draw(len(rows), rng)
        return sample

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        return Mixture(marginals, self.weights, self._restricted_parts(chosen, marginals))

    def _restricted_parts(self, chosen: list[int], marginals: Marginals) -> tuple[JointLaw, ...]:
        return tuple(restricted(component, chosen, marginals) for component in self.components)

    def _given(self, events: dict[int, Event], rest: list[int]) -> Conditioned:
        weights, components = self._pooled
        found = [conditioned(component, events) for component in components]
        logs = np.log(weights) + [log for log, _ in found]
        log = float(np.logaddexp.reduce(logs))
        kept = [
            (np.exp(own - log), part)
            for own, (_, part) in zip(logs, found)
            if part and own > log - _LOG_UNDERFLOW
        ]
        if len(kept) < 2:
            return log, kept[0][1] if kept else None
        self._require_discrete_rest(rest)
        return log, Blend(np.array([weight for weight, _ in kept]), [part for _, part in kept])

    def _concordances(self) -> Array:
        return self.components[0]._concordances() if len(self.components) == 1 else super()._concordances()

    def _is_law_of_cells(self) -> bool:
        return all(component._is_law_of_cells() for component in self.components)

    def _continuous_concordance(self, i: int, j: int) -> float:
        latents = [part.latent[i, j] for part in self.components if isinstance(part, Gaussian)]
        if len(latents) < len(self.components) or self.marginals[i].discrete or self.marginals[j].discrete:
            return super()._continuous_concordance(i, j)
        # The differences of two draws' normals have the mean of their two correlations.
        r, which = np.unique(latents, return_inverse=True)
        shares = np.bincount(which, self.weights)
        return float(2 / np.pi * shares @ np.arcsin(((r[:, None] + r) / 2).clip(-1, 1)) @ shares)

    @property
    def _dimension(self) -> int:
        return max(component._dimension for component in self.components)

    def _at(self, uniforms: Array) -> Array:
        return mixed_at(*self._pooled, uniforms, point_type(self.marginals))

    def _pair(self, i: int, j: int) -> tuple[Array, Array]:
        parts = [(c._pair(i, j), w) for w, c in zip(self.weights, self.components)]
        return np.concatenate([c for (c, _), _ in parts]), np.concatenate([w * p for (_, p), w in parts])

    def _state(self) -> dict[str, Any]:
        return {"weights": self.weights.tolist(), "components": [c._encoded() for c in self.components]}

    def _describe(self) -> str:
        only = len(self.components) == 1
        return self.components[0]._describe() if only else f"mixture of {len(self.components):,} components"

    def _components_grid(self) -> Grid:
        heaviest = np.argsort(-self.weights, kind="stable")
        rows = ([self.components[k]._describe(), f"{self.weights[k]:.6g}"] for k in heaviest)
        return abridged(["component", "weight"], rows, len(heaviest))

    def _summary(self) -> list[str | Grid]:
        return [*super()._summary(), self._components_grid()]


@dataclass(frozen=True, eq=False, repr=False)
class CalibratedLaw(Mixture):
    """A joint distribution fitted to a target, as ``calibrate`` returns it. It is a mixture.

    Attributes
    ----------
    weights, components
        The mixture. A table has ``points`` and ``probs``, a Gaussian copula has ``latent``, and a smooth
        law has ``shares`` and ``centres``.
    method : str
        What found the law, such as "smooth", "gaussian" or "rearranged".
    target : ndarray of shape (J, J)
        The correlations asked for, with NaN for a free pair.
    measure : str
        "pearson", "spearman" or "kendall". A covariance is fitted as its Pearson correlation.
    error : float
        No correlation is further from its target. It is recomputed from the components, and includes what
        quadrature may miss of a continuous marginal.
    tolerance : float
        The largest error that was allowed.
    """

    method: str
    target: Array
    measure: str
    tolerance: float = CORRELATION
    _kind = "calibrated"

    def __post_init__(self) -> None:
        super().__post_init__()
        set_fields(self, target=frozen(matrix_in_order(self.target, self.names, "target", loose=True)))

    @property
    def copies_rows(self) -> bool:
        """Whether the law holds the rows of the user's table, so that its draws copy real records."""
        return "data" in map(str.strip, self.method.split(","))

    @cached_property
    def error(self) -> float:
        misses = np.abs(self.corr(measure=self.measure) - self.target) + quadrature_error(self)
        return float(misses[np.triu(~np.isnan(self.target), 1)].max(initial=0))

    def _restricted(self, chosen: list[int], marginals: Marginals) -> JointLaw:
        parts, target = self._restricted_parts(chosen, marginals), self.target[np.ix_(chosen, chosen)]
        return replace(self, marginals=marginals, components=parts, target=target)

    def _state(self) -> dict[str, Any]:
        asked = {
            "method": self.method,
            "target": target_rows(self.target),
            "measure": self.measure,
            "tolerance": self.tolerance,
        }
        return {**super()._state(), **asked}

    def _summary(self) -> list[str | Grid]:
        lines: list[str | Grid] = [
            f"Joint law of {listing(self.names)}",
            f"method: {self.method}, {counted(len(self.components), 'component')}",
            f"largest error in a {self.measure.capitalize()} correlation: {self.error:.1e}",
        ]
        if cut := max(marginal.truncation.mass for marginal in self.marginals):
            lines.append(f"truncation: at most {cut:.0e} of a marginal's probability")
        if self.copies_rows:
            lines.append(COPIED_ROWS)
        return [*lines, self._components_grid()]


def quadrature_error(law: CalibratedLaw) -> Array:
    """The part of ``error`` that no better fit would remove, for each pair."""
    error = 1e-12 if law.measure == "kendall" else law._corr_error(law.measure)  # ranks need no quantiles
    return np.where(np.triu(~np.isnan(law.target), 1), error, 0)


def pooled_components(mixture: Mixture) -> tuple[Array, list[JointLaw]]:
    """Weights and components of the same law, with its tables joined into one where that stays small."""
    return mixture._pooled
