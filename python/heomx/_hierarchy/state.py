"""The whole hierarchy at one time."""

import cmath
import numbers
import operator
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from heomx._hierarchy.layout import Layout, unpack
from heomx._support.checks import as_matrix, as_operator, frozen, is_hermitian
from heomx._support.errors import describe
from heomx._support.types import ComplexArray, MatrixLike, RealArray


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
        self.packed = packed  # this rank's ADOs, as the core stores them; never copied here
        self.layout = layout
        self.scale = scale  # a bound on the trace norm of ρ, now and later
        self.physical = physical  # whether ρ ought to be positive
        self.rho = frozen(rho)
        self.residual = residual  # of a steady state: the estimated error of the solve

    @property
    def n_ados(self) -> int:
        counted = self.layout.ranks.size == 1 and not self.layout.has_supports
        return self.packed.shape[1] if counted else self.layout.hierarchy.size

    @property
    def indices(self) -> NDArray[np.uint16]:
        """The multi-indices, (ADOs, exponents). Under MPI, those of this rank."""
        return self.layout.hierarchy.multi_indices()

    @property
    def ados(self) -> ComplexArray:
        """A new array (ADOs, d, d), in the order of `indices`. Elements not kept are zero."""
        return self.layout.unpack(self.packed)

    def __getitem__(self, index: Sequence[int] | int) -> ComplexArray:
        try:
            counts = [operator.index(n) for n in np.atleast_1d(index)]
        except TypeError:
            raise TypeError(f"a multi-index must hold integers, got {describe(index)}") from None
        if len(counts) != self.layout.modes:
            raise IndexError(
                f"a multi-index must have a count for each of the {self.layout.modes} exponents, "
                f"got {len(counts)}"
            )
        if not all(0 <= n < 2**16 for n in counts) or (ado := find_ado(self, counts)) is None:
            raise IndexError(f"the ADO {tuple(counts)} is outside the hierarchy")
        return ado

    __iter__ = None  # or Python would iterate by __getitem__

    def __matmul__(self, right: MatrixLike) -> "State":
        return self._between(np.eye(len(self.rho)), right)

    def __rmatmul__(self, left: MatrixLike) -> "State":
        return self._between(left, np.eye(len(self.rho)))

    def _between(self, left: MatrixLike, right: MatrixLike) -> "State":
        a, b = (as_matrix(x, "an operator on a state", len(self.rho)) for x in (left, right))
        layout = self.layout
        if layout.sectors:
            layout = layout.within(layout.sectors.times(a).times(b))
        packed = self.layout.hierarchy.multiply(self.packed, a, b, layout.hierarchy)
        scale = self.scale * float(np.linalg.norm(a, 2) * np.linalg.norm(b, 2))
        return State(packed, layout, a @ self.rho @ b, scale, physical=False)

    def __mul__(self, factor: complex) -> "State":
        if not isinstance(factor, numbers.Complex):
            raise TypeError(
                f"a state can be scaled by a number, got {describe(factor)}; use @ for an operator"
            )
        if not cmath.isfinite(c := complex(factor)):
            raise ValueError(f"a state can be scaled by a finite number, got {factor}")
        if c.imag:
            rotation = np.array([[c.real, -c.imag], [c.imag, c.real]])
            packed = np.tensordot(rotation[:, : len(self.packed)], self.packed, axes=1)
        else:
            packed = c.real * self.packed
        physical = self.physical and c == abs(c)
        return State(packed, self.layout, c * self.rho, abs(c) * self.scale, physical)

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
        require_hierarchy(other, self.layout, len(self.rho), "the second state", "the first")
        if (own := self.layout.sectors) and other.layout.difference(self.layout):
            kept = other.layout.occupied(other.packed, own).kept
            layout = self.layout.within(own.keeping(own.kept + kept))
            self, other = moved(self, layout), moved(other, layout)
        mine, theirs = len(self.packed), len(other.packed)
        packed = np.zeros((max(mine, theirs), *self.packed.shape[1:]))
        packed[:mine] = self.packed
        sign(packed[:theirs], other.packed, out=packed[:theirs])
        physical = self.physical and other.physical and sign is np.add
        rho = sign(self.rho, other.rho)
        return State(packed, self.layout, rho, self.scale + other.scale, physical)

    def __setstate__(self, fields: dict[str, object]) -> None:
        vars(self).update({name.lstrip("_"): x for name, x in fields.items()})  # as in old pickles

    def __repr__(self) -> str:
        return f"<State: d = {len(self.rho)}, {self.n_ados:,} ADOs>"


