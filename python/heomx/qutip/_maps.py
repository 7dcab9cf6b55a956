"""Dynamical maps as QuTiP's superoperators."""

from collections.abc import Sequence

import qutip
from numpy.typing import ArrayLike

from heomx._support.checks import as_complex


def superoperator(
    dynamical_map: ArrayLike, dims: Sequence[int] | None = None
) -> qutip.Qobj | list[qutip.Qobj]:
    """One time's [a, b, c, d] of `HEOM.dynamical_map` as a Qobj, or all its times as a list.

    dims: the dimensions of the subsystems, if the system has several.
    """
    array = as_complex(dynamical_map, "dynamical_map")
    if array.ndim not in (4, 5) or len(set(array.shape[-4:])) != 1:
        shapes = "(d, d, d, d) or (time, d, d, d, d)"
        raise ValueError(f"dynamical_map must have the shape {shapes}, got {array.shape}")
    if array.ndim == 5:
        return [superoperator(one, dims) for one in array]
    d = len(array)
    space = [list(dims or [d])] * 2
    # QuTiP stacks the columns of an operator.
    matrix = array.transpose(1, 0, 3, 2).reshape(d * d, d * d)
    return qutip.Qobj(matrix, dims=[space, space], superrep="super")
