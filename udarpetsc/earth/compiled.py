"""Calls into the averaging kernels."""

import ctypes
from typing import Any

import numpy as np

from udarpetsc.native import library


def call(name: str, *arguments: Any) -> None:
    """Call a C function on integers (int64), floats (double), C-ordered arrays and structures (pointers).

    Each returns nonzero if it ran out of memory.
    """
    if getattr(library(), name)(*map(_converted, arguments)):
        raise MemoryError("out of memory while averaging the formation")


def _converted(argument: Any) -> Any:
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise ValueError("the averaging kernels take C-ordered arrays")
        return ctypes.c_void_p(argument.ctypes.data)
    if isinstance(argument, ctypes.Structure | ctypes.Array):
        return ctypes.byref(argument)
    if isinstance(argument, float):
        return ctypes.c_double(argument)
    return None if argument is None else ctypes.c_int64(int(argument))
