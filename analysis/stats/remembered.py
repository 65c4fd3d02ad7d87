"""Work that is done once: a subgroup's levels read one model, and a selection's steps one set of imputations."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Fit = TypeVar("Fit")
_fits = ContextVar[dict[bytes, Any] | None]("fits", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    token = _fits.set({})
    try:
        yield
    finally:
        _fits.reset(token)


def remembered(fit: Callable[Arguments, Fit]) -> Callable[Arguments, Fit]:
    """For an estimator whose result nobody changes."""

    @wraps(fit)
    def once(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Fit:
        if (fits := _fits.get()) is None:
            return fit(*args, **kwargs)
        key = hashlib.sha256(pickle.dumps((fit.__name__, args, kwargs), pickle.HIGHEST_PROTOCOL)).digest()
        if key not in fits:
            fits[key] = fit(*args, **kwargs)
        found: Fit = fits[key]
        return found

    return once
