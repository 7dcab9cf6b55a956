"""What stands in for the exponents and the ADOs that are left out."""

from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

from heomx._support.checks import as_choice

Terminator: TypeAlias = Literal["none", "diagonal", "full"]


@dataclass(frozen=True)
class Closure:
    """A correction for the exponents left out, and a terminator for the ADOs left out.

    terminator: "none"; "diagonal", which estimates each ADO just outside the hierarchy from the
        one it feeds; or "full", which estimates it from all its parents.
    """

    terminator: Terminator
    correction: ClassVar[str]
    _terminators: ClassVar[tuple[str, ...]] = ("none", "diagonal", "full")

    def __post_init__(self) -> None:
        as_choice(self.terminator, f"the terminator of {type(self).__name__}", self._terminators)


@dataclass(frozen=True)
class NZ2(Closure):
    """Fay's Nakajima-Zwanzig correction, exact to second order in what it replaces.

    Ξ_n ρ = -Σ_j [V_j, D_j(γ_n + iω_ab) ∘ (V_j ρ) - D̄_j(γ_n + iω_ab) ∘ (ρ V_j)]
    """

    terminator: Terminator = "diagonal"
    correction = "nz2"


@dataclass(frozen=True)
class TL2(Closure):
    """The time-local correction: RF2 on ρ itself, with NZ2's damping deep in the hierarchy.

    Ξ_n ρ = -Σ_j [V_j, (D_j(γ_n + iω_ab) ∘ V_j) ρ - ρ (D̄_j(γ_n + iω_ab) ∘ V_j)]

    It is the same in every rotating frame, and has no full terminator.
    """

    terminator: Literal["none", "diagonal"] = "diagonal"
    correction = "tl2"
    _terminators = ("none", "diagonal")


@dataclass(frozen=True)
class RF2(Closure):
    """The Redfield correction. It has no full terminator.

    Ξ ρ = -Σ_j [V_j, Λ_j ρ - ρ Λ_j†],  Λ_j = D_j(iω_ab) ∘ V_j
    """

    terminator: Literal["none", "diagonal"] = "diagonal"
    correction = "rf2"
    _terminators = ("none", "diagonal")


@dataclass(frozen=True)
class IshizakiTanimura(Closure):
    """The white-noise correction that most HEOM codes use.

    Ξ ρ = -Σ_j [V_j, D_j(0) V_j ρ - D̄_j(0) ρ V_j]
    """

    terminator: Terminator = "none"
    correction = "ishizaki-tanimura"
