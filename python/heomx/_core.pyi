"""The compiled core. Private: units have ħ = 1, and arguments are plain data.

A packed state is a C-ordered float64 array (parts, ADOs, d, d). Each part holds
M_n = Re ρ_n + Im ρ_n of a hierarchy with ρ_n† = ρ_n̄, where n̄ swaps conjugate modes. Two parts
stand for part 0 + i · part 1, so with Z = M[0] + i M[1], ρ_n = ((1 + i) Z_n + (1 - i) Z_n̄ᵀ) / 2.

Under Truncation.local it is (parts, elements) instead, with only the elements kept, and a block's
state is (elements, states). ρ comes first, and is whole.

ADOs are in lexicographic order of their sorted lists of modes, with n̄ right after n. The order
does not depend on kernel, threads or ranks; a rank holds one contiguous range of it.
"""

from collections.abc import Callable, Sequence
from typing import Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Real: TypeAlias = NDArray[np.float64]
_Complex: TypeAlias = NDArray[np.complex128]

class Communicator(Protocol):
    @property
    def rank(self) -> int: ...
    @property
    def size(self) -> int: ...
    def sum(self, values: _Real) -> None:
        """Add `values` over all ranks, in place."""
    def start(self, sends: list[tuple[int, _Real]], receives: list[tuple[int, _Real]]) -> None:
        """Begin sending to and receiving from the given ranks."""
    def finish(self) -> None:
        """Wait for everything begun."""

class Bath:
    """C(t) = Σ_k [exp(-Γt) amplitudes]_k + Σ residual_amplitudes · exp(-residual_rates · t).

    Γ = diag(rates) minus the transfers: (source, target, rate) sets Γ[target, source] = -rate,
    between modes of real rate. Every complex explicit rate needs its conjugate beside it. A
    one-dimensional `coupling` is the diagonal.
    """

    def __init__(
        self,
        coupling: _Complex,
        amplitudes: _Complex,
        rates: _Complex,
        residual_amplitudes: _Complex,
        residual_rates: _Complex,
        transfers: Sequence[tuple[int, int, float]] = (),
        kind: str = "hermitian",
    ) -> None: ...

class Drive:
    """f(t) · operator, with f = Σ_m coefficients[i, m] u^m on piece i, and zero outside.

    u runs from 0 at breaks[i] to 1 at breaks[i + 1].
    """

    def __init__(self, operator: _Complex, breaks: _Real, coefficients: _Real) -> None: ...

class Block:
    """The elements of every ADO between two closed lists of states, which are equal or apart.

    Its state is a complex array (ADOs, states, rows, columns), passed as `.view(float)`. Between
    different lists NZ2 takes TL2's form. `transposed` gives the transpose of the generator.
    """

    def __init__(
        self, rows: Sequence[int], columns: Sequence[int], states: int = 1, transposed: bool = False
    ) -> None: ...

CHARGE_MODULUS: int

class Sectors:
    """Conserved charges, and the sectors that ADOs keep. See heomx/sectors.hpp."""

    def __init__(
        self,
        charges: Sequence[int],
        steps: Sequence[int],
        kept: Sequence[int],
        parity: _Complex,
        odd: bool,
        frequencies: Sequence[float],
    ) -> None: ...
    @property
    def charges(self) -> list[int]: ...
    @property
    def steps(self) -> list[int]: ...
    @property
    def kept(self) -> list[int]: ...
    @property
    def parity(self) -> _Complex: ...
    def times(self, matrix: _Complex) -> Sectors: ...

def find_sectors(
    hamiltonian: _Complex,
    baths: Sequence[Bath],
    jumps: Sequence[_Complex],
    drives: Sequence[_Complex],
    even: _Complex,
    with_parity: bool,
) -> Sectors: ...

class Truncation:
    """Which ADOs are kept. Modes are numbered through the baths in order."""

    def within(self, sectors: Sectors) -> Truncation: ...
    @staticmethod
    def depth(levels: int) -> Truncation: ...
    @staticmethod
    def frequency(rate: float) -> Truncation: ...
    @staticmethod
    def budget(costs: Sequence[Sequence[float]]) -> Truncation:
        """Keep Σ_k costs[k][n_k - 1] ≤ 1. Rows do not fall, and end where n_k must.

        Conjugate modes have equal rows. In a Block with no closure one may be empty instead: that
        mode then only gives the other its amplitude in C(t)*.
        """
    @staticmethod
    def members(indices: Sequence[Sequence[int]]) -> Truncation: ...
    @staticmethod
    def local(
        costs: _Real, distances: _Real, accuracy: float, pairs: _Real | None = None
    ) -> Truncation:
        """Keep element (a, b) of an ADO other than ρ if this is at most one:

        pairs[a, b] + Σ_k costs[k, n_k - 1] + n_k min(distances[k, a], distances[k, b])
        """

class Hierarchy:
    def __init__(
        self, baths: Sequence[Bath], truncation: Truncation, communicator: object = None
    ) -> None: ...
    @property
    def size(self) -> int: ...
    @property
    def first(self) -> int:
        """Position of this rank's first ADO."""
    @property
    def local_size(self) -> int: ...
    def multi_indices(self) -> NDArray[np.uint16]:
        """(local_size, modes)."""
    def partner_offsets(self) -> NDArray[np.int8]:
        """Position of n̄ minus that of n: -1, 0 or 1."""
    def supports(self) -> tuple[int, int, NDArray[np.int64], NDArray[np.uint32]]:
        """For a local hierarchy: this rank's first element, and the number on all ranks. Then where
        each of its ADOs starts among its elements, and row · columns + column of each of those.
        """
    def find(self, index: Sequence[int]) -> int | None:
        """Position among this rank's ADOs."""
    def multiply(
        self, state: _Real, left: _Complex, right: _Complex, target: Hierarchy | None = None
    ) -> _Real:
        """The two-part state of left · ρ_n · right."""

