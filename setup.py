"""Builds the extensions. Each file of csrc/kernels is compiled once for each instruction set."""

import hashlib
import os
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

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
INSTRUCTION_SETS = {"portable": []}
if sysconfig.get_platform().endswith("x86_64"):
    INSTRUCTION_SETS |= {"avx2": AVX2, "avx512": [*AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl"]}


def files(*patterns: str) -> list[str]:
    return sorted(str(path) for pattern in patterns for path in Path().glob(pattern))


KERNELS = files("csrc/kernels/*.cpp")


def is_stale(target: Path) -> bool:
    """The compiler's -MMD lists what went into an object. Where that cannot be read, it is built again."""
    try:
        sources = target.with_suffix(".d").read_text().replace("\\\n", " ").split()[1:]
        return target.stat().st_mtime < max(map(os.path.getmtime, [__file__, *sources]))
    except OSError:
        return True


class BuildKernels(build_ext):
    def build_extension(self, ext: Extension) -> None:
        # Objects are kept between builds, in a folder for each toolchain.
        toolchain = [self.compiler.compiler_so_cxx, EXTRA_FLAGS, sysconfig.get_config_var("SOABI"), numpy.__version__]
        root = Path("build", "objects", hashlib.sha256(repr(toolchain).encode()).hexdigest()[:8])

        def build(source: str, isa: str | None) -> str:
            folder = str(root / (isa or "baseline"))
            (target,) = self.compiler.object_filenames([source], output_dir=folder)
            if self.force or is_stale(Path(target)):
                macros = [("FASTPERM_ISA", isa), (f"FASTPERM_{isa.upper()}", None)] if isa else ext.define_macros
                flags = FLAGS + INSTRUCTION_SETS.get(isa, []) + (EXTRA_FLAGS if source.startswith("csrc") else [])
                self.compiler.compile([source], folder, macros, ext.include_dirs, extra_postargs=[*flags, "-MMD"])
            return target

        # Of the copies of an inline function from outside the kernels, the linker keeps the first. With the
        # narrowest instruction set first, that copy runs on every CPU that can reach it.
        (translated,) = cythonize([ext], build_dir="build/cython")
        jobs = [(source, None) for source in translated.sources if source not in KERNELS]
        jobs += [(source, isa) for isa in INSTRUCTION_SETS for source in KERNELS if source in translated.sources]
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            objects = list(pool.map(lambda job: build(*job), jobs))
        self.compiler.link_shared_object(
            objects, self.get_ext_fullpath(ext.name), extra_postargs=[*EXTRA_FLAGS, "-pthread"], target_lang="c++"
        )


core = Extension(
    "fastperm._native._core",
    ["fastperm/_native/_core.pyx", *files("csrc/*/*.cpp")],
    include_dirs=["csrc", numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"), ("NPY_TARGET_VERSION", "NPY_2_0_API_VERSION")],
    language="c++",
)

cython_api = Extension("fastperm.kernels", ["fastperm/kernels.pyx"], include_dirs=["csrc"], language="c++")

setup(ext_modules=[core, cython_api], cmdclass={"build_ext": BuildKernels})
