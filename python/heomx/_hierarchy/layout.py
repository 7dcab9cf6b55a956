"""What the numbers in a state mean: the modes, the ADOs kept, and the real packed form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from heomx import _core
from heomx._hierarchy.sectors import Sectors
from heomx._physics.bath import Kind
from heomx._support.by_value import ByValue
from heomx._support.mpi import ALONE, MpiRanks, Ranks
from heomx._support.ram import allocating
from heomx._support.types import ComplexArray, RealArray

# Each bath with its decomposition; the truncation; and the numbers that those two look at.
Origin: TypeAlias = tuple[tuple[tuple[Any, Any], ...], Any, tuple[Any, ...]]


class BathTerms(NamedTuple):
    """The arguments of `_core.Bath`, as plain data; and a lead's `shares` in others' modes.

    Each of those is (bath, its pair of modes, real part, imaginary part).
    """

    coupling: ComplexArray  # in compact form
    amplitudes: ComplexArray
    rates: ComplexArray
    residual_amplitudes: ComplexArray
    residual_rates: ComplexArray
    transfers: Sequence[tuple[int, int, float]] = ()
    kind: Kind = "hermitian"
    shares: Sequence[tuple[int, int, float, float]] = ()

    @property
    def partners(self) -> NDArray[np.intp]:
        """k̄, the mode whose rate is the conjugate of mode k's."""
        if self.kind != "hermitian":
            return np.arange(len(self.rates)) ^ 1
        near = [np.abs(self.rates - rate.conjugate()).argmin() for rate in self.rates]
        return np.where(self.rates.imag == 0, np.arange(len(near)), near).astype(np.intp)

    @property
    def signs(self) -> NDArray[np.intp]:
        """σ of each mode: 1 in C⁺, -1 in C⁻, and 0 in a Hermitian bath."""
        return (1 - 2 * (np.arange(len(self.rates)) % 2)) * (self.kind != "hermitian")

    def exponents(self) -> dict[str, Any]:
        """The terms, by the names that an Expansion has too."""
        return {name: getattr(self, name) for name in EXPONENTS}


EXPONENTS = BathTerms._fields[1:6]


@dataclass(frozen=True, eq=False)
class Nearness(ByValue):
    """The arguments of `_core.Truncation.local`. The first two have a row for each mode."""

    costs: RealArray
    distances: RealArray
    accuracy: float
    pairs: RealArray | None = None


class Supports(NamedTuple):
    """The elements that this rank's ADOs keep, as `_core.Hierarchy.supports` gives them."""

    first: int
    total: int
    offsets: NDArray[np.int64]
    cells: NDArray[np.uint32]


class Rule(NamedTuple):
    """A constructor of `_core.Truncation` and its argument, in plain numbers and tuples."""

    kind: Literal["depth", "frequency", "budget", "members", "local"]
    value: Any


