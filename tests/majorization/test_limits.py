"""Large decompositions: the memory that they take, their refusal, and Ctrl-C."""

import tracemalloc

import numpy as np
import pytest
from helpers import assert_same, run_python

from fastperm import _memory
from fastperm.majorization import birkhoff, decompose

from .checker import rebuild
from .matrices import MATRICES, banded


@pytest.fixture
def memory(monkeypatch):
    """Sets the bytes that the machine seems to have."""

    def set_to(size):
        monkeypatch.setattr(_memory, "capacity", lambda: size)
        monkeypatch.setattr(_memory, "fits", lambda wanted: wanted <= size)

    return set_to


@pytest.fixture
def peak():
    """Returns the most bytes that NumPy and Python have held during the test."""
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()


def test_dense_matrix_is_refused_before_it_is_copied(memory, peak, rng):
    memory(2**36)
    n = 5000
    matrix = np.lib.stride_tricks.sliding_window_view(np.tile(1 + rng.random(n), 2)[1:], n)
    with pytest.raises(
        MemoryError, match=r"^up to 24,990,002 permutations of 5,000 entries .* max_terms, .* remainder"
    ):
        birkhoff(matrix)
    assert peak() < matrix.size * matrix.itemsize / 2


@pytest.mark.parametrize("method", ["any", "bottleneck"])
def test_sparse_matrix_is_never_made_dense(method, peak):
    n = 100_000
    weights, permutations = birkhoff(banded(n, [0.75, 0.25]), method=method)
    assert peak() < 1000 * n
    assert_same(np.sort(weights), [0.25, 0.75])
    assert_same(permutations[np.argsort(-weights)], (np.arange(n) + np.array([[0], [1]])) % n)


def test_advice_of_the_refusal_works(memory, rng):
    matrix = MATRICES["dense"](rng, 40)
    memory(100_000)
    for options in ({}, {"max_terms": 1000}):
        with pytest.raises(MemoryError, match="max_terms"):
            birkhoff(matrix, **options)
    assert len(birkhoff(matrix, max_terms=500).weights) == 500
    assert birkhoff(matrix, method="bottleneck", remainder=1e-3).remainder <= 1e-3


@pytest.mark.parametrize("unit", [1, 10**9, 0.1])
def test_few_terms_that_are_certain_are_not_refused(unit, memory):
    memory(10_000)
    for matrix in (np.full((40, 40), unit), banded(500, [unit, unit]).toarray(), banded(500, [unit, 3 * unit])):
        mixture = birkhoff(matrix)
        assert_same(rebuild(mixture).astype(float), matrix if isinstance(matrix, np.ndarray) else matrix.toarray())


def test_run_to_a_remainder_stops_before_memory_is_full(memory, rng):
    memory(2**24)
    with pytest.raises(MemoryError, match=r"terms fill half of the memory, and leave the share 0\.\d+: .*max_terms"):
        birkhoff(MATRICES["circulant"](rng, 200) / 7 + MATRICES["dense"](rng, 200) / 1000, remainder=1e-12)


def test_decompose_is_refused_with_advice(memory, rng):
    memory(2**30)
    u = rng.standard_normal(30_000)
    with pytest.raises(MemoryError, match=r"of 30,000 entries .* use doubly_stochastic or t_transforms"):
        decompose(np.full_like(u, u.mean()), u)


@pytest.mark.parametrize("method", ["any", "bottleneck"])
def test_ctrl_c_ends_a_long_run(method):
    # The signal comes from another thread once the native loop has begun, so that loop must also release the GIL.
    done = run_python(f"""
        import os, signal, threading
        import numpy as np
        from fastperm import _native
        from fastperm.majorization import birkhoff

        rng, n = np.random.default_rng(0), 400
        matrix = np.zeros((n, n))
        for weight in rng.random(2000):
            matrix[np.arange(n), rng.permutation(n)] += weight

        states, start = [], _native.Birkhoff
        def watch():
            while states[0].remainder == 1:
                pass
            os.kill(os.getpid(), signal.SIGINT)
        def watched(*arguments):
            states.append(start(*arguments))
            threading.Thread(target=watch, daemon=True).start()
            return states[0]
        _native.Birkhoff = watched
        try:
            birkhoff(matrix, method={method!r})
        except KeyboardInterrupt:
            print("finished" if states[0].done else "interrupted")
    """)
    assert done.stdout.strip() == "interrupted"
