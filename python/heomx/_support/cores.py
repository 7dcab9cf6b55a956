"""The cores that this process may use, and the threads that OpenMP would put on them."""

import ctypes
import os
from functools import cache

from heomx import _core


@cache
def _openmp() -> ctypes.CDLL | None:
    """The runtime that the core is linked to, whose symbols are found through the core's."""
    library = ctypes.CDLL(_core.__file__)
    return library if hasattr(library, "omp_get_num_places") else None


def openmp_threads() -> int:
    """The threads of a solver that is not told how many to use."""
    return 1 if (openmp := _openmp()) is None else int(openmp.omp_get_max_threads())


def places() -> list[frozenset[int]]:
    """The sets of cores that OpenMP binds its threads to, if it has been told to bind them."""
    told = not {"OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY"}.isdisjoint(os.environ)
    if not told or (openmp := _openmp()) is None:
        return []
    found = []
    for place in range(openmp.omp_get_num_places()):
        cores = (ctypes.c_int * openmp.omp_get_place_num_procs(place))()
        openmp.omp_get_place_proc_ids(place, cores)
        found.append(frozenset(cores))
    return found


def allowed_cores() -> frozenset[int]:
    if bound := places():
        return frozenset().union(*bound)
    affinity = getattr(os, "sched_getaffinity", lambda _: range(os.cpu_count() or 1))
    return frozenset(affinity(0))


def unbind_main_thread() -> None:
    """Undo the binding to one place that OpenMP gives the thread that loads it.

    Every thread and process started from it would inherit that, and all would share one core.
    """
    if (bound := places()) and hasattr(os, "sched_setaffinity"):  # noqa: SIM102
        if os.sched_getaffinity(0) == bound[0]:
            os.sched_setaffinity(0, allowed_cores())
