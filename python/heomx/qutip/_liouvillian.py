"""A superoperator as a Hamiltonian and Lindblad terms.

Any L is Gρ + ρG' + Σ K_{ik,jl} |i⟩⟨k| ρ |l⟩⟨j|, with K on traceless operators alone. If L keeps
ρ Hermitian, then G' = G† and K is Hermitian, and K's eigenvectors are jumps, with rates of either
sign. What is left of G + G† takes trace away, and becomes jumps to one more state, a sink.
"""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from heomx._support.checks import is_hermitian
from heomx._support.errors import warn
from heomx._support.types import ComplexArray
from heomx.qutip._handover import BeyondKernels

Jumps: TypeAlias = list[tuple[ComplexArray, float]]

_ROUNDING = 1e-13  # of the largest element of L


def parts(superoperator: ComplexArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """G, G' and K, each linear in L, which acts on ρ with its columns stacked."""
    d = math.isqrt(len(superoperator))
    choi = superoperator.reshape(d, d, d, d).transpose(1, 3, 0, 2).reshape(d * d, d * d)
    one = np.eye(d).ravel()
    half_mean = one @ choi @ one / (2 * d * d)
    left, right = choi @ one / d - half_mean * one, one @ choi / d - half_mean * one
    kossakowski = choi - np.outer(left, one) - np.outer(one, right)
    return left.reshape(d, d), right.reshape(d, d).T, kossakowski


def split(superoperator: ComplexArray, terminators: Jumps) -> tuple[ComplexArray, Jumps]:
    """H and the jumps, with a last state more if there is a sink.

    terminators: jumps that the closure replaces. They are taken out if they are found.
    """
    g, other, kossakowski = parts(superoperator)
    d, noise = len(g), _ROUNDING * np.abs(superoperator).max()
    faults = g - other.conj().T, kossakowski - kossakowski.conj().T
    if max(np.abs(fault).max() for fault in faults) > 1000 * noise:
        raise BeyondKernels("a Liouvillian that makes ρ non-Hermitian")
    damping = np.einsum("ikil->lk", kossakowski.reshape(d, d, d, d))  # Σ rate · L†L
    losses, lost = np.linalg.eigh(-(g + other + damping))
    if losses[0] < -10 * d * noise:
        raise BeyondKernels("a Liouvillian that raises the trace of ρ")
    hamiltonian = 0.5j * (g - g.conj().T)
    jumps = _eigenjumps(_without(kossakowski, terminators, noise), noise)
    if not (sinks := np.flatnonzero(losses > 10 * d * noise)).size:
        return hamiltonian, jumps
    jumps = [(pad(jump, d + 1), rate) for jump, rate in jumps]
    sink = np.eye(d + 1)[d]
    jumps += [(np.outer(sink, np.append(lost[:, k].conj(), 0)), losses[k]) for k in sinks]
    return pad(hamiltonian, d + 1), jumps


def pad(matrix: ComplexArray, dimension: int) -> ComplexArray:
    return np.pad(matrix, (0, dimension - len(matrix)))


def _eigenjumps(kossakowski: ComplexArray, noise: float) -> Jumps:
    """Block by block, so that sparse jumps stay sparse where rates are equal."""
    from scipy.sparse.csgraph import connected_components

    d, linked = math.isqrt(len(kossakowski)), np.abs(kossakowski) > noise
    _, blocks = connected_components(linked, directed=False)
    jumps: Jumps = []
    for block in np.unique(blocks[linked.any(axis=0)]):
        members = np.flatnonzero(blocks == block)
        rates, vectors = np.linalg.eigh(kossakowski[np.ix_(members, members)])
        for k in np.flatnonzero(np.abs(rates) > noise):
            jump = np.zeros(d * d, complex)
            jump[members] = vectors[:, k]
            jumps.append((jump.reshape(d, d), float(rates[k])))
    return jumps


def _without(kossakowski: ComplexArray, terminators: Jumps, noise: float) -> ComplexArray:
    """Take out the terminators that K holds exactly, which shows as a fall in its rank."""
    if not terminators or np.abs(kossakowski).max() <= noise:
        return kossakowski

    def matrix(jumps: Sequence[tuple[ComplexArray, float]]) -> ComplexArray:
        total = np.zeros_like(kossakowski)
        for q, rate in jumps:
            traceless = (q - q.trace() / len(q) * np.eye(len(q))).ravel()
            total += rate * np.outer(traceless, traceless.conj())
        return total

    def rates(k: ComplexArray, size: float) -> list[float]:
        return [rate for _, rate in _eigenjumps(k, noise + 1e-7 * size)]

    doubtful = False
    for group in [terminators, *([one] for one in terminators)]:
        if (size := np.abs(share := matrix(group)).max()) <= noise:
            continue
        before, after = rates(kossakowski, size), rates(kossakowski - share, size)
        if len(after) < len(before):
            kossakowski = kossakowski - share
            kossakowski[np.abs(kossakowski) <= 1e-7 * size] = 0
            if group is terminators:
                return kossakowski
        else:
            doubtful |= len(after) == len(before) > 0 and min(after) > 0
    if doubtful:
        warn(
            "the Liouvillian dephases along a bath's coupling. If that includes QuTiP's "
            "terminator, leave it out: the closure takes its place, and it would count twice."
        )
    return kossakowski


def static_system(
    operator: ComplexArray, is_super: bool, terminators: Jumps
) -> tuple[ComplexArray, Jumps]:
    """As `split`, also for a Hamiltonian. A non-Hermitian one gives -i(Hρ - ρH†), as in QuTiP."""
    if is_super:
        return split(operator, terminators)
    if is_hermitian(operator):
        return operator, []
    one = np.eye(len(operator))
    return split(-1j * (np.kron(one, operator) - np.kron(operator.conj(), one)), [])
