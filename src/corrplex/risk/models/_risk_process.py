"""Dependent risk processes (Pfeifer and Nešlehová 2004, Sec. 5), and their ruin."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import _limits
from ..._arrays import Array, Seed, as_count, set_fields
from ..._display import Grid, Summary, abridged, counted
from ..._errors import InputError
from ..._progress import ProgressOption
from ...copulas import Copula, Independent, aligned
from ...processes import (
    CountingProcess,
    ExecutorLike,
    Numbers,
    chunk_size_for,
    draw_linked,
    end_time,
    has_links,
    one_for_each,
    owners,
    paths_in_chunk,
    run_chunks,
)
from .._estimate import Estimate
from ..inputs import BELOW_ONE, SeveritiesLike, Severity, as_severities, line_names
from ._loss_paths import LossPaths, joined


@dataclass(frozen=True, eq=False, repr=False)
class Ruin(Summary):
    """Probabilities of ruin by a horizon, as ``RiskProcess.ruin`` returns them, each with its standard error.

    Attributes
    ----------
    lines : mapping from name to Estimate
        Of each line, on its own capital and premiums.
    any_line : Estimate
        Of at least one line.
    total : Estimate
        Of the whole, in which one line may cover another.
    until : float
    size : int
        The number of paths.

    Examples
    --------
    >>> from corrplex.processes import CommonShock
    >>> ruin = RiskProcess(CommonShock([50], [[1, 0]]), 1).ruin([0, 1000], 0, size=100, random_state=0)
    >>> float(ruin.lines["X1"]), float(ruin.total)
    (1.0, 0.0)
    """

    _lines: dict[str, Estimate]
    any_line: Estimate
    total: Estimate
    until: float
    size: int

    @property
    def lines(self) -> Mapping[str, Estimate]:
        return MappingProxyType(self._lines)

    def _summary(self) -> list[str | Grid]:
        named = [("the whole", self.total), ("any line", self.any_line)] * (len(self.lines) > 1)
        rows = [[name, f"{p:.4g}", f"{p.error:.2g}"] for name, p in [*named, *self.lines.items()]]
        return [
            f"Ruin by t = {self.until:g}, on {counted(self.size, 'path')}",
            abridged(["ruin of", "probability", "standard error"], rows, len(rows)),
        ]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class RiskProcess(Summary):
    """The losses R_j(t) = Z_j1 + ... + Z_jN_j(t) of J lines over time, with claims independent of the times.

    Parameters
    ----------
    process : CountingProcess
        The times of the claims.
    severities : law, or list or dict of J laws
        The size of a claim: a SciPy law, a ``Marginal``, a ``Layer`` or a number.
    copula : Copula of J variables, optional
        Joins the claims of one cause, even if they come at different times. A cause is a shock of a
        ``CommonShock``, or the n-th events drawn in a period of ``SharedCount`` or ``DependentCounts``.
        Thinning and superposition keep the causes.

    Raises
    ------
    InputError
        If a claim can be negative, or ``copula`` comes with a process whose events share no cause.

    References
    ----------
    Pfeifer and Nešlehová (2004), "Modeling and Generating Dependent Risk Processes for IRM and DFA", Sec. 5.

    Examples
    --------
    >>> from scipy import stats
    >>> from corrplex.copulas import Frank, Gumbel
    >>> from corrplex.processes import SharedCount
    >>> model = RiskProcess(SharedCount(3, Frank(10)), [stats.expon(), 2], copula=Gumbel(2))
    >>> model.mean(2).round(9), model.simulate(100, until=2, random_state=0).losses([1, 2]).shape
    (array([ 6., 12.]), (100, 2, 2))
    """

    process: CountingProcess
    copula: Copula | None
    names: tuple[str, ...]
    _severities: tuple[Severity, ...]

    def __init__(
        self, process: CountingProcess, severities: SeveritiesLike, *, copula: Copula | None = None
    ) -> None:
        if not isinstance(process, CountingProcess):
            raise InputError(
                f"`process` is a {type(process).__name__}, but must be from corrplex.processes. For a joint "
                "law of counts, pass BackwardPoisson(law)."
            )
        names = line_names(process.names, severities)
        if isinstance(copula, Independent):
            copula = None
        if copula is not None:
            if not isinstance(copula, Copula) or copula.dim != len(names):
                raise InputError(
                    f"`copula` is {copula!r}, but must be a copula with a variable for each of the "
                    f"{counted(len(names), 'line')}, such as Gumbel(2, dim={max(len(names), 2)})."
                )
            copula = aligned(copula, names)
            if not has_links(process):
                raise InputError(
                    "`copula` joins the claims of one cause, but no events of this process share one. Use "
                    "CommonShock, SharedCount, or DependentCounts in place of BackwardPoisson."
                )
        set_fields(self, process=process, copula=copula, names=names)
        set_fields(self, _severities=as_severities(severities, names))

    def mean(self, t: ArrayLike | None = None) -> Array:
        """E R(t), of shape (J,) for one time and (len(t), J) for many; inf where a claim has no mean."""
        counts = self.process.mean(t)
        return counts * np.where(counts > 0, [severity.mean for severity in self._severities], 0)

    def simulate(
        self,
        size: int,
        *,
        until: float | None = None,
        random_state: Seed = None,
        executor: ExecutorLike | None = None,
        progress: ProgressOption = None,
    ) -> LossPaths:
        """Draw independent paths from time 0.

        Parameters
        ----------
        size : int
        until : float, optional
            The end of every path; by default the process's horizon, or 1.
        random_state : int or Generator, optional
        executor : Executor or Dask client, optional
            Draws the chunks. A seed gives the same result with or without it.
        progress : bool or callable, optional
            True for a status line, or a function that takes a ``Progress``.

        Returns
        -------
        LossPaths

        Raises
        ------
        LimitError
            If the paths would not fit in memory. ``ruin`` holds a few at a time.
        """
        size, until = as_count(size, "size"), end_time(self.process, until)
        needed = size * (32 * self.process.mean(until).sum() + 24 * len(self.names))
        remedy = "Draw them in parts, passing the same NumPy Generator each time; or use ruin."
        _limits.require_within(needed, _limits.ARRAY_BYTES, "Bytes of the paths", remedy)
        chunks = self._chunks(None, size, until, random_state, executor, progress)
        return joined(list(chunks), self.names, until)

    def ruin(
        self,
        capital: Numbers,
        premiums: Numbers,
        *,
        until: float | None = None,
        size: int = 100_000,
        random_state: Seed = None,
        executor: ExecutorLike | None = None,
        progress: ProgressOption = None,
    ) -> Ruin:
        """The probability that the surplus capital + premiums · t - R(t) falls below 0 by ``until``.

        Every claim of every path is checked, so the only error is that of sampling.

        Parameters
        ----------
        capital, premiums : float, array_like of shape (J,) or dict
            Each line's surplus at time 0, and its income in a unit of time. One number applies to every line.
        until, size, random_state, executor, progress
            As for ``simulate``, whose paths these are. Memory does not grow with ``size``.

        Returns
        -------
        Ruin

        Examples
        --------
        Without capital or premiums the first claim ruins, and it comes by time 1 with probability 1 - 1/e:

        >>> from corrplex.processes import CommonShock
        >>> round(RiskProcess(CommonShock([1], [[1]]), 1).ruin(0, 0, random_state=0).total, 2)
        0.63
        """
        size, until = as_count(size, "size", 1), end_time(self.process, until)
        count = partial(
            _ruins,
            one_for_each(capital, "capital", self.names),
            one_for_each(premiums, "premiums", self.names),
        )
        ruins = np.asarray(sum(self._chunks(count, size, until, random_state, executor, progress)))
        *lines, any_line, total = (_share(int(hits), size) for hits in ruins)
        return Ruin(dict(zip(self.names, lines)), any_line, total, until, size)

    def _chunks(
        self,
        apply: Callable[[LossPaths], Any] | None,
        size: int,
        until: float,
        random_state: Seed,
        executor: ExecutorLike | None,
        progress: ProgressOption,
    ) -> Iterator[Any]:
        task, chunk = partial(self._draw, apply, until), paths_in_chunk(self.process, until)
        return run_chunks(task, size, chunk, random_state=random_state, executor=executor, progress=progress)

    def _draw(
        self, apply: Callable[[LossPaths], Any] | None, until: float, size: int, rng: np.random.Generator
    ) -> Any:
        arrivals, causes = draw_linked(self.process, size, until, rng)
        line, claims = owners(np.diff(arrivals.offsets)) % len(self.names), np.empty(len(causes))
        tails = None if self.copula is None else _tails(self.copula, causes, line, rng)
        by_lines = np.split(
            np.argsort(line, kind="stable"), np.bincount(line, minlength=len(self.names)).cumsum()
        )
        for severity, own in zip(self._severities, by_lines):
            claims[own] = severity.draw(len(own), rng) if tails is None else severity.isf(tails[own])
        paths = LossPaths(replace(arrivals, names=self.names), claims)
        return paths if apply is None else apply(paths)

    def _summary(self) -> list[str | Grid]:
        lines = zip(self.names, self.process.mean(), self._severities, self.mean())
        rows = ([name, f"{count:.6g}", claim.label, f"{mean:.6g}"] for name, count, claim, mean in lines)
        header = ["line", f"claims by t = {end_time(self.process, None):g}", "severity", "mean loss"]
        return [
            f"Risk process of {counted(len(self.names), 'line')}; times: {type(self.process).__name__}; "
            f"claims of one cause: {self.copula or 'independent'}",
            abridged(header, rows, len(self.names)),
        ]


def _tails(copula: Copula, causes: Array, line: Array, rng: np.random.Generator) -> Array:
    """For each claim, the probability of a larger one. A draw of the copula serves a whole cause."""
    order = np.argsort(causes, kind="stable")
    draws = np.unique(causes[order], return_inverse=True)[1]
    tails, step = np.empty(len(causes)), chunk_size_for(copula.dim)
    for first in range(0, draws.max(initial=-1) + 1, step):  # in parts, as a cause may use few of its draws
        part = slice(*np.searchsorted(draws, [first, first + step]))
        rows = draws[part] - first
        tails[order[part]] = 1 - copula.rvs(rows[-1] + 1, rng)[rows, line[order[part]]]
    return np.minimum(tails, BELOW_ONE)


def _ruins(capital: Array, premiums: Array, paths: LossPaths) -> Array:
    """How many paths ruin each line, any line, and the whole."""
    lines, total = (
        np.isfinite(paths.ruin_times(capital, premiums, total=pooled)) for pooled in (False, True)
    )
    return np.r_[lines.sum(axis=0), lines.any(axis=1).sum(), total.sum()]


def _share(hits: int, size: int) -> Estimate:
    """The standard error is Agresti and Coull's, which stays above 0 when no path is hit."""
    adjusted = (hits + 2) / (size + 4)
    return Estimate(hits / size, math.sqrt(adjusted * (1 - adjusted) / size))
