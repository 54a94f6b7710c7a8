# The C++ of csrc/, as Cython sees it. The headers say what everything means.

from libc.stddef cimport ptrdiff_t

cdef extern from "simd/isa.hpp" namespace "fastperm" nogil:
    cdef enum class Isa(int):
        portable

    Isa widest_isa()
    Isa current_isa()
    void use_isa(Isa)

cdef extern from "runtime/sort.hpp" namespace "fastperm" nogil:
    ctypedef int (*Sorter)(void*, ptrdiff_t, void*)
    void use_sorters(Sorter, Sorter)

cdef extern from "runtime/batch.hpp" namespace "fastperm" nogil:
    const int kMostWorkers
    const size_t kEntriesPerWorker

    cdef cppclass Kernel:
        pass

    cdef enum class Scaling(int):
        none
        result
        result_and_parameter

    cdef struct Options:
        size_t k
        double p
        const double* weights
        int variant

    cdef struct BatchShape:
        int axes
        size_t lengths[64]

    cdef struct Array:
        char* data
        char kind
        int item_size
        bint swapped
        bint aligned
        size_t n
        ptrdiff_t step
        ptrdiff_t strides[64]

    cdef struct Call:
        const Kernel* kernel
        Options options
        Scaling scaling
        bint single
        int workers
        BatchShape shape
        Array x
        Array out
        const double* parameters
        bint parameter_per_row
        ptrdiff_t* counts

    void run(Call&) except +

cdef extern from "kernels/kernels.hpp" namespace "fastperm" nogil:
    cdef enum class Oracle(int):
        norm
        dual_norm
        subgradient
        lmo

    cdef enum class Shrink(int):
        prox
        prox_squared
        project
        project_dual

    const Kernel* tail_means()
    const Kernel* largest()
    const Kernel* majorant()
    const Kernel* level()
    const Kernel* norm()
    const Kernel* dual_norm()
    const Kernel* subgradient()
    const Kernel* lmo()
    const Kernel* ordered_gauge()
    const Kernel* shrink()
    const Kernel* shrink_max()

cdef extern from "mixtures/atoms.hpp" namespace "fastperm" nogil:
    cdef cppclass Atoms:
        Atoms(const double*, size_t, size_t, double) except +
        size_t count()
        void write[Index](double*, Index*)
