# The entries of csrc/api/table.inc, for Python. Their traits decide which arguments they take.

cdef str text(const char* given):
    return None if given == NULL else given.decode()


cdef tuple RESULT_NAMES = ("value", "value_and_count", "test", "leading", "vector", "vector_and_value")
cdef tuple SECOND_ROW_NAMES = (None, "u", "weights")


@cython.final
cdef class RowFunction:
    """One entry. A name is None if the function has no such thing."""

    cdef csrc.RowFunction function
    cdef const Traits* traits
    cdef readonly int number
    cdef readonly str name, public, result, row, second_row, parameter, gauge_rule, parameter_rule
    cdef readonly bint takes_k, takes_gauge, has_tolerance
    cdef readonly dict flags  # the bit of each, by name
    cdef readonly dict words  # for each flag that is not True or False, the two words that stand for False and True

    def __cinit__(self, int number):
        if not 0 <= <size_t>number < csrc.kRowFunctions:
            raise IndexError(number)
        cdef const Traits* traits = &csrc.kTraits[number]
        self.function = <csrc.RowFunction>number
        self.traits = traits
        self.number = number
        self.name = text(traits.name)
        self.public = text(traits.exported.function)
        self.result = RESULT_NAMES[<int>traits.result]
        self.row = text(traits.exported.row)
        self.second_row = SECOND_ROW_NAMES[<int>traits.second_row]
        self.parameter = text(traits.parameter.name)
        self.gauge_rule = text(csrc.requirement(traits.gauge))
        self.parameter_rule = text(csrc.requirement(traits.parameter))
        self.takes_k = traits.takes_k
        self.takes_gauge = traits.gauge != Gauge.none
        self.has_tolerance = traits.parameter.is_tolerance
        self.flags = {}
        self.words = {}
        cdef csrc.FlagName flag
        for bit in range(csrc.kFlagCount):
            if traits.flags >> bit & 1:
                flag = csrc.kFlagNames[bit]
                self.flags[text(flag.option)] = 1 << bit
                if flag.if_set != NULL:
                    self.words[text(flag.option)] = text(flag.if_clear), text(flag.if_set)

    def call(self, x, axis=-1, out=None, workers=None, k=None, gauge=None, parameter=None, u=None, tuple flags=()):
        """Run it on each row of x. `flags` has a value for each of its flags, in the order of their bits.

        An ordered gauge is given as its checked float64 weights.
        """
        cdef const Traits* traits = self.traits
        cdef Options options = Options(0, 0, NULL, 0, 0)
        cdef int64_t bits = self.bits_of(flags) if traits.flags else 0
        if traits.gauge == Gauge.ordered:
            x = as_numbers(x, self.row)
            options.weights = ordered_gauge(gauge, k, x, as_axis(axis, x, self.row))
        elif traits.gauge != Gauge.none:
            options.p = as_exponent(gauge, traits.gauge)
        if traits.second_row != SecondRow.none or traits.flags or self.has_tolerance:
            x = as_numbers(x, self.row)
            u = x if traits.second_row == SecondRow.none else as_numbers(u, self.second_row)
        if traits.second_row == SecondRow.weights:
            check_weights_for(x, u, axis, traits, workers)
        if traits.flags & csrc.kSigned and not bits & csrc.kSigned:
            refuse_complex_unless_signed(x, self.row)
            refuse_complex_unless_signed(u, self.second_row)
        if self.has_tolerance:
            if parameter is None:
                options.tolerance = -max(rounding_of(x), rounding_of(u))
            else:
                options.tolerance = as_tolerance(parameter, self.parameter)
        return drive(self, options, bits, x, axis, out, workers, k, parameter, u)

    cdef int64_t bits_of(self, tuple flags) except -1:
        cdef int64_t bits = 0
        cdef Py_ssize_t i = 0
        if len(flags) != len(self.flags):
            raise TypeError(f"{self.name} takes the flags {[*self.flags]}, got {flags}")
        for name, bit in self.flags.items():
            if as_word(flags[i], name, self.words[name]) if name in self.words else as_flag(flags[i], name):
                bits |= <int64_t>bit
            i += 1
        return bits


ROW_FUNCTIONS = tuple([RowFunction(number) for number in range(csrc.kRowFunctions)])


cdef RowFunction row_function(str name):
    return {each.name: each for each in ROW_FUNCTIONS}[name]


cdef const double* ordered_gauge(cnp.ndarray weights, k, cnp.ndarray x, int axis) except NULL:
    if len(weights) != as_count(k, "k", x.shape[axis]) and len(weights) != operator.index(k):
        raise ValueError(f"gauge must have k = {show(k)} weights, got {len(weights)}")
    return <const double*>weights.data


cdef refuse_complex_unless_signed(cnp.ndarray array, str name):
    if cnp.PyArray_ISCOMPLEX(array):
        raise TypeError(f"{name} must be real unless signed=True, got dtype {array.dtype}")


cpdef double rounding_of(cnp.ndarray array) noexcept:
    """The share of its magnitudes by which rounding may have moved a sum. float16 is only stored, so it gets 1 eps."""
    cdef int number = cnp.PyArray_TYPE(array)
    if number == cnp.NPY_FLOAT16:
        return 2.0**-10
    return csrc.kFloatRounding if number in (cnp.NPY_FLOAT, cnp.NPY_CFLOAT) else csrc.kDoubleRounding


cdef RowFunction CHECK_WEIGHTS = row_function("check_weights")


cdef check_weights_for(cnp.ndarray x, cnp.ndarray weights, given_axis, const Traits* traits, workers):
    cdef int axis = as_axis(given_axis, x, "x")
    as_second_rows(weights, "weights", x, axis)
    require_room_to_sort(x, axis, traits.result)  # the check of the weights may copy them
    check_weights(weights, 0 if weights.ndim == 1 else axis - (x.ndim - weights.ndim), workers)


cpdef check_weights(cnp.ndarray weights, int axis, workers):
    """Raises unless each row along `axis` is real, finite, non-negative and does not increase."""
    if cnp.PyArray_ISCOMPLEX(weights):
        raise TypeError(f"weights must be real, got dtype {weights.dtype}")
    indices, bad = drive(CHECK_WEIGHTS, Options(0, 0, NULL, 0, 0), 0, weights, axis, None, workers, None, None, None)
    if not (bad if weights.ndim == 1 else bad.any()):
        return
    row = np.unravel_index(np.argmax(bad), np.shape(bad))
    before, at = [(*row[:axis], indices[row] + offset, *row[axis:]) for offset in (-1, 0)]
    if not 0 <= weights[at] < INFINITY:
        raise ValueError(f"weights must be finite and at least 0, got {entry('weights', weights, at)}")
    raise ValueError(
        f"weights must not increase, got {entry('weights', weights, before)} and {entry('weights', weights, at)}"
    )


cdef str entry(str name, array, tuple index):
    return f"{name}[{', '.join([str(i) for i in index])}] = {array[index]}"
