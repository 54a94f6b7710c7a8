# The instruction set, the number of threads, and NumPy's sort.

from fastperm import _cgroups

cdef extern from *:
    """
    static fastperm::Sorter numpy_sorter(int type) {
      PyArray_Descr* dtype = PyArray_DescrFromType(type);
      PyArray_SortFunc* sort = PyDataType_GetArrFuncs(dtype)->sort[NPY_QUICKSORT];
      Py_DECREF(dtype);
      return sort;
    }
    #ifdef __clang__
    #define FASTPERM_COMPILER __VERSION__
    #else
    #define FASTPERM_COMPILER "GCC " __VERSION__
    #endif
    """
    csrc.Sorter numpy_sorter(int type)
    const char* FASTPERM_COMPILER

cdef tuple INSTRUCTION_SETS = ("portable", "avx2", "avx512")


def compiler():
    return FASTPERM_COMPILER.decode()


def instruction_sets():
    return list(INSTRUCTION_SETS[: <int>csrc.widest_isa() + 1])


def instruction_set():
    return INSTRUCTION_SETS[<int>csrc.current_isa()]


def use_instruction_set(name):
    if name not in INSTRUCTION_SETS:
        raise ValueError(f"FASTPERM_SIMD must be one of {', '.join(INSTRUCTION_SETS)}, got {name!r}")
    csrc.use_isa(<csrc.Isa><int>INSTRUCTION_SETS.index(name))


cdef thread_count(str text):
    text = text.strip()
    return int(text) if text.isdecimal() else 0


def default_workers():
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    own = os.environ.get("FASTPERM_NUM_THREADS", "")
    if own.strip() and not thread_count(own):
        raise ValueError(f"FASTPERM_NUM_THREADS must be a positive integer, got {own!r}")
    # OpenMP's variable lists a count per level of nesting. If it is wrong, that is for OpenMP to report.
    asked = thread_count(own) or thread_count(os.environ.get("OMP_NUM_THREADS", "").split(",")[0])
    return min(cores, _cgroups.cpu_limit() or cores, asked or cores, csrc.kMostWorkers)


use_instruction_set(os.environ.get("FASTPERM_SIMD", "").strip().lower() or "avx512")
csrc.use_sorters(numpy_sorter(cnp.NPY_FLOAT), numpy_sorter(cnp.NPY_DOUBLE), numpy_sorter(cnp.NPY_UINT64))
