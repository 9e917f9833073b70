"""Samples that are spread more evenly than independent draws."""

import warnings
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import special
from scipy.stats import qmc

from ... import _limits
from ..._arrays import Array
from ..._errors import InputError, warn
from ...marginals import cells_of, point_type, scores_of
from .._base import LawBase
from ._arrangement import LARGE_ERROR, Arrangement, sorted_scores

_SOBOL_DIMENSIONS = 21_201


def sobol(law: LawBase, count: int, rng: np.random.Generator) -> Array:
    _limits.require_within(
        law._dimension, _SOBOL_DIMENSIONS, "Dimensions of the Sobol points", "Use 'latin'."
    )
    with warnings.catch_warnings(action="ignore"):  # any count is unbiased, if not quite as even
        points = qmc.Sobol(law._dimension, bits=52, rng=rng).random(count)
    return law._at(points + 2.0**-53) if count else law._draw(0, rng)


def latin(
    law: LawBase, count: int, rng: np.random.Generator, corr_of: Callable[[list[str], str], Array]
) -> Array:
    """The law's own draws give the first ranks, so that the shape of its dependence is kept.

    ``corr_of`` gives the law's correlations among the named variables, in a measure.
    """
    drawn = law._draw(count, rng).T
    levels = ((np.arange(count) + rng.random(drawn.shape)) / max(count, 1)).clip(2.0**-60, 1 - 2.0**-53)
    values = np.array([cells_of(marginal).ppf(row) for marginal, row in zip(law.marginals, levels)])
    order = np.array([np.lexsort([rng.random(count), column]) for column in drawn])
    varying = np.flatnonzero(values[:, :1] != values[:, -1:])
    if len(varying) > 1:
        measure = _measure(law)
        target = corr_of([law.names[j] for j in varying], measure)
        latent = np.empty((len(varying), count))
        np.put_along_axis(latent, order[varying], special.ndtri((np.arange(count) + 0.5) / count), axis=1)
        arrangement = Arrangement(sorted_scores(values[varying], measure), target, rng)
        order[varying] = arrangement.matched(latent)
        if arrangement.error > LARGE_ERROR:
            warn(
                f"This Latin sample misses a correlation of the law by {arrangement.error:.2g}. Its "
                f"{count:,} rows are too few for these marginals; draw more."
            )
    sample = np.empty((count, len(values)), point_type(law.marginals))
    np.put_along_axis(sample.T, order, values, axis=1)
    return sample


def _measure(law: LawBase) -> str:
    """The one that the law was fitted by; ranks stand in for Kendall's, and where a variance is lacking."""
    if getattr(law, "measure", "pearson") == "pearson":
        with suppress(InputError):
            scores_of(law.marginals, "pearson")
            return "pearson"
    return "spearman"
