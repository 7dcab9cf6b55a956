"""QuTiP's fermionic exponents as leads, and its fermionic ADOs as heomx's."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import qutip
from numpy.typing import NDArray

from heomx._expansion import pairs, thermal
from heomx._expansion.terms import Terms
from heomx._hierarchy.layout import BathTerms
from heomx._physics.lead_densities import Lorentzian
from heomx._support.checks import as_complex
from heomx._support.errors import describe
from heomx._support.types import ComplexArray
from heomx.qutip._handover import BeyondKernels


class Listed(NamedTuple):
    """A lead, with the number in its bath of each mode's exponent, and the modes' scales."""

    terms: BathTerms
    order: list[int]
    scales: list[float]


def leads_of(exponents: Sequence[Any], whole: Terms | None, same: float) -> list[Listed]:
    """One for each coupling among a bath's exponents. `whole` alternates between C⁺ and C⁻."""
    groups: dict[bytes, list[int]] = {}
    for k, plus in ((k, x) for k, x in enumerate(exponents) if x.type.name == "+"):
        minus = exponents[m] if 0 <= (m := k + plus.sigma_bar_k_offset) < len(exponents) else plus
        if minus.type.name == "-" and m + minus.sigma_bar_k_offset == k and minus.Q == plus.Q:
            groups.setdefault(plus.Q.full().tobytes(), []).extend([k, m])
    fermions = [x for x in exponents if x.fermionic]
    if sum(map(len, groups.values())) != len(fermions) or any(x.dim != 2 for x in fermions):
        raise BeyondKernels("fermionic exponents that are not pairs of + and -, with dim = 2")
    if whole is not None and fermions and (len(groups) > 1 or len(fermions) < len(exponents)):
        raise ValueError("with a closure, a fermionic bath must have one coupling; split it up")
    return [_lead([exponents[k] for k in order], order, whole, same) for order in groups.values()]


def _lead(exponents: Sequence[Any], order: list[int], whole: Terms | None, same: float) -> Listed:
    amplitudes = as_complex([x.ck for x in exponents], "a bath's ck").reshape(-1, 2)
    plus, minus = as_complex([x.vk for x in exponents], "a bath's vk").reshape(-1, 2).T
    if (np.abs(plus - minus.conj()) > 2 * same * np.abs(plus)).any() or (plus.real <= 0).any():
        raise BeyondKernels("fermionic exponents whose rates do not decay in conjugate pairs")
    both = np.c_[amplitudes[:, 0], amplitudes[:, 1].conj()]
    explicit = pairs.Pairs(both, (plus + minus.conj()) / 2)
    residual = (explicit if whole is None else pairs.of_alternating(whole)).without(explicit)
    coupling = as_complex(exponents[0].Q, "a bath's coupling")
    terms = BathTerms(coupling, *explicit.alternating(), *residual.alternating(), kind="fermionic")
    return Listed(terms, order, np.sqrt(np.abs(both).max(axis=1)).repeat(2).tolist())


def lead_terms(bath: Any, environment: Any, name: str) -> Terms:
    """C⁺ and C⁻ of `environment`, or of the Lorentzian that `bath` was expanded from."""
    if isinstance(environment, qutip.ExponentialFermionicEnvironment):
        return _pairs_of(environment).alternating()
    if environment is None:
        own = _pairs_of(bath)
        matches = (x for x, again in _origins(own) if _agree(_pairs_of(again), own))
        if (environment := next(matches, None)) is None:
            raise ValueError(
                f"a closure needs the full correlation functions of {name}, but its exponents are "
                "not QuTiP's expansion of a Lorentzian bath. Pass environments=[...], with the "
                "exact environment of each bath, or the bath itself if its exponents are all."
            )
    if not isinstance(environment, qutip.LorentzianEnvironment):
        raise TypeError(
            f"the environment of {name} must be a Lorentzian or exponential fermionic one, got "
            f"{describe(environment)}"
        )
    band = Lorentzian(environment.gamma, environment.W, environment.omega0).around(0)
    return pairs.whole_lead(band, float(environment.mu), float(environment.T)).alternating()


def _pairs_of(bath: Any) -> pairs.Pairs:
    signs = ([x for x in bath.exponents if x.type.name == sign] for sign in "+-")
    columns = (
        (np.array([getattr(x, k) for x in xs], complex) for k in ("ck", "vk")) for xs in signs
    )
    return pairs.given(*(Terms(*column) for column in columns))


def _origins(own: pairs.Pairs) -> Iterator[tuple[Any, Any]]:
    """Environments that may have given these terms, each with its expansion."""
    if (count := len(own.rates) - 1) < 1:
        return
    band, first = own.rates[:2]
    gamma = 2 * own.amplitudes[0].sum().real / band.real
    for method, node in ("matsubara", 0.5), ("pade", thermal.pade(count, False, True).nodes[0]):
        temperature = first.real / (2 * math.pi * node)
        origin = qutip.LorentzianEnvironment(temperature, -first.imag, gamma, band.real, -band.imag)
        yield origin, getattr(origin, f"approx_by_{method}")(count)


def _agree(one: pairs.Pairs, other: pairs.Pairs) -> bool:
    both = zip(one, other, strict=True)
    return all(
        a.shape == b.shape and np.allclose(a, b, 1e-6, 1e-12 * abs(b).max()) for a, b in both
    )


def phases(quanta: NDArray[Any], order: NDArray[Any], odd: bool) -> ComplexArray:
    """QuTiP's ADO over heomx's, from the fermionic modes' counts and their places in QuTiP."""
    n = quanta.astype(np.float32)
    swaps = ((n @ np.triu(order[:, None] > order).astype(np.float32)) * n).sum(axis=1).astype(int)
    count, both = n.sum(axis=1).astype(int), (n[:, ::2] * n[:, 1::2]).sum(axis=1).astype(int)
    turns = (count * (count - 1) // 2 + both) % 2 + odd * (count % 2)
    return np.asarray(np.array([1, -1j, -1, 1j])[(turns + 2 * swaps) % 4])
