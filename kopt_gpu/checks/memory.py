"""How much memory this process may use."""

import contextlib
import ctypes
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_UNKNOWN_BYTES = 1 << 62
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_MOUNT = Path("/sys/fs/cgroup")


def memory_bytes() -> int:
    """The least of the machine's memory, the limits of our cgroups, and `ulimit -v`."""
    if sys.platform == "win32":
        return min(_windows_memory(), default=_UNKNOWN_BYTES)
    sizes = [*_physical_memory(), *_cgroup_limits(), *_address_space_limit()]
    return min(sizes, default=_UNKNOWN_BYTES)


def _physical_memory() -> Iterator[int]:
    with contextlib.suppress(ValueError, OSError):
        yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _address_space_limit() -> Iterator[int]:
    import resource  # Windows has none

    soft_limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if soft_limit != resource.RLIM_INFINITY:
        yield soft_limit


def _cgroup_limits() -> Iterator[int]:
    for file in _limit_files(_OWN_CGROUPS, _CGROUP_MOUNT):
        with contextlib.suppress(ValueError, OSError):  # with no limit, the file says "max"
            yield int(file.read_bytes())


@functools.cache
def _limit_files(own_cgroups: Path, mount: Path) -> list[Path]:
    """A scheduler limits a job, and runs it in a cgroup further down. So every ancestor counts."""
    try:
        lines = os.fsdecode(own_cgroups.read_bytes()).splitlines()
    except OSError:
        lines = []
    v1_group = v2_group = "/"
    for line in lines:
        _, controllers, group = line.split(":", maxsplit=2)
        if not controllers:
            v2_group = group
        elif "memory" in controllers.split(","):
            v1_group = group
    files = [folder / "memory.max" for folder in _folders(mount, v2_group)]
    files += [folder / "memory.limit_in_bytes" for folder in _folders(mount / "memory", v1_group)]
    return [file for file in files if os.path.exists(file)]


def _folders(mount: Path, group: str) -> list[Path]:
    """Of a group and its ancestors. In a container, the mount itself may be the group's."""
    path = PurePosixPath(group.lstrip("/"))
    return [mount / part for part in (path, *path.parents)]


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("other_sizes", ctypes.c_uint64 * 6),
    )


def _windows_memory() -> Iterator[int]:
    status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
    kernel = ctypes.windll.kernel32  # type: ignore[attr-defined]
    if kernel.GlobalMemoryStatusEx(ctypes.pointer(status)):
        yield status.total_physical
