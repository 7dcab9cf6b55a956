"""The third-order response, on any two axes of times or frequencies.

With X_a(t₁) the coherence |e⟩⟨g| after the first pulse, the second leaves A = X_a μ_b† among the
excitons and μ_b† X_a in the ground state. The detector is carried backwards over t₃ by the
transposed generator, and through the third pulse, to D. Then R_nonrephasing = D · G(t₂) A, and the
rephasing signal has A† in place of A. Packed, A is Z and A† is conj Z, so both share real runs.
"""

import importlib
import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from heomx._hierarchy import blocks
from heomx._hierarchy.problem import Problem
from heomx._observables import orientations
from heomx._observables.coherence_time import KRYLOV, Frequencies, Terms, Times, Undecayed, sweep
from heomx._observables.span import Array, combined, factor, largest_row
from heomx._observables.spectra import rough_width
from heomx._observables.waiting_time import BATCH, Waiting
from heomx._physics.two_excitons import TwoExcitons
from heomx._support.blas import serial_blas
from heomx._support.errors import warn
from heomx._support.progress import Progress
from heomx._support.ram import format_bytes
from heomx._support.types import ComplexArray, RealArray

SIGNALS = "rephasing", "nonrephasing"
PATHWAYS = "gsb", "se", "esa"
# Factors on tol, from measured errors. What a cut drops of |f⟩⟨e| is in ρ's own many lines, while
# over t₂ it is in deep ADOs, which the detectors hardly see.
_UPPER, _WAITING = 0.7, 2.0


class _Side(NamedTuple):
    """At point j of an axis, tensor k has Z = Σ_i mixes[j, i] (rows[i, k, 0] + i rows[i, k, 1])."""

    mixes: Array
    rows: RealArray


