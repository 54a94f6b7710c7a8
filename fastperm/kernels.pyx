# cython: language_level=3
"""The functions of kernels.pxd. They are plain ones, since the C names of fused functions are not stable."""

from fastperm._native.csrc cimport Refusal, RowCall, RowFunction, Strided, kTraits
from fastperm._native.csrc cimport kDescending, kHasTolerance, kKl, kSigned, kWeak

from fastperm import _native, _row_calls

cdef extern from "api/table.hpp":
    const RowFunction NORM "fastperm::RowFunction::norm"
    const RowFunction DUAL_NORM "fastperm::RowFunction::dual_norm"
    const RowFunction LEVEL "fastperm::RowFunction::level"
    const RowFunction TAIL_MEANS "fastperm::RowFunction::tail_means"
    const RowFunction MAJORANT "fastperm::RowFunction::majorant"
    const RowFunction SUBGRADIENT "fastperm::RowFunction::subgradient"
    const RowFunction LMO "fastperm::RowFunction::lmo"
    const RowFunction PROX "fastperm::RowFunction::prox"
    const RowFunction PROX_SQUARED "fastperm::RowFunction::prox_squared"
    const RowFunction PROJECT "fastperm::RowFunction::project"
    const RowFunction PROJECT_DUAL "fastperm::RowFunction::project_dual"
    const RowFunction IS_MAJORIZED "fastperm::RowFunction::is_majorized"
    const RowFunction SEPARATE "fastperm::RowFunction::separate"
    const RowFunction PROJECT_PERMUTAHEDRON "fastperm::RowFunction::project_permutahedron"
    const RowFunction ORDERED_NORM "fastperm::RowFunction::ordered_norm"
    const RowFunction PROX_ORDERED "fastperm::RowFunction::prox_ordered"
    const RowFunction SOFT_RANK "fastperm::RowFunction::soft_rank"
    const RowFunction SOFT_SORT "fastperm::RowFunction::soft_sort"
    const RowFunction SOFT_TOP_K "fastperm::RowFunction::soft_top_k"
    const RowFunction SPARSEMAX "fastperm::RowFunction::sparsemax"

ctypedef fused T:
    float
    double

ctypedef Refusal (*Entry)(RowCall*) noexcept nogil

# Through a pointer, so that the process has one copy of the kernels and of the chosen instruction set.
cdef Entry call_row = <Entry><size_t>_native.address_of_call_row()


cdef inline Strided strided(const T* data, Py_ssize_t size) noexcept nogil:
    return Strided(<char*>data, size if data != NULL else 0, sizeof(T), sizeof(T))


cdef double run(RowFunction function, const T* x, Py_ssize_t n, Py_ssize_t k, double gauge, double parameter,
                const T* u, int flags, T* out, double* other) except? -1 nogil:
    """Return the scalar result. If that can be negative, the caller too must be declared `except? -1`."""
    cdef RowCall call
    call.function = function
    call.flags = flags
    call.k = k
    call.gauge = gauge
    call.parameter = parameter
    call.x = strided(x, n)
    call.u = strided(u, n)
    call.out = strided(<const T*>out, kTraits[<size_t>function].out_size(n, k))
    cdef Refusal refusal = call_row(&call)
    if refusal != Refusal.none:
        with gil:
            raise _row_calls.error(<int>refusal, call.value, call.other)
    if other != NULL:
        other[0] = call.other
    return call.value


cdef double norm_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double gauge) except -1 nogil:
    return <double>run[double](NORM, x, n, k, gauge, 1, NULL, 0, NULL, NULL)

cdef float norm_f32(const float* x, Py_ssize_t n, Py_ssize_t k, double gauge) except -1 nogil:
    return <float>run[float](NORM, x, n, k, gauge, 1, NULL, 0, NULL, NULL)


cdef double dual_norm_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double gauge) except -1 nogil:
    return <double>run[double](DUAL_NORM, x, n, k, gauge, 1, NULL, 0, NULL, NULL)

cdef float dual_norm_f32(const float* x, Py_ssize_t n, Py_ssize_t k, double gauge) except -1 nogil:
    return <float>run[float](DUAL_NORM, x, n, k, gauge, 1, NULL, 0, NULL, NULL)


cdef double level_f64(const double* x, Py_ssize_t n, Py_ssize_t k, Py_ssize_t* head) except -1 nogil:
    cdef double count, delta = run[double](LEVEL, x, n, k, 2, 1, NULL, 0, NULL, &count)
    if head != NULL:
        head[0] = <Py_ssize_t>count
    return <double>delta

