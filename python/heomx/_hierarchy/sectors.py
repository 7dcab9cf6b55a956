"""What a model with leads or rotating-wave baths conserves, and the sectors that ADOs keep."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heomx import _core
from heomx._physics.model import Model
from heomx._support.by_value import ByValue
from heomx._support.types import ComplexArray


@dataclass(frozen=True, eq=False)
class Sectors(ByValue):
    """The arguments of `_core.Sectors`, as plain data."""

    charges: tuple[int, ...]
    steps: tuple[int, ...]
    kept: tuple[int, ...]
    parity: ComplexArray
    odd: bool = False
    frequencies: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for name in ("charges", "steps", "kept", "frequencies"):  # a file gives arrays
            self._set(name, tuple(np.asarray(getattr(self, name)).tolist()))
        self._set("parity", np.asarray(self.parity, complex))

    @cached_property
    def core(self) -> "_core.Sectors":
        return _core.Sectors(
            self.charges, self.steps, self.kept, self.parity, self.odd, self.frequencies
        )

    def keeping(self, kept: Any) -> "Sectors":
        """With these sectors and their opposites, and no frame."""
        both = {int(sign * x) % _core.CHARGE_MODULUS for x in kept for sign in (1, -1)}
        return replace(self, kept=tuple(sorted(both)), frequencies=())

    def everything(self) -> "Sectors":
        """With no charges, so that ADOs are whole."""
        charges, steps = (0,) * len(self.charges), (0,) * len(self.steps)
        return Sectors(charges, steps, (0,), self.parity, self.odd)

    def times(self, matrix: ComplexArray) -> "Sectors":
        """The sectors of `matrix` times a state of these ones."""
        return self.keeping(self.core.times(matrix).kept)

    def of_elements(self, quanta: NDArray[Any], cells: NDArray[Any]) -> NDArray[np.int64]:
        """The sectors of `cells`, in ADOs that have Σ σ_k n_k = `quanta` in each bath."""
        charges, d = np.array(self.charges), len(self.charges)
        moved = charges[cells // d] - charges[cells % d] - quanta @ np.array(self.steps)
        return np.asarray(moved % _core.CHARGE_MODULUS)

    def same_parity(self, other: "Sectors") -> bool:
        """Up to the sign of the operator, which has no effect."""
        if self.odd != other.odd or self.parity.shape != other.parity.shape:
            return False
        return any(np.allclose(self.parity, x * other.parity, atol=1e-8) for x in (1, -1))

    def same_charges(self, other: "Sectors") -> bool:
        return (self.charges, self.steps) == (other.charges, other.steps)

    def same(self, other: "Sectors") -> bool:
        alike = (self.kept, self.frequencies) == (other.kept, other.frequencies)
        return alike and self.same_charges(other) and self.same_parity(other)


def neutral_sector(model: Model, even: ComplexArray | None = None) -> Sectors:
    found = model.conserved(even)
    return Sectors(tuple(found.charges), tuple(found.steps), (0,), found.parity)
