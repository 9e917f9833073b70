"""The transportation problem."""

from ._corner import Plan, north_west_corner

__all__ = ["Plan", "north_west_corner"]
