# The bindings of fastperm.envelopes, which has checked the cube and the values.

cdef RowFunction ENVELOPE = row_function("envelope")


def envelope(cnp.ndarray x, int axis, tuple bounds, const double[::1] values, value_error,
             const double[::1] slopes, slope_error, concave, double power, workers):
    """Returns the value, the slopes and the intercept of each row, and whether all values are finite."""
    cdef csrc.Cube cube
    cube.n = x.shape[axis]
    cube.lower, cube.upper, cube.least, cube.most = bounds
    cdef csrc.Accuracy accuracy
    accuracy.values.share, accuracy.values.underflow = value_error
    accuracy.slopes.share, accuracy.slopes.underflow = slope_error
    cdef const double* known = NULL
    if slopes is not None:
        known = &slopes[0]
    cdef unique_ptr[csrc.EnvelopeProblem] problem
    problem.reset(new csrc.EnvelopeProblem(cube, &values[0], known, accuracy, as_flag(concave, "concave"), power))

    cdef cnp.npy_intp shape[64]
    cdef int number = result_type(x, Result.value), ndim = result_shape(x, axis, Result.value, 0, shape)
    cdef cnp.ndarray value = cnp.PyArray_EMPTY(ndim, shape, number, False)
    cdef cnp.ndarray intercept = cnp.PyArray_EMPTY(ndim, shape, number, False)
    cdef Options options = problem.get().writing_to(value.data, intercept.data)
    slope = drive(ENVELOPE, options, 0, x, axis, None, workers, None, None, None)
    return value[()], slope, intercept[()], problem.get().all_finite()


def pool_optimally(const double[::1] values, const double[::1] p):
    """Returns q and the knots."""
    q, knots = np.empty(len(p)), np.empty(len(p), np.int64)
    cdef double[::1] q_view = q
    cdef int64_t[::1] knots_view = knots
    cdef size_t count
    with nogil:
        count = csrc.pool_optimally(&values[0], &p[0], p.shape[0] - 1, &q_view[0], &knots_view[0])
    return q, knots[:count]
