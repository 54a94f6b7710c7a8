"""Builds the extensions. Each file named *.isa.cpp is compiled once for each instruction set."""

import hashlib
import os
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any, NamedTuple

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# No contraction: a formula must round the same wherever it is inlined. Kernels ask for fused multiply-adds by name.
FLAGS = ["-std=c++17", "-O2", "-g0", "-Wall", "-Wextra", "-fvisibility=hidden", "-ffp-contract=off", "-fno-math-errno"]
# For csrc alone, such as -Werror or a sanitizer: Cython's output is not ours to hold to them.
EXTRA_FLAGS = os.environ.get("FASTPERM_CXXFLAGS", "").split()

# These must be the features that csrc/simd/isa.cpp tests for.
AVX2 = ["-mavx2", "-mfma", "-mpopcnt"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl"]

# Aligned `new` came with macOS 10.13, but some versions of Clang refuse it below 10.14. Python 3.11 may ask for 10.9.
OLDEST_MACOS = "-mmacosx-version-min=10.14"

# Leaves its answers in the object file, so that nothing need run. A universal object has those of each architecture.
PROBE = """
#if defined(__x86_64__)
char architecture[] = "probe:x86_64";
#else
char architecture[] = "probe:other";
#endif
#if defined(__ENVIRONMENT_MAC_OS_X_VERSION_MIN_REQUIRED__) && __ENVIRONMENT_MAC_OS_X_VERSION_MIN_REQUIRED__ < 101400
char deployment[] = "probe:old_macos";
#endif
"""


class Target(NamedTuple):
    flags: list[str]  # for every object, and for the linker
    instruction_sets: dict[str, list[str]]  # the further flags of each, narrowest first


def find_target(compiler: Any) -> Target:
    """Ask the compiler, as csrc does: the platform's name misleads in cross and universal builds."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "probe.cpp")
        source.write_text(PROBE)
        # Link-time optimization would compress the answers.
        (compiled,) = compiler.compile([str(source)], folder, extra_postargs=[*EXTRA_FLAGS, "-fno-lto"])
        answers = Path(compiled).read_bytes()

    instruction_sets: dict[str, list[str]] = {"portable": []}
    if b"probe:x86_64" in answers:
        # This -arch replaces those of a universal build. The linker then leaves these objects out of the arm64 slice.
        only_x86 = ["-arch", "x86_64"] if b"probe:other" in answers else []
        instruction_sets["avx2"] = only_x86 + AVX2
        instruction_sets["avx512"] = only_x86 + AVX512
    flags = [OLDEST_MACOS] if b"probe:old_macos" in answers else []
    return Target(flags, instruction_sets)


def files(*patterns: str) -> list[str]:
    return sorted(str(path) for pattern in patterns for path in Path().glob(pattern))


KERNELS = files("csrc/*/*.isa.cpp")
OBJECTS = Path("build", "objects")


def is_stale(target: Path) -> bool:
    """The compiler's -MMD lists what went into an object. Where that cannot be read, it is built again."""
    try:
        sources = target.with_suffix(".d").read_text().replace("\\\n", " ").split()[1:]
        return target.stat().st_mtime < max(map(os.path.getmtime, [__file__, *sources]))
    except OSError:
        return True


class Job(NamedTuple):
    """One run of the compiler."""

    source: str
    isa: str | None  # the instruction set, for a file that is compiled once for each

    def __str__(self) -> str:
        return f"{self.source} ({self.isa})" if self.isa else self.source


def jobs_in_link_order(sources: list[str], target: Target) -> list[Job]:
    """Narrowest instruction set first.

    Of the copies of an inline function from outside the kernels, the linker keeps the first. In this order, that copy
    runs on every CPU that can reach it. tests/test_instruction_sets.py checks the result.
    """
    jobs = [Job(source, None) for source in sources if source not in KERNELS]
    for isa in target.instruction_sets:
        jobs += [Job(source, isa) for source in sources if source in KERNELS]
    return jobs


def compile_with_progress(name: str, jobs: list[Job], compile_one: Callable[[Job], None]) -> None:
    if not jobs:
        return
    workers = min(os.cpu_count() or 1, 8)
    print(f"Compiling {name}", file=sys.stderr, flush=True)
    pool = ThreadPoolExecutor(workers)
    try:
        futures = {pool.submit(compile_one, job): job for job in jobs}
        for done, future in enumerate(as_completed(futures), start=1):
            future.result()
            print(f"[{done}/{len(jobs)}] {futures[future]}", file=sys.stderr, flush=True)
    finally:
        # After an error or Ctrl-C, start no more jobs.
        pool.shutdown(cancel_futures=True)


class BuildKernels(build_ext):
    def build_extension(self, ext: Extension) -> None:
        target = find_target(self.compiler)
        root = self.toolchain_folder()

        def folder_of(job: Job) -> str:
            return str(root / (job.isa or "baseline"))

        def object_of(job: Job) -> str:
            return self.compiler.object_filenames([job.source], output_dir=folder_of(job))[0]

        def compile_one(job: Job) -> None:
            macros = ext.define_macros
            flags = [*FLAGS, *target.flags, "-MMD"]
            if job.isa:
                macros = [("FASTPERM_ISA", job.isa), (f"FASTPERM_{job.isa.upper()}", None)]
                flags += target.instruction_sets[job.isa]
            if job.source.startswith("csrc"):
                flags += EXTRA_FLAGS
            self.compiler.compile([job.source], folder_of(job), macros, ext.include_dirs, extra_postargs=flags)

        (translated,) = cythonize([ext], build_dir="build/cython")
        jobs = jobs_in_link_order(translated.sources, target)
        stale = [job for job in jobs if self.force or is_stale(Path(object_of(job)))]
        compile_with_progress(ext.name, stale, compile_one)

        objects = [object_of(job) for job in jobs]
        link_flags = [*target.flags, *EXTRA_FLAGS, "-pthread"]
        self.compiler.link_shared_object(
            objects, self.get_ext_fullpath(ext.name), extra_postargs=link_flags, target_lang="c++"
        )
        # The tests link the same objects, in the same order.
        (OBJECTS / f"{ext.name}.txt").write_text("\n".join(objects) + "\n")

    def toolchain_folder(self) -> Path:
        """Objects are kept between builds, in a folder for each toolchain."""
        toolchain = [self.compiler.compiler_so_cxx, EXTRA_FLAGS, sysconfig.get_config_var("SOABI"), numpy.__version__]
        toolchain += [os.environ.get("ARCHFLAGS"), os.environ.get("MACOSX_DEPLOYMENT_TARGET")]
        return OBJECTS / hashlib.sha256(repr(toolchain).encode()).hexdigest()[:8]


core = Extension(
    "fastperm._native._core",
    ["fastperm/_native/_core.pyx", *files("csrc/*/*.cpp")],
    include_dirs=["csrc", numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"), ("NPY_TARGET_VERSION", "NPY_2_0_API_VERSION")],
    language="c++",
)

cython_api = Extension("fastperm.kernels", ["fastperm/kernels.pyx"], include_dirs=["csrc"], language="c++")

if __name__ == "__main__":
    setup(ext_modules=[core, cython_api], cmdclass={"build_ext": BuildKernels})
