"""What every counting process can do."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array, Seed, as_count
from .._display import Grid, Summary, abridged
from .._errors import InputError
from .._progress import ProgressOption
from ._chunks import ExecutorLike, chunk_size_for, run_chunks
from ._combined import Rest, Shares, Superposing, Thinning
from ._inputs import as_nonnegative, as_positive
from ._model import EventModel
from ._paths import USE_CHUNKS, Paths, joined

WORKING_BYTES = 48
"""Memory for each number of a chunk while it is drawn and sorted."""


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CountingProcess(Summary, EventModel):
    """J processes N_1, ..., N_J that count events from time 0.

    Where a time may be left out it is the process's ``horizon``, or 1 if it has none.

    Attributes
    ----------
    names : tuple of str
        The variables, in the order of every array's columns.

    Examples
    --------
    >>> from corrplex.processes import CommonShock
    >>> process = CommonShock([4], [[1, 0.5]])
    >>> isinstance(process, CountingProcess), process.mean(2)
    (True, array([8., 4.]))
    """

    names: tuple[str, ...]

    def mean(self, t: ArrayLike | None = None) -> Array:
        """E N(t), of shape (J,) for one time and (len(t), J) for many."""
        at = self._times(t, len(self.names))
        return self._mean(np.zeros(at.size), at.ravel()).reshape(*at.shape, len(self.names))

    def cov(self, t: ArrayLike | None = None) -> Array:
        """The covariance of N(t), of shape (J, J) for one time and (len(t), J, J) for many."""
        at = self._times(t, len(self.names) ** 2)
        window = np.zeros(at.size), at.ravel()
        return self._cov(*window, *window).reshape(*at.shape, len(self.names), len(self.names))

    def corr(self, t: ArrayLike | None = None) -> Array:
        """The correlation of N(t), shaped like ``cov``.

        Where a count cannot vary, as at t = 0, it is the limit from later times if the model has a
        simple one, and otherwise NaN.
        """
        cov = self.cov(t)
        variance = np.diagonal(cov, axis1=-2, axis2=-1)
        corr = scaled(cov, variance, variance)
        corr = np.where(np.isnan(corr), self._initial_corr(), corr)
        return np.where(np.eye(len(self.names), dtype=bool), 1.0, corr)

    def window_cov(self, first: ArrayLike, second: ArrayLike) -> Array:
        """The covariances of the counts in one window of time with those in another.

        Parameters
        ----------
        first, second : (float, float)
            Each is a pair of times (start, end).

        Returns
        -------
        ndarray of shape (J, J)
            Entry (i, j) is the covariance of variable i's count in ``first`` with j's in ``second``.

        Examples
        --------
        >>> from corrplex.processes import CommonShock
        >>> CommonShock([4], [[1]]).window_cov((0, 2), (1.5, 3))
        array([[2.]])
        """
        return self._cov(*_window(first, "first"), *_window(second, "second"))[0]

    def window_corr(self, first: ArrayLike, second: ArrayLike) -> Array:
        """The correlations that go with ``window_cov``; NaN for a count that cannot vary."""
        cov = self.window_cov(first, second)
        return scaled(cov, np.diag(self.window_cov(first, first)), np.diag(self.window_cov(second, second)))

    def simulate(
        self,
        size: int,
        *,
        until: float | None = None,
        random_state: Seed = None,
        executor: ExecutorLike | None = None,
        progress: ProgressOption = None,
    ) -> Paths:
        """Draw independent paths from time 0.

        Parameters
        ----------
        size : int
        until : float, optional
            The end of every path.
        random_state : int or Generator, optional
        executor : Executor or Dask client, optional
            Draws the chunks. A seed gives the same result with or without it.
        progress : bool or callable, optional
            True for a status line, or a function that takes a ``Progress``.

        Returns
        -------
        Paths

        Raises
        ------
        LimitError
            If the paths would not fit in memory. ``simulate_chunks`` holds a few at a time.

        Examples
        --------
        >>> from corrplex.processes import CommonShock
        >>> CommonShock([4], [[1, 0.5]]).simulate(100, random_state=0).counts().shape
        (100, 2)
        """
        size, until = as_count(size, "size"), self._until(until)
        chunks = self.simulate_chunks(
            size, until=until, random_state=random_state, executor=executor, progress=progress
        )
        events = size * float(self.mean(until).sum())
        needed = 8 * (events + size * len(self.names))
        _limits.require_within(needed, _limits.ARRAY_BYTES, "Bytes of the paths", USE_CHUNKS)
        return joined(chunks, size, events, self.names, until)

    def simulate_chunks(
        self,
        size: int,
        *,
        until: float | None = None,
        random_state: Seed = None,
        executor: ExecutorLike | None = None,
        progress: ProgressOption = None,
        apply: Callable[[Paths], Any] | None = None,
    ) -> Iterator[Any]:
        """The paths of ``simulate``, a few megabytes at a time, so that memory does not grow with ``size``.

        Parameters
        ----------
        size, until, random_state, executor, progress
            As for ``simulate``.
        apply : callable, optional
            A function of a ``Paths``. It runs on the worker, so only its result has to travel.

        Returns
        -------
        iterator
            Of consecutive ``Paths``, or of what ``apply`` makes of each.

        Examples
        --------
        >>> from corrplex.processes import CommonShock
        >>> sum(CommonShock([4], [[1]]).simulate_chunks(1000, apply=len))
        1000
        """
        until = self._until(until)
        if apply is not None and not callable(apply):
            raise InputError(f"`apply` is {apply!r}, but must be a function that takes a Paths.")
        return run_chunks(
            partial(_chunk, self, until, apply),
            size,
            paths_in_chunk(self, until),
            random_state=random_state,
            executor=executor,
            progress=progress,
        )

    def thin(self, keep: Shares, *, rest: Rest = False) -> "CountingProcess":
        """The process that keeps each event independently with probability ``keep``.

        Parameters
        ----------
        keep : float, array_like of shape (J,) or dict
            One number, one for each variable, or a dict for some of the variables.
        rest : bool or dict
            Return the other events too, as further variables. True names them such as "flood (rest)", for
            each variable with ``keep`` below 1; a dict gives the new names of some variables. The two parts
            of a Poisson process are independent.

        Returns
        -------
        CountingProcess

        References
        ----------
        Pfeifer and Nešlehová (2004), "Modeling and Generating Dependent Risk Processes for IRM and DFA", Sec.
        4.

        Examples
        --------
        >>> from corrplex.processes import CommonShock
        >>> CommonShock([8], [[1, 1]]).thin({"X2": 0.25}).cov(1)
        array([[8., 2.],
               [2., 2.]])
        >>> CommonShock([8], [[1]]).thin(0.25, rest=True).cov(1)
        array([[2., 0.],
               [0., 6.]])
        """
        return Thinned(self, keep, rest)

    def superpose(self, *others: "CountingProcess") -> "CountingProcess":
        """The events of this process together with those of independent ``others``.

        Parameters
        ----------
        *others : CountingProcess
            Variables of the same name are added, and new names become new variables.

        Returns
        -------
        CountingProcess
            Its default time is that of this process.

        References
        ----------
        Pfeifer and Nešlehová (2004), "Modeling and Generating Dependent Risk Processes for IRM and DFA", Sec.
        4.

        Examples
        --------
        >>> from corrplex.processes import CommonShock
        >>> CommonShock([2], [[1, 1]]).superpose(CommonShock([3], [[1]], names=["X2"])).cov(1)
        array([[2., 2.],
               [2., 5.]])
        """
        return Superposition((self, *others))

    def _until(self, until: float | None) -> float:
        return self._default_time if until is None else as_positive(until, "until")

    def _times(self, t: ArrayLike | None, numbers_each: int) -> Array:
        at = as_nonnegative(self._default_time if t is None else t, "t")
        remedy = "Ask for fewer times at once."
        _limits.require_within(32 * at.size * numbers_each, _limits.ARRAY_BYTES, "Bytes needed", remedy)
        return at

    def _initial_corr(self) -> Array | float:
        """The limit of the correlations as the counts become constant."""
        return np.nan

    def _summary(self) -> list[str | Grid]:
        at = f"at t = {self._default_time:g}"
        rows = ([name, f"{mean:.6g}"] for name, mean in zip(self.names, self.mean()))
        return [self._describe(), abridged(["variable", f"mean {at}"], rows, len(self.names))]


class Thinned(Thinning, CountingProcess):
    """The result of ``thin``."""


class Superposition(Superposing, CountingProcess):
    """The result of ``superpose``."""


def _chunk(
    process: CountingProcess,
    until: float,
    apply: Callable[[Paths], Any] | None,
    size: int,
    rng: np.random.Generator,
) -> Any:
    paths = Paths(*process._draw(size, until, rng), process.names, until)
    return paths if apply is None else apply(paths)


def paths_in_chunk(process: CountingProcess, until: float) -> int:
    numbers = process._numbers(until)
    remedy = "Even a chunk holds a whole path. Lower `until`, or the rates."
    _limits.require_within(WORKING_BYTES * numbers, _limits.ARRAY_BYTES, "Bytes for one path", remedy)
    return chunk_size_for(numbers)


def require_room(events: float) -> None:
    """A heavy-tailed count can be far above the mean by which the chunks were sized."""
    remedy = "A count far above its mean was drawn. Cap the law of the counts."
    _limits.require_within(WORKING_BYTES * events, 2 * _limits.ARRAY_BYTES, "Bytes for one chunk", remedy)


def _window(window: ArrayLike, name: str) -> tuple[Array, Array]:
    ends = as_nonnegative(window, name)
    if ends.shape != (2,) or ends[0] > ends[1]:
        raise InputError(f"`{name}` is {window!r}, but must be a pair (start, end) with start <= end.")
    return ends[:1], ends[1:]


def scaled(cov: Array, row_variance: Array, column_variance: Array) -> Array:
    rows, columns = np.sqrt(np.maximum(row_variance, 0)), np.sqrt(np.maximum(column_variance, 0))
    scale = rows[..., :, None] * columns[..., None, :]
    return np.clip(np.divide(cov, scale, out=np.full(cov.shape, np.nan), where=scale > 0), -1, 1)


def end_time(process: CountingProcess, until: float | None) -> float:
    """``until``, checked; or the process's own default."""
    return process._until(until)


def has_links(process: CountingProcess) -> bool:
    return process._has_links


def draw_linked(
    process: CountingProcess, size: int, until: float, rng: np.random.Generator
) -> tuple[Paths, Array]:
    """Paths, and a number for the cause of each of their events."""
    times, offsets, causes = process._draw_linked(size, until, rng)
    return Paths(times, offsets, process.names, until), causes
