"""Truncations, closures and states, and the built problem that propagates them."""
