"""A hierarchy spread over real MPI ranks. mpi_cases.py holds what they run."""

import subprocess
import sys
from pathlib import Path

import pytest

CASES = Path(__file__).parents[1] / "mpi_cases.py"


def launch(ranks, case):
    mpiexec = Path(sys.executable).with_name("mpiexec")
    command = [mpiexec, "-n", str(ranks), sys.executable, CASES, case]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize(
    ("ranks", "case"),
    [
        *((ranks, "agreement") for ranks in (1, 2, 3, 4)),
        (2, "relays"),
        (2, "everyday_work"),
        (2, "searches"),
        (2, "long_times"),
        (2, "spectra"),
        (2, "local"),
        (2, "leads"),
        (2, "tight_memory"),
        (2, "refusals"),
    ],
)
def test_on_ranks(ranks, case):
    done = launch(ranks, case)
    assert done.returncode == 0, done.stderr
    assert done.stdout == f"done on {ranks}\n"


def test_an_error_on_one_rank_ends_all():
    done = launch(2, "one_rank_fails")
    assert done.returncode != 0
    assert "only on rank 1" in done.stderr
