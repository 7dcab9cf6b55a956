"""Whether NZ2 harms a coherence across an optical gap.

NZ2 takes its memory kernel as if ρ stood still. The coherence ρ_ab turns at ω_ab, so it ought to
see the residual's D(iω_ca) for each level c that a couples to, but it gets D(iω_cb). Across a gap
beyond the residual's rates, that is next to nothing.
"""

import numpy as np

from heomx._hierarchy.closures import NZ2
from heomx._hierarchy.problem import Problem
from heomx._physics.couplings import in_basis
from heomx._support.types import ComplexArray, RealArray

_HARM = 1e-3  # in ρ, relative to its trace norm
_GAP = 10  # an optical gap is at least so many times a bath's width and its slowest rate
_MIXING = 0.02  # and the bath shifts its two levels, but hardly couples them


def optical_error(problem: Problem, states: ComplexArray, span: float) -> float:
    """An estimate of that error in `states`, which span that time, or 0 if it is small."""
    model, expansions = problem.model, problem.expansions
    if not isinstance(problem.closure, NZ2) or not expansions or span <= 0:
        return 0.0
    if model.has_paired_baths:
        return 0.0
    energies, vectors = np.linalg.eigh(model.hamiltonian)
    gaps = energies[:, None] - energies
    slowest = min(np.r_[e.rates, e.residual_rates, np.inf].real.min() for e in expansions)
    weights = _coherences(problem, states, vectors) * (np.abs(gaps) > _GAP * slowest)
    if np.linalg.norm(weights) < _HARM:
        return 0.0

    t = np.geomspace(1e-4, 1, 25) * span / model.hbar
    right, taken = np.zeros((2, *gaps.shape), complex)  # the residual's rates of decay
    variance, decay = np.zeros(gaps.shape), np.zeros((len(t), *gaps.shape))
    kernels = {e: (e.residual(1j * gaps), e.spectrum(gaps)) for e in set(expansions)}
    for bath, expansion in zip(model.baths, expansions, strict=True):
        kernel, spectrum = kernels[expansion]
        coupling = in_basis(bath.compact_coupling, vectors)
        shifts, squares = coupling.diagonal().real, np.abs(coupling) ** 2
        both, apart = np.outer(shifts, shifts), (shifts[:, None] - shifts) ** 2
        left, spans = squares @ kernel, squares > _MIXING**2 * apart
        own = left.diagonal()[:, None] + left.diagonal().conj() - 2 * both * kernel[0, 0].real
        spans &= squares > 1e-20 * squares.max()  # more than rounding
        right += ~spans * own
        taken += ~spans * (left + left.conj().T - both * (kernel + kernel.conj().T))
        # The explicit modes' lineshape ∫∫ C is about t Ĉ(2/t), both early and late.
        lineshape = t * expansion.laplace(2 / t).real
        escape = (spectrum * squares).sum(axis=1) - (spectrum * squares).diagonal()
        decay += np.multiply.outer(lineshape, apart)
        decay += np.multiply.outer(t, (escape[:, None] + escape) / 2)
        variance += apart * np.abs(expansion.correlation(0.0))
    lost = (np.abs(taken) < np.abs(right) / 2) & (gaps**2 > _GAP**2 * variance)
    exponents = decay + np.multiply.outer(t, np.array([right, taken])).swapaxes(0, 1)
    true, found = np.exp(-np.maximum(exponents.real, 0) - 1j * exponents.imag)
    error = float(np.linalg.norm((true - found) * weights * lost, axis=(1, 2)).max())
    return error if error > _HARM else 0.0


def turns_too_fast(problem: Problem) -> bool:
    """The same fault for a coherence between charges, which turns with the baths' own frequency."""
    sectors = problem.layout.sectors
    if not isinstance(problem.closure, NZ2) or sectors is None:
        return False
    pairs = zip(problem.layout.baths, sectors.steps, strict=True)
    terms = [
        bath
        for bath, step in pairs
        if bath.kind != "hermitian" and step in sectors.kept and bath.residual_amplitudes.any()
    ]
    if not (rates := np.concatenate([np.empty(0), *(x.rates[::2] for x in terms)])).size:
        return False
    return bool(abs(np.median(rates.imag)) > np.median(rates.real))


def _coherences(problem: Problem, states: ComplexArray, vectors: ComplexArray) -> RealArray:
    """How large each element of ρ becomes, in the eigenbasis."""
    drives = problem.model.drives
    sample = states[:: -(-len(states) // 200)] if drives else states[:1]
    sample = vectors.conj().T @ sample @ vectors
    weights: RealArray = np.abs(sample).max(axis=0)
    # A pulse's coherence may die between two outputs, but the population that it moved stays.
    moved = np.ptp(sample.diagonal(axis1=1, axis2=2).real, axis=0)
    for drive in drives:
        operator = np.abs(vectors.conj().T @ drive.operator @ vectors)
        linked = operator > 0.01 * operator.max()
        weights = np.maximum(weights, linked * np.sqrt(np.minimum.outer(moved, moved)) / 2)
    return weights
