"""Smaller problems inside a target, and the way back from their laws."""

from ._blocks import independent_blocks, joined
from ._coins import as_coins, from_coins
from ._copies import Copies
from ._forced import tied_groups
from ._graphs import connected, signed_groups
