"""Rows at the ends of the floating-point range, and rows that span it."""

import numpy as np
import pytest
from helpers import allowance, assert_close, assert_same, largest, on_each_instruction_set, patterns

from . import exact, reference
from .operators import NATIVE, OPERATORS, PROXIMAL, Operator, each

MAPS = [op for op in NATIVE if op.name in PROXIMAL]
PROJECTIONS = [op for op in MAPS if op.name.startswith("project")]
VALUES = [op for op in NATIVE if not op.gives_point]

# Small integers stay exact when scaled into the subnormal range. All are below 2**10.
ROWS = [(900, -37, 512, 5, 0, -333, 128), (1000, -1000, 1000, 1000, -999, 3, 1000), (0, 1023, 0, 0, -700, 0, 0)]


def exponents(dtype):
    """Shifts that make ROWS subnormal, their squares underflow or overflow, and their sums overflow."""
    info = np.finfo(dtype)
    least = info.minexp - info.nmant
    return [least, least + 12, info.minexp - 5, info.minexp // 2 - 20, info.maxexp // 2 - 5, info.maxexp - 10]


def spanning_rows(dtype):
    info = np.finfo(dtype)
    big, small = (1e300, 1e-300) if dtype == np.float64 else (1e30, 1e-30)
    top, least = info.max, info.smallest_subnormal
    rows = [
        (big, small, small, 0, 0),
        (small, -big, 3 * small, 1, -2 * small),
        (big, 1, -1, 1, small),
        (1, info.eps / 4, info.eps / 4, -info.eps / 8, 0),
        (top, 6 * least, -2 * least, 4 * least, 0),
        (top / 2, -top / 2, top / 2, small, small),
        (top, -top, 0, 1, 0),
    ]
    return np.array(rows, dtype)


def everywhere(op, row, k, parameter=0.7, long=False):
    """The results for one row: alone, in a lane among ordinary rows, and padded with zeros to a long row."""
    batch = np.ones((17, len(row)), row.dtype)
    batch[5] = row

    def run():
        results = [op(row, k, parameter), op(batch, k, parameter)[5]]
        if long:
            padded = op(np.pad(row, (33_000, 0)), k, parameter)
            results.append(padded[33_000:] if op.gives_point else padded)
        return results

    return [result for results in on_each_instruction_set(run).values() for result in results]


@each(VALUES)
@pytest.mark.parametrize("k", [1, 2, 4])
def test_values_are_right_entry_by_entry(op, k, dtype):
    scaled = [np.ldexp(np.array(row, dtype), shift) for row in ROWS for shift in exponents(dtype)]
    for row in [*scaled, *spanning_rows(dtype)]:
        function = getattr(exact, "delta" if op.name == "level" else op.name)
        expected = exact.rounded(function(row, k, *([op.gauge] if op.gauge else [])), dtype)
        for result in everywhere(op, row, k, long=k == 2):
            if op.name == "level":
                assert result[0] == np.sum(np.abs(row) > result[1]) < k
                result = result[1]
            assert_close(result, expected)


@each(MAPS)
def test_maps_scale_with_their_input(op, dtype):
    for row in ROWS:
        unscaled = getattr(exact, op.name)(row, 3, 0.75 if op.name == "prox_squared" else 600, op.gauge)
        for shift in exponents(dtype):
            x = np.ldexp(np.array(row, dtype), shift)
            expected = exact.rounded([exact.mp.ldexp(value, shift) for value in unscaled])
            parameter = 0.75 if op.name == "prox_squared" else np.ldexp(600.0, shift)
            for result in everywhere(op, x, 3, parameter, long=row == ROWS[0]):
                assert_close(result, expected, scale=largest(x))


@each(MAPS)
def test_maps_of_rows_that_span_the_range(op, dtype):
    for row in spanning_rows(dtype):
        # Scaling by a power of two brings the row within reach of the reference. What underflows is below rounding.
        shift = np.frexp(np.abs(row).max())[1]
        unit = np.ldexp(row.astype(float), -shift)[None]
        expected = np.ldexp(getattr(reference, op.name)(unit, 2, np.array([0.25]), op.gauge)[0], shift)
        for result in everywhere(op, row, 2, 0.25 if op.name == "prox_squared" else np.ldexp(0.25, shift)):
            assert_close(result, expected, scale=largest(row))


@each(op for op in OPERATORS if op.name in ("subgradient", "lmo") and op.gauge != "user")
def test_directions_ignore_the_scale(op, dtype):
    for row in np.array(ROWS, dtype):
        for shift in exponents(dtype):
            results = np.array(everywhere(op, np.ldexp(row, shift), 3))
            x, radius = np.broadcast_to(row, results.shape), np.full(len(results), 0.7)
            for name, error, allowed in op.conditions(x, 3, radius, results):
                assert np.all(error <= allowed), (name, row, shift)


@each(op for op in OPERATORS if op.gauge in (None, 2, "ordered") and op.name not in ("level", "lmo", "subgradient"))
def test_full_rows_scale(op, dtype, shape, instruction_set):
    x = patterns(shape[1], dtype, (["normal", "few values"] * shape[0])[: shape[0]])
    # Neighbouring rows go to opposite ends of the range, so no one factor can serve a batch.
    shift = np.resize([1, -1], len(x)) * (np.finfo(dtype).maxexp - 28)
    result = op(np.ldexp(x, shift[:, None]), 9, 0.7 if op.name == "prox_squared" else np.ldexp(0.7, shift))
    assert_close(np.ldexp(result.T, -shift).T, op(x, 9), scale=largest(x) if op.gives_point else None)


@each(PROJECTIONS)
@pytest.mark.parametrize(("n", "k"), [(2, 1), (7, 3), (7, 7), (40, 9), (300, 20), (33_001, 50)])
def test_distant_points_land_on_the_ball(op, n, k, dtype):
    far = 1e290 if dtype == np.float64 else 1e25
    unit = patterns(n, dtype) if n < 1000 else patterns(n, dtype, ["normal", "few values", "near ties"])
    unit = unit[unit.any(axis=1)]
    own, other = (reference.norm, reference.dual_norm)[:: 1 if op.name == "project" else -1]
    for factor, radius in [(far, 1.0), (far, 1 / far), (1.0, 1 / far)]:
        x = unit * dtype.type(factor)
        # From so far away the nearest point is the one that goes furthest in the direction of x.
        direction = x / largest(x).astype(reference.WIDE)
        reach = other(direction, k, op.gauge)
        runs = on_each_instruction_set(lambda x=x, radius=radius: [op(x, k, radius), op(x[-1:], k, radius)])
        for z in (result / reference.WIDE(radius) for results in runs.values() for result in results):
            assert np.all(np.abs(own(z.astype(float), k, op.gauge) - 1) <= allowance(1, dtype)), (factor, radius)
            attained = (direction[-len(z) :] * z).sum(axis=1) / reach[-len(z) :]
            assert np.all(np.abs(attained - 1) <= allowance(1, dtype)), (factor, radius)


@each(PROJECTIONS)
@pytest.mark.parametrize("radius", [1.0, 1e-300])
def test_landing_from_the_largest_floats(op, radius):
    size = exact.norm if op.name == "project" else exact.dual_norm
    for row in [*spanning_rows(np.dtype(float))[[0, 1, 4, 5, 6]], *(np.ldexp(row, 1014) for row in ROWS)]:
        for z in everywhere(op, row, 2, radius):
            assert_close(exact.rounded(size(z, 2, op.gauge)), radius)


@each(PROJECTIONS)
def test_inner_points_keep_their_smallest_entries(op, dtype):
    for row in spanning_rows(dtype)[:4]:
        for radius in (4 * float(np.abs(row).max()), np.finfo(float).max, np.inf):
            for z in everywhere(op, row, 2, radius, long=True):
                assert_same(z, row)


@each(op for op in MAPS if op.name != "project")
@pytest.mark.parametrize("parameter", [5e-324, 1e-300, 1e-40, 1e40, 1e300, np.finfo(float).max])
def test_extreme_steps(op, parameter, dtype):
    for row in np.array(ROWS, dtype):
        keeps = (parameter < 1) != (op.name == "project_dual")
        for z in everywhere(op, row, 3, parameter):
            assert_close(z, row * keeps, scale=largest(row))


@pytest.mark.parametrize("gauge", [1, 2, 3, np.inf, "ordered"])
def test_lmo_with_a_radius_far_from_the_scale_of_the_gradient(gauge, dtype):
    op, shift = Operator("lmo", gauge), np.finfo(dtype).maxexp - 20
    g = np.array(ROWS[0], dtype)
    for sign in (1, -1):
        for z in everywhere(op, np.ldexp(g, sign * shift), 3, np.ldexp(1.0, -sign * shift)):
            assert_close(np.ldexp(z, sign * shift), op(g, 3, 1.0), scale=1)
