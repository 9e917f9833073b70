"""The former name and home of ``SmoothVariable``."""

from .smooth import SmoothVariable as Classes

__all__ = ["Classes"]
