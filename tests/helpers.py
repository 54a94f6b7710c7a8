"""Input patterns, memory layouts and comparisons, for the tests of every module."""

import os
import subprocess
import sys
import textwrap

import numpy as np

# References compute in this type. Where it is only a double, their own rounding needs room too.
WIDE = np.longdouble
SLACK = 1 if np.finfo(WIDE).eps < np.finfo(float).eps else 8


def tolerance(dtype):
    """The relative error allowed at any row length.

    A result passes through a sum, a division, a root and a product or two, each good to an eps or so. The factor does
    not grow with n on purpose: a running sum of a long row exceeds it.
    """
    return 16 * SLACK * float(np.finfo(dtype).eps)


def allowance(scale, dtype):
    """The absolute error allowed in a quantity of size `scale`. The floor is for subnormal results."""
    return tolerance(dtype) * np.abs(scale) + 2 * float(np.finfo(dtype).smallest_subnormal)


def largest(x):
    return np.abs(x).max(axis=-1, keepdims=True)


def assert_close(actual, expected, scale=None):
    """Equal to the rounding of `actual`'s dtype, relative to `scale`, or else to each expected entry."""
    actual, expected = np.asarray(actual), np.asarray(expected)
    assert actual.shape == expected.shape
    with np.errstate(all="ignore"):
        error = np.abs(actual - expected)
        allowed = allowance((expected if scale is None else np.asarray(scale)) * np.float64(1), actual.dtype)
        good = np.where(np.isfinite(expected), error <= allowed, actual == expected)
    good |= np.isnan(actual) & np.isnan(expected)
    if not good.all():
        at = tuple(np.argwhere(~good)[0].tolist())
        raise AssertionError(f"{np.sum(~good)} of {good.size} differ; at {at}: {actual[at]!r}, not {expected[at]!r}")


def assert_same(actual, expected):
    """Equal in shape and in every value, with no tolerance."""
    assert np.shape(actual) == np.shape(expected)
    if not np.array_equal(actual, expected):
        np.testing.assert_array_equal(actual, expected)


def _spikes(rng, n, count):
    x = np.zeros(n)
    x[rng.integers(n, size=count)] = 1 + rng.random(count)
    return x


# Each takes a generator and the indices 0..n-1, and gives magnitudes. Periodic, sorted, clustered and spiky rows are
# those that a sample misjudges; geometric ones make fixed-point iterations crawl.
PATTERNS = {
    "normal": lambda rng, i: rng.standard_normal(i.size),
    "constant": lambda rng, i: np.full(i.size, 0.1),
    "ascending": lambda rng, i: (i + 1) / 7,
    "cauchy": lambda rng, i: rng.standard_cauchy(i.size),
    "few values": lambda rng, i: rng.integers(4, size=i.size),
    "period 16": lambda rng, i: rng.random(i.size) + 100 * (i % 16 == 0),
    "spikes": lambda rng, i: rng.random(i.size) + 1e4 * _spikes(rng, i.size, 3),
    "halving": lambda rng, i: rng.permutation(0.5 ** np.minimum(i, 100)),
    "sparse": lambda rng, i: _spikes(rng, i.size, i.size // 4 + 1),
    "descending": lambda rng, i: 1 / (i + 1),
    "near ties": lambda rng, i: 1 + rng.integers(4, size=i.size) * 2.0**-52,
    "period 2": lambda rng, i: np.where(i % 2, 0.7, 0.3),
    "cluster": lambda rng, i: rng.random(i.size) + 50 * (abs(i - i.size // 3) <= i.size // 200),
    "zeros": lambda rng, i: np.zeros(i.size),
    "geometric": lambda rng, i: 1e-12 ** (i / i.size),
    "near ties in float32": lambda rng, i: 1 + rng.integers(4, size=i.size) * 2.0**-23,
    "last stands out": lambda rng, i: np.where(i == i.size - 1, 9.0, 0.1),
    "sawtooth": lambda rng, i: (i % 61) / 3,
    "lognormal": lambda rng, i: rng.lognormal(0, 4, i.size),
    "one non-zero": lambda rng, i: _spikes(rng, i.size, 1),
    "narrow": lambda rng, i: 1000 + rng.random(i.size),
}


def patterns(n, dtype=float, names=PATTERNS):
    """A read-only batch with one row of each pattern, under random signs (so zeros come with both)."""
    rng = np.random.default_rng(n)
    rows = np.array([PATTERNS[name](rng, np.arange(n)) for name in names], dtype=float)
    return read_only((rows * rng.choice([-1, 1], rows.shape)).astype(dtype))


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


def _filled(view, x):
    view[...] = x
    return view


def _unaligned(x):
    return _filled(np.zeros(x.nbytes + 1, "u1")[1:].view(x.dtype).reshape(x.shape), x)


def _spread(x, step):
    # The gaps hold NaN, so that reading one spoils the result.
    padded = np.full([abs(step) * size for size in x.shape], np.nan, x.dtype)
    return _filled(padded[(slice(None, None, step),) * x.ndim], x)


def _padded(x):
    return _filled(np.full((*x.shape[:-1], x.shape[-1] + 3), np.nan, x.dtype)[..., 1:-2], x)


# Each gives a new writable array with the values of a floating-point `x`, laid out differently in memory.
LAYOUTS = {
    "fortran": lambda x: x.copy(order="F"),
    "strided": lambda x: _spread(x, 2),
    "reversed": lambda x: _spread(x, -1),
    "padded rows": _padded,
    "swapped": lambda x: x.astype(x.dtype.newbyteorder()),
    "unaligned": _unaligned,
    "record field": lambda x: _filled(np.zeros(x.shape, [("flag", "u1"), ("x", x.dtype.newbyteorder())])["x"], x),
}


def on_each_instruction_set(function):
    """Returns {name: function()}. Unlike the fixture, it lets all of them share one costly reference."""
    from fastperm import _native

    before, results = _native.instruction_set(), {}
    try:
        for name in _native.instruction_sets():
            _native.use_instruction_set(name)
            results[name] = function()
    finally:
        _native.use_instruction_set(before)
    return results


def run_python(code, *, check=True, **variables):
    """Runs `code` in a new interpreter, in which only `variables` configure fastperm. The timeout catches hangs."""
    settings = ("FASTPERM_SIMD", "FASTPERM_NUM_THREADS", "OMP_NUM_THREADS")
    environment = {name: value for name, value in os.environ.items() if name not in settings}
    # A job in the background inherits SIGINT as ignored.
    heed_ctrl_c = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    done = subprocess.run(
        [sys.executable, "-c", heed_ctrl_c + textwrap.dedent(code)],
        env=environment | {"OPENBLAS_NUM_THREADS": "1"} | variables,
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert not check or done.returncode == 0, f"exit status {done.returncode}\n{done.stdout}{done.stderr}"
    return done
