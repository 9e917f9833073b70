"""The proof that no joint law has a target, as the user sees it."""

import math
import os
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from ... import _storage
from ..._arrays import Array, freeze_fields
from ..._display import Grid, Summary, counted, listing
from ..._errors import InputError, SolverError
from ..._fields import json_field, target_field, target_rows
from ...couplings import correlation_bounds
from ...marginals import Marginals, encode_marginals, subset_of
from .._problem import Problem
from ._proof import LARGEST, Argument, Proof, Variance, WholeSum, proved_bound
from ._saving import decode_proof, encode_proof

_PAIRS_SHOWN = 21  # all of those among seven variables
_REQUADRATURE = 1e-3  # the most that a saved bound is raised, for each unit of weight


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Summary):
    """Every joint law has ``(weights * corr).sum() <= bound``, but the target gives more.

    Attributes
    ----------
    weights : ndarray of shape (J, J)
        Symmetric; 0 on the diagonal, on free pairs and outside the conflict. The sum counts each pair
        twice, so the summary, which lists it once, shows twice its entry.
    bound : float
    marginals, target, measure, names
        The problem that is disproved.
    variables : tuple of str
        The variables in conflict.
    distance : float
        At least one of their correlations must move this far.
    reason : str
        The same in plain words.
    """

    weights: Array
    bound: float
    marginals: Marginals
    target: Array
    measure: str
    _positions: Array
    _argument: Argument

    def __post_init__(self) -> None:
        freeze_fields(self, "weights", "target")

    @property
    def names(self) -> tuple[str, ...]:
        return self.marginals.names

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.names[j] for j in self._involved)

    @property
    def _involved(self) -> Array:
        return np.flatnonzero(self.weights.any(axis=0))

    @property
    def _value(self) -> float:
        """What the target gives; NaN if a free pair has weight."""
        used = self.weights != 0
        return float(self.weights[used] @ self.target[used])

    @property
    def distance(self) -> float:
        return proof_of(self).distance

    def verify(self) -> bool:
        """Derive the bound again from the marginals, by arithmetic alone, and compare the target with it."""
        return is_well_formed(self) and bool(derived_bound(self) <= self.bound < self._value)

    @property
    def reason(self) -> str:
        names, distance = listing([repr(name) for name in self.variables]), rounded_down(self.distance)
        if len(self._involved) == 2 and self._argument is None:
            pair = tuple(self._involved)
            bounds = correlation_bounds(subset_of(self.marginals, pair), measure=self.measure)
            side, limit = ("above", bounds.upper) if self.weights[pair] > 0 else ("below", bounds.lower)
            return (
                f"The correlation of {names} cannot be {side} {limit[0, 1]:.{6 if distance > 1e-5 else 11}f} "
                f"with these marginals, but the target is {self.target[pair]:.12g}. "
                f"It must move by at least {distance:g}."
            )
        return (
            f"The correlations among {names} conflict: {self._cause()}. "
            f"At least one of them must move by {distance:g} or more."
        )

    def _cause(self) -> str:
        if isinstance(self._argument, Variance) and self.measure != "kendall":
            return "a weighted sum of these variables would have a negative variance"
        if isinstance(self._argument, WholeSum) and self.measure != "kendall":
            return "a sum of these counts would vary less than a whole number with its mean can"
        return "no joint law with these marginals has them all at once"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate as JSON, for ``corrplex.load``."""
        asked = {
            "marginals": encode_marginals(self.marginals),
            "target": target_rows(self.target),
            "measure": self.measure,
        }
        _storage.save(path, "certificate", asked | encode_proof(proof_of(self)))

    def _summary(self) -> list[str | Grid]:
        """Each pair is listed once, with its weights from both triangles, so that the products add up."""
        i, j = np.nonzero(np.triu(self.weights))
        order = np.argsort(-np.abs(self.weights[i, j]).round(9), kind="stable")
        i, j = i[order], j[order]
        weights, targets = 2 * self.weights[i, j], self.target[i, j]
        products = weights * targets
        # Enough digits that the rounded numbers still break the bound.
        digits = int(np.clip(3 - np.log10(max(self.distance, 1e-12)), 6, 14))
        rows = [
            [f"{self.names[a]}, {self.names[b]}", *(f"{number + 0:.{digits}g}" for number in numbers)]
            for a, b, *numbers in islice(zip(i, j, targets, weights, products), _PAIRS_SHOWN)
        ]
        if len(rest := products[_PAIRS_SHOWN:]):
            rows.append([counted(len(rest), "more pair"), "", "", f"{rest.sum():.{digits}g}"])
        rows.append(["sum", "", "", f"{self._value:.{digits}g}"])
        return [
            self.reason,
            f"In every joint law, weight times correlation adds up to at most {self.bound:.{digits}g} over "
            f"these pairs. For the target it adds up to {self._value:.{digits}g}.",
            Grid(["pair", "target", "weight", "product"], rows),
        ]


def rounded_down(distance: float) -> float:
    """Three digits that are still a lower bound."""
    unit = 10.0 ** (math.floor(math.log10(distance)) - 2) if distance > 0 else 1.0
    return math.floor(distance / unit) * unit


def certificate_of(problem: Problem, proof: Proof) -> Certificate:
    weights = np.zeros((problem.size, problem.size))
    weights[np.ix_(proof.variables, proof.variables)] = proof.weights
    return Certificate(
        weights,
        proof.bound,
        problem.marginals,
        problem.target,
        problem.measure,
        proof.variables,
        proof.argument,
    )


def verified(problem: Problem, proof: Proof) -> Certificate:
    certificate = certificate_of(problem, proof)
    if not (certificate.verify() and certificate.distance > problem.tolerance):
        raise SolverError("A proof that the target is unattainable failed its recheck.")
    return certificate


def proof_of(certificate: Certificate) -> Proof:
    positions, bound = certificate._positions, certificate.bound
    weights = certificate.weights[np.ix_(positions, positions)]
    return Proof(positions, weights, certificate._argument, bound, certificate._value - bound)


def is_well_formed(certificate: Certificate) -> bool:
    """The arithmetic holds only for weights and arguments of the shapes that it assumes."""
    size, weights = len(certificate.marginals), certificate.weights
    positions, argument = certificate._positions, certificate._argument
    return bool(
        weights.shape == certificate.target.shape == (size, size)
        and positions.ndim == 1
        and len(set(positions.tolist()) & set(range(size))) == len(positions)
        and (weights == weights.T).all()
        and not weights.diagonal().any()
        and np.isin(np.flatnonzero(weights.any(axis=0)), positions).all()
        and 1 / LARGEST < np.abs(weights).max() < LARGEST
        and (argument is None or argument.suits(len(positions)))
    )


def derived_bound(certificate: Certificate) -> float:
    proof = proof_of(certificate)
    problem = Problem(certificate.marginals, certificate.target, certificate.measure)
    return proved_bound(problem.restricted(proof.variables), proof.weights, proof.argument)


def decode_certificate(content: dict[str, Any], marginals: Marginals) -> Certificate:
    """The certificate that a file describes, provided that its proof holds.

    A bound that rests on a continuous law's quadrature may have been saved with a coarser one. It is then
    raised to the bound derived here, which the target must still break.
    """
    size = len(marginals)
    target = target_field(content, size, LARGEST)  # a covariance can imply a correlation beyond 1
    problem = Problem(marginals, target, json_field(content, "measure", str))
    certificate = certificate_of(problem, decode_proof(content, size))
    if not all(marginal.discrete for marginal in marginals) and is_well_formed(certificate):
        bound, room = derived_bound(certificate), _REQUADRATURE * np.abs(certificate.weights).sum()
        if certificate.bound < bound < certificate.bound + room:
            certificate = replace(certificate, bound=bound)
    if not certificate.verify():
        raise InputError("its proof does not hold. Check the target again.")
    return certificate
