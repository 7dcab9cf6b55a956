"""Small models with leads, and the hierarchy of their equations written out as one matrix."""

import functools
import itertools

import numpy as np
from scipy import sparse

import heomx

LOWER = np.array([[0.0, 1], [0, 0]])
NUMBER = np.diag([0.0, 1])


def fermions(count):
    """The operators that remove each of so many, after Jordan and Wigner."""
    factors = (
        [np.diag([1.0, -1])] * i + [LOWER] + [np.eye(2)] * (count - 1 - i) for i in range(count)
    )
    return [functools.reduce(np.kron, x) for x in factors]


UP, DOWN = fermions(2)


def anderson(
    level=-3.0, repulsion=10.0, temperature=0.5, potentials=(2.0, -2.0), extra=0, **others
):
    up, down = UP.T @ UP, DOWN.T @ DOWN
    band = heomx.Lorentzian(1.0, 10.0)
    leads = [heomx.Lead(q, band, temperature, mu) for mu in potentials for q in (UP, DOWN)]
    return heomx.Model(level * (up + down) + repulsion * up @ down + extra, leads, **others)


def literal_generator(solver, odd):
    """The unscaled hierarchy under Depth, for states of one parity. Its leads share no modes."""
    model, closure, d = solver.model, solver.closure, solver.model.dimension
    one, h = np.eye(d), model.hamiltonian
    modes, omitted = [], []  # (A, a, b, rate, fermionic)
    for bath, x in zip(model.baths, solver.expansions, strict=True):
        q, fermionic = bath.coupling, bath.kind == "fermionic"
        for terms, a, rates in (
            (modes, x.amplitudes, x.rates),
            (omitted, x.residual_amplitudes, x.residual_rates),
        ):
            for k in range(len(a)):
                if bath.kind == "hermitian":
                    assert rates[k].imag == 0
                    terms.append((q, a[k], a[k].conj(), rates[k], False))
                else:
                    terms.append(
                        (q if k % 2 else q.conj().T, a[k], a[k ^ 1].conj(), rates[k], fermionic)
                    )
    every = (
        tuple(x.count(k) for k in range(len(modes)))
        for depth in range(solver.truncation.levels + 1)
        for x in itertools.combinations_with_replacement(range(len(modes)), depth)
    )
    fermi = np.array([mode[4] for mode in modes])
    places = {n: i for i, n in enumerate(n for n in every if max(n * fermi) < 2)}

    def links(mode, count, before):
        """Down from, and up into, an ADO with `count` fermions."""
        a, left, right, _, fermionic = mode
        s, t = ((-1) ** (count + 1 - odd), (-1) ** (before + odd)) if fermionic else (-1, 1)
        down = -1j * t * (np.kron(a.conj().T, one) + s * np.kron(one, a.conj()))
        up = (
            -1j * t * (left * np.kron(a, one) - (s if fermionic else 1) * right * np.kron(one, a.T))
        )
        return down, up

    free = -1j * (np.kron(h, one) - np.kron(one, h.T))
    own = free.copy()
    for jump in model.jumps:
        x, loss = jump.operator, jump.operator.conj().T @ jump.operator
        own += jump.rate * (np.kron(x, x.conj()) - (np.kron(loss, one) + np.kron(one, loss.T)) / 2)
    blocks = np.full((len(places), len(places)), None)
    for n, i in places.items():
        decay, count = np.dot(n, [mode[3] for mode in modes]), np.dot(n, fermi)
        block, ending = own - decay * np.eye(d * d), [(1, mode) for mode in omitted]
        for k, mode in enumerate(modes):
            down, up = links(mode, count, np.dot(n[:k], fermi[:k]).astype(int))
            child, parent = ((*n[:k], n[k] + step, *n[k + 1 :]) for step in (1, -1))
            if child in places:
                blocks[i, places[child]] = sparse.coo_array(down)
            elif closure and closure.terminator != "none" and not (mode[4] and n[k]):
                ending.append((n[k] + 1, mode))
            if n[k]:
                blocks[i, places[parent]] = sparse.coo_array(n[k] * up)
        for weight, mode in ending if closure else ():
            resolvent = np.linalg.inv((decay + mode[3]) * np.eye(d * d) - free)
            block += weight * links(mode, count, 0)[0] @ resolvent @ links(mode, count + 1, 0)[1]
        blocks[i, i] = sparse.coo_array(block)
    return sparse.block_array(blocks, format="csr")


def literal_states(solver, rho, odd, stop, count):
    from scipy.sparse.linalg import expm_multiply

    generator = literal_generator(solver, odd)
    start = np.pad(rho.ravel().astype(complex), (0, generator.shape[0] - rho.size))
    return expm_multiply(generator, start, 0, stop, count)[:, : rho.size].reshape(-1, *rho.shape)
