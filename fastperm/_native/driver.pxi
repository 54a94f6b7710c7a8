# The row driver: gives a kernel its axes, dtypes, per-row parameters and out=. Everything is checked before the
# kernel starts, so an error leaves `out` as it was.

cdef extern from "numpy/arrayobject.h":
    object PyArray_Scalar(void* data, cnp.dtype dtype, PyObject* base)

# Below this many entries, giving up the GIL costs more than the kernel, and much more if another thread takes it.
cdef enum:
    KEEP_GIL_BELOW = 500

# Any machine has room for the scratch of a shorter row.
cdef enum:
    CHECK_MEMORY_FROM = 1 << 22


cdef inline bint is_vector(Result result) noexcept:
    return result == Result.vector or result == Result.vector_and_value


cdef int result_type(cnp.ndarray x, Result result) noexcept:
    cdef int number = cnp.PyArray_TYPE(x)
    if is_vector(result) and number in (cnp.NPY_CFLOAT, cnp.NPY_CDOUBLE):
        return number
    return cnp.NPY_FLOAT if number in (cnp.NPY_FLOAT, cnp.NPY_CFLOAT, cnp.NPY_FLOAT16) else cnp.NPY_DOUBLE


cdef int result_shape(cnp.ndarray x, int axis, Result result, size_t k, cnp.npy_intp* shape) noexcept:
    cdef int i, ndim = 0
    for i in range(x.ndim):
        if i != axis or is_vector(result):
            shape[ndim] = x.shape[i]
        elif result == Result.leading:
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


cdef int require_room_to_sort(cnp.ndarray x, int axis, Result result, bint kl=False) except -1:
    """Both rows are sorted as doubles. A point also needs the sorted indices, and the blocks: larger ones with KL."""
    if x.shape[axis] >= CHECK_MEMORY_FROM and cnp.PyArray_SIZE(x) > 0:
        _memory.require_row(x.shape[axis], 9 if kl else 6 if result == Result.vector else 3)
    return 0


cdef drive(RowFunction function, Options options, int64_t flags, given, given_axis, given_out, workers, k, parameter,
           given_u):
    """Of the last three arguments, it reads those that the function's traits name."""
    cdef const Traits* traits = function.traits
    cdef Result kind = traits.result
    cdef Call call
    cdef cnp.ndarray x = as_numbers(given, function.row), out = None, second = None, u = None, parameters = None
    cdef int axis = as_axis(given_axis, x, function.row), i
    cdef Py_ssize_t entries = cnp.PyArray_SIZE(x)
    if traits.real_rows and cnp.PyArray_ISCOMPLEX(x):
        raise TypeError(f"{function.row} must be real, got dtype {x.dtype}")
    call.kernel = csrc.kernel_of(function.function)
    call.scaling = traits.scaling
    call.options = options
    call.options.variant = traits.variant_for(flags)
    call.options.k = as_count(k, "k", x.shape[axis]) if traits.takes_k else 1

    call.operand = traits.operand_for(flags)
    if call.operand != Operand.none:
        u = as_second_rows(given_u, function.second_row, x, axis)
    if call.operand != Operand.none or traits.sorts:
        require_room_to_sort(x, axis, kind, flags & csrc.kKl != 0)

    cdef double scalar = 1
    call.parameters = &scalar
    call.parameter_per_row = False
    if traits.parameter.name != NULL and not traits.parameter.is_tolerance:
        if isinstance(parameter, float) or (type(parameter) is int and -2**62 < parameter < 2**62):
            scalar = parameter
            if not csrc.admits(traits.parameter, scalar):
                refuse_parameter(scalar, function.parameter, traits.parameter)
        else:
            parameters = parameters_by(traits.parameter, parameter, function.parameter, x, axis)
            call.parameters = <const double*>parameters.data
            call.parameter_per_row = parameters.ndim > 0

    if workers is not None:
        call.workers = as_count(workers, "workers", csrc.kMostWorkers)
    else:
        call.workers = default_workers() if <size_t>entries >= 2 * csrc.kEntriesPerWorker else 1

    cdef cnp.npy_intp shape[64]
    cdef int number = result_type(x, kind)
    cdef int ndim = result_shape(x, axis, kind, call.options.k, shape)
    call.single = number in (cnp.NPY_FLOAT, cnp.NPY_CFLOAT)
    if kind == Result.test:
        number = cnp.NPY_BOOL
    if given_out is not None:
        check_out(given_out, number, ndim, shape)
        out = <cnp.ndarray>given_out
        if entries > 0 and overlaps_in_part(x, out):
            x = x.copy("K")
        if entries > 0 and u is not None and (same_layout(u, out) or overlaps_in_part(u, out)):
            u = u.copy("K")
    elif ndim > 0:
        out = cnp.PyArray_EMPTY(ndim, shape, number, cnp.PyArray_ISFORTRAN(x))
    call.second = NULL
    if kind == Result.value_and_count or kind == Result.vector_and_value:
        i = result_shape(x, axis, Result.value, 0, shape)
        second = cnp.PyArray_EMPTY(i, shape, cnp.NPY_DOUBLE if is_vector(kind) else cnp.NPY_INT64, False)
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
        call.out.kind = b"b" if kind == Result.test else b"f"
        call.out.item_size = 1 if kind == Result.test else 4 if call.single else 8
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
    if kind == Result.value_and_count:
        return second[()], result
    if call.single:
        second = second.astype(np.float32)  # exact: the kernel has rounded it
    return result, second[()]


def check_rows(str name, given, k, given_axis, out, workers, bint vector):
    """The same checks, for a function that Python computes.

    Returns the array, k, the axis, and the shape and dtype of the result.
    """
    cdef cnp.ndarray x = as_numbers(given, name)
    cdef int axis = as_axis(given_axis, x, name), i
    cdef Result result = Result.vector if vector else Result.value
    k = as_count(k, "k", x.shape[axis])
    if workers is not None:
        as_count(workers, "workers", 1)
    cdef cnp.npy_intp shape[64]
    cdef int number = result_type(x, result), ndim = result_shape(x, axis, result, k, shape)
    if out is not None:
        check_out(out, number, ndim, shape)
    return x, k, axis, tuple([shape[i] for i in range(ndim)]), cnp.PyArray_DescrFromType(number)
