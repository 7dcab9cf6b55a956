"""The physics of a problem, free of numerical settings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from heomx import _core
from heomx._physics.bath import Bath
from heomx._physics.drive import Drive
from heomx._physics.lead import Lead
from heomx._physics.loss import LOST, is_lossy, with_sink
from heomx._physics.units import Units
from heomx._support.checks import (
    as_hermitian,
    as_matrix,
    as_non_negative,
    as_tuple_of,
    check_dimension,
)
from heomx._support.errors import describe
from heomx._support.types import ComplexArray, MatrixLike


@dataclass(frozen=True, eq=False, init=False)
class Jump:
    """A Lindblad term, rate · (L ρ L† - {L†L, ρ}/2), on every ADO. `rate` is per time unit."""

    operator: ComplexArray
    rate: float

    def __init__(self, operator: MatrixLike, rate: float) -> None:
        vars(self).update(
            operator=as_matrix(operator, "a jump's operator"),
            rate=as_non_negative(rate, "a jump's rate"),
        )


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Model:
    """A system and its surroundings: H = hamiltonian + Σ f_i(t) X_i + Σ V_j B_j + H_baths.

    hamiltonian: a Hermitian d×d matrix. No counter-term is added to it.
    baths: independent harmonic baths and leads, each with its coupling V_j.
    units: without them, ħ = k_B = 1.
    labels: a name for each basis state; by default "1", "2", ...
    jumps: Lindblad terms beside the baths.
    drives: the terms f_i(t) X_i.
    loss: whether `hamiltonian` may be H - iΓ/2, as with negative imaginary parts on its diagonal.
        The model then gains a last state, "lost", and jumps that lead to it. Its initial states
        and observables must have d + 1 rows.
    """

    hamiltonian: ComplexArray
    baths: tuple[Bath, ...]
    units: Units | None
    labels: tuple[str, ...]
    jumps: tuple[Jump, ...]
    drives: tuple[Drive, ...]

    def __init__(
        self,
        hamiltonian: MatrixLike,
        baths: Iterable[Bath] | Bath = (),
        units: Units | None = None,
        labels: Sequence[str] | None = None,
        jumps: Iterable[Jump] | Jump = (),
        drives: Iterable[Drive] | Drive = (),
        *,
        loss: bool = False,
    ) -> None:
        if units is not None and not isinstance(units, Units):
            raise TypeError(f"units must be Units(energy=, time=) or None, got {describe(units)}")
        hamiltonian = as_matrix(hamiltonian, "hamiltonian") if loss else _closed(hamiltonian)
        d = len(hamiltonian)
        vars(self).update(
            hamiltonian=hamiltonian,
            baths=as_tuple_of(baths, "baths", Bath),
            units=units,
            labels=as_labels(labels, d),
            jumps=as_tuple_of(jumps, "jumps", Jump),
            drives=as_tuple_of(drives, "drives", Drive),
        )
        for i, bath in enumerate(self.baths):
            check_dimension(bath.compact_coupling, f"baths[{i}].coupling", d)
            if bath.from_qutip and units is not None:
                raise ValueError(
                    f"baths[{i}] is a QuTiP environment, which has ħ = k_B = 1; leave out units"
                )
        for i, jump in enumerate(self.jumps):
            check_dimension(jump.operator, f"jumps[{i}].operator", d)
        for i, drive in enumerate(self.drives):
            check_dimension(drive.operator, f"drives[{i}].operator", d)
        if loss:
            self._add_sink()
        if self.has_paired_baths:
            self.conserved()

    @property
    def has_paired_baths(self) -> bool:
        """Whether any bath couples as Q†B + B†Q: a lead, or one in the rotating-wave form."""
        return any(bath.kind != "hermitian" for bath in self.baths)

    def conserved(self, even: ComplexArray | None = None, parity: bool = True) -> "_core.Sectors":
        """Its charges and `parity`. Raises ValueError, with its name, if a term breaks parity.

        Where the model leaves the parity of two states open, an element of `even` makes it equal.
        """
        none = np.empty((0, 0), complex)
        terms = none, none, none, none, ()
        baths = [_core.Bath(bath.compact_coupling, *terms, bath.kind) for bath in self.baths]
        jumps, drives = ([x.operator for x in terms] for terms in (self.jumps, self.drives))
        hint = none if even is None else even
        return _core.find_sectors(self.hamiltonian, baths, jumps, drives, hint, parity)

    def _add_sink(self) -> None:
        def pad(operator: ComplexArray) -> ComplexArray:
            return np.pad(operator, (0, 1))

        if any(isinstance(bath, Lead) for bath in self.baths):
            raise ValueError("loss does not say where electrons go; with leads, give jumps instead")
        hamiltonian, losses = with_sink(self.hamiltonian)
        jumps = [Jump(pad(jump.operator), jump.rate) for jump in self.jumps]
        vars(self).update(
            hamiltonian=as_hermitian(hamiltonian, "hamiltonian"),
            baths=tuple(replace(x, coupling=pad(x.compact_coupling)) for x in self.baths),
            labels=as_labels([*self.labels, LOST], len(hamiltonian)),
            jumps=(*jumps, *(Jump(operator, width / self.hbar) for operator, width in losses)),
            drives=tuple(replace(x, operator=pad(x.operator)) for x in self.drives),
        )

    @property
    def dimension(self) -> int:
        """The number of states, d."""
        return len(self.hamiltonian)

    @property
    def hbar(self) -> float:
        """The core has ħ = 1, so its times are t / ħ and its rates are ħ · rate."""
        return 1.0 if self.units is None else self.units.hbar

    @property
    def boltzmann(self) -> float:
        return 1.0 if self.units is None else self.units.boltzmann

    @property
    def unit_names(self) -> tuple[str, str]:
        """The units of energy and time. A model without units leaves the first to its author."""
        return ("E₀", "ħ/E₀") if self.units is None else (self.units.energy, self.units.time)

    def format_time(self, time: float) -> str:
        return f"{time:.6g}" if self.units is None else f"{time:.6g} {self.units.time}"

    def __repr__(self) -> str:
        counts = {"bath": self.baths, "jump": self.jumps, "drive": self.drives}
        parts = [f"{len(x)} {name}{'s' * (len(x) > 1)}" for name, x in counts.items() if x]
        units = "ħ = k_B = 1" if self.units is None else f"{self.units.energy}, {self.units.time}"
        return f"<Model: {', '.join([f'd = {self.dimension}', *parts])}; {units}>"


def _closed(hamiltonian: MatrixLike) -> ComplexArray:
    try:
        return as_hermitian(hamiltonian, "hamiltonian")
    except ValueError as error:
        if is_lossy(as_matrix(hamiltonian, "hamiltonian")):
            raise ValueError(f"{error}; if that stands for loss, pass loss=True") from None
        raise


_bandwidths: WeakKeyDictionary[Model, float] = WeakKeyDictionary()


def bandwidth_of(model: Model) -> float:
    """The spread of H's eigenvalues. It is remembered, as a search asks for it at every step."""
    if model not in _bandwidths:
        _bandwidths[model] = float(np.ptp(np.linalg.eigvalsh(model.hamiltonian)))
    return _bandwidths[model]


def as_labels(labels: Sequence[str] | None, dimension: int) -> tuple[str, ...]:
    if labels is None:
        return tuple(str(i + 1) for i in range(dimension))
    names = tuple(map(str, as_tuple_of(labels, "labels", str)))
    if len(names) != dimension:
        raise ValueError(f"labels must name each of the {dimension} states, got {len(names)}")
    if len(set(names)) != dimension:
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"labels must differ, but {repeated!r} is repeated")
    return names
