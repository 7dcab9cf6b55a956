"""How a search uses Local: when it pays, and how the elements kept follow the state."""

import numpy as np

from heomx._hierarchy.local import Local, largest_elements
from heomx._physics.couplings import diagonal_of
from heomx._physics.model import Model
from heomx._support.types import ComplexArray, RealArray

STEP = 4.0  # between thresholds; it about trebles the elements
# An error is up to so many times the threshold, with sizes and without.
_ERROR_WITH_SIZES, _ERROR_WITHOUT = 15.0, 3.0
# With fewer baths, the kernels for whole ADOs make up for the elements that they waste.
_FEWEST_WITH_SIZES, _FEWEST_WITHOUT = 7, 16


def is_aggregate(model: Model, with_sizes: bool) -> bool:
    """Whether many baths each act on a small part of the system."""
    diagonals = [diagonal_of(bath.compact_coupling) for bath in model.baths]
    if any(diagonal is None for diagonal in diagonals):
        return False
    supports = {x.nonzero()[0].tobytes() for x in diagonals if x is not None and x.any()}
    small = [x for x in supports if len(x) <= np.intp().nbytes * model.dimension / 4]
    return len(small) >= (_FEWEST_WITH_SIZES if with_sizes else _FEWEST_WITHOUT)


def deep_enough(truncation: Local, tol: float) -> float:
    """The threshold above which no trial is trusted to meet `tol`."""
    return tol / (_ERROR_WITHOUT if truncation.sizes is None else _ERROR_WITH_SIZES)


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
