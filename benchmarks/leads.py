"""An Anderson model between two leads: python benchmarks/leads.py [qutip] [large] [cold]

qutip: three Padé terms at depth 3, beside QuTiP with the same equations and tolerance.
large: six terms at depth 4; the steady state, and the density of states at 100 frequencies.
cold: converge_on at T = 0.01 Γ, for a single level against Landauer's current, and for the dot.
Times are CPU seconds on one thread, with the set-up.
"""

import argparse
import multiprocessing
import resource
import signal
import time

import numpy as np
from problems import forget_decompositions, peak_bytes, print_header, print_row

import heomx as hx

LOWER = np.array([[0.0, 1], [0, 0]])
UP, DOWN = np.kron(LOWER, np.eye(2)), np.kron(np.diag([1.0, -1]), LOWER)
H = np.diag([0.0, -3, -3, 4])
PATIENCE = 60  # CPU seconds for QuTiP, whose direct solver fills in
BAND, POTENTIALS = hx.Lorentzian(1.0, 10.0), (2.0, -2.0)


def junction(hamiltonian, couplings, temperature):
    leads = [hx.Lead(q, BAND, temperature, mu) for mu in POTENTIALS for q in couplings]
    return hx.Model(hamiltonian, leads)


def timed(function):
    forget_decompositions()
    begun = time.process_time()
    return function(), time.process_time() - begun


def beside_qutip():
    import qutip
    from qutip.solver import heom

    times, start = np.linspace(0, 10, 101), np.diag([1.0, 0, 0, 0])
    options = {"atol": 1e-8, "rtol": 1e-6, "nsteps": 10**6, "progress_bar": False}

    def theirs():
        couplings = [(qutip.Qobj(q).to("csr"), mu) for mu in POTENTIALS for q in (UP, DOWN)]
        baths = [heom.LorentzianPadeBath(q, 1.0, 10.0, mu, 0.5, 3) for q, mu in couplings]
        return heom.HEOMSolver(qutip.Qobj(H).to("csr"), baths, 3, options=options)

    def ours():
        return hx.HEOM(junction(H, (UP, DOWN), 0.5), hx.Pade(3), hx.Depth(3), None, threads=1)

    tasks = {
        "Dynamics": (
            lambda: [x.full() for x in theirs().run(qutip.Qobj(start), times).states],
            lambda: ours().evolve(start, times, tol=1e-6).states,
        ),
        "Steady state": (
            lambda: theirs().steady_state()[0].full(),
            lambda: ours().steady_state().rho,
        ),
    }
    print_header("5,489 ADOs", "QuTiP", "heomx", "Ratio", "Difference")
    for name, (slow, fast) in tasks.items():
        found, seconds = min((timed(fast) for _ in range(5)), key=lambda x: x[1])
        if (answer := within_patience(slow)) is None:
            ratio = f"over {round(PATIENCE / seconds)}"
            print_row(name, f"over {PATIENCE}", f"{seconds:.3f}", ratio, "")
            continue
        expected, reference = answer
        times_taken = f"{reference:.1f}", f"{seconds:.3f}"
        print_row(
            name, *times_taken, round(reference / seconds), f"{abs(found - expected).max():.0e}"
        )


def within_patience(function):
    """As `timed`, in a process that the system ends after so many CPU seconds; then None."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def work():
        resource.setrlimit(resource.RLIMIT_CPU, (PATIENCE, PATIENCE))
        sender.send(timed(function))

    (process := context.Process(target=work)).start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        process.join()
        if process.exitcode not in (-signal.SIGKILL, -signal.SIGXCPU):
            raise
        return None


def large():
    model = junction(H, (UP, DOWN), 0.5)
    solver, building = timed(lambda: hx.HEOM(model, hx.Pade(6), hx.Depth(4), threads=1))
    state, steady = timed(solver.steady_state)
    _, spectrum = timed(lambda: solver.density_of_states(UP, np.linspace(-15, 15, 100), state))
    peak = peak_bytes() / 1e9
    print_header("ADOs", "Elements", "Set-up", "Steady state", "Density of states", "Peak GB")
    seconds = (f"{x:.1f}" for x in (building, steady, spectrum))
    print_row(f"{solver.n_ados:,}", f"{solver.n_elements:,}", *seconds, f"{peak:.2f}")


def cold():
    from scipy.integrate import quad
    from scipy.special import expit

    def transmitted(w):
        left, right = (5 / (w - mu + 10j) for mu in POTENTIALS)
        window = expit((POTENTIALS[0] - w) / 0.01) - expit((POTENTIALS[1] - w) / 0.01)
        return 2 / np.pi * left.imag * right.imag / abs(w - 1 - left - right) ** 2 * window

    def current(solver):
        return solver.currents(solver.steady_state())[0]

    print_header("T = 0.01 Γ", "Current", "Exact", "Estimated error", "Converged", "Seconds")
    exact = f"{quad(transmitted, -4, 4, points=POTENTIALS)[0]:.5f}"
    for name, model, truth in [
        ("Level", junction(np.diag([0.0, 1]), [LOWER], 0.01), exact),
        ("Dot", junction(H, (UP, DOWN), 0.01), ""),
    ]:
        found, seconds = timed(
            lambda x=model: hx.converge_on(x, current, time_limit=120, threads=1)
        )
        error = f"{found.error_estimate:.0e}"
        print_row(name, f"{found.value:.5f}", truth, error, found.converged, f"{seconds:.1f}")


if __name__ == "__main__":
    PARTS = {"large": large, "cold": cold, "qutip": beside_qutip}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    for part in parser.parse_args().parts or PARTS:
        PARTS[part]()
