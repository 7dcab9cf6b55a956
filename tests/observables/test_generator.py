"""The generator as scipy sees it."""

import numpy as np
import pytest
from scipy.sparse.linalg import expm_multiply

import heomx as hx
import literal
from random_models import complex_normal, hermitian
from small_models import BROWNIAN, CLOSURES, DEBYE, LOWER, SX, SZ, UP, H, qubit, solver


def literal_matrix(heom):
    model = heom.model
    indices = heom.evolve(np.eye(model.dimension), [0]).final.indices
    closure = heom.problem.core_arguments[-2:]
    jumps = [(jump.operator, jump.rate) for jump in model.jumps]
    return literal.Equations(
        model.hamiltonian, heom.problem.layout.baths, indices, *closure, jumps
    ).matrix()


@pytest.mark.parametrize("closure", CLOSURES, ids=str)
@pytest.mark.parametrize("cutoff", [1.3, 2 * np.pi], ids=["plain", "equal rates"])
def test_sparse_matrix_and_operator(cutoff, closure):
    baths = [hx.Bath(SZ, hx.Debye(0.1, cutoff), 1), hx.Bath(SX, BROWNIAN, 2)]
    heom = solver(hx.Model(H, baths, jumps=hx.Jump(LOWER, 0.3)), closure=closure, depth=2)
    expected = literal_matrix(heom)
    assert abs(heom.generator(sparse=True).toarray() - expected).max() < 1e-12
    x = complex_normal(np.random.default_rng(0), len(expected)) / abs(expected).max()
    assert abs(heom.generator() @ x - expected @ x).max() < 1e-12
    assert abs(heom.generator().H @ x - expected.conj().T @ x).max() < 1e-12


def test_sparse_matrix_stores_no_rounding_noise():
    baths = [hx.Bath(np.diag(row), BROWNIAN, 1) for row in np.eye(4)[:2]]
    heom = solver(hx.Model(hermitian(np.random.default_rng(0), 4), baths), 0, 2, closure=None)
    assert heom.generator(sparse=True).nnz == np.count_nonzero(abs(literal_matrix(heom)) > 1e-13)


def test_scipy_propagates_the_same():
    heom = solver(qubit(DEBYE + BROWNIAN))
    start, end = (heom.evolve(UP, times).final.ados.ravel() for times in ([0], [0, 2]))
    assert abs(expm_multiply(2 * heom.generator(sparse=True), start) - end).max() < 1e-7


def test_large_matrix_is_refused():
    heom = solver(qubit(DEBYE, np.diag(np.arange(40)), np.ones((40, 40))), memory_limit=5e8)
    with pytest.raises(MemoryError, match="use the LinearOperator"):
        heom.generator(sparse=True)
