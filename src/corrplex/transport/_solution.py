"""An optimal plan, with its potentials and its basis."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from .._arrays import Array
from .._display import Grid, Summary, abridged, counted
from ._corner import Plan
from ._numbers import Number, shown
from ._tableau import Tableau

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Summary):
    """An optimal plan, with the potentials that prove it.

    Attributes
    ----------
    plan : Plan
        Of shape (m, n), without any dummy.
    cost : float or Fraction
        The total, which equals ``a @ u + b @ v``.
    u, v : ndarray of shape (m,) and (n,)
        ``u[i] + v[j]`` equals ``cost[i, j]`` on the plan, and elsewhere is at most that (at least, when
        maximising). The dummy's potential is 0; without a dummy ``u[0]`` is.
    unshipped, unmet : ndarray of shape (m,) and (n,)
        The supply that goes to the dummy, and the demand that comes from it.
    sources, destinations : tuple of str
        The names of the plan's rows and columns, in the order of every array here. That is the order of
        ``a`` and ``b``, unless ``cost`` has names of its own.
    method : str
    pivots : int
        Simplex steps taken here. After another method they complete its duals, or remove what its
        tolerances let through.
    tableau : Tableau
        The final one, with the dummy.

    Examples
    --------
    >>> from corrplex.transport import solve
    >>> best = solve([3, 2], [1, 4], [[4, 1], [2, 6]])
    >>> print(best.cost, best.u @ [3, 2] + best.v @ [1, 4])
    11.0 11.0
    """

    plan: Plan
    cost: Number
    u: Array
    v: Array
    unshipped: Array
    unmet: Array
    method: str
    pivots: int
    maximize: bool
    tableau: Tableau

    @property
    def sources(self) -> tuple[str, ...]:
        return self.tableau.sources[: self.plan.shape[0]]

    @property
    def destinations(self) -> tuple[str, ...]:
        return self.tableau.destinations[: self.plan.shape[1]]

    def tree(self) -> "nx.Graph":
        """The basis as a spanning tree, with nodes ``("source", name)`` and ``("destination", name)``.

        Nodes carry ``mass``, ``potential`` and ``bipartite``; edges carry ``flow`` and ``cost``. A
        degenerate basis has edges with no flow.

        >>> from corrplex.transport import solve
        >>> list(solve([1], [1], [[5]]).tree().edges(data="cost"))
        [(('source', 'S1'), ('destination', 'D1'), 5.0)]
        """
        import networkx as nx

        final, graph = self.tableau, nx.Graph()
        assert final.costs is not None and final.u is not None and final.v is not None
        sources = [("source", name) for name in final.sources]
        destinations = [("destination", name) for name in final.destinations]
        for side, lines in enumerate(
            [(sources, final.supply, final.u), (destinations, final.demand, final.v)]
        ):
            for node, mass, potential in zip(lines[0], lines[1].tolist(), lines[2].tolist()):
                graph.add_node(node, mass=mass, potential=potential, bipartite=side)
        for (i, j), flow in final.flows.items():
            graph.add_edge(sources[i], destinations[j], flow=flow, cost=final.costs.item(i, j))
        return graph

    def _summary(self) -> list[str | Grid]:
        final, pivots = self.tableau, f", {counted(self.pivots, 'pivot')}" * bool(self.pivots)
        used = sorted((cell, flow) for cell, flow in final.flows.items() if flow)
        rows = ([f"{final.sources[i]} -> {final.destinations[j]}", shown(flow)] for (i, j), flow in used)
        title = f"{'Greatest' if self.maximize else 'Least'} cost {shown(self.cost)} ({self.method}{pivots})"
        return [title, abridged(["route", "mass"], rows, len(used))]
