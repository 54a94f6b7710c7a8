# Checks of arguments. Each has a quick path for the usual type, and an error that names the argument and its value.

cdef extern from "Python.h":
    long long PyLong_AsLongLongAndOverflow(object, int*) except? -1


cdef str show(value):
    try:
        return reprlib.repr(value)
    except ValueError:  # an integer of too many digits
        return f"a huge {type(value).__name__}"


cdef bint has_masked_entries(value, masked_array, int depth) except -1:
    if isinstance(value, masked_array):
        return np.ma.is_masked(value)
    if isinstance(value, (list, tuple, Sequence)) and not isinstance(value, (str, bytes, bytearray, memoryview, range)):
        if depth > 64:
            raise ValueError(f"an array has at most 64 axes, got {show(value)}")
        for item in value:
            if type(item) is not float and type(item) is not int and has_masked_entries(item, masked_array, depth + 1):
                return True
    return False


cdef refuse_masked(value, str name):
    # Nobody has a masked array before numpy.ma is imported.
    module = sys.modules.get("numpy.ma")
    if module is not None and has_masked_entries(value, module.MaskedArray, 1):
        raise ValueError(f"{name} has masked entries, which would be read as data: fill or drop them first")


cdef cnp.ndarray from_objects(cnp.ndarray array, value, str name):
    # NumPy's own cast would parse text, and turn None into NaN.
    dtype = np.float64
    for item in array.flat:
        if not isinstance(item, (numbers.Number, np.bool_)):
            hint = "; use its toarray()" if hasattr(item, "toarray") else ""
            raise TypeError(f"{name} must hold numbers, got {show(item)}{hint}")
        if isinstance(item, numbers.Complex) and not isinstance(item, numbers.Real):
            dtype = np.complex128
    try:
        return array.astype(dtype)
    except OverflowError:
        raise ValueError(f"{name} must fit in float64, got {show(value)}") from None


cpdef cnp.ndarray as_numbers(value, str name):
    """`value` as an array of a dtype that the kernels read. An array is not copied."""
    cdef cnp.ndarray array
    if cnp.PyArray_CheckExact(value):
        array = <cnp.ndarray>value
    else:
        refuse_masked(value, name)
        try:
            array = np.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} must be an array of numbers, got {show(value)}: {error}") from None

    cdef int number = cnp.PyArray_TYPE(array)
    if number <= cnp.NPY_DOUBLE or number in (cnp.NPY_CFLOAT, cnp.NPY_CDOUBLE, cnp.NPY_FLOAT16):
        return array
    if number == cnp.NPY_OBJECT:
        return from_objects(array, value, name)
    if number in (cnp.NPY_LONGDOUBLE, cnp.NPY_CLONGDOUBLE):
        raise TypeError(f"{name} has dtype {array.dtype}, and the kernels stop at double precision: convert it first")
    raise TypeError(f"{name} must hold numbers, got dtype {array.dtype}: {show(value)}")


def is_wrapped(x, second, /):
    """Whether either belongs to Dask or to xarray, whose arrays all have this attribute."""
    return has_graph(x) or has_graph(second)


cdef inline bint has_graph(value) except -1:
    if cnp.PyArray_CheckExact(value) or value is None or isinstance(value, (float, int)):
        return False
    return hasattr(value, "__dask_graph__")


cdef as_integer(value, str name):
    if type(value) is int:
        return value
    if not isinstance(value, (bool, np.bool_)):
        refuse_masked(value, name)
        try:
            return operator.index(value)
        except TypeError:
            pass
    raise TypeError(f"{name} must be an integer, got {show(value)}")


cpdef Py_ssize_t as_count(value, str name, Py_ssize_t most) except -1:
    """An integer of at least 1. A larger one than `most` is treated as `most`."""
    cdef int overflow
    value = as_integer(value, name)
    cdef long long count = PyLong_AsLongLongAndOverflow(value, &overflow)
    if overflow > 0 or count > most:
        return most
    if count < 1:
        raise ValueError(f"{name} must be at least 1, got {show(value)}")
    return count


cdef int as_axis(value, cnp.ndarray x, str name) except -1:
    cdef int ndim = cnp.PyArray_NDIM(x), overflow
    if ndim == 0:
        raise ValueError(f"{name} must have at least one axis, got the scalar {show(x.item())}")
    value = as_integer(value, "axis")
    cdef long long axis = PyLong_AsLongLongAndOverflow(value, &overflow)
    if overflow or not -ndim <= axis < ndim:
        raise np.exceptions.AxisError(f"axis {show(value)} is out of bounds for {name} of shape {(<object>x).shape}")
    if axis < 0:
        axis += ndim
    if x.shape[axis] == 0:
        raise ValueError(f"{name} must have rows of at least one entry, got shape {(<object>x).shape} and axis {value}")
    return axis


cdef object DEFAULT_GAUGE = 2


