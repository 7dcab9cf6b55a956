"""Hierarchical equations of motion with the Nakajima-Zwanzig low-temperature correction."""

from heomx._units import Units

__all__ = [
    "Units",
]
