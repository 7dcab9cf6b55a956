"""QuTiP's exponents as the modes of a hierarchy, and its ADOs as heomx's.

An exponent adds c_R exp(-νt) to Re C and c_I exp(-νt) to Im C, so a = c_R + i c_I, b = c_R - i c_I.
QuTiP does not scale its ADOs: they are heomx's times Π_k √(n_k!) s_k^n_k. It stores them
transposed, in the lexicographic order of their labels.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import qutip
from numpy.typing import NDArray
from qutip.solver import heom

from heomx._expansion.terms import NO_TERMS, Terms, join
from heomx._hierarchy.layout import BathTerms, Layout, Rule
from heomx._support.checks import as_complex, as_hermitian, is_hermitian
from heomx._support.errors import describe
from heomx._support.types import ComplexArray, RealArray
from heomx.qutip._fermions import leads_of, phases
from heomx.qutip._handover import BeyondKernels

# Modes: the exponent that each stands for, their terms, and their scales s_k.
_Listing: TypeAlias = tuple[list[int], Terms, list[float]]

# Exponents this close to conjugate are made so. That moves the Hermitian part of ρ by the square.
_SAME, _SAME_WITH_CLOSURE = 1e-7, 1e-4
_APART = 2e-12  # the least Im ν / Re ν by which the core tells a pair of modes from two real ones


def as_baths(bath: Any) -> list[Any]:
    """One or many baths, as objects with `exponents` that know their coupling."""
    is_many = isinstance(bath, list | tuple) and not _is_pair(bath)
    return [_as_bath(one) for one in (bath if is_many else [bath])]


def _is_pair(bath: Any) -> bool:
    kinds = qutip.BosonicEnvironment, qutip.FermionicEnvironment
    is_long = isinstance(bath, list | tuple) and len(bath) >= 2
    return (
        is_long
        and isinstance(bath[0], kinds)
        and not isinstance(bath[1], (*kinds, heom.Bath, tuple, list))
    )


def _as_bath(bath: Any) -> Any:
    first = bath[0] if _is_pair(bath) else bath
    if isinstance(bath, heom.Bath | heom.BosonicBath | heom.FermionicBath):
        return bath
    if not _is_pair(bath):
        raise ValueError(f"bath must be a Bath or a pair (environment, Q), got {describe(bath)}")
    is_bosonic = isinstance(first, qutip.ExponentialBosonicEnvironment)
    if not is_bosonic and not isinstance(first, qutip.ExponentialFermionicEnvironment):
        raise ValueError(
            f"an environment must consist of exponents, got a {type(first).__name__}; "
            "pass what its approximate() gives"
        )
    if isinstance(bath[1], qutip.QobjEvo):
        raise NotImplementedError("neither heomx nor QuTiP supports time-dependent couplings")
    converted = (heom.BosonicBath if is_bosonic else heom.FermionicBath).from_environment(*bath)
    converted.T = first.T
    return converted


def exponents_of(baths: Sequence[Any], dims: Any) -> list[Any]:
    exponents = [x for bath in baths for x in bath.exponents]
    if any(x.Q.dims != exponents[0].Q.dims for x in exponents):
        raise ValueError(  # in QuTiP's words, which scripts may look for
            "All bath exponents must have system coupling operators with the same dimensions but "
            "a mixture of dimensions was given."
        )
    if exponents and (found := exponents[0].Q.dims) != dims:
        raise ValueError(f"the baths' couplings must have the system's dims, {dims}, got {found}")
    return exponents


def as_terms(exponents: Sequence[Any]) -> Terms:
    return Terms(
        np.array([x.coefficient for x in exponents], complex),
        np.array([x.vk for x in exponents], complex),
    )


def _adjoint_amplitude(exponent: Any) -> complex:
    """b, the amplitude in C(t)*."""
    real = 0 if exponent.type.name == "I" else exponent.ck
    return complex(2 * real - exponent.coefficient)


class Modes:
    """The `baths` for the core: one for each coupling, with conjugate exponents side by side.

    If some exponent has no conjugate, ρ does not stay Hermitian, and `paired` is false. Each is
    then followed by a mode that is never excited and only carries its b, and ADOs are complex.

    wholes: for each bath its full C(t), or None if there is no closure to use it.
    """

    paired = True
    fermions = 0  # modes, which come last

    def __init__(self, baths: Sequence[Any], wholes: Iterable[Terms] | None, dims: Any) -> None:
        self.exponents = exponents_of(baths, dims)
        same, wholes = (_SAME, None) if wholes is None else (_SAME_WITH_CLOSURE, list(wholes))
        groups = _by_coupling(self.exponents)
        lists = [[self.exponents[k] for k in members] for _, members in groups]
        found = [_paired(x, same) for x in lists]
        self.paired = None not in found
        if not self.paired and (wholes is not None or any(x.fermionic for x in self.exponents)):
            raise BeyondKernels(
                "exponents that make ρ non-Hermitian. Those for Re C, and those for Im C, must "
                "be real or come in conjugate pairs, but one has no conjugate"
            )
        residuals = [NO_TERMS] * len(groups)
        self.terminators: list[tuple[ComplexArray, float]] = []  # QuTiP's, of each bath
        for j, whole in enumerate(wholes or ()):
            if len(own := _by_coupling(baths[j].exponents)) > 1:
                raise ValueError(f"with a closure, bath {j} must have one coupling; split it up")
            for coupling, _ in own:
                rest = join(whole, as_terms(baths[j].exponents).negated()).merged()
                g = next(g for g, (q, _) in enumerate(groups) if np.array_equal(q, coupling))
                residuals[g] = join(residuals[g], rest)
                self.terminators.append((coupling, 2 * (rest.amplitudes / rest.rates).sum().real))

        self.order: list[int] = []  # QuTiP's number for each mode, or -1
        self.baths: list[BathTerms] = []
        scales: list[float] = []
        for g, (coupling, members) in enumerate(groups):
            order, terms, sizes = (self.paired and found[g]) or _alone(lists[g])
            self.baths.append(BathTerms(coupling, *terms, *residuals[g].merged()))
            self.order += [members[k] if k >= 0 else -1 for k in order]
            scales += sizes
        first = 0
        for j, bath in enumerate(baths):
            for lead in leads_of(bath.exponents, None if wholes is None else wholes[j], same):
                self.baths.append(lead.terms)
                self.order += [first + k for k in lead.order]
                self.fermions += len(lead.order)
                scales += lead.scales
            first += len(bath.exponents)
        self.scales = np.array(scales)

    def rule(self, depth: int) -> Rule:
        """An exponent's `dim` limits its count."""
        dims = [1 if k < 0 else self.exponents[k].dim or depth + 1 for k in self.order]
        most = [min(depth, dim - 1) for dim in dims]
        if all(n == depth for n in most[: len(most) - self.fermions]):
            return Rule("depth", depth)
        return Rule("budget", tuple(tuple((i + 1) / depth for i in range(n)) for n in most))


