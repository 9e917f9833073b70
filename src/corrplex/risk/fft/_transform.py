"""The law of a total loss on the lattice 0, h, 2h, ..., by the fast Fourier transform.

Each claim is split between its two neighbours on the lattice so that its mean is kept. Claims past the
end are dropped, which leaves the probabilities before the end exact, since no claim is negative. Padding
and exponential damping keep sums past the end from wrapping round.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import fft

from ... import _limits
from ..._amounts import divides
from ..._arrays import Array
from ..._progress import Progress, ProgressOption, reporter
from ..._threads import in_threads
from .._estimate import TINY
from ..inputs import PAIR_CELLS, GeneratingFunction, Portfolio, Severity, split_onto_lattice
from ._errors import LatticeSet
from ._lattice import Lattice
from ._roundoff import DAMPING, damping

_NUMBERS_AT_ONCE = 2**20  # frequencies times kinds of event

Lines: TypeAlias = tuple[int, ...]


class PartTransform(NamedTuple):
    """An independent part of an event's loss: one claim, or all its claims if they depend on each other."""

    lines: Lines
    spectrum: Array  # of the part's law, then of each line's share in it if those are wanted
    zero: float  # the probability of no loss
    means: Array


class CompoundTransform:
    """Computes a portfolio's lattices. With ``shares`` they also hold what an allocation needs."""

    def __init__(self, portfolio: Portfolio, typical_claims: Array, progress: ProgressOption) -> None:
        self._portfolio, self._typical_losses = portfolio, portfolio.kinds @ typical_claims
        self._progress = progress
        self._functions: dict[float, list[GeneratingFunction]] = {}  # of the counts, for each effort

    def lattices(self, step: float, buckets: int, effort: float, shares: bool) -> LatticeSet:
        """The lattice of each replicate, and that of the first with twice the step."""
        portfolio, count = self._portfolio, self._portfolio.replicates
        if effort not in self._functions:
            self._functions[effort] = portfolio.counts.generating_functions(self._typical_losses, effort)
        functions, parts = self._functions[effort], {part for parts in portfolio.parts for part in parts}
        rows = len(parts) + 8 + shares * (sum(map(len, parts)) + (4 + count) * len(portfolio.lines))
        needed = 16.0 * buckets * rows + 10.0 * PAIR_CELLS**2 * sum(len(part) == 2 for part in parts)
        remedy = "Use fewer `buckets`, or simulate()."
        _limits.require_within(needed, _limits.ARRAY_BYTES, "Bytes of the transforms", remedy)
        singles = {portfolio.claims.severities[j] for j, *more in parts if not more}
        tails = {severity: severity.lattice_tails(step, buckets + buckets % 2) for severity in singles}
        stage = f"{'allocating' if shares else 'summing'} up to {step * buckets:.3g}"
        replicates, coarse = [], None
        with reporter(self._progress) as report:
            report(Progress(stage, 0, count))
            first = {part: self._part(part, tails, step, buckets, shares) for part in parts}

            def lattice(replicate: int) -> Lattice:
                # Only Sobol points differ between replicates.
                own = {
                    part: self._part(part, tails, step, buckets, shares, replicate=replicate)
                    for part in parts
                    if replicate and len(part) > 2
                }
                return self._lattice(functions[replicate % len(functions)], first | own, step, shares)

            # Dependent claims fill caches and call the user's copula, so they stay in this thread.
            side_by_side = count > 1 and portfolio.most_dependent == 1
            for found in (in_threads if side_by_side else map)(lattice, range(count)):
                replicates.append(found)
                report(Progress(stage, len(replicates), count))
            if not portfolio.lies_on_lattice(step):
                h, n = 2 * step, (buckets + 1) // 2
                transforms = {part: self._part(part, tails, h, n, shares, coarse=True) for part in parts}
                coarse = self._lattice(functions[0], transforms, h, shares)
        return LatticeSet(portfolio, replicates, coarse)

    def _part(
        self,
        lines: Lines,
        tails: dict[Severity, Array],
        step: float,
        buckets: int,
        shares: bool,
        *,
        coarse: bool = False,
        replicate: int = 0,
    ) -> PartTransform:
        claims = self._portfolio.claims
        if len(lines) == 1:
            severity = claims.severities[lines[0]]
            above = tails[severity]
            probs = -np.diff((above[::2] + above[1::2]) / 2 if coarse else above[:buckets], prepend=1.0)
            masses = [probs, probs] if shares else [probs]
            zero, means = 1 - float(severity.sf(0.0)), np.array([severity.mean])
        else:
            points, probs = claims.table(lines, coarse, replicate)
            total = points.sum(axis=0)
            weights = [probs, *(probs * points / np.maximum(total, TINY) if shares else ())]
            masses = [split_onto_lattice(total / step, w, buckets)[:buckets] for w in weights]
            zero = probs[total == 0].sum()
            means = np.where([claims.severities[j].mean < np.inf for j in lines], points @ probs, np.inf)
        damped = np.array(masses) * damping(DAMPING, buckets)
        damped[1:] *= step * np.arange(buckets)
        return PartTransform(lines, fft.rfft(damped, 2 * buckets), zero, means)

    def _lattice(
        self, function: GeneratingFunction, transforms: dict[Lines, PartTransform], step: float, shares: bool
    ) -> Lattice:
        counts = self._portfolio.counts
        events = [[transforms[part] for part in parts] for parts in self._portfolio.parts]
        masses = self._compound(function, events, shares)
        zeros = np.array([[math.prod(part.zero for part in event)] for event in events], complex)
        zero = float(function(zeros, False)[0, 0].real)
        # An integrated law has means of its own, and tail expectations must subtract from those.
        mean_counts = (
            function(np.ones_like(zeros), True)[1:, 0].real if counts.replicates > 1 else counts.mean
        )
        means = np.zeros(len(self._portfolio.lines))
        for count, event in zip(mean_counts, events):
            for part in event if count else ():
                means[list(part.lines)] += count * part.means
        atoms, aligned = self._atoms(function, masses[0], step)
        atoms[:1] -= zero
        return Lattice(step, masses[0], zero, means, masses[1:], atoms, aligned)

    def _atoms(self, function: GeneratingFunction, probs: Array, step: float) -> tuple[Array, bool]:
        """The part of the lattice where every claim is an atom, and whether those lie on its points."""
        portfolio = self._portfolio
        if portfolio.lies_on_lattice(step):
            return probs.copy(), True
        if not portfolio.has_atoms:
            return np.empty(0), False
        if portfolio.unit or portfolio.most_dependent > 1:
            return probs.copy(), False
        # On the lattice, atoms need only every so many of its points.
        aligned = divides(step, portfolio.atom_unit)
        stride = round(portfolio.atom_unit / step) if aligned else 1
        n, transforms = -(-len(probs) // stride), []
        for j, (values, weights) in enumerate(severity.atoms for severity in portfolio.claims.severities):
            damped = split_onto_lattice(values / (stride * step), weights, n)[:n] * damping(DAMPING, n)
            transforms.append(PartTransform((j,), fft.rfft(damped[None], 2 * n), 0.0, np.zeros(1)))
        atoms = np.zeros(len(probs))
        events = [[transforms[j] for (j,) in parts] for parts in portfolio.parts]
        atoms[::stride] = self._compound(function, events, False)[0]
        return atoms, aligned

    def _compound(
        self, function: GeneratingFunction, events: list[list[PartTransform]], shares: bool
    ) -> Array:
        """The total's probabilities, and with ``shares`` a further row for each line."""
        buckets, block = events[0][0].spectrum.shape[1] - 1, max(64, _NUMBERS_AT_ONCE // len(events))
        spectra = np.zeros((1 + shares * len(self._portfolio.lines), buckets + 1), complex)
        for at in (slice(start, start + block) for start in range(0, buckets + 1, block)):
            z = np.array([math.prod(part.spectrum[0, at] for part in event) for event in events])
            values = function(z, shares)
            spectra[0, at] = values[0]
            for event, weighted in zip(events, values[1:]):
                for part in event:
                    whole, own = part.spectrum[0, at], part.spectrum[1:, at]
                    spectra[np.add(part.lines, 1), at] += weighted * own / np.where(whole == 0, 1, whole)
        return fft.irfft(spectra, 2 * buckets)[:, :buckets] / damping(DAMPING, buckets)
