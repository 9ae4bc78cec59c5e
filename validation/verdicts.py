"""How a test owns up to a claim that does not hold."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import pytest


def missed(figure: str) -> pytest.MarkDecorator:
    """The assertion must fail: a pass, or any other error, fails the run."""
    return pytest.mark.xfail(reason=figure, raises=AssertionError, strict=True)


def each(cases: Iterable[Hashable], misses: Mapping[Any, str]) -> list[Any]:
    """The parameters of a test with one argument, of which those in `misses` must fail."""
    cases = list(cases)
    assert set(misses) <= set(cases), "a miss names no case"
    marks = {case: [missed(figure)] for case, figure in misses.items()}
    return [pytest.param(case, marks=marks.get(case, []), id=str(case)) for case in cases]