@dataclass(eq=False)
class Layout:
    """The description of a hierarchy. It pickles, and builds the hierarchy only when asked."""

    baths: tuple[BathTerms, ...]
    rule: Rule
    origin: Origin | None = None  # what it was chosen for; the oldest pickles do not say
    ranks: Ranks = ALONE
    sectors: Sectors | None = None  # with leads or rotating-wave baths

    def __reduce__(self) -> tuple[Any, ...]:
        if self.ranks.size > 1:
            raise TypeError("a state spread over MPI ranks cannot be pickled; use a checkpoint")
        return Layout, (self.baths, self.rule, self.origin), {"sectors": self.sectors}

    @property
    def modes(self) -> int:
        return sum(len(bath.rates) for bath in self.baths)

    @cached_property
    def core_arguments(self) -> "tuple[list[_core.Bath], _core.Truncation]":
        kind, value = self.rule
        arguments = vars(value).values() if isinstance(value, Nearness) else [value]
        truncation = getattr(_core.Truncation, kind)(*arguments)
        if self.sectors:
            truncation = truncation.within(self.sectors.core)
        return [_core.Bath(*bath[:7]) for bath in self.baths], truncation

    @cached_property
    def hierarchy(self) -> "_core.Hierarchy":
        """A solver assigns its own, so that there is one copy."""
        with allocating("building the hierarchy"):
            ranks = self.ranks if isinstance(self.ranks, MpiRanks) else None
            return _core.Hierarchy(*self.core_arguments, ranks)

    @cached_property
    def partner_offsets(self) -> NDArray[np.int8]:
        return self.hierarchy.partner_offsets()

    @property
    def has_supports(self) -> bool:
        """Whether ADOs keep only some elements, so that a packed part is one list of them."""
        return self.sectors is not None or (self.rule.kind == "local" and self.modes > 0)

    @property
    def dimension(self) -> int:
        """d, for a hierarchy that `has_supports`."""
        return len(self.sectors.charges) if self.sectors else self.rule.value.distances.shape[1]

    def within(self, sectors: Sectors) -> "Layout":
        """The same ADOs, with the elements of other sectors."""
        same = self.sectors and self.sectors.same(sectors)
        return self if same else replace(self, sectors=sectors)

    def occupied(self, packed: RealArray, charges: Sectors) -> Sectors:
        """The sectors that a packed state has, by any `charges`. Under MPI, every rank must ask."""
        if self.sectors and self.sectors.same_charges(charges):
            return charges.keeping(self.sectors.kept)
        ados, cells = self.places
        return self.sectors_of(np.abs(packed).max(axis=0), ados, cells, charges)

    def sectors_of(
        self, sizes: RealArray, ados: NDArray[Any], cells: NDArray[Any], charges: Sectors
    ) -> Sectors:
        """Those of the elements in these places whose `sizes` are more than rounding."""
        counts = [len(bath.rates) for bath in self.baths]
        signs = np.concatenate([bath.signs for bath in self.baths])
        table = (np.eye(len(counts), dtype=int).repeat(counts, axis=1) * signs).astype(np.int16)
        quanta = self.hierarchy.multi_indices().view(np.int16) @ table.T
        there = sizes > 1e-13 * max(self.ranks.gather(sizes.max(initial=0)))
        found = np.unique(charges.of_elements(quanta[ados[there]], cells[there].astype(int)))
        return charges.keeping(np.concatenate(self.ranks.gather(found)))

    @cached_property
    def supports(self) -> Supports:
        """For a local hierarchy only."""
        return Supports(*self.hierarchy.supports())

    def part_shape(self, dimension: int) -> tuple[int, ...]:
        """Of this rank's share of one part of a packed state."""
        if self.has_supports:
            return self.supports.cells.shape
        return self.hierarchy.local_size, dimension, dimension

    @property
    def share(self) -> tuple[int, int]:
        """Where that share starts along its first axis, and the length of all ranks' together."""
        if self.has_supports:
            return self.supports.first, self.supports.total
        return self.hierarchy.first, self.hierarchy.size

    def ado(self, packed: RealArray, position: int, dimension: int) -> ComplexArray:
        """One ADO of this rank, with zeros for the elements that it does not keep."""
        pair = position, position + int(self.partner_offsets[position])
        if not self.has_supports:
            return unpack(*(packed[:, n] for n in pair))
        whole, (*_, offsets, cells) = np.zeros((2, len(packed), dimension**2)), self.supports
        for one, n in zip(whole, pair, strict=True):
            kept = slice(offsets[n], offsets[n + 1])
            one[:, cells[kept]] = packed[:, kept]
        return unpack(*whole.reshape(2, -1, dimension, dimension))

    def difference(self, other: "Layout", any_sectors: bool = False) -> str | None:
        """Why states of the two layouts cannot be mixed, or None if they can.

        Couplings and residuals may differ: an ADO is a moment of the explicit modes alone.
        """
        if other is self:
            return None
        mine, theirs = ([len(bath.rates) for bath in x.baths] for x in (self, other))
        if mine != theirs:
            return f"{mine} exponents per bath against {theirs}"
        if [x.kind for x in self.baths] != [x.kind for x in other.baths]:
            return "other kinds of bath"
        if self.sectors and other.sectors:
            if not self.sectors.same_parity(other.sectors):
                return "another parity of the system's states"
            if not (any_sectors or self.sectors.same(other.sectors)):
                return "other sectors"
        for j, (a, b) in enumerate(zip(self.baths, other.baths, strict=True)):
            pairs = (a.rates, b.rates), (a.amplitudes, b.amplitudes), (a.transfers, b.transfers)
            if not all(_close(*pair) for pair in pairs):
                return f"other exponents in baths[{j}]"
        if self.rule != other.rule:
            if any(x.rule.kind not in ("depth", "frequency") for x in (self, other)):
                return "another truncation"
            return "truncated at {} {:g} against {} {:g}".format(*self.rule, *other.rule)
        if self.ranks.size != other.ranks.size:
            return f"{self.ranks.size} MPI ranks against {other.ranks.size}"
        return None

    def pack(self, ados: ComplexArray) -> RealArray:
        """The two-part state of complex ADOs: Z_n = ((1 - i) ρ_n + (1 + i) ρ_n̄ᵀ) / 2."""
        partners = ados[np.arange(len(ados)) + self.partner_offsets]
        z = (0.5 - 0.5j) * ados + (0.5 + 0.5j) * partners.mT
        z = z.reshape(len(z), -1)[self.places] if self.has_supports else z
        return np.ascontiguousarray([z.real, z.imag])

    def unpack(self, packed: RealArray) -> ComplexArray:
        """The complex ADOs of a packed state, with zeros for the elements that are not kept."""
        if self.has_supports:
            kept, d = packed, self.dimension
            with allocating("making every ADO whole"):
                packed = np.zeros((len(kept), self.hierarchy.local_size, d, d))
            packed.reshape(len(kept), -1, d * d)[:, *self.places] = kept
        return unpack(packed, packed[:, np.arange(packed.shape[1]) + self.partner_offsets])

    def elements(self, packed: RealArray) -> ComplexArray:
        """The complex elements that a local hierarchy keeps, in the order of `places`."""
        (ados, cells), d = self.places, self.dimension
        mirrored = (ados + self.partner_offsets[ados]) * d**2 + cells % d * d + cells // d
        mirrors = np.searchsorted(ados * d**2 + cells, mirrored)
        return unpack(packed[..., None, None], packed[:, mirrors, None, None]).ravel()

    @property
    def places(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The ADO and the cell of each element kept."""
        *_, offsets, cells = self.supports
        return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets)), cells


def unpack(own: RealArray, partner: RealArray) -> ComplexArray:
    """ρ_n = ((1 + i) Z_n + (1 - i) Z_n̄ᵀ) / 2, from the parts of ADOs n and of their partners n̄."""
    ados = np.empty(own.shape[1:], complex)
    np.add(own[0], partner[0].mT, out=ados.real)
    np.subtract(own[0], partner[0].mT, out=ados.imag)
    if len(own) == 2:
        ados.real -= own[1] - partner[1].mT
        ados.imag += own[1] + partner[1].mT
    ados /= 2
    return ados


def _close(a: Any, b: Any) -> bool:
    return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-9, atol=0)
