# The bindings of fastperm.ksupport.

cdef Options NO_OPTIONS = Options(0, 0, NULL, 0, 0)


def tail_means(x, k, axis, out, workers):
    cdef Signature signature = Signature(LEADING, NO_PARAMETER, Scaling.result)
    return drive(csrc.tail_means(), signature, NO_OPTIONS, "x", x, k, None, axis, out, workers)


def largest(x, k, axis, out, workers):
    cdef Signature signature = Signature(LEADING, NO_PARAMETER, Scaling.result)
    return drive(csrc.largest(), signature, NO_OPTIONS, "x", x, k, None, axis, out, workers)


def majorant(x, k, axis, out, workers):
    cdef Signature signature = Signature(LEADING, NO_PARAMETER, Scaling.result)
    return drive(csrc.majorant(), signature, NO_OPTIONS, "x", x, k, None, axis, out, workers)


def level(x, k, axis, workers):
    cdef Signature signature = Signature(VALUE_AND_COUNT, NO_PARAMETER, Scaling.result)
    return drive(csrc.level(), signature, NO_OPTIONS, "x", x, k, None, axis, None, workers)


cdef oracle(Oracle variant, const Kernel* for_exponent, str name, given, k, radius, gauge, weights, axis, out, workers):
    """`weights` is None, or the checked float64 weights of an ordered gauge."""
    cdef Signature signature = Signature(VALUE, NO_PARAMETER, Scaling.result)
    if variant == Oracle.subgradient or variant == Oracle.lmo:
        signature = Signature(VECTOR, FINITE_RADIUS if variant == Oracle.lmo else NO_PARAMETER, Scaling.none)
    cdef Options options = Options(0, 0, NULL, 0, <int>variant)
    if weights is None:
        options.p = as_exponent(gauge)
        return drive(for_exponent, signature, options, name, given, k, radius, axis, out, workers)

    cdef cnp.ndarray x = as_numbers(given, name)
    n = x.shape[as_axis(axis, x, name)]
    if len(weights) != as_count(k, "k", n) and len(weights) != operator.index(k):
        raise ValueError(f"gauge must have k = {show(k)} weights, got {len(weights)}")
    if signature.result == VALUE:
        signature.scaling = Scaling.parameter
    options.weights = <const double*>(<cnp.ndarray?>weights).data
    return drive(csrc.ordered_gauge(), signature, options, name, x, k, radius, axis, out, workers)


def norm(x, k, gauge, weights, axis, out, workers):
    return oracle(Oracle.norm, csrc.norm(), "x", x, k, None, gauge, weights, axis, out, workers)


def dual_norm(y, k, gauge, weights, axis, out, workers):
    return oracle(Oracle.dual_norm, csrc.dual_norm(), "y", y, k, None, gauge, weights, axis, out, workers)


def subgradient(x, k, gauge, weights, axis, out, workers):
    return oracle(Oracle.subgradient, csrc.subgradient(), "x", x, k, None, gauge, weights, axis, out, workers)


def lmo(g, k, radius, gauge, weights, axis, out, workers):
    return oracle(Oracle.lmo, csrc.lmo(), "g", g, k, radius, gauge, weights, axis, out, workers)


cdef shrink(Shrink variant, Parameter kind, x, k, parameter, gauge, axis, out, workers):
    cdef double p = as_exponent(gauge) if isinstance(gauge, (int, float, numbers.Real)) else 0
    if p != 1 and p != 2 and p != INFINITY:
        raise ValueError(f"gauge must be 1, 2 or inf for a proximal map or a projection, got {show(gauge)}")
    cdef Scaling scaling = Scaling.result if variant == Shrink.prox_squared else Scaling.result_and_parameter
    cdef const Kernel* kernel = csrc.shrink_max() if p == INFINITY else csrc.shrink()
    cdef Options options = Options(0, p, NULL, 0, <int>variant)
    return drive(kernel, Signature(VECTOR, kind, scaling), options, "x", x, k, parameter, axis, out, workers)


def prox(x, k, step, gauge, axis, out, workers):
    return shrink(Shrink.prox, STEP, x, k, step, gauge, axis, out, workers)


def prox_squared(x, k, step, gauge, axis, out, workers):
    return shrink(Shrink.prox_squared, STEP, x, k, step, gauge, axis, out, workers)


def project(x, k, radius, gauge, axis, out, workers):
    return shrink(Shrink.project, RADIUS, x, k, radius, gauge, axis, out, workers)


def project_dual(x, k, radius, gauge, axis, out, workers):
    return shrink(Shrink.project_dual, RADIUS, x, k, radius, gauge, axis, out, workers)
