"""How much memory this process may still take."""

import contextlib
import math
import resource
from collections.abc import Iterator
from functools import cache
from pathlib import Path

# Limit, usage, and the prefix of the entries in memory.stat that count descendants too.
_CGROUP_V1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"
_CGROUP_V2 = "memory.max", "memory.current", ""
_PAGE_CACHE = "inactive_file", "active_file"  # which the kernel drops before it kills
_UNLIMITED = 2**60  # version 1 writes "no limit" as a number near 2^63
_THREAD_ADDRESSES = 72 * 2**20  # a thread's stack, and its arena in glibc's malloc


def free_memory(sharers: int = 1, threads: int = 1) -> float:
    """The bytes that each of `sharers` processes on this machine may still take.

    They share the machine and the control group of a container or batch job, but not `ulimit`.
    """
    import psutil

    shared = min(psutil.virtual_memory().available, cgroup_free()) / sharers
    used = psutil.Process().memory_info()
    addresses = min(
        _limit(resource.RLIMIT_AS) - used.vms,
        _limit(resource.RLIMIT_DATA) - getattr(used, "data", 0),
    )
    # Threads that have yet to start take addresses too, but do without arenas if need be.
    addresses -= min(threads * _THREAD_ADDRESSES, addresses / 4)
    return max(min(shared, addresses), 1.0)


def _limit(kind: int) -> float:
    soft = resource.getrlimit(kind)[0]
    return math.inf if soft == resource.RLIM_INFINITY else soft


def ulimit_note() -> str:
    """Names the limit on this process, if there is one, as few users know that they have it."""
    for flag, kind in (("-v", resource.RLIMIT_AS), ("-d", resource.RLIMIT_DATA)):
        if math.isfinite(limit := _limit(kind)):
            return f" (ulimit {flag} allows {format_bytes(limit)} in all)"
    return ""


@contextlib.contextmanager
def allocating(task: str) -> Iterator[None]:
    """Put words to the core's std::bad_alloc."""
    try:
        yield
    except MemoryError as error:
        if "bad_alloc" not in str(error):
            raise
        raise MemoryError(
            f"the system refused more memory{ulimit_note()} while {task}. Lower the truncation "
            "or the decomposition's terms, or set memory_limit to what is really free."
        ) from None


def cgroup_free(root: str = "/") -> float:
    free = math.inf
    for folder, (limit, usage, prefix) in _limiting_groups(root):
        try:
            stat = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            cached = sum(int(stat.get(prefix + name, 0)) for name in _PAGE_CACHE)
            used = int((folder / usage).read_text()) - cached
            free = min(free, max(int((folder / limit).read_text()) - used, 1))
        except (OSError, ValueError):
            continue
    return free


@cache
def _limiting_groups(root: str) -> list[tuple[Path, tuple[str, str, str]]]:
    groups = []
    for folder, files in _groups(Path(root)):
        try:
            if int((folder / files[0]).read_text()) < _UNLIMITED:
                groups.append((folder, files))
        except (OSError, ValueError):  # not mounted here, or "max"
            continue
    return groups


def _groups(root: Path) -> Iterator[tuple[Path, tuple[str, str, str]]]:
    """This process's memory groups and their ancestors, any of which may set a limit."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            mount = root / "sys/fs/cgroup" / controllers
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                yield mount / folder, _CGROUP_V1 if controllers else _CGROUP_V2


def format_bytes(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB", "PB"):
        if size < 999.5 or unit == "PB":
            break
        size /= 1000
    return f"{size:.3g} {unit}" if math.isfinite(size) else "more than 1e+290 PB"
