"""Hierarchies of rectangular blocks, such as the coherences of excitons with the ground state."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from heomx import _core
from heomx._hierarchy.problem import Problem
from heomx._hierarchy.propagation import Action, check_report
from heomx._hierarchy.trajectory import Trajectory
from heomx._physics.model import Jump, Model
from heomx._support.ram import allocating
from heomx._support.types import ComplexArray, RealArray


def optical_coherences(excited: Problem, states: int) -> Problem:
    """The problem of so many d×1 blocks |e⟩⟨g|, not yet built. Its model has g as the last state.

    The ground state lies at the mean energy, so blocks turn only by their detunings from that.
    """
    model, d = excited.model, excited.model.dimension
    hamiltonian = model.hamiltonian - model.hamiltonian.trace().real / d * np.eye(d)
    baths = [replace(bath, coupling=np.pad(bath.coupling, (0, 1))) for bath in model.baths]
    jumps = [Jump(np.pad(jump.operator, (0, 1)), jump.rate) for jump in model.jumps]
    whole = Model(np.pad(hamiltonian, (0, 1)), baths, model.units, jumps=jumps)
    resources = excited.threads, excited.memory_limit, excited.comm
    problem = Problem(whole, excited.decomposition, excited.truncation, excited.closure, *resources)
    problem.block = _core.Block(range(d), [d], states)
    return problem


def advance(
    problem: Problem,
    ados: ComplexArray,
    start: float,
    times: RealArray,
    tol: float,
    scale: float,
    monitor: Callable[[float], Action],
) -> ComplexArray:
    """Move `ados`, (ADOs, states, rows, columns), in place, and give ρ's blocks at `times`. ħ = 1.

    `scale` bounds their norm, and `monitor` gets the time reached.
    """
    out = np.empty((len(times), *ados.shape[1:]), complex)
    with allocating("propagating"):
        report = problem.core.evolve(
            ados.view(float),
            start,
            times,
            out,
            tol=tol,
            scale=scale,
            monitor=monitor,
        )

    def so_far() -> Trajectory:
        done = times[: report.outputs] * problem.model.hbar
        stats: dict[str, str | int | float] = {"n_ados": problem.n_ados, "status": "diverged"}
        return Trajectory(done, out[: len(done)], {}, None, stats, problem.model, problem.settings)

    check_report(problem, report, so_far)
    return out
