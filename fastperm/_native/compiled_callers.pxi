# What Numba and the Cython API call.

cdef extern from "Python.h":
    void* PyGILState_GetThisThreadState() nogil


cdef void refused_in_a_thread_of_prange(int64_t refusal, double value, double other) noexcept with gil:
    from fastperm._row_calls import error

    raise error(refusal, value, other)


cdef int report(int64_t refusal, double value, double other) noexcept nogil:
    """Numba drops an exception in a thread of its own. From here it at least goes to `sys.unraisablehook`."""
    if PyGILState_GetThisThreadState() == NULL:
        refused_in_a_thread_of_prange(refusal, value, other)
    return 0


def address_of_call_row():
    return <size_t>&csrc.call_row


def address_of_report():
    return <size_t>&report
