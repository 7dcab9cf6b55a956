"""Leads and rotating-wave baths in an input file."""

import numpy as np
import pytest

import heomx
from heomx._cli import main
from quantum_dots import LOWER, UP, anderson

LEVEL = """
[system]
hamiltonian = {HAMILTONIAN}
[[baths]]
coupling = {{ diagonal = [0, 1] }}
exponents = {{ amplitudes = [0.1], rates = [2] }}
[[leads]]
coupling = [[0, 1], [0, 0]]
spectral_density = {{ kind = "tabulated", frequencies = [-3, 0, 3], values = [0, 1, 0] }}
temperature = 1
[[leads]]
coupling = {{ from = "2", to = "1" }}
spectral_density = [{{ kind = "lorentzian", gamma = 0.2, width = 2, center = 1 }}]
temperature = 1
chemical_potential = 1
[method]
tol = 1e-2
[currents]
"""


def test_the_bundled_dot_gives_what_python_does(tmp_path):
    job = heomx.read_input("quantum-dot")
    assert main(["run", "quantum-dot", "--csv", str(tmp_path / "dot.csv")]) == 0
    solver = heomx.HEOM(anderson(), **job.settings)

    def read(name):
        return np.loadtxt(tmp_path / f"dot.{name}.csv", delimiter=",", quotechar='"', skiprows=1)

    assert read("currents")[:, 1] == pytest.approx(solver.currents(solver.steady_state()))
    w, values = read("density_of_states").T
    assert values == pytest.approx(solver.density_of_states(UP, w), abs=1e-6)


def test_leads_follow_the_baths_and_parity_is_checked(tmp_path):
    path = tmp_path / "level.toml"
    path.write_text(LEVEL.format(HAMILTONIAN="[[0, 0], [0, 1]]"))
    baths = heomx.read_input(path).model.baths
    assert [bath.kind for bath in baths] == ["hermitian", "fermionic", "fermionic"]
    assert baths[1].spectral_density([0.0, 4.0]) == pytest.approx([1, 0], abs=1e-4)
    assert np.array_equal(baths[2].coupling, LOWER)
    assert main(["run", str(path)]) == 0
    path.write_text(LEVEL.format(HAMILTONIAN="[[0, 1], [1, 1]]"))
    with pytest.raises(ValueError, match="hamiltonian breaks the parity"):
        heomx.read_input(path)


def test_a_rotating_wave_bath_takes_any_coupling(tmp_path):
    path = tmp_path / "cavity.toml"
    path.write_text("""
    [system]
    hamiltonian = [[0, 0], [0, 1]]
    [[baths]]
    coupling = [[0, 1], [0, 0]]
    rotating_wave = true
    exponents = { amplitudes = [0.1], rates = ["1+1j"] }
    [method]
    truncation = { depth = 2 }
    """)
    expected = heomx.Bath(LOWER, exponents=heomx.Exponents([0.1], [1 + 1j]), rotating_wave=True)
    assert heomx.read_input(path).model.baths == (expected,)
