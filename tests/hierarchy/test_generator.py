"""The core's generator against the literal equations, on every path through it."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import literal
from heomx import _core
from random_models import (
    CLOSURES,
    TRUNCATIONS,
    Problem,
    bath,
    complex_normal,
    couplings,
    hermitian,
    problem,
)

FEATURES = ["complex rates", "transfers", "zeros", "degenerate", "equal baths", "jumps"]
seeds = st.integers(0, 2**32)
truncations = st.sampled_from(TRUNCATIONS)
features = st.sets(st.sampled_from(FEATURES))
any_couplings = st.sampled_from(["site", "dense", "diagonal", "commuting", "mixed", "low rank"])
commuting_couplings = st.sampled_from(["site", "few sites", "diagonal", "commuting"])
every_closure = pytest.mark.parametrize("closure", CLOSURES, ids="+".join)
site_closures = pytest.mark.parametrize(
    "closure", [closure for closure in CLOSURES if closure[0] not in ("rf2", "tl2")], ids="+".join
)


def examples(count):
    return settings(max_examples=count, deadline=None, derandomize=True, database=None)


def compare(case, kernels, tolerance=1e-11, threads=(2, 3)):
    solver = case.solver(kernel=kernels[0])
    equations = case.equations(solver)
    d = len(case.hamiltonian)
    state = np.random.default_rng(0).normal(size=(2, solver.hierarchy.size, d, d))
    expected = equations.derivative(equations.unpack(state))
    allowed = tolerance * max(1, abs(expected).max())
    paths = [(simd, 1) for simd in _core.simd_levels()] + [("auto", count) for count in threads]
    for path in itertools.product(kernels, paths):
        kernel, (simd, count) = path
        solver = case.solver(kernel=kernel, simd=simd, threads=count)
        derivative = solver.apply(state)
        assert abs(equations.unpack(derivative) - expected).max() <= allowed, path
        assert abs(solver.apply(state[:1])[0] - derivative[0]).max() <= allowed, path


@every_closure
@examples(20)
@given(seeds, st.integers(1, 3), any_couplings, truncations, features)
def test_few_levels(closure, seed, d, coupling, truncation, features):
    compare(problem(seed, d, coupling, closure, truncation, features), ["small", "dense"])


@site_closures
@examples(15)
@given(seeds, st.integers(4, 11), truncations, features)
def test_site_couplings(closure, seed, d, truncation, features):
    compare(problem(seed, d, "site", closure, truncation, features), ["site", "dense"])


@every_closure
@examples(12)
@given(seeds, st.integers(4, 11), any_couplings, truncations, features)
def test_general_couplings(closure, seed, d, coupling, truncation, features):
    compare(problem(seed, d, coupling, closure, truncation, features), ["dense", "auto"])


@every_closure
@examples(15)
@given(seeds, st.integers(1, 19), commuting_couplings, truncations, features)
def test_commuting_couplings(closure, seed, d, coupling, truncation, features):
    compare(problem(seed, d, coupling, closure, truncation, features, most=30), ["diagonal"])


@every_closure
@pytest.mark.parametrize(("d", "imaginary"), [(23, 0), (32, 1j)])
def test_an_equal_bath_on_each_of_many_sites(closure, d, imaginary):
    """At this size the closure goes through the eigenbasis, and a sparse H is used as such."""
    rng = np.random.default_rng(d)
    hops = np.diag(rng.normal(size=d - 1) + imaginary, 1)
    rates, residual = np.array([1 + 2j, 1 - 2j] if imaginary else [0.7 + 0j]), np.array([9 + 1j])
    terms = complex_normal(rng, len(rates)), rates, residual, residual, []
    sites = [np.diag(row * rng.normal()) + 0j for row in np.eye(d)]
    sites[3] += sites[9]
    members = [(0,) * d * len(rates)]
    for k in range(2 * len(rates), 4 * len(rates)):
        members.append(literal.shift(members[0], k, 1))
    hamiltonian = hops + hops.conj().T + np.diag(rng.normal(size=d))
    baths = [literal.Bath(v, *terms) for v in sites]
    case = Problem(hamiltonian, baths, ("members", members), closure, [])
    assert case.solver().kernel == "diagonal"
    compare(case, ["auto"], threads=())


@every_closure
@examples(6)
@given(seeds, st.integers(4, 11), any_couplings, truncations, features)
def test_interpolated_blocks(closure, seed, d, coupling, truncation, features):
    case = problem(
        seed, d, coupling if seed % 2 else "site", closure, truncation, features - {"complex rates"}
    )
    compare(case, ["interpolated"], tolerance=1e-8)


@pytest.mark.parametrize("closure", [("nz2", "diagonal"), ("nz2", "full")], ids="+".join)
@pytest.mark.parametrize(
    ("kernel", "d", "coupling"),
    [
        ("small", 2, "dense"),
        ("site", 7, "site"),
        ("diagonal", 6, "few sites"),
        ("dense", 5, "dense"),
    ],
)
def test_hierarchy_large_enough_to_share_among_threads(closure, kernel, d, coupling):
    cases = (problem(i, d, coupling, closure, "depth", ["complex rates"], 0) for i in range(99))
    case = next(x for x in cases if sum(len(bath.rates) for bath in x.baths) == 6)
    compare(case._replace(truncation=("depth", 6)), [kernel], threads=(2, 5))


def many_modes(seed, d, closure, features):
    """Site baths with so many modes that most ADOs are leaves, and the links go through relays."""
    rng = np.random.default_rng(seed)
    candidates = (bath(rng, v, features, 0.3) for v in couplings(rng, d, "site", 1000))
    baths = [x for x in candidates if len(x.rates) >= 2 and x.coupling.diagonal()[:2].any()]
    counts = np.cumsum([len(x.rates) for x in baths])
    case = problem(seed, d, "site", closure, features=features)
    return case._replace(baths=baths[: np.searchsorted(counts, 9) + 1])


@site_closures
@examples(3)
@given(seeds, st.integers(4, 11), st.sampled_from(["depth", "frequency"]), features)
def test_relays(closure, seed, d, kind, features):
    case = many_modes(seed, d, closure, features)
    slowest = min(abs(x.rates).min() for x in case.baths)
    case = case._replace(truncation=(kind, 2 if kind == "depth" else 3.9 * slowest))
    plain = case._replace(closure=(closure[0], "none")).solver(kernel="site")
    assume(plain.bytes > plain.table_bytes)
    compare(case, ["site"])


@pytest.mark.parametrize("closure", [("nz2", "none"), ("none", "none")], ids="+".join)
@pytest.mark.parametrize(
    ("d", "sites", "depth", "relays"), [(12, 4, 5, 2), (8, 7, 4, 2), (4, 4, 7, 1)]
)
def test_relays_of_a_hierarchy_beyond_the_cache(closure, d, sites, depth, relays):
    """Both copies and sums, or sums alone. The literal equations would take too long."""
    rng = np.random.default_rng(0)
    rates, residual = np.array([1 + 2j, 1 - 2j, 0.7]), np.array([9 + 0j])
    baths = [
        literal.Bath(np.diag(row) + 0j, complex_normal(rng, 3), rates, residual, residual, [])
        for row in np.eye(d)[-sites:]
    ]
    case = Problem(hermitian(rng, d), baths, ("depth", depth), closure, [])
    dense = case.solver(kernel="dense")
    state = rng.normal(size=(1, dense.hierarchy.size, d, d))
    expected = dense.apply(state)
    crosses = sites * (dense.hierarchy.multi_indices().sum(axis=1) < depth).sum()
    for threads in 1, 3:
        site = case.solver(kernel="site", threads=threads)
        assert site.bytes - site.table_bytes == relays * crosses * 2 * d * 8
        assert abs(site.apply(state) - expected).max() < 1e-11 * abs(expected).max()


@pytest.mark.parametrize("closure", CLOSURES[:4], ids="+".join)
@pytest.mark.parametrize("d", [9, 13, 14, 19, 22])
def test_zeros_of_a_sparse_hamiltonian_are_skipped_rightly(closure, d):
    rng = np.random.default_rng(d)
    case = problem(d, d, "site", closure, features=["complex rates"], most=12)
    real, imaginary = (np.triu(rng.random((d, d)) < 0.1) for _ in range(2))
    h = rng.normal(size=(d, d)) * real + 1j * rng.normal(size=(d, d)) * imaginary
    compare(case._replace(hamiltonian=h + h.conj().T), ["site", "diagonal"])


@examples(80)
@given(seeds, truncations, features)
def test_hierarchy_holds_what_the_truncation_keeps(seed, truncation, features):
    case = problem(seed, 2, "dense", CLOSURES[0], truncation, features, most=200)
    solver = case.solver()
    hierarchy, equations = solver.hierarchy, case.equations(solver)
    indices = equations.indices
    assert sorted(indices) == sorted(literal.hierarchy(case.baths, *case.truncation))
    assert not any(indices[0])
    assert [hierarchy.find(n) for n in indices] == list(range(hierarchy.size))
    assert (
        np.arange(hierarchy.size) + hierarchy.partner_offsets()
    ).tolist() == equations.partners()
    children = {literal.shift(n, k, 1) for n in indices for k in equations.modes}
    assert all(hierarchy.find(n) is None for n in children - set(indices))


@examples(20)
@given(seeds, st.integers(1, 6), st.integers(1, 2))
def test_operators_multiply_every_ado(seed, d, parts):
    case = problem(seed, d, "dense", CLOSURES[0], "depth", ["complex rates"])
    solver = case.solver()
    equations, rng = case.equations(solver), np.random.default_rng(seed)
    state = rng.normal(size=(parts, solver.hierarchy.size, d, d))
    left, right = complex_normal(rng, 2, d, d)
    product = equations.unpack(solver.hierarchy.multiply(state, left, right))
    assert abs(product - left @ equations.unpack(state) @ right).max() < 1e-12
