"""Checks of the arguments that several processes share."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats, as_number, first_true, frozen
from .._display import listing
from .._errors import InputError
from .._names import default_names, in_order, labels_of
from ..couplings import JointLaw
from ..marginals import Built, LawLike, Marginal, SciPyLaw, as_marginal, label_of

Numbers: TypeAlias = ArrayLike | Mapping[str, float]
"""A number for each variable, in order or by name."""

TIME_ROUNDOFF = 1e-15
"""A time may pass the end of its period by this share."""


def as_positive(value: object, name: str) -> float:
    number = as_number(value, name)
    if number <= 0:
        raise InputError(f"`{name}` is {number:g}, but must be above 0.")
    return number


def as_nonnegative(values: object, name: str, most: float = np.inf) -> Array:
    """Finite numbers from 0 to ``most``, in an array of any shape."""
    array = as_floats(values, name)
    wrong = ~(np.isfinite(array) & (array >= 0) & (array <= most))
    if wrong.any():
        at = first_true(wrong)
        place = "".join(f"[{k}]" for k in at)
        allowed = "a finite number of at least 0" if most == np.inf else f"between 0 and {most:g}"
        raise InputError(f"`{name}{place}` is {array[at]:.15g}, but must be {allowed}.")
    return array


def as_time(value: object, name: str = "t") -> float:
    return float(as_nonnegative(as_number(value, name), name))


def as_names(names: Iterable[object] | None, count: int) -> tuple[str, ...]:
    if names is None:
        return default_names(count)
    given = tuple(map(str, names)) if isinstance(names, Iterable) and not isinstance(names, str) else ()
    if len(given) != count or len(set(given)) != count:
        raise InputError(f"`names` must be a list of {count} different names, one for each variable.")
    return given


def require_numbers(marginal: Marginal, name: str) -> None:
    if marginal.labels:
        raise InputError(
            f"{name} has the law {label_of(marginal)}, but labels are not counts or amounts. "
            "Give each label its number, with Marginal(numbers, probs)."
        )


def as_numeric_marginal(given: LawLike, argument: str) -> Marginal:
    try:
        marginal = as_marginal(given)
    except InputError as error:
        raise type(error)(f"`{argument}`: {error}") from None
    require_numbers(marginal, f"`{argument}`")
    return marginal


def has_variance(marginal: Marginal) -> bool:
    return 0 <= marginal.var() < np.inf and marginal.truncation.variance < np.inf


def require_count(marginal: Marginal, name: str) -> None:
    require_numbers(marginal, name)
    if marginal.values.dtype.kind != "i" or marginal.values[0] < 0:
        raise InputError(
            f"{name} has the law {label_of(marginal)}, which is not a count. "
            "A number of events must take whole values of at least 0."
        )


def require_count_law(law: object) -> None:
    if not isinstance(law, JointLaw):
        raise InputError(
            f"`law` is a {type(law).__name__}, but must be a joint law of counts, "
            "such as the result of corrplex.calibrate."
        )
    for name, marginal in zip(law.names, law.marginals):
        require_count(marginal, f"Variable {name!r}")


def values_and_labels(given: Any) -> tuple[Any, list[str] | None]:
    """The values of a dict or Series that gives the variables their names, and those names."""
    if not hasattr(given, "items"):
        return given, None
    return [value for _, value in given.items()], labels_of(key for key, _ in given.items())


def one_for_each(given: Numbers, argument: str, names: tuple[str, ...], most: float = np.inf) -> Array:
    """A number from 0 to ``most`` for each variable."""
    numbers = as_nonnegative(in_order(given, names, argument), argument, most)
    if numbers.shape not in ((), (len(names),)):
        raise InputError(
            f"`{argument}` must give one number for each of {listing(names)}: in order, by name, or the same "
            f"for all. It has shape {numbers.shape}."
        )
    return frozen(np.broadcast_to(numbers, len(names)))


def draws_of(law: SciPyLaw, count: int, rng: np.random.Generator) -> Array:
    """Draw by the law's own sampler if it has one, which is faster than its quantiles."""
    if isinstance(own := law.original, Built):
        return own.isf(1 - rng.random(count))
    return own.rvs(count, random_state=rng) if hasattr(own, "rvs") else own.sample(count, rng=rng)
