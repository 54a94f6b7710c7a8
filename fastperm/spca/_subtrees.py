"""Parts of a search, and the record that lets another run go on with them.

A run closes a subtree when no support in it exceeds the cutoff. So its open subtrees stand for the problem only on the
same matrix, for the same k, and at a cutoff no lower. Each carries those facts, through any list or pickle.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple, Self, TypeAlias, TypedDict

Pair: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]


class Checkpoint(TypedDict):
    """What a run had proven when it ended, in the unit of its scaled matrix.

    Users' pickles hold it, so it has only built-in types, and its keys must keep their meaning.
    """

    fingerprint: str  # of the matrix
    k: int
    variance: float  # this and the next two are the incumbent
    support: list[int]
    vector: list[float]
    cutoff: float  # bounds all that this run, and those before it, have closed
    bound: float  # bounds that, and the open subtrees too
    partial: bool  # as in `Solution`
    roots: list[Pair] | None  # the hand-made subtrees with which the first run began, or None for the whole problem
    count: int  # of the different open subtrees
    run: str  # tells them from those of any other run


class _Fields(NamedTuple):
    included: tuple[int, ...]
    candidates: tuple[int, ...]


class Subtree(_Fields):
    """The supports of k variables that hold all of `included`, and take the rest from `candidates`.

    It is a named tuple. One that comes from a `Solution` also records its run's matrix, k and gap, so that `solve` can
    continue safely. Pickling keeps that record. ``Subtree(*subtree)`` is a copy without it.

    Parameters
    ----------
    included : tuple of int
        The indices of at most k variables that are fixed in the support.
    candidates : tuple of int
        The indices of the variables that are still free. Any variable in neither tuple is fixed out of the support.

    See Also
    --------
    solve : Searches the subtrees that it is given.

    Examples
    --------
    Split the problem on variable 0. The larger of the two bounds holds for the whole:

    >>> from fastperm import datasets, spca
    >>> cov, names = datasets.pitprops()
    >>> others = tuple(range(1, 13))
    >>> halves = [spca.Subtree((0,), others), spca.Subtree((), others)]
    >>> parts = [spca.solve(cov, 5, start=[], subtrees=[half]) for half in halves]
    >>> round(max(part.bound for part in parts), 4)
    3.4062
    """

    # Unpickling does not call __init__, so these defaults remain only in an old pickle, whose origin is unknown.
    _checkpoint: Checkpoint | None = None
    _hand_made = False

    def __init__(self, included: tuple[int, ...], candidates: tuple[int, ...]) -> None:
        self._hand_made = True

    @classmethod
    def _make(cls, iterable: Iterable[Any]) -> Self:  # type: ignore[override]
        # The inherited one, on which `_replace` rests, does not call __init__ either.
        return cls(*iterable)

    @classmethod
    def whole(cls, n: int) -> Subtree:
        """Return the root of the search tree, which holds every support.

        Parameters
        ----------
        n : int
            The number of variables.

        Returns
        -------
        Subtree
            It has no variable included, and all n as candidates.
        """
        return cls((), tuple(range(n)))


class OpenSubtrees(tuple[Subtree, ...]):
    """A solution's subtrees, or a slice of them. Unlike a plain tuple, it has their checkpoint even if it is empty."""

    checkpoint: Checkpoint | None = None

    @classmethod
    def of(cls, subtrees: Iterable[Subtree], checkpoint: Checkpoint | None) -> OpenSubtrees:
        result = cls(subtrees)
        result.checkpoint = checkpoint
        return result

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return self.of(found, self.checkpoint) if isinstance(index, slice) else found

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle names only public classes.
        return tuple, (list(self),)


def recorded(pairs: Iterable[Pair], checkpoint: Checkpoint) -> OpenSubtrees:
    """Return new subtrees that carry `checkpoint`."""
    subtrees = [Subtree(*pair) for pair in pairs]
    for subtree in subtrees:
        subtree._checkpoint = checkpoint
        subtree._hand_made = False
    return OpenSubtrees.of(subtrees, checkpoint)


def checkpoint_of(subtree: object) -> Checkpoint | None:
    return subtree._checkpoint if isinstance(subtree, Subtree) else None


def is_hand_made(subtree: object) -> bool:
    return not isinstance(subtree, Subtree) or subtree._hand_made
