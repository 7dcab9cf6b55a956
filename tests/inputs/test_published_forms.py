"""Files as people publish them, loss, Hamiltonians from geometry, and the words of messages."""

import numpy as np
import pytest
from scipy.linalg import expm

import heomx as hx
from heomx._inputs.wording import in_toml

H = np.array([[100, 5, 6], [5, 200, 7], [6, 7, 300]])
UNITS = hx.Units("cm-1", "fs")


@pytest.fixture
def read(tmp_path):
    def job(hamiltonian, text="", more="", **files):
        for name, content in {"f": text, **files}.items():
            (tmp_path / f"{name}.txt").write_text(content)
        head = 'units = { energy = "cm-1", time = "fs" }\n[system]'
        (tmp_path / "in.toml").write_text(f"{head}\nhamiltonian = {hamiltonian}\n{more}")
        return hx.read_input(tmp_path / "in.toml")

    return job


@pytest.mark.parametrize(
    ("form", "text"),
    [
        ('{ file = "f.txt", triangle = "upper" }', "100 5 6 200 7 300"),
        ('{ file = "f.txt", triangle = "lower" }', "3\n100 5 200 6 7\n300"),
        ('{ rows = [100, 5, 200, 6, 7, 300], triangle = "lower" }', ""),
        ('"f.txt"', "{{1.*^2, 5, 6}, {5, 200,\n 7}, {6, 7, 300}}"),
        ('"f.txt"', f"H = np.{H!r}"),
        ('"f.txt"', "H = [100 5 6; 5 200 7; 6 7 300];"),
        ('"f.txt"', "3\nA B C\n100 5 6\n5 200 7\n6 7 300"),
    ],
)
def test_forms_of_a_matrix(read, form, text):
    np.testing.assert_array_equal(read(form, text).model.hamiltonian, H)


