"""Which ADOs are kept."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from heomx._hierarchy.layout import BathTerms, Rule
from heomx._physics.model import Model
from heomx._support.checks import as_count, as_non_negative


class Truncation(ABC):
    """A choice of ADOs."""

    @abstractmethod
    def rule_for(self, model: Model, baths: Sequence[BathTerms]) -> Rule:
        """The same choice for one model, in the core's terms."""


@dataclass(frozen=True)
class Depth(Truncation):
    """Keep the ADOs with Σ n_k ≤ `levels`."""

    levels: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "levels", as_count(self.levels, "depth"))

    def rule_for(self, model: Model, baths: Sequence[BathTerms]) -> Rule:
        return Rule("depth", min(self.levels, 2**31 - 1))  # no machine could tell the difference


@dataclass(frozen=True)
class FrequencyCutoff(Truncation):
    """Keep the ADOs with Σ n_k |ν_k| ≤ `rate`, which like every bath frequency is an energy."""

    rate: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", as_non_negative(self.rate, "the cut-off rate"))

    def rule_for(self, model: Model, baths: Sequence[BathTerms]) -> Rule:
        return Rule("frequency", self.rate)
