# The driver of small real matrices: a row function of their singular values or eigenvalues, without LAPACK.

cdef extern from "spectral/stack.hpp" namespace "fastperm" nogil:
    cdef struct Matrices:
        Array array
        ptrdiff_t row_stride

    cdef enum class SpectralResult(int):
        value
        matrix
        shrunk
        spectrum
        factors

    cdef struct StackCall:
        const csrc.Kernel* kernel
        Options options
        SpectralResult result
        bint symmetric
        int workers
        bint keeps_unmoved
        const csrc.Kernel* inside
        double inside_tolerance
        csrc.BatchShape shape
        size_t count, rows, columns
        Matrices x, out
        double* spectra
        double* square_factors
        const double* parameters
        bint parameter_per_matrix
        const double* u
        bint u_per_matrix
        unsigned char* given_up

    bint beats_lapack(const StackCall&)
    size_t useful_workers(const StackCall&)
    size_t run_stack "fastperm::run"(const StackCall&) except +

cdef RowFunction IS_MAJORIZED = row_function("is_majorized")


cdef void describe_matrices(cnp.ndarray array, int stack_axes, bint merged, Matrices* view) noexcept:
    """`merged` takes the stack of a C-contiguous array as one axis. The array may have one value per matrix."""
    cdef bint has_matrices = array.ndim > stack_axes
    describe(array, array.ndim - 1 if has_matrices else -1, &view.array)
    view.row_stride = array.strides[stack_axes] if has_matrices else 0
    if merged:
        view.array.strides[0] = view.array.item_size * view.array.n * (array.shape[stack_axes] if has_matrices else 1)


cdef bint read_sizes(StackCall* call, cnp.ndarray x) except -1:
    """Returns whether x has real matrices, of a dtype that the kernels read."""
    if x.ndim < 2 or cnp.PyArray_SIZE(x) == 0 or cnp.PyArray_ISCOMPLEX(x):
        return False
    call.rows = x.shape[x.ndim - 2]
    call.columns = x.shape[x.ndim - 1]
    call.count = cnp.PyArray_SIZE(x) // (call.rows * call.columns)
    return cnp.PyArray_TYPE(x) <= cnp.NPY_DOUBLE or cnp.PyArray_TYPE(x) == cnp.NPY_FLOAT16


cdef int workers_for(const StackCall* call, workers) except -1:
    if workers is not None:
        return as_count(workers, "workers", csrc.kMostWorkers)
    return default_workers() if useful_workers(call[0]) > 1 else 1


cdef solve_stack(StackCall* call, cnp.ndarray x, cnp.ndarray out):
    """Returns a mask of the matrices that were given up, or None if there are none."""
    cdef int stack_axes = x.ndim - 2, i
    cdef bint merged = stack_axes == 0 or (cnp.PyArray_IS_C_CONTIGUOUS(x) and cnp.PyArray_IS_C_CONTIGUOUS(out))
    call.shape.axes = 1 if merged else stack_axes
    for i in range(call.shape.axes):
        call.shape.lengths[i] = call.count if merged else x.shape[i]
    describe_matrices(x, stack_axes, merged, &call.x)
    describe_matrices(out, stack_axes, merged, &call.out)
    cdef cnp.ndarray given_up = cnp.PyArray_EMPTY(stack_axes, x.shape, cnp.NPY_BOOL, False)
    call.given_up = <unsigned char*>given_up.data

    cdef size_t left
    if cnp.PyArray_SIZE(x) >= KEEP_GIL_BELOW:
        with nogil:
            left = run_stack(call[0])
    else:
        left = run_stack(call[0])
    return given_up if left else None


def decompose_small(cnp.ndarray x, bint hermitian, bint vectors, workers):
    """Return `values`, `left` and `right` as a `Spectrum` has them, and a mask of the matrices given up, or else None.

    The arguments are checked already. Returns None if LAPACK is quicker.
    """
    cdef StackCall call
    call.result = SpectralResult.factors if vectors else SpectralResult.spectrum
    call.symmetric = hermitian
    if not (read_sizes(&call, x) and beats_lapack(call)):
        return None
    call.workers = workers_for(&call, workers)
    call.u = NULL
    call.inside = NULL

    stack = (<object>x).shape[: x.ndim - 2]
    n = min(call.rows, call.columns)
    cdef cnp.ndarray values = np.empty((*stack, n))
    cdef cnp.ndarray long_factor = np.empty((<object>x).shape) if vectors else x
    cdef cnp.ndarray square_factor = np.empty((*stack, n * vectors, n))
    call.spectra = <double*>values.data
    call.square_factors = <double*>square_factor.data
    given_up = solve_stack(&call, x, long_factor)
    if not vectors:
        return values, x[..., :0], x[..., :0, :], given_up
    if call.rows > call.columns:
        return values, long_factor, square_factor, given_up
    return values, square_factor.mT, long_factor, given_up


