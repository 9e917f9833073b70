"""From targets to a model of the losses: one law for all lines, or one in each module and one above them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

import corrplex as cx

from .._arrays import Array
from ..couplings import CalibratedLaw, Independent, JointLaw
from ..io import Matrix
from ..marginals import Marginals, as_marginal
from ._book import Between, Book, Targets
from ._inputs import Stated

if TYPE_CHECKING:
    from ..risk import CompoundLosses, JointLosses, ModularLosses


@dataclass(frozen=True, eq=False)
class Fit:
    """A law for one target."""

    stated: Stated
    law: JointLaw
    repair: cx.Repair | None = None

    @property
    def target(self) -> float | Matrix:
        """The one that the law has."""
        return Matrix(self.repair.corr, None) if self.repair else self.stated.target

    @property
    def matrix(self) -> Array:
        """That target in full, with the law's own correlations for free pairs."""
        given = self.repair.corr if self.repair else self.stated.matrix
        if isinstance(self.law, CalibratedLaw) and np.isnan(given).any():
            return np.where(np.isnan(given), self.law.corr(measure=self.law.measure), given)
        return given


class NoLaw(Exception):
    """The target of a ``module``, or that of the whole, is unattainable or undecided."""

    def __init__(self, module: str | None, stated: Stated, verdict: cx.Verdict) -> None:
        self.module, self.stated, self.verdict = module, stated, verdict


@dataclass(frozen=True, eq=False)
class Joined:
    model: "CompoundLosses | JointLosses | ModularLosses"
    fits: dict[str | None, Fit]  # by module, and under None that of the whole

    @property
    def targets(self) -> Targets:
        return {module: (list(fit.stated.names), fit.target) for module, fit in self.fits.items()}


def joined(book: Book, targets: Targets, measure: str, fit: Callable[[str | None, Stated], Fit]) -> Joined:
    fits: dict[str | None, Fit] = {}

    def law_of(module: str | None, laws: Marginals) -> JointLaw:
        stated = Stated(laws, targets[module][1], measure, laws.names)
        fits[module] = fit(module, stated) if len(laws) > 1 else Fit(stated, Independent(laws))
        return fits[module].law

    if len(targets) == 1:
        return Joined(book.model(law_of(None, book.correlated(targets[None][0]))), fits)
    modules, totals = {}, []
    for module, lines in book.modules.items():
        modules[module] = book.model(law := law_of(module, book.correlated(lines)))
        is_its_line = len(lines) == 1 and book.between is Between.losses
        totals.append(law.marginals[0] if is_its_line else as_marginal(modules[module].total()))
    return Joined(cx.risk.ModularLosses(law_of(None, Marginals(totals, list(modules))), modules), fits)
