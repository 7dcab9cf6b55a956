"""Models that several tests share, and the same equations in QuTiP."""

import numpy as np

import heomx as hx

SX = np.array([[0.0, 1], [1, 0]])
SY = np.array([[0, -1j], [1j, 0]])
SZ = np.diag([1.0, -1])
LOWER = np.array([[0.0, 0], [1, 0]])
UP = np.diag([1.0, 0])
H = 0.5 * SZ + 0.4 * SX + 0.2 * SY
DEBYE = hx.Debye(0.1, 1.3)
BROWNIAN = hx.Brownian(0.05, 1.5, 0.8)
CLOSURES = [
    None,
    *(hx.IshizakiTanimura(terminator) for terminator in ("none", "diagonal", "full")),
    *(hx.NZ2(terminator) for terminator in ("none", "diagonal", "full")),
    *(hx.TL2(terminator) for terminator in ("none", "diagonal")),
    *(hx.RF2(terminator) for terminator in ("none", "diagonal")),
]


def qubit(density=DEBYE, hamiltonian=H, coupling=SZ, temperature=1.0, **model):
    return hx.Model(hamiltonian, [hx.Bath(coupling, density, temperature)], **model)


def solver(model=None, terms=1, depth=3, **options):
    return hx.HEOM(model or qubit(), hx.Matsubara(terms), hx.Depth(depth), **options)


def qutip_solver(model, terms, depth, hamiltonian=None):
    """Matsubara terms and the Ishizaki-Tanimura correction, all from QuTiP's own formulas."""
    import qutip
    from qutip.solver.heom import HEOMSolver

    liouvillian = qutip.liouvillian(
        qutip.Qobj(model.hamiltonian) if hamiltonian is None else hamiltonian,
        [np.sqrt(jump.rate) * qutip.Qobj(jump.operator) for jump in model.jumps],
    )
    baths = []
    for bath in model.baths:
        j, coupling = bath.spectral_density, qutip.Qobj(bath.coupling)
        if isinstance(j, hx.Debye):
            exact = qutip.DrudeLorentzEnvironment(bath.temperature, j.reorganization, j.cutoff)
        else:
            strength = j.frequency * np.sqrt(2 * j.reorganization)
            exact = qutip.UnderDampedEnvironment(bath.temperature, strength, j.damping, j.frequency)
        expansion, delta = exact.approximate("matsubara", Nk=terms, compute_delta=True)
        liouvillian += qutip.system_terminator(coupling, delta)
        baths.append((expansion, coupling))
    options = {
        "atol": 1e-12,
        "rtol": 1e-11,
        "nsteps": 10**6,
        "progress_bar": "",
        "store_ados": True,
    }
    return HEOMSolver(liouvillian, baths, depth, options=options | {"method": "dop853"})


def qutip_states(solver, rho0, times):
    import qutip

    return np.array([state.full() for state in solver.run(qutip.Qobj(rho0), times).states])


def vibronic_sites(d, imaginary=0.0):
    """A Brownian bath on each site. Most differ, so blocks of Ξ_n are hardly shared."""
    rng = np.random.default_rng(1)
    h = rng.normal(size=(d, d)) + imaginary * 1j * rng.normal(size=(d, d))
    peaks = [(1.5 + rng.random(), 0.5 + rng.random()) if j < 9 else (2.0, 1.0) for j in range(d)]
    pairs = zip(np.eye(d), peaks, strict=True)
    baths = [hx.Bath(np.diag(site), hx.Brownian(0.1, *peak), 1.0) for site, peak in pairs]
    return hx.Model((h + h.conj().T) / 2, baths)
