"""The command under mpiexec or srun: rank 0 speaks, and all ranks end together."""

import time
from typing import Any

from heomx._support.launchers import launched_world
from heomx._support.mpi import ALONE, ranks_of

_PATIENCE = 10.0  # seconds that a rank with an error waits for the others to have it too


class World:
    """The processes of this command. There is only one until `join`."""

    def __init__(self) -> None:
        self.comm: Any = None
        self.ranks = ALONE
        self._exit: Any = None

    def join(self, mpi: bool | None) -> None:
        self.comm = launched_world(mpi)
        self.ranks = ranks_of(self.comm)
        if self.ranks.size > 1:
            self._exit = self.comm.Dup()  # the others may be inside a collective of their own

    def meet(self, code: int, message: str) -> list[tuple[int, str]] | None:
        """How every rank has ended, or None if this one has failed and others are still at work."""
        if self._exit is None:
            return [(code, message)]
        barrier, deadline = self._exit.Ibarrier(), time.monotonic() + _PATIENCE
        while not barrier.Test():
            if message and time.monotonic() > deadline:
                return None
            time.sleep(0.005)
        return list(self._exit.allgather((code, message)))


world = World()
