"""The generator of a local hierarchy, against the literal equations with elements masked."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

import literal
from heomx import _core
from random_models import CLOSURES, complex_normal, problem

FEATURES = ["complex rates", "transfers", "zeros", "equal baths", "jumps", "degenerate"]
LOCAL_CLOSURES = [closure for closure in CLOSURES if closure[1] != "full"]


def random_rule(rng, case):
    modes = literal.Equations(np.eye(1), case.baths, [], "none", "none")
    pairs = np.minimum(modes.modes, modes.partner).astype(int)
    costs = np.cumsum(rng.uniform(0.25, 0.5, (len(pairs), 3)), axis=1)
    distances = rng.choice([0, 0.1, 0.3, 0.6, np.inf], (len(pairs), len(case.hamiltonian)))
    halves = rng.choice([0, 0, 0.07, np.inf], (len(case.hamiltonian),) * 2)
    return costs[pairs], distances[pairs], halves + halves.T if rng.random() < 0.5 else None


def literal_supports(costs, distances, pairs):
    """Whether each element is kept, for every ADO that keeps any."""

    def kept(n):
        if max(n) > costs.shape[1]:
            return np.zeros((distances.shape[1],) * 2, bool)
        total = np.zeros((distances.shape[1],) * 2)
        for k in np.flatnonzero(n):
            total += costs[k, n[k] - 1] + n[k] * np.minimum.outer(distances[k], distances[k])
        return total + (pairs if any(n) and pairs is not None else 0) <= 1

    supports, tier = {}, {(0,) * len(costs)}
    while tier := {n: mask for n in tier if (mask := kept(n)).any()}:
        supports |= tier
        tier = {literal.shift(n, k, 1) for n in tier for k in range(len(costs))}
    return supports


def literal_derivative(case, indices, supports, ados):
    correction, terminator = case.closure
    equations = literal.Equations(
        case.hamiltonian, case.baths, indices, correction, "none", case.jumps
    )
    result = equations.derivative(ados)
    for (i, n), k in itertools.product(enumerate(equations.indices), equations.modes):
        if terminator == "diagonal":
            j, outside = equations.owner[k], ~np.array(supports.get(literal.shift(n, k, 1), False))
            with_k, without = (equations.closure(j, n, ados[i], modes) for modes in ([k], []))
            result[i] += outside * (with_k - without)
    return result


def local_solver(case, rule, accuracy=1e-14, **options):
    baths = [_core.Bath(*terms) for terms in case.baths]
    truncation = _core.Truncation.local(*rule[:2], accuracy, rule[2])
    return _core.Solver(
        case.hamiltonian, baths, truncation, *case.closure, jumps=case.jumps, **options
    )


def check_packed(case, rule, accuracy=1e-14, allowed=1e-11):
    solver, supports = local_solver(case, rule, accuracy), literal_supports(*rule)
    indices = [tuple(map(int, n)) for n in solver.hierarchy.multi_indices()]
    assert sorted(indices) == sorted(supports)
    mask = np.array([supports[n] for n in indices])
    *_, offsets, cells = solver.hierarchy.supports()
    assert np.diff(offsets).tolist() == mask.sum(axis=(1, 2)).tolist()
    assert cells.tolist() == mask.reshape(len(mask), -1).nonzero()[1].tolist()

    equations, whole = case.equations(solver), np.zeros((2, 2, *mask.shape))
    whole[0][:, mask] = packed = np.random.default_rng(0).normal(size=(2, mask.sum()))
    whole[1][:, mask] = found = solver.apply(packed)
    expected = mask * literal_derivative(case, indices, supports, equations.unpack(whole[0]))
    assert abs(equations.unpack(whole[1]) - expected).max() <= allowed * abs(expected).max()
    assert (local_solver(case, rule, accuracy, threads=3).apply(packed) == found).all()
    return solver, packed, equations.unpack(whole[0]), mask


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32),
    st.integers(2, 6),
    st.sampled_from(["site", "few sites", "diagonal"]),
    st.sampled_from(LOCAL_CLOSURES),
    st.sets(st.sampled_from(FEATURES)),
)
def test_the_kept_elements_follow_the_literal_equations(seed, d, kind, closure, features):
    case, rng = (
        problem(seed, d, kind, closure, features=features, most=1),
        np.random.default_rng(seed),
    )
    case = case._replace(baths=case.baths[:2])
    if not any(len(bath.rates) for bath in case.baths):
        return
    solver, packed, ados, mask = check_packed(case, random_rule(rng, case))

    left, right = complex_normal(rng, 2, d, d)
    whole = np.zeros((2, *mask.shape))
    whole[:, mask] = solver.hierarchy.multiply(packed, left, right)
    assert np.allclose(
        case.equations(solver).unpack(whole), mask * (left @ ados @ right), atol=1e-12
    )


@pytest.mark.parametrize("correction", ["nz2", "tl2", "rf2"])
@pytest.mark.parametrize("phase", [1, np.exp(0.4j)])
@pytest.mark.parametrize("accuracy", [1e-3, 1e-7])
def test_a_long_chain_has_its_closure_to_the_accuracy_asked(correction, phase, accuracy):
    """Here Chebyshev nodes stand in for the eigenvalues, on either side of a gap."""
    d, rng = 50, np.random.default_rng(1)
    h = np.diag(0.2 * rng.normal(size=d)) + np.diag(np.full(d - 1, 0.5 * phase), 1)
    h = block_diag(h + h.conj().T, -40.0)
    terms = [np.array(x, complex) for x in ([1 - 0.4j], [2], [0.8], [6])]
    baths = [literal.Bath(np.diag(np.eye(d + 1)[j]) + 0j, *terms) for j in (20, 22)]
    case = problem(0, 2, "site", (correction, "diagonal"))._replace(hamiltonian=h, baths=baths)
    distances = 0.2 * abs(np.arange(d + 1) - np.array([[20], [22]]))
    rule = np.full((2, 3), [0.25, 0.5, 0.75]), distances + 1e-3, None
    check_packed(case, rule, accuracy, allowed=accuracy / 3)


@pytest.mark.parametrize("closure", [("tl2", "diagonal"), ("ishizaki-tanimura", "diagonal")])
@pytest.mark.parametrize("seed", range(4))
def test_blocks_and_their_transposes(seed, closure):
    case, rng = (
        problem(seed, 7, "diagonal", closure, features=FEATURES[:2]),
        np.random.default_rng(seed),
    )
    rows, columns = np.array([0, 2, 3, 6]), np.array([5, 1, 4])
    inside = np.isin(np.arange(7), rows)
    h = case.hamiltonian * (inside[:, None] == inside) + 9 * np.diag(inside)
    extra = literal.Bath(np.diag(inside) + 0j, *[np.ones(1, complex)] * 4)
    case = case._replace(hamiltonian=h, baths=[case.baths[0], extra])
    rule = random_rule(rng, case)
    forward, transposed = (
        local_solver(case, rule, block=_core.Block(rows, columns, 2, flag))
        for flag in (False, True)
    )
    supports = literal_supports(*rule)
    indices = [tuple(map(int, n)) for n in forward.hierarchy.multi_indices()]
    ados, a, b = np.array([supports[n][np.ix_(rows, columns)] for n in indices]).nonzero()
    x, y = complex_normal(rng, 2, len(ados), 2)
    whole = np.zeros((len(indices), 2, 7, 7), complex)
    whole[ados, :, rows[a], columns[b]] = x
    expected = literal_derivative(case, indices, supports, whole)[ados, :, rows[a], columns[b]]
    assert np.allclose(forward.apply(x.view(float)).view(complex), expected, rtol=0, atol=1e-11)
    backward = transposed.apply(y.view(float)).view(complex)
    assert np.allclose((backward * x).sum(0), (y * expected).sum(0), rtol=0, atol=1e-10)
