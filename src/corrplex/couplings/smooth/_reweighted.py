"""The law of one variable after the classes behind it have been given new shares or centres."""

import numpy as np
from scipy import special

from ..._arrays import Array
from ..._normal import log_interval, thresholds
from ...marginals import (
    Built,
    ContinuousLaw,
    Marginal,
    continuous_of,
    corners_of,
    from_checked_table,
    from_continuous,
    label_of,
    normal_level,
    wrap,
)
from ._latent_law import LatentLaw


def reweighted(marginal: Marginal, old: LatentLaw, new: LatentLaw, scale: float = 1.0) -> Marginal:
    """The variable is the same rising function of Y as before. The old Y is ``scale`` times the new one."""
    label = f"{label_of(marginal)}, given others"
    if continuous := continuous_of(marginal):
        return from_continuous(wrap(_Reweighted(label, continuous, old, new, scale)))
    edges = np.r_[-np.inf, np.maximum.accumulate(old.at_scores(thresholds(marginal.probs))), np.inf] / scale
    probs = np.exp(log_interval(edges[:-1, None] - new.centres, edges[1:, None] - new.centres)) @ new.shares
    return from_checked_table(
        marginal.values[probs > 0], probs[probs > 0] / probs.sum(), label, labels=marginal.labels
    )


class _Reweighted(Built):
    def __init__(self, label: str, base: ContinuousLaw, old: LatentLaw, new: LatentLaw, scale: float) -> None:
        self._base, self._old, self._new, self._scale = base, old, new, scale
        self.label, self.ends = label, base.law.support
        self.atoms, self.corners = base.atoms[:, 0], corners_of(base.law)

    def quantile(self, below: Array, above: Array) -> Array:
        y = self._new.quickly_at_scores(normal_level(below, above))
        return self._base.from_normal(self._old.quick_scores_at(self._scale * y))

    def tails(self, x: Array) -> tuple[Array, Array]:
        scores = self._new.scores_at(self._old.at_scores(self._base.to_normal(x)) / self._scale)
        return special.ndtr(scores), special.ndtr(-scores)

    def log_density(self, x: Array) -> Array:
        y = self._old.at_scores(self._base.inner_scores(x))
        ratio = self._new.log_density(y / self._scale) - np.log(self._scale) - self._old.log_density(y)
        return self._base.law.original.logpdf(x) + ratio
