"""Points as users give them and get them: matched by name, and with the labels of ordinal variables."""

from typing import Any

import numpy as np

from .._arrays import Array
from .._display import counted, listing
from .._errors import InputError
from .._labelled import pandas
from .._names import in_order, keys_of
from ..marginals import Marginals, as_points, cells_of


def points_of(x: Any, marginals: Marginals) -> Array:
    """Numbers of shape (..., J), in the order of the variables."""
    names = marginals.names
    columns = None if keys_of(x) is None else in_order(x, names, "x", spare=True, loose=True)
    if columns is None and any(marginal.labels for marginal in marginals):
        given = np.asarray(x, object)
        columns = list(np.moveaxis(given, -1, 0)) if given.shape[-1:] == (len(names),) else None
    if columns is not None and len(columns) == len(names):
        coded = [cells_of(marginal).codes(column) for marginal, column in zip(marginals, columns)]
        if len({column.shape for column in coded if column.ndim}) > 1:
            raise InputError(
                "The entries of `x` differ in length. Give each variable as many values, or one."
            )
        return np.stack(np.broadcast_arrays(*coded), axis=-1)
    if (points := as_points(x)).shape[-1:] != (len(names),):
        raise InputError(
            f"`x` has shape {points.shape}, but a point has {counted(len(names), 'coordinate')} "
            f"({listing(names)}). Put them along the last axis."
        )
    return points


def with_labels(sample: Array, marginals: Marginals) -> Array:
    if not any(marginal.labels for marginal in marginals):
        return sample
    shown = np.empty(sample.shape, object)
    for j, marginal in enumerate(marginals):
        shown[:, j] = cells_of(marginal).shown(sample[:, j].astype(marginal.values.dtype))
    return shown


def sample_frame(sample: Array, marginals: Marginals) -> Any:
    """Each column has its own type."""
    columns = {}
    for name, marginal, column in zip(marginals.names, marginals, sample.T):
        columns[name] = column = column.astype(marginal.values.dtype)
        if marginal.labels:
            columns[name] = pandas().Categorical.from_codes(column, marginal.labels, ordered=True)
    return pandas().DataFrame(columns)
