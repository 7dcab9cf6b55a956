"""QuTiP's exponents as the modes of a hierarchy, and its ADOs as heomx's.

An exponent adds c_R exp(-νt) to Re C and c_I exp(-νt) to Im C, so a = c_R + i c_I, b = c_R - i c_I.
QuTiP does not scale its ADOs: they are heomx's times Π_k √(n_k!) s_k^n_k. It stores them
transposed, in the lexicographic order of their labels.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import qutip
from numpy.typing import NDArray
from qutip.solver import heom

from heomx._expansion.terms import NO_TERMS, Terms, join
from heomx._hierarchy.layout import BathTerms, Layout, Rule
from heomx._support.checks import as_hermitian, is_hermitian
from heomx._support.errors import describe
from heomx._support.types import ComplexArray, RealArray

_SAME = 1e-9  # fits give conjugate exponents to about this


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
    exponents = getattr(first, "exponents", ())
    if isinstance(first, qutip.FermionicEnvironment) or any(x.fermionic for x in exponents):
        raise NotImplementedError("heomx does not support fermionic baths; use QuTiP's solver")
    if isinstance(bath, heom.Bath | heom.BosonicBath):
        return bath
    if not _is_pair(bath):
        raise ValueError(f"bath must be a Bath or a pair (environment, Q), got {describe(bath)}")
    if not isinstance(first, qutip.ExponentialBosonicEnvironment):
        raise ValueError(
            f"an environment must consist of exponents, got a {type(first).__name__}; "
            "pass what its approximate() gives"
        )
    if isinstance(bath[1], qutip.QobjEvo):
        raise NotImplementedError("heomx does not support time-dependent couplings")
    converted = heom.BosonicBath.from_environment(*bath)
    converted.T = first.T
    return converted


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
    """The `baths` for the core, with conjugate exponents side by side.

    wholes: for each bath its full C(t), or None if there is no closure to use it.
    """

    def __init__(self, baths: Sequence[Any], wholes: Sequence[Terms | None], dims: Any) -> None:
        self.exponents = [x for bath in baths for x in bath.exponents]
        self.order: list[int] = []  # QuTiP's number for each mode
        self.baths: list[BathTerms] = []
        scales: list[float] = []
        for j, (bath, whole) in enumerate(zip(baths, wholes, strict=True)):
            start = len(self.order)
            groups = _by_coupling(bath.exponents, dims, f"bath {j}")
            if whole is not None and len(groups) > 1:
                raise ValueError(f"with a closure, bath {j} must have one coupling; split it up")
            for coupling, members in groups:
                order, terms, sizes = _paired([bath.exponents[k] for k in members], f"bath {j}")
                residual = NO_TERMS if whole is None else join(whole, terms.negated()).merged()
                self.baths.append(BathTerms(coupling, *terms, *residual))
                self.order += [start + members[k] for k in order]
                scales += sizes
        self.scales = np.array(scales)

    def rule(self, depth: int) -> Rule:
        """An exponent's `dim` limits its count."""
        most = [min(depth, (self.exponents[k].dim or depth + 1) - 1) for k in self.order]
        if all(n == depth for n in most):
            return Rule("depth", depth)
        return Rule("budget", tuple(tuple((i + 1) / depth for i in range(n)) for n in most))


def _by_coupling(
    exponents: Sequence[Any], dims: Any, name: str
) -> list[tuple[ComplexArray, list[int]]]:
    groups: list[tuple[ComplexArray, list[int]]] = []
    for k, exponent in enumerate(exponents):
        if exponent.Q.dims != dims:
            raise ValueError(
                f"the coupling of {name} must have the system's dims, {dims}, got {exponent.Q.dims}"
            )
        if not is_hermitian(exponent.Q.full(), 1e-10):
            raise NotImplementedError(
                f"heomx does not support non-Hermitian couplings, and that of {name} is one"
            )
        coupling = as_hermitian(exponent.Q, f"the coupling of {name}")
        if not any(np.array_equal(coupling, other) for other, _ in groups):
            groups.append((coupling, []))
        next(members for other, members in groups if np.array_equal(coupling, other)).append(k)
    return groups


def _paired(exponents: Sequence[Any], name: str) -> tuple[list[int], Terms, list[float]]:
    """An order with each exponent beside its conjugate, their terms, and their scales s_k."""
    a, rates = as_terms(exponents)
    b = np.array([_adjoint_amplitude(x) for x in exponents])
    if not (np.isfinite([a, b, rates]).all() and (rates.real > 0).all()):
        raise ValueError(
            f"the exponents of {name} must be finite and decay, got coefficients {a} and vk {rates}"
        )
    order: list[int] = []
    scales: list[float] = []
    floor = 1e-3 * _SAME * np.abs(a).max()
    while left := [k for k in range(len(a)) if k not in order]:
        k = left[0]
        is_real = abs(rates[k].imag) <= _SAME * abs(rates[k])
        partners = [
            m
            for m in ([k] if is_real else left[1:])
            if abs(rates[m] - rates[k].conjugate()) <= 2 * _SAME * abs(rates[k])
            and abs(a[m] - b[k].conjugate()) + abs(b[m] - a[k].conjugate())
            <= floor + _SAME * (abs(a[k]) + abs(b[k]))
            and exponents[m].dim == exponents[k].dim
        ]
        if not partners:
            raise NotImplementedError(
                "heomx does not support exponents that make ρ non-Hermitian: those for Re C, and "
                f"those for Im C, must be real or come in conjugate pairs, but in {name} "
                f"{exponents[k]!r} has no conjugate"
            )
        pair = sorted({k, partners[0]})
        rates[pair[-1]] = rates[k].real if is_real else rates[k].conjugate()
        order += pair
        scales += [float(np.sqrt(np.abs(a[pair]).max()))] * len(pair)
    return order, Terms(a[order], rates[order]), scales


class Ados:
    """Converts between packed states and QuTiP's arrays (ADOs, d, d)."""

    def __init__(self, modes: Modes, layout: Layout, dimension: int, padded: int) -> None:
        self._modes, self._layout, self._d, self._padded = modes, layout, dimension, padded

    @cached_property
    def _map(self) -> tuple[NDArray[np.intp], RealArray]:
        """Where heomx keeps each of QuTiP's ADOs, and the ratio between them."""
        from scipy.special import gammaln

        indices, scales = self._layout.hierarchy.multi_indices(), self._modes.scales
        labels = indices[:, np.argsort(self._modes.order).astype(int)]
        places = np.lexsort(labels.T[::-1]) if labels.size else np.zeros(1, np.intp)
        counts = indices[places].astype(float)
        factors = np.exp(gammaln(counts + 1).sum(axis=1) / 2) * (scales**counts).prod(axis=1)
        return places, factors[:, None, None]

    def unpack(self, packed: RealArray) -> ComplexArray:
        places, factors = self._map
        ados = self._layout.unpack(packed)[places, : self._d, : self._d]
        return np.ascontiguousarray(factors * ados.mT)

    def pack(self, array: ComplexArray) -> RealArray:
        places, factors = self._map
        if array[factors.ravel() == 0].any():
            raise ValueError("state0 must be zero in the ADOs of exponents whose coefficient is 0")
        ados = np.zeros((len(places), self._padded, self._padded), complex)
        ados[places, : self._d, : self._d] = array.mT / np.where(factors == 0, 1, factors)
        return self._layout.pack(ados)
