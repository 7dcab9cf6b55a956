"""Whether a run that passes the horizon of a fit is harmed by it.

Past its horizon a fit has the wrong rate of pure dephasing. That only shows in coherences between
eigenstates of H that are still alive by then, which the golden rule is enough to tell.
"""

from collections.abc import Sequence

import numpy as np

from heomx._expansion.expansion import Expansion
from heomx._physics.couplings import in_basis
from heomx._physics.model import Model
from heomx._support.types import ComplexArray


def late_error(
    model: Model, expansions: Sequence[Expansion], rho0: ComplexArray, span: float
) -> float:
    """An estimate of that error in ρ by time `span`, or 0 unless it is far above the fits' own."""
    passed = [e for e in expansions if e.horizon is not None and e.horizon < span]
    if not passed or model.has_paired_baths:
        return 0.0
    t = np.geomspace(min(e.horizon or span for e in passed), span, 12) / model.hbar
    lineshapes = {e: e.dephasing(t) for e in set(expansions)}
    energies, vectors = np.linalg.eigh(model.hamiltonian)
    spectra = {e: e.exact_spectrum(energies[:, None] - energies) for e in lineshapes}
    exponents = np.zeros((2, len(t), *rho0.shape))
    for bath, expansion in zip(model.baths, expansions, strict=True):
        coupling = in_basis(bath.compact_coupling, vectors)
        shifts = coupling.diagonal().real
        # A sub-Ohmic spectrum is infinite between equal levels, where the golden rule has no say.
        spectrum = np.nan_to_num(spectra[expansion], posinf=0) * (1 - np.eye(len(shifts)))
        escape = (spectrum * np.abs(coupling) ** 2).sum(axis=1)
        exponents += np.multiply.outer(lineshapes[expansion], (shifts[:, None] - shifts) ** 2)
        exponents += np.multiply.outer(t, (escape[:, None] + escape) / 2)
    fitted, exact = np.exp(-np.maximum(exponents, -1)) * np.abs(vectors.conj().T @ rho0 @ vectors)
    error = float(np.abs(fitted - exact).max())
    return error if error > max(1e-3, 10 * max(e.error for e in passed)) else 0.0
