# The bindings of the decompositions into atoms and into permutations. Their callers in Python have checked the arguments.

def atoms(const double[::1] magnitudes, size_t k, double delta, allocate):
    """The weights and the entries of the atoms, in the arrays that allocate(count) returns."""
    cdef unique_ptr[csrc.Atoms] found
    with nogil:
        found.reset(new csrc.Atoms(&magnitudes[0], magnitudes.shape[0], k, delta))
    cdef cnp.ndarray weights, entries
    weights, entries = allocate(found.get().count())
    cdef bint narrow = cnp.PyArray_ITEMSIZE(entries) == 4
    with nogil:
        if narrow:
            found.get().write[int32_t](<double*>weights.data, <int32_t*>entries.data)
        else:
            found.get().write[int64_t](<double*>weights.data, <int64_t*>entries.data)
    return weights, entries


def sort_with_indices(const double[::1] values):
    cdef size_t n = values.shape[0]
    cdef cnp.ndarray ordered = np.empty(n), indices = np.empty(n, np.int64)
    with nogil:
        csrc.sort_with_indices(&values[0], n, False, <double*>ordered.data, <uint64_t*>indices.data)
    return ordered, indices


def t_transforms(const double[::1] x, const double[::1] u, const int64_t[::1] x_indices, const int64_t[::1] u_indices):
    cdef csrc.SortedPair pair = csrc.SortedPair(x.shape[0], &x[0], &u[0], &x_indices[0], &u_indices[0])
    cdef cnp.ndarray pairs = np.empty((pair.n, 2), np.int64), shares = np.empty(pair.n)
    cdef size_t count
    with nogil:
        count = csrc.t_transforms(pair, <int64_t*>pairs.data, <double*>shares.data)
    return pairs[:count].copy(), shares[:count].copy()


def doubly_stochastic(const double[::1] x, const double[::1] u, const int64_t[::1] x_indices, const int64_t[::1] u_indices):
    cdef csrc.SortedPair pair = csrc.SortedPair(x.shape[0], &x[0], &u[0], &x_indices[0], &u_indices[0])
    cdef cnp.ndarray starts = np.empty(pair.n + 1, np.int64), columns = np.empty(3 * pair.n, np.int64)
    cdef cnp.ndarray values = np.empty(3 * pair.n)
    with nogil:
        csrc.doubly_stochastic(pair, <int64_t*>starts.data, <int64_t*>columns.data, <double*>values.data)
    return values[: starts[pair.n]], columns[: starts[pair.n]], starts


cdef class Birkhoff:
    """A decomposition in progress. `values`, and the weights, are contiguous float64 or int64."""

    cdef unique_ptr[csrc.Birkhoff[double]] real
    cdef unique_ptr[csrc.Birkhoff[int64_t]] exact

    def __cinit__(self, const int64_t[::1] starts, const int32_t[::1] columns, cnp.ndarray values, bint bottleneck,
                  line_sum, double remainder, double negligible):
        cdef size_t n = starts.shape[0] - 1
        cdef bint integers = cnp.PyArray_ISINTEGER(values)
        cdef double real_sum = line_sum
        cdef int64_t exact_sum = line_sum if integers else 0
        with nogil:
            if integers:
                self.exact.reset(new csrc.Birkhoff[int64_t](
                    n, &starts[0], &columns[0], <int64_t*>values.data, bottleneck, exact_sum, remainder, 0
                ))
            else:
                self.real.reset(new csrc.Birkhoff[double](
                    n, &starts[0], &columns[0], <double*>values.data, bottleneck, real_sum, remainder, negligible
                ))

    def advance(self, cnp.ndarray weights, cnp.ndarray permutations):
        cdef size_t count, room = weights.shape[0]
        with nogil:
            if self.exact:
                count = self.exact.get().advance(<int64_t*>weights.data, <int32_t*>permutations.data, room)
            else:
                count = self.real.get().advance(<double*>weights.data, <int32_t*>permutations.data, room)
        return count

    @property
    def done(self):
        return self.exact.get().done() if self.exact else self.real.get().done()

    @property
    def remainder(self):
        return self.exact.get().remainder() if self.exact else self.real.get().remainder()
