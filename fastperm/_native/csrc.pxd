# The C++ of csrc/, as Cython sees it. The headers say what everything means.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint64_t
from libcpp.vector cimport vector

cdef extern from "simd/isa.hpp" namespace "fastperm" nogil:
    cdef enum class Isa(int):
        portable

    Isa widest_isa()
    Isa current_isa()
    void use_isa(Isa)

cdef extern from "runtime/sort.hpp" namespace "fastperm" nogil:
    ctypedef int (*Sorter)(void*, ptrdiff_t, void*)
    void use_sorters(Sorter, Sorter, Sorter)
    void sort_with_indices(const double*, size_t, bint, double*, uint64_t*) except +

cdef extern from "runtime/batch.hpp" namespace "fastperm" nogil:
    const int kMostWorkers
    const size_t kEntriesPerWorker

    cdef cppclass Kernel:
        pass

    cdef enum class Scaling(int):
        none

    cdef enum class Operand(int):
        none

    cdef union Second:
        pass

    cdef struct Options:
        size_t k
        double p
        const double* weights
        double tolerance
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
        Operand operand
        Array u
        const double* parameters
        bint parameter_per_row
        Second* second

    void run(Call&) except +

cdef extern from "api/table.hpp" namespace "fastperm" nogil:
    cdef enum class Result(int):
        value
        value_and_count
        test
        leading
        vector
        vector_and_value

    cdef enum class Gauge(int):
        none
        exponent
        proximal
        ordered

    cdef enum class SecondRow(int):
        none
        u
        weights

    cdef struct Public:
        const char* function
        const char* row

    cdef struct Parameter:
        const char* name
        bint finite
        bint is_tolerance

    cdef struct FlagName:
        const char* option
        const char* if_clear
        const char* if_set

    cdef cppclass Traits:
        const char* name
        Public exported
        Result result
        Scaling scaling
        bint takes_k
        bint real_rows
        bint sorts
        Gauge gauge
        Parameter parameter
        SecondRow second_row
        int64_t flags
        int64_t out_size(int64_t, int64_t) const
        int variant_for(int64_t) const
        Operand operand_for(int64_t) const

    cdef enum class RowFunction(int64_t):
        pass

    const Parameter kRadius, kFiniteRadius
    const double kFloatRounding, kDoubleRounding
    const int64_t kWeak, kSigned, kHasTolerance, kKl, kDescending
    const int kFlagCount
    const FlagName kFlagNames[]
    const size_t kRowFunctions
    const Traits kTraits[]

    const Kernel* kernel_of(RowFunction)
    bint admits(Gauge, double)
    bint admits(const Parameter&, double)
    const char* requirement(Gauge)
    const char* requirement(const Parameter&)

cdef extern from "envelopes/problem.hpp" namespace "fastperm" nogil:
    cdef struct Cube:
        size_t n
        double lower, upper, least, most

    cdef struct Error:
        double share, underflow

    cdef struct Accuracy:
        Error values, slopes

    cdef cppclass EnvelopeProblem:
        EnvelopeProblem(const Cube&, const double*, const double*, const Accuracy&, bint, double) except +
        Options writing_to(void*, void*)
        bint all_finite()

    size_t pool_optimally(const double*, const double*, size_t, double*, int64_t*) except +

cdef extern from "ksupport/atoms.hpp" namespace "fastperm" nogil:
    cdef cppclass Atoms:
        Atoms(const double*, size_t, size_t, double) except +
        size_t count()
        void write[Index](double*, Index*)

cdef extern from "majorization/recovery.hpp" namespace "fastperm" nogil:
    cdef struct SortedPair:
        size_t n
        const double* x
        const double* u
        const int64_t* x_indices
        const int64_t* u_indices

    size_t t_transforms(const SortedPair&, int64_t*, double*) except +
    void doubly_stochastic(const SortedPair&, int64_t*, int64_t*, double*) except +

cdef extern from "majorization/birkhoff.hpp" namespace "fastperm" nogil:
    cdef cppclass Birkhoff[Value]:
        Birkhoff(size_t, const int64_t*, const int32_t*, const Value*, bint, Value, double, Value) except +
        size_t advance(Value*, int32_t*, size_t) except +
        bint done()
        double remainder()


cdef extern from "spca/search.hpp" namespace "fastperm" nogil:
    ctypedef struct Candidate:
        int32_t variable
        float weight

    cdef cppclass Subtree:
        vector[int32_t] included
        vector[Candidate] candidates

    cdef cppclass Search:
        Search(const double*, size_t, size_t) except +
        Search(const Search&) except +
        vector[int32_t] advance(double, size_t, double, int) except +
        vector[Subtree] open
        size_t nodes

cdef extern from "spca/symmetrize.hpp" namespace "fastperm" nogil:
    double symmetrize(const double*, size_t, int, double*)

cdef extern from "api/row.hpp" namespace "fastperm" nogil:
    cdef enum class Refusal(int):
        none

    cdef struct Strided:
        char* data
        int64_t size, step, item_size

    cdef struct RowCall:
        RowFunction function
        int64_t flags, k
        double gauge, parameter
        Strided x, u, out
        double value, other

    Refusal call_row(RowCall*) noexcept
