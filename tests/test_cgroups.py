"""The limits of containers, read from made-up /proc and /sys trees."""

import os

import numpy as np
import pytest
from helpers import run_python

from fastperm import _cgroups, _memory, majorization

GIB = 2**30
UNLIMITED = 9223372036854771712  # as version 1 writes it
DISK = "25 1 254:0 / / rw,relatime shared:1 - ext4 /dev/vda rw\n"


def mount(point, controllers=None, top="/"):
    system = f"cgroup cgroup rw,{controllers}" if controllers else "cgroup2 cgroup2 rw,nsdelegate"
    return f"36 25 0:32 {top} {point} rw,nosuid shared:9 master:2 - {system}\n"


def v2(folder, cpu="max 100000", memory="max"):
    return {f"{folder}/cpu.max": cpu, f"{folder}/memory.max": memory}


def v1_cpu(folder, quota, period=100_000):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": period}


def v1_memory(folder, limit):
    return {f"{folder}/memory.limit_in_bytes": limit}


def machine(cgroup, mounts, *files):
    tree = {"proc/self/cgroup": cgroup, "proc/self/mountinfo": DISK + mounts}
    return tree | {path: text for each in files for path, text in each.items()}


TOP = "sys/fs/cgroup"
V2 = mount(f"/{TOP}")

# The files, and the cores and bytes that they allow.
CASES = {
    "no cgroups": ({}, None, None),
    "no limits": (machine("0::/user", V2, v2(f"{TOP}/user")), None, None),
    "own namespace": (machine("0::/", V2, v2(TOP, "150000 100000", GIB)), 2, GIB),
    "less than a core": (machine("0::/", V2, v2(TOP, "1000 100000")), 1, None),
    "own cgroup, and not a sibling": (
        machine("0::/jobs/7", V2, v2(f"{TOP}/jobs/7", "150000 50000", 2 * GIB), v2(f"{TOP}/jobs/8", "1 1", 1)),
        3,
        2 * GIB,
    ),
    "tighter ancestors": (
        machine(
            "0::/a/b/c/d",
            V2,
            v2(f"{TOP}/a", "400000 100000"),
            v2(f"{TOP}/a/b", memory=GIB),
            v2(f"{TOP}/a/b/c", "800000 100000", 4 * GIB),
        ),
        4,
        GIB,
    ),
    "a mount of a subtree": (
        machine("0::/pod/app", mount(f"/{TOP}", top="/pod"), v2(TOP, memory=GIB), v2(f"{TOP}/app", "5 1")),
        5,
        GIB,
    ),
    "a mount of another subtree": (
        machine("0::/pod2", mount(f"/{TOP}", top="/pod"), v2(TOP, "1 1", GIB)),
        None,
        None,
    ),
    "outside the namespace": (machine("0::/../other", V2, v2(TOP, "1 1", GIB)), None, None),
    "odd names": (
        machine(
            "0::/a\\x2db/c:d \udcff",
            mount("/my\\040groups", top="/a\\134x2db"),
            v2("my groups/c:d \udcff", "2 1", GIB),
        ),
        2,
        GIB,
    ),
    "version 1 in Docker": (
        machine(
            "5:cpuset:/\n4:memory:/docker/f00\n3:cpu,cpuacct:/docker/f00",
            mount(f"/{TOP}/cpuset", "cpuset")
            + mount(f"/{TOP}/cpu,cpuacct", "cpu,cpuacct", "/docker/f00")
            + mount(f"/{TOP}/memory", "memory", "/docker/f00"),
            v1_cpu(f"{TOP}/cpu,cpuacct", 250_000),
            v1_memory(f"{TOP}/memory", GIB),
        ),
        3,
        GIB,
    ),
    "version 1 with ancestors": (
        machine(
            "4:memory:/slurm/job\n3:cpu:/batch/job\n0::/",
            mount("/cg/cpu", "cpu") + mount("/cg/memory", "memory") + mount("/cg/unified"),
            v1_cpu("cg/cpu/batch/job", -1),
            v1_cpu("cg/cpu/batch", 200_000),
            v1_memory("cg/memory/slurm/job", UNLIMITED),
            v1_memory("cg/memory/slurm", GIB),
        ),
        2,
        GIB,
    ),
    "version 1 with a hidden ancestor": (
        machine(
            "4:memory:/task/app",
            mount(f"/{TOP}/memory", "memory", "/task/app"),
            v1_memory(f"{TOP}/memory", UNLIMITED),
            {f"{TOP}/memory/memory.stat": f"cache 0\nhierarchical_memory_limit {GIB}\ntotal_rss 7"},
        ),
        None,
        GIB,
    ),
    "a controller in each version": (
        machine(
            "4:memory:/old\n0::/new",
            mount("/cg/memory", "memory") + mount("/cg/unified"),
            v1_memory("cg/memory/old", GIB),
            {"cg/unified/new/cpu.max": "6 1"},
        ),
        6,
        GIB,
    ),
    "no /proc, version 2": (v2(TOP, "2 1", GIB), 2, GIB),
    "no /proc, version 1": (v1_cpu(f"{TOP}/cpu", 100_000) | v1_memory(f"{TOP}/memory", GIB), 1, GIB),
    "nothing mounted": (machine("0::/job", ""), None, None),
    "nonsense": (machine("what\n0::/a", "1 2\n" + V2, v2(f"{TOP}/a", "5 0", "much"), v2(TOP, "", "")), None, None),
}


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(os.fsencode(f"{text}\n"))
    return str(root)


@pytest.mark.parametrize("name", CASES)
def test_limits(name, tmp_path):
    files, cores, memory = CASES[name]
    try:
        root = write(tmp_path, files)
    except OSError:
        pytest.skip("this file system takes only UTF-8 names")
    assert _cgroups.cpu_limit(root) == cores
    assert _cgroups.memory_limit(root) == memory


def test_a_row_beyond_the_cgroups_memory_is_refused(tmp_path, monkeypatch):
    root = write(tmp_path, machine("0::/job", V2, v2(f"{TOP}/job", memory=GIB // 8)))
    read = _cgroups.memory_limit
    monkeypatch.setattr(_cgroups, "memory_limit", lambda: read(root))
    assert _memory.capacity() == GIB // 8
    x = np.broadcast_to(1.0, 10**7)
    with pytest.raises(MemoryError, match=r"there are 0\.1 GiB"):
        majorization.project(x, x)


@pytest.mark.parametrize(("quota", "cores"), [("50000 100000", 1), ("250000 100000", 3), ("99 1", 8), ("max 1", 8)])
def test_a_quota_caps_the_workers(quota, cores, tmp_path):
    root = write(tmp_path, machine("0::/job", V2, v2(f"{TOP}/job", quota)))
    script = f"""
        import functools, os, fastperm
        from fastperm import _cgroups
        os.sched_getaffinity = lambda _: range(8)
        _cgroups.cpu_limit = functools.partial(_cgroups.cpu_limit, {root!r})
        print(fastperm.get_config()["workers"])
    """
    assert int(run_python(script).stdout) == cores
    assert int(run_python(script, FASTPERM_NUM_THREADS="2").stdout) == min(cores, 2)


def test_only_the_first_large_call_reads_the_files():
    run_python("""
        import sys
        import numpy as np

        opened = []
        sys.addaudithook(lambda event, arguments: event == "open" and opened.append(str(arguments[0])))
        from fastperm import ksupport

        ksupport.norm(np.ones(100), 2)
        assert "/proc/self/cgroup" not in opened
        for _ in range(3):
            ksupport.norm(np.ones((1000, 1000)), 2)
        assert opened.count("/proc/self/cgroup") == 1
    """)
