"""MPI through mpi4py. The core calls back into it, so the wheel is linked to no MPI."""

import contextlib
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from functools import cache
from types import TracebackType
from typing import Any

from heomx._support.cores import allowed_cores, openmp_threads, places
from heomx._support.errors import describe, warn
from heomx._support.types import RealArray

_LONGEST_MESSAGE = 2**27  # numbers; MPI counts are ints


class Ranks:
    """The processes that share a run, and their collective steps. This base is one alone."""

    rank = 0
    size = on_this_node = sharing_cores = 1

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def sum(self, values: RealArray) -> None:
        """Add up `values` over the ranks, in place."""

    def gather(self, value: Any) -> list[Any]:
        return [value]

    def broadcast(self, value: Any) -> Any:
        """Rank 0's value."""
        return value

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """If the block fails on any rank, it fails on all. It must hold no collective step."""
        try:
            yield
        except Exception as error:
            self.gather(_portable(error) if self.size > 1 else None)
            raise
        for error_there in self.gather(None):
            if error_there is not None:
                raise error_there

    def on_root(self, action: Callable[..., None], *arguments: object) -> None:
        with self.together():
            if self.is_root:
                action(*arguments)

    def require_same(self, name: str, *values: Any) -> None:
        """Ranks given different input would hang, or mix two problems into one answer."""
        if self.size == 1:
            return
        digests = self.gather(_as_bytes(values))
        if differing := [rank for rank, other in enumerate(digests) if other != digests[0]]:
            raise ValueError(
                f"{name} must be the same on every rank, but rank {differing[0]} differs from "
                "rank 0; compute it on one rank and broadcast it"
            )

    def thread_count(self, requested: int | None) -> int:
        """The most threads of this process: by default, ranks divide the cores that they share."""
        if requested is None and self.size > 1 and "OMP_NUM_THREADS" not in os.environ:
            return max(len(allowed_cores()) // self.sharing_cores, 1)
        return requested or openmp_threads()

    def warn_of_crowding(self, threads: int) -> None:
        """Warn, on rank 0, if the threads of any rank must take turns on their cores."""
        cores, sharing = len(allowed_cores()), self.sharing_cores
        doubt = ""
        if threads * sharing > cores:
            who = f"{sharing} ranks have" if sharing > 1 else "there are"
            doubt = (
                f"more threads than cores will slow the run: {who} {threads * sharing} threads, on "
                f"{cores} allowed core{'s' * (cores > 1)}. Use fewer, or allow more cores: with "
                "Open MPI, by mpiexec --bind-to none; with Slurm, by --cpus-per-task."
            )
        elif threads > 1 and sharing > 1 and len(places()) > 1:
            doubt = (
                f"OpenMP binds the threads of {sharing} ranks to the same cores, which will slow "
                "the run. Unset OMP_PROC_BIND and OMP_PLACES, or give each rank cores of its own."
            )
        if (doubts := [doubt for doubt in self.gather(doubt) if doubt]) and self.is_root:
            warn(doubts[0])


ALONE = Ranks()


class MpiRanks(Ranks):
    """Several ranks. This is also a `_core.Communicator`."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self._mpi = MPI
        self._comm = comm.Dup()  # so that the caller's messages are never matched
        self.rank, self.size = comm.rank, comm.size
        node = comm.Split_type(MPI.COMM_TYPE_SHARED)
        self.on_this_node = node.size
        cores = allowed_cores()
        self.sharing_cores = sum(not cores.isdisjoint(other) for other in node.allgather(cores))
        node.Free()
        self._requests: list[Any] = []

    def sum(self, values: RealArray) -> None:
        self._comm.Allreduce(self._mpi.IN_PLACE, values)

    def free(self) -> None:
        self._comm.Free()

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


def ranks_of(comm: Any) -> Ranks:
    """The ranks of an mpi4py communicator, or of None. Collective."""
    if comm is None:
        return ALONE
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or not comm:
        raise TypeError(
            f"comm must be an mpi4py communicator such as MPI.COMM_WORLD, got {describe(comm)}"
        )
    if comm.size == 1:
        return ALONE
    # Kept on the communicator, as MPI allows only so many duplicates.
    if (ranks := comm.Get_attr(_attribute())) is None:
        comm.Set_attr(_attribute(), ranks := MpiRanks(comm))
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
    return int(MPI.Comm.Create_keyval(delete_fn=lambda comm, key, ranks: ranks.free()))


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, tuple | list):
        return hashlib.sha256(b"".join(map(_as_bytes, value))).digest()
    return value.tobytes() if hasattr(value, "tobytes") else repr(value).encode()


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))  # type: ignore[no-any-return]
    except Exception:
        return RuntimeError(f"another rank failed: {error!r}")
