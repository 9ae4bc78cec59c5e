"""Keeping a user's `np.seterr` out of our arithmetic, in which underflow is routine."""

from collections.abc import Callable
from functools import cached_property
from inspect import isfunction
from typing import Any, TypeVar

import numpy as np

Public = TypeVar("Public", bound=Callable[..., Any])

_NUMPY_DEFAULTS = np.errstate(all="warn", under="ignore")
_CALLED_BY_PYTHON = ("__init__", "__call__", "__repr__", "_repr_html_")


def default_float_errors(public: Public) -> Public:
    """Run a function, or a class's public methods and properties, under NumPy's defaults."""
    if not isinstance(public, type):
        return _NUMPY_DEFAULTS(public)
    for name, member in list(vars(public).items()):
        if name.startswith("_") and name not in _CALLED_BY_PYTHON:
            continue
        if isfunction(member):
            setattr(public, name, _NUMPY_DEFAULTS(member))
        elif isinstance(member, classmethod):
            setattr(public, name, classmethod(_NUMPY_DEFAULTS(member.__func__)))
        elif isinstance(member, property) and member.fget:
            setattr(public, name, member.getter(_NUMPY_DEFAULTS(member.fget)))
        elif isinstance(member, cached_property):
            member.func = _NUMPY_DEFAULTS(member.func)
    return public
