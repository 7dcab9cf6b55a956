"""Correlated baths against closed forms and against independent ones."""

import numpy as np
import pytest
from scipy.sparse import diags_array

import heomx as hx

J = hx.Debye(0.05, 1.0)
SITES = [np.diag(site) for site in np.eye(3)]


@pytest.mark.parametrize(("rank", "seed"), [(1, 0), (2, 1), (3, 2)])
def test_pure_dephasing_follows_the_closed_form(rank, seed):
    """ρ_ab = exp(-(M_aa + M_bb - 2 M_ab) Re g - i (M_aa - M_bb) Im g) / 3, in any basis."""
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(3, rank)) / 2
    matrix, (basis, _) = factor @ factor.T, np.linalg.qr(rng.normal(size=(3, 3, 2)) @ [1, 1j])
    a, rate, times = 0.1 - 0.04j, 1.5, np.linspace(0, 4, 5)
    couplings = [basis @ site @ basis.conj().T for site in SITES]
    baths = hx.correlated(couplings, matrix, exponents=hx.Exponents([a], [rate]))
    assert len(baths) == rank
    solver = hx.HEOM(hx.Model(np.zeros((3, 3)), baths), None, hx.Depth(9), None)
    found = basis.conj().T @ solver.evolve(basis.sum(axis=1) / 3**0.5, times).states @ basis
    g = (a * (np.expm1(-rate * times) + rate * times) / rate**2)[:, None, None]
    own = matrix.diagonal()
    exponent = (own[:, None] + own - 2 * matrix) * g.real + 1j * (own[:, None] - own) * g.imag
    np.testing.assert_allclose(found, np.exp(-exponent) / 3, atol=1e-7)


def test_uncorrelated_sites_keep_their_own_baths():
    assert hx.correlated(SITES, np.eye(3), J, 1) == [hx.Bath(site, J, 1) for site in SITES]
    pair, alone = hx.correlated(SITES, [[1, 0, -1], [0, 4, 0], [-1, 0, 1]], J, 1)
    np.testing.assert_allclose(pair.coupling, np.diag([1, 0, -1]), atol=1e-14)
    np.testing.assert_allclose(alone.coupling, np.diag([0, 2, 0]))


def test_large_diagonal_couplings_stay_compact():
    (bath,) = hx.correlated(map(diags_array, np.eye(40)), np.ones((40, 40)), J, 1)
    np.testing.assert_allclose(bath.compact_coupling, np.ones(40))


def test_an_input_file_gives_the_same_baths(tmp_path):
    (path := tmp_path / "job.toml").write_text("""
        system.hamiltonian = { diagonal = [1, 2, 3] }
        method.truncation.depth = 2
        [[baths]]
        coupling.sites = [1, 3]
        correlation_matrix = [[1, 1], [1, 1]]
        temperature = 1
        spectral_density = { kind = "debye", reorganization = 0.05, cutoff = 1 }
        decomposition = { kind = "pade", terms = 1 }
    """)
    job = hx.read_input(path)
    assert list(job.model.baths) == hx.correlated(SITES[::2], np.ones((2, 2)), J, 1)
    assert job.settings["decomposition"] == [hx.Pade(1)]


@pytest.mark.parametrize(
    ("couplings", "matrix", "cause"),
    [
        (SITES, np.eye(2), "a row for each of the 3"),
        (SITES[:2], [[1, 1.1], [1.1, 1]], "negative eigenvalue -0.1"),
        (SITES[:1], [[-1]], "negative eigenvalue"),
        (SITES[:2], [[1, 0.5j], [-0.5j, 1]], "must be real"),
        (SITES[:2], [[1, 0.5], [0, 1]], "Hermitian"),
        ([np.eye(2), np.eye(3)], np.eye(2), "one dimension"),
    ],
)
def test_bad_input(couplings, matrix, cause):
    with pytest.raises(ValueError, match=cause):
        hx.correlated(couplings, matrix, J, 1)
