"""The joint law of some variables, given what the others have done.

Each function here returns the logarithm of the event's probability (or density, in units of the levels), and
the law of the remaining variables. That law is None if none remain, or if the event is impossible.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special, stats
from scipy.stats import qmc

from .._arrays import Array, is_definite
from .._display import listing
from .._errors import InputError
from .._names import by_position
from .._normal import log_density, log_interval, thresholds
from ..marginals import Marginal, Marginals, cells_of, continuous_of, from_checked_table, label_of, subset_of
from ._axis import Axis
from ._blend import Blend
from ._gaussian import Gaussian
from ._given_gaussian import GivenGaussian
from ._independent import Blocks, Independent
from ._law import JointLaw, describe
from ._mixture import Mixture, pooled_components
from ._reweighted import reweighted
from ._smooth import Smooth, variables_of
from ._table import Table, pooled_table, rows_of
from ._tied import Tied, tied_like, ties_of

Given: TypeAlias = tuple[float, JointLaw | None]

_ELSE = "Filter a sample from rvs instead."
_NORMAL = Axis(np.ones(1), np.zeros(1))


class Event(NamedTuple):
    """A variable lies from ``low`` to ``high``. Its normal score then lies between ``scores``."""

    low: float
    high: float
    scores: Array

    @property
    def exact(self) -> bool:
        """Whether it is one value of a density."""
        return bool(self.scores[0] == self.scores[1])


def conditional_law(law: JointLaw, given: Mapping[Any, Any]) -> JointLaw:
    if not hasattr(given, "items"):
        raise InputError(
            f"`given` must be a dict, such as {{{law.names[0]!r}: 3}} or {{{law.names[0]!r}: (3, inf)}}."
        )
    positions = by_position(given, law.names, "given")
    if len(positions) == len(law.names):
        raise InputError("`given` must leave at least one variable out.")
    events = {j: _event(law.names[j], law.marginals[j], value) for j, value in positions.items()}
    with np.errstate(divide="ignore"):
        found = _given(law, events)[1]
    if found is None:
        raise InputError(
            f"Under this law, {listing([repr(law.names[j]) for j in events])} never do this together."
        )
    return found


def _event(name: str, marginal: Marginal, value: Any) -> Event:
    ends = cells_of(marginal).codes(value)
    if ends.shape not in ((), (2,)):
        raise InputError(f"`given` has {value!r} for {name!r}, but needs one value or a range (low, high).")
    low, high = np.broadcast_to(ends, 2)
    if continuous := continuous_of(marginal):
        scores = continuous.to_normal(np.array([np.nextafter(low, -np.inf), high]))
        if (
            low == high
            and not marginal.pmf(low)
            and cells_of(marginal).log_density(ends.ravel()[:1]) > -np.inf
        ):
            return Event(low, high, continuous.inner_scores(np.array([low, low])))
    else:
        cells = [np.searchsorted(marginal.values, low), np.searchsorted(marginal.values, high, "right")]
        scores = np.r_[-np.inf, thresholds(marginal.probs), np.inf][cells]
    if not scores[0] < scores[1]:
        raise InputError(
            f"Variable {name!r} is never {value!r} under {label_of(marginal)}, or so rarely that its table "
            "leaves that out. Give a possible value, or a range (low, high)."
        )
    return Event(low, high, scores)


def _given(law: JointLaw, events: dict[int, Event]) -> Given:
    rest = [j for j in range(len(law.names)) if j not in events]
    if not events:
        return 0.0, law
    if isinstance(law, Independent) or len(law.names) == 1:
        log = sum(0 if e.exact else log_interval(e.scores[:1], e.scores[1:])[0] for e in events.values())
        return log, Independent(subset_of(law.marginals, rest)) if rest else None
    for kind, function in _KINDS:
        if isinstance(law, kind):
            return function(law, events, rest)
    raise InputError(f"corrplex has no conditional law for this kind ({describe(law)}). {_ELSE}")


def _named(law: JointLaw, rest: list[int], marginals: Iterable[Marginal]) -> Marginals:
    return Marginals(marginals, [law.names[j] for j in rest])


def _blocks(law: Blocks, events: dict[int, Event], rest: list[int]) -> Given:
    log, groups, laws = 0.0, [], []
    for group, part in zip(law.groups, law.laws):
        weight, found = _given(part, {k: events[j] for k, j in enumerate(group) if j in events})
        log += weight
        if found:
            groups.append(tuple(rest.index(j) for j in group if j not in events))
            laws.append(found)
    if log == -np.inf or not laws:
        return log, None
    marginals = {k: m for group, part in zip(groups, laws) for k, m in zip(group, part.marginals)}
    return log, Blocks(
        _named(law, rest, (marginals[k] for k in range(len(rest)))), tuple(groups), tuple(laws)
    )


def _mixture(law: Mixture, events: dict[int, Event], rest: list[int]) -> Given:
    weights, components = pooled_components(law)
    found = [_given(component, events) for component in components]
    logs = np.log(weights) + [log for log, _ in found]
    log = float(np.logaddexp.reduce(logs))
    kept = [(np.exp(own - log), part) for own, (_, part) in zip(logs, found) if part and own > log - 700]
    if len(kept) < 2:
        return log, kept[0][1] if kept else None
    _require_discrete(law, rest)
    return log, Blend(np.array([weight for weight, _ in kept]), [part for _, part in kept])


def _require_discrete(law: JointLaw, rest: list[int]) -> None:
    if continuous := [repr(law.names[j]) for j in rest if not law.marginals[j].discrete]:
        raise InputError(
            f"This law ({describe(law)}) has no conditional law for the continuous {listing(continuous)}. "
            "Calibrate with method='smooth' or 'gaussian', or filter a sample from rvs."
        )


def _table(law: Table, events: dict[int, Event], rest: list[int]) -> Given:
    _require_discrete(law, rest)
    cells, probs = rows_of(law)
    for j, event in events.items():
        own, column = cells_of(law.marginals[j]), cells[:, j].astype(np.intp)
        if event.exact:
            probs = probs * (column == own.holding(np.array([event.low]))) / own.probs[column]
        else:
            low, high = (
                own.share_below(np.array(x), column) * 1.0
                for x in (np.nextafter(event.low, -np.inf), event.high)
            )
            probs = probs * (high - low)
    if not (total := probs.sum()) or not rest:
        return float(np.log(total)), None
    cells, probs, marginals, columns = cells[probs > 0], probs[probs > 0] / total, [], []
    for j in rest:
        used, column = np.unique(cells[:, j], return_inverse=True)
        old = law.marginals[j]
        label = f"{label_of(old)}, given others"
        marginals.append(
            from_checked_table(old.values[used], np.bincount(column, probs), label, labels=old.labels)
        )
        columns.append(column)
    return float(np.log(total)), pooled_table(_named(law, rest, marginals), np.column_stack(columns), probs)


def _smooth(law: Smooth | Tied, events: dict[int, Event], rest: list[int]) -> Given:
    """Bayes' rule gives the classes new shares."""
    smooth, leaders, falls = ties_of(law)
    if split := [repr(law.names[j]) for j in rest if leaders[j] in leaders[list(events)]]:
        raise InputError(f"A given variable moves as one with {listing(split)}. Give those a range too.")
    axes, logs = variables_of(smooth), np.log(smooth.shares)
    for leader in np.unique(leaders[list(events)]):
        ends = [
            np.sort(axes[j].at_scores(e.scores) * (-1 if falls[j] else 1))
            for j, e in events.items()
            if leaders[j] == leader
        ]
        low, high, axis = max(end[0] for end in ends), min(end[1] for end in ends), axes[leader]
        if events[leader].exact:
            logs += log_density(low - axis.centres) - axis.log_density(np.array([low]))
        else:  # rounding must not join two steps that only touch
            apart = len(ends) > 1 and high - low < 1e-9
            logs += (
                -np.inf if apart else log_interval(low - axis.centres, max(high, low + 1e-9) - axis.centres)
            )
    if (log := float(np.logaddexp.reduce(logs))) == -np.inf or not rest:
        return log, None
    shares = np.exp(logs - log)
    shares, centres = shares[shares > 0] / shares.sum(), smooth.centres[shares > 0]
    marginals = _named(
        law, rest, (reweighted(law.marginals[j], axes[j], Axis(shares, centres[:, j])) for j in rest)
    )
    return log, tied_like(law, Smooth(marginals, shares, centres[:, rest]), rest)


