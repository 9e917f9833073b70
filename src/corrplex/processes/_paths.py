"""Simulated paths of a counting process."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .. import _limits
from .._arrays import Array
from .._display import Grid, Summary, abridged, counted
from .._errors import InputError
from .._lookup import StepLookup
from .._names import position_of
from ._chunks import CHUNK_NUMBERS
from ._inputs import TIME_ROUNDOFF, as_nonnegative
from ._segments import owners, segment_order

USE_CHUNKS = "Use simulate_chunks, which holds a few paths at a time."


@dataclass(frozen=True, eq=False, repr=False)
class Paths(Summary):
    """The event times of J variables on n independent paths, as ``simulate`` returns them.

    Attributes
    ----------
    times : ndarray of shape (events,)
        All event times, by path, then by variable, then increasing. Losses caused by one shock have
        exactly equal times.
    offsets : ndarray of shape (n * J + 1,)
        Variable j on path i has ``times[offsets[i * J + j] : offsets[i * J + j + 1]]``.
    names : tuple of str
    until : float
        The paths cover the times from 0 to ``until``.

    Examples
    --------
    >>> paths = Paths(np.array([0.2, 0.7, 0.4]), np.array([0, 2, 3]), ("fire", "flood"), 1.0)
    >>> len(paths), paths.counts(0.5), paths.events(0, "fire")
    (1, array([[1, 1]]), array([0.2, 0.7]))
    """

    times: Array
    offsets: Array
    names: tuple[str, ...]
    until: float

    def __post_init__(self) -> None:
        for field in ("times", "offsets"):  # views, since a copy would double the memory of a run
            view = np.asarray(getattr(self, field)).view()
            view.flags.writeable = False
            object.__setattr__(self, field, view)

    def __len__(self) -> int:
        return (len(self.offsets) - 1) // len(self.names)

    def counts(self, t: ArrayLike | None = None) -> Array:
        """The number of events up to and including time ``t``.

        Parameters
        ----------
        t : float or array_like, optional
            By default ``until``.

        Returns
        -------
        ndarray
            Of shape (n, J) for one time, and (n, len(t), J) for many.

        Raises
        ------
        InputError
            If a time is past the end of the paths.
        """
        at = as_nonnegative(self.until if t is None else t, "t")
        if (at > self.until * (1 + TIME_ROUNDOFF)).any():
            raise InputError(
                f"`t` reaches {at.max():.15g}, but the paths end at {self.until:.15g}. "
                "Simulate with a larger `until`."
            )
        shape = (len(self), *at.shape, len(self.names))
        remedy = f"Ask for fewer times. {USE_CHUNKS}"
        _limits.require_within(8.0 * np.prod(shape, dtype=float), _limits.ARRAY_BYTES, "Bytes", remedy)
        if at.size == 1 and at.item() >= self.until:
            return np.subtract(self.offsets[1:], self.offsets[:-1], dtype=np.int64).reshape(shape)
        edges, asked = np.unique(at, return_inverse=True)
        # An event's bin is the number of times strictly before it.
        bin_of = StepLookup(np.nextafter(edges, np.inf), 0.0, self.until)
        width, bins = len(self.names), len(edges) + 1
        counts = np.empty((len(self), at.size, width), np.int64)
        step = max(1, CHUNK_NUMBERS // (4 * (width * bins + len(self.times) // max(len(self), 1))))
        for start in range(0, len(self), step):
            offsets = self.offsets[start * width : (start + step) * width + 1]
            cells = owners(np.diff(offsets)) * bins + bin_of(self.times[offsets[0] : offsets[-1]])
            found = np.bincount(cells, minlength=(len(offsets) - 1) * bins).reshape(-1, width, bins)
            counts[start : start + step] = found.cumsum(axis=2)[:, :, asked.ravel()].swapaxes(1, 2)
        return counts.reshape(shape)

    def events(self, path: int, variable: int | str = 0) -> Array:
        """The increasing event times of one variable, given by position or name, on one path."""
        if not isinstance(path, int | np.integer) or not -len(self) <= path < len(self):
            raise InputError(
                f"`path` is {path!r}, but must be the position of one of the {counted(len(self), 'path')}."
            )
        segment = int(path) % len(self) * len(self.names) + position_of(self.names, variable)
        return self.times[self.offsets[segment] : self.offsets[segment + 1]]

    def first_times(self) -> Array:
        """The time of each variable's first event, of shape (n, J); inf where there is none."""
        first = np.full(len(self.offsets) - 1, np.inf)
        some = np.diff(self.offsets) > 0
        first[some] = self.times[self.offsets[:-1][some]]
        return first.reshape(len(self), len(self.names))

    def table(self) -> dict[str, Array]:
        """One row for each event, by path and then by time: the columns path, variable and time.

        ``pandas.DataFrame(paths.table())`` makes a data frame of it.
        """
        _limits.require_within(48 * len(self.times), _limits.ARRAY_BYTES, "Bytes of the table", USE_CHUNKS)
        path, variable = np.divmod(owners(np.diff(self.offsets)), len(self.names))
        order = np.empty(len(path), np.intp)
        # Blocks of whole paths, small enough to be sorted in the processor's cache.
        cuts = np.r_[np.unique(self.offsets[path[:: 2**12] * len(self.names)]), len(path)]
        for start, stop in pairwise(cuts):
            order[start:stop] = start + segment_order(path[start:stop], self.times[start:stop], stable=True)
        names = np.array(self.names, dtype=object)
        return {"path": path, "variable": names[variable[order]], "time": self.times[order]}

    def _summary(self) -> list[str | Grid]:
        totals = self.counts().sum(axis=0)
        rows = ([name, f"{n:,}", f"{n / max(len(self), 1):.6g}"] for name, n in zip(self.names, totals))
        return [
            f"{counted(len(self), 'path')} until {self.until:g}, with {counted(len(self.times), 'event')}",
            abridged(["variable", "events", "mean count"], rows, len(self.names)),
        ]


def joined(chunks: Iterable[Paths], size: int, events: float, names: tuple[str, ...], until: float) -> Paths:
    """``size`` paths from chunks, each dropped once it is copied. About ``events`` are expected."""
    times = np.empty(int(1.02 * events) + 1024)
    # The limit on bytes keeps every offset within 32 bits, and for rare events they are most of the memory.
    offsets = np.zeros(size * len(names) + 1, np.int32)
    filled, segment = 0, 1
    for chunk in chunks:
        end, last = filled + len(chunk.times), segment + len(chunk.offsets) - 1
        if end > len(times):
            _limits.require_within(8 * end, _limits.ARRAY_BYTES, "Bytes of the paths", USE_CHUNKS)
            times.resize(end + end // 8, refcheck=False)
        times[filled:end] = chunk.times
        np.add(chunk.offsets[1:], filled, out=offsets[segment:last])
        filled, segment = end, last
    # A view, since shrinking the array may briefly hold it twice.
    return Paths(times[:filled], offsets, names, until)
