"""Loads the compiled kernels."""

import ctypes
import functools
import importlib.util


@functools.cache
def library() -> ctypes.CDLL:
    """The C extension, for calls through ctypes (which release the interpreter lock)."""
    spec = importlib.util.find_spec("udarpetsc._native")
    if spec is None or spec.origin is None:
        raise ImportError("udarpetsc's C kernels are not built: run `pip install .` in the checkout")
    return ctypes.CDLL(spec.origin)
