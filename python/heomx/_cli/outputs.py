"""The files of one run: all are checked before it starts, and none is replaced unasked."""

import argparse
import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from heomx._cli.optical import THIRD_ORDER
from heomx._cli.plot import check_plot, write_plot
from heomx._cli.status import Failure, say
from heomx._cli.world import world
from heomx._hierarchy.trajectory import Trajectory
from heomx._inputs.reading import Input
from heomx._storage import results
from heomx._storage.atomic import check_writable
from heomx._storage.object_trees import Tree, read_tree
from heomx._storage.tables import Table, write_csv

CHECKPOINT_EVERY = 600.0


class Outputs:
    """OUT.h5 appears when the run has ended. Until then there is OUT.checkpoint.h5."""

    def __init__(self, options: argparse.Namespace, source: Input, analyses: Iterable[str]) -> None:
        evolves, averages = source.times is not None, source.sections.disorder is not None
        names = ["dynamics"] * evolves + list(analyses)
        pieces = [x for x in names if averages or (x in THIRD_ORDER and not source.converges)]
        if options.resume or options.checkpoint_every:
            need = "--resume and --checkpoint-every need"
            if options.output is None:
                raise ValueError(f"{need} -o OUT.h5, to name the checkpoint")
            if not (source.converges or evolves or pieces):
                raise ValueError(
                    f"{need} a [time] table, tol in [method], disorder or waiting times"
                )
        self.result: Path | None = options.output
        self.plot: Path | None = options.plot
        self.extra: dict[str, Tree] = {}  # groups for the HDF5 file, beside the result's own
        self.checkpoint = None
        if self.result and evolves and not (source.converges or averages):
            self.checkpoint = _beside(self.result, ".checkpoint")
        self.trials: dict[str, Path] = {}  # the checkpoint of each output's search
        if self.result and source.converges:
            self.trials = {name: _beside(self.result, f".checkpoint.{name}") for name in names}
        self.journals: dict[str, Path] = {}  # of each output's samples or waiting times
        if self.result:
            self.journals = {x: _beside(self.result, f".checkpoint.{x}.pieces") for x in pieces}
        self._kept = [*self.trials.values(), *self.journals.values()]
        # The first table goes to the CSV file that was named, and each other one beside it.
        names = names if options.csv else []
        self.csv = {
            n: _beside(options.csv, f".{n}") if i else options.csv for i, n in enumerate(names)
        }
        self.exports = [path for path in (*self.csv.values(), self.plot) if path]
        if world.ranks.is_root:
            self._check(options.input, options.overwrite, options.resume)
            if self._kept:
                self._prepare_kept(source.text, options.overwrite, options.resume)

    def keeping(self, name: str, options: argparse.Namespace) -> dict[str, Any]:
        """The last arguments of `average` and of the third-order methods."""
        path = self.journals.get(name)
        return {
            "progress": options.progress or None,
            "checkpoint": path,
            "checkpoint_every": options.checkpoint_every or CHECKPOINT_EVERY,
            "resume": options.resume and path is not None,
        }

    def _prepare_kept(self, text: str, overwrite: bool, resume: bool) -> None:
        if not resume:  # any that are left are of the run that --overwrite replaces
            _remove(self._kept)
        elif not (overwrite or self.checkpoint) and self.result and self.result.exists():
            with results.reading(self.result) as file:
                same = "command" in file and _physics(file["command"].attrs["input"]) == _physics(
                    text
                )
            if not same:
                raise ValueError(
                    f"{self.result} is of another input; add --overwrite to replace it"
                )

    def _check(self, source: str, overwrite: bool, resume: bool) -> None:
        saved = [path for path in (self.result, self.checkpoint, *self._kept) if path]
        paths = [os.path.realpath(path) for path in (source, *saved, *self.exports)]
        if repeated := [path for path in paths[1:] if paths.count(path) > 1]:
            raise ValueError(f"{repeated[0]} is named twice; give each file a name of its own")
        if self.plot:
            check_plot(self.plot)
        remedy = "add --overwrite to replace it"
        for path in saved:
            check_writable(path, overwrite or resume, f"{remedy} or --resume to go on from it")
        own = self._earlier_exports() if resume and not overwrite else []
        for path in self.exports:
            check_writable(path, overwrite or path.name in own, remedy)

    def _earlier_exports(self) -> list[str]:
        """The files that were written with the result, and so may be extended with it."""
        if self.result is None or not self.result.exists():
            return []
        with results.reading(self.result) as file:
            return list(read_tree(file["command/exports"])) if "command" in file else []

    def write(
        self,
        result: Trajectory,
        tables: dict[str, list[Table]],
        command: dict[str, Tree],
        keep_trials: bool,
    ) -> None:
        """Write all that can be written, even if some of it cannot."""
        exports = np.array([path.name for path in self.exports], dtype=str)
        extra = self.extra | {"command": command | {"exports": exports}}
        writers: dict[Path, Callable[[], None]] = {}
        if self.result:
            writers[self.result] = partial(results.write, result, self.result, world.ranks, extra)
        for name, path in self.csv.items():
            if name in tables:
                writers[path] = partial(world.ranks.on_root, write_csv, path, tables[name])
        if self.plot:
            panels = [table for group in tables.values() for table in group]
            writers[self.plot] = partial(world.ranks.on_root, write_plot, self.plot, panels)
        if not writers:
            say("To keep the results, add -o OUT.h5, --csv FILE or --plot FILE.")
        faults = []
        for path, writer in writers.items():
            try:
                writer()
                say(f"Wrote {path}")
            except OSError as error:
                faults.append(str(error))
        if faults:
            raise Failure("; ".join(faults))
        self.remove_checkpoint()
        if not keep_trials:
            world.ranks.on_root(_remove, self._kept)

    def remove_checkpoint(self) -> None:
        if self.checkpoint:
            world.ranks.on_root(partial(self.checkpoint.unlink, missing_ok=True))


def _physics(text: str) -> list[str]:
    """The lines of an input, without the limits that one raises to go on with a search."""
    limits = "time_limit", "memory_limit", "threads", "samples"
    return [
        line for line in text.splitlines() if line.strip() and not line.lstrip().startswith(limits)
    ]


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)


def _beside(path: Path, infix: str) -> Path:
    return path.parent / f"{path.stem}{infix}{path.suffix}"
