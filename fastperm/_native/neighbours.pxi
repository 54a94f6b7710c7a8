# The binding of csrc/spca/neighbours.hpp. Its caller in Python has checked the arguments.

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
