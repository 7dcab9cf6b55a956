"""The equations of docs/theory.md, term by term, sharing no code with heomx."""

from typing import NamedTuple

import numpy as np


class Bath(NamedTuple):
    coupling: np.ndarray
    amplitudes: np.ndarray
    rates: np.ndarray
    residual_amplitudes: np.ndarray
    residual_rates: np.ndarray
    transfers: tuple = ()


def shift(n, k, step):
    return (*n[:k], n[k] + step, *n[k + 1 :])


def hierarchy(baths, kind, value):
    """The multi-indices that a truncation keeps."""
    rates = np.array([rate for bath in baths for rate in bath.rates])

    def cost(k, count):
        return value[k][count - 1] if count <= len(value[k]) else np.inf

    keeps = {
        "depth": lambda n: sum(n) <= value,
        "frequency": lambda n: np.dot(n, abs(rates)) <= value * (1 + 1e-12),
        "budget": lambda n: sum(cost(k, count) for k, count in enumerate(n) if count) <= 1,
        "members": lambda n: n in value,
    }[kind]
    kept, tier = [], [(0,) * len(rates)]
    while tier:
        kept += tier
        tier = sorted(filter(keeps, {shift(n, k, 1) for n in tier for k in range(len(rates))}))
    return kept


class Equations:
    def __init__(self, hamiltonian, baths, indices, correction, terminator, jumps=()):
        self.h, self.baths, self.jumps = hamiltonian, baths, jumps
        self.indices = [tuple(map(int, n)) for n in indices]
        self.correction, self.terminator = correction, terminator
        energies, self.u = np.linalg.eigh(hamiltonian)
        self.omega = energies[:, None] - energies

        self.owner = np.array([j for j, bath in enumerate(baths) for _ in bath.rates], int)
        self.nu = np.array([x for bath in baths for x in bath.rates], complex)
        self.a = np.array([x for bath in baths for x in bath.amplitudes], complex)
        self.modes = range(len(self.nu))
        self.partner = [
            next(m for m in self.modes if self.owner[m] == j and self.nu[m] == nu.conjugate())
            if nu.imag
            else k
            for k, (j, nu) in enumerate(zip(self.owner, self.nu, strict=True))
        ]
        self.b = self.a[self.partner].conj()
        self.s = np.sqrt(np.maximum(abs(self.a), abs(self.b)))

        self.transfers = [
            (source + np.sum(self.owner < j), target + np.sum(self.owner < j), rate)
            for j, bath in enumerate(baths)
            for source, target, rate in bath.transfers
        ]
        self.clustered = {k for transfer in self.transfers for k in transfer[:2]}
        self.decay = np.diag(self.nu)
        for source, target, rate in self.transfers:
            self.decay[target, source] -= rate
        for source, target, _ in self.transfers * len(self.transfers):
            self.s[[source, target]] = self.s[[source, target]].max()

    def down(self, k, rho):
        v = self.baths[self.owner[k]].coupling
        return -1j * self.s[k] * (v @ rho - rho @ v)

    def up(self, k, rho):
        v = self.baths[self.owner[k]].coupling
        return -1j * (self.a[k] * v @ rho - self.b[k] * rho @ v) / (self.s[k] or 1)

    def weigh(self, factors, x):
        """factors ∘ x in the eigenbasis of H."""
        return self.u @ (factors * (self.u.conj().T @ x @ self.u)) @ self.u.conj().T

    def closure(self, j, n, rho, terminated):
        """Bath j's Ξ_n ρ, with the diagonal terminator for the modes in `terminated`."""
        bath, gamma = self.baths[j], np.dot(n, self.nu)
        s, s_terminator = {
            "ishizaki-tanimura": (0 * self.omega, gamma + 0 * self.omega),
            "nz2": (gamma + 1j * self.omega,) * 2,
            "tl2": (gamma + 1j * self.omega,) * 2,
            "rf2": (1j * self.omega,) * 2,
        }[self.correction]
        c, rates = bath.residual_amplitudes, bath.residual_rates
        d = (c / (rates + s[..., None])).sum(-1)
        d_bar = (c.conj() / (rates.conj() + s[..., None])).sum(-1)
        own = np.flatnonzero(self.owner == j)
        if weights := [(k in terminated) * (n[k] + 1) for k in own]:
            matrix = self.decay[np.ix_(own, own)] + s_terminator[..., None, None] * np.eye(len(own))
            resolvent = np.linalg.inv(matrix)
            d, d_bar = (
                d + resolvent @ self.a[own] @ weights,
                d_bar + resolvent @ self.b[own] @ weights,
            )
        v = bath.coupling
        if self.correction in ("rf2", "tl2"):
            x = self.weigh(d, v) @ rho - rho @ self.weigh(d_bar, v)
        else:
            x = self.weigh(d, v @ rho) - self.weigh(d_bar, rho @ v)
        return x @ v - v @ x

    def outside(self, m, rho):
        """The full terminator's value for an ADO just outside the hierarchy."""
        source = sum(
            np.sqrt(m[k]) * self.up(k, rho[shift(m, k, -1)])
            for k in self.modes
            if k not in self.clustered and shift(m, k, -1) in rho
        )
        omega = self.omega if self.correction == "nz2" else 0
        return self.weigh(1 / (np.dot(m, self.nu) + 1j * omega), source)

    def derivative(self, ados):
        """dρ_n/dt for `ados` of shape (ADOs, ..., d, d)."""
        rho = dict(zip(self.indices, ados, strict=True))
        rows = []
        for n, x in rho.items():
            dx = -1j * (self.h @ x - x @ self.h) - np.dot(n, self.nu) * x
            terminated = []
            for k in self.modes:
                if n[k]:
                    dx += np.sqrt(n[k]) * self.up(k, rho[shift(n, k, -1)])
                if (m := shift(n, k, 1)) in rho:
                    dx += np.sqrt(m[k]) * self.down(k, rho[m])
                elif self.terminator == "full" and k not in self.clustered:
                    dx += np.sqrt(m[k]) * self.down(k, self.outside(m, rho))
                elif self.terminator != "none":
                    terminated.append(k)
            for source, target, rate in self.transfers:
                if (m := shift(shift(n, target, -1), source, 1)) in rho:
                    dx += rate * np.sqrt(n[target] * m[source]) * rho[m]
            for j in range(len(self.baths)) if self.correction != "none" else ():
                dx += self.closure(j, n, x, terminated)
            for jump, rate in self.jumps:
                loss = jump.conj().T @ jump
                dx += rate * (jump @ x @ jump.conj().T - (loss @ x + x @ loss) / 2)
            rows.append(dx)
        return np.array(rows)

    def matrix(self):
        """The dense generator of the ADOs, raveled."""
        n, d = len(self.indices), len(self.h)
        columns = np.eye(n * d * d, dtype=complex).reshape(-1, n, d, d).swapaxes(0, 1)
        return self.derivative(columns).swapaxes(0, 1).reshape(n * d * d, -1).T

    def partners(self):
        position = {n: i for i, n in enumerate(self.indices)}
        return [position[tuple(n[k] for k in self.partner)] for n in self.indices]

    def unpack(self, packed):
        """The complex ADOs of the core's real state."""
        z = packed[0] + (1j * packed[1] if len(packed) == 2 else 0)
        return ((1 + 1j) * z + (1 - 1j) * z[self.partners()].mT) / 2
