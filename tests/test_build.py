"""setup.py builds what csrc expects on the machine that the compiler builds for, whatever machine it runs on."""

import runpy
import sysconfig
from pathlib import Path

import pytest
from setuptools import Distribution, Extension

from fastperm import _native

ROOT = Path(__file__).parents[1]
X86 = ["-U__x86_64__", "-D__x86_64__"]
ARM = ["-U__x86_64__"]
MACOS = "__ENVIRONMENT_MAC_OS_X_VERSION_MIN_REQUIRED__"


def load_setup():
    return runpy.run_path(str(ROOT / "setup.py"))


@pytest.fixture
def script():
    return load_setup()


@pytest.fixture
def compiler():
    """The compiler as setuptools sets it up."""
    command = Distribution({"ext_modules": [Extension("nothing", [])]}).get_command_obj("build_ext")
    command.build_extensions = lambda: None
    command.ensure_finalized()
    command.run()
    return command.compiler


class Slices:
    """Stands in for Apple's compiler: an object holds a build for each architecture, here known by its macros."""

    def __init__(self, compiler, *slices):
        self.compiler = compiler
        self.slices = slices

    def compile(self, sources, folder, extra_postargs):
        parts = []
        for macros in self.slices:
            (name,) = self.compiler.compile(sources, folder, extra_postargs=[*extra_postargs, "-w", *macros])
            parts.append(Path(name).read_bytes())
        Path(name).write_bytes(b"".join(parts))
        return [name]


def test_the_instruction_sets_in_use_are_built(script, compiler):
    target = script["find_target"](compiler)
    assert set(_native.instruction_sets()) <= set(target.instruction_sets)


@pytest.mark.parametrize("name", ["linux-x86_64", "linux-aarch64", "macosx-10.9-universal2"])
@pytest.mark.parametrize(
    ("macros", "expected"), [(X86, ["portable", "avx2", "avx512"]), (ARM, ["portable"])], ids=["x86", "arm"]
)
def test_the_compiler_decides_and_not_the_platforms_name(compiler, monkeypatch, name, macros, expected):
    monkeypatch.setattr(sysconfig, "get_platform", lambda: name)
    target = load_setup()["find_target"](Slices(compiler, macros))
    assert list(target.instruction_sets) == expected
    # GCC has no such option.
    assert not any("-arch" in flags for flags in target.instruction_sets.values())


def test_a_universal_build_has_avx_in_its_x86_slice_alone(script, compiler):
    sets = script["find_target"](Slices(compiler, ARM, X86)).instruction_sets
    assert sets["portable"] == []
    assert sets["avx2"] == ["-arch", "x86_64", *script["AVX2"]]
    assert sets["avx512"] == ["-arch", "x86_64", *script["AVX512"]]


@pytest.mark.parametrize(("version", "raised"), [(1090, True), (101300, True), (101400, False), (110000, False)])
def test_an_old_deployment_target_is_raised_and_a_later_one_kept(script, compiler, version, raised):
    target = script["find_target"](Slices(compiler, [f"-U{MACOS}", f"-D{MACOS}={version}"]))
    assert target.flags == (["-mmacosx-version-min=10.14"] if raised else [])


def test_other_systems_get_no_deployment_target(script, compiler):
    assert script["find_target"](Slices(compiler, [f"-U{MACOS}"])).flags == []


def test_link_time_optimization_hides_nothing(script, compiler):
    compiler.compiler_so_cxx = [*compiler.compiler_so_cxx, "-flto"]
    assert "avx2" in script["find_target"](Slices(compiler, X86)).instruction_sets
