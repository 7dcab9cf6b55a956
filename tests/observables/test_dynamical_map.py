import numpy as np
import pytest
import qutip

import heomx as hx
import reference
from heomx.qutip import superoperator
from random_models import complex_normal, hermitian
from small_models import BROWNIAN, DEBYE, LOWER, SX, SZ, H, qubit, solver


def three_levels(**terms):
    rng = np.random.default_rng(3)
    return hx.Model(hermitian(rng, 3), [hx.Bath(hermitian(rng, 3), DEBYE + BROWNIAN, 2)], **terms)


def sites(truncation, **options):
    baths = [hx.Bath(np.diag(row), hx.Debye(0.3, 1.3), 1) for row in np.eye(4)]
    model = hx.Model(hermitian(np.random.default_rng(0), 4), baths)
    return hx.HEOM(model, hx.Matsubara(0), truncation, **options)


PULSE = hx.Drive(np.diag([1.0, 0, -1]), ([20, 21, 22], [0, 1, 0]))
SOLVERS = {
    "dense": lambda: solver(three_levels(), 0, 2),
    "driven": lambda: solver(three_levels(drives=[PULSE]), 0, 2),
    "local": lambda: sites(hx.Local(1e-2)),
    "little memory": lambda: sites(hx.Depth(3), memory_limit=6e5),
}


@pytest.mark.parametrize("stop", [3, 3000])
@pytest.mark.parametrize("name", SOLVERS)
def test_it_moves_any_operator_and_keeps_the_trace(name, stop):
    heom, times = SOLVERS[name](), np.geomspace(0.1, stop, 12)
    d, found = heom.model.dimension, heom.dynamical_map(times)
    rho0 = complex_normal(np.random.default_rng(0), d, d) / d
    expected = heom.evolve(rho0, np.r_[0, times], tol=1e-10).states[1:]
    assert abs(np.einsum("tabcd,cd->tab", found, rho0) - expected).max() < 3e-9
    assert abs(np.einsum("taacd->tcd", found) - np.eye(d)).max() < 3e-9


def test_at_time_zero_it_is_the_identity():
    assert abs(solver().dynamical_map(0).reshape(4, 4) - np.eye(4)).max() < 1e-15


def test_it_becomes_completely_positive():
    def negativity(terms, depth):
        heom = hx.HEOM(qubit(hx.Debye(0.1, 2), temperature=0.3), hx.Pade(terms), hx.Depth(depth))
        choi = heom.dynamical_map(np.geomspace(1e-2, 10, 20)).transpose(0, 1, 3, 2, 4)
        return -np.linalg.eigvalsh(choi.reshape(-1, 4, 4)).min()

    assert negativity(4, 5) < 1e-6 < 1e-4 < negativity(0, 1)


def test_a_map_far_from_positive_gives_a_warning():
    with pytest.warns(hx.UnphysicalWarning, match="not completely positive"):
        reference.solver("conversion it").dynamical_map([0, 2e4])


def test_it_is_qutips_propagator():
    heom = hx.HEOM(hx.Model(H, jumps=hx.Jump(LOWER, 0.3)))
    liouvillian = qutip.liouvillian(qutip.Qobj(H), [np.sqrt(0.3) * qutip.Qobj(LOWER)])
    _, found = superoperator(heom.dynamical_map([0, 2]))
    assert found.iscp
    assert abs((found - (2 * liouvillian).expm()).full()).max() < 3e-9
    assert superoperator(np.zeros((4,) * 4), [2, 2]).dims == [[[2, 2], [2, 2]]] * 2


def test_refusals():
    with pytest.raises(ValueError, match="must not be negative"):
        solver().dynamical_map([-1, 0])
    with pytest.raises(MemoryError, match="The map at 10,000 times"):
        solver(memory_limit=1e6).dynamical_map(np.arange(10_000))
    with pytest.raises(ValueError, match=r"shape \(d, d, d, d\)"):
        superoperator(np.eye(4))
    gain = hx.Bath(SZ, exponents=hx.Exponents([-1.0], [1.0]))
    with pytest.raises(hx.InstabilityError):
        hx.HEOM(hx.Model(SX, [gain]), truncation=hx.Depth(2)).dynamical_map([0, 100])
