# The row driver: gives a kernel its axes, dtypes, per-row parameters and out=. Everything is checked before the
# kernel starts, so an error leaves `out` as it was.

cdef extern from "numpy/arrayobject.h":
    object PyArray_Scalar(void* data, cnp.dtype dtype, PyObject* base)

cdef enum Result:
    VALUE  # one real number per row
    VALUE_AND_COUNT  # that, and an integer
    TEST  # one bool per row
    LEADING  # k real numbers per row
    VECTOR  # a row like the input's, with its signs or phases
    VECTOR_AND_VALUE  # that, and a real number

cdef enum Parameter:
    NO_PARAMETER
    STEP
    RADIUS
    FINITE_RADIUS

# What the driver must know of a function.
cdef struct Signature:
    Result result
    Parameter parameter
    Scaling scaling

# Below this many entries, giving up the GIL costs more than the kernel, and much more if another thread takes it.
cdef enum:
    KEEP_GIL_BELOW = 500

# Any machine has room for the scratch of a shorter row.
cdef enum:
    CHECK_MEMORY_FROM = 1 << 22


cdef int result_type(cnp.ndarray x, Result result) noexcept:
    cdef int number = cnp.PyArray_TYPE(x)
    if result >= VECTOR and number in (cnp.NPY_CFLOAT, cnp.NPY_CDOUBLE):
        return number
    return cnp.NPY_FLOAT if number in (cnp.NPY_FLOAT, cnp.NPY_CFLOAT, cnp.NPY_FLOAT16) else cnp.NPY_DOUBLE


cdef int result_shape(cnp.ndarray x, int axis, Result result, size_t k, cnp.npy_intp* shape) noexcept:
    cdef int i, ndim = 0
    for i in range(x.ndim):
        if i != axis or result >= VECTOR:
            shape[ndim] = x.shape[i]
        elif result == LEADING:
            shape[ndim] = k
        else:
            continue
        ndim += 1
    return ndim


cdef void describe(cnp.ndarray array, int axis, Array* view) noexcept:
    """`axis` is that of the rows, or -1 for an array of one value per row."""
    cdef int i, batch_axis = 0
    view.data = array.data
    view.kind = array.descr.kind
    view.item_size = cnp.PyArray_ITEMSIZE(array)
    view.swapped = cnp.PyArray_ISBYTESWAPPED(array)
    view.aligned = cnp.PyArray_CHKFLAGS(array, cnp.NPY_ARRAY_ALIGNED)
    view.n = array.shape[axis] if axis >= 0 else 1
    view.step = array.strides[axis] if axis >= 0 else 0
    for i in range(array.ndim):
        if i != axis:
            view.strides[batch_axis] = array.strides[i]
            batch_axis += 1


cdef (char*, char*) extent(cnp.ndarray array) noexcept:
    cdef char* low = array.data
    cdef char* high = low + cnp.PyArray_ITEMSIZE(array)
    cdef int i
    for i in range(array.ndim):
        if array.strides[i] < 0:
            low += array.strides[i] * (array.shape[i] - 1)
        else:
            high += array.strides[i] * (array.shape[i] - 1)
    return low, high


cdef bint same_layout(cnp.ndarray x, cnp.ndarray out) noexcept:
    cdef int i
    if x.data != out.data or x.ndim != out.ndim or cnp.PyArray_ITEMSIZE(x) != cnp.PyArray_ITEMSIZE(out):
        return False
    for i in range(x.ndim):
        if x.shape[i] != out.shape[i] or (x.shape[i] > 1 and x.strides[i] != out.strides[i]):
            return False
    return True


cdef bint overlaps_in_part(cnp.ndarray x, cnp.ndarray out) except -1:
    cdef (char*, char*) a = extent(x), b = extent(out)
    if a[1] <= b[0] or b[1] <= a[0] or same_layout(x, out):
        return False
    # Interleaved views, such as two sets of columns of one matrix, share no entry. When in doubt this says True.
    return np.may_share_memory(x, out, max_work=10_000)


cdef int require_room_to_sort(cnp.ndarray x, int axis, Result result) except -1:
    """Both rows are sorted as doubles. A point also needs their places, and the pooled blocks."""
    if x.shape[axis] >= CHECK_MEMORY_FROM and cnp.PyArray_SIZE(x) > 0:
        _memory.require_row(x.shape[axis], 6 if result == VECTOR else 3)
    return 0


cdef str parameter_name(Parameter kind):
    return "step" if kind == STEP else "radius"


