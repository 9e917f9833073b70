"""How many events of each kind occur. A kind is the set of lines in which one event causes a claim."""

import math
from abc import ABC, abstractmethod
from functools import cached_property, partial

import numpy as np
from scipy import sparse, special

from ... import _limits
from ..._arrays import Array
from ..._errors import InputError, LimitError
from ...couplings import Independent, JointLaw, describe
from ...marginals import Marginal, Marginals, label_of
from ...processes import CountingProcess, ShotNoiseCox, events_per_jump
from .._estimate import UNSEEN_DRAWS
from ._copula_classes import latent_of
from ._generating import (
    DRAWS,
    REPLICATES,
    GeneratingFunction,
    TableFunction,
    class_bytes,
    first_probs,
    generating_functions,
    over_periods,
    poisson_function,
    sampled_parts,
)

_CLASS_BYTES = 2**29  # the most that a copula's classes may take when they are refined
_SERIES_RADIUS = 0.01  # inside it, eight terms give a generating function to the last digit
_NEGLIGIBLE_TAIL = 1e-17


class Counts(ABC):
    """The counts of K kinds of event."""

    label: str
    mean: Array
    replicates = 1  # of the generating function, if that is itself an estimate
    most_effort = 1
    unseen = 0.0  # a probability that all the replicates together may miss

    @abstractmethod
    def cov(self) -> Array | sparse.sparray:
        """The K x K covariance of the counts, perhaps sparse."""

    @abstractmethod
    def generating_functions(self, sizes: Array, effort: float) -> list[GeneratingFunction]:
        """The generating function of each replicate, with ``effort`` times the usual points.

        ``sizes`` is a typical loss for each kind of event.
        """

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def pooled(self, kinds: Array) -> "Counts":
        """The number of events that cause a claim in one line; ``kinds`` are their positions."""

    def upper_quantile(self, tail: float) -> float:
        """A value that a single count exceeds with at most this probability."""
        raise NotImplementedError

    def support(self) -> tuple[float, float]:
        """The least and the greatest value of a single count."""
        return 0, math.inf if self.mean[0] else 0


class LawCounts(Counts):
    def __init__(self, law: JointLaw) -> None:
        self.law, self.mean = law, law.mean()
        self.label = describe(law) if len(law.names) > 1 else label_of(law.marginals[0])
        if parts := sampled_parts(law):
            self.replicates = REPLICATES
            if all(map(latent_of, parts)):
                size = sum(map(class_bytes, parts))
                self.most_effort = next((effort for effort in (16, 4) if effort * size <= _CLASS_BYTES), 1)
            else:
                self.unseen = UNSEEN_DRAWS / (REPLICATES * DRAWS)

    def cov(self) -> Array:
        return cov_of(self.law)

    def generating_functions(self, sizes: Array, effort: float) -> list[GeneratingFunction]:
        return generating_functions(self.law, sizes, effort)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.law.rvs(size, rng)

    def pooled(self, kinds: Array) -> Counts:
        return one_count(self.law.marginals[kinds[0]])

    def upper_quantile(self, tail: float) -> float:
        count = self.law.marginals[0]
        return float(count.values[::-1][np.searchsorted(np.cumsum(count.probs[:0:-1]), tail)])

    def support(self) -> tuple[float, float]:
        count = self.law.marginals[0]
        if count.truncation.mass:  # the table has lost tails, and does not say how far they went
            return 0, math.inf
        return count.values[0], count.values[-1]


class PeriodCounts(Counts):
    """The sum of ``whole`` independent periods, and of one more of which each line ``reached`` a part."""

    def __init__(self, period: LawCounts, whole: int, reached: Array, label: str) -> None:
        self.period, self.whole, self.reached, self.label = period, whole, reached, label
        self.mean, self.replicates = period.mean * (whole + reached), period.replicates
        self.unseen, self.most_effort = period.unseen * (whole + 1), period.most_effort

    def cov(self) -> Array:
        thinning = np.diag(self.period.mean * self.reached * (1 - self.reached))
        return self.period.cov() * (self.whole + np.outer(self.reached, self.reached)) + thinning

    def generating_functions(self, sizes: Array, effort: float) -> list[GeneratingFunction]:
        return [
            partial(over_periods, one, self.whole, self.reached)
            for one in self.period.generating_functions(sizes, effort)
        ]

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        counts = np.zeros((size, len(self.mean)), np.int64)
        for _ in range(self.whole):
            counts += self.period.draw(size, rng)
        return (
            counts + rng.binomial(self.period.draw(size, rng), self.reached) if self.reached.any() else counts
        )

    def pooled(self, kinds: Array) -> Counts:
        period = one_count(self.period.law.marginals[kinds[0]])
        return PeriodCounts(period, self.whole, self.reached[kinds], self.label)

    def upper_quantile(self, tail: float) -> float:
        # Chernoff's bound, with the last period taken whole.
        count, rates = self.period.law.marginals[0], np.geomspace(1e-5, 30, 60)
        logs = special.logsumexp(rates[:, None] * count.values, axis=1, b=count.probs)
        return float(np.min((math.ceil(self.whole + self.reached[0]) * logs - np.log(tail)) / rates))

    def support(self) -> tuple[float, float]:
        low, high = self.period.support()
        begun = math.ceil(self.whole + self.reached[0])
        return low * math.floor(self.whole + self.reached[0]), high * begun if begun else 0


