"""Seeded random problems, as plain data for the core and for the literal equations."""

from typing import NamedTuple

import numpy as np

import literal
from heomx import _core

CLOSURES = [
    ("none", "none"),
    ("ishizaki-tanimura", "none"),
    ("ishizaki-tanimura", "diagonal"),
    ("ishizaki-tanimura", "full"),
    ("nz2", "none"),
    ("nz2", "diagonal"),
    ("nz2", "full"),
    ("rf2", "none"),
    ("rf2", "diagonal"),
    ("tl2", "none"),
    ("tl2", "diagonal"),
]
TRUNCATIONS = ["depth", "frequency", "budget", "members"]


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def hermitian(rng, d, real=False):
    x = rng.normal(size=(d, d)) + 0j if real else complex_normal(rng, d, d)
    return (x + x.conj().T) / (2 * np.sqrt(d))


def density_matrix(rng, d):
    x = complex_normal(rng, d, d)
    return x @ x.conj().T / np.vdot(x, x).real


def couplings(rng, d, kind, count):
    """Sites are drawn with replacement, so some get several baths and some none."""
    if kind == "site":
        sites = rng.integers(d, size=count)
        return [rng.choice([1, -0.7, 1.9]) * np.diag(np.arange(d) == j) + 0j for j in sites]
    if kind == "few sites":
        return [np.diag(rng.normal(size=d) * (rng.random(d) < 2 / d)) + 0j for _ in range(count)]
    if kind == "low rank":
        vectors = [complex_normal(rng, d, rng.integers(3)) / np.sqrt(2 * d) for _ in range(count)]
        return [(x * rng.normal(size=x.shape[1])) @ x.conj().T for x in vectors]
    if kind == "dense":
        return [hermitian(rng, d, real=rng.random() < 0.3) for _ in range(count)]
    if kind == "mixed":
        kinds = rng.choice(["site", "dense", "diagonal"], size=count)
        return [couplings(rng, d, one, 1)[0] for one in kinds]
    basis = np.eye(d) if kind == "diagonal" else np.linalg.eigh(hermitian(rng, d))[1]
    commuting = [(basis * rng.normal(size=d)) @ basis.conj().T + 0j for _ in range(count)]
    return [(v + v.conj().T) / 2 for v in commuting]


def bath(rng, coupling, features, strength):
    """Up to two real modes, and perhaps a conjugate pair, a cluster and a mode of no amplitude."""
    rates, transfers = list(rng.uniform(0.5, 3, size=rng.integers(3))), []
    residual_rates = list(rng.uniform(3, 30, size=rng.integers(4)))
    if "complex rates" in features and rng.random() < 0.7:
        rate, at = complex(rng.uniform(0.3, 1.5), rng.normal()), rng.integers(len(rates) + 1)
        rates[at:at] = [rate, rate.conjugate()]
        residual_rates.append(complex(rng.uniform(3, 9), 3 * rng.normal()))
    if "transfers" in features and rng.random() < 0.7:
        first, size = len(rates), int(rng.integers(2, 4))
        rates += list(rng.uniform(0.8, 2) * (1 + rng.choice([0, 0.1]) * rng.random(size)))
        chain = [first + int(k) for k in rng.permutation(size)]
        transfers = [(chain[k], chain[k + 1], rng.uniform(-1, 1)) for k in range(size - 1)]
    amplitudes = strength * (1 + 0.4 * complex_normal(rng, len(rates)))
    if "zeros" in features:
        amplitudes[rng.random(len(rates)) < 0.3] = 0
    residual_amplitudes = strength * (1 + 0.4 * complex_normal(rng, len(residual_rates)))
    rates, residual_rates = np.array(rates, complex), np.array(residual_rates, complex)
    return literal.Bath(coupling, amplitudes, rates, residual_amplitudes, residual_rates, transfers)


def truncation(rng, kind, baths, most):
    """The argument of a truncation that keeps at most `most` ADOs."""
    modes = literal.Equations(np.eye(1), baths, [], "none", "none")
    weights = rng.uniform(0.6, 1.6, size=len(modes.nu))
    lengths = rng.choice([0, 1, 2, 3, 4], p=[0.1, 0.2, 0.2, 0.2, 0.3], size=len(modes.nu))
    pairs = [min(k, partner) for k, partner in enumerate(modes.partner)]

    def value(level):
        if kind == "depth":
            return level
        if kind == "frequency":
            return 1.1 * level
        return [
            [weights[k] * (n + 1) ** 0.9 / (level + 0.1) for n in range(lengths[k])] for k in pairs
        ]

    counted = "budget" if kind == "members" else kind
    level, deepest = 0, rng.choice([0, 1, 2, 3, 5], p=[0.05, 0.1, 0.2, 0.25, 0.4])
    while level < deepest and len(literal.hierarchy(baths, counted, value(level + 1))) <= most:
        level += 1
    if kind != "members":
        return value(level)
    members = literal.hierarchy(baths, counted, value(level))
    for _ in range(len(members) // 4):  # drop childless ADOs, so that no formula gives the set
        n = members[rng.integers(1, len(members))]
        if not any(literal.shift(n, k, 1) in members for k in modes.modes):
            members = [m for m in members if m not in (n, tuple(n[k] for k in modes.partner))]
    return [members[i] for i in rng.permutation(len(members))]


class Problem(NamedTuple):
    hamiltonian: np.ndarray
    baths: list
    truncation: tuple
    closure: tuple
    jumps: list

    def solver(self, **options):
        kind, value = self.truncation
        baths = [_core.Bath(*terms) for terms in self.baths]
        rule = getattr(_core.Truncation, kind)(value)
        return _core.Solver(
            self.hamiltonian, baths, rule, *self.closure, jumps=self.jumps, **options
        )

    def equations(self, solver):
        indices = solver.hierarchy.multi_indices()
        return literal.Equations(self.hamiltonian, self.baths, indices, *self.closure, self.jumps)


def problem(seed, d, coupling, closure, kind="depth", features=(), most=60, strength=0.3):
    rng = np.random.default_rng(seed)
    hamiltonian = 2 * hermitian(rng, d, real=rng.random() < 0.5)
    if "degenerate" in features:
        basis = np.linalg.eigh(hamiltonian)[1]
        hamiltonian = (basis * rng.integers(2, size=d)) @ basis.conj().T
        hamiltonian = (hamiltonian + hamiltonian.conj().T) / 2
    count = rng.integers(1, 6 if coupling == "site" else 4)
    baths = [bath(rng, v, features, strength) for v in couplings(rng, d, coupling, count)]
    if "equal baths" in features:
        baths = [baths[0]._replace(coupling=terms.coupling) for terms in baths]
    jumps = []
    if "jumps" in features:
        hop = np.outer(*np.eye(d)[rng.integers(d, size=2)]) + 0j
        either = [(hop, 0.4), (complex_normal(rng, d, d) / d, rng.uniform(-0.1, 0.5))]
        jumps = [[either[0]], [either[1]], either][rng.integers(3)]
    return Problem(hamiltonian, baths, (kind, truncation(rng, kind, baths, most)), closure, jumps)
