"""The numbers of csrc/api/row.hpp, and what its refusals mean."""

FUNCTIONS = (
    *("norm", "dual_norm", "level", "tail_means", "majorant", "subgradient", "lmo"),
    *("prox", "prox_squared", "project", "project_dual"),
    *("is_majorized", "separate", "project_permutahedron", "ordered_norm", "prox_ordered"),
)
WEAK, SIGNED, HAS_TOLERANCE = 1, 2, 4
OUT_OF_MEMORY = 1

_MESSAGES = (
    "",
    "cannot allocate scratch memory for a row of {:.0f} entries",
    "the row must have at least one entry, got {:.0f}",
    "k must be at least 1, got {:.0f}",
    "gauge must be at least 1, got {}",
    "gauge must be 1, 2 or inf for a proximal map or a projection, got {}",
    "step must be at least 0, got {}",
    "radius must be at least 0, got {}",
    "radius must be finite and at least 0, got {}",
    "tol must be finite and at least 0, got {}",
    "out must have shape ({1:.0f},), got ({0:.0f},)",
    "out must not overlap itself, got a stride of {:.0f}",
    "u must be one vector of {1:.0f} entries, got {0:.0f}",
    "weights must be one vector of {1:.0f} entries, got {0:.0f}",
    "weights must be finite and at least 0, got weights[{1:.0f}] = {0}",
    "weights must not increase, got weights[{1:.0f}] = {0}, which is above the one before",
)


class ArgumentError(ValueError):
    """Its arguments are a refusal and two numbers, since Numba cannot format a float. Its cache names this class."""

    def __str__(self) -> str:
        refusal, *numbers = self.args
        return _MESSAGES[refusal].format(*numbers)


def error(refusal: int, value: float, other: float) -> Exception:
    message = str(ArgumentError(refusal, value, other))
    return MemoryError(message) if refusal == OUT_OF_MEMORY else ValueError(message)
