# The binding of csrc/spca. Its caller in Python has checked the arguments.

def symmetrize(const double[:, ::1] given, int exponent, double[:, ::1] matrix):
    cdef double skew
    with nogil:
        skew = csrc.symmetrize(&given[0, 0], given.shape[0], exponent, &matrix[0, 0])
    return skew


cdef class Search:
    """The open subtrees of a search on one matrix. csrc/spca/search.hpp describes the methods."""

    cdef unique_ptr[csrc.Search] state
    cdef object matrix  # keeps alive the memory that `state` points to

    @staticmethod
    def of(const double[:, ::1] matrix, size_t k):
        cdef Search search = Search()
        search.matrix = matrix
        with nogil:
            search.state.reset(new csrc.Search(&matrix[0, 0], matrix.shape[0], k))
        return search

    def copy(self):
        cdef Search search = Search()
        search.matrix = self.matrix
        search.state.reset(new csrc.Search(self.state.get()[0]))
        return search

    def add(self, included, candidates):
        cdef csrc.Subtree subtree
        subtree.included = included
        for variable in candidates:
            subtree.candidates.push_back(csrc.Candidate(variable, 1))
        self.state.get().open.push_back(subtree)

    def subtrees(self):
        return [
            (tuple(subtree.included), tuple([candidate.variable for candidate in subtree.candidates]))
            for subtree in self.state.get().open
        ]

    def advance(self, double cutoff, size_t work, double seconds, int workers):
        cdef vector[int32_t] better
        with nogil:
            better = self.state.get().advance(cutoff, work, seconds, workers)
        return better

    @property
    def open(self):
        return self.state.get().open.size()

    @property
    def nodes(self):
        return self.state.get().nodes
