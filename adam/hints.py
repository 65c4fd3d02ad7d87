"""The likely fix for a misspelt name."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches


def one_slip_apart(typed: str, meant: str) -> bool:
    """Whether one wrong, extra, dropped or swapped letter turns `meant` into `typed`."""
    if typed == meant or abs(len(typed) - len(meant)) > 1:
        return False
    at = next((i for i, (a, b) in enumerate(zip(typed, meant, strict=False)) if a != b), None)
    if at is None:
        return True
    a, b = typed[at:], meant[at:]
    return a[1:] == b[1:] or a[1:] == b or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])


def closest(name: str, known: Iterable[str]) -> str | None:
    by_upper = {candidate.upper(): candidate for candidate in known}
    typed = name.upper()
    slips = [candidate for candidate in by_upper if one_slip_apart(typed, candidate)]
    swaps = [candidate for candidate in slips if sorted(candidate) == sorted(typed)]
    found = swaps or slips or get_close_matches(typed, list(by_upper), n=1, cutoff=0.7)
    return by_upper[found[0]] if found else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The end of a sentence: "; did you mean X?", or a full stop."""
    match = closest(name, known)
    return f"; did you mean {match}?" if match else "."
