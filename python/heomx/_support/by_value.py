"""Frozen dataclasses that compare, hash and pickle by their arguments."""

from collections.abc import Callable

import numpy as np


class ByValue:
    """Compares by constructor arguments, arrays too. For `dataclass(frozen=True, eq=False)`."""

    def _arguments(self) -> tuple[object, ...]:
        return tuple(getattr(self, name) for name in getattr(self, "__match_args__", ()))

    def _key(self) -> tuple[object, ...]:
        return tuple(x.tobytes() if isinstance(x, np.ndarray) else x for x in self._arguments())

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Through the constructor, so that the arrays of a copy are read-only too.
        return type(self), self._arguments()

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check(self, check: Callable[[object, str], object], *names: str) -> None:
        """Replace each named field by its checked and normalized value."""
        for name in names:
            self._set(name, check(getattr(self, name), name))
