"""How a search uses Local: when it pays, and how the elements kept follow the state."""

import numpy as np

from heomx._hierarchy.local import Local, largest_elements
from heomx._physics.couplings import diagonal_of
from heomx._physics.model import Model
from heomx._support.types import ComplexArray, RealArray

STEP = 4.0  # between thresholds; it about trebles the elements
# An error is up to so many times the threshold, with sizes and without.
_ERROR_WITH_SIZES, _ERROR_WITHOUT = 15.0, 3.0
# With fewer baths, the kernels for whole ADOs make up for the elements that they waste. A measure
# may be a spectrum, whose whole ADOs are small.
FEWEST_FOR_DYNAMICS, FEWEST_FOR_MEASURES = 7, 16
# Below this, sizes gain little, and settings without them serve any initial state.
FEWEST_FOR_SIZES = 12


def count_local_baths(model: Model) -> int:
    """The distinct small parts of the system that baths act on; none if Local does not apply."""
    if model.has_paired_baths:
        return 0
    diagonals = [diagonal_of(bath.compact_coupling) for bath in model.baths]
    if any(diagonal is None for diagonal in diagonals):
        return 0
    parts = {tuple(x.nonzero()[0]) for x in diagonals if x is not None}
    return sum(0 < len(part) <= model.dimension / 4 for part in parts)


def deep_enough(truncation: Local, tol: float) -> float:
    """The threshold above which no trial is trusted to meet `tol`."""
    return tol / (_ERROR_WITHOUT if truncation.sizes is None else _ERROR_WITH_SIZES)


def before_the_first(sizes: RealArray | None, tol: float) -> Local:
    """One step before a cheap first trial. The third or a later one is just deep enough."""
    threshold = deep_enough(Local(0.5, sizes), tol) * STEP**3 / 1.1
    while threshold < 2e-3:
        threshold *= STEP
    return Local(min(threshold, 0.2), sizes)


def scouting_times(times: RealArray) -> RealArray:
    """Over the same span, but close enough at first to see the coherences that soon die."""
    return np.unique(times[0] + np.ptp(times) * np.r_[0, np.geomspace(1e-3, 0.1, 8), 0.15:1:15j])


def sizes_from(states: ComplexArray, model: Model, duration: float) -> RealArray:
    """How much each element matters in a run like that of these ρ, of unit trace norm.

    A coherence moves H_ab ρ_ab of population in each unit of time, so it may be small and yet
    matter. Sizes are rounded up to powers of two, so that rounding errors seldom move them.
    """
    couplings = np.abs(model.hamiltonian - np.diag(model.hamiltonian.diagonal()))
    sizes = largest_elements(states) * (1 + couplings * duration / model.hbar)
    return np.asarray(np.exp2(np.ceil(np.log2(np.clip(sizes, 1e-30, 1)))))