cdef double as_exponent(gauge, Gauge rule) except -1:
    cdef double p = 0
    if gauge is DEFAULT_GAUGE:  # converting an int makes a float object
        return 2
    if type(gauge) is int or type(gauge) is float or (isinstance(gauge, numbers.Real) and not isinstance(gauge, bool)):
        try:
            p = gauge
        except OverflowError:
            p = INFINITY if gauge > 0 else -INFINITY
        if not csrc.admits(Gauge.exponent, p):
            rule = Gauge.exponent
    elif rule == Gauge.exponent or isinstance(gauge, bool):
        raise TypeError(f"gauge must be a number in [1, inf] or a gauges.Gauge, got {show(gauge)}")
    if not csrc.admits(rule, p):
        raise ValueError(f"gauge must be {csrc.requirement(rule).decode()}, got {show(gauge)}")
    return p


cdef refuse_parameter(double value, str name, const Parameter& rule):
    raise ValueError(f"{name} must be {csrc.requirement(rule).decode()}, got {value}")


cpdef double as_tolerance(value, str name) except -1:
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
        raise TypeError(f"{name} must be a number, got {show(value)}")
    if not (0 <= value < INFINITY and (type(value) is not int or value.bit_length() < 1024)):
        raise ValueError(f"{name} must be finite and at least 0, got {show(value)}")
    return value


cdef bint as_flag(value, str name) except -1:
    if value is not True and value is not False and not (isinstance(value, (np.bool_, int)) and value in (0, 1)):
        raise TypeError(f"{name} must be True or False, got {show(value)}")
    return value


cdef bint as_word(value, str name, tuple words) except -1:
    """Whether it is the second of the two words."""
    if isinstance(value, str) and value in words:
        return value == words[1]
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be {words[0]!r} or {words[1]!r}, got {show(value)}")


def as_parameters(value, str name, bint finite, cnp.ndarray x, int axis):
    return parameters_by(csrc.kFiniteRadius if finite else csrc.kRadius, value, name, x, axis)


cdef cnp.ndarray parameters_by(const Parameter& rule, value, str name, cnp.ndarray x, int axis):
    """A step, a radius or a strength as a new float64 array: 0-D, or one value per row in C order."""
    cdef cnp.ndarray given = as_numbers(value, name)
    if given.dtype.kind in "bc":
        raise TypeError(f"{name} must be real, got {show(value)}")
    cdef cnp.ndarray array = np.array(given, np.float64, order="C")
    cdef const double* values = <const double*>array.data
    cdef Py_ssize_t i
    for i in range(cnp.PyArray_SIZE(array)):
        if not csrc.admits(rule, values[i]):
            place = f"[{', '.join([str(j) for j in np.unravel_index(i, (<object>array).shape)])}]" if array.ndim else ""
            refuse_parameter(values[i], name + place, rule)

    shape = (<object>x).shape
    batch = shape[:axis] + shape[axis + 1 :]
    if array.ndim == 0 or (<object>array).shape == batch:
        return array
    try:
        return np.array(np.broadcast_to(array, batch), order="C")
    except ValueError:
        raise ValueError(
            f"{name} must be a scalar or have one value per row, shape {batch}, got shape {(<object>array).shape}"
        ) from None


cdef cnp.ndarray as_second_rows(value, str name, cnp.ndarray x, int axis):
    """`u` or `weights`: one vector, or a view with the shape of x."""
    cdef cnp.ndarray array = as_numbers(value, name)
    cdef int own_axis = 0 if array.ndim == 1 else axis - (x.ndim - array.ndim)
    if 0 <= own_axis < array.ndim <= x.ndim and array.shape[own_axis] == x.shape[axis]:
        if array.ndim == 1 or cnp.PyArray_SAMESHAPE(array, x):
            return array
        try:
            return np.broadcast_to(array, (<object>x).shape)
        except ValueError:
            pass
    raise ValueError(
        f"{name} must be one vector of {x.shape[axis]} entries, or have one per row of x, shape {(<object>x).shape}, "
        f"got shape {(<object>array).shape}"
    )


cdef bint overlaps_itself(array) except -1:
    reach = array.itemsize
    for stride, length in sorted(zip(np.abs(array.strides).tolist(), array.shape)):
        if length > 1 and stride < reach:
            if stride < array.itemsize:
                return True
            # Strides that interleave, which only as_strided makes: look at every address.
            steps = [np.arange(length) * stride for stride, length in zip(array.strides, array.shape)]
            return np.diff(np.sort(sum(np.ix_(*steps)), axis=None)).min() < array.itemsize
        reach += stride * (length - 1)
    return False


cdef check_out(value, int number, int ndim, const cnp.npy_intp* shape):
    if not cnp.PyArray_CheckExact(value):
        if not isinstance(value, np.ndarray):
            raise TypeError(f"out must be a NumPy array, got {show(value)}")
        refuse_masked(value, "out")
    cdef cnp.ndarray out = <cnp.ndarray>value
    cdef int i
    if out.ndim != ndim or not cnp.PyArray_CompareLists(out.shape, <cnp.npy_intp*>shape, ndim):
        raise ValueError(f"out must have shape {tuple([shape[i] for i in range(ndim)])}, got {value.shape}")
    if cnp.PyArray_TYPE(out) != number:
        raise TypeError(f"out must have dtype {cnp.PyArray_DescrFromType(number)}, got {value.dtype}")
    if not cnp.PyArray_ISWRITEABLE(out):
        raise ValueError("out must be writeable, got a read-only array")
    if not cnp.PyArray_ISONESEGMENT(out) and overlaps_itself(value):
        raise ValueError(f"out must not overlap itself, got strides {value.strides} for shape {value.shape}")
