"""The whole hierarchy at one time."""

import cmath
import numbers
import operator
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from heomx._hierarchy.layout import Layout, unpack
from heomx._support.checks import (
    ComplexArray,
    MatrixLike,
    RealArray,
    as_matrix,
    as_operator,
    describe,
    frozen,
    is_hermitian,
)


class State:
    """The density matrix `rho` and all its ADOs, which hold its correlations with the baths.

    States come from `Result.final` and `HEOM.steady_state`, and never change.

    `state[n]` is the ADO with the multi-index n, which has one count for each explicit exponent,
    bath after bath. `A @ state` and `state @ A` multiply every ADO by a system operator, and
    states add and scale, so `A @ state - state @ A` is a commutator.
    """

    __array_ufunc__ = None  # so that ndarray @ state comes here

    def __init__(
        self,
        packed: RealArray,
        layout: Layout,
        rho: ComplexArray,
        scale: float,
        physical: bool,
        residual: float | None = None,
    ) -> None:
        self._packed = packed  # this rank's ADOs, as the core stores them; never copied here
        self._layout = layout
        self._scale = scale  # a bound on the trace norm of ρ, now and later
        self._physical = physical  # whether ρ ought to be positive
        self.rho = frozen(rho)
        self.residual = residual  # of a steady state: the estimated error of the solve

    @property
    def n_ados(self) -> int:
        return self._packed.shape[1] if self._layout.ranks == 1 else self._layout.hierarchy.size

    @property
    def indices(self) -> NDArray[np.uint16]:
        """The multi-indices, (ADOs, exponents). Under MPI, those of this rank."""
        return self._layout.hierarchy.multi_indices()

    @property
    def ados(self) -> ComplexArray:
        """A new array (ADOs, d, d), in the order of `indices`."""
        return self._layout.unpack(self._packed)

    def __getitem__(self, index: Sequence[int] | int) -> ComplexArray:
        try:
            counts = [operator.index(n) for n in np.atleast_1d(index)]
        except TypeError:
            raise TypeError(f"a multi-index must hold integers, got {describe(index)}") from None
        if len(counts) != self._layout.modes:
            raise IndexError(
                f"a multi-index must have a count for each of the {self._layout.modes} exponents, "
                f"got {len(counts)}"
            )
        if not all(0 <= n < 2**16 for n in counts) or (ado := self._find(counts)) is None:
            raise IndexError(f"the ADO {tuple(counts)} is outside the hierarchy")
        return ado

    __iter__ = None  # or Python would iterate by __getitem__

    def _find(self, index: Sequence[int]) -> ComplexArray | None:
        """An ADO, or None if it is outside the hierarchy. Under MPI, every rank must ask."""
        layout = self._layout
        found = np.zeros(self.rho.size + 1, complex)  # the ADO, then 1 if there is one
        if (n := layout.hierarchy.find(index)) is not None:
            partner = n + int(layout.partner_offsets[n])
            found[:-1] = unpack(self._packed[:, n], self._packed[:, partner]).ravel()
            found[-1] = 1
        if layout.communicator is not None:
            layout.communicator.sum(found.view(float))
        return found[:-1].reshape(self.rho.shape) if found[-1] else None

    def __matmul__(self, right: MatrixLike) -> "State":
        return self._between(np.eye(len(self.rho)), right)

    def __rmatmul__(self, left: MatrixLike) -> "State":
        return self._between(left, np.eye(len(self.rho)))

    def _between(self, left: MatrixLike, right: MatrixLike) -> "State":
        a, b = (as_matrix(x, "an operator on a state", len(self.rho)) for x in (left, right))
        packed = self._layout.hierarchy.multiply(self._packed, a, b)
        scale = self._scale * float(np.linalg.norm(a, 2) * np.linalg.norm(b, 2))
        return State(packed, self._layout, a @ self.rho @ b, scale, physical=False)

    def __mul__(self, factor: complex) -> "State":
        if not isinstance(factor, numbers.Complex):
            raise TypeError(
                f"a state can be scaled by a number, got {describe(factor)}; use @ for an operator"
            )
        if not cmath.isfinite(c := complex(factor)):
            raise ValueError(f"a state can be scaled by a finite number, got {factor}")
        if c.imag:
            rotation = np.array([[c.real, -c.imag], [c.imag, c.real]])
            packed = np.tensordot(rotation[:, : len(self._packed)], self._packed, axes=1)
        else:
            packed = c.real * self._packed
        physical = self._physical and c == abs(c)
        return State(packed, self._layout, c * self.rho, abs(c) * self._scale, physical)

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> "State":
        return self * (1 / divisor)

    def __neg__(self) -> "State":
        return self * -1

    def __add__(self, other: "State") -> "State":
        return self._combine(other, np.add) if isinstance(other, State) else NotImplemented

    def __sub__(self, other: "State") -> "State":
        return self._combine(other, np.subtract) if isinstance(other, State) else NotImplemented

    def _combine(self, other: "State", sign: np.ufunc) -> "State":
        other._check(self._layout, len(self.rho), "the second state", "the first")
        mine, theirs = len(self._packed), len(other._packed)
        packed = np.zeros((max(mine, theirs), *self._packed.shape[1:]))
        packed[:mine] = self._packed
        sign(packed[:theirs], other._packed, out=packed[:theirs])
        physical = self._physical and other._physical and sign is np.add
        rho = sign(self.rho, other.rho)
        return State(packed, self._layout, rho, self._scale + other._scale, physical)

    def _check(self, layout: Layout, dimension: int, name: str, owner: str = "this solver") -> None:
        difference = self._layout.difference(layout)
        if len(self.rho) != dimension:
            difference = f"dimension {len(self.rho)} against {dimension}"
        if difference is not None:
            raise ValueError(
                f"{name} belongs to another hierarchy than {owner}: {difference}. Use the same "
                "baths and settings, or take its .rho and lose the correlations with the baths."
            )

    def _needed_parts(self) -> int:
        """One if the anti-Hermitian part is only rounding, as in A ρ A†: that halves the work."""
        if len(self._packed) == 1 or self._layout.ranks > 1:
            return len(self._packed)
        hermitian, other = (max(part.max(), -part.min()) for part in self._packed)
        return 1 if other <= 1e-14 * hermitian else 2

    def __repr__(self) -> str:
        return f"<State: d = {len(self.rho)}, {self.n_ados:,} ADOs>"