def find_ado(state: State, index: Sequence[int]) -> ComplexArray | None:
    """An ADO, or None if it is outside the hierarchy. Under MPI, every rank must ask."""
    layout = state.layout
    found = np.zeros(state.rho.size + 1, complex)  # the ADO, then 1 if there is one
    if (n := layout.hierarchy.find(index)) is not None:
        found[:-1] = layout.ado(state.packed, n, len(state.rho)).ravel()
        found[-1] = 1
    layout.ranks.sum(found.view(float))
    return found[:-1].reshape(state.rho.shape) if found[-1] else None


def require_hierarchy(
    state: State, layout: Layout, dimension: int, name: str, owner: str = "this solver"
) -> None:
    difference = state.layout.difference(layout, any_sectors=True)
    if len(state.rho) != dimension:
        difference = f"dimension {len(state.rho)} against {dimension}"
    if difference is not None:
        raise ValueError(
            f"{name} belongs to another hierarchy than {owner}: {difference}. Use the same "
            "baths and settings, or take its .rho and lose the correlations with the baths."
        )


def moved(state: State, layout: Layout) -> State:
    """The same state in a layout that differs by its sectors alone."""
    if not layout.sectors:
        return state
    packed = state.packed
    if state.layout.difference(layout):
        _require_sectors(state.layout.occupied(packed, layout.sectors).kept, layout)
        one = np.eye(len(state.rho), dtype=complex)
        packed = state.layout.hierarchy.multiply(packed, one, one, layout.hierarchy)[: len(packed)]
    return State(packed, layout, state.rho, state.scale, state.physical, state.residual)


def _require_sectors(needed: Sequence[int], layout: Layout) -> None:
    if layout.sectors and not set(needed) <= set(layout.sectors.kept):
        raise ValueError("the state has a coherence between charges that this hierarchy lacks")


def needed_parts(state: State) -> int:
    """One if the anti-Hermitian part is only rounding, as in A ρ A†: that halves the work."""
    if len(state.packed) == 1 or state.layout.ranks.size > 1:
        return len(state.packed)
    hermitian, other = (max(part.max(), -part.min()) for part in state.packed)
    return 1 if other <= 1e-14 * hermitian else 2


def product_state(rho: ComplexArray, layout: Layout) -> State:
    """The operator `rho` beside thermal baths: every other ADO is zero."""
    if layout.sectors:
        _require_sectors(layout.sectors.keeping([0]).times(rho).kept, layout)
    z = (0.5 - 0.5j) * rho + (0.5 + 0.5j) * rho.T
    parts = [z.real] if is_hermitian(rho) else [z.real, z.imag]
    hierarchy = layout.hierarchy
    packed = np.zeros((len(parts), *layout.part_shape(len(rho))))  # takes no pages until used
    if hierarchy.first == 0 and hierarchy.local_size:
        packed.reshape(len(parts), -1)[:, : rho.size] = np.reshape(parts, (len(parts), -1))
    # The trace norm equals the trace for positive operators, and for no others.
    scale = float(np.linalg.svd(rho, compute_uv=False, hermitian=len(parts) == 1).sum())
    physical = scale - rho.trace().real <= 1e-6 * scale and is_hermitian(rho, 1e-6)
    return State(packed, layout, rho, scale, bool(physical))


def state_of(
    packed: RealArray, layout: Layout, scale: float, physical: bool, residual: float | None = None
) -> State:
    """A packed state with its ρ read off. Under MPI, every rank must ask."""
    d = layout.dimension if layout.has_supports else packed.shape[-1]
    parts = np.zeros((len(packed), d, d))
    if layout.ranks.size == 1 or (layout.hierarchy.first == 0 and layout.hierarchy.local_size):
        parts[:] = packed.reshape(len(parts), -1)[:, : d * d].reshape(parts.shape)
    layout.ranks.sum(parts.reshape(-1))
    return State(packed, layout, unpack(parts, parts), scale, physical, residual)


def as_initial(value: object, name: str, layout: Layout, dimension: int) -> State | ComplexArray:
    """A state of this hierarchy as it is, or else a ket or matrix as an operator."""
    if isinstance(value, State):
        require_hierarchy(value, layout, dimension, name)
        return moved(value, layout)
    return as_operator(value, name, dimension)
