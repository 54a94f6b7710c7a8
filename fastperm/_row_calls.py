"""What the refusals of csrc/api/row.hpp mean."""

from fastperm._native import ROW_FUNCTIONS

HAS_TOLERANCE = 4  # a flag of the call
OUT_OF_MEMORY = 1  # a refusal
UNKNOWN_WORD = 13  # another

_MESSAGES = (
    "",
    "cannot allocate scratch memory for a row of {:.0f} entries",
    "this version of fastperm has no compiled function number {:.0f}: clear Numba's cache",
    "the row must have at least one entry, got {:.0f}",
    "k must be at least 1, got {:.0f}",
    "gauge must be {function.gauge_rule}, got {}",
    "{function.parameter} must be {function.parameter_rule}, got {}",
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
        refusal, value, other = self.args
        if refusal == UNKNOWN_WORD:
            function = ROW_FUNCTIONS[int(other)]
            (name,) = (name for name, bit in function.flags.items() if bit == value)
            return "{} must be {!r} or {!r}".format(name, *function.words[name])
        message = _MESSAGES[refusal]
        return message.format(value, other, function=ROW_FUNCTIONS[int(other)] if "{function" in message else None)


def error(refusal: int, value: float, other: float) -> Exception:
    message = str(ArgumentError(refusal, value, other))
    return MemoryError(message) if refusal == OUT_OF_MEMORY else ValueError(message)
