# The bindings of the batched functions of fastperm.majorization.

cdef Order as_order(cnp.ndarray x, cnp.ndarray u, signed_set) except *:
    if as_flag(signed_set, "signed"):
        return Order.with_signs
    for name, array in (("x", x), ("u", u)):
        if cnp.PyArray_ISCOMPLEX(array):
            raise TypeError(f"{name} must be real unless signed=True, got dtype {array.dtype}")
    return Order.plain


cdef double rounding_of(cnp.ndarray array) noexcept:
    """The share of its magnitudes by which rounding may have moved a sum. float16 is only stored, so it gets 1 eps."""
    cdef int number = cnp.PyArray_TYPE(array)
    if number == cnp.NPY_FLOAT16:
        return 2.0**-10
    return csrc.kFloatRounding if number in (cnp.NPY_FLOAT, cnp.NPY_CFLOAT) else csrc.kDoubleRounding


cdef compare(const Kernel* kernel, Result result, Scaling scaling, Order order, double tolerance, x, u, axis, out, workers):
    cdef Operand operand = Operand.sorted_magnitudes if order == Order.with_signs else Operand.sorted
    cdef Options options = Options(0, 0, NULL, tolerance, <int>order)
    cdef Signature signature = Signature(result, NO_PARAMETER, scaling)
    return drive(kernel, signature, options, "x", x, 1, None, axis, out, workers, operand, u, "u")


def is_majorized(given_x, given_u, weak, signed_set, tol, axis, out, workers):
    cdef cnp.ndarray x = as_numbers(given_x, "x"), u = as_numbers(given_u, "u")
    cdef Order order = as_order(x, u, signed_set)
    if as_flag(weak, "weak") and order == Order.plain:
        order = Order.weak
    cdef double tolerance = -max(rounding_of(x), rounding_of(u)) if tol is None else as_tolerance(tol, "tol")
    return compare(csrc.is_majorized(), TEST, Scaling.parameter, order, tolerance, x, u, axis, out, workers)


def separate(given_x, given_u, signed_set, axis, workers):
    cdef cnp.ndarray x = as_numbers(given_x, "x"), u = as_numbers(given_u, "u")
    cdef Order order = as_order(x, u, signed_set)
    return compare(csrc.separate(), VECTOR_AND_VALUE, Scaling.parameter, order, 0, x, u, axis, None, workers)


def project_permutahedron(given_x, given_u, signed_set, axis, out, workers):
    cdef cnp.ndarray x = as_numbers(given_x, "x"), u = as_numbers(given_u, "u")
    cdef Order order = as_order(x, u, signed_set)
    return compare(csrc.permutahedron(), VECTOR, Scaling.result_and_parameter, order, 0, x, u, axis, out, workers)


cpdef check_weights(cnp.ndarray weights, int axis, workers):
    """Raises unless each row along `axis` is real, finite, non-negative and does not increase."""
    if cnp.PyArray_ISCOMPLEX(weights):
        raise TypeError(f"weights must be real, got dtype {weights.dtype}")
    cdef Signature signature = Signature(VALUE_AND_COUNT, NO_PARAMETER, Scaling.none)
    bad, places = drive(csrc.check_weights(), signature, NO_OPTIONS, "weights", weights, 1, None, axis, None, workers)
    if not (bad if weights.ndim == 1 else bad.any()):
        return
    row = np.unravel_index(np.argmax(bad), np.shape(bad))
    before, at = [(*row[:axis], places[row] + offset, *row[axis:]) for offset in (-1, 0)]
    if not 0 <= weights[at] < INFINITY:
        raise ValueError(f"weights must be finite and at least 0, got {entry('weights', weights, at)}")
    raise ValueError(
        f"weights must not increase, got {entry('weights', weights, before)} and {entry('weights', weights, at)}"
    )


cdef str entry(str name, array, tuple index):
    return f"{name}[{', '.join([str(i) for i in index])}] = {array[index]}"


cdef weighted(const Kernel* kernel, Signature signature, given_x, given_weights, step, given_axis, out, workers):
    cdef cnp.ndarray x = as_numbers(given_x, "x"), weights = as_numbers(given_weights, "weights")
    cdef int axis = as_axis(given_axis, x, "x")
    as_second_rows(weights, "weights", x, axis)
    require_room_to_sort(x, axis, signature.result)  # the check of the weights may copy them
    check_weights(weights, 0 if weights.ndim == 1 else axis - (x.ndim - weights.ndim), workers)
    cdef Options options = Options(0, 0, NULL, 0, <int>Order.prox)
    return drive(kernel, signature, options, "x", x, 1, step, axis, out, workers, Operand.as_given, weights, "weights")


def ordered_norm(x, weights, axis, out, workers):
    cdef Signature signature = Signature(VALUE, NO_PARAMETER, Scaling.parameter)
    return weighted(csrc.ordered_norm(), signature, x, weights, None, axis, out, workers)


def prox_ordered(x, weights, step, axis, out, workers):
    cdef Signature signature = Signature(VECTOR, STEP, Scaling.result_and_parameter)
    return weighted(csrc.permutahedron(), signature, x, weights, step, axis, out, workers)
