"""Fermionic baths through QuTiP's interface, against QuTiP's own solver."""

import numpy as np
import pytest
import qutip
from qutip.solver import heom

import heomx
from heomx.qutip import HEOMSolver
from quantum_dots import anderson

UP, DOWN = qutip.fdestroy(2, 0), qutip.fdestroy(2, 1)
H = -3 * (UP.dag() * UP + DOWN.dag() * DOWN) + 10 * UP.dag() * UP * DOWN.dag() * DOWN
FLIP = UP.dag() * DOWN + DOWN.dag() * UP
OPTIONS = {"atol": 1e-11, "rtol": 1e-11, "store_ados": True, "progress_bar": False, "nsteps": 1e5}
# The settings are crude, as only the equations are compared.
pytestmark = pytest.mark.filterwarnings("ignore::heomx.UnphysicalWarning")
TIMES = [0, 0.2, 0.5]


def mixed_baths():
    band = qutip.LorentzianEnvironment(0.7, -1.0, 0.5, 3.0, 0.4).approx_by_matsubara(1)
    plus, minus = heom.LorentzianPadeBath(DOWN, 1, 4, 0.5, 1, 1).exponents[:2]
    plus.sigma_bar_k_offset, minus.sigma_bar_k_offset = -2, 2
    return [
        heom.LorentzianPadeBath(UP, 1.0, 5.0, 1.0, 0.5, 1),
        heom.DrudeLorentzBath(UP.dag() * UP, 0.1, 1.0, 1.0, 0),
        heom.Bath([minus, heom.BathExponent("R", None, DOWN.dag() * DOWN, 0.1, 1.0), plus]),
        (band, DOWN),
    ]


def all_ados(state):
    return np.array([state.extract(label).full() for label in state.labels])


@pytest.mark.parametrize("odd", [False, True])
@pytest.mark.parametrize(
    "system",
    [
        H,
        H + UP + UP.dag(),
        qutip.QobjEvo([H, [FLIP, lambda t: np.cos(t)]]),
        qutip.liouvillian(H, [0.5 * UP]),
    ],
    ids=["plain", "without parity", "driven", "with an odd jump"],
)
def test_every_ado_is_qutips(system, odd):
    rho = qutip.rand_dm([2, 2], seed=1)
    rho = UP.dag() * qutip.qdiags(rho.diag(), 0, dims=rho.dims) if odd else rho
    ours, theirs = (
        make(system, mixed_baths(), 3, odd_parity=odd, options=OPTIONS)
        for make in (HEOMSolver, heom.HEOMSolver)
    )
    expected = theirs.run(rho, TIMES).ado_states
    found = ours.run(rho, TIMES).ado_states[-1]
    assert all_ados(found) == pytest.approx(all_ados(expected[-1]), abs=1e-7)
    ours.start(expected[1], TIMES[1])
    assert all_ados(ours.step(TIMES[2])) == pytest.approx(all_ados(expected[-1]), abs=1e-7)


@pytest.mark.parametrize("odd", [False, True])
def test_steady_states_are_qutips(odd):
    ours, theirs = (
        make(H, mixed_baths(), 2, odd_parity=odd) for make in (HEOMSolver, heom.HEOMSolver)
    )
    expected = all_ados(theirs.steady_state(use_mkl=False)[1])
    assert all_ados(ours.steady_state()[1]) == pytest.approx(expected, abs=1e-7)


def test_the_spectral_function_is_that_of_qutips_odd_generator():
    """At ω, from Q†ρ and Qρ, which are products on the left alone."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import spsolve

    baths = [heom.LorentzianPadeBath(q, 1, 10, mu, 0.5, 1) for mu in (2, -2) for q in (UP, DOWN)]
    ados = all_ados(heom.HEOMSolver(H, baths, 2).steady_state(use_mkl=False)[1])
    generator = heom.HEOMSolver(H, baths, 2, odd_parity=True).rhs(0).data_as("csr_matrix")
    q, w, expected = UP.full(), -2.5, 0
    for first, last, s in (q.T, q, -1j * w), (q, q.T, 1j * w):
        x = spsolve(s * eye_array(generator.shape[0]) - generator, (first @ ados).mT.ravel())
        expected += np.trace(last @ x[:16].reshape(4, 4).T).real / np.pi
    solver = heomx.HEOM(anderson(), heomx.Pade(1), heomx.Depth(2), None)
    assert solver.density_of_states(q, w, tol=1e-9) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("make", "scheme"),
    [(heom.LorentzianPadeBath, heomx.Pade), (heom.LorentzianBath, heomx.Matsubara)],
)
def test_a_closure_recognizes_lorentzian_baths(make, scheme):
    baths = [make(q, 1, 10, mu, 0.5, 2) for mu in (2, -2) for q in (UP, DOWN)]
    expected = heomx.HEOM(anderson(), scheme(2), heomx.Depth(2)).steady_state().rho
    found = HEOMSolver(H, baths, 2, closure=heomx.NZ2()).steady_state()[0]
    assert found.full() == pytest.approx(expected, abs=1e-8)
    with pytest.raises(ValueError, match="environments="):
        HEOMSolver(H, heom.FermionicBath(UP, [1], [2], [1], [2]), 2, closure=heomx.NZ2())
