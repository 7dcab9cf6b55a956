"""Third-order spectra, dichroism and disorder, through the command."""

import signal

import numpy as np

import heomx as hx

DIPOLES, GRID = [[1, 0, 0], [0.3, 1, 0]], np.linspace(-200, 300, 21)
AXIS = "{ start = -200, stop = 300, points = 21 }"
MAPS = f"""
[spectra_2d]
dipoles = {DIPOLES}
excitation = {AXIS}
detection = {AXIS}
waiting_times = [0, 100]
laser = {{ center = 50, fwhm = 400 }}
pair_shifts = [[0, 20], [20, 0]]
"""
OTHERS = f"""
[pump_probe]
dipoles = {DIPOLES}
detection = {AXIS}
waiting_times = {{ stop = 200, step = 20 }}
anharmonicity = 30
[response]
dipoles = {DIPOLES}
t1 = [0, 10]
t2 = [50]
t3 = [0, 10, 20]
polarizations = [[1, 0, 0], [0, 1, 0], [1, 0, 0], [0, 1, 0]]
[circular_dichroism]
dipoles = {DIPOLES}
positions = [[0, 0, 0], [0, 0, 1]]
frequencies = {AXIS}
[spectra]
dipoles = {DIPOLES}
frequencies = {AXIS}
[steady_state]
"""


def with_sections(heomx, text, time=False):
    old = "[time]\nstop = 500\nstep = 10\n"
    heomx.edit(old, old * time + text)
    job = hx.read_input(heomx.folder / "in.toml")
    return job, None if job.converges else hx.HEOM(job.model, **job.settings)


def maps(solver):
    options = {"laser": lambda w: 0.5 ** ((w - 50) / 200) ** 2, "pair_shifts": [[0, 20], [20, 0]]}
    return solver.spectra_2d(DIPOLES, GRID, GRID, [0, 100], **options)


def assert_close(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * abs(expected).max())


def test_every_output_is_stored_and_loaded(heomx):
    _, solver = with_sections(heomx, MAPS + OTHERS)
    assert "Memory" in heomx("run in.toml -o out.h5 --csv out.csv --plot out.png").stdout
    assert not [name for name in heomx.files() if "checkpoint" in name]
    found, expected = hx.load(heomx.folder / "out.h5").analyses, maps(solver)
    assert_close(found["spectra_2d"].rephasing, expected.rephasing)
    rows = np.loadtxt(heomx.folder / "out.spectra_2d.csv", delimiter=",", skiprows=1)
    assert list(rows.reshape(2, 21, 21, 4)[1, 3, 5, :3]) == [100, GRID[3], GRID[5]]
    assert_close(rows[:, 3], expected.absorptive.ravel())
    probed = solver.pump_probe(DIPOLES, GRID, np.arange(0, 201, 20), anharmonicity=30)
    assert_close(found["pump_probe"].isotropic, probed.isotropic)
    response = solver.response(DIPOLES, [0, 10], [50], [0, 10, 20], np.eye(3)[[0, 1, 0, 1]])
    assert_close(found["response"].pathways["rephasing", "se"], response["rephasing", "se"])
    dichroism = solver.circular_dichroism(DIPOLES, [[0, 0, 0], [0, 0, 1]], GRID)
    assert_close(found["circular_dichroism"]["circular dichroism"], dichroism)
    assert_close(found["spectra"]["emission"], solver.emission(DIPOLES, GRID))
    assert_close(found["steady_state"]["rho"], solver.steady_state().rho)


def test_disorder_covers_every_output(heomx):
    text = MAPS + "[steady_state]\n[integral]\n[disorder]\ndeviation = 30\nsamples = 4\nseed = 2"
    job, solver = with_sections(heomx, text, time=True)
    assert "spectra_2d: 4 samples" in heomx("run in.toml -o out.h5").stdout
    result = hx.load(heomx.folder / "out.h5")

    def mean(measure):
        return hx.average(solver, measure, 30, 4, seed=2).value

    assert_close(result.states, mean(lambda s: s.evolve(job.initial_state, job.times).states))
    assert_close(result.analyses["steady_state"]["rho"], mean(lambda s: s.steady_state().rho))
    integral = mean(lambda s: s.integral(job.initial_state))
    assert_close(result.analyses["integral"]["integral"], integral)
    assert_close(result.analyses["spectra_2d"].absorptive, mean(maps).absorptive)
    assert result.analyses["spectra_2d"]["standard_error"].shape == (2, 21, 21)


def test_tol_gives_the_maps_an_error_bar(heomx):
    _, solver = with_sections(heomx, MAPS)
    heomx.edit(
        'decomposition = { kind = "pade", terms = 1 }\ntruncation = { depth = 3 }', "tol = 0.05"
    )
    heomx("run in.toml -o out.h5")
    found = hx.load(heomx.folder / "out.h5").analyses["spectra_2d"]
    exact = maps(hx.HEOM(solver.model, hx.Pade(2), hx.Depth(5)))
    assert found["error_estimate"] <= 0.05
    assert_close(found.absorptive, exact.absorptive, 0.05)


def test_a_stopped_average_goes_on(heomx):
    _, solver = with_sections(heomx, "[steady_state]\n[disorder]\ndeviation = 30\nsamples = 60000")
    process = heomx.start("run in.toml -o out.h5 --checkpoint-every 0.05")
    heomx.wait_for("out.checkpoint.*.h5", process)
    process.send_signal(signal.SIGTERM)
    heomx.finish(process, 4)
    heomx.edit("deviation = 30\nsamples = 60000", "deviation = 31\nsamples = 200")
    assert "disorder[0] is 30.0 there" in heomx("run in.toml -o out.h5 --resume", 2).stderr
    heomx.edit("deviation = 31", "deviation = 30")
    heomx("run in.toml -o out.h5 --resume")
    expected = hx.average(solver, lambda s: s.steady_state().rho, 30, 200).value
    assert_close(hx.load(heomx.folder / "out.h5").analyses["steady_state"]["rho"], expected)


def test_the_bundled_job_is_sized(heomx):
    assert "680 ADOs" in heomx("check fmo-2d").stdout


def test_the_bundled_dipoles_have_the_signs_of_the_couplings():
    """Point dipoles at the magnesium atoms of the same structure, in nm, give the Hamiltonian."""
    job = hx.read_input("fmo-2d")
    mu, h = job.sections.spectra_2d.dipoles.real, job.model.hamiltonian.real
    places = np.array(
        [
            [2.651, 1.561, 0.339, 0.668, 1.938, 2.183, 1.027],
            [0.260, -0.152, -1.361, -2.085, -1.857, -0.718, -0.821],
            [-1.135, -1.725, -1.385, -0.604, -0.108, 0.063, -0.554],
        ]
    ).T
    a, b = np.triu_indices(7, 1)
    r = np.linalg.norm(apart := places[a] - places[b], axis=1)
    kappa = np.vecdot(mu[a], mu[b]) - 3 * np.vecdot(mu[a], apart) * np.vecdot(mu[b], apart) / r**2
    assert abs(151 * kappa / r**3 - h[a, b]).max() < 15
