"""Files that appear whole or not at all, whenever the process dies or the disk fills."""

import contextlib
import hashlib
import io
import os
import re
import secrets
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import psutil

from heomx._support.mpi import ALONE
from heomx._support.signals import HeldSignals
from heomx._support.types import PathLike


def _machine() -> str:
    """A tag shared by just those processes that can look each other up by their ids."""
    marks = [socket.gethostname()]
    with contextlib.suppress(OSError):  # containers may share a host name
        marks += (
            Path("/proc/sys/kernel/random/boot_id").read_text(),
            os.readlink("/proc/self/ns/pid"),
        )
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:12]


def _scratch_prefix(target: Path) -> str:
    return f".{target.name[:50]}.{_machine()}-"


def _scratch(target: Path) -> Path:
    """A hidden name beside `target`, which tells the writer's machine and process."""
    return target.with_name(f"{_scratch_prefix(target)}{os.getpid()}-{secrets.token_hex(4)}.part")


def _remove_abandoned(target: Path) -> None:
    """Remove the scratch files of killed writers. One on another machine may be alive."""
    pattern = re.compile(re.escape(_scratch_prefix(target)) + r"(\d{1,9})-\w{8}\.part")
    with contextlib.suppress(OSError):
        for path in target.parent.iterdir():
            if (match := pattern.fullmatch(path.name)) and not psutil.pid_exists(int(match[1])):
                path.unlink(missing_ok=True)


def _cannot_write(path: PathLike, error: OSError) -> OSError:
    return type(error)(f"cannot write {path}: {error.strerror or error}")


def check_writable(path: PathLike, overwrite: bool, remedy: str = "pass overwrite=True") -> None:
    """Raise now what writing to `path` would raise later, short of a full disk."""
    target = Path(os.path.realpath(path))
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is a folder" if target.is_dir() else "it is not a regular file")
        if not target.parent.exists():
            raise FileNotFoundError(f"there is no folder {Path(path).parent}")
        if overwrite and target.exists() and not os.access(target, os.W_OK):
            raise PermissionError("it is read-only")
        probe = _scratch(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise _cannot_write(path, error) from None
    if target.exists() and not overwrite:
        raise FileExistsError(f"{path} exists already; choose another name, or {remedy}")


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place once it is written and on the disk."""
    target = Path(os.path.realpath(path))
    scratch = _scratch(target)
    try:
        _remove_abandoned(target)
        yield scratch
        _sync(scratch, os.O_WRONLY)
        scratch.replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()
    with contextlib.suppress(OSError):  # not every file system syncs folders
        _sync(target.parent, os.O_RDONLY)


class _DeferredErrors(io.FileIO):
    """A file that keeps its first write error for later.

    HDF5 cannot close a file once a write has failed, and may then crash the process at its exit.
    """

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


@contextlib.contextmanager
def new_hdf5(path: Path) -> Iterator[h5py.File]:
    """Create an HDF5 file. The 1.10 format is the first with checksums on all its indices."""
    # An exception from a signal handler would make a write fail too.
    with HeldSignals(ALONE), _DeferredErrors(path, "x+") as raw:
        try:
            with h5py.File(raw, "w", libver=("v110", "v110"), track_order=True) as file:
                yield file
        finally:
            if raw.error:
                raise raw.error
        os.fsync(raw.fileno())
