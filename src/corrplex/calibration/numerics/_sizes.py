"""Sizes of problem that are treated apart."""

import numpy as np

from ...marginals import Marginal, cells_of
from .. import tuning
from .._problem import Problem


def few_counts(problem: Problem) -> bool:
    return problem.discrete and is_few(problem)


def is_few(problem: Problem) -> bool:
    return problem.size <= tuning.FEW_VARIABLES and problem.cells <= tuning.FEW_CELLS


def suits_points(problem: Problem) -> bool:
    return problem.discrete and problem.cells + len(problem.goal) <= tuning.POINT_ROWS


def has_small_grid(problem: Problem) -> bool:
    return (
        problem.discrete and problem.grid_size <= tuning.MEDIUM_GRID and problem.cells <= tuning.REPAIR_CELLS
    )


def has_heavy_tail(problem: Problem) -> bool:
    return any(map(_is_heavy, problem.marginals))


def _is_heavy(marginal: Marginal) -> bool:
    cells = cells_of(marginal)
    if marginal.discrete and len(cells.values) <= tuning.HEAVY_VALUES:
        return False
    deviations = cells.values - cells.probs @ cells.values
    squares = (deviations / np.abs(deviations).max()) ** 2
    return bool(cells.probs @ squares**2 > tuning.HEAVY_KURTOSIS * (cells.probs @ squares) ** 2)


def classes_for_means(problem: Problem, for_each_variable: int = tuning.MEANS_CLASSES_A_VARIABLE) -> int:
    """Many classes resolve rare values, but thousands of variables can afford few for each."""
    affordable = max(tuning.MOST_CENTRES // problem.size, 2 * problem.size)
    return min(max(tuning.LEAST_CLASSES, for_each_variable * problem.size), affordable)