def _gaussian(law: Gaussian, events: dict[int, Event], rest: list[int]) -> Given:
    """Given its normals, the others are normal again. Normals known only by a range are integrated over."""
    given = sorted(events, key=lambda j: not events[j].exact)
    ordered = law.latent[np.ix_(given + rest, given + rest)]
    own, links = ordered[: len(given), : len(given)], ordered[: len(given), len(given) :]
    explained = np.linalg.solve(np.linalg.cholesky(own), links) if is_definite(own, 1e-9) else None
    if explained is None or (explained**2).sum(axis=0).max(initial=0) > 1 - 1e-5:
        raise InputError(f"This Gaussian copula all but fixes a variable from those given. {_ELSE}")
    logs, normals = _nodes([events[j] for j in given], np.linalg.cholesky(own))
    log = float(np.logaddexp.reduce(logs))
    if not rest:
        return log, None
    shares, cov = np.exp(logs - log), ordered[len(given) :, len(given) :] - explained.T @ explained
    kept, scales = shares > 1e-30, np.sqrt(cov.diagonal())
    shares, centres, noise = (
        shares[kept] / shares[kept].sum(),
        normals[kept] @ explained / scales,
        cov / np.outer(scales, scales),
    )
    laws = (
        reweighted(law.marginals[j], _NORMAL, Axis(shares, h), s) for j, h, s in zip(rest, centres.T, scales)
    )
    marginals = _named(law, rest, laws)
    if len(shares) == 1 or len(rest) == 1:
        return log, Gaussian(marginals, noise)
    return log, GivenGaussian(marginals, Smooth(marginals, shares, centres), noise)


