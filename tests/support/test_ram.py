import math
import tracemalloc

import numpy as np
import pytest

import heomx as hx
import reference
from heomx._hierarchy import problem
from heomx._hierarchy.problem import Problem
from heomx._support import ram
from small_models import UP, solver

FMO = reference.model(reference.CASES["fmo M0 it"])


@pytest.mark.parametrize(
    ("truncation", "size"),
    [
        (hx.Depth(12), "5,586,853,480 ADOs"),
        (hx.Depth(1000), r"about 4.9e\+54 ADOs"),
        (hx.Depth(10**40), "ADOs"),
        (hx.FrequencyCutoff(1e5), "ADOs"),
    ],
)
def test_huge_hierarchy_is_refused_with_its_size(truncation, size):
    with pytest.raises(MemoryError, match=f"{size}.*28 exponents.*is free.*Lower the truncation"):
        hx.HEOM(FMO, hx.Matsubara(3), truncation)


def test_job_is_sized_without_being_built():
    job = Problem(FMO, hx.Matsubara(3), hx.Depth(12), hx.NZ2())
    assert job.estimate.n_ados == math.comb(40, 12)
    assert job.least_bytes() > job.estimate.n_ados * 49 * 8


def test_chosen_limit():
    with pytest.raises(MemoryError, match=r"35,960 ADOs.*memory_limit is 10 MB"):
        hx.HEOM(FMO, hx.Matsubara(3), hx.Depth(4), memory_limit=1e7)


def test_default_limit_is_what_is_free(monkeypatch):
    monkeypatch.setattr(problem, "free_memory", lambda *_: 1e7)
    with pytest.raises(MemoryError, match="10 MB is free"):
        hx.HEOM(FMO, hx.Matsubara(3), hx.Depth(4))


def test_output_counts():
    with pytest.raises(MemoryError, match="fewer times: ρ at 2,000,000 of them takes 128 MB"):
        solver(memory_limit=1e8).evolve(UP, np.arange(2_000_000))


def test_propagator_that_does_not_fit():
    settings = hx.Matsubara(3), hx.Depth(4), hx.NZ2()
    heom = hx.HEOM(FMO, *settings, memory_limit=1.2 * Problem(FMO, *settings).least_bytes())
    with pytest.raises(MemoryError, match='Use propagator="auto"'):
        heom.evolve(np.eye(7)[0], [0, 1e-4], propagator="dense")
    assert heom.evolve(np.eye(7)[0], [0, 1e-4]).populations[-1].sum() == pytest.approx(1)


def test_python_holds_one_copy_of_the_state():
    heom = hx.HEOM(FMO, hx.Matsubara(3), hx.Depth(3))
    tracemalloc.start()
    try:
        final = heom.evolve(np.eye(7)[0], [0, 1e-4]).final
        final[final.indices[5]]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 1 <= peak / (heom.n_ados * 49 * 8) < 1.5


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, math.inf),
        (
            {
                "proc/self/cgroup": "0::/job/step",
                "sys/fs/cgroup/job/step/memory.max": "max",
                "sys/fs/cgroup/job/memory.max": "1000",
                "sys/fs/cgroup/job/memory.current": "700",
                "sys/fs/cgroup/job/memory.stat": "anon 350\ninactive_file 200\nactive_file 150",
            },
            650,
        ),
        (
            {
                "proc/self/cgroup": "5:cpu:/\n4:memory:/docker/abc",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": "2000",
                "sys/fs/cgroup/memory/memory.usage_in_bytes": "700",
                "sys/fs/cgroup/memory/memory.stat": "total_inactive_file 100\ntotal_active_file 50",
            },
            1450,
        ),
    ],
    ids=["none", "version 2, limit on the parent", "version 1, in a container"],
)
def test_control_groups(tmp_path, files, free):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert ram.cgroup_free(str(tmp_path)) == free
