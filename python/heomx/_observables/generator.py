"""The equations of motion as a scipy operator on the complex ADOs."""

import itertools
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from heomx._support.checks import ComplexArray
from heomx._support.ram import allocating

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

    from heomx._solver import HEOM


@allocating("applying the generator")
def _apply(solver: "HEOM", vector: NDArray[Any]) -> ComplexArray:
    layout, d = solver._job.layout, solver.model.dimension
    packed = layout.pack(np.asarray(vector, complex).reshape(-1, d, d))
    return layout.unpack(solver._core.apply(packed)) / solver.model._hbar


def linear_operator(solver: "HEOM") -> "LinearOperator[np.complex128]":
    """Matrix-free, except that the first use of its adjoint assembles the sparse matrix."""
    from scipy.sparse.linalg import LinearOperator

    size = solver.n_ados * solver.model.dimension**2
    adjoint = cache(lambda: sparse_matrix(solver).conj().T)
    return LinearOperator(
        (size, size),
        matvec=lambda x: _apply(solver, x).ravel(),
        rmatvec=lambda x: adjoint() @ x,
        dtype=np.complex128,
    )


def sparse_matrix(solver: "HEOM") -> "csr_array[np.complex128]":
    """Read the matrix off the core, probing at once all ADOs that feed no common ADO."""
    from scipy.sparse import coo_array

    job, n, block = solver._job, solver.n_ados, solver.model.dimension**2
    _require_room(solver, n * block**2)
    feeds = _pattern(solver)
    _require_room(solver, n * block**2 + (feeds.nnz - n) * 2 * block * _width(solver))
    colours = _colour(feeds)
    rows, columns, values = [], [], []
    for colour in range(colours.max() + 1):
        probed = np.flatnonzero(colours == colour)
        source = np.full(n, -1)
        sources, targets = feeds[probed].nonzero()
        source[targets] = probed[sources]
        for element in range(block):
            probe = np.zeros((n, block), complex)
            probe[probed, element] = 1
            response = _apply(solver, probe).reshape(n, block)
            size = np.abs(response)
            size[source < 0] = 0
            size_of_pair = size.max(axis=1, keepdims=True)
            size_of_pair = np.maximum(
                size_of_pair, size_of_pair[np.arange(n) + job.layout.partner_offsets]
            )
            ados, elements = np.nonzero(size > 1e-14 * size_of_pair)  # the rest is rounding
            rows.append(ados * block + elements)
            columns.append(source[ados] * block + element)
            values.append(response[ados, elements])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return coo_array(entries, shape=(n * block, n * block)).tocsr()


def _width(solver: "HEOM") -> int:
    """The most elements in a row of any coupling."""
    return max((np.count_nonzero(b.coupling, axis=1).max() for b in solver.model.baths), default=0)


def _require_room(solver: "HEOM", entries: float) -> None:
    needed = 80.0 * entries  # values and indices, in pieces, joined, and compressed
    if needed > (limit := solver._room(needed)):
        fix = "For so large a generator use the LinearOperator, without its adjoint"
        raise solver._job.refusal(needed, limit, solver.memory_limit is not None, fix)


def _pattern(solver: "HEOM") -> "csr_array[np.int64]":
    """Which ADOs may feed which: parents, children and, for some equations, siblings."""
    from scipy.sparse import coo_array, csr_array, eye_array

    layout, n = solver._job.layout, solver.n_ados
    indices = layout.hierarchy.multi_indices()
    children, modes = np.nonzero(indices)
    parents = []
    for child, mode in zip(children, modes, strict=True):
        index = indices[child].tolist()
        index[mode] -= 1
        parents.append(layout.hierarchy.find(index))
    up = coo_array((np.ones(len(parents), int), (children, np.array(parents, int))), (n, n)).tocsr()
    pattern = eye_array(n, dtype=int).tocsr() + up + up.T
    full = solver.closure is not None and solver.closure.terminator == "full"
    if full or any(bath.transfers for bath in layout.baths):
        pattern = pattern + up @ up.T
    return csr_array(pattern)


def _colour(feeds: "csr_array[np.int64]") -> NDArray[np.int64]:
    """A greedy colouring in which ADOs that feed a common one differ."""
    taken: list[set[int]] = [set() for _ in range(feeds.shape[0])]  # colours that reach each ADO
    colours = []
    for start, stop in itertools.pairwise(feeds.indptr):
        targets = [taken[i] for i in feeds.indices[start:stop]]
        used = set().union(*targets)
        colours.append(next(c for c in itertools.count() if c not in used))
        for target in targets:
            target.add(colours[-1])
    return np.array(colours)
