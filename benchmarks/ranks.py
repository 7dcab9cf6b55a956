"""Two MPI ranks beside one, and what the partitioner makes of up to 1,024."""

import json
import statistics
import sys
import time
from pathlib import Path

import numpy as np
from problems import CASES, array, fmo, model, peak_bytes, print_header, print_row, start_apart

import heomx as hx
from heomx import _core
from heomx._hierarchy.problem import Problem


def on_each_rank() -> None:
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    world.Barrier()
    begun = time.perf_counter()
    fmo(5, threads=1, comm=world).evolve(array(CASES["fmo it"]["rho0"]), [0, 0.02])
    figures = np.max(world.allgather([time.perf_counter() - begun, peak_bytes()]), axis=0)
    if world.rank == 0:
        print(json.dumps(list(figures)))


def speed() -> None:
    print_header("FMO, L=5, M=3", "Time", "Peak memory of a rank")
    mpiexec = str(Path(sys.executable).with_name("mpiexec"))
    rounds = [
        {n: start_apart(__file__, "rank", launcher=(mpiexec, "-n", str(n)))() for n in (1, 2)}
        for _ in range(3)
    ]
    for n in 1, 2:
        seconds, peak = map(statistics.median, zip(*(one[n] for one in rounds), strict=True))
        print_row(f"{n} of one thread", f"{seconds:.2f} s", f"{peak / 1e6:.0f} MB")


def partitions() -> None:
    """Each part is built as its rank would build it. Of 1,024, every eighth is."""
    problem = Problem(model(CASES["fmo it"]), hx.Matsubara(3), hx.Depth(7), None)
    print_header(
        "Parts", "ADOs each", "Most links / mean", "Halo / ADOs: mean", "most", "Most neighbours"
    )
    for ranks in 2, 8, 32, 128, 1024:
        parts = [
            _core.partition_statistics(*problem.layout.core_arguments, r, ranks)
            for r in range(0, ranks, max(ranks // 128, 1))
        ]
        ados, links, halo, neighbours = (
            np.array([part[key] for part in parts])
            for key in ("ados", "links", "halo", "neighbours")
        )
        ratios = links.max() / links.mean(), (halo / ados).mean(), (halo / ados).max()
        print_row(f"{ranks:,}", f"{ados.max():,}", *(f"{r:.2f}" for r in ratios), neighbours.max())


if __name__ == "__main__":
    if sys.argv[1:] == ["rank"]:
        on_each_rank()
    else:
        speed()
        partitions()
