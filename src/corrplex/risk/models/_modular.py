"""Lines that join inside their modules, whose totals then join in turn."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..._arrays import Array, set_fields
from ..._display import Grid, Summary, abridged, counted, listing
from ..._errors import InputError
from ..._names import in_order, position_of
from ..._progress import ProgressOption
from ...couplings import JointLaw, describe
from .._lines import Cover, as_covers
from .._loss_law import LossLaw
from ..sampling import ModuleSampler, Sampler, WeightedTotal
from ._compound import CompoundLosses
from ._joint import JointLosses

_MEAN_TOLERANCE = 0.01
"""A module's total and its marginal differ in their means by less than this share of the mean and the sd."""

Module: TypeAlias = "JointLosses | CompoundLosses | ModularLosses"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class ModularLosses(Summary):
    """The losses of lines in modules, as a standard formula arranges them.

    Given its total, a module's lines are independent of all other lines. Allocations reach the lines.

    Parameters
    ----------
    law : JointLaw
        Of the modules' totals, which are its marginals.
    modules : dict
        For each variable of ``law``, a ``JointLosses``, ``CompoundLosses`` or ``ModularLosses``.

    Attributes
    ----------
    names : tuple of str
        The lines, module by module.

    Raises
    ------
    InputError
        If a marginal of ``law`` is not its module's total, or two lines have one name.

    Examples
    --------
    >>> import corrplex as cx
    >>> coin = cx.Marginal([0, 10], [0.5, 0.5])
    >>> modules = {
    ...     "life": JointLosses(cx.calibrate({"death": coin, "lapse": coin}, 0.5)),
    ...     "market": JointLosses(cx.calibrate({"equity": coin, "spread": coin}, 0.75)),
    ... }
    >>> law = cx.calibrate({name: module.total() for name, module in modules.items()}, 0.25)
    >>> total = ModularLosses(law, modules).total()
    >>> total.names, float(total.value_at_risk(0.99))
    (('death', 'lapse', 'equity', 'spread'), 40.0)
    """

    law: JointLaw
    modules: Mapping[str, Module]
    names: tuple[str, ...]

    def __init__(self, law: JointLaw, modules: Mapping[str, Module]) -> None:
        totals = JointLosses(law)
        if not isinstance(modules, Mapping):
            raise InputError(f"`modules` must be a dict with the keys {listing(totals.names)}.")
        ordered = dict(zip(totals.names, in_order(modules, totals.names, "modules")))
        for (name, module), marginal, mean in zip(ordered.items(), totals.law.marginals, totals.mean()):
            if not isinstance(module, JointLosses | CompoundLosses | ModularLosses):
                raise InputError(
                    f"Module {name!r} is a {type(module).__name__}, but must be a JointLosses, "
                    "CompoundLosses or ModularLosses."
                )
            own, spread = module.mean().sum(), marginal.std() if marginal.std() < math.inf else 0
            if not math.isclose(own, mean, rel_tol=_MEAN_TOLERANCE, abs_tol=_MEAN_TOLERANCE * spread):
                raise InputError(
                    f"Module {name!r} has the mean {own:.6g}, but its marginal in `law` has {mean:.6g}. "
                    "Calibrate `law` on each module's total()."
                )
        names = tuple(name for module in ordered.values() for name in module.names)
        if repeated := [repr(name) for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"More than one line is named {listing(repeated)}. Give each its own name.")
        set_fields(self, law=totals.law, modules=ordered, names=names)

    @cached_property
    def _sampler(self) -> Sampler:
        return ModuleSampler(
            JointLosses(self.law)._law, [module._sampler for module in self.modules.values()]
        )

    def mean(self) -> Array:
        """E L for each line; inf where it has no mean."""
        return np.concatenate([module.mean() for module in self.modules.values()])

    def line(self, line: int | str, *, cover: Cover | None = None) -> LossLaw:
        """The law of one line's loss, given its position or name, and perhaps under a cover."""
        name = self.names[position_of(self.names, line)]
        return next(m for m in self.modules.values() if name in m.names).line(name, cover=cover)

    def total(self, *, covers: Mapping[str, Cover] | None = None, progress: ProgressOption = None) -> LossLaw:
        """The law of the sum of all lines, from weighted points. The options are those of ``JointLosses``."""
        return LossLaw(self.names, WeightedTotal(self._sampler, as_covers(covers, self.names), progress))

    def _summary(self) -> list[str | Grid]:
        rows = ([name, listing(m.names), f"{m.mean().sum():.6g}"] for name, m in self.modules.items())
        return [
            f"Losses of {counted(len(self.names), 'line')} in {counted(len(self.modules), 'module')}: "
            f"{describe(self.law)}",
            abridged(["module", "lines", "mean loss"], rows, len(self.modules)),
        ]
