"""Kolev's (2002) two collective models with correlated claims, on their true ranges of correlation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ... import _limits
from ..._arrays import Array, Seed, as_count, as_generator, as_number, set_fields
from ..._display import Grid, Summary
from ..._errors import InputError
from ..._tolerances import INPUT_NOISE
from ...marginals import LawLike, Marginal, as_marginal, as_points, cells_of, label_of
from ...processes import as_nonnegative, require_numbers
from ..inputs import CountLike, TableFunction, as_count_marginal

LONGEST_CHAIN = 50_000
_LONGEST_CONVOLUTION = 20_000  # a longer sum is found by FFT
_NEGLIGIBLE = 1e-290  # smaller probabilities soon become subnormal, which is very slow
_MODULUS_ROUNDOFF = 1e-12


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CorrelatedClaims(Summary, ABC):
    """The sum S of N whole claims, with N independent of their sizes."""

    claim: Marginal
    corr: float
    count: Marginal

    def _fill(self, claim: Marginal, corr: float, count: Marginal, lowest: float, why: str) -> None:
        if not lowest * (1 + INPUT_NOISE) <= (corr := as_number(corr, "corr")) <= 1:
            raise InputError(f"`corr` is {corr:.12g}, but must be from {lowest + 0.0:.12g} to 1 {why}.")
        set_fields(self, claim=claim, corr=corr, count=count)

    def mean(self) -> float:
        """E S."""
        return self.count.mean() * self.claim.mean()

    def var(self) -> float:
        """Var S."""
        pairs = self.count.probs @ self._summed_corr(self.count.values)
        return float(self.claim.var() * pairs + self.count.var() * self.claim.mean() ** 2)

    def marginal(self) -> Marginal:
        """The law of S as a table, which can serve as a marginal, a count or a severity."""
        return self._marginal

    @cached_property
    def _marginal(self) -> Marginal:
        size = int(self.count.values[-1]) * self._largest_claim() + 1
        _limits.require_within(size, _limits.SUPPORT, "Values of the sum", "Measure claims in larger units.")
        probs = self._probs(size).clip(0)  # at the lowest correlation, rounding leaves a 0 at -1e-17
        return Marginal(np.arange(size), probs / probs.sum())

    def _largest_claim(self) -> int:
        return int(self.claim.values[-1])

    def pmf(self, x: ArrayLike) -> float | Array:
        """P(S = x)."""
        return self._marginal.pmf(x)

    def cdf(self, x: ArrayLike) -> float | Array:
        """P(S <= x)."""
        return self._marginal.cdf(x)

    def pgf(self, z: ArrayLike) -> complex | Array:
        """E z^S, for real or complex ``z`` of any shape with modulus at most 1."""
        points, law = _in_disc(z), self._marginal
        values = TableFunction(law.values[:, None], law.probs)(points.reshape(1, -1), False)
        return (values if np.iscomplexobj(points) else values.real).reshape(points.shape)[()]

    def rvs(self, size: int, random_state: Seed = None, *, rng: Seed = None) -> Array:
        """Draw ``size`` sums."""
        law, size = self._marginal, sample_size(size, 1)
        return law.values[cells_of(law).at(as_generator(random_state, rng).random(size))]

    def joint_pmf(self, x: ArrayLike) -> float | Array:
        """The probability that the n claims are ``x``, of shape (..., n), for a fixed count n."""
        return np.maximum(self._joint_pmf(self._per_claim(as_points(x), "x")), 0)[()]

    def joint_pgf(self, z: ArrayLike) -> complex | Array:
        """E z_1^Y_1 ... z_n^Y_n, for ``z`` of shape (..., n) and a fixed count n."""
        return self._joint_pgf(self._per_claim(_in_disc(z), "z"))[()]

    def joint_rvs(self, size: int, random_state: Seed = None, *, rng: Seed = None) -> Array:
        """Draw the single claims, as an array of shape (size, n), for a fixed count n."""
        n = self._fixed_count()
        return self._draw(sample_size(size, n), n, as_generator(random_state, rng))

    def _fixed_count(self) -> int:
        if len(self.count.values) > 1 or self.count.values[0] == 0:
            raise InputError(
                "The joint law of the claims needs a fixed `count`: a whole number of at least 1."
            )
        return int(self.count.values[0])

    def _per_claim(self, points: Array, name: str) -> Array:
        if points.shape[-1:] != (n := self._fixed_count(),):
            raise InputError(
                f"`{name}` has shape {points.shape}, but its last axis must hold the {n} claims."
            )
        return points

    def _summary(self) -> list[str | Grid]:
        count = self.count.values[0] if len(self.count.values) == 1 else label_of(self.count)
        return [
            f"{type(self).__name__}: count {count}, correlation {self.corr:g}",
            f"sum: mean {self.mean():.6g}, variance {self.var():.6g}",
        ]

    def _summed_corr(self, n: Array) -> Array:
        """The sum of the correlation matrix of n claims, if all pairs have one correlation."""
        return n * (1 + (n - 1.0) * self.corr)

    @abstractmethod
    def _probs(self, size: int) -> Array: ...

    @abstractmethod
    def _joint_pmf(self, x: Array) -> Array: ...

    @abstractmethod
    def _joint_pgf(self, z: Array) -> Array: ...

    @abstractmethod
    def _draw(self, size: int, n: int, rng: np.random.Generator) -> Array: ...


class EquicorrelatedClaims(CorrelatedClaims):
    """Kolev's Model 1: with weight ``corr`` all claims are equal, and otherwise they are independent.

    Parameters
    ----------
    claim : array_like or law
        The probabilities of the sizes 0, 1, 2, ..., or a discrete law on those.
    corr : float
        The correlation of any two claims. It is at least -m / (1 - m), where m is the smallest probability
        of a size to the power n - 1, for the largest possible count n. An unbounded count needs 0 or more.
    count : int or law
        The number of claims.

    Raises
    ------
    InputError
        If ``corr`` is outside its range, or a size is not a whole number of at least 0.

    References
    ----------
    Kolev (2002), "Volodya, I Miss You (Two Correlated Collective Risk Models)", Model 1.

    Examples
    --------
    >>> claims = EquicorrelatedClaims([0.5, 0.5], 0.2, 2)
    >>> claims.pmf([0, 1, 2]), claims.var()
    (array([0.3, 0.4, 0.3]), 0.6)
    """

    def __init__(
        self, claim: list[float] | tuple[float, ...] | Array | LawLike, corr: float, count: CountLike
    ) -> None:
        if isinstance(claim, list | tuple | np.ndarray):
            claim = Marginal(np.arange(len(claim)), claim)
        sizes = as_marginal(claim)
        require_numbers(sizes, "`claim`")
        if sizes.values.dtype.kind != "i" or sizes.values[0] < 0:
            raise InputError("`claim` must take whole values of at least 0. Measure claims in smaller units.")
        number = as_count_marginal(count)
        most = float(number.values[-1])
        if number.truncation.mass:
            most = float(count.support()[1]) if hasattr(count, "support") else np.inf
        rarest = 0.0 if sizes.truncation.mass else float(sizes.probs.min())
        m = min(rarest ** max(most - 1, 0), 0.5)
        why = "for an unbounded count" if most == np.inf else f"for up to {most:.0f} claims of this law"
        self._fill(sizes, corr, number, -m / (1 - m), why)

    def reinsurer_count(self, retention: int) -> "EquicorrelatedClaims":
        """The number of claims above ``retention``.

        Examples
        --------
        >>> EquicorrelatedClaims([0, 0.5, 0.5], 1, 2).reinsurer_count(1).pmf([0, 1, 2])
        array([0.5, 0. , 0.5])
        """
        return self._mapped(self.claim.values > as_number(retention, "retention"))

    def reinsurer_total(self, retention: int) -> "EquicorrelatedClaims":
        """The sum of max(Y - retention, 0) over the claims Y.

        >>> round(EquicorrelatedClaims([0, 0.5, 0.5], 0.2, 4).reinsurer_total(1).mean(), 9)
        2.0
        """
        return self._mapped(np.maximum(self.claim.values - as_count(retention, "retention"), 0))

    def _mapped(self, values: Array) -> "EquicorrelatedClaims":
        """A function of each claim follows the same model, with the same weight and count."""
        mapped = EquicorrelatedClaims.__new__(EquicorrelatedClaims)
        set_fields(mapped, claim=Marginal(values, self.claim.probs), corr=self.corr, count=self.count)
        return mapped

    def _probs(self, size: int) -> Array:
        claim, count = self.claim, self.count
        equal = np.zeros(size)
        for value, prob in zip(claim.values, claim.probs):
            np.add.at(equal, value * count.values, prob * count.probs)
        return self.corr * equal + (1 - self.corr) * compound_probs(
            np.bincount(claim.values, claim.probs), count
        )

    def _joint_pmf(self, x: Array) -> Array:
        probs, equal = self.claim.pmf(x), (x == x[..., :1]).all(axis=-1)
        return self.corr * equal * probs[..., 0] + (1 - self.corr) * probs.prod(axis=-1)

    def _joint_pgf(self, z: Array) -> Array:
        def one(points: Array) -> Array:
            return np.asarray(points)[..., None] ** self.claim.values @ self.claim.probs

        return self.corr * one(z.prod(axis=-1)) + (1 - self.corr) * one(z).prod(axis=-1)

    def _draw(self, size: int, n: int, rng: np.random.Generator) -> Array:
        cells, waiting = np.empty((size, n), np.intp), np.arange(size)
        while len(waiting):
            drawn = cells_of(self.claim).at(rng.random(len(waiting) * n)).reshape(-1, n)
            chance = rng.random(len(waiting))
            cells[waiting] = np.where(chance[:, None] < self.corr, drawn[:, :1], drawn)
            if self.corr >= 0:
                break
            # A negative weight takes probability from the equal outcomes, so some of those are drawn again.
            independent = (1 - self.corr) * self.claim.probs[drawn[:, 0]] ** (n - 1)
            waiting = waiting[(drawn == drawn[:, :1]).all(axis=1) & (chance * independent < -self.corr)]
        return self.claim.values[cells]


def correlated_binomial(n: int, p: float, corr: float) -> EquicorrelatedClaims:
    """The successes in ``n`` trials of probability ``p``, any two of which have correlation ``corr``.

    Parameters
    ----------
    n : int
    p : float
    corr : float
        At most 1, and at least -m / (1 - m), where m = min(p, 1 - p)^(n - 1).

    Returns
    -------
    EquicorrelatedClaims
        With claims of 0 or 1.

    Raises
    ------
    InputError
        If ``corr`` is outside that range.

    References
    ----------
    Kolev (2002), "Volodya, I Miss You (Two Correlated Collective Risk Models)", Lemma 1.

    Examples
    --------
    >>> correlated_binomial(3, 0.5, 1).pmf([0, 1, 2, 3])
    array([0.5, 0. , 0. , 0.5])
    """
    return EquicorrelatedClaims(_bernoulli(p), corr, as_count(n, "n"))


class MarkovClaims(CorrelatedClaims):
    """Kolev's Model 2: whether successive claims exceed the retention is a stationary Markov chain.

    The sum is the reinsurer's count. For a fixed count it has the Markov binomial law.

    Parameters
    ----------
    p : float
        The probability that a claim exceeds the retention.
    corr : float
        The correlation of adjacent indicators, from -min(p / q, q / p) to 1, where q = 1 - p.
    count : int or law
        The number of claims.

    Raises
    ------
    InputError
        If ``corr`` is outside its range.

    References
    ----------
    Kolev (2002), "Volodya, I Miss You (Two Correlated Collective Risk Models)", Model 2.

    Examples
    --------
    >>> chain = MarkovClaims(0.5, 0.5, 3)
    >>> chain.transition().tolist(), float(chain.joint_pmf([1, 1, 0]))
    ([[0.75, 0.25], [0.25, 0.75]], 0.09375)
    """

    def __init__(self, p: float, corr: float, count: CountLike) -> None:
        claim = _bernoulli(p)
        p = claim.mean()
        lowest = -min(p, 1 - p) / max(p, 1 - p)
        self._fill(claim, corr, as_count_marginal(count), lowest, f"for p = {p:g}")

    def transition(self, steps: int = 1) -> Array:
        """The 2 x 2 matrix of the transition probabilities over ``steps`` claims."""
        kept = self.corr ** as_count(steps, "steps")
        return (kept * np.eye(2) + (1 - kept) * self._start).clip(0, 1)

    @property
    def _start(self) -> Array:
        return self.claim.pmf([0, 1])

    def _summed_corr(self, n: Array) -> Array:
        # The closed form cancels badly near a correlation of 1; the sum over the lags does not.
        _limits.require_within(n[-1], 10 * _limits.SUPPORT, "Claims", "Use a shorter period.")
        lags = np.cumsum(np.cumsum(np.r_[0, 0, self.corr ** np.arange(1, n[-1])]))
        return n + 2 * lags[n]

    def _probs(self, size: int) -> Array:
        if size == 1:
            return np.ones(1)
        _limits.require_within(size - 1, LONGEST_CHAIN, "Claims in the chain", "Use mean, var or joint_rvs.")
        numbers, step = np.bincount(self.count.values, self.count.probs), self.transition().T
        probs, state = np.zeros(size), np.zeros((2, size))  # by the last indicator, and by the sum so far
        state[:, 0], probs[0] = self._start, numbers[0]
        for n in range(1, size):
            state[0, :n], state[1, 1 : n + 1] = step @ state[:, :n]
            state[1, 0] = 0
            if n % 32 == 0:
                state[state < _NEGLIGIBLE] = 0
            if numbers[n]:
                probs += numbers[n] * state.sum(axis=0)
        return probs

    def _joint_pmf(self, x: Array) -> Array:
        states, possible = (x == 1).astype(int), ((x == 0) | (x == 1)).all(axis=-1)
        steps = self.transition()[states[..., :-1], states[..., 1:]]
        return possible * self._start[states[..., 0]] * steps.prod(axis=-1)

    def _joint_pgf(self, z: Array) -> Array:
        state, step = self._start, self.transition()
        for point in np.moveaxis(z, -1, 0):
            state = state @ step * np.stack([np.ones_like(point), point], axis=-1)
        return np.asarray(state.sum(axis=-1))

    def _draw(self, size: int, n: int, rng: np.random.Generator) -> Array:
        sample, to_one, chance = np.empty((size, n), np.int64), self.transition()[:, 1], self._start[1]
        for column in sample.T:
            column[:] = rng.random(size) < chance
            chance = to_one[column]
        return sample


def compound_probs(claim: Array, count: Marginal) -> Array:
    """The law of a sum of independent claims, whose sizes 0, 1, 2, ... have these probabilities."""
    size = int(count.values[-1]) * (len(claim) - 1) + 1
    if max(size, count.values[-1]) > _LONGEST_CONVOLUTION:
        function = TableFunction(count.values[:, None], count.probs)
        return np.fft.irfft(function(np.fft.rfft(claim, size + 1)[None], False)[0], size + 1)[:size]
    # Convolution keeps the digits of tiny probabilities.
    numbers = np.bincount(count.values, count.probs)
    probs: Array = numbers[-1:]
    for prob in numbers[-2::-1]:
        probs = np.convolve(probs, claim)
        probs[0] += prob
    return probs


def _bernoulli(p: float) -> Marginal:
    p = float(as_nonnegative(as_number(p, "p"), "p", 1))
    return Marginal([0, 1], [1 - p, p])


def _in_disc(z: ArrayLike) -> Array:
    points = np.asarray(z)
    if points.dtype.kind not in "biufc" or not (np.abs(points) <= 1 + _MODULUS_ROUNDOFF).all():
        raise InputError("`z` must hold real or complex numbers of modulus at most 1.")
    return points.astype(np.result_type(points, float))


def sample_size(size: int, width: int) -> int:
    size = as_count(size, "size")
    _limits.require_within(32 * size * width, _limits.ARRAY_BYTES, "Bytes needed", "Draw it in parts.")
    return size
