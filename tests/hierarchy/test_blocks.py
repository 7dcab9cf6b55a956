"""Rectangular blocks and the transposed generator, against the literal equations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag, expm

from heomx import _core
from random_models import CLOSURES, TRUNCATIONS, complex_normal, couplings, hermitian, problem

FEATURES = ["complex rates", "transfers", "zeros", "equal baths", "jumps"]
KINDS = ["site", "few sites", "commuting", "dense", "low rank"]


def two_spaces(seed, rows, columns, kind, closure, truncation="depth", features=(), gap=7.0):
    """A model whose states, in a shuffled order, fall into two sets; and those sets."""
    rng = np.random.default_rng([seed, 1])
    case = problem(seed, rows, kind, closure, truncation, features, most=20)
    order = rng.permutation(rows + columns)

    def beside(left, right):
        return block_diag(left, right)[np.ix_(order, order)]

    acts = columns > 1 or rng.random() < 0.5
    others = couplings(rng, columns, kind, len(case.baths))
    baths = [
        bath._replace(coupling=beside(bath.coupling, acts * other))
        for bath, other in zip(case.baths, others, strict=True)
    ]
    jumps = [(beside(x, complex_normal(rng, columns, columns)), rate) for x, rate in case.jumps]
    if jumps:  # and one that leaves the block
        loss = np.zeros((rows + columns,) * 2, complex)
        loss[rows:, :rows] = complex_normal(rng, columns, rows)
        jumps.append((loss[np.ix_(order, order)], 0.2))
    hamiltonian = beside(case.hamiltonian + gap * np.eye(rows), hermitian(rng, columns))
    places = np.argsort(order)
    return case._replace(hamiltonian=hamiltonian, baths=baths, jumps=jumps), *np.split(
        places, [rows]
    )


def literal_derivative(case, solver, rows, columns, ados):
    correction, terminator = case.closure
    if correction == "nz2" and list(rows) != list(columns):
        case = case._replace(closure=("tl2", terminator.replace("full", "diagonal")))
    whole = np.zeros((*ados.shape[:2], *case.hamiltonian.shape), complex)
    whole[:, :, rows[:, None], columns] = ados
    return case.equations(solver).derivative(whole)[:, :, rows[:, None], columns]


def applied(solver, ados):
    return solver.apply(np.ascontiguousarray(ados).view(float)).view(complex)


def compare(case, rows, columns, states):
    rng = np.random.default_rng(0)
    solver = case.solver(block=_core.Block(rows, columns, states))
    x, y = complex_normal(rng, 2, solver.hierarchy.size, states, len(rows), len(columns))
    expected = literal_derivative(case, solver, rows, columns, x)
    allowed = 1e-11 * max(1, abs(expected).max())
    paths = [{"simd": simd} for simd in _core.simd_levels()] + [{"kernel": "dense"}, {"threads": 3}]
    for path in paths:
        forward, transposed = (
            case.solver(block=_core.Block(rows, columns, states, flag), **path)
            for flag in (False, True)
        )
        assert abs(applied(forward, x) - expected).max() <= allowed, path
        # One number for each state, which a wrong element of the transpose would change.
        gaps = (applied(transposed, y) * x - y * expected).sum(axis=(0, 2, 3))
        assert abs(gaps).max() <= 30 * allowed, path


@pytest.mark.parametrize("closure", CLOSURES, ids="+".join)
@settings(max_examples=20, deadline=None, derandomize=True, database=None)
@given(
    st.integers(0, 2**32),
    st.integers(1, 11),
    st.sampled_from([1, 1, 2, 5, 9]),
    st.sampled_from([1, 3, 10]),
    st.sampled_from(KINDS),
    st.sampled_from(TRUNCATIONS),
    st.sets(st.sampled_from(FEATURES)),
)
def test_blocks(closure, seed, rows, columns, states, kind, truncation, features):
    case, left, right = two_spaces(seed, rows, columns, kind, closure, truncation, features)
    compare(case, left, left if seed % 4 == 0 else right, states)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("propagator", ["arnoldi", "leja", "dense", "taylor"])
@pytest.mark.parametrize("kind", ["site", "dense"])
def test_a_block_follows_the_exponential_and_its_gap_costs_nothing(kind, propagator, transposed):
    times, work = np.array([0, 0.3, 1.1, 2.0]), []
    for gap in 1.0, 3000.0:
        features = ["complex rates", "jumps"]
        case, rows, columns = two_spaces(5, 3, 2, kind, ("tl2", "diagonal"), "depth", features, gap)
        solver = case.solver(block=_core.Block(rows, columns, 2, transposed))
        size = solver.hierarchy.size * 6
        units = np.eye(size, dtype=complex).reshape(size, -1, 3, 2).swapaxes(0, 1)
        images = literal_derivative(case, solver, rows, columns, units)
        matrix = images.swapaxes(0, 1).reshape(size, size)  # it acts on rows
        state = complex_normal(np.random.default_rng(0), solver.hierarchy.size, 2, 3, 2)
        start = state.swapaxes(0, 1).reshape(2, size).copy()
        expected = np.array([start @ expm(t * (matrix.T if transposed else matrix)) for t in times])
        out = np.empty((len(times), 2, 3, 2), complex)
        report = solver.evolve(state.view(float), 0, times, out, tol=1e-11, propagator=propagator)
        assert abs(out.reshape(-1, 2, 6) - expected[..., :6]).max() < 1e-8
        assert abs(state.swapaxes(0, 1).reshape(2, size) - expected[-1]).max() < 1e-8
        work.append(report.applications)
    assert work[1] <= 1.2 * work[0]


def test_a_block_that_is_not_closed_is_refused():
    case, rows, columns = two_spaces(0, 3, 2, "dense", CLOSURES[0])
    faults = {
        "hamiltonian connects state .* of block.rows": (rows[:2], columns),
        "equal or apart": (rows, [*columns, rows[0]]),
        "block.columns has the state 5": (rows, [5]),
        "block.rows is empty": ([], columns),
        "states must be positive": (rows, columns, 0),
    }
    for message, block in faults.items():
        with pytest.raises(ValueError, match=message):
            case.solver(block=_core.Block(*block))
    with pytest.raises(ValueError, match="must have the shape"):
        case.solver(block=_core.Block(rows, columns)).apply(np.zeros((1, 1, 3, 2)))
