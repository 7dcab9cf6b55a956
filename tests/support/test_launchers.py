"""What the variables of each launcher are taken to mean."""

import os
from types import SimpleNamespace

import psutil
import pytest

from heomx._support.launchers import least_ranks

SHELL = "SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=40000"


def set_variables(monkeypatch, text):
    monkeypatch.setattr(os, "environ", dict(pair.split("=") for pair in text.split()))


@pytest.mark.parametrize(
    ("variables", "least"),
    [
        ("", None),
        ("SLURM_NTASKS=4 SLURM_PROCID=0", None),  # a batch script
        ("SLURM_STEP_NUM_TASKS=4", 4),
        ("SLURM_STEP_NUM_TASKS=1 PMIX_RANK=0", None),
        (SHELL, None),
        (f"{SHELL} PMI_SIZE=4 PMI_RANK=0", None),
        (f"{SHELL} PMIX_RANK=0", None),
        (f"{SHELL} OMPI_COMM_WORLD_SIZE=3", 3),
        (f"{SHELL} MPI_LOCALNRANKS=2 PMI_SIZE=2", 2),
        ("SLURM_STEP_NUM_TASKS=1 MPI_LOCALNRANKS=2 PMI_ID=0", 2),  # -pmi-port, through srun
        ("OMPI_COMM_WORLD_SIZE=1 PMIX_RANK=0", None),
        ("PMIX_RANK=0", 1),
        ("PMIX_RANK=5", 6),
        ("PALS_RANKID=0 PALS_LOCAL_SIZE=8", 8),
        ("PMI_SIZE=", None),
    ],
)
def test_variables(monkeypatch, variables, least):
    set_variables(monkeypatch, variables)
    assert least_ranks() == least


@pytest.mark.parametrize(("terminal", "least"), [("/dev/pts/0", None), (None, 4)])
def test_srun_typed_in_the_shell_of_srun(monkeypatch, terminal, least):
    set_variables(monkeypatch, SHELL)
    daemon = SimpleNamespace(name=lambda: "slurmstepd")
    monkeypatch.setattr(psutil.Process, "parents", lambda _: [daemon])
    monkeypatch.setattr(psutil.Process, "terminal", lambda _: terminal)
    assert least_ranks() == least