cdef float level_f32(const float* x, Py_ssize_t n, Py_ssize_t k, Py_ssize_t* head) except -1 nogil:
    cdef double count, delta = run[float](LEVEL, x, n, k, 2, 1, NULL, 0, NULL, &count)
    if head != NULL:
        head[0] = <Py_ssize_t>count
    return <float>delta


cdef int tail_means_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double* out) except -1 nogil:
    return <int>run[double](TAIL_MEANS, x, n, k, 2, 1, NULL, 0, out, NULL)

cdef int tail_means_f32(const float* x, Py_ssize_t n, Py_ssize_t k, float* out) except -1 nogil:
    return <int>run[float](TAIL_MEANS, x, n, k, 2, 1, NULL, 0, out, NULL)


cdef int majorant_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double* out) except -1 nogil:
    return <int>run[double](MAJORANT, x, n, k, 2, 1, NULL, 0, out, NULL)

cdef int majorant_f32(const float* x, Py_ssize_t n, Py_ssize_t k, float* out) except -1 nogil:
    return <int>run[float](MAJORANT, x, n, k, 2, 1, NULL, 0, out, NULL)


cdef int subgradient_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double gauge, double* out) except -1 nogil:
    return <int>run[double](SUBGRADIENT, x, n, k, gauge, 1, NULL, 0, out, NULL)

cdef int subgradient_f32(const float* x, Py_ssize_t n, Py_ssize_t k, double gauge, float* out) except -1 nogil:
    return <int>run[float](SUBGRADIENT, x, n, k, gauge, 1, NULL, 0, out, NULL)


cdef int lmo_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double radius, double gauge, double* out) except -1 nogil:
    return <int>run[double](LMO, x, n, k, gauge, radius, NULL, 0, out, NULL)

cdef int lmo_f32(const float* x, Py_ssize_t n, Py_ssize_t k, double radius, double gauge, float* out) except -1 nogil:
    return <int>run[float](LMO, x, n, k, gauge, radius, NULL, 0, out, NULL)


cdef int prox_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double step, double gauge, double* out) except -1 nogil:
    return <int>run[double](PROX, x, n, k, gauge, step, NULL, 0, out, NULL)

cdef int prox_f32(const float* x, Py_ssize_t n, Py_ssize_t k, double step, double gauge, float* out) except -1 nogil:
    return <int>run[float](PROX, x, n, k, gauge, step, NULL, 0, out, NULL)


cdef int prox_squared_f64(
    const double* x, Py_ssize_t n, Py_ssize_t k, double step, double gauge, double* out
) except -1 nogil:
    return <int>run[double](PROX_SQUARED, x, n, k, gauge, step, NULL, 0, out, NULL)

cdef int prox_squared_f32(
    const float* x, Py_ssize_t n, Py_ssize_t k, double step, double gauge, float* out
) except -1 nogil:
    return <int>run[float](PROX_SQUARED, x, n, k, gauge, step, NULL, 0, out, NULL)


cdef int project_f64(
    const double* x, Py_ssize_t n, Py_ssize_t k, double radius, double gauge, double* out
) except -1 nogil:
    return <int>run[double](PROJECT, x, n, k, gauge, radius, NULL, 0, out, NULL)

cdef int project_f32(
    const float* x, Py_ssize_t n, Py_ssize_t k, double radius, double gauge, float* out
) except -1 nogil:
    return <int>run[float](PROJECT, x, n, k, gauge, radius, NULL, 0, out, NULL)


cdef int project_dual_f64(
    const double* x, Py_ssize_t n, Py_ssize_t k, double radius, double gauge, double* out
) except -1 nogil:
    return <int>run[double](PROJECT_DUAL, x, n, k, gauge, radius, NULL, 0, out, NULL)

cdef int project_dual_f32(
    const float* x, Py_ssize_t n, Py_ssize_t k, double radius, double gauge, float* out
) except -1 nogil:
    return <int>run[float](PROJECT_DUAL, x, n, k, gauge, radius, NULL, 0, out, NULL)


cdef int is_majorized_f64(
    const double* x, Py_ssize_t n, const double* u, bint weak, bint with_signs, double tol
) except -1 nogil:
    cdef int flags = kWeak * (weak != 0) + kSigned * (with_signs != 0) + kHasTolerance * (not tol < 0)
    return <int>run[double](IS_MAJORIZED, x, n, 1, 2, 1 if tol < 0 else tol, u, flags, NULL, NULL)

