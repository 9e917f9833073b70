"""A checked, balanced transportation problem, in whole numbers.

Masses and costs are held as Python integers over a common denominator. So a flow of 0 is exactly 0 and a
tie is exactly a tie, for floats as for fractions, and the simplex method needs no tolerance to terminate.
"""

import math
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from .._arrays import Array
from .._errors import InputError
from ._given import TransportInput, dense_costs, with_dummy
from ._numbers import (
    Costs,
    Number,
    as_rationals,
    common_denominator,
    equal_totals,
)

Cell: TypeAlias = tuple[int, int]
Flows: TypeAlias = dict[Cell, int]


class TransportProblem:
    """Always a minimisation. A dummy row or column, if there is one, comes last.

    Attributes
    ----------
    supply, demand : list of int
        In units of ``1 / mass_unit``, with equal totals.
    costs : ndarray
        What is minimised, as floats. A forbidden route has a finite cost that no optimal plan would pay.
    shape, given_shape
        With and without the dummy.
    """

    def __init__(self, given: TransportInput) -> None:
        a, b, cost = given.as_typed
        self.given_shape, self.sources, self.destinations = (
            given.costs.shape,
            given.sources,
            given.destinations,
        )
        self.maximize, self.sign, self.exact = given.sign < 0, given.sign, given.exact
        self._set_masses(as_rationals(a), as_rationals(b))
        self.shape = len(self.supply), len(self.demand)
        costs = dense_costs(given)
        self._set_costs(costs if sparse.issparse(cost) else cost, self.sign * costs)

    def _set_masses(self, supply: Array, demand: Array) -> None:
        self.mass_unit = common_denominator([*supply, *demand])
        self.supply, self.demand = ([int(x * self.mass_unit) for x in side] for side in (supply, demand))
        excess = sum(self.supply) - sum(self.demand)
        if equal_totals(supply.sum(), demand.sum(), self.exact):
            self.demand[self.demand.index(max(self.demand))] += excess  # rounding noise of float totals
        elif excess > 0:
            self.demand.append(excess)
            self.destinations = with_dummy(self.destinations)
        else:
            self.supply.append(-excess)
            self.sources = with_dummy(self.sources)

    def _set_costs(self, cost: Costs, costs: Array) -> None:
        m, n = self.given_shape
        self.costs = np.pad(costs, [(0, self.shape[0] - m), (0, self.shape[1] - n)])
        self.forbidden = np.isinf(self.costs)
        self.costs[self.forbidden] = 0
        penalty = penalty_for(self.shape, float(np.abs(self.costs).max()))
        self.costs[self.forbidden] = penalty
        self.rationals: Array | None = None
        if self.exact:
            self.rationals = np.full(self.shape, Fraction(0))
            allowed = np.where(self.forbidden[:m, :n], 0, np.asarray(cost, dtype=object))
            self.rationals[:m, :n] = self.sign * as_rationals(allowed)
            self.rationals[self.forbidden] = Fraction(math.ceil(penalty))
            self.costs[self.forbidden] = math.ceil(penalty)
            self.cost_unit = common_denominator(self.rationals.flat)
        else:
            smallest = np.abs(self.costs).min(where=self.costs != 0, initial=1)
            self.cost_unit = 2 ** (53 - math.frexp(smallest)[1])

    def cost_at(self, cell: Cell) -> int:
        """In units of ``1 / cost_unit``."""
        cost = self.costs.item(cell) if self.rationals is None else self.rationals[cell]
        numerator, denominator = cost.as_integer_ratio()
        return numerator * (self.cost_unit // denominator)

    @property
    def dtype(self) -> type:
        return object if self.exact else float

    def mass(self, units: int) -> Any:
        """As the user sees it: a fraction if any was given, or else a float."""
        return self._number(units, self.mass_unit)

    def price(self, units: int) -> Any:
        """A cost or a potential, with the user's sign."""
        return self._number(self.sign * units, self.cost_unit)

    def value(self, flows: Flows) -> Number:
        total = sum(self.cost_at(cell) * flow for cell, flow in flows.items())
        return self._number(self.sign * total, self.cost_unit * self.mass_unit)

    def given_costs(self) -> Array:
        costs = self.costs if self.rationals is None else self.rationals
        return np.where(self.forbidden, self.sign * np.inf, self.sign * costs)

    def _number(self, numerator: int, denominator: int) -> Number:
        try:
            return Fraction(numerator, denominator) if self.exact else numerator / denominator
        except OverflowError:
            raise InputError("The total cost is too large for a float. Scale `cost` down.") from None


def penalty_for(shape: tuple[int, ...], largest: float) -> float:
    """For a forbidden route. Two plans differ by cycles, and no cycle of allowed cells can save this much."""
    return 4 * min(shape) * largest or 1.0
