"""Whether mpiexec or srun started this process as one of several."""

import os
from typing import Any

# Open MPI's, Hydra's (MPICH, Intel MPI) and PALS's. They may run inside a step of Slurm.
_MPIEXEC = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS", "PALS_RANKID")
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE")
# Some launchers tell only the ranks on this node, or this process's own rank.
_LOCAL_SIZES = ("MPI_LOCALNRANKS", "PALS_LOCAL_SIZE")
_RANKS = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID")


def _numbers(*names: str) -> list[int]:
    return [int(value) for name in names if (value := os.environ.get(name, "")).isdecimal()]


def _in_slurm_shell() -> bool:
    """The shell of `srun --pty` has a step's variables, but what is typed there runs only once.

    The tasks of a further srun inherit its mark. They descend from Slurm, with no terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    import psutil

    this = psutil.Process()
    return bool(this.terminal()) or not any("slurmstepd" in p.name() for p in this.parents())


def least_ranks() -> int | None:
    """How many processes were started at least, or None if this is known to be the only one."""
    by_mpiexec = bool(_numbers(*_MPIEXEC))
    if not by_mpiexec and _in_slurm_shell():
        return None
    if sizes := _numbers(*_SIZES) or ([] if by_mpiexec else _numbers("SLURM_STEP_NUM_TASKS")):
        return sizes[0] if sizes[0] > 1 else None
    return max(_numbers(*_LOCAL_SIZES) + [rank + 1 for rank in _numbers(*_RANKS)], default=None)


def launched_world(mpi: bool | None = None) -> Any:
    """MPI.COMM_WORLD or None, as `mpi` says or else as the launcher's variables do."""
    if mpi is False or ((least := least_ranks()) is None and not mpi):
        return None
    several = least is not None and least > 1
    cause = f"this was started as one of {least} or more ranks" if several else "--mpi was given"
    alone = "For a run of this process alone, use --no-mpi"
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if not several and not mpi:
            return None
        raise ValueError(
            f"{cause}, which needs mpi4py (the extra 'mpi'): {error}. {alone}"
        ) from None
    if several and MPI.COMM_WORLD.size == 1:
        raise ValueError(
            f"{cause}, but mpi4py sees one: it uses another MPI than the launcher. {alone}"
        )
    return MPI.COMM_WORLD
