"""The limits that Linux's control groups put on this process, as in a container or a batch job.

A limit on any ancestor of the process's cgroup binds it too. Each controller is either in a version 1 hierarchy of its
own, or in the single one of version 2. The functions take the `root` of the file system, so that tests can fake one.
"""

import os
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath


@cache  # every large call asks
def cpu_limit(root: str = "/") -> int | None:
    """Return the CPU quota, rounded up to whole cores, or None if there is none."""
    limits = []
    for folder in _folders(Path(root), "cpu"):
        words = _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        # Without a quota, the first word is "max" in version 2 and "-1" in version 1.
        if len(words) == 2 and all(word.isdecimal() and int(word) for word in words):
            quota, period = map(int, words)
            limits.append(-(-quota // period))
    return min(limits, default=None)


def memory_limit(root: str = "/") -> int | None:
    """Return the most bytes of memory allowed. Without a limit that is None, or in version 1 a huge number."""
    limits = []
    for folder in _folders(Path(root), "memory"):
        own = _words(folder / "memory.max")
        statistics = [] if own else _words(folder / "memory.stat")
        # Version 1 states the limit in force, which covers the ancestors that a container cannot see.
        in_force = dict(zip(statistics[::2], statistics[1::2], strict=False)).get("hierarchical_memory_limit", "")
        if in_force.isdecimal():
            return int(in_force)
        limits += [int(word) for word in own or _words(folder / "memory.limit_in_bytes") if word.isdecimal()]
    return min(limits, default=None)


def _folders(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folder of the process's cgroup for this controller, then those of its ancestors that are mounted."""
    memberships = _memberships(root)
    if not memberships:  # there is no /proc, so try where a container's own cgroup usually is
        yield from (root / "sys/fs/cgroup", root / "sys/fs/cgroup" / controller)
        return
    hierarchy = controller if controller in memberships else ""
    if hierarchy not in memberships:
        return
    for top, mount_point in _mounts(root, hierarchy):
        # A mount may show only a subtree, and the process may be outside it.
        if memberships[hierarchy].is_relative_to(top):
            below = memberships[hierarchy].relative_to(top)
            if ".." not in below.parts:
                yield from (mount_point / level for level in (below, *below.parents))


def _memberships(root: Path) -> dict[str, PurePosixPath]:
    """Return the process's cgroup for each controller of version 1, and under "" for version 2."""
    found = re.findall(r"^\d+:([^:\n]*):(/.*)$", _text(root / "proc/self/cgroup"), re.MULTILINE)
    return {name: PurePosixPath(path) for names, path in found for name in names.split(",")}


def _mounts(root: Path, hierarchy: str) -> Iterator[tuple[str, Path]]:
    """Yield the cgroup at the top of each mount of a hierarchy, and the folder where it is mounted."""
    # ID, parent's ID, device, top, mount point, options and tags, "-", type, source, the file system's options
    line = r"^\S+ \S+ \S+ (\S+) /(\S*) .* - (cgroup2?) \S* (\S+)$"
    for top, mount_point, kind, options in re.findall(line, _text(root / "proc/self/mountinfo"), re.MULTILINE):
        hierarchies = options.split(",") if kind == "cgroup" else [""]
        if hierarchy in hierarchies:
            yield _unescaped(top), root / _unescaped(mount_point)


def _unescaped(path: str) -> str:
    """The table of mounts writes white space and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda escape: chr(int(escape[1], 8)), path)


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    """Return nothing for a file that is missing or closed to us. Paths in it need not be valid UTF-8."""
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
