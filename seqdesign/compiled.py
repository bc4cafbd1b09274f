"""The decorator for hot loops.

numba checks its disk cache against the kernel's own file only. So a kernel calls no kernel from
another file and reads no imported constant: an edit there would leave stale machine code in use.
A first run waits for the compiler. Assigning an array to a slice, and most NumPy functions, take it
up to seconds each, which is why kernels have plain loops in their place.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk if any folder will take it."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's can be written
        return cast(Function, numba.njit(**options)(function))
