"""A model, its settings and its built core: what propagation, observables and storage work on."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np

from heomx import _core
from heomx._expansion.decompositions import Decomposition, expand
from heomx._hierarchy.closures import Closure, IshizakiTanimura
from heomx._hierarchy.layout import EXPONENTS, BathTerms, Layout, Rule
from heomx._hierarchy.local import Local
from heomx._hierarchy.origin import origin, same_origin
from heomx._hierarchy.sectors import Sectors, neutral_sector
from heomx._hierarchy.sharing import with_shared_modes
from heomx._hierarchy.state import State
from heomx._hierarchy.truncations import Depth, FrequencyCutoff, Truncation
from heomx._physics.couplings import levels_of
from heomx._physics.model import Model, bandwidth_of
from heomx._support.checks import as_count, as_operator, as_positive
from heomx._support.errors import describe, warn
from heomx._support.mpi import MpiRanks, ranks_of
from heomx._support.ram import allocating, format_bytes, free_memory, ulimit_note
from heomx._support.types import ComplexArray

Decompositions: TypeAlias = Decomposition | Sequence[Decomposition | None] | None


class Problem:
    """Takes the arguments of HEOM, and gives the expansions, layout and `estimate` at any size.

    Nothing large exists until `build` has made the `core`. Under MPI, both steps are collective.
    """

    block: "_core.Block | None" = None  # if set before `build`, all that the ADOs hold
    _twin: "Self | None" = None

    def __init__(
        self,
        model: Model,
        decomposition: Decompositions,
        truncation: Truncation | None,
        closure: Closure | None,
        threads: int | None = None,
        memory_limit: float | None = None,
        comm: Any = None,
    ) -> None:
        if threads is not None:
            threads = as_count(threads, "threads", minimum=1)
        if memory_limit is not None:
            memory_limit = as_positive(memory_limit, "memory_limit")
        self.model, self.decomposition, self.closure = model, decomposition, closure
        self.threads, self.memory_limit, self.comm = threads, memory_limit, comm
        self.ranks = ranks_of(comm)
        with self.ranks.together():
            self._expand(truncation)

    def _expand(self, truncation: Truncation | None) -> None:
        model, decomposition, closure = self.model, self.decomposition, self.closure
        if not isinstance(model, Model):
            raise TypeError(f"model must be a Model, got {describe(model)}")
        if truncation is None and not model.baths:
            truncation = Depth(0)
        if not isinstance(truncation, Truncation):
            raise TypeError(
                "truncation must be Depth(levels), FrequencyCutoff(rate), Importance(threshold) "
                f"or Local(threshold), got {describe(truncation)}"
            )
        if closure is not None and not isinstance(closure, Closure):
            raise TypeError(
                "closure must be NZ2(), TL2(), RF2(), IshizakiTanimura() or None, "
                f"got {describe(closure)}"
            )
        if isinstance(decomposition, Sequence) and not isinstance(decomposition, str):
            self.decomposition = each = list(decomposition)
            if len(each) != len(model.baths):
                raise ValueError(
                    f"decomposition must be one for all baths or a list of {len(model.baths)}, "
                    f"one for each, got a list of {len(each)}"
                )
        else:
            each = [decomposition] * len(model.baths)

        if isinstance(truncation, Local) and closure and closure.terminator == "full":
            raise ValueError(
                f'Local has no full terminator; use closure={type(closure).__name__}("diagonal")'
            )
        if model.has_paired_baths and isinstance(truncation, Local):
            raise ValueError("Local takes no leads or rotating-wave baths; use Importance or Depth")
        self.truncation = truncation
        bandwidth = bandwidth_of(model)
        cutoff = truncation.rate if isinstance(truncation, FrequencyCutoff) else None
        self.expansions = tuple(
            expand(
                bath,
                scheme,
                boltzmann=model.boltzmann,
                hbar=model.hbar,
                frequency_cutoff=cutoff,
                bandwidth=bandwidth,
            )
            for bath, scheme in zip(model.baths, each, strict=True)
        )
        baths = with_shared_modes(
            [
                BathTerms(
                    bath.compact_coupling, **{x: getattr(one, x) for x in EXPONENTS}, kind=bath.kind
                )
                for bath, one in zip(model.baths, self.expansions, strict=True)
            ]
        )
        sectors = neutral_sector(model) if model.has_paired_baths else None
        rule = truncation.rule_for(model, baths)
        self.layout = Layout(baths, rule, origin(model, self.settings), self.ranks, sectors)

    def build(self) -> Self:
        """Make the core, or raise MemoryError if no run would fit."""
        model, ranks, layout = self.model, self.ranks, self.layout
        jumps = [(jump.operator, jump.rate * model.hbar) for jump in model.jumps]
        equations = model.hamiltonian, jumps, layout.baths, layout.rule, self.closure
        ranks.require_same("the model and its settings", *equations)
        vars(self).pop("_limit", None)
        with ranks.together():
            if not (needed := self.least_bytes()) <= self._limit:
                raise self.refusal(needed, self._limit)
        ranks.warn_of_crowding(threads := ranks.thread_count(self.threads))
        with allocating("building the hierarchy"):
            self.core = _core.Solver(
                *self.core_arguments,
                jumps=jumps,
                threads=threads if ranks.size > 1 else self.threads or 0,
                memory_limit=self._limit,
                communicator=ranks if isinstance(ranks, MpiRanks) else None,
                block=self.block,
            )
        layout.hierarchy = self.core.hierarchy
        self._twin = None
        return self

    @cached_property
    def core(self) -> "_core.Solver":
        """From `build`, which its first use calls if nothing else has."""
        return self.build().core

    @cached_property
    def _limit(self) -> float:
        return self.memory_limit or self._free_memory()

    def with_layout(self, stored: Layout) -> Self:
        """Itself if it chose the same, or a twin with the exponents, rule and sectors `stored`."""
        own = self.layout
        stored = replace(stored, ranks=self.ranks, sectors=stored.sectors or own.sectors)
        if not stored.difference(own):
            return self
        if self._twin is None or stored.difference(self._twin.layout):
            twin = copy.copy(self)
            vars(twin).pop("estimate", None)
            twin.layout = replace(own, sectors=stored.sectors)
            if stored.difference(twin.layout):
                twin.adopt(stored)
            self._twin = twin.build()
        return self._twin

    def adopt(self, stored: Layout) -> None:
        """Take the exponents and rule of `stored`, before `build`."""
        pairs = zip(stored.baths, self.layout.baths, strict=True)
        baths = tuple(theirs._replace(coupling=mine.coupling) for theirs, mine in pairs)
        self.layout = replace(self.layout, baths=baths, rule=stored.rule)
        self.expansions = tuple(
            expansion.with_exponents(terms.exponents())
            for expansion, terms in zip(self.expansions, baths, strict=True)
        )

    def with_model(self, model: Model, rule: Rule | None = None) -> Self:
        """The unbuilt problem of another system beside the same baths, which keep their exponents.

        The truncation chooses again, unless it is given its `rule`.
        """
        other = copy.copy(self)
        for name in ("core", "block", "estimate", "_twin", "_limit"):
            vars(other).pop(name, None)
        pairs = zip(self.layout.baths, model.baths, strict=True)
        baths = tuple(terms._replace(coupling=bath.compact_coupling) for terms, bath in pairs)
        rule = rule or self.truncation.rule_for(model, baths)
        other.model = model
        sectors = neutral_sector(model) if model.has_paired_baths else None
        other.layout = Layout(baths, rule, origin(model, self.settings), self.ranks, sectors)
        return other

    def for_state(self, state: object, settles: bool = False) -> Self:
        """The problem to go on from `state`, which another release may have given other exponents.

        A state of other baths or settings gets this one, which will refuse it. With leads, any
        state or matrix gets one with the sectors it needs, and if it `settles` the neutral one.
        """
        own = self.layout
        if not isinstance(state, State):
            if own.sectors is None:
                return self
            rho = as_operator(state, "the initial state", self.model.dimension)
            return self.with_layout(
                own.within(self._enough(self._neutral(rho).times(rho), settles))
            )
        stored = state.layout
        if len(state.rho) != self.model.dimension or stored.ranks.size != own.ranks.size:
            return self
        if own.sectors and stored.sectors:
            signs = stored.sectors.parity.diagonal().real
            neutral = self._neutral((np.outer(signs, signs) > 0).astype(complex))
            needed = self._enough(stored.occupied(state.packed, neutral), settles)
            own = own.within(needed)
            stored = replace(stored, sectors=needed)
        if not stored.difference(own):
            return self.with_layout(own)
        if not same_origin(stored, own):
            return self
        if stored.origin is None:
            warn(
                "this state is of the same baths, but has other exponents and no record of its "
                "settings. It keeps the exponents and truncation that it was stored with."
            )
        return self.with_layout(stored)

    def _neutral(self, even: ComplexArray) -> Sectors:
        assert self.layout.sectors is not None
        if not self.layout.sectors.parity.size:  # then nothing is left open
            return self.layout.sectors.keeping([0])
        return neutral_sector(self.model, even)

    def _enough(self, needed: Sectors, settles: bool) -> Sectors:
        """Its own sectors, if they include those."""
        own, needed = self.layout.sectors, needed.keeping(needed.kept + (0,) * settles)
        assert own is not None
        return own if own.same_charges(needed) and set(needed.kept) <= set(own.kept) else needed

    @property
    def n_ados(self) -> int:
        return self.layout.hierarchy.size

    @property
    def n_elements(self) -> int:
        layout = self.layout
        return layout.share[1] * (1 if layout.has_supports else self.model.dimension**2)

    @property
    def settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("decomposition", "truncation", "closure")}

    @property
    def core_arguments(self) -> "tuple[Any, list[_core.Bath], _core.Truncation, str, str]":
        """What `_core.estimate` and `_core.Solver` both begin with."""
        closure = self.closure
        names = ("none", "none") if closure is None else (closure.correction, closure.terminator)
        return self.model.hamiltonian, *self.layout.core_arguments, *names

    @cached_property
    def estimate(self) -> "_core.Estimate":
        with allocating("counting the hierarchy"):
            return _core.estimate(*self.core_arguments, self.ranks.size, self.block)

    def least_bytes(self, propagator: str = "auto", parts: int = 1) -> float:
        """The memory a run needs. Drives take the Taylor propagator, whatever was asked for."""
        return self.estimate.bytes("taylor" if self.model.drives else propagator, parts)

    def format_size(self) -> str:
        count = self.estimate.n_ados
        if not math.isfinite(count):
            return "more than 1e+308 ADOs"
        exact = self.estimate.exact and count < 1e15
        size = f"{count:,.0f} ADO{'s' * (count != 1)}" if exact else f"about {count:.2g} ADOs"
        if not self.layout.has_supports:
            return size
        return f"{self.estimate.n_elements:{',.0f' if exact else '.2g'}} elements in {size}"

    def room(self, needed: float) -> float:
        """The memory limit as it stands now. The tables count as needed, so also as free."""
        if self.memory_limit is not None or needed < min(self._limit, 1e7):  # not worth asking
            return self._limit
        return self._free_memory() + self.core.bytes

    def _free_memory(self) -> float:
        return free_memory(self.ranks.on_this_node, self.ranks.thread_count(self.threads))

    def require_memory(self, propagator: str, parts: int, outputs: int) -> None:
        output = 16.0 * outputs * self.model.dimension**2
        needed = self.least_bytes(propagator, parts) + output
        if needed <= (limit := self.room(needed)):
            return
        fix = ""
        if self.least_bytes("auto", parts) + output <= limit:
            fix = f'Use propagator="auto" in place of "{propagator}"'
        elif needed - output <= limit:
            fix = f"Ask for fewer times: ρ at {outputs:,} of them takes {format_bytes(output)}"
        raise self.refusal(needed, limit, fix)

    def refusal(self, needed: float, limit: float, fix: str = "") -> MemoryError:
        """The error for what needs more than `limit`, which was chosen or found free."""
        size, chosen = format_bytes(limit), self.memory_limit is not None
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
        baths = (
            (b, np.ptp(levels_of(b.coupling))) for b in self.layout.baths if b.kind == "hermitian"
        )
        return any((abs(b.amplitudes) * v**2 > 900 * abs(b.rates) ** 2).any() for b, v in baths)