def _by_coupling(exponents: Sequence[Any]) -> list[tuple[ComplexArray, list[int]]]:
    groups: list[tuple[ComplexArray, list[int]]] = []
    for k, exponent in enumerate(exponents):
        if exponent.fermionic:
            continue
        if not is_hermitian(as_complex(exponent.Q, "a bath's coupling"), 1e-10):
            raise BeyondKernels("a non-Hermitian coupling to a bosonic bath")
        coupling = as_hermitian(exponent.Q, "a bath's coupling")
        if not any(np.array_equal(coupling, other) for other, _ in groups):
            groups.append((coupling, []))
        next(members for other, members in groups if np.array_equal(coupling, other)).append(k)
    return groups


def _columns(exponents: Sequence[Any]) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """a, b and ν."""
    a, rates = as_terms(exponents)
    b = np.array([_adjoint_amplitude(x) for x in exponents])
    if not np.isfinite([a, b, rates]).all():
        raise ValueError(f"a bath's exponents must be finite, got coefficients {a} and vk {rates}")
    if not (rates.real > 0).all():
        raise BeyondKernels("an exponent that does not decay")
    return a, b, rates


def _off_axis(rate: complex) -> complex:
    return rate if abs(rate.imag) > _APART * rate.real else rate.real * complex(1, _APART)


