"""How much memory this process may still take."""

import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path

# Limit, usage, and the entry of memory.stat that counts page cache the kernel can drop.
_CGROUP_V1 = "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"
_CGROUP_V2 = "memory.max", "memory.current", "inactive_file"
_UNLIMITED = 2**60  # version 1 writes "no limit" as a number near 2^63


def free_memory() -> float:
    """Bytes free on the machine or, if fewer, in the control group of a container or batch job."""
    import psutil

    return min(psutil.virtual_memory().available, cgroup_free())


def cgroup_free(root: str = "/") -> float:
    free = math.inf
    for folder, (limit, usage, droppable) in _limiting_groups(root):
        try:
            stat = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            used = int((folder / usage).read_text()) - int(stat.get(droppable, 0))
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
