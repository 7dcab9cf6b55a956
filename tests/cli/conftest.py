"""The real command, in a process of its own."""

import os
import resource
import subprocess
import sys
import threading
import time

import pytest

SMALL = """
[units]
energy = "cm-1"
time = "fs"

[system]
hamiltonian = [[100, 50], [50, 0]]
initial_state = "1"

[[baths]]
coupling = "sites"
temperature = 77
spectral_density = { kind = "debye", reorganization = 35, cutoff = 106.1 }

[method]
decomposition = { kind = "pade", terms = 1 }
truncation = { depth = 3 }

[time]
stop = 500
step = 10
"""


class Command:
    """Runs `heomx` in a scratch folder, which begins with the input file in.toml."""

    def __init__(self, folder):
        self.folder = folder
        self.started = []
        self.write(SMALL)

    def write(self, text):
        (self.folder / "in.toml").write_text(text, encoding="utf-8")

    def edit(self, old, new):
        text = (self.folder / "in.toml").read_text(encoding="utf-8")
        assert old in text
        self.write(text.replace(old, new))

    def start(
        self, arguments, file_size=None, env=None, launcher=(), program=("-m", "heomx"), **options
    ):
        def limit():  # only the soft one, so that a test can lift it again
            hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
            resource.setrlimit(resource.RLIMIT_FSIZE, (file_size, hard))

        process = subprocess.Popen(
            [*launcher, sys.executable, *program, *arguments.split()],
            cwd=self.folder,
            env=os.environ | {"OMP_NUM_THREADS": "1", "PYTHONIOENCODING": "utf-8"} | (env or {}),
            encoding="utf-8",
            preexec_fn=limit if file_size else None,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options,
        )
        watchdog = threading.Timer(240, process.kill)  # so that no read from it waits for ever
        watchdog.start()
        self.started.append((process, watchdog))
        return process

    def finish(self, process, code=0):
        out, err = process.communicate(timeout=300)
        assert process.returncode == code, err
        assert "Traceback" not in err
        return subprocess.CompletedProcess(process.args, code, out, err)

    def __call__(self, arguments, code=0, **options):
        return self.finish(self.start(arguments, **options), code)

    def wait_for(self, pattern, process):
        deadline = time.monotonic() + 120
        while not any(self.folder.glob(pattern)):
            assert process.poll() is None, process.stderr.read()
            assert time.monotonic() < deadline
            time.sleep(0.0005)

    def files(self):
        return sorted(path.name for path in self.folder.iterdir())


@pytest.fixture
def heomx(tmp_path):
    command = Command(tmp_path)
    yield command
    for process, watchdog in command.started:
        watchdog.cancel()
        with process:
            process.kill()
