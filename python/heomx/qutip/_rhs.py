"""The generator with a closure, as QuTiP's `rhs`: in its order and scaling of the ADOs."""

from typing import Any

import numpy as np
import qutip
from scipy.sparse import csr_array, diags_array, eye_array, kron

from heomx._hierarchy.problem import Problem
from heomx._observables.generator import generator
from heomx.qutip._drives import split_terms
from heomx.qutip._modes import Ados


def assemble(problem: Problem, ados: Ados, evo: Any, dimension: int) -> Any:
    places, factors = ados.places_and_factors
    padded, states = problem.model.dimension, np.arange(dimension)
    elements = (places[:, None, None] * padded**2 + states[:, None] + states * padded).ravel()
    scales = np.where(factors == 0, 1, factors).repeat(dimension**2)
    static = generator(problem, sparse=True)[elements][:, elements]
    rhs = qutip.QobjEvo(qutip.Qobj(diags_array(scales) @ static @ diags_array(1 / scales)))
    if not (terms := split_terms(evo)[1]):
        return rhs
    driven = qutip.QobjEvo(terms) if evo.issuper else qutip.liouvillian(qutip.QobjEvo(terms))
    one = eye_array(len(places))
    return rhs + driven.linear_map(lambda x: qutip.Qobj(kron(one, csr_array(x.full()), "csr")))