def _paired(exponents: Sequence[Any], same: float) -> _Listing | None:
    """Each exponent beside its conjugate, and both moved to their mean; None if one has none."""
    a, b, rates = _columns(exponents)
    sizes = np.maximum(np.abs(a), np.abs(b))
    order: list[int] = []
    terms: list[tuple[complex, complex]] = []
    while left := [k for k in range(len(a)) if k not in order]:
        k = left[0]
        # Large terms that cancel must agree more closely.
        close = same * np.clip(abs(a.sum()) / (sizes[k] or 1), 0.01, 1)
        partners = [
            m
            for m in left
            if abs(rates[m] - rates[k].conjugate()) <= 2 * close * abs(rates[k])
            and abs(a[m] - b[k].conjugate()) + abs(b[m] - a[k].conjugate())
            <= 4 * close * sizes[k] + 1e-12 * sizes.max()
            and exponents[m].dim == exponents[k].dim
        ]
        if not partners:
            return None
        m = partners[0]
        rate = (rates[k] + rates[m].conjugate()) / 2
        rate = rate if m == k else _off_axis(rate)
        for own, other, nu in [(k, m, rate), (m, k, rate.conjugate())][: 1 + (m != k)]:
            order.append(own)
            terms.append(((a[own] + b[other].conjugate()) / 2, nu))
    amplitudes, rates = np.array(terms, complex).T.copy()
    others = np.arange(len(rates))
    firsts = np.flatnonzero(rates.imag)[::2]
    others[firsts], others[firsts + 1] = firsts + 1, firsts
    scales = np.sqrt(np.maximum(np.abs(amplitudes), np.abs(amplitudes[others])))
    return order, Terms(amplitudes, rates), scales.tolist()


def _alone(exponents: Sequence[Any]) -> _Listing:
    """Each exponent, followed by the mode that carries its b."""
    a, b, rates = _columns(exponents)
    rates = np.array([_off_axis(rate) for rate in rates])
    terms = Terms(np.c_[a, b.conj()].ravel(), np.c_[rates, rates.conj()].ravel())
    scales = np.sqrt(np.maximum(np.abs(a), np.abs(b))).repeat(2)
    return [n for k in range(len(a)) for n in (k, -1)], terms, scales.tolist()


class Ados:
    """Converts between packed states and QuTiP's arrays (ADOs, d, d)."""

    def __init__(self, modes: Modes, layout: Layout, dimension: int, padded: int) -> None:
        self._modes, self._layout, self._d, self._padded = modes, layout, dimension, padded

    @cached_property
    def places_and_factors(self) -> tuple[NDArray[np.intp], NDArray[Any]]:
        """Where heomx keeps each of QuTiP's ADOs, and the ratio between them."""
        from scipy.special import gammaln

        indices, scales = self._layout.hierarchy.multi_indices(), self._modes.scales
        labels = indices[:, np.argsort(self._modes.order).astype(int)]
        places = np.lexsort(labels.T[::-1]) if labels.size else np.zeros(1, np.intp)
        counts = indices[places].astype(float)
        factors = np.exp(gammaln(counts + 1).sum(axis=1) / 2) * (scales**counts).prod(axis=1)
        if (sectors := self._layout.sectors) is not None:
            last = slice(-self._modes.fermions, None)
            order = np.array(self._modes.order[last])
            factors = factors * phases(counts[:, last], order, sectors.odd)
        return places, factors[:, None, None]

    def unpack(self, packed: RealArray, layout: Layout) -> ComplexArray:
        places, factors = self.places_and_factors
        ados = layout.unpack(packed) if self._modes.paired else packed.view(complex)[:, 0]
        return np.ascontiguousarray(factors * ados[places, : self._d, : self._d].mT)

    def pack(self, array: ComplexArray) -> tuple[RealArray, Layout]:
        """With the layout that has the sectors for it."""
        places, factors = self.places_and_factors
        if array[factors.ravel() == 0].any():
            raise ValueError("state0 must be zero in the ADOs of exponents whose coefficient is 0")
        ados = np.zeros((len(places), self._padded, self._padded), complex)
        ados[places, : self._d, : self._d] = array.mT / np.where(factors == 0, 1, factors)
        if (sectors := (layout := self._layout).sectors) is not None:
            there, cells = np.nonzero(sizes := np.abs(ados).reshape(len(ados), -1))
            layout = layout.within(layout.sectors_of(sizes[there, cells], there, cells, sectors))
        return layout.pack(ados) if self._modes.paired else ados[:, None].view(float), layout
