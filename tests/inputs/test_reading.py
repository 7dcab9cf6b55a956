"""Input files give the objects of the Python interface, or an error with the line."""

import re

import numpy as np
import pytest

import heomx as hx
import reference
from heomx._inputs.bundled import bundled_models
from heomx._text.arrays import read_matrix
from heomx._text.decoding import MAX_FILE_BYTES

BASE = """\
[system]
hamiltonian = [
    [1, 2],
    [2, 0],
]
labels = ["a", "b"]
initial_state = "a"

[[baths]]
coupling = "sites"
temperature = 1
spectral_density = { kind = "debye", reorganization = 0.1, cutoff = 1 }

[method]
decomposition = { kind = "pade", terms = 2 }
truncation = { depth = 3 }

[time]
stop = 10
points = 3
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "in.toml").write_text(text, encoding=encoding)
        return hx.read_input(tmp_path / "in.toml")

    return read


def test_every_kind_of_data(read, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/j.csv").write_text("w;error;J\n1;9;0,5\n2;9;0,75\n3;9;0,25\n")
    (tmp_path / "pulse.dat").write_text("t f\n0 0\n1 2\n2 0\n")
    np.save(tmp_path / "v.npy", np.diag([1, 2, 3]))
    job = read("""
        units = { energy = "meV", time = "ps" }
        [system]
        hamiltonian = { rows = [[1, "2 - 1i", 0], [3, 0], [−4]], triangle = "upper", scale = 2 }
        labels = [602, "b", "trap"]
        initial_state = [0.6, "0.8j", 0]

        [[baths]]
        coupling = { sites = [602, "b"] }
        temperature = 4
        decomposition = { kind = "fit", tol = 1e-3 }
        spectral_density = [
            { kind = "Ohmic", reorganization = 1, cutoff = 2, exponent = 3 },
            { kind = "tabulated", file = 'data\\j.csv', columns = [1, 3], quantity = "J/w" },
        ]
        [[baths]]
        coupling = "v.npy"
        temperature = 5
        [baths.spectral_density]
        kind = "tabulated"
        frequencies = [1, 2]
        values = [0.1, 0.2]
        quantity = "huang-rhys"
        broadening = 0.5
        [[baths]]
        coupling = "trap"
        exponents = { amplitudes = ["1-2j"], rates = [3], residual_amplitudes = [4], residual_rates = [5] }

        [jumps]
        operator = { from = "b", to = "trap" }
        rate = 0.5
        [[drives]]
        operator = { diagonal = [1, 0, 0] }
        amplitude = "pulse.dat"
        [[drives]]
        operator = "b"
        amplitude = { times = [0, 1], values = [3, 4] }
        interpolation = "step"

        [observables]
        lowest = { eigenstate = 1 }
        [method]
        decomposition = { kind = "Padé", terms = 2, order = "N-1/N" }
        truncation = { frequency = 30 }
        closure = { kind = "nz2", terminator = "full" }
        threads = 2
        memory_limit = "1.5 GiB"
        [time]
        values = [1, 2, 4]
        tol = 1e-6
        propagator = "taylor"
    """)  # noqa: E501
    model = job.model
    assert (model.units, model.labels) == (hx.Units("meV", "ps"), ("602", "b", "trap"))
    np.testing.assert_array_equal(model.hamiltonian, [[2, 4 - 2j, 0], [4 + 2j, 6, 0], [0, 0, -8]])
    np.testing.assert_allclose(job.initial_state[0], [0.36, -0.48j, 0])
    density = hx.Ohmic(1, 2, 3) + hx.Tabulated([1, 2, 3], [0.5, 0.75, 0.25], "J/w")
    assert model.baths == (
        hx.Bath(np.diag([1, 0, 0]), density, 4),
        hx.Bath(np.diag([0, 1, 0]), density, 4),
        hx.Bath(np.diag([1, 2, 3]), hx.Tabulated([1, 2], [0.1, 0.2], "huang-rhys", 0.5), 5),
        hx.Bath(np.diag([0, 0, 1]), exponents=hx.Exponents([1 - 2j], [3], [4], [5])),
    )
    assert np.argwhere(model.jumps[0].operator).tolist() == [[2, 1]]
    np.testing.assert_array_equal(model.drives[0].amplitude, [[0, 1, 2], [0, 2, 0]])
    np.testing.assert_array_equal(model.drives[1].amplitude, [[0, 1], [3, 4]])
    np.testing.assert_allclose(job.observables["lowest"], np.diag([0, 0, 1]), atol=1e-15)
    assert job.settings == {
        "decomposition": [hx.Fit(tol=1e-3)] * 2 + [hx.Pade(2, "N-1/N")] * 2,
        "truncation": hx.FrequencyCutoff(30),
        "closure": hx.NZ2("full"),
        "threads": 2,
        "memory_limit": 3 * 2**29,
    }
    assert job.times.tolist() == [1, 2, 4]
    assert job.options == {"tol": 1e-6, "propagator": "taylor"}


@pytest.mark.parametrize(
    ("keys", "times"),
    [("points = 3", [0, 5, 10]), ("step = 4", [0, 4, 8, 10]), ("start = 9.7\nstep = 0.1", None)],
)
def test_times(read, keys, times):
    expected = times or [9.7, 9.8, 9.9, 10]
    np.testing.assert_allclose(read(BASE.replace("points = 3", keys)).times, expected)


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("[method]", "[methods]", 14, "did you mean 'method'"),
        ("cutoff", "cut_off", 12, "baths[1].spectral_density.cut_off: unknown key; did you mean"),
        ('kind = "debye"', 'kidn = "debye"', 12, "did you mean 'kind'"),
        ('"debye"', '"debey"', 12, "did you mean 'debye'"),
        (", cutoff = 1", "", 12, "cutoff must be given"),
        ("= 0.1", "= -0.1", 12, "reorganization must not be negative"),
        ("= 0.1", '= "0.1 eV"', 12, "must be a real number"),
        ("depth", "dept", 16, "did you mean 'depth'"),
        ("depth = 3", "depth = 2.5", 16, "must be an integer"),
        ("truncation = { depth = 3 }", "", 14, "truncation must be given"),
        ("[method]", "[method]\ntol = 1e-3", 16, "leave out one of the two"),
        ("temperature = 1", "", 9, "got no temperature"),
        ("temperature = 1", "temperature = nan", 11, "finite"),
        ("temperature = 1", "temperature = true", 11, "expected a number"),
        ("temperature = 1", "temperature = 77 K", 11, "its unit is set under [units]"),
        ("temperature = 1", "temperature = 1,5", 11, "decimal point"),
        ('"sites"', "“sites”", 10, "straight quotes"),
        ('"sites"', "sites", 10, "in quotes"),
        ('"sites"', '"site"', 10, "did you mean 'sites'"),
        ('"sites"', "[[1]]", 10, "must be 2×2"),
        ('"sites"', '"v.dat"', 10, "v.dat: there is no such file"),
        ("[2, 0]", "[0, 0]", 2, 'triangle = "upper"'),
        ("[2, 0]", "[0]", 2, 'triangle = "upper"'),
        ("[2, 0]", "[3, 0]", 2, "row 1, column 2 is 2 and row 2, column 1 is 3"),
        ("[2, 0]", '[2, "1 + 1"]', 2, "row 2: entry 2 is '1 + 1', not a number"),
        ("[2, 0]", "[2, inf]", 2, "finite"),
        ('["a", "b"]', '["a", "a"]', 6, "repeated"),
        ('["a", "b"]', '["a", "\\u001b[2J"]', 6, "text on one line"),
        ('state = "a"', 'state = "A"', 7, "did you mean 'a'"),
        ('state = "a"', "state = [1, 0, 0]", 7, "ket of length 2"),
        ('state = "a"', "state = { eigenstate = 0 }", 7, "count from 1"),
        ('initial_state = "a"', "", 1, "initial_state must be given"),
        ("stop = 10", "stop = -1", 19, "above start"),
        ("points = 3", "points = 100000000000", 20, "limit"),
        ("points = 3", "", 18, "one of points, step"),
        ('"sites"', f"{{ diagonal = {[0] * 1001} }}", 10, "limit of 1000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_mistakes_are_named_with_their_line(read, old, new, line, message):
    with pytest.raises(ValueError, match=rf"in\.toml, line {line}: .*{re.escape(message)}"):
        read(BASE.replace(old, new))


def test_no_value_of_any_type_escapes_as_another_error(read):
    strange = ["true", "-1", "1e308", "9" * 400, '""', '"\\u0000"', "[]", "[[]]", "{}", "[{}]"]
    strange += ["2020-01-01", '["a"]', "{ kind = 1 }", "{ file = 1 }", "{ from = [], to = {} }"]
    refused = 0
    for value in re.finditer(r'(?<== )("\w+"|[\d.]+|\{.*\}|\[.*\])', BASE):
        for other in strange:
            try:
                read(BASE[: value.start()] + other + BASE[value.end() :])
            except ValueError as error:
                refused += "in.toml, line" in str(error)
    assert refused > 100


def test_what_is_ambiguous_is_said(read, tmp_path):
    with pytest.warns(UserWarning, match='read "é" as Windows-1252'):
        assert read(BASE.replace('"b"', '"é"'), "cp1252").model.labels == ("a", "é")
    (tmp_path / "in.toml").write_bytes(b"# \xe9\n" + BASE.replace('"b"', '"é"').encode())
    job = hx.read_input(tmp_path / "in.toml")
    assert isinstance(job, hx.Input)
    assert job.model.labels == ("a", "é")
    with pytest.warns(UserWarning, match="line 7: .*trace is 2"):
        read(BASE.replace('state = "a"', "state = [1, 1]"))
    (tmp_path / "a").write_text("0 1")
    with pytest.raises(ValueError, match="both a state and a file"):
        read(BASE)


def test_limits_on_the_toml_file_and_on_couplings(read):
    with pytest.raises(ValueError, match="limit of 16 MiB"):
        read(BASE + "#" * 2**24)
    large = re.sub(
        r"hamiltonian = .*?initial",
        f"hamiltonian.diagonal = {[0] * 401}\ninitial",
        BASE,
        flags=re.S,
    )
    large = large.replace('"a"', '"1"')
    assert len(read(large).model.baths) == 401
    with pytest.raises(ValueError, match="limit of 16,000,000"):
        read(large.replace('"sites"', f"{{ sites = {[1] * 40000} }}"))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "in.toml").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 16 MiB"):
        hx.read_input(tmp_path / "in.toml")
    with pytest.raises(ValueError, match="limit of 64 MiB"):
        read_matrix((tmp_path / "in.toml").rename(tmp_path / "h.dat"))


@pytest.mark.parametrize("name", bundled_models())
def test_bundled_models_can_be_solved(name):
    job = hx.read_input(name)
    start = (np.eye(7)[0], [0, 10]) if job.times is None else (job.initial_state, job.times[:2])
    if "tol" in job.settings:
        result = hx.converge(job.model, *start, **job.settings)
    else:
        result = hx.HEOM(job.model, **job.settings).evolve(*start)
    assert result.populations[-1].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "case", "changes"),
    [
        ("spin-boson", "fig1 M2 nz2+diagonal", {"decomposition": hx.Matsubara(2)}),
        ("spin-boson-weak", "fig2 0.5 nz2+diagonal", {}),
        ("spin-boson-medium", "fig2 2.5 nz2+diagonal", {}),
        ("spin-boson-strong", "fig2 5 nz2+diagonal", {}),
        ("internal-conversion", "conversion nz2", {}),
        ("bridge-biased", "bridge biased nz2", {}),
        ("fmo", "fmo M0 nz2+diagonal", {"decomposition": hx.Matsubara(0)}),
        ("lhcii", "lhcii nz2+diagonal", {}),
    ],
)
def test_bundled_models_are_those_of_the_reference(name, case, changes):
    job, case = hx.read_input(name), reference.CASES[case]
    times = np.array(case["times"][:3]) * (job.model.units.hbar if job.model.units else 1)
    result = hx.HEOM(job.model, **job.settings | changes).evolve(job.initial_state, times)
    np.testing.assert_allclose(result.states, reference.array(case["states"])[:3], atol=1e-7)


DEBYE = 'spectral_density = { kind = "debye", reorganization = 0.1, cutoff = 1 }'


def test_a_table_with_a_unit_and_coupling_constants(read, tmp_path):
    (tmp_path / "modes.dat").write_text("0.001 2e-5\n0.002 1e-5\n")
    table = 'kind = "tabulated", file = "modes.dat", quantity = "coupling", broadening = 10'
    text = BASE.replace(DEBYE, f'spectral_density = {{ {table}, unit = "hartree" }}')
    [bath, _] = read(f'[units]\nenergy = "cm-1"\ntime = "fs"\n{text}').model.baths
    assert bath.spectral_density.reorganization == pytest.approx(219474.63 * (2e-4 + 1.25e-5))
    with pytest.raises(ValueError, match=r"needs a \[units\] table"):
        read(text)


def test_a_correlation_function_from_a_file_or_inline(read, tmp_path):
    t = np.arange(12.0)
    c = np.exp(-(1 + 0.5j) * t)
    np.savetxt(tmp_path / "c.dat", np.c_[t, c.real, c.imag])
    inline = f"{{ times = {t.tolist()}, values = {[str(x).strip('()') for x in c.tolist()]} }}"
    for form, values in (
        ('"c.dat"', c),
        (inline, c),
        ('{ file = "c.dat", columns = [1, 2] }', c.real),
    ):
        job = read(BASE.replace(f"temperature = 1\n{DEBYE}", f"correlation = {form}"))
        assert job.model.baths[0].correlation.values == pytest.approx(values)
