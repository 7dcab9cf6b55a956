"""A truncation for large aggregates, which keeps an element only where its baths are near."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heomx._hierarchy.importance import SATURATION, Mode, weigh_bath
from heomx._hierarchy.layout import BathTerms, Nearness, Rule
from heomx._hierarchy.truncations import Truncation
from heomx._physics.couplings import diagonal_of
from heomx._physics.model import Model
from heomx._support.by_value import ByValue
from heomx._support.checks import as_matrix, as_tolerance, check_dimension, frozen
from heomx._support.errors import warn
from heomx._support.types import ComplexArray, RealArray

# Weak modes and far states count for more than their size, as they carry detailed balance. This
# power of both gave the least error for the elements kept, in dynamics and in equilibrium.
_SOFTENING = 0.7
_LEEWAY = 10
_TIMES_PER_E_FOLD = 3
_DEPHASING = 0.25  # an oscillating mode forgets as if this share of its frequency were its rate
_DIGITS = 6  # so that a saved state matches the same settings on another machine


@dataclass(frozen=True, eq=False, repr=False)
class Local(ByValue, Truncation):
    """Keep element (a, b) of an ADO only if the baths that it excites are near state a or b.

    Each quantum of a mode multiplies an element's weight by a factor for the mode's strength, and
    by one for its nearness to a or b. That is how much of an excitation spreads from the mode's
    site to that state under H, before the mode forgets it. Elements of a weight below `threshold`
    are left to the terminator. The couplings must be diagonal, and ρ itself is always whole.

    sizes: a d×d array of how large each element of ρ becomes, which multiplies the weights too.
        That saves the parts of an aggregate that a run never reaches, and the coherences that never
        form. `converge` fills it in by itself. A run that outgrows it gets a warning.
    """

    threshold: float
    sizes: RealArray | None = None

    def __post_init__(self) -> None:
        self._check(as_tolerance, "threshold")
        if self.sizes is not None:
            sizes = np.abs(as_matrix(self.sizes, "sizes"))
            self._set("sizes", frozen(np.maximum(sizes, sizes.T)))

    def __repr__(self) -> str:
        sizes = "" if self.sizes is None else f", sizes=<{len(self.sizes)}×{len(self.sizes)} array>"
        return f"Local(threshold={self.threshold!r}{sizes})"

    def rule_for(self, model: Model, baths: Sequence[BathTerms]) -> Rule:
        modes, nearness = survey(model, baths)
        budget = -math.log(self.threshold)
        quanta = np.arange(1, math.ceil(budget / -math.log(SATURATION)) + 1)
        costs = np.full((len(modes), len(quanta)), np.inf)
        for row, mode in zip(costs, modes, strict=True):
            if mode.strength:
                # Equal steps bound the total of a mixed group, which no change of its basis alters.
                crowding = np.full(len(quanta), 2) if mode.mixed else quanta
                row[:] = np.log(1 / SATURATION + (crowding / mode.strength) ** _SOFTENING).cumsum()
                row[0] = min(row[0], budget)
        pairs = None
        with np.errstate(divide="ignore"):
            distances = _table(-_SOFTENING * np.log(nearness) / budget)
            if self.sizes is not None:
                check_dimension(self.sizes, "sizes", model.dimension)
                pairs = _table(-np.log(np.minimum(self.sizes, 1)) / budget)
        accuracy = min(3 * self.threshold, 0.01)
        return Rule("local", Nearness(_table(costs / budget), distances, accuracy, pairs))


def warn_if_outgrown(truncation: Truncation, states: ComplexArray, scale: float) -> None:
    """Warn if an element of these ρ matters and is far above the size that Local was given."""
    if not isinstance(truncation, Local) or truncation.sizes is None or not scale:
        return
    reached = largest_elements(states) / scale
    reached[reached <= _LEEWAY * truncation.sizes] = 0
    if reached.max() > _LEEWAY * truncation.threshold:
        a, b = divmod(int(reached.argmax()), len(reached))
        warn(
            f"element [{a}, {b}] of ρ reached {reached[a, b]:.1g}, but Local was given the size "
            f"{truncation.sizes[a, b]:.1g} for it, so its ADOs were left out. Sizes suit one "
            "initial state and span; leave them out, or run converge again."
        )


def largest_elements(states: ComplexArray) -> RealArray:
    largest = np.zeros(states.shape[1:])
    for rho in states:
        np.maximum(largest, np.abs(rho), out=largest)
    return largest


def _table(shares: RealArray) -> RealArray:
    return frozen(np.where(shares <= 1, np.round(shares, _DIGITS), np.inf) + 0.0)  # with no -0.0


_last: list[Any] = []  # a search asks for the same model and baths at many thresholds


def survey(model: Model, baths: Sequence[BathTerms]) -> tuple[list[Mode], RealArray]:
    """The modes of all baths, and the nearness of each to each state, from zero to one."""
    key = [model, *(x for bath in baths for x in bath[:3])]
    known = _last[:]
    if len(known) == len(key) + 1 and all(a is b for a, b in zip(key, known, strict=False)):
        return known[-1]  # type: ignore[no-any-return]
    found = _survey(model, baths)
    _last[:] = [*key, found]
    return found


def _survey(model: Model, baths: Sequence[BathTerms]) -> tuple[list[Mode], RealArray]:
    diagonals = [diagonal_of(bath.coupling) for bath in baths]
    for j, diagonal in enumerate(diagonals):
        if diagonal is None:
            raise ValueError(
                f"Local needs diagonal couplings, as of baths on sites, but that of baths[{j}] is "
                "not. Write the model in the basis of its sites, or use Importance or Depth"
            )
    strengths = np.abs(np.reshape(np.array(diagonals, float), (len(baths), model.dimension)))
    h = model.hamiltonian
    energies, basis = np.linalg.eigh(h if h.imag.any() else h.real)
    modes = _weigh(baths, strengths @ np.abs(basis) ** 2, energies)
    if not modes:
        return modes, np.empty((0, model.dimension))
    owners = np.repeat(np.arange(len(baths)), [len(bath.rates) for bath in baths])
    rates = np.concatenate([bath.rates for bath in baths])
    rates = rates.real + _DEPHASING * np.abs(rates.imag)
    mixed = np.array([mode.mixed for mode in modes])
    for j in np.unique(owners[mixed]):  # these have meaning only together
        rates[mixed & (owners == j)] = rates[mixed & (owners == j)].min()
    return modes, _nearness(model, strengths**2, owners, rates, energies, basis)


def _weigh(baths: Sequence[BathTerms], overlaps: RealArray, energies: RealArray) -> list[Mode]:
    """Equal baths get equal weights, from the mean of their transitions."""
    groups: dict[tuple[bytes, ...], list[int]] = {}
    for j, bath in enumerate(baths):
        key = np.unique(bath.coupling), bath.amplitudes, bath.rates, np.array(bath.transfers)
        groups.setdefault(tuple(x.tobytes() for x in key), []).append(j)
    lines = 1j * (energies[:, None] - energies).ravel()
    modes: dict[int, list[Mode]] = {}
    for group in (group for group in groups.values() if len(baths[group[0]].rates)):
        shares = (overlaps[group].T @ overlaps[group]).ravel()
        weighed = weigh_bath(baths[group[0]], shares / (shares.sum() or 1), lines, 1)
        modes |= dict.fromkeys(group, weighed)
    return [mode for j in sorted(modes) for mode in modes[j]]


def _nearness(
    model: Model,
    squares: RealArray,
    owners: NDArray[np.intp],
    rates: RealArray,
    energies: RealArray,
    basis: NDArray[Any],
) -> RealArray:
    """Σ_s V_ss² ν ∫ exp(-νt) |⟨a|exp(-iHt)|s⟩|² dt over its largest value, for each mode."""
    from scipy.sparse import csr_array

    # Bins of time, on a grid of their own so that other modes do not move a mode's answer.
    first, last = _TIMES_PER_E_FOLD * np.log([0.1 / rates.max(), 6 / rates.min()])
    edges = np.exp(np.arange(math.floor(first), math.ceil(last) + 1) / _TIMES_PER_E_FOLD)
    times = np.sqrt(edges[1:] * edges[:-1])
    edges[0] = 0
    weights = -np.diff(np.exp(-np.outer(rates, edges)))
    sites, spread = csr_array(squares), np.zeros((len(rates), model.dimension))
    for t, weight in zip(times, weights.T, strict=True):
        angles = (energies - energies.mean()) * t
        cosine, sine = ((basis * f(angles)) @ basis.conj().T for f in (np.cos, np.sin))
        spread += weight[:, None] * (sites @ np.abs(cosine - 1j * sine).T ** 2)[owners]
    spread /= np.maximum(spread.max(axis=1, keepdims=True), 1e-300)
    return _with_other_links(model, spread)


def _with_other_links(model: Model, nearness: RealArray) -> RealArray:
    """A state that jumps or drives lead to gets half the mean nearness of those they lead from."""
    links = np.zeros(model.hamiltonian.shape)
    for operator in (*(x.operator for x in model.jumps), *(x.operator for x in model.drives)):
        squares = np.abs(operator) ** 2
        links += squares / (squares.max() or 1)
    np.fill_diagonal(links, 0)
    if not links.any():
        return nearness
    # From there an excitation goes on under H as well.
    couplings = np.abs(model.hamiltonian - np.diag(model.hamiltonian.diagonal())) ** 2
    steps = [x / np.maximum(2 * x.sum(axis=1, keepdims=True), 1e-300) for x in (links, couplings)]
    reached = nearness @ steps[0].T
    for _ in range(model.dimension):
        further = np.maximum(reached, np.maximum(reached @ steps[0].T, reached @ steps[1].T / 4))
        reached, done = further, (further <= 1.01 * reached + 1e-16).all()
        if done:
            break
    return np.asarray(np.maximum(nearness, reached))
