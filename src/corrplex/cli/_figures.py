"""Capital figures under one kind of dependence."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

import corrplex as cx

from .._arrays import Array
from .._errors import LimitError
from ._joining import Fit

if TYPE_CHECKING:
    from ..risk import Estimate, LossLaw

MEASURES = {
    "value_at_risk": "value at risk",
    "value_at_risk_less_mean": "value at risk less the mean",
    "expected_shortfall": "expected shortfall",
    "value_at_risk_benefit": "diversification, value at risk",
    "expected_shortfall_benefit": "diversification, shortfall",
}
# Programs may take every key with an underscore for one figure, so the key of a split has none.
SPLITS = {"expected_shortfall": "allocation", "value_at_risk_less_mean": "contributions"}
"""The measures that are split among the lines, with the key of each split in JSON."""


@dataclass(frozen=True, eq=False)
class Figures:
    """One column. Without figures, ``status`` and ``reason`` say why."""

    title: str
    measures: "dict[str, Estimate]" = field(default_factory=dict)
    splits: "dict[str, dict[str, Estimate]]" = field(default_factory=dict)  # by measure, then by line
    curve: Array | None = None  # the value at risk at the levels of the plot
    status: str = "done"
    reason: str | None = None

    def share(self, measure: str, names: Collection[str]) -> "Estimate":
        """Of some lines together. It is also the whole less the others, which may have the smaller error."""
        split, whole = self.splits[measure], self.measures[measure]
        if len(names) == len(split):
            return whole
        own = total_of(split[name] for name in names)
        if len(names) == 1 or not math.isfinite(whole):
            return own
        others = total_of(x for name, x in split.items() if name not in names)
        return cx.risk.Estimate(own, min(own.error, whole.error + others.error + abs(whole - others - own)))

    def json(self, modules: dict[str, list[str]]) -> dict[str, Any]:
        splits = {key: self.splits.get(measure, {}) for measure, key in SPLITS.items()}
        subtotals = {
            module: {
                key: figure_json(self.share(measure, names)) if splits[key] else None
                for measure, key in SPLITS.items()
            }
            for module, names in modules.items()
        }
        return {
            "status": self.status,
            "reason": self.reason,
            **{key: figure_json(self.measures[key]) if key in self.measures else None for key in MEASURES},
            **{key: {name: figure_json(x) for name, x in s.items()} or None for key, s in splits.items()},
            "modules": subtotals or None,
        }


class Standalone:
    """Each line on its own, which is what diversification is measured against.

    A figure that does not exist, for want of a mean, is inf or NaN.
    """

    def __init__(self, lines: "dict[str, LossLaw]", level: float, plotted: Array | None = None) -> None:
        self.level, self._lines, self._plotted = level, lines, plotted
        means = {name: line.mean() for name, line in lines.items()}
        self.means = {name: cx.risk.Estimate(x, getattr(x, "error", 0)) for name, x in means.items()}
        self.quantiles = {name: line.value_at_risk(level) for name, line in lines.items()}
        self.shortfalls = {name: line.expected_shortfall(level) for name, line in lines.items()}
        self.mean = total_of(self.means.values())
        self._quantile, self._shortfall = (
            total_of(self.quantiles.values()),
            total_of(self.shortfalls.values()),
        )

    def of(self, title: str, total: "LossLaw") -> Figures:
        measures = self._measures(total.value_at_risk(self.level), total.expected_shortfall(self.level))
        splits = self._splits(total.allocation(self.level), total.allocation(self.level, of="value_at_risk"))
        return Figures(title, measures, splits, self._curve([total]))

    def comonotone(self) -> Figures:
        """Both measures add up over losses that move as one."""
        measures, splits = (
            self._measures(self._quantile, self._shortfall),
            self._splits(self.shortfalls, self.quantiles),
        )
        return Figures("comonotone", measures, splits, self._curve(self._lines.values()))

    def worst(self, quantile: "Estimate") -> Figures:
        """No coupling has a larger expected shortfall than the comonotone one."""
        return Figures("worst case", self._measures(quantile, self._shortfall))

    def formula(self, fits: dict[str | None, Fit]) -> Figures:
        """√(c′Rc) inside each module, and again over the modules. A line's share is c times its slope."""
        title = "formula √(c′Rc)"
        if not math.isfinite(self.mean):
            return Figures(title, status="undefined", reason="It needs the mean of every line.")
        own = {name: _less(self.quantiles[name], mean) for name, mean in self.means.items()}
        whole, parts = fits[None], {module: fit for module, fit in fits.items() if module is not None}
        inside = {module: _square_root(fit, own) for module, fit in parts.items()}
        root, slopes = _square_root(whole, {module: found[0] for module, found in inside.items()} or own)
        if inside:
            slopes = {n: slopes[module] * x for module, found in inside.items() for n, x in found[1].items()}
        # No slope passes 1 in size, so the lines' errors at most add up.
        error = sum(x.error for x in own.values())
        above = cx.risk.Estimate(root, error)
        quantile = total_of([above, self.mean])
        shares = {
            name: cx.risk.Estimate(c * slopes[name], c.error + 2 * abs(c) * error / root if root else c.error)
            for name, c in own.items()
        }
        measures = {
            "value_at_risk": quantile,
            "value_at_risk_less_mean": above,
            "value_at_risk_benefit": _less(self._quantile, quantile),
        }
        return Figures(title, measures, {"value_at_risk_less_mean": shares})

    def _measures(self, quantile: "Estimate", shortfall: "Estimate") -> "dict[str, Estimate]":
        benefits = _less(self._quantile, quantile), _less(self._shortfall, shortfall)
        return dict(zip(MEASURES, (quantile, _less(quantile, self.mean), shortfall, *benefits)))

    def _splits(
        self, shortfalls: "dict[str, Estimate]", quantiles: "dict[str, Estimate]"
    ) -> "dict[str, dict[str, Estimate]]":
        above = {name: _less(quantiles[name], mean) for name, mean in self.means.items()}
        return dict(zip(SPLITS, ({name: shortfalls[name] for name in self.means}, above)))

    def _curve(self, terms: "Iterable[LossLaw]") -> Array | None:
        try:
            return (
                None if self._plotted is None else np.sum([law.ppf(self._plotted) for law in terms], axis=0)
            )
        except LimitError:
            return None

    @property
    def measures(self) -> "dict[str, dict[str, Estimate]]":
        return {"mean": self.means, "value_at_risk": self.quantiles, "expected_shortfall": self.shortfalls}

    def json(self) -> dict[str, Any]:
        return {
            name: {key: figure_json(own[name]) for key, own in self.measures.items()} | {"mean": finite(mean)}
            for name, mean in self.means.items()
        }


def _square_root(fit: Fit, capitals: "dict[str, Any]") -> tuple[float, dict[str, float]]:
    """√(c′Rc), and its slope in each c."""
    c = np.array([capitals[name] for name in fit.stated.names], float)
    root = math.sqrt(max(c @ fit.matrix @ c, 0))
    return root, dict(zip(fit.stated.names, fit.matrix @ c / (root or math.inf)))


def total_of(terms: "Iterable[Estimate]") -> "Estimate":
    values, errors = zip(*((float(term), term.error) for term in terms))
    return cx.risk.Estimate(sum(values), sum(errors))


def _less(first: "Estimate", second: "Estimate") -> "Estimate":
    return cx.risk.Estimate(first - second, 0 if first is second else first.error + second.error)


def finite(number: float) -> float | None:
    """JSON has no infinity."""
    return float(number) if math.isfinite(number) else None


def figure_json(figure: "Estimate") -> dict[str, float | None]:
    return {"value": finite(figure), "error": finite(figure.error) if math.isfinite(figure) else None}
