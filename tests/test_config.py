"""The choice of instruction set and of the number of workers."""

import os

import pytest
from helpers import run_python

import fastperm
from fastperm import _native

ORDER = ["portable", "avx2", "avx512"]


def setting(key, before="", **variables):
    return run_python(f"{before}\nimport fastperm\nprint(fastperm.get_config()[{key!r}])", **variables).stdout.strip()


def test_config_follows_the_instruction_set(instruction_set, capsys):
    config = fastperm.get_config()
    assert config["simd"] == _native.instruction_set() == instruction_set
    assert set(config["simd_available"]) == set(_native.instruction_sets())
    assert config["workers"] >= 1
    fastperm.show_config()
    assert instruction_set in capsys.readouterr().out


def test_unknown_instruction_set_is_refused():
    before = _native.instruction_set()
    with pytest.raises(ValueError, match="mmx"):
        _native.use_instruction_set("mmx")
    assert _native.instruction_set() == before


def test_the_best_instruction_set_is_chosen_up_to_the_cap():
    available = setting("simd_available")
    assert "portable" in available
    assert setting("simd") == [name for name in ORDER if name in available][-1]
    for count, cap in enumerate(ORDER, 1):
        assert setting("simd", FASTPERM_SIMD=cap) == [name for name in ORDER[:count] if name in available][-1]


def test_bad_cap_fails_the_import():
    done = run_python("import fastperm.ksupport", check=False, FASTPERM_SIMD="mmx")
    assert done.returncode == 1
    message = done.stderr.splitlines()[-1]
    assert "FASTPERM_SIMD" in message
    assert "mmx" in message


@pytest.mark.parametrize("variable", ["FASTPERM_NUM_THREADS", "OMP_NUM_THREADS"])
def test_variable_caps_the_workers(variable):
    assert setting("workers", **{variable: "1"}) == "1"


def test_own_variable_comes_before_openmp():
    assert int(setting("workers", FASTPERM_NUM_THREADS="2", OMP_NUM_THREADS="1")) == min(2, int(setting("workers")))


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_affinity_caps_the_workers():
    assert setting("workers", "import os; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])") == "1"


def test_import_leaves_scipy_unloaded():
    run_python("import sys, fastperm.ksupport; assert 'scipy' not in sys.modules")