class Estimate:
    @property
    def n_ados(self) -> float: ...
    @property
    def n_elements(self) -> float: ...
    @property
    def exact(self) -> bool:
        """Whether n_ados is a count, not an approximation."""
    def bytes(self, propagator: str = "auto", parts: int = 1) -> float:
        """Peak memory of one rank: tables, the state and the propagator's vectors."""
    def seconds(self, duration: float, threads: int = 0) -> float:
        """Rough wall time to propagate over `duration`."""

def estimate(
    hamiltonian: _Complex,
    baths: Sequence[Bath],
    truncation: Truncation,
    correction: str,
    terminator: str,
    ranks: int = 1,
    block: Block | None = None,
) -> Estimate:
    """Size a job without building it."""

class Report:
    status: Literal["finished", "stopped", "unstable"]
    time: float  # where the state now stands
    failure_time: float  # where an unstable run was found to diverge
    outputs: int  # rows of `out` written; all of them are at or before `time` unless unstable
    propagator: str
    steps: int
    applications: int
    error: float  # estimated, relative to `scale`
    slow_dimension: int  # of the space in which the run leapt ahead, or zero

class SteadyReport:
    converged: bool
    residual: float  # of the preconditioned equations, which estimates the error of the state
    iterations: int

class Solver:
    """correction: none, ishizaki-tanimura, nz2, tl2 or rf2.

    terminator: none, diagonal or full.
    kernel: auto, small (d ≤ 3), site (d ≥ 4, couplings v|j⟩⟨j|), diagonal (couplings that
    commute), dense, or interpolated (any of the last three, with tables interpolated in γ_n).
    simd: auto or one of simd_levels(). Zero threads or memory_limit mean no choice.
    A jump (L, rate) adds rate · (L ρ L† - {L†L, ρ}/2); its rate may have either sign.
    """

    def __init__(
        self,
        hamiltonian: _Complex,
        baths: Sequence[Bath],
        truncation: Truncation,
        correction: str,
        terminator: str,
        *,
        jumps: Sequence[tuple[_Complex, float]] = (),
        threads: int = 0,
        memory_limit: float = 0,
        kernel: str = "auto",
        simd: str = "auto",
        communicator: Communicator | None = None,
        block: Block | None = None,
    ) -> None: ...
    @property
    def hierarchy(self) -> Hierarchy: ...
    @property
    def kernel(self) -> str: ...
    @property
    def simd(self) -> str: ...
    @property
    def threads(self) -> int: ...
    @property
    def bytes(self) -> int: ...
    @property
    def table_bytes(self) -> int: ...
    def apply(self, state: _Real, working: bool = False) -> _Real:
        """The time derivative of a packed state. With `working`, both are in the working form."""
    def convert(self, state: _Real, into_working: bool) -> None:
        """To or from the kernel's own order and basis, in place. It is a real orthogonal map."""
    def applications(self, duration: float, tol: float) -> float:
        """Roughly how many a run takes that goes step by step."""
    def evolve(
        self,
        state: _Real,
        start: float,
        times: _Real,
        out: _Complex,
        *,
        tol: float = 1e-8,
        propagator: str = "auto",
        scale: float = 0,
        drives: Sequence[Drive] = (),
        monitor: Callable[[float], Literal["proceed", "pause", "stop"]] | None = None,
        on_pause: Callable[[Report], None] | None = None,
    ) -> Report:
        """Advance `state` in place from `start`, writing ρ at `times` (all ≥ start) to `out`.

        propagator: auto, arnoldi, leja, dense or taylor (the one that takes drives).
        scale bounds the norm of a physical ρ: the trace norm of the initial operator. Errors are
        held to tol · scale, and a ρ beyond 10 · scale is unstable. Zero takes it from `state`.
        monitor gets the time reached, about ten times a second. "pause" ends the run after the
        step under way, and "stop" at once; both leave a whole state at Report.time. So does an
        exception from it or from a signal handler, but then no report comes back.
        With on_pause, a pause hands it the report so far, beside a whole state, and goes on.
        """
    def solve(
        self,
        state: _Real,
        right: _Real | None = None,
        *,
        shift: complex = 0,
        tol: float = 1e-10,
        max_iterations: int = 5000,
    ) -> SteadyReport:
        """Turn the guess `state`, in place, into a solution of (L - shift) x = right, or zero.

        With no shift, `right` must have no trace, and the state keeps its own. A complex shift
        needs two parts. `tol` is relative to the norm of the solution.
        """

# The fewest state vectors with which the steady state is sought, and the first choice.
STEADY_VECTORS: tuple[int, int]

def simd_levels() -> list[str]:
    """The vector kernels that run on this CPU."""

def gauss_rule(
    points: list[float], weights: list[float], size: int, /
) -> tuple[list[float], list[float]]:
    """The nodes and weights of Gauss's rule for a discrete measure."""

def partition_statistics(
    baths: Sequence[Bath], truncation: Truncation, rank: int, ranks: int
) -> dict[str, int]:
    """ados, links, halo and neighbours of one part of a hierarchy."""
