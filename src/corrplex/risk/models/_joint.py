"""Losses whose joint law is given directly."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays import Array, Seed, as_count, set_fields
from ..._display import Grid, Summary, abridged, counted
from ..._errors import InputError
from ..._names import position_of
from ..._progress import ProgressOption
from ...couplings import ExtremeMeasure, Gaussian, Independent, JointLaw, Table, describe
from ...marginals import Marginals, as_marginals, cells_of, label_of, subset_of
from ...processes import ExecutorLike, chunk_size_for, collect_chunks, has_variance, require_numbers
from .._lines import Cover, as_covers, covered
from .._loss_law import LossLaw
from ..inputs import cov_of
from ..sampling import LawSampler, Sampler, SimulatedLosses, WeightedTotal


@dataclass(frozen=True, eq=False, repr=False)
class JointLosses(Summary):
    """The losses of J lines, when each variable of a joint law is a line's whole loss.

    Regulation states correlations between losses. Calibrate those on the lines' laws, which may be the
    results of ``CompoundLosses.line``, and pass the calibrated law here.

    Parameters
    ----------
    law : JointLaw or DataFrame
        Of any kind, with discrete or continuous marginals. A negative loss is a gain. A frame holds
        simulated years, with a column for each line. They are taken as the law itself, all equally
        likely, so no error includes their own sampling error.

    Raises
    ------
    InputError
        If ``law`` is not a joint law, or a variable is ordinal.

    Examples
    --------
    >>> from corrplex import Marginal, extreme_measure
    >>> lines = {"fire": Marginal([0, 10], [0.9, 0.1]), "flood": Marginal([0, 40], [0.95, 0.05])}
    >>> total = JointLosses(extreme_measure(lines, [0, 0])).total()
    >>> float(total.value_at_risk(0.92)), round(total.expected_shortfall(0.9), 9)
    (10.0, 30.0)
    """

    law: JointLaw

    def __post_init__(self) -> None:
        if hasattr(self.law, "columns"):
            set_fields(self, law=law_of_years(as_marginals(self.law)))
        if not isinstance(self.law, JointLaw):
            raise InputError(
                f"`law` is a {type(self.law).__name__}, but must be a joint law or a frame of years. Join "
                "the lines' laws first, with corrplex.calibrate(lines, target) or "
                "corrplex.couplings.Independent(lines)."
            )
        for name, marginal in zip(self.names, self.law.marginals):
            require_numbers(marginal, f"Line {name!r}")

    @cached_property
    def _law(self) -> JointLaw:
        """An extreme measure moves its quantile cells together, but its losses must do so inside them too."""
        law = self.law
        if isinstance(law, ExtremeMeasure) and not all(marginal.discrete for marginal in law.marginals):
            return Gaussian(law.marginals, np.where(law.e[:, None] == law.e, 1.0, -1.0))
        return law

    @cached_property
    def _sampler(self) -> Sampler:
        return LawSampler(self._law)

    @property
    def names(self) -> tuple[str, ...]:
        return self.law.names

    def mean(self) -> Array:
        """E L, of shape (J,); inf where a line has no mean."""
        return np.array([line.mean() for line in self._sampler.lines])

    def cov(self) -> Array:
        """The J x J covariance of the losses. Its sum is the variance of the total."""
        for name, marginal in zip(self.names, self.law.marginals):
            if not has_variance(marginal):
                raise InputError(
                    f"The loss of {name!r}, {label_of(marginal)}, has no finite variance, so it has no "
                    "covariance. Truncate it, or use law.corr(measure='spearman')."
                )
        return cov_of(self._law)

    def corr(self) -> Array:
        """The J x J correlation of the losses."""
        return self._law.corr()

    def line(self, line: int | str, *, cover: Cover | None = None) -> LossLaw:
        """The law of one line's loss, given its position or name, and perhaps under a cover."""
        j = position_of(self.names, line)
        source = self._sampler.lines[j]
        if self.law.marginals[j].discrete:  # which needs the rule for ties, and the errors of any grouping
            source = WeightedTotal(LawSampler(Independent(subset_of(self.law.marginals, [j]))), {}, None)
        return LossLaw((self.names[j],), covered(source, cover))

    def total(self, *, covers: Mapping[str, Cover] | None = None, progress: ProgressOption = None) -> LossLaw:
        """The law of the sum of all lines.

        A discrete point list, or a discrete law of up to 262,144 points, is summed exactly. Any other is
        integrated on up to half a million weighted points with fixed seeds. Each figure's error is four
        standard errors, plus what the grouping of a ``LossLaw`` into a marginal may have changed.

        Parameters
        ----------
        covers : dict of Cover, optional
            By the names of the lines that have one. The joint law is that of the losses before them.
        progress : bool or callable, optional
            True for a status line, or a function that takes a ``Progress``.

        Returns
        -------
        LossLaw
        """
        return LossLaw(self.names, WeightedTotal(self._sampler, as_covers(covers, self.names), progress))

    def simulate(
        self,
        size: int,
        *,
        random_state: Seed = None,
        executor: ExecutorLike | None = None,
        progress: ProgressOption = None,
    ) -> SimulatedLosses:
        """Draw the losses of independent periods, with the options of ``CompoundLosses.simulate``."""
        shape, chunk = (as_count(size, "size", 1), len(self.names)), chunk_size_for(len(self.names))
        losses = collect_chunks(
            self._law.rvs, shape, chunk, random_state=random_state, executor=executor, progress=progress
        )
        lines = zip(self.mean(), self.law.marginals)
        return SimulatedLosses(
            losses, self.names, tuple(math.isfinite(x) * (1 + has_variance(m)) for x, m in lines)
        )

    def _summary(self) -> list[str | Grid]:
        lines = zip(self.names, self.law.marginals, self.mean())
        rows = ([name, label_of(marginal), f"{mean:.6g}"] for name, marginal, mean in lines)
        return [
            f"Joint losses of {counted(len(self.names), 'line')}: {describe(self.law)}",
            abridged(["line", "law", "mean loss"], rows, len(self.names)),
        ]


def law_of_years(lines: Marginals) -> Table:
    """The rows from which the marginals were read, all equally likely."""
    cells = np.column_stack([np.asarray(cells_of(line).observed) for line in lines])
    return Table(lines, cells, np.full(len(cells), 1 / len(cells)))
