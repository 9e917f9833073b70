"""Standardised scores: all that a correlation needs to know of a marginal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from .._arrays import Array
from .._errors import InputError
from ._continuous import EDGES
from ._curve import ScoreCurve
from ._marginal import Marginal, continuous_of, label_of

MEASURES = ("pearson", "spearman")
BANDS = np.arange(38.0)
"""Where the bands of absolute normal scores start."""


@dataclass(frozen=True, eq=False)
class Scores:
    """Increasing scores ``z`` of cells with probabilities ``probs``; a correlation is E[z_i z_j].

    The true standardised variable differs from its cell's score with probability ``blur_mass``, and by
    at most ``blur`` in mean square. Proofs allow for that. ``curve`` is the score of a continuous law
    inside its cells too.
    """

    z: Array
    probs: Array
    blur: float = 0.0
    blur_mass: float = 0.0
    curve: ScoreCurve | None = None

    def __len__(self) -> int:
        return len(self.z)

    @cached_property
    def key(self) -> bytes:
        """Equal for equal tables, so that work on one serves all."""
        return self.z.tobytes() + self.probs.tobytes()

    @cached_property
    def steps(self) -> tuple[Array, Array, Array]:
        """At each boundary of cells: the jump in z, the smaller tail's mass, and if that is the upper."""
        below, above = np.cumsum(self.probs[:-1]), np.cumsum(self.probs[:0:-1])[::-1]
        return np.diff(self.z), np.minimum(below, above), above < below

    @cached_property
    def slips(self) -> Array:
        """For each band of normal scores, the curve's mean absolute error there; 0 for a table."""
        if (curve := self.curve) is None:
            return np.zeros(len(BANDS))
        inner = np.abs(curve.edges[:-1] + curve.edges[1:]) / 2
        slips = np.bincount(inner.astype(int), curve.slips, len(BANDS))
        # The unseen variance lies beyond the end at which more of it was still coming.
        ends = curve.edges[[0, -1]]
        masses = special.ndtr(-np.abs(ends))
        heavier = (curve(ends) ** 2 * masses).argmax()
        slips[int(abs(ends[heavier]))] += np.sqrt(curve.unseen) * np.sqrt(masses[heavier])
        return slips

    @cached_property
    def reach(self) -> Array:
        """For each band, the greatest mean of |z| on an event as likely as the tails from that band on."""
        z, probs, unseen = self.z, self.probs, 0.0
        if self.curve:
            cuts = np.arange(-BANDS[-1], BANDS[-1] + 0.1, 0.5)
            probs = np.diff(special.ndtr(cuts[: len(cuts) // 2 + 1]), prepend=0)
            probs, unseen = np.r_[probs, probs[::-1]], self.curve.unseen
            z = self.curve.integrals(cuts) / probs
        order, masses = np.argsort(-np.abs(z)), 2 * special.ndtr(-BANDS)
        sums = np.interp(
            masses, np.r_[0, probs[order].cumsum()], np.r_[0, (probs * np.abs(z))[order].cumsum()]
        )
        return sums / masses + np.sqrt(unseen) / np.sqrt(masses)

    def merged(self, starts: Array) -> "Scores":
        """Pool the cells from each start to the next. The blur is measured against this table."""
        probs = np.add.reduceat(self.probs, starts)
        z = np.add.reduceat(self.probs * self.z, starts) / probs
        sizes = np.diff(starts, append=len(self))
        blur = self.probs @ (self.z - np.repeat(z, sizes)) ** 2
        return Scores(z, probs, float(blur), float(probs[sizes > 1].sum()))


_known: WeakKeyDictionary[Marginal, dict[str, Scores]] = WeakKeyDictionary()


def require_linear(measure: str) -> None:
    if measure not in MEASURES:
        raise InputError(f"`measure` is {measure!r}, but here must be 'pearson' or 'spearman'.")


def marginal_scores(marginal: Marginal, measure: str) -> Scores:
    known = _known.setdefault(marginal, {})
    if measure not in known:
        known[measure] = _scores(marginal, measure)
    return known[measure]


def _scores(marginal: Marginal, measure: str) -> Scores:
    probs, continuous, cut = marginal.probs, continuous_of(marginal), marginal.truncation
    if len(probs) == 1:
        raise InputError(
            f"it is constant (always {marginal.values[0]}), so it has no correlation. Leave it out."
        )
    curve = continuous.curve(measure) if continuous else None
    if measure == "pearson" and not (curve if continuous else np.isfinite(cut.variance)):
        finite = continuous and continuous.law.has_variance
        cause = "has a variance that its quantiles do not bear out" if finite else "has no finite variance"
        raise InputError(f"{label_of(marginal)} {cause}, so no Pearson correlation. Use measure='spearman'.")

    if curve:
        z = curve.integrals(EDGES) / probs
        return Scores(z, probs, max(1 - float(probs @ z**2), 0), 1.0, curve)
    if measure == "pearson":
        return Scores(_standardised(marginal.values, probs), probs, cut.variance, cut.mass)
    mid_ranks = np.cumsum(probs) - probs / 2
    # A rank moves by less than the cut mass in the tails, and in the end cells that took them in.
    blur = 4 * cut.mass / (probs @ (mid_ranks - 0.5) ** 2) * (cut.mass + probs[0] ** 2 + probs[-1] ** 2)
    return Scores(_standardised(mid_ranks, probs), probs, float(blur), cut.mass)


def _standardised(values: Array, probs: Array) -> Array:
    centred = values - probs @ values
    centred -= probs @ centred  # again, for values far from 0
    centred /= np.abs(centred * np.sqrt(probs)).max()  # so that squares neither overflow nor vanish
    return centred / np.linalg.norm(centred * np.sqrt(probs))


def distinct(scores: Sequence[Scores]) -> tuple[list[Scores], Array]:
    """The different tables among ``scores``, and which of them each variable has."""
    unique = {s.key: s for s in scores}
    position = {key: k for k, key in enumerate(unique)}
    return list(unique.values()), np.array([position[s.key] for s in scores])


def curve_error(scores: Sequence[Scores], largest: Array | None = None) -> Array:
    """How far a correlation can be off because curves only approximate their laws.

    Each slip of one variable meets the other's reach. ``largest`` caps each variable's conditional mean.
    """
    if not any(s.curve for s in scores):
        return np.zeros((len(scores), len(scores)))
    reach = np.array([s.reach for s in scores])
    one_sided = (
        np.array([s.slips for s in scores])
        @ (reach if largest is None else reach.clip(0, largest[:, None])).T
    )
    return one_sided + one_sided.T


def allowance(scores: Sequence[Scores]) -> Array:
    """How far a correlation of the true variables can be from that of their cells, in any coupling.

    Write the true variable as z + D. By Cauchy-Schwarz, E[D_i Z_j] is at most the norm of D_i times the
    norm of Z_j on the event where D_i is not 0, and that event has probability ``blur_mass``. A last
    term covers standardising by the table's moments.
    """
    blur, mass = np.array([(s.blur, s.blur_mass) for s in scores]).T
    norms = np.empty((len(scores), len(scores)))
    for j, s in enumerate(scores):
        order = np.argsort(-np.abs(s.z))
        largest = np.interp(
            mass, np.r_[0, np.cumsum(s.probs[order])], np.r_[0, np.cumsum((s.probs * s.z**2)[order])]
        )
        norms[:, j] = np.minimum(1, np.sqrt(largest) + np.sqrt(s.blur))
    one_sided = np.sqrt(blur)[:, None] * norms + 2 * blur[:, None]
    return one_sided + one_sided.T
