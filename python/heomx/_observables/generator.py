"""The equations of motion as a scipy operator on the complex ADOs."""

import itertools
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from heomx._hierarchy.problem import Problem
from heomx._support.ram import allocating
from heomx._support.types import ComplexArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator


def _apply(problem: Problem, vector: NDArray[Any]) -> ComplexArray:
    layout, d = problem.layout, problem.model.dimension
    packed = layout.pack(np.asarray(vector, complex).reshape(-1, d, d))
    with allocating("applying the generator"):
        return layout.unpack(problem.core.apply(packed)) / problem.model.hbar


def generator(problem: Problem, sparse: bool) -> Any:
    if problem.ranks.size > 1:
        raise ValueError("the generator needs the whole hierarchy: use a solver without comm")
    if sectors := problem.layout.sectors:  # those of any state, and not only of the steady one
        problem = problem.with_layout(problem.layout.within(sectors.everything()))
    return _sparse_matrix(problem) if sparse else _linear_operator(problem)


def _linear_operator(problem: Problem) -> "LinearOperator[np.complex128]":
    """Matrix-free, except that the first use of its adjoint assembles the sparse matrix."""
    from scipy.sparse.linalg import LinearOperator

    size = problem.n_ados * problem.model.dimension**2
    adjoint = cache(lambda: _sparse_matrix(problem).conj().T)
    return LinearOperator(
        (size, size),
        matvec=lambda x: _apply(problem, x).ravel(),
        rmatvec=lambda x: adjoint() @ x,
        dtype=np.complex128,
    )


def _sparse_matrix(problem: Problem) -> "csr_array[np.complex128]":
    """Read the matrix off the core, probing at once all ADOs that feed no common ADO."""
    from scipy.sparse import coo_array

    n, block = problem.n_ados, problem.model.dimension**2
    _require_room(problem, n * block**2)
    feeds = _pattern(problem)
    widths = (np.count_nonzero(bath.coupling, axis=1).max() for bath in problem.model.baths)
    _require_room(problem, n * block**2 + (feeds.nnz - n) * 2 * block * max(widths, default=0))
    colours, partners = _colour(feeds), np.arange(n) + problem.layout.partner_offsets
    rows, columns, values = [], [], []
    for colour in range(colours.max() + 1):
        probed = np.flatnonzero(colours == colour)
        source = np.full(n, -1)
        sources, targets = feeds[probed].nonzero()
        source[targets] = probed[sources]
        for element in range(block):
            probe = np.zeros((n, block), complex)
            probe[probed, element] = 1
            response = _apply(problem, probe).reshape(n, block)
            size = np.abs(response)
            size[source < 0] = 0
            largest = size.max(axis=1, keepdims=True)
            size_of_pair = np.maximum(largest, largest[partners])
            ados, elements = np.nonzero(size > 1e-14 * size_of_pair)  # the rest is rounding
            rows.append(ados * block + elements)
            columns.append(source[ados] * block + element)
            values.append(response[ados, elements])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return coo_array(entries, shape=(n * block, n * block)).tocsr()


def _require_room(problem: Problem, entries: float) -> None:
    needed = 80.0 * entries  # values and indices, in pieces, joined, and compressed
    if needed > (limit := problem.room(needed)):
        fix = "For so large a generator use the LinearOperator, without its adjoint"
        raise problem.refusal(needed, limit, fix)


def _pattern(problem: Problem) -> "csr_array[np.int64]":
    """Which ADOs may feed which: parents, children and, for some equations, siblings."""
    from scipy.sparse import coo_array, csr_array, eye_array

    layout, n = problem.layout, problem.n_ados
    indices = layout.hierarchy.multi_indices()
    children, modes = np.nonzero(indices)
    parents = []
    for child, mode in zip(children, modes, strict=True):
        index = indices[child].tolist()
        index[mode] -= 1
        parents.append(layout.hierarchy.find(index))
    up = coo_array((np.ones(len(parents), int), (children, np.array(parents, int))), (n, n)).tocsr()
    pattern = eye_array(n, dtype=int).tocsr() + up + up.T
    full = problem.closure is not None and problem.closure.terminator == "full"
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
