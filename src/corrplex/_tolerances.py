"""Named tolerances. The manual's promises of accuracy rest on these."""

CORRELATION = 1e-9
"""A returned law has every correlation this close to its target, unless `tolerance` allows more."""

LOOSEST = 0.01
"""The largest `tolerance`."""

AIM = 1e-10
"""Searches stop here, which leaves room for rounding below ``CORRELATION``."""

MARGINAL = 1e-10
"""Every probability of a returned law's marginals is this close to the given one."""

INPUT_NOISE = 1e-11
"""Rounding noise accepted in input: in a total of 1, a unit diagonal, or symmetry."""

SINGLE_NOISE = 1e-6
"""The same, for input in single precision."""

TAIL = 1e-13
"""The share of variance, and of probability, that truncation may cut from a marginal."""

DISPROVED = 5e-10
"""A matrix that is outside the admissible ones by less than this counts as on their edge."""
