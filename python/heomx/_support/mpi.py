"""MPI through mpi4py. The core calls back into it, so the wheel is linked to no MPI."""

import contextlib
import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from functools import cache
from types import TracebackType
from typing import Any

from heomx._support.checks import RealArray, describe
from heomx._support.cores import allowed_cores, openmp_threads, places
from heomx._support.errors import warn

_LONGEST_MESSAGE = 2**27  # numbers; MPI counts are ints


class Ranks:
    """A `_core.Communicator`, and the few collective steps of the Python layer."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self._mpi = MPI
        self._comm = comm.Dup()  # so that the caller's messages are never matched
        self.rank: int = comm.rank
        self.size: int = comm.size
        node = comm.Split_type(MPI.COMM_TYPE_SHARED)
        self.on_this_node: int = node.size
        cores = allowed_cores()
        self.sharing_cores = sum(not cores.isdisjoint(other) for other in node.allgather(cores))
        node.Free()
        self._requests: list[Any] = []

    def sum(self, values: RealArray) -> None:
        self._comm.Allreduce(self._mpi.IN_PLACE, values)

    def start(
        self, sends: list[tuple[int, RealArray]], receives: list[tuple[int, RealArray]]
    ) -> None:
        for begin, messages in (self._comm.Irecv, receives), (self._comm.Isend, sends):
            for peer, values in messages:
                for at in range(0, len(values), _LONGEST_MESSAGE):
                    self._requests.append(begin(values[at : at + _LONGEST_MESSAGE], peer, 0))

    def finish(self) -> None:
        self._mpi.Request.Waitall(self._requests)
        self._requests.clear()

    def gather(self, value: Any) -> list[Any]:
        return list(self._comm.allgather(value))

    def broadcast(self, value: Any) -> Any:
        return self._comm.bcast(value)


def communicator(comm: Any) -> Ranks | None:
    """The ranks of an mpi4py communicator, or None for a serial run. Collective."""
    if comm is None:
        return None
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or not comm:
        raise TypeError(
            f"comm must be an mpi4py communicator such as MPI.COMM_WORLD, got {describe(comm)}"
        )
    if comm.size == 1:
        return None
    # Kept on the communicator, as MPI allows only so many duplicates.
    if (ranks := comm.Get_attr(_attribute())) is None:
        comm.Set_attr(_attribute(), ranks := Ranks(comm))
    assert isinstance(ranks, Ranks)
    return ranks


@cache
def _attribute() -> int:
    """Prepares this process for its first distributed run."""
    from mpi4py import MPI

    show = sys.excepthook

    # The other ranks would wait for ever on one that has died of an exception.
    def abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        show(kind, error, trace)
        sys.stderr.flush()
        MPI.COMM_WORLD.Abort(1)

    sys.excepthook = abort
    return int(MPI.Comm.Create_keyval(delete_fn=lambda comm, key, ranks: ranks._comm.Free()))


def thread_count(ranks: Ranks | None, requested: int | None) -> int:
    """The most threads of this process: by default, ranks divide the cores that they share."""
    if requested is None and ranks is not None and "OMP_NUM_THREADS" not in os.environ:
        return max(len(allowed_cores()) // ranks.sharing_cores, 1)
    return requested or openmp_threads()


def warn_of_crowding(ranks: Ranks | None, threads: int) -> None:
    """Warn, on rank 0, if the threads of any rank must take turns on their cores. Collective."""
    cores, sharing = len(allowed_cores()), ranks.sharing_cores if ranks else 1
    doubt = ""
    if threads * sharing > cores:
        who = f"{sharing} ranks have {threads * sharing}" if sharing > 1 else f"there are {threads}"
        doubt = (
            f"more threads than cores will slow the run: {who} threads, on {cores} allowed "
            f"core{'s' * (cores > 1)}. Use fewer, or allow more cores: with Open MPI, by "
            "mpiexec --bind-to none; with Slurm, by --cpus-per-task."
        )
    elif threads > 1 and sharing > 1 and len(places()) > 1:
        doubt = (
            f"OpenMP binds the threads of {sharing} ranks to the same cores, which will slow the "
            "run. Unset OMP_PROC_BIND and OMP_PLACES, or give each rank cores of its own."
        )
    if (doubts := [doubt for doubt in from_all(ranks, doubt) if doubt]) and is_root(ranks):
        warn(doubts[0])


def is_root(ranks: Ranks | None) -> bool:
    return ranks is None or ranks.rank == 0


def from_root(ranks: Ranks | None, value: Any) -> Any:
    """Rank 0's value."""
    return value if ranks is None else ranks.broadcast(value)


def from_all(ranks: Ranks | None, value: Any) -> list[Any]:
    return [value] if ranks is None else ranks.gather(value)


@contextlib.contextmanager
def together(ranks: Ranks | None) -> Iterator[None]:
    """If the block fails on any rank, it fails on all. It must hold no collective step itself."""
    try:
        yield
    except Exception as error:
        from_all(ranks, _portable(error) if ranks else None)
        raise
    for error_there in from_all(ranks, None):
        if error_there is not None:
            raise error_there


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))  # type: ignore[no-any-return]
    except Exception:
        return RuntimeError(f"another rank failed: {error!r}")


def require_same(ranks: Ranks | None, name: str, *values: Any) -> None:
    """Ranks given different input would hang, or mix two problems into one answer."""
    if ranks is None:
        return
    digest = hashlib.sha256()

    def feed(value: Any) -> None:
        if isinstance(value, tuple | list):
            for item in value:
                feed(item)
        else:
            digest.update(value.tobytes() if hasattr(value, "tobytes") else repr(value).encode())

    feed(values)
    digests = ranks.gather(digest.digest())
    if differing := [rank for rank, other in enumerate(digests) if other != digests[0]]:
        raise ValueError(
            f"{name} must be the same on every rank, but rank {differing[0]} differs from rank 0; "
            "compute it on one rank and broadcast it"
        )
