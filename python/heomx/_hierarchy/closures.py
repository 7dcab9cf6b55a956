"""Numerical settings: which ADOs are kept, and what stands in for the rest."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

from heomx._hierarchy.layout import BathTerms, Rule
from heomx._support.checks import ComplexArray, as_choice, as_count, as_non_negative

Terminator: TypeAlias = Literal["none", "diagonal", "full"]


class Truncation(ABC):
    """A choice of ADOs."""

    @abstractmethod
    def _rule(self, hamiltonian: ComplexArray, baths: Sequence[BathTerms]) -> Rule:
        """The same choice for one model, in the core's terms."""


@dataclass(frozen=True)
class Depth(Truncation):
    """Keep the ADOs with Σ n_k ≤ `levels`."""

    levels: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", as_count(self.levels, "depth"))

    def _rule(self, hamiltonian: ComplexArray, baths: Sequence[BathTerms]) -> Rule:
        return Rule("depth", min(self.levels, 2**31 - 1))  # no machine could tell the difference


@dataclass(frozen=True)
class FrequencyCutoff(Truncation):
    """Keep the ADOs with Σ n_k |ν_k| ≤ `rate`, which like every bath frequency is an energy."""

    rate: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", as_non_negative(self.rate, "the cut-off rate"))

    def _rule(self, hamiltonian: ComplexArray, baths: Sequence[BathTerms]) -> Rule:
        return Rule("frequency", self.rate)


@dataclass(frozen=True)
class Closure:
    """A correction for the exponents left out, and a terminator for the ADOs left out.

    terminator: "none"; "diagonal", which estimates each ADO just outside the hierarchy from the
        one it feeds; or "full", which estimates it from all its parents.
    """

    terminator: Terminator
    _correction: ClassVar[str]
    _terminators: ClassVar[tuple[str, ...]] = ("none", "diagonal", "full")

    def __post_init__(self) -> None:
        as_choice(self.terminator, f"the terminator of {type(self).__name__}", self._terminators)


@dataclass(frozen=True)
class NZ2(Closure):
    """Fay's Nakajima-Zwanzig correction, exact to second order in what it replaces.

    Ξ_n ρ = -Σ_j [V_j, D_j(γ_n + iω_ab) ∘ (V_j ρ) - D̄_j(γ_n + iω_ab) ∘ (ρ V_j)]
    """

    terminator: Terminator = "diagonal"
    _correction = "nz2"


@dataclass(frozen=True)
class RF2(Closure):
    """The Redfield correction. It has no full terminator.

    Ξ ρ = -Σ_j [V_j, Λ_j ρ - ρ Λ_j†],  Λ_j = D_j(iω_ab) ∘ V_j
    """

    terminator: Literal["none", "diagonal"] = "diagonal"
    _correction = "rf2"
    _terminators = ("none", "diagonal")


@dataclass(frozen=True)
class IshizakiTanimura(Closure):
    """The white-noise correction that most HEOM codes use.

    Ξ ρ = -Σ_j [V_j, D_j(0) V_j ρ - D̄_j(0) ρ V_j]
    """

    terminator: Terminator = "none"
    _correction = "ishizaki-tanimura"
