# The bindings for a sweep over a table's covariance. Their callers in Python have checked the arguments.

cdef extern from "spca/sparse_product.hpp" namespace "fastperm" nogil:
    ctypedef struct CompressedRows:
        const int64_t* starts
        const int64_t* columns
        const double* values

    void subtract_compressed "fastperm::subtract_product"(CompressedRows, CompressedRows, double*, size_t, size_t)

cdef extern from "spca/neighbours.hpp" namespace "fastperm" nogil:
    ctypedef struct Neighbour:
        pass

    ctypedef struct NeighbourLists:
        Neighbour* lists
        int32_t* counts
        float* thresholds
        size_t capacity, kept

    ctypedef struct MatrixTile:
        const float* entries
        size_t rows, columns, first_row, first_column

    void absorb_tile "fastperm::neighbours()->absorb"(const NeighbourLists&, const MatrixTile&) except +
    void finish_lists "fastperm::neighbours()->finish"(const NeighbourLists&, size_t)


cdef tuple compressed_arrays(matrix):
    starts, columns = [np.ascontiguousarray(each, np.int64) for each in (matrix.indptr, matrix.indices)]
    return starts, columns, np.ascontiguousarray(matrix.data, np.float64)


cdef CompressedRows compressed_rows(tuple arrays):
    cdef cnp.ndarray starts = arrays[0], columns = arrays[1], values = arrays[2]
    return CompressedRows(<int64_t*>starts.data, <int64_t*>columns.data, <double*>values.data)


def subtract_product(left, right, double[:, ::1] out):
    """out -= left @ right, for two CSR matrices."""
    cdef tuple left_arrays = compressed_arrays(left), right_arrays = compressed_arrays(right)
    cdef CompressedRows first = compressed_rows(left_arrays), second = compressed_rows(right_arrays)
    if out.shape[0] > 0 and out.shape[1] > 0:
        with nogil:
            subtract_compressed(first, second, &out[0, 0], out.shape[0], out.shape[1])


cdef class Neighbours:
    """Collects the `kept` largest magnitudes of each row that exceed its threshold, and raises `thresholds` in place."""

    cdef NeighbourLists state
    cdef cnp.ndarray lists, counts
    cdef float[::1] thresholds

    def __init__(self, float[::1] thresholds, size_t kept):
        cdef size_t capacity = kept + kept // 2 + 1
        self.thresholds = thresholds
        self.lists = np.empty((len(thresholds), capacity), [("magnitude", np.float32), ("variable", np.int32)])
        self.counts = np.zeros(len(thresholds), np.int32)
        self.state = NeighbourLists(<Neighbour*>self.lists.data, <int32_t*>self.counts.data, &thresholds[0], capacity, kept)

    def absorb(self, const float[:, ::1] entries, size_t first_row, size_t first_column):
        cdef MatrixTile tile = MatrixTile(&entries[0, 0], entries.shape[0], entries.shape[1], first_row, first_column)
        with nogil:
            absorb_tile(self.state, tile)

    def finish(self):
        """Returns the magnitudes and their variables, each n x kept, in no order."""
        with nogil:
            finish_lists(self.state, self.thresholds.shape[0])
        lists = self.lists[:, : self.state.kept]
        return lists["magnitude"].copy(), lists["variable"].copy()
