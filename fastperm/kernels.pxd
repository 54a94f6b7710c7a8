"""The kernels for Cython: ``from fastperm cimport kernels``, with ``fastperm.get_include()`` on the include path.

Each is the function of that name in `ksupport` or `majorization`, on one contiguous row x of n entries. `out` has room
for n entries, or min(k, n) for tail_means and majorant, and may overlap the others. A negative tol is the default one,
and `kl` stands for regularization="kl". None needs the GIL. They take it only to raise: ValueError for a bad argument,
before `out` is touched.
"""

cdef double norm_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double gauge) except -1 nogil
cdef float norm_f32(const float* x, Py_ssize_t n, Py_ssize_t k, double gauge) except -1 nogil

cdef double dual_norm_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double gauge) except -1 nogil
cdef float dual_norm_f32(const float* x, Py_ssize_t n, Py_ssize_t k, double gauge) except -1 nogil

cdef double level_f64(const double* x, Py_ssize_t n, Py_ssize_t k, Py_ssize_t* head) except -1 nogil
cdef float level_f32(const float* x, Py_ssize_t n, Py_ssize_t k, Py_ssize_t* head) except -1 nogil

cdef int tail_means_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double* out) except -1 nogil
cdef int tail_means_f32(const float* x, Py_ssize_t n, Py_ssize_t k, float* out) except -1 nogil

cdef int majorant_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double* out) except -1 nogil
cdef int majorant_f32(const float* x, Py_ssize_t n, Py_ssize_t k, float* out) except -1 nogil

cdef int subgradient_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double gauge, double* out) except -1 nogil
cdef int subgradient_f32(const float* x, Py_ssize_t n, Py_ssize_t k, double gauge, float* out) except -1 nogil

cdef int lmo_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double radius, double gauge, double* out) except -1 nogil
cdef int lmo_f32(const float* x, Py_ssize_t n, Py_ssize_t k, double radius, double gauge, float* out) except -1 nogil

cdef int prox_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double step, double gauge, double* out) except -1 nogil
cdef int prox_f32(const float* x, Py_ssize_t n, Py_ssize_t k, double step, double gauge, float* out) except -1 nogil

cdef int prox_squared_f64(
    const double* x, Py_ssize_t n, Py_ssize_t k, double step, double gauge, double* out
) except -1 nogil
cdef int prox_squared_f32(
    const float* x, Py_ssize_t n, Py_ssize_t k, double step, double gauge, float* out
) except -1 nogil

cdef int project_f64(
    const double* x, Py_ssize_t n, Py_ssize_t k, double radius, double gauge, double* out
) except -1 nogil
cdef int project_f32(
    const float* x, Py_ssize_t n, Py_ssize_t k, double radius, double gauge, float* out
) except -1 nogil

cdef int project_dual_f64(
    const double* x, Py_ssize_t n, Py_ssize_t k, double radius, double gauge, double* out
) except -1 nogil
cdef int project_dual_f32(
    const float* x, Py_ssize_t n, Py_ssize_t k, double radius, double gauge, float* out
) except -1 nogil

cdef int is_majorized_f64(
    const double* x, Py_ssize_t n, const double* u, bint weak, bint with_signs, double tol
) except -1 nogil
cdef int is_majorized_f32(
    const float* x, Py_ssize_t n, const float* u, bint weak, bint with_signs, double tol
) except -1 nogil

cdef int separate_f64(
    const double* x, Py_ssize_t n, const double* u, bint with_signs, double* offset, double* out
) except -1 nogil
cdef int separate_f32(
    const float* x, Py_ssize_t n, const float* u, bint with_signs, double* offset, float* out
) except -1 nogil

cdef int project_permutahedron_f64(
    const double* x, Py_ssize_t n, const double* u, bint with_signs, double* out
) except -1 nogil
cdef int project_permutahedron_f32(
    const float* x, Py_ssize_t n, const float* u, bint with_signs, float* out
) except -1 nogil

cdef double ordered_norm_f64(const double* x, Py_ssize_t n, const double* weights) except -1 nogil
cdef float ordered_norm_f32(const float* x, Py_ssize_t n, const float* weights) except -1 nogil

cdef int prox_ordered_f64(
    const double* x, Py_ssize_t n, const double* weights, double step, double* out
) except -1 nogil
cdef int prox_ordered_f32(const float* x, Py_ssize_t n, const float* weights, double step, float* out) except -1 nogil

cdef int soft_rank_f64(
    const double* x, Py_ssize_t n, double strength, bint kl, bint descending, double* out
) except -1 nogil
cdef int soft_rank_f32(
    const float* x, Py_ssize_t n, double strength, bint kl, bint descending, float* out
) except -1 nogil

cdef int soft_sort_f64(
    const double* x, Py_ssize_t n, double strength, bint kl, bint descending, double* out
) except -1 nogil
cdef int soft_sort_f32(
    const float* x, Py_ssize_t n, double strength, bint kl, bint descending, float* out
) except -1 nogil

cdef int soft_top_k_f64(const double* x, Py_ssize_t n, Py_ssize_t k, double strength, double* out) except -1 nogil
cdef int soft_top_k_f32(const float* x, Py_ssize_t n, Py_ssize_t k, double strength, float* out) except -1 nogil

cdef int sparsemax_f64(const double* x, Py_ssize_t n, double* out) except -1 nogil
cdef int sparsemax_f32(const float* x, Py_ssize_t n, float* out) except -1 nogil
