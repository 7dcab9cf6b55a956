"""Saving where other processes write too, and where the file system may lose a write."""

import os
import subprocess
import sys

import h5py
import pytest

from heomx._storage import packed
from small_models import UP, solver

WRITER = """
import socket, sys
from heomx._storage.atomic import replacing
if sys.argv[2] == "elsewhere":
    socket.gethostname = lambda: "another node"
with replacing(sys.argv[1]) as scratch:
    scratch.write_text("theirs")
    print(flush=True)
    input()
"""


@pytest.fixture(scope="module")
def result():
    return solver().evolve(UP, [0, 1])


def writer(path, where):
    command = [sys.executable, "-c", WRITER, path, where]
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert process.stdout.readline()
    return process


def test_a_live_writer_keeps_its_scratch_file(result, tmp_path):
    with writer(path := tmp_path / "out[1].h5", "here") as process:
        result.save(path)
        process.communicate(b"\n")
    assert path.read_text() == "theirs"


@pytest.mark.parametrize(("where", "files"), [("here", 1), ("elsewhere", 2)])
def test_a_scratch_file_is_removed_only_if_its_writer_is_known_dead(result, tmp_path, where, files):
    with writer(path := tmp_path / "out[1].h5", where) as process:
        process.kill()
    result.save(path)
    assert len(list(tmp_path.iterdir())) == files


@pytest.mark.parametrize("shift", [-1, 0], ids=["before the state", "in the state"])
def test_a_lost_write_does_not_replace_the_good_file(result, tmp_path, monkeypatch, shift):
    result.save(path := tmp_path / "out.h5")
    good, write_range = path.read_bytes(), packed.write_range

    def with_a_stale_byte(scratch, offset, *rest):
        extents = write_range(scratch, offset, *rest)
        data = bytearray(scratch.read_bytes())
        data[offset + shift] ^= 1
        scratch.write_bytes(data)
        return extents

    monkeypatch.setattr(packed, "write_range", with_a_stale_byte)
    with pytest.raises(OSError, match=r"cannot write .*out\.h5: .*other bytes"):
        result.save(path, overwrite=True)
    assert path.read_bytes() == good
    assert list(tmp_path.iterdir()) == [path]


def test_the_state_is_written_past_the_page_cache(result, tmp_path, monkeypatch):
    flags, real = [], os.open
    monkeypatch.setattr(os, "open", lambda *args: flags.append(args[1]) or real(*args))
    result.save(tmp_path / "out.h5")
    assert os.O_WRONLY | os.O_DSYNC in flags


def test_a_file_that_another_program_writes_is_not_called_damaged(result, tmp_path):
    result.save(path := tmp_path / "out.h5")
    with h5py.File(path, "r+"):
        script = f"import heomx; print(heomx.load({str(path)!r}).times)"
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "open for writing" in done.stderr
