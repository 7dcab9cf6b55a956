"""Save a run as it goes, and take it up again."""

import os
import time
from collections.abc import Callable, Iterator

import h5py
import numpy as np

from heomx._hierarchy.propagation import Action, Run
from heomx._hierarchy.trajectory import Trajectory
from heomx._physics.drive import SAMPLES, on_arrays
from heomx._storage import packed, results
from heomx._storage.atomic import check_writable
from heomx._storage.object_trees import Tree, differences, from_tree, read_tree, to_tree
from heomx._support.checks import as_positive
from heomx._support.errors import warn
from heomx._support.signals import HeldSignals
from heomx._support.types import PathLike, RealArray
from heomx._text.decoding import FileError

_ACCUMULATED = ("propagator", "error", "steps", "applications", "seconds")
_MOST_DIFFERENCES = 6


def finish_with_checkpoints(run: Run, path: PathLike, every: float, resume: bool) -> Trajectory:
    """Take `run` to its end, as `HEOM.evolve` does when it is given a checkpoint."""
    every = as_positive(every, "checkpoint_every")
    checkpoints, ranks = Checkpoints(run, path), run.problem.ranks
    ranks.on_root(check_writable, path, resume, "pass resume=True to go on from it")
    if resume and ranks.broadcast(os.path.exists(path)):
        checkpoints.restore(path)
    return run.finish(lambda: checkpoints.advance(every))


class Checkpoints:
    """The checkpoints of a run that has not yet begun. Under MPI, every method is collective."""

    def __init__(self, run: Run, path: PathLike) -> None:
        self.run, self.path = run, path
        self.ranks = run.problem.ranks
        norms = self.ranks.gather(np.linalg.norm(run.packed))
        # What a result does not tell of how its run began.
        self.start: dict[str, Tree] = {
            "time": run.time,
            "rho": run.initial,
            "norm_of_ados": float(np.linalg.norm(norms)),
            "planned_stop": float(run.times[-1]),
            "drives": self._sample_drives(run.time, run.times[-1]),
        }

    def advance(self, every: float, written: Callable[[], None] = lambda: None) -> None:
        """Finish the run. It is saved every so many seconds, before a signal acts, and at the end.

        A failed write leaves the last checkpoint as it was, and is no reason to give up the run.
        """
        run, extra, failing = self.run, {"start": self.start}, False
        due = time.monotonic() + every

        def poll() -> Action:
            return "stop" if signals.caught else "pause" if time.monotonic() > due else "proceed"

        def save() -> None:
            nonlocal due, failing
            try:
                results.write(run.trajectory(), self.path, self.ranks, extra, run.time)
            except OSError as error:
                if signals.any_caught():
                    raise
                if not failing:
                    warn(f"{error}. The run goes on, but what it does now is not saved.")
                failing = True
            else:
                failing = False
                written()
                signals.release()
            due = time.monotonic() + every

        with HeldSignals(self.ranks) as signals:
            while run.done < len(run.times):
                run.advance(poll, save)
                save()

    def check(self, path: PathLike) -> None:
        """Refuse a file that is not of this run."""
        with self.ranks.together(), results.reading(path) as file:
            if file["stats"].attrs.get("status") == "diverged":
                raise FileError(path, "its run diverged, so it cannot go on; change the settings")
            if "start" not in file:
                raise FileError(path, "this result is not of a run with checkpoints")
            if found := list(self._differences(file)):
                if len(found) > _MOST_DIFFERENCES:
                    found[_MOST_DIFFERENCES:] = [f"and {len(found) - _MOST_DIFFERENCES} more"]
                cause = "cannot resume from it, as it is of another model or other settings:"
                raise FileError(path, "\n  ".join([cause, *found]))

    def restore(self, path: PathLike) -> None:
        """Put the run where the one in the file stood."""
        self.check(path)
        run = self.run
        with self.ranks.together(), results.reading(path) as file:
            layout = results.read_layout(file["final"], run.problem.model)
        run.adopt(layout)  # another machine or release may have chosen other exponents
        with self.ranks.together(), results.reading(path) as file:
            final = file["final"]
            reached = float(final.attrs["time"])
            rows = self._rows(file["times"][()], reached, path)
            run.out[: len(rows)] = file["states"][()][rows]
            packed.read_range(final["packed"], run.packed, run.problem.layout.share[0])
            stats = read_tree(file["stats"])
            run.stats.update({name: stats[name] for name in _ACCUMULATED})
            run.time, run.done = reached, len(rows)
        checksum = packed.checksum(run.packed, self.ranks)
        with self.ranks.together(), results.reading(path) as file:
            packed.verify(file["final/packed"], checksum)

    def _sample_drives(self, start: float, stop: float) -> dict[str, RealArray]:
        """Values of the amplitudes that are functions, by which to know them again."""
        drives = self.run.problem.model.drives
        grid = np.linspace(start, stop, SAMPLES + 1 if drives else 0)
        return {
            str(i): on_arrays(drive.amplitude, grid)(grid)
            for i, drive in enumerate(drives)
            if callable(drive.amplitude)
        }

    def _differences(self, file: h5py.File) -> Iterator[str]:
        run, problem = self.run, self.run.problem
        # Through a Model, as older files have every coupling as a matrix.
        model, start = to_tree(from_tree(read_tree(file["model"]))), read_tree(file["start"])
        found = [
            *differences(model, to_tree(problem.model), "model"),
            *differences(read_tree(file["settings"]), to_tree(problem.settings), "settings"),
            *differences(file["stats"].attrs["tol"], run.tol, "tol"),
            *differences(start["time"], self.start["time"], "the first time"),
            *differences(to_tree(start["rho"]), to_tree(run.initial), "the initial state"),
        ]
        yield from found
        if found:  # which would explain all of the rest
            return
        norms = start["norm_of_ados"], self.start["norm_of_ados"]
        if not np.isclose(*norms, rtol=1e-8, atol=0):
            yield "the initial state has other ADOs there than here"
        span = start["time"], start["planned_stop"]
        for i, values in self._sample_drives(*span).items():
            past = np.linspace(*span, len(values)) <= file["final"].attrs["time"]
            if any(differences(start["drives"][i][past], values[past], "")):
                yield f"the function of model.drives[{i}] gave other values there than here"

    def _rows(self, stored: RealArray, reached: float, path: PathLike) -> list[int]:
        """Which stored outputs are the first ones of this run. No output can be made afterwards."""
        times, show = self.run.times, self.run.problem.model.format_time
        slack = 1e-13 * max(abs(times[0]), abs(reached))
        if times[-1] < reached - slack:
            cause = f"its run has reached t = {show(reached)}, beyond the last time asked for"
            raise FileError(path, f"{cause}, {show(times[-1])}")
        rows = np.searchsorted(stored, times - slack)
        held = np.append(stored, np.inf)[rows] <= times + slack
        done = len(times) if held.all() else int(held.argmin())
        if done < len(times) and times[done] < reached - slack:
            spacing = "".join(f"; they begin with a step of {x:.12g}" for x in np.diff(stored[:2]))
            raise FileError(
                path,
                f"its run is past t = {show(times[done])} and has no output there. "
                f"Keep the earlier output times as they were{spacing}",
            )
        return list(rows[:done].tolist())