class ThirdOrder:
    """One calculation, which can be saved and restored while it runs. Here ħ = 1.

    `out` is (waiting times, sets of polarizations, signals, pathways, first axis, last axis),
    in the frame of the mean energy. Without `pairs` there is no excited-state absorption.
    """

    def __init__(
        self,
        problem: Problem,
        dipoles: ComplexArray,
        pairs: TwoExcitons | None,
        polarizations: Sequence[RealArray],
        axes: tuple[Times | Frequencies, Times | Frequencies],
        waiting_times: RealArray,
        tol: float,
    ) -> None:
        self.problem, self.pairs, self.axes, self.times = problem, pairs, axes, waiting_times
        self.tol, self.strength = tol, float(np.abs(dipoles).max()) or 1.0
        self.dipoles = orientations.own_axes(dipoles / self.strength)
        self.tensors, self.weights = orientations.tensors(polarizations, len(self.dipoles))
        self.optical = blocks.optical_coherences(problem, len(self.dipoles) or 1)
        self.shape = len(waiting_times), len(polarizations), 2, 3, *(len(x.values) for x in axes)
        self.done, self.broadening, self._left = 0, 0.0, 0.0
        self._saved: dict[str, Any] = {}
        self._sources: dict[str, tuple[ComplexArray, Waiting]] = {}
        self.identity = {  # with the model, the settings and the waiting times
            "dipoles": dipoles,
            "shifts of two excitons": pairs.shifts if pairs else None,
            "polarizations": np.array(polarizations),
            "first axis": vars(axes[0]),
            "last axis": vars(axes[1]),
            "tol": tol,
        }

    def memory(self, ranks: int) -> tuple[float, float]:
        """About the least and the usual bytes of one rank. The terms are guessed from `tol`."""
        d, pairs = self.problem.model.dimension, len(self.pairs or ())
        ados, digits = self.optical.estimate.n_ados / ranks, -math.log10(self.tol)
        first, last = (
            min(4 * digits, len(axis.values)) * 2 * len(self.tensors) for axis in self.axes
        )
        matrices = 64 * (d + pairs) ** 2 * (len(self.problem.model.baths) + 4)
        fixed = 16 * math.prod(self.shape) + matrices + self.problem.estimate.bytes() / ranks
        state, detectors = 8 * ados * d**2, last * (1 + bool(pairs))
        coherence = 16 * ados * len(self.dipoles) * d * max(pairs, 1)
        sweeps = coherence * (1.5 * KRYLOV + min(11 * digits, 4 * len(self.axes[1].values)))
        waiting = (
            state * (detectors + copies * first + 3 * min(BATCH, first)) for copies in (2, 5)
        )
        least, usual = (fixed + max(sweeps, x) for x in waiting)
        return least, usual

    def run(self, poll: Callable[[], None], progress: bool | None) -> None:
        """Go through the waiting times that are left. `poll` may call `saved`."""
        problem, ranks = self.problem, self.problem.ranks
        ranks.require_same("the arguments", repr(self.identity), self.times, self.dipoles)
        least = self.memory(ranks.size)[0]
        self._room = min(ranks.gather(problem.room(10 * least)))
        if not least <= self._room:
            fix = f"Lower the truncation, {problem.truncation}, or the decomposition's terms"
            if (output := 16 * math.prod(self.shape)) > least / 2:
                fix = f"Ask for fewer points: the output takes {format_bytes(output)}"
            elif self.pairs:
                fix += f"; or leave out the {len(self.pairs):,} two-exciton states with esa=False"
            raise problem.refusal(least, self._room, fix)
        self._room -= 16 * math.prod(self.shape)
        self.out = np.zeros(self.shape, complex)
        if "out" in self._saved:
            self.out[: self.done] = self._saved.pop("out")[: self.done]
        importlib.import_module("scipy.linalg")  # so that its BLAS is held too
        with (
            serial_blas(),
            closing(Progress(progress if ranks.is_root else False)) as self._progress,
        ):
            self._poll = poll
            if self.done < len(self.times) and len(self.tensors):
                self._wait(self._prepare_until_decayed())
        self.done = len(self.times)
        if self._left > self.tol:
            warn(
                "an optical coherence was cut off at max_time, so sharp lines may be off by about "
                f"{self._left:.1g} of their height. Raise max_time, or give lorentzian=."
            )
        if self.broadening:
            unit = "" if problem.model.units is None else f" {problem.model.units.energy}"
            warn(
                "an optical coherence has not decayed by max_time, so the lines are broadened by "
                f"a Lorentzian of FWHM {2 * self.broadening:.2g}{unit}. Give them a width with "
                "lorentzian=, or raise max_time."
            )

    def saved(self) -> dict[str, Any]:
        """The finished waiting times, and on a single rank the states that have come so far."""
        if "out" in self._saved:  # it has not begun again
            return self._saved
        tree = {"times": self.times[: self.done], "out": self.out[: self.done]}
        if self.problem.ranks.size == 1 and self.done < len(self.times):
            for name, (mixes, waiting) in self._sources.items():
                tree[name] = waiting.saved() | {"mixes": mixes}  # type: ignore[assignment]
        return self._saved | tree | {"broadening": self.broadening}

    def restore(self, saved: dict[str, Any]) -> None:
        self.done = min(len(saved["times"]), len(self.times))
        if not np.allclose(saved["times"][: self.done], self.times[: self.done], 1e-12, 0):
            raise ValueError("the waiting times that it has finished are not the first ones here")
        for name in saved.keys() & {"ground", "excited"}:
            if (self.times[self.done :] < saved[name]["time"]).any():
                del saved[name]
        self._saved, self.broadening = saved, saved["broadening"]

    def _report(self, fraction: float, label: str) -> None:
        self._progress.show(fraction, label)
        self._poll()

    def _prepare_until_decayed(self) -> dict[str, _Side]:
        while True:
            try:
                self._left = 0.0
                return self._prepare()
            except Undecayed as error:
                self.broadening += max(math.log(10 * error.left / self.tol), 2) / error.limit

    def _sweep(self, problem: Problem, root: ComplexArray, which: int, *part: float) -> Terms:
        axis = self.axes[which]
        if isinstance(axis, Frequencies):
            axis = replace(axis, damping=axis.damping + self.broadening)

        def report(share: float) -> None:
            self._report(part[0] + share * (part[1] - part[0]), ("excitation", "detection")[which])

        tol = self.tol * (_UPPER if root.shape[-1] > 1 else 1)
        terms = sweep(problem.build(), root, axis, tol, self._room, report)
        self._left = max(self._left, terms.left)
        return terms

    def _prepare(self) -> dict[str, _Side]:
        """Make the sources, and give the detectors. What needs most memory comes first."""
        problem, mu, rule = self.problem, self.dipoles, self.optical.layout.rule
        spaces = {
            "ground": blocks.ground_state(problem, rule).build(),
            "excited": problem.with_model(problem.model, rule).build(),
        }
        self._layout, detectors = spaces["excited"].layout, {}
        backward = blocks.optical_coherences(problem, len(mu), transposed=True)
        lower = self._sweep(backward, mu.conj()[..., None], 1, 0, 0.05)
        stored = {name: self._saved.get(name) for name in spaces if problem.ranks.size == 1}
        restores = bool(stored) and all(stored.values())
        forward = None if restores else self._sweep(self.optical, mu[..., None], 0, 0.05, 0.1)
        if self.pairs:
            raising = self.pairs.raising(mu)
            upper = blocks.upper_coherences(problem, self.pairs, len(mu), rule)
            third = -np.einsum("kcd,cfa->kadf", self.tensors, raising)  # -Σ_f μ_c[f, a] Y_d[f, b]
            detectors["esa"] = self._detector(
                self._sweep(upper, raising.conj(), 1, 0.1, 0.6), third
            )
            del upper
        third = np.einsum("kcd,ca->kad", self.tensors, mu)
        detectors["gsb"] = self._detector(lower, third.mT[:, None])
        detectors["se"] = self._detector(lower, third, transposed=True)
        second = np.einsum("kab,bc->kca", self.tensors, mu.conj())
        for name, matrix in ("ground", second.mT[:, None]), ("excited", second):
            if forward is None:
                saved = self._saved.pop(name)
                self._sources[name] = saved["mixes"], Waiting.restored(spaces[name], saved)
            else:
                self._sources[name] = self._source(spaces[name], forward, matrix)
        waiting = self._sources["excited"][1]
        state = 8 * self._layout.hierarchy.size * problem.model.dimension**2 / problem.ranks.size
        held = sum(len(side.rows) for name, side in detectors.items() if name != "gsb")
        waiting.most = min(waiting.most, int(self._room / state - held - 3 * len(waiting.span)))
        return detectors

    def _pulsed(self, terms: Terms, matrix: ComplexArray, transposed: bool, dual: bool) -> _Side:
        """The fewest terms, with each ADO multiplied by `matrix` (tensors, rows, ...), and packed.

        For a `dual`, Σ D_n · ρ_n = conj pack(conj D) · Z.
        """
        left, sizes, right = factor(terms.mixes, terms.threshold / 2, self.problem.ranks)
        count, d, ados = len(matrix), matrix.shape[1], self._layout.hierarchy.local_size
        flat = matrix.reshape(count * d, -1)
        rows = np.empty((len(right), count, 2, ados, d, d))
        for at in range(0, len(right), 4):
            for i, vector in enumerate(
                combined(right[at : at + 4], terms.vectors, self.problem), at
            ):
                images = (flat @ vector.reshape(ados, flat.shape[1], d)).reshape(ados, count, d, d)
                for k, image in enumerate((images.mT if transposed else images).swapaxes(0, 1)):
                    rows[i, k] = self._layout.pack(image.conj() if dual else image)
        if dual:
            rows[:, :, 1] *= -1
        return _Side(left * sizes, rows.reshape(len(right) * count * 2, ados * d * d))

    def _detector(self, terms: Terms, matrix: ComplexArray, transposed: bool = False) -> _Side:
        return self._pulsed(terms, matrix, transposed, dual=True)

    def _source(
        self, space: Problem, terms: Terms, matrix: ComplexArray
    ) -> tuple[ComplexArray, Waiting]:
        mixes, states = self._pulsed(terms, matrix, transposed=True, dual=False)
        parts = np.kron(mixes, np.kron(np.eye(len(matrix)), [1, 1j]))
        tol = min(_WAITING * terms.threshold / largest_row(terms.mixes), 0.1)
        return mixes, Waiting.of(space, np.vstack([parts.real, parts.imag]), states, tol)

    def _wait(self, detectors: dict[str, _Side]) -> None:
        model, count = self.problem.model, len(self.tensors)
        share, short = 1 / math.sqrt(len(self.times) + 3), 20 / (rough_width(self.problem) or 1)
        for time in self.times[self.done :]:
            label = f"t₂ = {model.format_time(time * model.hbar)}"
            self._report(0.6 + 0.4 * math.sqrt(self.done / len(self.times)), label)
            for _, waiting in self._sources.values():
                # On the way to a late time, stop to drop the directions that have died.
                while time > 1.5 * (pause := max(2 * waiting.time, short)):
                    waiting.advance(pause, share, self._poll)
                waiting.advance(time, share, self._poll)
            for name, detector in detectors.items():
                mixes, waiting = self._sources["ground" if name == "gsb" else "excited"]
                shape = mixes.shape[1], count, 2, detector.mixes.shape[1], count, 2
                products = waiting.measured(name, detector.rows).reshape(shape)
                own = np.einsum("sk,ikpjkq->psijq", self.weights, products) @ [1, 1j]
                signals = mixes.conj() @ (own[0] - 1j * own[1]), mixes @ (own[0] + 1j * own[1])
                both = self.strength**4 * np.stack(signals, axis=1)
                self.out[self.done, :, :, PATHWAYS.index(name)] = both @ detector.mixes.T
            self.done += 1
        self._sources.clear()
