"""Where the weighted points of a total come from: a joint law, simulated claims, or modules."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._arrays import Array
from ...couplings import JointLaw
from ...processes import chunk_size_for, has_variance
from .._grouping import GroupedLoss
from .._lines import MarginalLine
from .._source import LossSource
from ..inputs import Portfolio, cov_of
from ._large_claims import LargeClaims, can_tilt
from ._points import Points, all_points, sample_points

_NUMBERS_IN_REPLICATE, _FEWEST_POINTS, _MOST_POINTS = 2**20, 2**12, 2**15
_CLAIMS_IN_REPLICATE, _MOST_PERIODS = 2**22, 2**16
_POINTS_FOR_DRAWS = 2**16  # of a module, among which draws are placed


class Sampler(ABC):
    """Points of the losses of several lines, beside the exact law of each of the ``lines``."""

    lines: Sequence[LossSource]
    grouped: dict[int, GroupedLoss]  # the lines whose values stand for ranges, by position
    interpolated: bool  # whether any values come from a table of quantiles
    count: int  # the points in a replicate, a power of two
    chunk_size: int  # the periods to draw at a time

    @property
    def listed(self) -> Points | None:
        """All the points, if they are few and their probabilities exact."""
        return None

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> Points:
        """About ``count`` points, whose weighted averages are unbiased."""

    @abstractmethod
    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Equally likely periods, in rows."""

    @abstractmethod
    def var(self) -> float:
        """Of the total."""


class LawSampler(Sampler):
    def __init__(self, law: JointLaw) -> None:
        self._law, self.lines = law, [MarginalLine(marginal) for marginal in law.marginals]
        self.grouped = {j: m for j, m in enumerate(law.marginals) if isinstance(m, GroupedLoss)}
        self.interpolated = not all(marginal.discrete for marginal in law.marginals)
        self.count = _affordable(_NUMBERS_IN_REPLICATE / len(self.lines), _MOST_POINTS)
        self.chunk_size = chunk_size_for(len(self.lines))

    @cached_property
    def listed(self) -> Points | None:
        return all_points(self._law)

    def sample(self, count: int, rng: np.random.Generator) -> Points:
        return sample_points(self._law, count, rng)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._law.rvs(count, rng)

    def var(self) -> float:
        if not all(map(has_variance, self._law.marginals)):
            return math.inf
        return max(float(cov_of(self._law).sum()), 0.0)


class ClaimSampler(Sampler):
    """Simulation, claim by claim."""

    def __init__(self, portfolio: Portfolio, lines: Sequence[LossSource]) -> None:
        self._portfolio, self.lines, self.grouped, self.interpolated = portfolio, lines, {}, False
        numbers = 4 * len(lines) + portfolio.mean_counts.sum()
        self.count = _affordable(_CLAIMS_IN_REPLICATE / numbers, _MOST_PERIODS)
        self.chunk_size = portfolio.chunk_size
        self._large = LargeClaims(portfolio) if can_tilt(portfolio) else None

    def sample(self, count: int, rng: np.random.Generator) -> Points:
        if self._large:
            return self._large.sample(count, rng)
        return Points(self.draw(count, rng), np.full(count, 1 / count))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        sizes = np.diff(np.r_[0 : count : self.chunk_size, count])
        return np.vstack([self._portfolio.draw(size, rng) for size in sizes])

    def var(self) -> float:
        return self._portfolio.var()


class ModuleSampler(Sampler):
    """The law of the modules' totals gives each module a level, and it takes its own point of that level.

    A module's lines then depend on the others only through its total. The points are those of the lines
    themselves, so the grouping of a total into a marginal moves no amount.
    """

    def __init__(self, law: JointLaw, modules: Sequence[Sampler]) -> None:
        self._law, self._totals, self._modules = law, LawSampler(law), modules
        self.lines = [line for module in modules for line in module.lines]
        starts = np.cumsum([0, *(len(module.lines) for module in modules)]).tolist()
        self.grouped = {at + j: m for at, module in zip(starts, modules) for j, m in module.grouped.items()}
        self.interpolated = any(module.interpolated for module in modules)
        self.count = _affordable(_NUMBERS_IN_REPLICATE / len(self.lines), _MOST_POINTS)
        self.chunk_size = chunk_size_for(len(self.lines))

    def sample(self, count: int, rng: np.random.Generator) -> Points:
        totals, probs = self._totals.sample(count, rng)
        # A short list of totals stands for many points of the lines.
        repeats = max(count // len(probs), 1)
        rows = np.repeat(np.arange(len(probs)), repeats)
        return Points(self._lines_at(totals[rows], count, rng), probs[rows] / repeats)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self._lines_at(self._totals.draw(count, rng), _POINTS_FOR_DRAWS, rng)

    def var(self) -> float:
        return self._totals.var()

    def _lines_at(self, totals: Array, count: int, rng: np.random.Generator) -> Array:
        parts = []
        for marginal, total, module in zip(self._law.marginals, totals.T, self._modules):
            tails = marginal.sf(total) + rng.random(len(total)) * marginal.pmf(total)
            losses, probs = module.listed or module.sample(min(count, module.count), rng)
            falling = np.argsort(-losses.sum(axis=1))
            rows = np.searchsorted(np.cumsum(probs[falling[:-1]]) / probs.sum(), tails)
            parts.append(losses.T.take(falling[rows], axis=1))
        return np.vstack(parts).T


def _affordable(points: float, most: int) -> int:
    return 2 ** int(math.log2(np.clip(points, _FEWEST_POINTS, most)))
