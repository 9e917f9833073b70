"""Flat arrays cut into segments, such as the events of each variable on each path."""

import numpy as np

from .._arrays import Array

_BITS = 52
"""Random bits of a uniform number. The other 12 bits of a 64-bit key number its segment."""

_LABELS = np.arange(2 ** (64 - _BITS), dtype=np.uint64) << np.uint64(_BITS)


def offsets_of(counts: Array) -> Array:
    """Where each segment starts, and where the last one ends."""
    offsets = np.zeros(counts.size + 1, np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def owners(counts: Array) -> Array:
    """The segment of each element."""
    return np.repeat(np.arange(counts.size), counts.ravel())


def sorted_uniforms(counts: Array, rng: np.random.Generator) -> Array:
    """``counts[k]`` uniform numbers in (0, 1] for each segment k, increasing within a segment."""
    counts = counts.ravel()
    if sparse := 2 * np.count_nonzero(some := counts > 0) < len(counts):
        counts = counts.take(np.flatnonzero(some))
    bits = rng.integers(2**_BITS, size=counts.sum(), dtype=np.uint64)
    if sparse:  # most of the other segments then hold one number, and need no sorting
        longer = np.flatnonzero(counts > 1)
        starts, inner = offsets_of(counts)[longer], offsets_of(counts[longer])
        places = np.arange(inner[-1]) + np.repeat(starts - inner[:-1], counts[longer])
        bits[places] = _sort_segments(bits[places], counts[longer])
    else:
        _sort_segments(bits, counts)
    bits += np.uint64(1)
    return bits.view(np.int64) * 2.0**-_BITS


def _sort_segments(bits: Array, counts: Array) -> Array:
    """Sort each segment in place.

    With the segment in the high bits of an integer key, one plain sort orders 4,096 segments at once,
    inside the processor's cache, and no digit of the numbers is lost.
    """
    done = 0
    for start in range(0, len(counts), len(_LABELS)):
        block = counts[start : start + len(_LABELS)]
        labels = np.repeat(_LABELS[: len(block)], block)
        keys = bits[done : done + len(labels)]
        keys |= labels
        keys.sort()
        keys ^= labels
        done += len(labels)
    return bits


def gathered(segments: Array, times: Array, causes: Array, count: int) -> tuple[Array, Array, Array]:
    """Sort events by segment, then time: their times, the offsets of ``count`` segments, their causes."""
    order = segment_order(segments, times)
    return times[order], offsets_of(np.bincount(segments, minlength=count)), causes[order]


def segment_order(segments: Array, times: Array, *, stable: bool = False) -> Array:
    """``np.lexsort((times, segments))`` by two plain sorts, which is faster; ties need ``stable``."""
    by_time = np.argsort(times, stable=stable)
    keys = segments[by_time].astype(np.int64, copy=False) << 32
    keys |= np.arange(len(keys))
    keys.sort()
    return by_time[keys & (2**32 - 1)]