def _nodes(events: list[Event], root: Array) -> tuple[Array, Array]:
    """Log-weights, and independent normals that put each variable in its range in turn (Genz 1992)."""
    ranges = sum(not event.exact for event in events)
    if ranges > 3:
        uniforms = qmc.Sobol(ranges, rng=0).random(2**13) + 2.0**-31
        logs = np.full(len(uniforms), -np.log(len(uniforms)))
    else:  # the tanh-sinh rule, which suits an open range too
        t, step = np.linspace(-3.2, 3.2, [2, 193, 49, 21][ranges], retstep=True)
        nodes = special.expit(np.pi * np.sinh(t))
        weights = (
            np.log(step * np.pi * np.cosh(t))
            + special.log_expit(np.pi * np.sinh(t))
            + special.log_expit(-np.pi * np.sinh(t))
        )
        chosen = np.array(list(itertools.product(range(len(t)), repeat=ranges)), int)
        uniforms, logs = nodes[chosen], weights[chosen].sum(axis=1)
    normals, columns = np.zeros((len(logs), len(events))), iter(uniforms.T)
    for k, event in enumerate(events):
        low, high = (event.scores[:, None] - normals @ root[k]) / root[k, k]
        if event.exact:
            normals[:, k] = low
            logs += log_density(low) - np.log(root[k, k]) - log_density(event.scores[0])
        else:
            logs += log_interval(low, high)
            normals[:, k] = stats.truncnorm.ppf(next(columns).clip(1e-15, 1 - 1e-15), low, high)
    return logs, normals


_KINDS: list[tuple[Any, Callable[..., Given]]] = [
    (Blocks, _blocks),
    (Mixture, _mixture),
    (Table, _table),
    (Smooth | Tied, _smooth),
    (Gaussian, _gaussian),
]
