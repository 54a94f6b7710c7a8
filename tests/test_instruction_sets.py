"""No code that a CPU can reach holds an instruction that it lacks.

The kernels' objects hold their own copies of the inline functions that they use, compiled with AVX. The build relies
on the linker keeping the narrowest copy. A wrong copy shows only on an older CPU, so these tests read the machine code.
"""

import os
import platform
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from enum import IntEnum

import pytest

from fastperm import kernels
from fastperm._native import _core

LABEL = re.compile(r"([0-9a-f]+) <(.+)>:")
INSTRUCTION = re.compile(r" *[0-9a-f]+:\t([0-9a-f ]+)\t(.*)")
REFERENCE = re.compile(r"\b([0-9a-f]+) <")

# In 64-bit mode these bytes start nothing else. Only a segment or address-size prefix may come before them.
PREFIXES = "(?:(?:26|2e|36|3e|64|65|67) )*"
VEX = re.compile(PREFIXES + "c[45] ")
EVEX = re.compile(PREFIXES + "62 ")


class Isa(IntEnum):
    BASELINE = 0
    AVX2 = 1
    AVX512 = 2


@dataclass
class Function:
    name: str  # mangled, since objdump cannot demangle the longest names
    needs: Isa = Isa.BASELINE
    references: set[int] = field(default_factory=set)  # the addresses that it calls, jumps to or takes


@pytest.fixture(autouse=True)
def require_disassembler():
    if sys.platform != "linux" or platform.machine() != "x86_64":
        pytest.skip("needs Linux on x86-64")
    if shutil.which("objdump"):
        return
    reason = "needs objdump"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def isa_of_instruction(encoding, text):
    # AVX-512's instructions on mask registers have a VEX prefix.
    if EVEX.match(encoding) or re.search(r"%k[0-7]", text):
        return Isa.AVX512
    return Isa.AVX2 if VEX.match(encoding) else Isa.BASELINE


def disassemble(library):
    """The functions of a shared library, by address."""
    command = ["objdump", "--disassemble", "--insn-width=15", str(library)]
    listing = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    functions = {}
    for line in listing.splitlines():
        if label := LABEL.fullmatch(line):
            function = Function(label[2])
            functions[int(label[1], 16)] = function
        elif instruction := INSTRUCTION.fullmatch(line):
            encoding, text = instruction.groups()
            function.needs = max(function.needs, isa_of_instruction(encoding, text))
            function.references.update(int(address, 16) for address in REFERENCE.findall(text))
    return functions


def isa_of_name(name):
    """A template that is instantiated on a type or lambda of a namespace belongs to that namespace too."""
    if "6avx512" in name:
        return Isa.AVX512
    return Isa.AVX2 if "4avx2" in name else Isa.BASELINE


def allowed_isa(address, functions, visiting=frozenset()):
    """The widest instruction set that the function at this address may use."""
    name = functions[address].name
    by_name = isa_of_name(name)
    is_clone = "." in name
    if by_name > Isa.BASELINE or not is_clone:
        return by_name

    # GCC specializes a function for its callers in one object, as NAME.isra.0 or the like. The linker never shares
    # such a clone, so it may use whatever all of its callers may.
    visiting = visiting | {address}
    callers = [start for start, other in functions.items() if address in other.references and start not in visiting]
    return min((allowed_isa(caller, functions, visiting) for caller in callers), default=Isa.BASELINE)


def too_wide(functions):
    wide = {address: function for address, function in functions.items() if function.needs > Isa.BASELINE}
    return [function.name for address, function in wide.items() if function.needs > allowed_isa(address, functions)]


def test_the_core_keeps_wide_instructions_in_their_namespaces():
    functions = disassemble(_core.__file__)
    # Otherwise the symbols were stripped, or the listing was misread.
    for isa in Isa:
        assert any(isa_of_name(function.name) == function.needs == isa for function in functions.values())
    assert too_wide(functions) == []


def test_the_cython_interface_has_no_wide_instruction():
    assert {function.needs for function in disassemble(kernels.__file__).values()} == {Isa.BASELINE}


SAMPLE = """
inline __attribute__((noinline)) double twice(double x) { return x + x; }
namespace NAMESPACE {
typedef double Vec __attribute__((vector_size(64)));
void kernel(Vec* v, double x) { *v *= twice(x); }
}
"""
PORTABLE = ["-DNAMESPACE=portable"]
AVX2 = ["-DNAMESPACE=avx2", "-mavx2"]
AVX512 = ["-DNAMESPACE=avx512", "-mavx512f"]


@pytest.mark.parametrize(
    ("builds", "culprit"),
    [
        pytest.param([PORTABLE, AVX2, AVX512], None, id="narrowest first"),
        pytest.param([AVX512, AVX2, PORTABLE], "twice", id="widest first"),
        pytest.param([PORTABLE, [*AVX2, "-mavx512f"]], "avx26kernel", id="AVX-512 in avx2"),
        pytest.param([["-DNAMESPACE=other"], [*PORTABLE, "-mavx2"]], "portable6kernel", id="AVX2 in portable"),
    ],
)
def test_the_check_finds_a_wrong_build(tmp_path, builds, culprit):
    source = tmp_path / "sample.cpp"
    source.write_text(SAMPLE)
    objects = [tmp_path / f"{index}.o" for index in range(len(builds))]
    for flags, compiled in zip(builds, objects, strict=True):
        subprocess.run(["c++", "-O1", "-fPIC", *flags, "-c", source, "-o", compiled], check=True)
    library = tmp_path / "sample.so"
    subprocess.run(["c++", "-shared", *objects, "-o", library], check=True)

    found = too_wide(disassemble(library))
    if culprit is None:
        assert found == []
    else:
        assert len(found) == 1
        assert culprit in found[0]


@pytest.mark.parametrize(("caller", "expected"), [("_ZN4avx21gEv", []), ("_ZN8portable1gEv", ["_Z1fd.isra.0"])])
def test_a_clone_is_held_to_its_narrowest_caller(caller, expected):
    functions = {
        0: Function("_Z1fd.isra.0", needs=Isa.AVX2),
        1: Function("_ZN6avx5121gEv", references={0}),
        2: Function(caller, references={0}),
    }
    assert too_wide(functions) == expected
