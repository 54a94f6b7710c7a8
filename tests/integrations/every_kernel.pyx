# cython: language_level=3
"""The calls of calls.py, through the Cython API. The test puts in the type and its suffix."""

from libc.math cimport INFINITY

from fastperm cimport kernels

import numpy as np


def run(const REAL[::1] row, const REAL[::1] second, const REAL[::1] weights, Py_ssize_t k):
    cdef Py_ssize_t n = len(row), head
    cdef const REAL* x = &row[0]
    cdef const REAL* u = &second[0]
    cdef double offset
    cdef REAL[:, ::1] out = np.zeros((16, n), np.asarray(row).dtype)
    kernels.tail_means_SUFFIX(x, n, k, &out[0, 0])
    kernels.majorant_SUFFIX(x, n, k, &out[1, 0])
    kernels.subgradient_SUFFIX(x, n, k, 1.5, &out[2, 0])
    kernels.lmo_SUFFIX(x, n, k, 2, 3, &out[3, 0])
    kernels.prox_SUFFIX(x, n, k, 0.5, 2, &out[4, 0])
    kernels.prox_squared_SUFFIX(x, n, k, 0.5, INFINITY, &out[5, 0])
    kernels.project_SUFFIX(x, n, k, 1, 2, &out[6, 0])
    kernels.project_dual_SUFFIX(x, n, k, 0.5, 1, &out[7, 0])
    kernels.project_permutahedron_SUFFIX(x, n, u, True, &out[8, 0])
    kernels.prox_ordered_SUFFIX(x, n, &weights[0], 0.25, &out[9, 0])
    kernels.separate_SUFFIX(x, n, u, False, NULL, &out[10, 0])
    kernels.soft_rank_SUFFIX(x, n, 1, False, False, &out[11, 0])
    kernels.soft_sort_SUFFIX(x, n, 9, True, True, &out[12, 0])
    kernels.soft_top_k_SUFFIX(x, n, k, 0.5, &out[13, 0])
    kernels.sparsemax_SUFFIX(x, n, &out[14, 0])
    kernels.separate_SUFFIX(x, n, u, True, &offset, &out[15, 0])
    delta = kernels.level_SUFFIX(x, n, k, &head)
    return [np.asarray(out[i, : k if i < 2 else n]) for i in range(15)], [
        head,
        delta,
        kernels.norm_SUFFIX(x, n, k, 2),
        kernels.dual_norm_SUFFIX(x, n, k, INFINITY),
        kernels.is_majorized_SUFFIX(x, n, u, False, False, -1),
        kernels.is_majorized_SUFFIX(x, n, u, True, False, 2),
        <REAL>offset,
        kernels.ordered_norm_SUFFIX(x, n, &weights[0]),
    ]