@cython.final
cdef class MatrixFunction:
    """The function of matrices that an entry of csrc/api/table.inc gives.

    `keeps_unmoved` says that a matrix comes back as it is if its values do, and `shrinks` that the function is
    `SpectralResult::shrunk` for gauges 1 and 2.
    """

    cdef RowFunction function
    cdef bint keeps_unmoved, shrinks
    cdef readonly int parameter_axes  # of what each matrix has: none for a step or a radius, and one for u

    def __cinit__(self, str name, *, bint keeps_unmoved=False, bint shrinks=False):
        self.function = row_function(name)
        self.keeps_unmoved = keeps_unmoved
        self.shrinks = shrinks
        self.parameter_axes = self.function.traits.second_row == SecondRow.u

    def call(self, cnp.ndarray x, k, parameter, gauge, hermitian, out, workers):
        """Run it on each matrix of x. `parameter` is the step, the radius or u, and an ordered gauge is its weights.

        Returns the result as an array, a mask of the matrices that were given up or else None, and a copy of
        `parameter` unless that is a plain number. Returns None, with nothing written, if LAPACK is quicker or an
        argument is bad: the caller's own checks name it.
        """
        cdef StackCall call
        cdef double scalar = 1
        if not read_sizes(&call, x):
            return None
        cdef int ndim = x.ndim if is_vector(self.function.traits.result) else x.ndim - 2
        cdef int number = result_type(x, Result.value)
        call.parameters = &scalar
        try:
            self.read_options(&call, k, gauge, hermitian)
            if not beats_lapack(call):
                return None
            parameter = self.read_parameter(&call, &scalar, parameter, x)
            call.workers = workers_for(&call, workers)
            if out is not None:
                check_out(out, number, ndim, x.shape)
        except (TypeError, ValueError):
            return None

        # A symmetric call may yet be refused, and the matrices that are given up must still be there to read.
        cdef bint direct = out is not None and not call.symmetric and not overlaps_in_part(x, out)
        cdef cnp.ndarray result = out if direct else cnp.PyArray_EMPTY(ndim, x.shape, number, False)
        return result, solve_stack(&call, x, result), parameter

    cdef int read_options(self, StackCall* call, k, gauge, hermitian) except -1:
        cdef const Traits* traits = self.function.traits
        cdef Py_ssize_t n = min(call.rows, call.columns)
        call.symmetric = as_flag(hermitian, "hermitian")
        if call.symmetric and call.rows != call.columns:
            raise ValueError("a symmetric matrix is square")
        call.kernel = csrc.kernel_of(self.function.function)
        call.options = Options(0, 0, NULL, 0, 0)
        call.options.variant = traits.variant_for(0)
        call.options.k = as_count(k, "k", n) if traits.takes_k else 1
        if traits.gauge == Gauge.ordered:
            if <size_t>len(gauge) != call.options.k and len(gauge) != operator.index(k):
                raise ValueError("an ordered gauge has k weights")
            call.options.weights = <const double*>(<cnp.ndarray?>gauge).data
        elif traits.gauge != Gauge.none:
            call.options.p = as_exponent(gauge, traits.gauge)

        if not is_vector(traits.result):
            call.result = SpectralResult.value
        else:
            call.result = SpectralResult.shrunk if self.shrinks and call.options.p <= 2 else SpectralResult.matrix
        call.keeps_unmoved = self.keeps_unmoved
        # A permutahedron has no interior, so only a test that allows for rounding finds a matrix inside.
        call.inside = csrc.kernel_of(IS_MAJORIZED.function) if traits.second_row == SecondRow.u else NULL
        call.inside_tolerance = -csrc.kDoubleRounding
        return 0

    cdef read_parameter(self, StackCall* call, double* scalar, given, cnp.ndarray x):
        """Returns what the call then points to: a scalar, or an array with the axes of the stack if it varies."""
        cdef const Traits* traits = self.function.traits
        cdef cnp.ndarray array
        call.parameter_per_matrix = False
        call.u = NULL
        call.u_per_matrix = False
        if traits.second_row == SecondRow.u:
            array = as_numbers(given, "u")
            if cnp.PyArray_ISCOMPLEX(array) or array.ndim == 0 or <size_t>array.shape[array.ndim - 1] != call.rows:
                raise ValueError("u has n real entries")
            call.u_per_matrix = array.ndim > 1
            if call.u_per_matrix:
                array = np.broadcast_to(array, (<object>x).shape[: x.ndim - 1])
            array = np.array(array, np.float64, order="C")
            call.u = <const double*>array.data
            return array
        if traits.parameter.name == NULL:
            return None
        if isinstance(given, float) or (type(given) is int and -2**62 < given < 2**62):
            scalar[0] = given
            if not csrc.admits(traits.parameter, scalar[0]):
                refuse_parameter(scalar[0], self.function.parameter, traits.parameter)
            return given
        array = parameters_by(traits.parameter, given, self.function.parameter, x[..., 0], x.ndim - 2)
        call.parameters = <const double*>array.data
        call.parameter_per_matrix = array.ndim > 0
        return array