cdef drive(const Kernel* kernel, Signature signature, Options options, str name, given, k, parameter, given_axis,
           given_out, workers, Operand operand=Operand.none, given_u=None, str u_name=None):
    """`operand` says whether the kernel takes a second row, `given_u`, and in what form."""
    cdef Call call
    cdef cnp.ndarray x = as_numbers(given, name), out = None, second = None, u = None, parameters = None
    cdef int axis = as_axis(given_axis, x, name), i
    cdef Py_ssize_t entries = cnp.PyArray_SIZE(x)
    call.kernel = kernel
    call.scaling = signature.scaling
    call.options = options
    call.options.k = as_count(k, "k", x.shape[axis])

    call.operand = operand
    if operand != Operand.none:
        u = as_second_rows(given_u, u_name, x, axis)
        require_room_to_sort(x, axis, signature.result)

    cdef double scalar = 1
    call.parameters = &scalar
    call.parameter_per_row = False
    if signature.parameter != NO_PARAMETER:
        if isinstance(parameter, float) or (type(parameter) is int and -2**62 < parameter < 2**62):
            scalar = parameter
            if not 0 <= scalar < INFINITY:
                check_parameter(scalar, parameter_name(signature.parameter), signature.parameter == FINITE_RADIUS)
        else:
            parameters = as_parameters(
                parameter, parameter_name(signature.parameter), signature.parameter == FINITE_RADIUS, x, axis
            )
            call.parameters = <const double*>parameters.data
            call.parameter_per_row = parameters.ndim > 0

    if workers is not None:
        call.workers = as_count(workers, "workers", csrc.kMostWorkers)
    else:
        call.workers = default_workers() if <size_t>entries >= 2 * csrc.kEntriesPerWorker else 1

    cdef cnp.npy_intp shape[64]
    cdef int number = result_type(x, signature.result)
    cdef int ndim = result_shape(x, axis, signature.result, call.options.k, shape)
    call.single = number in (cnp.NPY_FLOAT, cnp.NPY_CFLOAT)
    if signature.result == TEST:
        number = cnp.NPY_BOOL
    if given_out is not None:
        check_out(given_out, number, ndim, shape)
        out = <cnp.ndarray>given_out
        if entries > 0 and overlaps_in_part(x, out):
            x = x.copy("K")
        if entries > 0 and u is not None and u.ndim > 1 and (same_layout(u, out) or overlaps_in_part(u, out)):
            u = u.copy("K")
    elif ndim > 0:
        out = cnp.PyArray_EMPTY(ndim, shape, number, cnp.PyArray_ISFORTRAN(x))
    call.second = NULL
    if signature.result == VALUE_AND_COUNT or signature.result == VECTOR_AND_VALUE:
        i = result_shape(x, axis, VALUE, 0, shape)
        second = cnp.PyArray_EMPTY(i, shape, cnp.NPY_INT64 if signature.result < VECTOR else cnp.NPY_DOUBLE, False)
        call.second = <csrc.Second*>second.data

    call.shape.axes = x.ndim - 1
    for i in range(call.shape.axes):
        call.shape.lengths[i] = x.shape[i + (i >= axis)]
    describe(x, axis, &call.x)
    if u is not None:
        describe(u, axis if u.ndim > 1 else 0, &call.u)
        for i in range(call.shape.axes if u.ndim == 1 else 0):
            call.u.strides[i] = 0
    cdef double value[1]  # the result of a single row needs no array
    if out is not None:
        describe(out, axis if ndim == x.ndim else -1, &call.out)
    else:
        call.out.data = <char*>value
        call.out.kind = b"b" if signature.result == TEST else b"f"
        call.out.item_size = 1 if signature.result == TEST else 4 if call.single else 8
        call.out.swapped = False
        call.out.aligned = True
        call.out.n = 1
        call.out.step = 0

    if entries >= KEEP_GIL_BELOW:
        with nogil:
            csrc.run(call)
    elif entries > 0:
        csrc.run(call)

    result = out if out is not None else PyArray_Scalar(value, cnp.PyArray_DescrFromType(number), NULL)
    if second is None:
        return result
    if signature.result == VECTOR_AND_VALUE and call.single:
        second = second.astype(np.float32)  # exact: the kernel has rounded it
    return result, second[()]


def check_rows(str name, given, k, given_axis, out, workers, bint vector):
    """The same checks, for a function that Python computes.

    Returns the array, k, the axis, and the shape and dtype of the result.
    """
    cdef cnp.ndarray x = as_numbers(given, name)
    cdef int axis = as_axis(given_axis, x, name), i
    cdef Result result = VECTOR if vector else VALUE
    k = as_count(k, "k", x.shape[axis])
    if workers is not None:
        as_count(workers, "workers", 1)
    cdef cnp.npy_intp shape[64]
    cdef int number = result_type(x, result), ndim = result_shape(x, axis, result, k, shape)
    if out is not None:
        check_out(out, number, ndim, shape)
    return x, k, axis, tuple([shape[i] for i in range(ndim)]), cnp.PyArray_DescrFromType(number)
