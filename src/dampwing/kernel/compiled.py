"""The compiled kernel, if a compiler built it at installation. NumPy stands in for it if not."""

try:
    from dampwing.kernel._module import evaluate, score, sum_over_components

    COMPILED = True
except ImportError:
    COMPILED = False

__all__ = ["COMPILED", "evaluate", "score", "sum_over_components"]