def product_state(rho: ComplexArray, layout: Layout) -> State:
    """The operator `rho` beside thermal baths: every other ADO is zero."""
    z = (0.5 - 0.5j) * rho + (0.5 + 0.5j) * rho.T
    parts = [z.real] if is_hermitian(rho) else [z.real, z.imag]
    hierarchy = layout.hierarchy
    packed = np.zeros((len(parts), hierarchy.local_size, *rho.shape))  # takes no pages until used
    if hierarchy.first == 0 and hierarchy.local_size:
        packed[:, 0] = parts
    # The trace norm equals the trace for positive operators, and for no others.
    scale = float(np.linalg.norm(rho, "nuc"))
    physical = scale - rho.trace().real <= 1e-6 * scale and is_hermitian(rho, 1e-6)
    return State(packed, layout, rho, scale, bool(physical))


def read_rho(packed: RealArray, layout: Layout) -> ComplexArray:
    """The ρ of a packed state. Under MPI, every rank must ask."""
    if layout.communicator is None:
        return unpack(packed[:, 0], packed[:, 0])
    parts = np.zeros((len(packed), *packed.shape[2:]))
    if layout.hierarchy.first == 0 and layout.hierarchy.local_size:
        parts[:] = packed[:, 0]
    layout.communicator.sum(parts.reshape(-1))
    return unpack(parts, parts)


def as_initial(value: object, name: str, layout: Layout, dimension: int) -> State | ComplexArray:
    """A state of this hierarchy as it is, or else a ket or matrix as an operator."""
    if isinstance(value, State):
        value._check(layout, dimension, name)
        return value
    return as_operator(value, name, dimension)
