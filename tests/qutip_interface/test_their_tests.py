"""QuTiP's installed tests of its HEOM solver, with heomx's in its place."""

import os
import re
import subprocess
import sys
from pathlib import Path

import qutip


def test_qutips_own_tests_pass(tmp_path):
    folder = Path(qutip.__file__).parent / "tests" / "solver" / "heom"
    files = [folder / "test_bofin_solvers.py", folder / "test_heom.py"]
    plugins = "-p", "swap_solver", "-p", "no:cacheprovider"
    paths = filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")])
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--tb=short", *plugins, *files],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout
    assert int(re.search(r"(\d+) passed", done.stdout)[1]) >= 115