cdef int is_majorized_f32(
    const float* x, Py_ssize_t n, const float* u, bint weak, bint with_signs, double tol
) except -1 nogil:
    cdef int flags = kWeak * (weak != 0) + kSigned * (with_signs != 0) + kHasTolerance * (not tol < 0)
    return <int>run[float](IS_MAJORIZED, x, n, 1, 2, 1 if tol < 0 else tol, u, flags, NULL, NULL)


cdef int separate_f64(
    const double* x, Py_ssize_t n, const double* u, bint with_signs, double* offset, double* out
) except -1 nogil:
    return <int>run[double](SEPARATE, x, n, 1, 2, 1, u, kSigned * (with_signs != 0), out, offset)

cdef int separate_f32(
    const float* x, Py_ssize_t n, const float* u, bint with_signs, double* offset, float* out
) except -1 nogil:
    return <int>run[float](SEPARATE, x, n, 1, 2, 1, u, kSigned * (with_signs != 0), out, offset)


cdef int project_permutahedron_f64(
    const double* x, Py_ssize_t n, const double* u, bint with_signs, double* out
) except -1 nogil:
    return <int>run[double](PROJECT_PERMUTAHEDRON, x, n, 1, 2, 1, u, kSigned * (with_signs != 0), out, NULL)

cdef int project_permutahedron_f32(
    const float* x, Py_ssize_t n, const float* u, bint with_signs, float* out
) except -1 nogil:
    return <int>run[float](PROJECT_PERMUTAHEDRON, x, n, 1, 2, 1, u, kSigned * (with_signs != 0), out, NULL)


cdef double ordered_norm_f64(const double* x, Py_ssize_t n, const double* weights) except -1 nogil:
    return <double>run[double](ORDERED_NORM, x, n, 1, 2, 1, weights, 0, NULL, NULL)

cdef float ordered_norm_f32(const float* x, Py_ssize_t n, const float* weights) except -1 nogil:
    return <float>run[float](ORDERED_NORM, x, n, 1, 2, 1, weights, 0, NULL, NULL)


cdef int prox_ordered_f64(
    const double* x, Py_ssize_t n, const double* weights, double step, double* out
) except -1 nogil:
    return <int>run[double](PROX_ORDERED, x, n, 1, 2, step, weights, 0, out, NULL)

cdef int prox_ordered_f32(const float* x, Py_ssize_t n, const float* weights, double step, float* out) except -1 nogil:
    return <int>run[float](PROX_ORDERED, x, n, 1, 2, step, weights, 0, out, NULL)


cdef inline int soft_flags(bint kl, bint descending) noexcept nogil:
    return kKl * (kl != 0) + kDescending * (descending != 0)


cdef int soft_rank_f64(
    const double* x, Py_ssize_t n, double strength, bint kl, bint descending, double* out
) except -1 nogil:
    return <int>run[double](SOFT_RANK, x, n, 1, 2, strength, NULL, soft_flags(kl, descending), out, NULL)

cdef int soft_rank_f32(
    const float* x, Py_ssize_t n, double strength, bint kl, bint descending, float* out
) except -1 nogil:
    return <int>run[float](SOFT_RANK, x, n, 1, 2, strength, NULL, soft_flags(kl, descending), out, NULL)


cdef int soft_sort_f64(
    const double* x, Py_ssize_t n, double strength, bint kl, bint descending, double* out
) except -1 nogil:
    return <int>run[double](SOFT_SORT, x, n, 1, 2, strength, NULL, soft_flags(kl, descending), out, NULL)

cdef int soft_sort_f32(
    const float* x, Py_ssize_t n, double strength, bint kl, bint descending, float* out
) except -1 nogil:
    return <int>run[float](SOFT_SORT, x, n, 1, 2, strength, NULL, soft_flags(kl, descending), out, NULL)


cdef int soft_top_k_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double strength, double* out) except -1 nogil:
    return <int>run[double](SOFT_TOP_K, x, n, k, 2, strength, NULL, 0, out, NULL)

cdef int soft_top_k_f32(const float* x, Py_ssize_t n, Py_ssize_t k, double strength, float* out) except -1 nogil:
    return <int>run[float](SOFT_TOP_K, x, n, k, 2, strength, NULL, 0, out, NULL)


cdef int sparsemax_f64(const double* x, Py_ssize_t n, double* out) except -1 nogil:
    return <int>run[double](SPARSEMAX, x, n, 1, 2, 1, NULL, 0, out, NULL)

cdef int sparsemax_f32(const float* x, Py_ssize_t n, float* out) except -1 nogil:
    return <int>run[float](SPARSEMAX, x, n, 1, 2, 1, NULL, 0, out, NULL)
