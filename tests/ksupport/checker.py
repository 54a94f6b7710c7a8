"""The one checker that every operator goes through."""

import numpy as np
from helpers import allowance, assert_same, on_each_instruction_set


def _run(op, x, k, parameter):
    """The result, after checking that `out` gets the same. Where it can be, `out` is the input."""
    result = op(x, k, parameter)
    assert result.dtype == x.dtype
    if op.gives_point:
        out = x.copy()
        assert op(out, k, parameter, out=out) is out
        assert_same(out, result)
    elif op.name != "level":
        out = np.full_like(result, np.nan)
        assert op(x, k, parameter, out=out) is out
        assert_same(out, result)
    return result


def _both_ways(op, x, k, parameter):
    """Short rows take one path as a batch, and another one at a time."""
    results = {"in a batch": _run(op, x, k, parameter)}
    if x.shape[1] <= 300 and op.native:
        results["alone"] = np.array([op(row, k, value) for row, value in zip(x, parameter, strict=True)])
    return results


def _distinct(results):
    """Most rows come out the same on every path, and need only be verified once."""
    labels, rows, values, seen = [], [], [], []
    for label, result in results:
        new = np.ones(len(result), bool)
        for earlier in seen:
            new &= (result != earlier).reshape(len(result), -1).any(axis=1)
        seen.append(result)
        labels += [label] * new.sum()
        rows.append(np.flatnonzero(new))
        values.append(result[new])
    return labels, np.concatenate(rows), np.concatenate(values)


def check(op, x, k, parameter, names=None):
    """Checks the rows of x, each with its parameter, on every instruction set."""
    runs = on_each_instruction_set(lambda: _both_ways(op, x, k, parameter))
    labels, rows, result = _distinct((f"{simd}, {way}", z) for simd, ways in runs.items() for way, z in ways.items())

    findings = list(op.conditions(x[rows], k, parameter[rows], result))
    if expected := op.expected(x, k, parameter):
        values, scale = (array[rows] for array in expected)
        actual = op.determined_part(x[rows], k, result)
        assert actual.shape == values.shape
        findings.append(("agrees with the reference", np.abs(actual - values), allowance(scale, x.dtype)))

    for name, error, allowed in findings:
        failed = ~(error <= allowed)  # a NaN fails
        if failed.any():
            at = tuple(np.argwhere(failed)[0])
            row = rows[at[0]]
            raise AssertionError(
                f"{op} ({labels[at[0]]}) fails '{name}' by {float(error[at]):.3g}, "
                f"with {float(np.broadcast_to(allowed, error.shape)[at]):.3g} allowed\n"
                f"row {names[row] if names else row}, n={x.shape[1]}, k={k}, parameter={float(parameter[row])!r}\n"
                f"x = {np.array2string(x[row], separator=', ', floatmode='unique', threshold=40)} ({x.dtype})"
            )
