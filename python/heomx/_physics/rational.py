"""Spectra on the whole real axis as sums over common poles.

AAA (Nakatsukasa, Sète and Trefethen, 2018) finds the poles, and least squares the residues.
"""

import warnings
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from heomx._support.types import ComplexArray, RealArray

Spectra: TypeAlias = Callable[[RealArray], RealArray]  # (frequency, spectrum), none negative

_FINEST = 1e-5  # an edge is resolved to this share of the spectra's scale
_MOST_STEPS = 6
_MOST_SAMPLES = 2500


def rational_fit(spectra: Spectra, centre: float) -> tuple[ComplexArray, ComplexArray, float]:
    """Poles above the axis, residues (pole, spectrum), and the relative misfit.

    spectra ≈ 2 Re Σ residues / (ω − poles). They are followed most closely near `centre`.
    """
    from scipy.interpolate import AAA

    x = _both_sides(np.geomspace(1e-30, 1e30, 24001))
    total = spectra(centre + x).sum(axis=1)
    if not total.any():
        raise ValueError(f"spectral_density is zero at all energies tried around {centre:g}")
    top = int((total * np.sqrt(np.abs(x))).argmax())
    if not 1e-25 < (scale := abs(x[top])) < 1e25:
        raise ValueError(
            "spectral_density must fall off at high energies, and be integrable. For a wide band, "
            "use a Lorentzian whose width is far above all other energies"
        )
    height, inner = total[top], total[1:-1]
    peaks = 1 + np.flatnonzero((inner > total[:-2]) & (inner > total[2:]) & (inner > 1e-3 * height))

    def sample(u: RealArray) -> RealArray:
        return np.asarray(spectra(centre + scale * u) / height)

    seeds = x[np.append(peaks[:200], top)] / scale + 1e-9
    u = _refined(sample, np.union1d(_both_sides(np.geomspace(1e-6, 1e5, 221)), seeds))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the misfit is measured instead
        values = sample(u).sum(axis=1) + 1e-13 * np.arcsinh(u)  # AAA divides by zero on a flat
        poles = AAA(u, values, rtol=1e-7, max_terms=90, clean_up=False).poles()
    # No pole may be sharper than the samples that vouch for it.
    poles = poles[poles.imag > 0]
    spacing = np.interp(poles.real, (u[1:] + u[:-1]) / 2, np.diff(u))
    poles = poles.real + 1j * np.maximum(poles.imag, spacing / 2)

    u = np.union1d(u, (u[1:] + u[:-1]) / 2)
    residues, misfit = _residues(u, values := sample(u), poles)
    if misfit > _FINEST:
        more = np.append(poles, _ladders(u, values.sum(axis=1)))
        if (better := _residues(u, values, more))[1] < misfit / 2:
            poles, (residues, misfit) = more, better
    return centre + scale * poles, scale * height * residues, misfit


def _residues(u: RealArray, values: RealArray, poles: ComplexArray) -> tuple[ComplexArray, float]:
    """Reweighting leads to the least absolute misfit, which leaves that of a step where it is."""
    kernel, total = 2 / (u[:, None] - poles), values.sum(axis=1)
    measure = np.gradient(u) / (np.abs(u) + 0.01) / (1 + total)
    basis, missed = np.hstack([kernel.real, -kernel.imag]), np.ones(len(u))
    for _ in range(3):
        rows = np.sqrt(measure / (missed + 1e-8))[:, None]
        norms = np.linalg.norm(rows * basis, axis=0)
        parts = np.linalg.lstsq(rows * basis / norms, rows * values, rcond=1e-9)[0] / norms[:, None]
        missed = np.abs(basis @ parts - values).sum(axis=1)
    return parts[: len(poles)] + 1j * parts[len(poles) :], float(
        measure @ missed / (measure @ total)
    )


def _ladders(u: RealArray, total: RealArray) -> ComplexArray:
    """Poles that crowd towards each step, and towards infinity, where AAA puts them on the axis."""
    jumps = np.abs(np.diff(total)) / (1 + total[1:]) * (np.diff(u) < _FINEST)
    ladders = [1j * np.geomspace(1, 1e5, 13)]
    while len(ladders) <= _MOST_STEPS and jumps.max() > 1e-3:
        at = u[jumps.argmax() :][:2].mean()
        ladders.append(at + 1j * np.geomspace(_FINEST / 2, 1.5, 15))
        jumps[np.abs(u[1:] - at) < 100 * _FINEST] = 0
    return np.concatenate(ladders)


def _both_sides(x: RealArray) -> RealArray:
    return np.append(-x[::-1], x)


def _refined(sample: Spectra, u: RealArray) -> RealArray:
    """Halve the steps over which a straight line is not yet close."""
    while len(u) < _MOST_SAMPLES:
        middles = (u[1:] + u[:-1]) / 2
        ends, between = (sample(x).sum(axis=1) for x in (u, middles))
        bends = np.abs((ends[1:] + ends[:-1]) / 2 - between) / (1 + between)
        rough = (bends > 1e-3) & (np.diff(u) > _FINEST)
        if not rough.any():
            break
        # Its neighbours are halved too, so that the steps change gradually.
        u = np.union1d(u, middles[np.convolve(rough, np.ones(5), "same") > 0])
    return u
