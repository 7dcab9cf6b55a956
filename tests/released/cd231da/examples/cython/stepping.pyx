# cython: boundscheck=False, wraparound=False
"""Steps the C++ core from a Cython loop that does not hold the GIL."""

import numpy as np

from heomx.cpp cimport Bath, Exponent, Matrix, Model, Solver, State, Truncation
from libcpp.memory cimport make_unique, unique_ptr
from libcpp.vector cimport vector


cdef Matrix to_matrix(array):
    cdef Matrix matrix = Matrix(len(array))
    for i, value in enumerate(np.reshape(array, len(array) ** 2)):
        matrix.data()[i] = value
    return matrix


cdef vector[Exponent] to_exponents(amplitudes, rates):
    cdef vector[Exponent] exponents
    for amplitude, rate in zip(amplitudes, rates):
        exponents.push_back(Exponent(amplitude, rate))
    return exponents


def first_population(hamiltonian, coupling, expansion, int depth, rho0, const double[:] times):
    """ρ_11(t) with NZ2, for one bath whose exponents come from `HEOM.expansions`."""
    cdef Bath bath
    bath.coupling = to_matrix(coupling)
    bath.exponents = to_exponents(expansion.amplitudes, expansion.rates)
    bath.residual = to_exponents(expansion.residual_amplitudes, expansion.residual_rates)
    bath.transfers = [dict(source=s, target=t, rate=r) for s, t, r in expansion.transfers]
    cdef Model model
    model.hamiltonian = to_matrix(hamiltonian)
    model.baths.push_back(bath)

    cdef Matrix rho = to_matrix(rho0)
    cdef double[:] populations = np.empty(len(times))
    cdef unique_ptr[Solver] solver
    cdef State state
    cdef Py_ssize_t i
    with nogil:
        solver = make_unique[Solver](model, Truncation.depth(depth))
        state = solver.get().initial_state(rho)
        for i in range(times.shape[0]):
            rho = solver.get().advance(state, times[i])
            populations[i] = rho.data()[0].real
    return np.asarray(populations)
