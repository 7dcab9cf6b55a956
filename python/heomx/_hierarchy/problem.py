"""A model and its settings, checked and sized, with nothing large built yet."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from heomx import _core
from heomx._expansion.decompositions import Decomposition, expand
from heomx._hierarchy.closures import Closure, Depth, FrequencyCutoff, IshizakiTanimura, Truncation
from heomx._hierarchy.layout import BathTerms, Layout
from heomx._hierarchy.origin import origin
from heomx._physics.model import Model
from heomx._support.checks import describe
from heomx._support.mpi import Ranks
from heomx._support.ram import allocating, format_bytes, ulimit_note

Decompositions: TypeAlias = Decomposition | Sequence[Decomposition | None] | None


class Job:
    """`Job(model, **settings)` gives the expansions, layout and `estimate` of a job of any size."""

    rotating = False  # whether the model is already in the frame of its optical coherences

    def __init__(
        self,
        model: Model,
        decomposition: Decompositions,
        truncation: Truncation | None,
        closure: Closure | None,
        communicator: Ranks | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"model must be a Model, got {describe(model)}")
        if truncation is None and not model.baths:
            truncation = Depth(0)
        if not isinstance(truncation, Truncation):
            raise TypeError(
                "truncation must be Depth(levels), FrequencyCutoff(rate) or Importance(threshold), "
                f"got {describe(truncation)}"
            )
        if closure is not None and not isinstance(closure, Closure):
            raise TypeError(
                f"closure must be NZ2(), RF2(), IshizakiTanimura() or None, got {describe(closure)}"
            )
        if isinstance(decomposition, Sequence) and not isinstance(decomposition, str):
            decomposition = each = list(decomposition)
            if len(each) != len(model.baths):
                raise ValueError(
                    f"decomposition must be one for all baths or a list of {len(model.baths)}, "
                    f"one for each, got a list of {len(each)}"
                )
        else:
            each = [decomposition] * len(model.baths)

        self.model = model
        self.decomposition, self.truncation, self.closure = decomposition, truncation, closure
        energies = np.linalg.eigvalsh(model.hamiltonian)
        cutoff = truncation.rate if isinstance(truncation, FrequencyCutoff) else None
        self.expansions = tuple(
            expand(
                bath,
                scheme,
                boltzmann=1.0 if model.units is None else model.units.boltzmann,
                hbar=model._hbar,
                frequency_cutoff=cutoff,
                bandwidth=float(energies[-1] - energies[0]),
            )
            for bath, scheme in zip(model.baths, each, strict=True)
        )
        baths = tuple(
            BathTerms(bath.coupling, *(getattr(expansion, name) for name in BathTerms._fields[1:]))
            for bath, expansion in zip(model.baths, self.expansions, strict=True)
        )
        rule = truncation._rule(model.hamiltonian, baths)
        self.layout = Layout(baths, rule, communicator, origin(model, self.settings))

    def with_layout(self, stored: Layout) -> "Job":
        """This job with the exponents, residuals and rule of `stored` in place of its own."""
        job, own = copy.copy(self), self.layout
        vars(job).pop("estimate", None)
        pairs = zip(stored.baths, own.baths, strict=True)
        baths = tuple(theirs._replace(coupling=mine.coupling) for theirs, mine in pairs)
        job.layout = replace(own, baths=baths, rule=stored.rule)
        job.expansions = tuple(
            replace(expansion, **terms.exponents(), _error=None)
            for expansion, terms in zip(self.expansions, baths, strict=True)
        )
        return job

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("decomposition", "truncation", "closure")}

    @property
    def core_arguments(self) -> "tuple[Any, list[_core.Bath], _core.Truncation, str, str]":
        """What `_core.estimate` and `_core.Solver` both begin with."""
        closure = self.closure
        names = ("none", "none") if closure is None else (closure._correction, closure.terminator)
        return self.model.hamiltonian, *self.layout.core_arguments, *names

    @cached_property
    def estimate(self) -> "_core.Estimate":
        with allocating("counting the hierarchy"):
            return _core.estimate(*self.core_arguments, self.layout.ranks)

    def least_bytes(self, propagator: str = "auto", parts: int = 1) -> float:
        """The memory a run needs. Drives take the Taylor propagator, whatever was asked for."""
        return self.estimate.bytes("taylor" if self.model.drives else propagator, parts)

    def format_size(self) -> str:
        count = self.estimate.n_ados
        if not math.isfinite(count):
            return "more than 1e+308 ADOs"
        if self.estimate.exact and count < 1e15:
            return f"{count:,.0f} ADO{'s' * (count != 1)}"
        return f"about {count:.2g} ADOs"

    def refusal(self, needed: float, limit: float, chosen: bool, fix: str = "") -> MemoryError:
        """The error for a job that needs more than `limit`, which was `chosen` or found free."""
        size = format_bytes(limit)
        room = f"memory_limit is {size}" if chosen else f"{size} is free{ulimit_note()}"
        fix = fix or f"Lower the truncation, {self.truncation}, or the decomposition's terms"
        return MemoryError(
            f"{self.format_size()} of dimension {self.model.dimension}, from {self.layout.modes} "
            f"exponents, need {format_bytes(needed)}, but {room}. {fix}."
        )

    def remedy(self) -> str:
        """What to try when the hierarchy gives an unphysical answer."""
        if self.closure and self.closure.terminator != "none" and self._has_static_mode():
            bare = f'{type(self.closure).__name__}("none")'
            return f"A mode of a bath is too slow for a terminator; use closure={bare}."
        advice = f"Raise the truncation, {self.truncation}, or the decomposition's terms"
        if self.closure is None or isinstance(self.closure, IshizakiTanimura):
            return advice + ", or use closure=NZ2()."
        return advice + ", or try another closure or terminator."

    def _has_static_mode(self) -> bool:
        """Whether a mode destroys coherence thirty times sooner than it changes."""
        return any(
            (
                np.abs(b.amplitudes) * np.ptp(np.linalg.eigvalsh(b.coupling)) ** 2
                > 900 * np.abs(b.rates) ** 2
            ).any()
            for b in self.layout.baths
        )
