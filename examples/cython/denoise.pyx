# cython: language_level=3
"""A Cython module that calls a kernel without the GIL. Build it with `python setup.py build_ext --inplace`."""

from fastperm cimport kernels


def denoise(double[:, ::1] rows, Py_ssize_t k, double step):
    """Replace each row by its prox, and return the sum of their norms."""
    cdef Py_ssize_t i, n = rows.shape[1]
    cdef double total = 0
    with nogil:
        for i in range(rows.shape[0]):
            kernels.prox_f64(&rows[i, 0], n, k, step, 2, &rows[i, 0])
            total += kernels.norm_f64(&rows[i, 0], n, k, 2)
    return total
