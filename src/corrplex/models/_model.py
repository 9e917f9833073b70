"""A linear programme, and its forms in PuLP, in CVXPY and on disk."""

import os
import re
import tempfile
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import sparse

from .._arrays import Array, freeze_fields, frozen
from .._display import Grid, Summary, abridged, counted
from .._errors import InputError, SolverError

if TYPE_CHECKING:
    import cvxpy
    import pulp

_TERMS = 3  # of a row, in a summary
_TOTAL = 1e4  # the largest right-hand side that HiGHS sees, so that its absolute tolerance resolves tails
_RECHECK = 1e-9
_LEAST_SHOWN = 1e-12  # of the largest value; the rest is rounding, or far out in a tail


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Summary):
    """The answer of ``Model.solve``. All but ``status`` and ``variables`` are None if it is infeasible.

    Attributes
    ----------
    status : {"optimal", "infeasible"}
        "infeasible" is the solver's word, not a proof; ``corrplex.check`` gives proofs.
    value : float
    x : ndarray of the model's ``shape``
    duals : ndarray
        For each constraint, the change in ``value`` per unit of its right-hand side.

    Examples
    --------
    >>> from corrplex.models import transportation
    >>> best = transportation([2], [1, 1], [[4, 1]]).solve()
    >>> best.status, best.value, best.x
    ('optimal', 5.0, array([[1., 1.]]))
    """

    status: Literal["optimal", "infeasible"]
    variables: tuple[str, ...]
    value: float | None = None
    x: Array | None = None
    duals: Array | None = None

    def _summary(self) -> list[str | Grid]:
        if self.x is None:
            return [self.status]
        used = np.flatnonzero(self.x > _LEAST_SHOWN * self.x.max())
        rows = ([self.variables[k], f"{self.x.flat[k]:.6g}"] for k in used)
        return [f"optimal, with value {self.value:.9g}", abridged(["variable", "value"], rows, len(used))]


