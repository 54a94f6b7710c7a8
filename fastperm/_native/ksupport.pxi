# The bindings of fastperm.ksupport.

def tail_means(x, k, axis, out, workers):
    cdef Signature signature = Signature(LEADING, NO_PARAMETER, Scaling.result)
    return drive(csrc.tail_means(), signature, "x", x, k, 0, 0, None, axis, out, workers)


def largest(x, k, axis, out, workers):
    cdef Signature signature = Signature(LEADING, NO_PARAMETER, Scaling.result)
    return drive(csrc.largest(), signature, "x", x, k, 0, 0, None, axis, out, workers)


def majorant(x, k, axis, out, workers):
    cdef Signature signature = Signature(LEADING, NO_PARAMETER, Scaling.result)
    return drive(csrc.majorant(), signature, "x", x, k, 0, 0, None, axis, out, workers)


def level(x, k, axis, workers):
    cdef Signature signature = Signature(VALUE_AND_COUNT, NO_PARAMETER, Scaling.result)
    return drive(csrc.level(), signature, "x", x, k, 0, 0, None, axis, None, workers)


def norm(x, k, gauge, axis, out, workers):
    cdef Signature signature = Signature(VALUE, NO_PARAMETER, Scaling.result)
    return drive(csrc.norm(), signature, "x", x, k, as_exponent(gauge), 0, None, axis, out, workers)


def dual_norm(y, k, gauge, axis, out, workers):
    cdef Signature signature = Signature(VALUE, NO_PARAMETER, Scaling.result)
    return drive(csrc.dual_norm(), signature, "y", y, k, as_exponent(gauge), 0, None, axis, out, workers)


def subgradient(x, k, gauge, axis, out, workers):
    cdef Signature signature = Signature(VECTOR, NO_PARAMETER, Scaling.none)
    return drive(csrc.subgradient(), signature, "x", x, k, as_exponent(gauge), 0, None, axis, out, workers)


def lmo(g, k, radius, gauge, axis, out, workers):
    cdef Signature signature = Signature(VECTOR, FINITE_RADIUS, Scaling.none)
    return drive(csrc.lmo(), signature, "g", g, k, as_exponent(gauge), 0, radius, axis, out, workers)


cdef shrink(Shrink variant, Parameter kind, x, k, parameter, gauge, axis, out, workers):
    cdef double p = as_exponent(gauge) if isinstance(gauge, (int, float, numbers.Real)) else 0
    if p != 1 and p != 2 and p != INFINITY:
        raise ValueError(f"gauge must be 1, 2 or inf for a proximal map or a projection, got {show(gauge)}")
    cdef Scaling scaling = Scaling.result if variant == Shrink.prox_squared else Scaling.result_and_parameter
    cdef const Kernel* kernel = csrc.shrink_max() if p == INFINITY else csrc.shrink()
    return drive(kernel, Signature(VECTOR, kind, scaling), "x", x, k, p, <int>variant, parameter, axis, out, workers)


def prox(x, k, step, gauge, axis, out, workers):
    return shrink(Shrink.prox, STEP, x, k, step, gauge, axis, out, workers)


def prox_squared(x, k, step, gauge, axis, out, workers):
    return shrink(Shrink.prox_squared, STEP, x, k, step, gauge, axis, out, workers)


def project(x, k, radius, gauge, axis, out, workers):
    return shrink(Shrink.project, RADIUS, x, k, radius, gauge, axis, out, workers)


def project_dual(x, k, radius, gauge, axis, out, workers):
    return shrink(Shrink.project_dual, RADIUS, x, k, radius, gauge, axis, out, workers)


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
