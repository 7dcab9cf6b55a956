"""HDF5 results: what plain h5py sees, what `load` gives back, and what it refuses."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import heomx as hx
from heomx._storage.results import FORMAT_VERSION

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
NAMES = ["site 1", "a/b", "/", ".", "..", "", "%2F", "kind", "ρ₁₂"]


def rich_result():
    """A run with every kind of data in its model. format-1.h5 was saved from it."""
    baths = [
        hx.Bath(Z, hx.Debye(10, 100) + hx.Brownian(2, 200, 400), 77),
        hx.Bath(X, hx.Tabulated([150, 300], [0.01, 0.002], "huang-rhys", 30), 300),
        hx.Bath(Z, exponents=hx.Exponents([50 - 5j], [80], [20], [900])),
    ]
    model = hx.Model(
        [[100, 30j], [-30j, 0]],
        baths,
        hx.Units("cm-1", "fs"),
        labels=["α", "b/c"],
        jumps=[hx.Jump([[0, 0], [1, 0]], 1e-3)],
        drives=[hx.Drive(X, ([0, 20, 40], [0, 50, 0]), interpolation="linear")],
    )
    solver = hx.HEOM(model, [hx.Pade(1), hx.Matsubara(0), None], hx.Depth(1), hx.RF2("none"))
    return solver.evolve([1, 0], [0, 10, 50], dict.fromkeys(NAMES, X))


@pytest.fixture(scope="module")
def result():
    return rich_result()


@pytest.fixture
def path(result, tmp_path):
    result.save(tmp_path / "result.h5")
    return tmp_path / "result.h5"


def test_load_gives_back_the_result(result, path):
    loaded = hx.load(path)
    np.testing.assert_array_equal(loaded.times, result.times)
    np.testing.assert_array_equal(loaded.states, result.states)
    np.testing.assert_array_equal(loaded.final.ados, result.final.ados)
    np.testing.assert_equal(loaded.expect, result.expect)
    assert list(loaded.expect) == NAMES
    assert (loaded.stats, loaded.settings) == (result.stats, result.settings)
    for name in ("baths", "units", "labels"):
        assert getattr(loaded.model, name) == getattr(result.model, name)
    assert hx.load(path, final=False).final is None


def test_the_stored_model_repeats_and_continues_the_run(result, path):
    loaded = hx.load(path)
    solver = hx.HEOM(loaded.model, **loaded.settings)
    whole = solver.evolve([1, 0], [0, 10, 50, 90]).states
    np.testing.assert_allclose(whole[:3], result.states, atol=1e-8)
    np.testing.assert_allclose(solver.evolve(loaded.final, [50, 90]).states, whole[2:], atol=1e-8)


def test_plain_h5py_reads_everything(result, path):
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == FORMAT_VERSION
        assert (file.attrs["energy_unit"], file.attrs["time_unit"]) == ("cm-1", "fs")
        assert file["labels"].asstr()[()].tolist() == ["α", "b/c"]
        np.testing.assert_array_equal(file["populations"], result.populations)
        np.testing.assert_array_equal(file["expect/site 1"], result.expect["site 1"])
        assert all(isinstance(item, h5py.Dataset) for item in file["expect"].values())
        density = dict(file["model/baths/0/spectral_density/parts/0"].attrs)
        assert density == {"kind": "Debye", "reorganization": 10, "cutoff": 100}
        assert dict(file["settings/truncation"].attrs) == {"kind": "Depth", "levels": 1}
        assert file["stats"].attrs["n_ados"] == len(result.final.ados)
        assert file["final/packed"].chunks is None


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_files_of_every_format_version_open(result, version):
    loaded = hx.load(Path(__file__).parent / f"format-{version}.h5")
    assert loaded.model.baths == result.model.baths
    assert loaded.settings == result.settings
    np.testing.assert_allclose(loaded.states, result.states, atol=1e-7)
    np.testing.assert_allclose(loaded.final.ados, result.final.ados, atol=1e-7)


def test_functions_cost_no_results(tmp_path):
    def pulse(t):
        return np.exp(-t * t)

    bath = hx.Bath(Z, lambda w: 0.2 * w / (1 + w * w), 1)
    model = hx.Model(X, [bath], drives=[hx.Drive(Z, pulse)])
    result = hx.HEOM(model, hx.Fit(terms=2), hx.Depth(2)).evolve([1, 0], [0, 1])
    result.save(tmp_path / "result.h5")
    loaded = hx.load(tmp_path / "result.h5")
    np.testing.assert_array_equal(loaded.states, result.states)
    assert loaded.model.baths == model.baths
    with pytest.raises(ValueError, match=r"Python function .*pulse"):
        hx.HEOM(loaded.model, **loaded.settings).evolve([1, 0], [0, 1])


def test_no_baths_no_closure_and_a_complex_state(tmp_path):
    result = hx.HEOM(hx.Model(X), closure=None).evolve([[0, 1], [0, 0]], [0, 1])
    result.save(tmp_path / "result.h5")
    loaded = hx.load(tmp_path / "result.h5")
    assert loaded.settings == result.settings
    np.testing.assert_array_equal(loaded.final.rho, result.final.rho)


def test_save_does_not_overwrite_unasked(result, path):
    with pytest.raises(FileExistsError, match="overwrite=True"):
        result.save(path)
    result.save(path, overwrite=True)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("node", "name", "value", "message"),
    [
        ("/", "format_version", FORMAT_VERSION + 1, "newer than this release"),
        ("/", "format", "other", "not a result of heomx"),
        ("settings/closure", "kind", "Popen", "'Popen', which heomx .* does not know"),
    ],
)
def test_foreign_files_are_refused(path, node, name, value, message):
    with h5py.File(path, "r+") as file:
        file[node].attrs[name] = value
    with pytest.raises(ValueError, match=message):
        hx.load(path)


@pytest.mark.parametrize("length", [0, 5, 100, 5000, -1])
def test_a_file_cut_short_is_refused(path, length):
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(ValueError, match=r"result\.h5: .*damaged"):
        hx.load(path)


def test_a_flipped_bit_in_the_numbers_is_noticed(result, path):
    data = path.read_bytes()
    for array in (result.times, result.states, result.final.packed):
        damaged = bytearray(data)
        damaged[data.index(array.tobytes()) + 9] ^= 4
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            hx.load(path)


@pytest.mark.parametrize("mode", ["r", "r+"])
@pytest.mark.parametrize("locking", [None, True, False, "best-effort"])
def test_a_file_loads_while_h5py_has_it_open(result, path, mode, locking):
    with h5py.File(path, mode, locking=locking) as file:
        np.testing.assert_array_equal(hx.load(path).final.ados, result.final.ados)
        np.testing.assert_array_equal(file["times"], result.times)