@dataclass(frozen=True, eq=False, repr=False)
class Model(Summary):
    """Minimise or maximise ``objective @ x`` subject to ``matrix @ x == rhs`` and ``x >= 0``.

    Attributes
    ----------
    name : str
    objective : ndarray of shape (n,)
    matrix : sparse array of shape (k, n)
    rhs : ndarray of shape (k,)
    variables, constraints : tuple of str
        Different names, of ASCII letters, digits and underscores only.
    shape : tuple of int
        The array that the variables form, in C order.
    maximize : bool

    Examples
    --------
    >>> from corrplex.models import transportation
    >>> model = transportation([2], [1, 1], [[4, 1]])
    >>> model.constraints, model.rhs
    (('supply_S1', 'demand_D1', 'demand_D2'), array([2., 1., 1.]))
    """

    name: str
    objective: Array
    matrix: sparse.csr_array
    rhs: Array
    variables: tuple[str, ...]
    constraints: tuple[str, ...]
    shape: tuple[int, ...]
    maximize: bool = False

    def __post_init__(self) -> None:
        freeze_fields(self, "objective", "rhs")
        self.matrix.sum_duplicates()
        for array in self.matrix.data, self.matrix.indices, self.matrix.indptr:
            array.flags.writeable = False

    def _row(self, k: int) -> tuple[Array, Array]:
        part = slice(*self.matrix.indptr[k : k + 2])
        return self.matrix.indices[part], self.matrix.data[part]

    def to_pulp(self) -> "pulp.LpProblem":
        """A new PuLP problem. Its ``variablesDict()`` has the names in ``variables``.

        >>> from corrplex.models import transportation
        >>> sorted(transportation([2], {"port": 1, "town": 1}, [[4, 1]]).to_pulp().variablesDict())
        ['ship_S1_port', 'ship_S1_town']
        """
        import pulp

        problem = pulp.LpProblem(self.name, pulp.LpMaximize if self.maximize else pulp.LpMinimize)
        x = [problem.add_variable(name, 0) for name in self.variables]

        def weighted(columns: Array, weights: Array) -> "pulp.LpAffineExpression":
            return pulp.lpSum([x[k] * weight for k, weight in zip(columns.tolist(), weights.tolist())])

        problem += weighted(np.arange(len(x)), self.objective), "objective"
        for k, name in enumerate(self.constraints):
            problem += weighted(*self._row(k)) == self.rhs.item(k), name
        return problem

    def to_cvxpy(self) -> "cvxpy.Problem":
        """A new CVXPY problem. Its one variable, ``var_dict["x"]``, has the model's ``shape``.

        Arrays of three or more dimensions are flattened in C order, which CVXPY handles faster.

        >>> from corrplex.models import transportation
        >>> print(round(transportation([2], [1, 1], [[4, 1]]).to_cvxpy().solve(solver="HIGHS"), 9))
        5.0
        """
        import cvxpy as cp

        x = cp.Variable(self.shape if len(self.shape) == 2 else len(self.variables), name="x", nonneg=True)
        flat = x.flatten(order="C") if x.ndim == 2 else x
        sense = cp.Maximize if self.maximize else cp.Minimize
        return cp.Problem(sense(self.objective @ flat), [self.matrix.copy() @ flat == self.rhs])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model for another solver. PuLP keeps 12 digits.

        Parameters
        ----------
        path : str or path
            Ending in .lp for an LP file, or in .mps for a free-format MPS file.

        Raises
        ------
        InputError
            If it has another ending, or cannot be written.
        """
        if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in (".lp", ".mps"):
            raise InputError(f"`path` is {path!r}, but must be a file name that ends in .lp or .mps.")
        path, problem = Path(path), self.to_pulp()
        try:
            with tempfile.TemporaryDirectory(dir=path.parent) as folder:  # never leave half a file
                draft = os.path.join(folder, "model")
                if path.suffix.lower() == ".lp":
                    problem.writeLP(draft)
                else:
                    problem.writeMPS(draft, with_objsense=self.maximize)
                os.replace(draft, path)
        except OSError as error:
            raise InputError(f"Cannot write {str(path)!r}: {error.strerror}. Choose another path.") from None

    def solve(self) -> Optimum:
        """Solve with HiGHS, and recheck the constraints, the duals and the gap between their values.

        Returns
        -------
        Optimum
            Also for an infeasible model.

        Raises
        ------
        SolverError
            If HiGHS fails, or its answer fails the recheck.

        Examples
        --------
        >>> from corrplex.models import transportation
        >>> transportation([2], [1, 1], [[4, 1]]).solve().value
        5.0
        """
        from scipy.optimize import linprog

        sign, size = -1 if self.maximize else 1, _power_of_two(np.abs(self.objective).max())
        unit = _power_of_two(np.abs(self.rhs).max() / _TOTAL)
        costs, rhs = sign * self.objective / size, self.rhs / unit
        # Presolve takes the tiny probabilities of a tail for a contradiction.
        options = {
            "presolve": False,
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-10,
        }
        result = linprog(costs, A_eq=self.matrix, b_eq=rhs, method="highs-ds", options=options)
        if result.status == 2:
            return Optimum("infeasible", self.variables)
        if not result.success:
            raise SolverError(f"HiGHS failed on the model ({result.message}). Try to_cvxpy or to_pulp.")
        x, duals = result.x.clip(0), result.eqlin.marginals
        primal = max(np.abs(self.matrix @ x - rhs).max(), abs(costs @ x - rhs @ duals)) / _TOTAL
        if not (error := max(primal, (duals @ self.matrix - costs).max())) <= _RECHECK:
            raise SolverError(f"HiGHS's answer failed its recheck by {error:.1e}. Try to_cvxpy or to_pulp.")
        x = x * unit
        value = float(self.objective @ x)
        return Optimum(
            "optimal", self.variables, value, frozen(x.reshape(self.shape)), frozen(sign * size * duals)
        )

    def _summary(self) -> list[str | Grid]:
        def formula(columns: Array, weights: Array) -> str:
            terms = [f"{w:+.6g} {self.variables[k]}" for k, w in zip(columns[:_TERMS], weights)]
            text = " ".join(f"{t[0]} {t[1:].removeprefix('1 ')}" for t in terms).removeprefix("+ ")
            return (text or "0") + " + ..." * (len(columns) > _TERMS)

        used = np.flatnonzero(self.objective)
        sizes = f"{counted(len(self.variables), 'variable')} >= 0, {counted(len(self.rhs), 'constraint')}"
        rows = (
            [name, formula(*self._row(k)), f"= {self.rhs[k]:.6g}"] for k, name in enumerate(self.constraints)
        )
        return [
            f"{self.name}: {sizes}",
            f"{'maximise' if self.maximize else 'minimise'} {formula(used, self.objective[used])}",
            abridged(["subject to", "", ""], rows, len(self.rhs)),
        ]


def _power_of_two(size: float) -> float:
    """A scale near ``size`` that rounds nothing."""
    return float(np.ldexp(1, np.frexp(size)[1]))


def word(name: str) -> str:
    """A user's name as part of an identifier. In an LP file a space, sign or new line would be syntax."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:30]


def words(names: Iterable[str]) -> list[str]:
    """``word`` for each name, numbered if that is needed to tell them apart."""
    plain = [word(name) for name in names]
    return distinct(plain) if all(plain) else [f"{text}_{k + 1}".lstrip("_") for k, text in enumerate(plain)]


def distinct(names: list[str]) -> list[str]:
    return names if len(set(names)) == len(names) else [f"{name}_{k + 1}" for k, name in enumerate(names)]