class PoissonCounts(Counts):
    def __init__(self, means: Array, label: str = "Poisson") -> None:
        self.mean, self.label = means, label

    def cov(self) -> sparse.sparray:
        return sparse.diags_array(self.mean)

    def generating_functions(self, sizes: Array, effort: float) -> list[GeneratingFunction]:
        return [partial(poisson_function, self.mean)]

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return rng.poisson(self.mean, (size, len(self.mean)))

    def pooled(self, kinds: Array) -> Counts:
        return PoissonCounts(self.mean[kinds].sum(keepdims=True))

    def upper_quantile(self, tail: float) -> float:
        mean, log = float(self.mean[0]), -np.log(tail)  # Bernstein's bound
        return mean + log / 3 + np.sqrt(log**2 / 9 + 2 * mean * log)


class RowCounts(Counts):
    """The counts of simulated paths, each path being equally likely."""

    def __init__(self, rows: Array) -> None:
        self.rows, self.mean, self.label = rows, rows.mean(axis=0), f"{len(rows):,} simulated paths"

    def cov(self) -> Array:
        return np.atleast_2d(np.cov(self.rows.T, bias=True))

    def generating_functions(self, sizes: Array, effort: float) -> list[GeneratingFunction]:
        return [self._function]

    @cached_property
    def _function(self) -> TableFunction:
        return TableFunction(self.rows, np.full(len(self.rows), 1 / len(self.rows)))

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.rows[rng.integers(len(self.rows), size=size)]

    def pooled(self, kinds: Array) -> Counts:
        return one_count(Marginal.from_data(self.rows[:, kinds].sum(axis=1)))


class ProcessCounts(Counts):
    """A process that gives its moments and paths, but no generating function."""

    def __init__(self, process: CountingProcess, t: float) -> None:
        self.process, self.t, self.mean = process, t, process.mean(t)
        self.label = f"{type(process).__name__} until {t:g}"

    def cov(self) -> Array:
        return self.process.cov(self.t)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.process.simulate(size, until=self.t, random_state=rng).counts()

    def generating_functions(self, sizes: Array, effort: float) -> list[GeneratingFunction]:
        raise self._no_law()

    def pooled(self, kinds: Array) -> Counts:
        raise self._no_law()

    def _no_law(self) -> InputError:
        return InputError(
            f"The counts of a {type(self.process).__name__} have no generating function here, which the FFT "
            "needs. Use simulate(), or pass the joint law of the counts or simulated paths as `counts`."
        )


class CoxCounts(ProcessCounts):
    process: ShotNoiseCox

    def generating_functions(self, sizes: Array, effort: float) -> list[GeneratingFunction]:
        return [self._evaluate]

    def _evaluate(self, z: Array, weighted: bool) -> Array:
        if weighted:
            return self._table_function(z, True)
        # Nearly all of a Fourier transform is close to 0, where a few terms beat the complex logarithm.
        far = np.abs(z) > _SERIES_RADIUS
        values = np.full(z.shape, self._first_probs[-1], complex)
        for prob in self._first_probs[-2::-1]:
            values *= z
            values += prob
        values[far] = self.process.pgf(z[far], self.t)
        return values

    @cached_property
    def _first_probs(self) -> Array:
        return first_probs(lambda z: self.process.pgf(z, self.t), 8)

    def pooled(self, kinds: Array) -> Counts:
        return self

    def upper_quantile(self, tail: float) -> float:
        # Chernoff's bound, at points inside the radius of convergence.
        reach = 1 / events_per_jump(self.process, self.t)
        z = 1 + min(0.95 * reach, 10) * np.geomspace(1e-5, 1, 60)
        with np.errstate(over="ignore"):
            return float(np.min((np.log(self.process.pgf(z, self.t)) - np.log(tail)) / np.log(z)))

    @cached_property
    def _table_function(self) -> GeneratingFunction:
        size = int(self.upper_quantile(_NEGLIGIBLE_TAIL)) + 2
        _limits.require_within(size, _limits.SUPPORT, "Values of the count", "Use simulate().")
        roots = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
        return TableFunction(np.arange(size)[:, None], np.fft.irfft(self.process.pgf(roots, self.t), size))


class JumpCounts(ProcessCounts):
    """A Cox process with any law of jumps. Moments and draws are its own; the FFT takes its listed law."""

    process: ShotNoiseCox
    unseen = 1e-9

    @cached_property
    def _listed(self) -> LawCounts:
        try:
            return one_count(self.process.total(self.t, tail=self.unseen))
        except LimitError as error:
            raise LimitError(f"{error} For the FFT, pass process.total(t, tail=...) as the count.") from None

    def generating_functions(self, sizes: Array, effort: float) -> list[GeneratingFunction]:
        return self._listed.generating_functions(sizes, effort)

    def pooled(self, kinds: Array) -> Counts:
        return self

    def upper_quantile(self, tail: float) -> float:
        return self._listed.upper_quantile(tail)


def cov_of(law: JointLaw) -> Array:
    if isinstance(law, Independent):  # which may hold a constant, and that has no correlation
        return np.diag([marginal.var() for marginal in law.marginals])
    return law.cov()


def one_count(count: Marginal) -> LawCounts:
    return LawCounts(Independent(Marginals([count])))
