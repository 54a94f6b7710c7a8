"""Reading `start`, `subtrees` and `resume`. What cannot be shown to be proven for this problem is searched again."""

import math
import reprlib
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fastperm._checks import EPS
from fastperm.spca._covariance import Covariance
from fastperm.spca._gram import Gram
from fastperm.spca._heuristic import Found, Indices
from fastperm.spca._scope import Scope
from fastperm.spca._solution import Solution
from fastperm.spca._subtrees import Checkpoint, OpenSubtrees, Pair, Subtree, checkpoint_of, is_hand_made


def read(cov: Covariance | Gram, k: int, start: Any, subtrees: Any, resume: Any) -> tuple[Indices | None, Scope]:
    """Return the variables to start from, and what to search."""
    n = cov.n
    if resume is not None:
        if start is not None or subtrees is not None:
            raise TypeError("resume takes the place of start and subtrees: give it alone")
        _require_same_problem(resume, cov, k)
        start, subtrees = resume.support, resume.subtrees
    first = None if start is None else _checked_indices(start, "start", n, k)
    if subtrees is None:
        return first, Scope.whole(n)
    if start is None or not isinstance(subtrees, Iterable):
        raise TypeError("subtrees must be a list, and needs start: the support of the solution that they come from")

    given = list(subtrees)
    checked = [_checked_subtree(each, n, k) for each in given]
    checkpoints = _checkpoints(subtrees if isinstance(subtrees, OpenSubtrees) else given)
    hand_made = [subtree for subtree, each in zip(checked, given, strict=True) if is_hand_made(each)]
    has_root = any(not included and len(candidates) == n for included, candidates in checked)

    if not all(is_hand_made(each) or checkpoint_of(each) for each in given):
        doubt = "the subtrees were pickled by an older fastperm, which did not record their matrix or gap"
    elif any((each["fingerprint"], each["k"]) != (cov.fingerprint, k) for each in checkpoints):
        doubt = "the subtrees come from a run with another matrix or k"
    elif checkpoints:
        return first, _continued(checked, checkpoints, hand_made)
    elif hand_made and not has_root:
        return first, Scope(checked, partial=True, roots=_pairs(hand_made))
    else:
        # An empty list is what an optimal solution leaves, on any matrix and at any gap.
        return first, Scope.whole(n)
    if not has_root:
        warnings.warn(f"{doubt}, so the whole problem is searched", stacklevel=3)
    return first, Scope.whole(n)


def _require_same_problem(solution: object, cov: Covariance | Gram, k: int) -> None:
    if not isinstance(solution, Solution):
        raise TypeError(f"resume must be a Solution, got {reprlib.repr(solution)}")
    if len(solution.loadings) != cov.n:
        raise ValueError(f"resume is a solution for another matrix, of order {len(solution.loadings)} and not {cov.n}")
    checkpoints = _checkpoints(solution.subtrees)
    for checkpoint in checkpoints:
        if checkpoint["k"] != k:
            raise ValueError(f"resume is a solution for k = {checkpoint['k']}, not {k}; give its support as start")
    if len(solution.support) > k:
        raise ValueError(f"resume is a solution for a larger k: it has {len(solution.support)} non-zeros, and k = {k}")
    same = all(checkpoint["fingerprint"] == cov.fingerprint for checkpoint in checkpoints)
    if not same or not (checkpoints or _has_its_variance(solution, cov)):
        raise ValueError(
            "resume is a solution for another matrix: cov must be the same to the last bit. "
            "To start from it anyway, give its support as start"
        )


def _has_its_variance(solution: Solution, cov: Covariance | Gram) -> bool:
    """Without a checkpoint, this is the only sign of another matrix. No proof rests on it."""
    support = solution.support
    x = solution.loadings[support]
    variance = float(x @ cov.block(support, support) @ x)
    rounding = 8 * len(support) ** 2 * EPS
    return cov.unscaled(variance - rounding) <= solution.variance <= cov.unscaled(variance + rounding)


def _checkpoints(subtrees: Iterable[object]) -> list[Checkpoint]:
    """Return one for each run that these come from."""
    found = [checkpoint_of(subtree) for subtree in subtrees]
    if isinstance(subtrees, OpenSubtrees):
        found.append(subtrees.checkpoint)
    return list({checkpoint["run"]: checkpoint for checkpoint in found if checkpoint}.values())


def _continued(subtrees: list[Subtree], checkpoints: list[Checkpoint], hand_made: list[Subtree]) -> Scope:
    """Return the scope of subtrees that earlier runs on this problem left open, perhaps with some made by hand."""
    first = checkpoints[0]
    complete = len(checkpoints) == 1 and not hand_made and len(set(subtrees)) == first["count"]
    roots = None
    if all(each["roots"] is not None for each in checkpoints):
        inherited = [root for each in checkpoints for root in each["roots"] or ()]
        roots = list(dict.fromkeys([*inherited, *_pairs(hand_made)]))
    best = max(checkpoints, key=lambda each: each["variance"])
    scope = Scope(
        subtrees,
        partial=first["partial"] or not complete,
        roots=roots,
        closed_bound=max(each["cutoff"] for each in checkpoints),
        bound=max(each["bound"] for each in checkpoints),
        best=Found(best["variance"], np.array(best["support"], np.intp), np.array(best["vector"])),
    )
    return replace(scope, bound=math.inf) if hand_made else scope


def _pairs(subtrees: list[Subtree]) -> list[Pair]:
    return [(included, candidates) for included, candidates in subtrees]


def _checked_indices(given: Any, name: str, n: int, most: int) -> Indices:
    """Check a list of at most `most` different indices below n."""
    array = np.asarray(given)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise TypeError(f"{name} must be a list of integers, got {given!r}")
    if len(array) > most or len(np.unique(array)) < len(array) or ((array < 0) | (array >= n)).any():
        raise ValueError(f"{name} must be at most {most} different variables from 0 to {n - 1}, got {array}")
    return array.astype(np.intp)


def _checked_subtree(given: Any, n: int, k: int) -> Subtree:
    if not isinstance(given, (tuple, list)) or len(given) != 2:
        raise TypeError(f"each of subtrees must be a pair (included, candidates), got {given!r}")
    included = _checked_indices(given[0], "included", n, k)
    candidates = _checked_indices(given[1], "candidates", n, n)
    _checked_indices(np.append(included, candidates), "included and candidates together", n, n)
    return Subtree(tuple(included.tolist()), tuple(candidates.tolist()))
