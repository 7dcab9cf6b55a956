"""The checkpoint of a job that is done piece by piece, such as waiting times or samples."""

import contextlib
import os
import time
from collections.abc import Callable
from typing import Any, Protocol

from heomx._hierarchy.problem import Problem
from heomx._storage.atomic import check_writable, new_hdf5, replacing
from heomx._storage.object_trees import Tree, differences, read_tree, to_tree, write_tree
from heomx._storage.results import FORMAT_VERSION, reading
from heomx._support.checks import as_positive
from heomx._support.errors import warn
from heomx._support.signals import HeldSignals
from heomx._support.types import PathLike
from heomx._text.decoding import FileError

FORMAT = "heomx journal"


class Job(Protocol):
    problem: Problem
    done: int
    identity: dict[str, Any]  # what must not change, beside the model and the settings

    def run(self, poll: Callable[[], None], progress: bool | None) -> None:
        """Call `poll` often, on all ranks alike, and only where `saved` is whole."""

    def saved(self) -> dict[str, Tree]: ...

    def restore(self, saved: dict[str, Tree]) -> None:
        """Raises ValueError, with the cause, if it cannot go on from there."""


def finish(
    job: Job, progress: bool | None, path: PathLike | None, every: float, resume: bool
) -> None:
    """Run `job`. With a `path` it is saved every so many seconds, at a signal, and at the end."""
    if path is None:
        if resume:
            raise ValueError("resume needs checkpoint=, the file to go on from")
        return job.run(lambda: None, progress)
    every, problem, ranks = as_positive(every, "checkpoint_every"), job.problem, job.problem.ranks
    identity = to_tree({"model": problem.model, "settings": problem.settings} | job.identity)
    ranks.on_root(check_writable, path, resume, "pass resume=True to go on from it")
    if ranks.broadcast(os.path.exists(path)):
        with ranks.together():
            _restore(job, identity, path)
    due = time.monotonic() + every

    def poll(last: bool = False) -> None:
        nonlocal due
        if not any(ranks.gather(last or bool(signals.caught) or time.monotonic() > due)):
            return
        try:
            ranks.on_root(_write, job, identity, path)
        except OSError as error:
            if signals.any_caught():
                raise
            warn(f"{error}. The run goes on, but what it does now is not saved.")
        signals.release()
        due = time.monotonic() + every

    with HeldSignals(ranks) as signals:
        try:
            job.run(poll, progress)
        except Exception:  # what was finished before is not lost
            if job.done and ranks.is_root:
                with contextlib.suppress(OSError):
                    _write(job, identity, path)
            raise
        return poll(last=True)


def _write(job: Job, identity: dict[str, Tree], path: PathLike) -> None:
    tree = {"format": FORMAT, "format_version": FORMAT_VERSION, "identity": identity}
    with replacing(path) as scratch, new_hdf5(scratch) as file:
        write_tree(file, tree | {"saved": job.saved()})


def _restore(job: Job, identity: dict[str, Tree], path: PathLike) -> None:
    with reading(path, FORMAT) as file:
        stored, saved = read_tree(file["identity"]), read_tree(file["saved"])
    if stored.keys() != identity.keys():
        raise FileError(path, "cannot resume from it, as it is of another kind of job")
    if found := [x for key in stored for x in differences(stored[key], identity[key], key)]:
        cause = "cannot resume from it, as it is of another model or other arguments:"
        raise FileError(path, "\n  ".join([cause, *found[:6]]))
    try:
        job.restore(saved)
    except ValueError as error:
        raise FileError(path, f"cannot resume from it: {error}") from None
