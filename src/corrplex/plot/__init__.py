"""Plots. Each draws on ``ax``, or on a new figure, and returns the Matplotlib axes."""

from ._processes import correlation_over_time, paths

__all__ = [
    "correlation_over_time",
    "paths",
]