@pytest.mark.parametrize(
    ("form", "text", "cause"),
    [
        ('"f.txt"', "100 5 6 200 7 300", "packed triangle.*triangle = "),
        ('{ file = "f.txt", triangle = "upper" }', "7 2 3\n2 4 5", "square"),
        ('{ file = "f.txt", triangle = "upper" }', "1 2 3 4\n" * 3 + "1 2 3", "line 4"),
        ('"f.txt"', "{{1, 2},\n\n{2, x}}", "line 3"),
        ('{ diagonal = "f.txt" }', "12410 60\n12530 80", "columns"),
        ('{ diagonal = "f.txt" }', "3\n100\n200\n300", "size of the table"),
        ('{ diagonal = "f.txt" }', "site,energy\n1,\n2,\n3,", "no values beside"),
        ('[["1+1j"]]', "", "Hermitian(?!.*loss)"),
        ('[["1-1j"]]', "", "add loss = true"),
        ('[["1+1j"]]\nloss = true', "", "raise the population"),
    ],
)
def test_what_is_doubtful_is_refused(read, form, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(form, text)


@pytest.mark.parametrize(
    ("form", "text"),
    [
        ('"f.txt"', "100\n200\n300"),
        ('"f.txt"', "100, 200, 300"),
        ('"f.txt"', "1 100\n2 200\n3 300"),
        ('"f.txt"', "site,energy\n602,100\n603,200\n608,300"),
        ('"f.txt"', "A 100\nB 200\nC 300"),
        ('{ file = "f.txt", columns = [1] }', "100 60\n200 60\n300 80"),
    ],
)
def test_site_energies(read, form, text):
    found = read(f"{{ diagonal = {form} }}", text).model.hamiltonian
    np.testing.assert_array_equal(found, np.diag([100, 200, 300]))


@pytest.mark.parametrize("points", [400, 401])
@pytest.mark.parametrize(("quantity", "power"), [("J", 1), ("J/w", 0)])
def test_a_table_on_a_symmetric_grid(points, quantity, power):
    w = np.linspace(-7.3, 7.3, points)
    table = hx.Tabulated(w, w**power * np.exp(-(w**2)), quantity)
    assert table.reorganization == pytest.approx(0.5 / np.sqrt(np.pi), rel=1e-4)


def test_loss_follows_the_non_hermitian_hamiltonian(read):
    times, leaky = np.linspace(0, 500, 6), np.array([[12000, -100], [-100, 12100 - 4j]])
    kets = np.array([expm(-1j * leaky * t / UNITS.hbar)[:, 0] for t in times])
    expected = np.c_[abs(kets) ** 2, 1 - (abs(kets) ** 2).sum(axis=1)]
    more = 'loss = true\nlabels = ["D", "A"]\ninitial_state = [1, 0]\n[observables]\ngone = "lost"'
    job = read('"f.txt"', "12000.0+0.0im -100\n-100 12100.0-4.0im", more)
    result = hx.HEOM(job.model).evolve(job.initial_state, times, job.observables)
    assert job.model.labels == ("D", "A", "lost")
    np.testing.assert_allclose(result.populations, expected, atol=1e-7)
    np.testing.assert_allclose(result.expect["gone"], expected[:, 2], atol=1e-7)
    with pytest.raises(ValueError, match="loss=True"):
        hx.Model(leaky)


def test_loss_beside_a_bath_and_a_drive_in_any_basis():
    qt = pytest.importorskip("qutip")
    leaky = qt.sigmax() - 0.2j * qt.ket2dm(qt.Qobj([[0.6], [0.8j]]))
    bath = hx.Bath(qt.sigmaz(), exponents=hx.Exponents([0.2 - 0.1j], [1.5]))
    model = hx.Model(leaky, bath, drives=hx.Drive(qt.sigmay(), np.cos), loss=True)
    found = hx.HEOM(model, None, hx.Depth(3), None).evolve([1, 0, 0], [0, 3]).states[-1]
    theirs = qt.solver.heom.BosonicBath(qt.sigmaz(), [0.2], [1.5], [-0.1], [1.5])
    options = {"atol": 1e-11, "rtol": 1e-10, "progress_bar": ""}
    system, up = [leaky, [qt.sigmay(), lambda t: np.cos(t)]], qt.fock_dm(2, 0)
    expected = qt.solver.heom.heomsolve(system, theirs, 3, up, [0, 3], options=options)
    np.testing.assert_allclose(found[:2, :2], expected.final_state.full(), atol=1e-7)


def test_the_sink_has_no_bath_and_no_dipole(read):
    more = """loss = true
        [baths]
        coupling = "sites"
        exponents = { amplitudes = [0], rates = [1] }
        [method]
        truncation.depth = 1
        [spectra]
        dipoles = [1]
        frequencies = [90, 100, 103]
    """
    job = read('[["100-4j"]]', more=more)
    assert len(job.model.baths) == 1
    w, dipoles = job.sections.spectra.frequencies, job.sections.spectra.dipoles
    found = hx.HEOM(job.model, **job.settings).absorption(dipoles, w)
    np.testing.assert_allclose(found, 4 / np.pi / ((w - 100) ** 2 + 16), rtol=1e-4)


def test_dipole_couplings():
    """Two dipoles of 1 D, side by side and 1 Å apart, have an energy of 1e-12 erg."""
    unit = 5034.1166 / 10**3
    positions = np.array([[0, 0, 0], [10, 0, 0], [0, 0, 10]])
    found = hx.exciton_hamiltonian([1, 2, 3], positions, [[0, 0, 2], [0, 0, 3], [0, 0, -1]], UNITS)
    expected = np.array([[0, 6, 4], [6, 0, 1.5 / 8**0.5], [4, 1.5 / 8**0.5, 0]]) * unit
    np.testing.assert_allclose(found, expected + np.diag([1, 2, 3]), rtol=1e-6)
    options = {"length_unit": "nm", "permittivity": 2, "dipole_moment": 3}
    in_ev = hx.exciton_hamiltonian(
        0, positions / 10, np.ones((3, 3)) * [0, 7, 0], hx.Units("eV", "fs"), **options
    )
    assert in_ev[0, 1] * 8065.544 == pytest.approx(4.5 * unit, rel=1e-6)
    with pytest.warns(RuntimeWarning, match="unit of the positions"):
        hx.exciton_hamiltonian(0, positions / 10, np.ones((3, 3)), UNITS)
    with pytest.raises(ValueError, match="sites 1 and 2"):
        hx.exciton_hamiltonian(0, np.zeros((2, 3)), np.ones((2, 3)))


@pytest.mark.parametrize("positions", ["2\nA dimer\nMg 0 0 0\nMg 9 0 3", "2\n1 0 0 0\n2 9 0 3"])
def test_a_hamiltonian_from_files_of_its_geometry(read, positions):
    form = '{ energies = "f.txt", positions = "r.txt", dipoles = "mu.txt", permittivity = 2 }'
    job = read(form, "1 12410\n2 12530", r=positions, mu="site x y z\n1 6 0 0\n2 3 4 0")
    geometry = [[0, 0, 0], [9, 0, 3]], [[6, 0, 0], [3, 4, 0]]
    expected = hx.exciton_hamiltonian([12410, 12530], *geometry, UNITS, permittivity=2)
    np.testing.assert_allclose(job.model.hamiltonian, expected)


@pytest.mark.parametrize(
    ("python", "toml"),
    [
        ("use Fit(tol=1e-3)", 'use { kind = "fit", tol = 1e-3 }'),
        ("pass Pade(2) for", 'write { kind = "pade", terms = 2 } for'),
        (f"{hx.Matsubara()} and {hx.Depth(3)}", '"matsubara" and { depth = 3 }'),
        (f"{hx.Importance(0.5, linewidth=2)}", "{ importance = 0.5, linewidth = 2.0 }"),
        ("or use closure=NZ2().", 'or use closure = "nz2".'),
        ('closure=TL2("none")', 'closure = { kind = "tl2", terminator = "none" }'),
        (
            "with lorentzian= or gaussian=, or esa=False",
            "with lorentzian or gaussian, or esa = false",
        ),
        ("got {'depth': True}", "got {depth = true}"),
        ("that of baths[0] is not", "that of bath 1 is not"),
        ("t=77/True/h.dat: entry 1 is 'a=Fit(True)'", "t=77/True/h.dat: entry 1 is 'a=Fit(True)'"),
    ],
)
def test_python_is_put_into_toml(python, toml):
    assert in_toml(python) == in_toml(toml) == toml


def test_the_command_speaks_toml(tmp_path, capsys, monkeypatch):
    from heomx._cli import main

    monkeypatch.setattr("signal.signal", lambda *_: None)
    (path := tmp_path / "in.toml").write_text(
        """
        system = { hamiltonian = [[0, 1], [1, 0]], initial_state = "1" }
        baths = { coupling = "1", temperature = 1, spectral_density = DENSITY }
        method = { decomposition = { kind = "pade", terms = 1 }, truncation = { depth = 1 } }
        time = { stop = 1, step = 1 }
    """.replace("DENSITY", '{ kind = "ohmic", reorganization = 1, cutoff = 1 }')
    )
    assert main(["check", str(path)]) == 2
    assert 'use { kind = "fit", tol = 1e-3 }' in capsys.readouterr().err
