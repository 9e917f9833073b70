"""Compound losses of several lines (Pfeifer and Nešlehová 2004, Sec. 5)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._arrays import Array, MatrixLike, Seed, set_fields
from ..._display import Grid, Summary, abridged, counted
from ..._errors import InputError
from ..._names import position_of
from ..._progress import ProgressOption
from ...copulas import Copula, Independent
from ...processes import ExecutorLike, scaled
from .._lines import Cover, as_covers, covered
from .._loss_law import LossLaw
from ..fft import FFTTotal
from ..inputs import (
    Claims,
    CountsLike,
    Portfolio,
    SeveritiesLike,
    as_counts,
    as_dependence,
    as_severities,
    line_names,
    require_variances,
)
from ..sampling import ClaimSampler, Sampler, SimulatedLosses, WeightedTotal, simulate_portfolio


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CompoundLosses(Summary):
    """The losses L_j = X_j1 + ... + X_jN_j of J lines, with claims independent of the counts N.

    Parameters
    ----------
    counts : JointLaw, CountingProcess, Paths, law, or list or dict of laws
        The numbers of claims. One law gives one line; a list or dict gives independent counts.
    severities : law, or list or dict of J laws
        The size of a claim: a SciPy law, a ``Marginal``, a ``Layer`` or a number. It cannot be negative.
    copula : Copula or array_like of shape (J, J), optional
        Joins the claims that one event causes, when ``counts`` is a ``CommonShock`` or ``Paths``. It has
        a variable for each line; a matrix holds the correlations of a Gaussian copula. If an event can hit
        three or more lines, ``total`` needs a Gaussian copula or ``Comonotone()``; ``simulate`` takes any.
    t : float, optional
        The end of the period, for a process or paths. By default it is their own.

    Raises
    ------
    InputError
        If a count is not whole, a claim can be negative, or ``copula`` comes with counts that do not say
        which claims share an event.

    References
    ----------
    Pfeifer and Nešlehová (2004), "Modeling and Generating Dependent Risk Processes for IRM and DFA", Sec. 5.

    Examples
    --------
    >>> from scipy import stats
    >>> from corrplex.processes import CommonShock
    >>> losses = CompoundLosses(CommonShock([4], [[1, 0.5]]), [stats.expon(), 10])
    >>> losses.mean(), losses.cov().tolist()
    (array([ 4., 20.]), [[8.0, 20.0], [20.0, 200.0]])
    """

    names: tuple[str, ...]
    _portfolio: Portfolio

    def __init__(
        self,
        counts: CountsLike,
        severities: SeveritiesLike,
        *,
        copula: Copula | MatrixLike | None = None,
        t: float | None = None,
    ) -> None:
        events, kinds, names = as_counts(
            counts, t, copula is not None and not isinstance(copula, Independent)
        )
        names = line_names(names, severities)
        claims = Claims(as_severities(severities, names), as_dependence(copula, names))
        set_fields(self, names=names, _portfolio=Portfolio(events, kinds, claims))

    def mean(self) -> Array:
        """E L, of shape (J,); inf where the severity has no mean."""
        return self._portfolio.means()

    def cov(self) -> Array:
        """The J x J covariance of the losses. Its sum is the variance of the total.

        Raises
        ------
        InputError
            If a severity has no finite variance.
        """
        require_variances(self._portfolio.claims.severities, self.names)
        return self._portfolio.cov.copy()

    def corr(self) -> Array:
        """The J x J correlation of the losses; NaN for a loss that cannot vary."""
        cov = self.cov()
        corr = scaled(cov, np.diag(cov), np.diag(cov))
        np.fill_diagonal(corr, 1)
        return corr

    def line(
        self,
        line: int | str,
        *,
        cover: Cover | None = None,
        step: float | None = None,
        buckets: int | None = None,
    ) -> LossLaw:
        """The law of one line's loss, by FFT.

        Parameters
        ----------
        line : int or str
            Its position or name.
        cover : Cover, optional
            Terms on its loss of the whole period.
        step, buckets
            As for ``total``.

        Returns
        -------
        LossLaw

        Examples
        --------
        >>> float(CompoundLosses(3, {"fire": 10}).line("fire").value_at_risk(0.5))
        30.0
        """
        j = position_of(self.names, line)
        source = FFTTotal(self._portfolio.line(j), step, buckets, among=len(self.names))
        return LossLaw((self.names[j],), covered(source, cover))

    def total(
        self,
        *,
        covers: Mapping[str, Cover] | None = None,
        step: float | None = None,
        buckets: int | None = None,
        progress: ProgressOption = None,
    ) -> LossLaw:
        """The law of the sum of all lines, by FFT.

        By default each figure gets a lattice that suits it. A Gaussian or t copula of three or more
        variables is integrated over its common factors on fixed Sobol points, whose error is reported too.

        Parameters
        ----------
        covers : dict of Cover, optional
            By the names of the lines that have one. No transform can apply them, so the total is then
            integrated on simulated periods with fixed seeds, and its errors are larger.
        step : float, optional
            The distance between the lattice's points.
        buckets : int, optional
            Their number. With either of the two, one lattice gives every figure, and the other is chosen
            from the counts and severities.
        progress : bool or callable, optional
            True for a status line, or a function that takes a ``Progress``. It also reports the lattices
            that later figures need.

        Returns
        -------
        LossLaw

        Raises
        ------
        InputError
            If the counts are a process without a generating function. ``simulate`` takes any.
        LimitError
            If the lattice would be too large.

        Examples
        --------
        >>> from scipy import stats
        >>> CompoundLosses([stats.bernoulli(0.5)] * 2, [1, 2]).total().probs[:4].round(9)
        array([0.25, 0.25, 0.25, 0.25])
        """
        if not (by_position := as_covers(covers, self.names)):
            return LossLaw(self.names, FFTTotal(self._portfolio, step, buckets, progress))
        if (step, buckets) != (None, None):
            raise InputError("A total under `covers` has no lattice. Leave out `step` and `buckets`.")
        return LossLaw(self.names, WeightedTotal(self._sampler, by_position, progress))

    @cached_property
    def _sampler(self) -> Sampler:
        lines = [FFTTotal(self._portfolio.line(j), among=len(self.names)) for j in range(len(self.names))]
        return ClaimSampler(self._portfolio, lines)

    def simulate(
        self,
        size: int | None = None,
        *,
        random_state: Seed = None,
        executor: ExecutorLike | None = None,
        progress: ProgressOption = None,
    ) -> SimulatedLosses:
        """Draw the losses of independent periods. Claims are drawn in chunks and not kept.

        Parameters
        ----------
        size : int
            The number of periods. Leave it out for counts given as paths: each gets its claims, in order.
        random_state : int or Generator, optional
        executor : Executor or Dask client, optional
            Draws the chunks. A seed gives the same result with or without it.
        progress : bool or callable, optional
            True for a status line, or a function that takes a ``Progress``.

        Returns
        -------
        SimulatedLosses

        Examples
        --------
        >>> CompoundLosses(3, 10).simulate(2).losses.tolist()
        [[30.0], [30.0]]
        """
        return simulate_portfolio(
            self._portfolio, self.names, size, random_state=random_state, executor=executor, progress=progress
        )

    def _summary(self) -> list[str | Grid]:
        portfolio = self._portfolio
        lines = zip(self.names, portfolio.mean_counts, portfolio.claims.severities, self.mean())
        rows = ([name, f"{count:.6g}", claim.label, f"{mean:.6g}"] for name, count, claim, mean in lines)
        title = f"Compound losses of {counted(len(self.names), 'line')}; counts: {portfolio.counts.label}"
        if (joined := portfolio.claims.dependence) is not None:
            title += (
                f"; claims of one event: {'Gaussian copula' if isinstance(joined, np.ndarray) else joined}"
            )
        return [title, abridged(["line", "mean count", "severity", "mean loss"], rows, len(self.names))]
