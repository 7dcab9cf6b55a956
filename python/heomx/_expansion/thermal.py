"""Sums over poles that stand for the Bose function, with frequencies in units of 2π/β:

π cot(πx) ≈ 1/x + Σ_k 2 weights_k x / (x² − nodes_k²) − slope · x

For the Fermi function, π tanh(πx) ≈ Σ_k 2 weights_k x / (x² + nodes_k²).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from heomx import _core
from heomx._support.types import RealArray


class Rule(NamedTuple):
    nodes: RealArray
    weights: RealArray
    # None: the nodes are some of the integers, and the cotangent itself stays exact.
    slope: float | None


@lru_cache(maxsize=256)
def pade(terms: int, diagonal: bool, fermi: bool = False) -> Rule:
    """The [N/N] approximant if `diagonal`, or else [N−1/N].

    coth y − 1/y = y/(3 + y²/(5 + ...)), cut off, is an element of the resolvent of a symmetric
    tridiagonal matrix. Its eigenvectors give the weights without the usual long products.
    tanh y = y/(1 + y²/(3 + ...)) is the same but for its first number.
    """
    size = 2 * terms + diagonal
    if size == 0:
        return Rule(np.empty(0), np.empty(0), 0.0)
    odd = 2.0 * np.arange(size) + (1 if fermi else 3)
    values, vectors = np.linalg.eigh(np.diag(1 / np.sqrt(odd[:-1] * odd[1:]), -1))
    values, shares = values[::-1][:terms], vectors[0, ::-1] ** 2
    slope = math.pi**2 / 3 * shares[terms] if diagonal else 0.0
    return Rule(1 / (math.pi * values), shares[:terms] / (odd[0] * values**2), slope)


def complete(exact: int, highest: float, fermi: bool = False) -> Rule:
    """The whole Matsubara sum: `exact` terms as they are, and a quadrature of all the others.

    Σ_k [1/k − 1/(k + z)] holds to 1e-11 for Re z ≥ 0 and |z| ≤ 1e6 · max(highest, exact + 1).
    """
    octaves = math.ceil(math.log2(1e6 * max(highest / (exact + 1), 1)))
    return _complete(exact, octaves, 0.5 if fermi else 1.0)


@lru_cache(maxsize=256)
def _complete(exact: int, octaves: int, first: float) -> Rule:
    reach = (exact + 1) * 2.0**octaves
    k, weights = _fine_tail(exact + first, reach)
    # Gauss's rule in t = log(k/(k + reach)), where k(k + reach)/(k(k + z)) is analytic in a strip.
    size = math.ceil(2.65 * octaves + 3)
    fine = (-np.log1p(reach / k)).tolist(), (weights / (k * (k + reach))).tolist()
    t, shares = np.array(_core.gauss_rule(*fine, size))
    k = reach / np.expm1(-t)
    nodes = np.concatenate([np.arange(first, exact + first), k])
    return Rule(nodes, np.concatenate([np.ones(exact), shares * k * (k + reach)]), 0.0)


def _fine_tail(first: float, reach: float) -> tuple[RealArray, RealArray]:
    """A long rule for Σ_{k ≥ first}: 200 terms, then an integral with Euler–Maclaurin's ends."""
    count, step = 200, 0.25
    weights = np.ones(count + 2)
    weights[count:] = 0
    # g'/24 − 7g'''/5760 at the joint, from the four terms around it.
    weights[-4:] += np.array([17, -291, 291, -17]) / 5760
    offsets = count * np.exp(np.arange(-32, math.log(reach / count) + 32, step))
    k = np.concatenate([first + np.arange(count + 2.0), first + count - 0.5 + offsets])
    return k, np.concatenate([weights, step * offsets])
